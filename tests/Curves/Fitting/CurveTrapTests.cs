using static NativeLsir.Tests.CurveProblem;

namespace NativeLsir.Tests;

/// <summary>Places where χ² stops falling, or seems to, without an isolated minimum. None may pass for one.</summary>
public class CurveTrapTests
{
    private static readonly double[] X = Grid(1, 8, 15);

    /// <summary>χ² falls for ever in each of these, toward a curve that the model only approaches.</summary>
    private static IEnumerable<TestCaseData> MinimaAtInfinity()
    {
        double[] line = Sample(X, x => 2 * x);
        double[] step = Sample(X, x => x > 4.2 ? 1 : 0);
        yield return Case("saturation through a line", Of("a*(1 - exp(-k*x))", "a k", X, line, 10, 0.3));
        yield return Case("hyperbola through a line", Of("v*x/(k + x)", "v k", X, line, 10, 3));
        yield return Case("decay through a line", Of("a*exp(-k*x) + c", "a k c", X, line, -10, 0.3, 10));
        yield return Case("logistic through a step", Of("1/(1 + exp(-k*(x - 4.25)))", "k", X, step, 1));
        yield return Case("tanh through a step", Of("0.5 + 0.5*tanh(k*(x - m))", "k m", X, step, 1, 4));
        yield return Case("exponential through zeros", Of("exp(-k*x)", "k", X, Sample(X, _ => 0), 1));
        yield return Case("exponential through negative data", Of("exp(b)*x", "b", X, Sample(X, x => -x, 0.1), 0));
        yield return Case("reciprocal through negative data", Of("x/b^2", "b", X, Sample(X, x => -x, 0.1), 1));
        yield return Case("arctangent beyond its range", Of("atan(b*x)", "b", X, Sample(X, _ => 2, 0.1), 1));
        yield return Case("peak through a spike", Of("exp(-((x - 4)*k)^2)", "k", X, Sample(X, x => x == 4 ? 1 : -0.1), 1));
        yield return Case("peak through a curve that bends upward", Of("a*exp(-((x - m)/w)^2)", "a m w", X, Sample(X, x => Math.Cosh(x / 2)), 30, 10, 4));
    }

    /// <summary>The gradient is zero at each start, or too small for double, but there is a true minimum elsewhere.</summary>
    private static IEnumerable<TestCaseData> StationaryStarts()
    {
        double[] decay = Sample(X, x => 3 * Math.Exp(-x / 2), 0.01);
        double[] rising = Sample(X, x => 2 * x, 0.1);
        double[] even = [-3, -2, -1, 0, 1, 2, 3];
        yield return Case("a maximum", Of("a^2*x", "a", X, rising, 0));
        yield return Case("an inflection", Of("a^3*x", "a", X, rising, 0));
        yield return Case("a flat maximum", Of("a^4*x", "a", X, rising, 0));
        yield return Case("an inflection beside a regular parameter", Of("a^3*x + c", "a c", X, rising, 0, 0));
        yield return Case("a saddle in amplitude and frequency", Of("a*sin(w*x)", "a w", X, Sample(X, x => Math.Sin(x / 2), 0.01), 0, 0));
        yield return Case("the top of a cosine", Of("cos(w*x)", "w", X, Sample(X, x => Math.Cos(x / 4), 0.01), 0));
        yield return Case("a peak midway between two", Of("a*exp(-(x - m)^2)", "a m", even, [0.1, 1, 0.1, 0, 0.1, 1, 0.1], 1, 0));
        yield return Case("two equal rates", Of("exp(-k*x) + exp(-l*x)", "k l", X, Sample(X, x => Math.Exp(-x) + Math.Exp(-x / 5), 0.001), 0.4, 0.4));
        yield return Case("a rate on a plateau", Of("a*exp(-k*x)", "a k", X, decay, 1, 60));
        yield return Case("a rate that underflows", Of("a*exp(-k*x)", "a k", X, decay, 1, 1e4));
        yield return Case("a rate on a plateau above a constant", Of("3*exp(-k*x) + c", "k c", X, decay, 200, 0));
        yield return Case("a peak far from the data", Of("a*exp(-(x - m)^2)", "a m", X, Sample(X, x => Math.Exp(-(x - 4) * (x - 4)), 0.01), 1, 100));
        yield return Case("a saturated step", Of("tanh(x - m)", "m", X, Sample(X, x => Math.Tanh(x - 4), 0.01), -50));
        yield return Case("the top of a kink", Of("abs(a)*x", "a", X, rising, 0));
        yield return Case("a maximum on a bound", Of("a^2*x", "a", X, rising, 0) with { Options = new() { Lower = [0] } });
        yield return Case("an inflection on a bound", Of("a^3*x", "a", X, rising, 0) with { Options = new() { Lower = [0] } });
    }

    [TestCaseSource(nameof(MinimaAtInfinity))]
    public void AMinimumAtInfinityIsNotConverged(object boxed)
    {
        CurveFit fit = ((CurveProblem)boxed).Fit();
        Assert.That(fit.Status, Is.Not.EqualTo(SolveStatus.Converged), string.Join(", ", fit.Parameters));
        Assert.That(fit.Parameters, Is.All.Matches<double>(double.IsFinite));
    }

    [TestCaseSource(nameof(StationaryStarts))]
    public void AStationaryStartIsLeftForATrueMinimum(object boxed)
    {
        var problem = (CurveProblem)boxed;
        CurveAudit.AssertConverged(problem, problem.Fit());
    }

    /// <summary>The lowest point is at a = 0, where χ² has no derivative.</summary>
    [TestCase("abs(a)*x", 1)]
    [TestCase("abs(a)*x", -0.3)]
    [TestCase("abs(a)*x", 0)]
    [TestCase("sqrt(a)*x", 1)]
    [TestCase("sqrt(a^2)*x", 1)]
    public void AKinkIsConvergedOnlyAtItsVeryPoint(string formula, double start)
    {
        CurveFit fit = Of(formula, "a", X, Sample(X, x => -x, 0.1), start).Fit();
        Assert.That(fit.Parameters[0], fit.Status == SolveStatus.NotConverged ? Is.EqualTo(0).Within(1e-3) : Is.Zero, fit.Explanation);
    }

    /// <summary>
    /// The start puts the corner of the model on a point. That point lies above the corner, so χ² falls on both sides of
    /// the start, although the mean of its two slopes is 0.
    /// </summary>
    [TestCase("abs(x - m)")]
    [TestCase("sqrt((x - m)^2)")]
    public void ARidgeOfAKinkIsNoMinimum(string formula)
    {
        CurveProblem problem = Of(formula, "m", [-2, -1, 0, 1, 2], [2, 1, 0.5, 1, 2], 0);
        CurveFit fit = problem.Fit();
        Assert.That(fit.Status == SolveStatus.NotConverged ? null : CurveAudit.Of(problem, fit).Fault, Is.Null);
    }

    [Test]
    public void AFitThatRunsOutOfIterationsReturnsItsBestPointAndSaysSo()
    {
        CurveProblem problem = Of("a*exp(b/(x + c))", "a b c", X, Sample(X, x => 0.01 * Math.Exp(60 / (x + 10)), 1e-4), 2, 4000, 2500);
        CurveFit fit = (problem with { Options = new() { MaxIterations = 2 } }).Fit();
        OracleNumber atEnd = CurveOracle.SumsAt(problem, fit.Parameters).ChiSquared;
        Assert.That(fit.Status, Is.EqualTo(SolveStatus.NotConverged));
        Assert.That(fit.ErrorEstimates, Is.All.EqualTo(double.PositiveInfinity));
        Assert.That(atEnd.ToDouble(), Is.LessThan(CurveOracle.SumsAt(problem, problem.Start).ChiSquared.ToDouble()));
        Assert.That(CurveAudit.RelativeError(fit.ChiSquared, atEnd), Is.LessThan(1e-10));
    }

    /// <summary>Adding and taking away a large number rounds the model to steps, on which a search in double stalls.</summary>
    [TestCase("1e8")]
    [TestCase("1e15")]
    [TestCase("1e22")]
    [TestCase("1e30")]
    [TestCase("1e45")]
    public void CancellationInTheModelIsOvercomeOrAdmitted(string large)
    {
        CurveProblem problem = Decay() with { Formula = $"(a*exp(-x/tau) + {large}) + c - {large}" };
        CurveFit fit = problem.Fit();
        Assert.That(fit.Status == SolveStatus.NotConverged ? null : CurveAudit.Of(problem, fit).Fault, Is.Null, fit.Explanation);
    }

    /// <summary>The minimum lies just inside the model's domain, and a full Gauss–Newton step from the start leaves that.</summary>
    [TestCase("2*sqrt(x - m)", -30)]
    [TestCase("log(x - m)", -30)]
    [TestCase("(x - m)^0.3", -30)]
    [TestCase("asin(m/x)", 0)]
    public void AStepIntoNaNIsShortened(string formula, double start)
    {
        var model = new OracleFormula(formula, ["x"], ["m"]);
        CurveProblem problem = Of(formula, "m", X, Sample(X, x => model.Evaluate([x], [0.99]).ToDouble(), 0.001), start);
        OracleSums sums = CurveOracle.SumsAt(problem, problem.Start);
        Assert.That(start + (sums.Gradient[0] / sums.Gram[0, 0]).ToDouble(), Is.GreaterThan(X[0]));

        CurveFit fit = problem.Fit();
        CurveAudit.AssertConverged(problem, fit);
        Assert.That(fit.Parameters[0], Is.EqualTo(0.99).Within(0.01));
    }

    private static TestCaseData Case(string name, CurveProblem problem) => new TestCaseData(problem).SetArgDisplayNames(name);
}

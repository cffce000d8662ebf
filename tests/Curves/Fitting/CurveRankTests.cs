using static NativeLsir.Tests.CurveProblem;

namespace NativeLsir.Tests;

/// <summary>Parameters that the data cannot separate are named, and the curve is still the best one.</summary>
public class CurveRankTests
{
    private static readonly double[] X = Grid(0.5, 6, 20);
    private static readonly double[] Y = Sample(X, x => (3 * Math.Exp(-x / 2)) + 0.5, noise: 0.05);

    /// <summary>Each model has the same curves as a reduced one, whose parameters are p, q and r.</summary>
    private static IEnumerable<TestCaseData> Redundant()
    {
        (string Formula, string Names, string Dependent, string Reduced, double[] Start)[] models =
        [
            ("a*b*x", "a b", "a b", "p*x", [1]),
            ("a*b*x + c", "a b c", "a b", "p*x + q", [1, 1]),
            ("a*b*c*x + d", "a b c d", "a b c", "p*x + q", [1, 1]),
            ("(a + b)*x + c", "a b c", "a b", "p*x + q", [1, 1]),
            ("a*x + b*(x + 1) + c", "a b c", "a b c", "p*x + q", [1, 1]),
            ("a*sin(x)^2 + b*cos(x)^2 + c + d*x", "a b c d", "a b c", "p*sin(x)^2 + q + r*x", [1, 1, 1]),
            ("a*exp(b - k*x)", "a b k", "a b", "p*exp(-q*x)", [3.3, 0.35]),
            ("a*exp(-(k + l)*x) + c", "a k l c", "k l", "p*exp(-q*x) + r", [3, 0.5, 0.5]),
            ("a*x + b + 0*c", "a b c", "c", "p*x + q", [1, 1]),
        ];
        return
            from model in models
            from start in new[] { 1.0, 0.3, 0.0 }
            select new TestCaseData(model.Formula, model.Names, start, model.Dependent, model.Reduced, model.Start);
    }

    [Test]
    public void NearlyDependentTermsThatHideABetterFitAreNotConverged()
    {
        double[] years = CurveProblem.Grid(2000, 2020, 21);
        double[] y = CurveProblem.Sample(years, year => Math.Pow((year - 2010) / 5, 5), noise: 0.05);
        CurveFit fit = CurveProblem.Of("a + b*x + c*x^2 + d*x^3 + f*x^4 + g*x^5", "a b c d f g", years, y, new double[6]).Fit();
        Assert.That(fit.Status, Is.EqualTo(SolveStatus.NotConverged));
        Assert.That(fit.Explanation, Does.Contain("a better fit exists"));
    }

    [Test]
    public void APredictionOnWhichEquallyGoodFitsDifferIsNaN()
    {
        var model = CurveModel.Parse("a*x + b*z + c", ["x", "z"], ["a", "b", "c"]);
        CurveFit fit = model.Fit(Matrices.Build(5, 2, (i, k) => (i + 1.0) * (k + 1)), [1, 2.1, 2.9, 4.2, 5], [0, 0, 0]);
        Prediction[] predictions = fit.Predict(new double[,] { { 3, 6 }, { 3, 0 } });
        Assert.That(fit.Status, Is.EqualTo(SolveStatus.RankDeficient));
        Assert.That(predictions[0].Fit, Is.EqualTo(3.04).Within(1e-14));
        Assert.That(predictions[1].Fit, Is.NaN);
    }

    [Test]
    public void AnExactFitThatIsOnlyALimitIsNotConverged([Values("a*(1 - exp(-k*x))", "a*x/(k + x)")] string formula, [Values(0.3, 3)] double k)
    {
        double[] x = Grid(1, 8, 8);
        Assert.That(Of(formula, "a k", x, Sample(x, value => 2 * value), 10, k).Fit().Status, Is.EqualTo(SolveStatus.NotConverged));
    }

    [TestCaseSource(nameof(Redundant))]
    public void RedundantParametersAreNamed(string formula, string names, double start, string dependent, string reduced, double[] near)
    {
        CurveFit fit = Of(formula, names, X, Y, [.. names.Split(' ').Select(_ => start)]).Fit();
        ExactCurve exact = CurveOracle.Minimize(Of(reduced, "p q r"[..((2 * near.Length) - 1)], X, Y, near), near)!;
        Assert.That(fit.Status, Is.EqualTo(SolveStatus.RankDeficient), fit.Explanation);
        Assert.That(fit.DependentParameters, Is.EqualTo(dependent.Split(' ')));
        Assert.That(fit.Explanation, Does.Match(@"\b" + string.Join(@"\b.*\b", dependent.Split(' ')) + @"\b"));
        Assert.That(fit.ParameterNames.Where((_, j) => double.IsNaN(fit.StandardErrors[j])), Is.EqualTo(fit.DependentParameters));
        Assert.That(fit.DegreesOfFreedom, Is.EqualTo(exact.DegreesOfFreedom));
        Assert.That(CurveAudit.RelativeError(fit.ChiSquared, exact.ChiSquared), Is.LessThan(1e-10));
        Assert.That(CurveAudit.RelativeError(fit.Predict([2.0])[0].Fit, exact.Predict([2.0]).Value), Is.LessThan(1e-14));
    }

    [Test]
    public void AParameterOutsideTheDependencyKeepsItsValueAndStandardError()
    {
        CurveFit fit = Of("a*exp(b - k*x)", "a b k", X, Y, 1, 1, 1).Fit();
        ExactCurve exact = CurveOracle.Minimize(Of("p*exp(-k*x)", "p k", X, Y), [3.3, 0.35])!;
        Assert.That(CurveAudit.RelativeError(fit.Parameters[2], exact.Parameters[1]), Is.AtMost(4 * CurveAudit.U));
        Assert.That(CurveAudit.RelativeError(fit.StandardErrors[2], exact.StandardError(1)), Is.LessThan(1e-10));
    }

    [Test]
    public void FixingOneOfTwoDependentParametersMendsTheFit()
    {
        CurveProblem problem = Of("a*b*x + c", "a b c", X, Y, 3, 1, 1) with { Options = new() { Fixed = ["a"] } };
        CurveAudit.AssertConverged(problem, problem.Fit());
    }

    [TestCase(new[] { 2.0, 2, 2, 2 }, new[] { 1.0, 2, 3, 4 }, TestName = "OneValueOfXCannotSeparateSlopeAndIntercept")]
    [TestCase(new[] { 2.0 }, new[] { 2.5 }, TestName = "OnePointCannotSeparateSlopeAndIntercept")]
    public void TooLittleDataIsRankDeficient(double[] x, double[] y)
    {
        CurveFit fit = Of("a + b*x", "a b", x, y, 1, 1).Fit();
        Assert.That(fit.Status, Is.EqualTo(SolveStatus.RankDeficient));
        Assert.That(fit.DependentParameters, Is.EqualTo(["a", "b"]));
        Assert.That(fit.Parameters[0] + (2 * fit.Parameters[1]), Is.EqualTo(2.5).Within(1e-14));
    }

    [Test]
    public void ConstantDataDoNotDetermineARate()
    {
        CurveFit fit = Of("a*exp(-k*x) + c", "a k c", X, Sample(X, _ => 2), 1, 1, 1).Fit();
        Assert.That(fit.Status, Is.EqualTo(SolveStatus.RankDeficient), fit.Explanation);
        Assert.That(fit.DependentParameters, Does.Contain("k"));
        Assert.That(fit.Residuals.Max(Math.Abs), Is.AtMost(1e-15));
    }

    [Test]
    public void NearlyDependentParametersAreStillSeparated()
    {
        CurveProblem problem = Of("a*x + b*(x + 1e-10*x^2)", "a b", X, Y, 1, 1);
        CurveAudit.AssertConverged(problem, problem.Fit());
    }
}

using static NativeLsir.Tests.CurveProblem;

namespace NativeLsir.Tests;

/// <summary>Bad input is refused with its cause and its place, and good input is left as it was.</summary>
public class CurveArgumentTests
{
    private const double NaN = double.NaN;
    private const double Infinity = double.PositiveInfinity;

    private static readonly CurveProblem Good = Of("a*exp(-x/tau) + c", "a tau c", [0, 1, 2, 3, 4], [3.5, 2.3, 1.6, 1.2, 0.9], 1, 1, 0);

    private static IEnumerable<TestCaseData> BadFits()
    {
        static TestCaseData Case(string message, CurveProblem problem) => new TestCaseData(problem, message).SetArgDisplayNames(message);
        static TestCaseData With(string message, CurveOptions options) => Case(message, Good with { Options = options });

        yield return Case("x has 2 values, but y has 5", Good with { Columns = [[0, 1]] });
        yield return Case("no observations", Good with { Columns = [[]], Y = [] });
        yield return Case("x has NaN at row 2", Good with { Columns = [[0, 1, NaN, 3, 4]] });
        yield return Case("x has .* at row 4", Good with { Columns = [[0, 1, 2, 3, Infinity]] });
        yield return Case("y has NaN at row 0", Good with { Y = [NaN, 1, 1, 1, 1] });
        yield return Case("y has .* at row 3", Good with { Y = [NaN, 1, 1, -Infinity, 1], Options = new() { Weights = [0, 1, 1, 1, 1] } });
        yield return Case("start has 2 values.*3 parameters .a, tau, c", Good with { Start = [1, 1] });
        yield return Case("start of c is .*finite", Good with { Start = [1, 1, Infinity] });
        yield return Case("tau needs a start", Good with { Start = [1, NaN, 0] });
        yield return Case("tau needs a start, since", Good with { Start = null! });
        yield return Case("c is fixed, so its start", Good with { Start = [1, 1, NaN], Options = new() { Fixed = ["c"] } });
        yield return Case("2 variables .x, z", Good with { Formula = "a*exp(-x/tau) + c*z", Variables = ["x", "z"] });
        yield return Case("x has 2 columns.*1 variable", Good with { Columns = [Good.X, Good.X] });
        yield return With("2 weights, but .*5", new() { Weights = [1, 1] });
        yield return With("weight of row 1 .* is -1", new() { Weights = [1, -1, 1, 1, 1] });
        yield return With("weight of row 2 .* is NaN", new() { Weights = [1, 1, NaN, 1, 1] });
        yield return With("weight of row 3 .*finite", new() { Weights = [1, 1, 1, Infinity, 1] });
        yield return With("Every row has the weight 0", new() { Weights = new double[5] });
        yield return With("2 standard deviations, but .*5", new() { StandardDeviations = [1, 1] });
        yield return With("deviation of row 1 .* is 0.*positive", new() { StandardDeviations = [1, 0, 1, 1, 1] });
        yield return With("deviation of row 2 .* is -2", new() { StandardDeviations = [1, 1, -2, 1, 1] });
        yield return With("deviation of row 4 .* is NaN", new() { StandardDeviations = [1, 1, 1, 1, NaN] });
        yield return With("Both weights and standard deviations", new() { Weights = Good.Y, StandardDeviations = Good.Y });
        yield return With("2 lower bounds.*3 parameters", new() { Lower = [0, 0] });
        yield return With("0 upper bounds.*3 parameters", new() { Upper = [] });
        yield return With("No value of tau .* 2 and 1", new() { Lower = [0, 2, 0], Upper = [9, 1, 9] });
        yield return With("No value of c .*NaN", new() { Lower = [0, 0, NaN] });
        yield return With("No value of a ", new() { Lower = [Infinity] });
        yield return With("'k' is to be fixed.*a, tau, c", new() { Fixed = ["k"] });
        yield return With("tau is fixed at 1.*outside its bounds", new() { Fixed = ["tau"], Lower = [0, 2, 0] });
        yield return With("threads .* is 0", new() { Threads = 0 });
        yield return With("MaxIterations .* is 0", new() { MaxIterations = 0 });
    }

    [TestCaseSource(nameof(BadFits))]
    public void ABadFitIsRefused(object problem, string message) =>
        Assert.That(() => ((CurveProblem)problem).Fit(), Throws.ArgumentException.With.Message.Match(message));

    [Test]
    public void MissingArraysAreNamed()
    {
        static void AssertNames(string name, Func<object> call) =>
            Assert.That(call, Throws.ArgumentNullException.With.Property("ParamName").EqualTo(name));

        CurveFit fit = Good.Fit();
        AssertNames("x", () => Good.Model.Fit((double[])null!, Good.Y, Good.Start));
        AssertNames("x", () => Good.Model.Fit((double[,])null!, Good.Y, Good.Start));
        AssertNames("y", () => Good.Model.Fit(Good.X, null!, Good.Start));
        AssertNames("x", () => fit.Predict((double[])null!));
        AssertNames("x", () => fit.Predict((double[,])null!));
    }

    [TestCase("a*sqrt(m - x)", 2.5, @"sqrt\(m - x\) is NaN at row 3 .*x = 3")]
    [TestCase("a*x + log(x - m)", 0.5, @"log\(x - m\) is NaN at row 0 .*x = 0")]
    [TestCase("a + 1/(x - m)", 2, @"1/\(x - m\) is \S+ at row 2 .*x = 2")]
    [TestCase("a + exp(m*x)", 200, @"exp\(m\*x\) is \S+ at row 4 .*x = 4")]
    [TestCase("a*exp(asin(x/m))", 1.5, @": asin\(x/m\) is NaN at row 2 .*m = 1.5")]
    public void AStartThatIsNotFiniteNamesTheRowAndTheTerm(string formula, double m, string message) =>
        Assert.That(() => Of(formula, "a m", Good.X, Good.Y, 1, m).Fit(), Throws.ArgumentException.With.Message.Match(message));

    [Test]
    public void TheRowOfABadStartCountsThoseOfWeightZero()
    {
        CurveProblem problem = Of("a*sqrt(m - x)", "a m", Good.X, Good.Y, 1, 2.5) with { Options = new() { Weights = [0, 1, 1, 0, 1] } };
        Assert.That(() => problem.Fit(), Throws.ArgumentException.With.Message.Contains("at row 4 "));
    }

    [Test]
    public void TheFirstBadRowOfALongCurveIsNamed()
    {
        double[] x = Grid(0, 99_999, 100_000);
        CurveProblem problem = Of("a*sqrt(m - x)", "a m", x, x, 1, 70_000.5) with { Options = new() { Threads = 4 } };
        Assert.That(() => problem.Fit(), Throws.ArgumentException.With.Message.Contains("at row 70001 "));
    }

    [TestCase(0)]
    [TestCase(1)]
    [TestCase(95)]
    [TestCase(NaN)]
    public void AnImpossibleLevelIsRefused(double level)
    {
        CurveFit fit = Good.Fit();
        Assert.That(() => fit.ConfidenceIntervals(level), Throws.ArgumentException.With.Message.Contains("between 0 and 1"));
        Assert.That(() => fit.Predict(Good.X, level), Throws.ArgumentException.With.Message.Contains("between 0 and 1"));
    }

    [Test]
    public void BadRowsForAPredictionAreRefused()
    {
        CurveFit fit = Good.Fit();
        Assert.That(() => fit.Predict([1.0, 2], weights: [1]), Throws.ArgumentException.With.Message.Contains("2 new rows"));
        Assert.That(() => fit.Predict([1.0], weights: [-1]), Throws.ArgumentException.With.Message.Contains("negative"));
        Assert.That(() => fit.Predict([1.0], weights: [NaN]), Throws.ArgumentException.With.Message.Contains("NaN"));
        Assert.That(() => fit.Predict(new double[1, 2]), Throws.ArgumentException.With.Message.Contains("2 columns"));
    }

    [Test]
    public void NoInputIsChanged()
    {
        for (int seed = 0; seed < 60; seed++)
        {
            CurveCase drawn = new(seed);
            string before = drawn.Problem.ToString();
            if (drawn.HasFairStart)
            {
                Assert.That(drawn.Problem.Fit().Parameters, Is.Not.SameAs(drawn.Problem.Start));
                Assert.That(drawn.Problem.ToString(), Is.EqualTo(before));
            }
        }
    }

    [Test]
    public void AFitDoesNotChangeWithItsInputsOrWithLaterFits()
    {
        var problem = Decay();
        CurveFit fit = problem.Fit();
        CurveFit untouched = Decay().Fit();
        Array.Fill(problem.X, NaN);
        Array.Fill(problem.Y, NaN);
        Decay(seed: 2).Fit();
        Assert.That(fit.Predict([1.5]), Is.EqualTo(untouched.Predict([1.5])));
        Assert.That(fit.Covariance, Is.EqualTo(untouched.Covariance));
        Assert.That(fit.Residuals, Is.EqualTo(untouched.Residuals));
    }
}

using static NativeLsir.Tests.CurveAudit;
using static NativeLsir.Tests.CurveProblem;

namespace NativeLsir.Tests;

/// <summary>What a fit reports beside its parameters, and the ways to pose one, against the oracle.</summary>
public class CurveStatisticsTests
{
    private static readonly double[] Spreads = [.. Enumerable.Range(0, 25).Select(i => 0.02 + (0.003 * i))];

    /// <summary>A decay through 25 points, with the two-sided 90% point of its t or normal distribution, from mpmath.</summary>
    private static IEnumerable<TestCaseData> Decays()
    {
        const double For22 = 1.7171443743802428;
        const double For23 = 1.713871527747048;
        const double ForNormal = 1.6448536269514726;
        static TestCaseData Case(string name, CurveOptions options, double critical) =>
            new TestCaseData(options, critical).SetArgDisplayNames(name);

        yield return Case("plain", new(), For22);
        yield return Case("weights", new() { Weights = [.. Spreads.Select(spread => 7 / spread / spread)] }, For22);
        yield return Case("known deviations", new() { StandardDeviations = Spreads }, ForNormal);
        yield return Case("a fixed parameter", new() { Fixed = ["c"] }, For23);
        yield return Case("an active bound", new() { Upper = [9, 1.8, 9] }, For23);
        yield return Case("equal bounds", new() { Lower = [0, 0.1, 0.4], Upper = [9, 9, 0.4] }, For23);
    }

    [TestCaseSource(nameof(Decays))]
    public void CovarianceAndIntervalsAreExact(CurveOptions options, double critical)
    {
        CurveProblem problem = Decay() with { Options = options };
        CurveFit fit = problem.Fit();
        ExactCurve exact = AssertConverged(problem, fit);
        Interval[] intervals = fit.ConfidenceIntervals(0.9);
        for (int j = 0; j < 3; j++)
        {
            AssertAround(intervals[j], exact.Parameters[j], exact.IsConstant[j] ? double.NaN : critical * exact.StandardError(j).ToDouble());
            for (int k = 0; k < 3; k++)
            {
                double expected = exact.IsConstant[j] || exact.IsConstant[k] ? double.NaN : exact.Covariance(j, k).ToDouble();
                double scale = (exact.StandardError(j) * exact.StandardError(k)).ToDouble();
                Assert.That(fit.Covariance[j, k], Is.EqualTo(expected).Within(StatisticsTolerance * scale));
            }
        }

        OracleNumber deviation = OracleFunctions.Sqrt(exact.ChiSquared / exact.DegreesOfFreedom);
        Assert.That(RelativeError(fit.ResidualStandardDeviation, deviation), Is.AtMost(StatisticsTolerance));
    }

    [TestCaseSource(nameof(Decays))]
    public void PredictionsBandsAndResidualsAreExact(CurveOptions options, double critical)
    {
        CurveProblem problem = Decay() with { Options = options };
        CurveFit fit = problem.Fit();
        ExactCurve exact = AssertConverged(problem, fit);
        double[] x = [-1, 0.3, 5, 12];
        double[] weights = [1, 400, 0.25, 9];
        Prediction[] predictions = fit.Predict(x, 0.9, weights);
        for (int i = 0; i < x.Length; i++)
        {
            (OracleNumber value, OracleNumber error) = exact.Predict([x[i]]);
            OracleNumber ofObservation = OracleFunctions.Sqrt((error * error) + (exact.Variance / weights[i]));
            Assert.That(RelativeError(predictions[i].Fit, value), Is.AtMost(4 * U));
            Assert.That(RelativeError(predictions[i].StandardError, error), Is.AtMost(StatisticsTolerance));
            AssertAround(predictions[i].Mean, value, critical * error.ToDouble());
            AssertAround(predictions[i].Observation, value, critical * ofObservation.ToDouble());
        }

        double[] residuals = [.. problem.Y.Select((y, i) => (y - exact.Predict(problem.Row(i)).Value).ToDouble())];
        Assert.That(fit.Residuals, Is.EqualTo(residuals).Within(StatisticsTolerance * residuals.Max(Math.Abs)));
        Assert.That(double.IsNaN(fit.Predict(x)[0].Observation.Lower), Is.EqualTo(options.StandardDeviations is not null));
    }

    /// <summary>Formed from the covariance in double, these bands would lose every digit to cancellation.</summary>
    [Test]
    public void BandsOfAParabolaInTimestampsKeepTheirDigits()
    {
        double[] x = Grid(1.7e9, 1.7e9 + 86_400, 25);
        CurveProblem problem = Of("a + b*x + c*x^2", "a b c", x, Sample(x, t => Math.Cos((t - 1.7e9) / 5e4), 0.01), double.NaN, double.NaN, double.NaN);
        CurveFit fit = problem.Fit();
        (OracleNumber value, OracleNumber error) = AssertConverged(problem, fit).Predict([x[7]]);
        Prediction prediction = fit.Predict([x[7]])[0];
        Assert.That(RelativeError(prediction.Fit, value), Is.AtMost(1e-14));
        Assert.That(RelativeError(prediction.StandardError, error), Is.AtMost(StatisticsTolerance));
    }

    [Test]
    public void APredictionIsNaNOnlyWhereTheModelIsNotDefined()
    {
        double[] x = Grid(2, 9, 12);
        CurveFit fit = Of("a*sqrt(x - m)", "a m", x, Sample(x, t => Math.Sqrt(t - 1), 0.01), 1, 0).Fit();
        Prediction[] predictions = fit.Predict([0, 5, double.NaN]);
        Assert.That(predictions.Select(prediction => double.IsNaN(prediction.Fit)), Is.EqualTo([true, false, true]));
        Assert.That(predictions[1], Is.EqualTo(fit.Predict([5.0])[0]));
        Assert.That(fit.Predict(Array.Empty<double>()), Is.Empty);
    }

    [Test]
    public void ARowOfWeightZeroHasAResidualUnlessItsDataAreMissing()
    {
        CurveProblem problem = Decay() with { Options = new() { Weights = [0, 0, 0, .. Spreads[3..]] } };
        (problem.X[0], problem.Y[1], problem.Y[2]) = (double.NaN, double.NaN, 100);
        CurveFit fit = problem.Fit();
        ExactCurve exact = AssertConverged(problem, fit);
        Assert.That(fit.Residuals[..2], Is.All.NaN);
        Assert.That(RelativeError(fit.Residuals[2], 100 - exact.Predict(problem.Row(2)).Value), Is.AtMost(4 * U));
    }

    [Test]
    public void WithEveryParameterFixedTheFitIsItsStart()
    {
        CurveProblem problem = Decay() with { Options = new() { Fixed = ["a", "tau", "c"] } };
        CurveFit fit = problem.Fit();
        AssertConverged(problem, fit);
        Assert.That(fit.Parameters, Is.EqualTo(problem.Start));
    }

    [Test]
    public void LinearParametersNeedNoStartAndOneOutsideItsBoundsIsMoved()
    {
        CurveProblem problem = Decay() with { Start = [double.NaN, -5, double.NaN], Options = new() { Lower = [0.1] } };
        CurveFit fit = problem.Fit();
        AssertConverged(problem, fit);
        Assert.That(fit.ActiveBounds, Is.Empty);
    }

    [Test]
    public void AnExpressionGivesTheSameFitAsItsFormula()
    {
        var problem = Decay();
        CurveFit fit = CurveModel.From((x, a, tau, c) => (a * Math.Exp(-x / tau)) + c).Fit(problem.X, problem.Y, problem.Start);
        CurveFit parsed = problem.Fit();
        AssertConverged(problem, fit);
        Assert.That(fit.ParameterNames, Is.EqualTo(parsed.ParameterNames));
        Assert.That(fit.Parameters, Is.EqualTo(parsed.Parameters));
        Assert.That(fit.StandardErrors, Is.EqualTo(parsed.StandardErrors).Within(100 * StatisticsTolerance).Percent);
    }

    [Test]
    public void AnExpressionInTwoVariablesFitsAndPredictsLikeItsFormula()
    {
        double[] x = Grid(1, 5, 20);
        double[] z = Sample(x, _ => 2, noise: 1.5);
        double[] y = [.. Sample(x, t => 2 * Math.Pow(t, 1.3), 0.1, seed: 2).Select((value, i) => value + Math.Sin(z[i]))];
        var problem = new CurveProblem("a*x^b + sin(w*z)", ["a", "b", "w"], [x, z], y, [1, 1, 0.9]) { Variables = ["x", "z"] };
        var model = CurveModel.From((x, z, a, b, w) => (a * Math.Pow(x, b)) + Math.Sin(w * z), variables: 2);
        CurveFit fit = model.Fit(Matrices.Build(20, 2, (i, k) => problem.Columns[k][i]), y, problem.Start);
        (OracleNumber value, OracleNumber error) = AssertConverged(problem, fit).Predict([6, 0.5]);
        Prediction prediction = fit.Predict(new[,] { { 1, 1 }, { 6, 0.5 } })[1];
        Assert.That(fit.Parameters, Is.EqualTo(problem.Fit().Parameters));
        Assert.That(RelativeError(prediction.Fit, value), Is.AtMost(4 * U));
        Assert.That(RelativeError(prediction.StandardError, error), Is.AtMost(StatisticsTolerance));
    }

    private static void AssertAround(Interval interval, OracleNumber center, double radius)
    {
        double tolerance = double.IsNaN(radius) ? 0 : StatisticsTolerance * radius;
        Assert.That(interval.Lower, Is.EqualTo(center.ToDouble() - radius).Within(tolerance));
        Assert.That(interval.Upper, Is.EqualTo(center.ToDouble() + radius).Within(tolerance));
    }
}

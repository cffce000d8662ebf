using System.Text.Json;
using System.Text.Json.Serialization;
using static NativeLsir.Tests.Calibration14;

namespace NativeLsir.Tests;

/// <summary>The short forms of calls, and results as text and as JSON.</summary>
internal sealed partial class EverydayCallTests
{
    [Test]
    public void EveryShapeOfArrayGivesTheSameFit()
    {
        RegressionResult fit = Regression.Fit([0.0, 1, 2, 3], [1, 2, 3, 4.5]);
        double[][] jagged = [[0], [1], [2], [3]];
        Assert.That(fit.Coefficients, Is.EqualTo(new[] { 0.9, 1.15 }).Within(1).Ulps);
        Assert.That(Regression.Fit(jagged, [1, 2, 3, 4.5]).Coefficients, Is.EqualTo(fit.Coefficients));
        Assert.That(new[] { fit.Predict(5.0), fit.Predict([5.0])[0], fit.Predict([[5.0]])[0] }.Select(row => row.Fit), Is.All.EqualTo(6.65).Within(1).Ulps);
        Assert.That(fit.Predict(5.0).Mean.Lower, Is.LessThan(6.65));
        using PreparedMatrix<double> prepared = LeastSquares.Prepare(new double[,] { { 1 }, { 1 } });
        Assert.That(prepared.Solve([1, 2]).X, Is.EqualTo(new[] { 1.5 }).And.EqualTo(LeastSquares.Solve<double>([[1], [1]], [1, 2]).X));
    }

    [Test]
    public void ARaggedArrayNamesItsRow() =>
        Assert.That(() => Regression.Fit([[0.0, 1], [1, 2], [2]], [1, 2, 3]), Throws.ArgumentException.With.Message.Contain("ow 2"));

    [Test]
    public void EveryResultHasAWeightedResidualNorm()
    {
        // The weighted mean of 0 and 4 is 3, which leaves the residuals −3 and 1.
        var rows = new RowAccumulator(1);
        rows.Add([1.0], 0);
        rows.Add([1.0], 4, weight: 3);
        LeastSquaresResult<double> solved = LeastSquares.Solve(new double[,] { { 1 }, { 1 } }, [0, 4], new() { Weights = [1, 3] });
        CurveFit curve = CurveModel.Parse("a*x", ["x"], ["a"]).Fit([1.0, 1], [0, 4], [1], new() { Weights = [1, 3] });
        double[] weighted = [rows.Solve().WeightedResidualNorm, rows.Solve().ResidualNorm, solved.WeightedResidualNorm, curve.WeightedResidualNorm];
        Assert.That(weighted, Is.All.EqualTo(Math.Sqrt(12)).Within(4).Ulps);
        Assert.That(solved.ResidualNorm, Is.EqualTo(Math.Sqrt(10)).Within(4).Ulps);
    }

    [Test]
    public void AMissingIntervalSaysWhy()
    {
        Assert.That(Regression.Fit(X, Y, new()).ConfidenceIntervals()[0].Reason, Does.Contain("tandard errors").Or.Contain("StandardErrors"));
        Assert.That(Regression.Fit([1.0, 2], [1, 3]).Predict(3.0).Mean.Reason, Does.Contain("freedom"));
        Assert.That(Regression.Fit(X, Y, new() { StandardErrors = true, Solve = new() { Ridge = 1 } }).ConfidenceIntervals()[1].Reason, Does.Contain("idge"));
        Assert.That(Regression.Fit(X, Y).ConfidenceIntervals()[1].Reason, Is.Null);
    }

    [Test]
    public void ResultsPrintAsReportsAndSerialise()
    {
        var rows = new RowAccumulator(1);
        rows.Add([2.0], 3);
        RegressionResult fit = Regression.Fit(X, Y, new() { StandardErrors = true, Leverages = true, Solve = new() { StandardDeviations = Sigma, Loss = RobustLoss.Huber } });
        CurveFit curve = CurveModel.Parse("a + b*x", ["x"], ["a", "b"]).Fit(X, Y, [0, 1], new() { StandardDeviations = Sigma });
        foreach (object result in new object[] { fit, fit.Solution, curve, rows.Solve() })
        {
            Assert.That(result.ToString(), Does.Contain("Converged").And.Contain("\n").And.Not.Contain("NativeLsir"));
            string json = JsonSerializer.Serialize(result);
            Assert.That(JsonSerializer.Serialize(result, result.GetType(), Generated.Default), Is.EqualTo(json));
            Assert.That(JsonSerializer.Deserialize<JsonElement>(json).GetProperty("WeightedResidualNorm").GetDouble(), Is.GreaterThanOrEqualTo(0));
        }

        Assert.That(fit.ToString(), Does.Contain("< 1e-300"));
        Assert.That(JsonSerializer.SerializeToElement(fit).GetProperty("Covariance")[1][0].GetDouble(), Is.EqualTo(fit.Covariance![1, 0]));
        Assert.That(JsonSerializer.Serialize(fit.Predict(1.0)), Does.Contain("\"NaN\""));
        Assert.That(JsonSerializer.Serialize(LeastSquares.Solve(new Complex[,] { { 1 }, { 1 } }, [1, 2])), Does.Contain("\"Real\":1.5"));
    }

    [JsonSerializable(typeof(RegressionResult))]
    [JsonSerializable(typeof(CurveFit))]
    [JsonSerializable(typeof(AccumulatedResult))]
    private sealed partial class Generated : JsonSerializerContext;
}

using NativeLsir.Sparse;

namespace NativeLsir.Tests;

public class ManyLevelsTests
{
    private const int Rows = 3000;
    private const int Levels = 300;

    private static readonly int[] Measured = [0, 1, 2];

    [Test]
    public void ChosenErrorsEqualThoseOfTheWholeCovariance([Values] bool isWeighted, [Values] bool dropsBaseline, [Values("classical", "hc1", "cluster")] string kind)
    {
        (double[,] x, double[] y, int[] groups) = Panel(dropsBaseline);
        var random = new Random(2);
        var solve = new SolveOptions { Weights = isWeighted ? [.. y.Select((_, i) => i == 7 ? 0 : random.Decades(-1, 1))] : null };
        var options = new RegressionOptions
        {
            StandardErrors = true,
            Errors = kind == "hc1" ? StandardErrorKind.Hc1 : StandardErrorKind.Classical,
            Clusters = kind == "cluster" ? groups : null,
            Solve = solve,
        };
        RegressionResult whole = Regression.Fit(x, y, options);
        RegressionResult chosen = Regression.Fit(SparseTests.Compress<double>(x, true), y, options with { ErrorTerms = Measured, Solve = solve.WithSparseFactor() });

        Assert.That(chosen.Solution.Route.OfType<Step>().Last().IsSparse);
        Assert.That((chosen.Solution.Status, chosen.DegreesOfFreedom), Is.EqualTo((whole.Solution.Status, whole.DegreesOfFreedom)));
        Assert.That(chosen.Coefficients, Is.EqualTo(whole.Coefficients).Within(2).Ulps);
        Assert.That(chosen.StandardErrors![..3], Is.EqualTo(whole.StandardErrors![..3]).Within(kind == "classical" ? 1e-12 : 1e-9).Percent);
        Assert.That(chosen.StandardErrors[3..], Is.All.NaN);
        Assert.That(chosen.Covariance, Is.Null);
    }

    [Test]
    public void ASparseDesignPredictsAsADenseOneDoes([Values] bool choosesErrors)
    {
        (double[,] x, double[] y, _) = Panel(dropsBaseline: true);
        MatrixView<double> sparse = SparseTests.Compress<double>(x, true);
        var options = new RegressionOptions { StandardErrors = true };
        Prediction[] expected = Regression.Fit(x, y, options).Predict(x);
        options = options with { ErrorTerms = choosesErrors ? Measured : null, Solve = new SolveOptions().WithSparseFactor() };
        Prediction[] made = Regression.Fit(sparse, y, options).Predict(sparse);
        Assert.That(made.Select(row => row.Fit), Is.EqualTo(expected.Select(row => row.Fit)).Within(2).Ulps);
        Assert.That(made.Select(row => row.StandardError), Is.EqualTo(expected.Select(row => choosesErrors ? double.NaN : row.StandardError)).Within(1e-12).Percent);
    }

    [Test]
    public void WhatNeedsEveryTermIsRefusedOrLeftOut()
    {
        (double[,] x, double[] y, _) = Panel(dropsBaseline: true);
        var options = new RegressionOptions { StandardErrors = true, ErrorTerms = Measured };
        Assert.That(() => Regression.Fit(x, y, options with { Leverages = true }), Throws.ArgumentException.With.Message.Contains("ErrorTerms"));
        Assert.That(() => Regression.Fit(x, y, options with { ErrorTerms = [-1] }), Throws.ArgumentException.With.Message.Contains("term -1"));
        Assert.That(Regression.Fit(x, y, options with { Solve = new() { Ridge = 1 } }).StandardErrors, Is.All.NaN);
    }

    /// <summary>Two measurements, one of which is nearly constant within each group, and the groups' indicators.</summary>
    private static (double[,] X, double[] Y, int[] Groups) Panel(bool dropsBaseline)
    {
        var random = new Random(1);
        int[] groups = [.. Enumerable.Range(0, Rows).Select(i => i % Levels)];
        double Entry(int i, int j) => j switch
        {
            0 => random.Normal(),
            1 => groups[i] + (0.01 * random.Normal()),
            _ => groups[i] == j - 2 ? 1 : 0,
        };
        double[,] x = Matrices.Build(Rows, 2 + Levels - (dropsBaseline ? 1 : 0), Entry);
        return (x, [.. groups.Select((group, i) => x[i, 0] + Math.Sin(group) + random.Normal())], groups);
    }
}

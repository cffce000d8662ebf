namespace NativeLsir.Tests;

/// <summary>Statistics in which nearly everything cancels.</summary>
public class FarPointTests
{
    [Test]
    public void Hc3CountsAFarPoint([Values(30, 1e3, 999_999, 1e9)] double far, [Values(1, 2)] int degree)
    {
        double[] x = [1, 2, 3, 4, 6, degree == 1 ? far : Math.Sqrt(far) + 5], y = [1, 3, 2, 5, 4, 40];
        var options = new RegressionOptions { Degree = degree, StandardErrors = true, Errors = StandardErrorKind.Hc3 };
        RegressionResult fit = Regression.Fit(MatrixView.ColumnMajor(x, x.Length, 1), y, options);
        var exact = new ExactFit([.. x.Select(entry => new[] { entry })], y, degree);
        Assert.That(fit.StandardErrors, Is.EqualTo(exact.Errors(StandardErrorKind.Hc3, null)).Within(1e-8).Percent);
        double error = fit.Predict(MatrixView.Of(new[,] { { 2.5 } }))[0].StandardError;
        Assert.That(error, Is.EqualTo(exact.ErrorOfMean([2.5], StandardErrorKind.Hc3, null)).Within(1e-8).Percent);
    }

    [Test]
    public void Hc3OfALineWithAPointAMillionAway()
    {
        var options = new RegressionOptions { StandardErrors = true, Errors = StandardErrorKind.Hc3 };
        RegressionResult fit = Regression.Fit(MatrixView.ColumnMajor<double>([1, 2, 3, 4, 999_999], 5, 1), [1, 3, 2, 5, 40], options);
        Assert.That(fit.StandardErrors, Is.EqualTo(new[] { 2.9213285692544719, 1.0999627498631916 }).Within(1e-12).Percent);
    }

    [Test]
    public void AnExactFitHasStandardErrorsOfZero([Values] StandardErrorKind kind, [Values(1, 2)] int degree, [Values(6, 500)] int m)
    {
        // The slope is a third, which double cannot hold.
        double[] x = [.. Enumerable.Range(0, m).Select(i => 3.0 * i)], y = [.. Enumerable.Range(0, m).Select(i => 7.0 + i)];
        var options = new RegressionOptions { Degree = degree, StandardErrors = true, Errors = kind };
        RegressionResult fit = Regression.Fit(MatrixView.ColumnMajor(x, m, 1), y, options);
        Assert.That(fit.StandardErrors, Is.All.Zero);
        Assert.That((fit.ResidualStandardDeviation, fit.IsExactFit), Is.EqualTo((0, true)));
    }
}

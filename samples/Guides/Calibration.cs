using NativeLsir;

namespace Guides;

/// <summary>A calibration line through standards with known errors, and the amounts in two unknown samples.</summary>
internal static class Calibration
{
    public static (double[] Amount, double[] Signal, RegressionResult Fit, InversePrediction Sample) Run()
    {
        double[] amount = [0, 1, 2, 4, 6, 8];
        double[] signal = [0.12, 0.57, 1.13, 2.06, 3.19, 4.02];
        double[] sd = [0.02, 0.03, 0.04, 0.06, 0.08, 0.10];

        var options = new RegressionOptions { StandardErrors = true, Solve = new() { StandardDeviations = sd } };
        RegressionResult fit = Regression.Fit(amount, signal, options);
        Console.WriteLine($"Status: {fit.Solution.Status}");
        Console.WriteLine($"Intercept: {fit.Coefficients[0]:F3} +/- {fit.StandardErrors![0]:F3}");
        Console.WriteLine($"Slope: {fit.Coefficients[1]:F3} +/- {fit.StandardErrors[1]:F3}");
        Console.WriteLine($"Chi-squared: {fit.ChiSquared:F2} on {fit.DegreesOfFreedom} degrees of freedom, p = {fit.ChiSquaredPValue:F2}");

        // The weight of a reading is 1 over the square of its standard deviation.
        InversePrediction sample = fit.InversePredict(y: 2.5, weight: 1 / (0.07 * 0.07));
        Console.WriteLine($"Signal 2.5: amount {sample.X:F2} +/- {sample.StandardError:F2}, 95% interval {sample.Interval.Lower:F2} to {sample.Interval.Upper:F2}");

        InversePrediction strong = fit.InversePredict(y: 6.0, weight: 1 / (0.15 * 0.15));
        Console.WriteLine($"Signal 6.0: amount {strong.X:F2}, extrapolated: {strong.IsExtrapolated}");
        return (amount, signal, fit, sample);
    }
}

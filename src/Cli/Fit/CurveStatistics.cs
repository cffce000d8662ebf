using MathNet.Numerics;
using NativeLsir.Formats.Models;

namespace NativeLsir.Cli.Fit;

/// <summary>The statistics that a report adds to those of a <see cref="CurveFit"/>: R², and the tests.</summary>
internal sealed class CurveStatistics
{
    // A fit counts as exact if ‖r‖ ≤ this × ‖y‖. Rounding y to double alone leaves a residual of up to 1.1e-16 ‖y‖,
    // and the rounding of the variables a few times as much.
    private const double ExactFitTolerance = 1e-15;

    public CurveStatistics(CurveFit fit, Observations observations)
    {
        int[] rows = observations.Counted();
        double[] y = observations.Response;
        double WeightedNorm(Func<int, double> value) =>
            Norm(Array.ConvertAll(rows, i => observations.Weigh(i, value(i))));

        // Measuring from one of the observations keeps the digits of a response that has a large offset.
        double origin = y[rows[0]];
        double mean = WeightedMean(observations, rows, i => y[i] - origin);
        ResidualNorm = WeightedNorm(i => fit.Residuals[i]);

        // √(χ²/TSS), for the total sum of squares about the weighted mean.
        double ratio = ResidualNorm / WeightedNorm(i => y[i] - origin - mean);
        ratio = double.IsFinite(ratio) ? ratio : double.NaN;
        RSquared = (1 - ratio) * (1 + ratio);
        AdjustedRSquared =
            fit.DegreesOfFreedom > 0 ? 1 - (ratio * ratio * (rows.Length - 1) / fit.DegreesOfFreedom) : double.NaN;

        // With known standard deviations, the tests do not depend on the residuals.
        bool areErrorsKnown = observations.Deviations is not null;
        IsExactFit = !areErrorsKnown && ResidualNorm <= ExactFitTolerance * WeightedNorm(i => y[i]);
        HasTests = !IsExactFit && fit.TestDegreesOfFreedom > 0 && fit.Status != SolveStatus.NotConverged;
        TValues = [.. fit.Parameters.Zip(fit.StandardErrors, (value, error) => HasTests ? value / error : double.NaN)];
        double PValue(double t) =>
            double.IsNaN(t) ? double.NaN
            : areErrorsKnown ? SpecialFunctions.Erfc(Math.Abs(t) / Math.Sqrt(2))
            : StudentT.TwoSidedTail(t, fit.TestDegreesOfFreedom);
        PValues = Array.ConvertAll(TValues, PValue);
        ErrorEstimate = Enumerable.Range(0, fit.Parameters.Length).Max(j => RelativeError(fit, j));
    }

    /// <summary>√χ², which may be within the range of double when χ² is not.</summary>
    public double ResidualNorm { get; }

    /// <summary>1 − χ²/TSS. It is negative if the curve fits worse than a constant would.</summary>
    public double RSquared { get; }

    public double AdjustedRSquared { get; }

    /// <summary>Whether the standard errors come from residuals that are only the rounding of the data.</summary>
    public bool IsExactFit { get; }

    /// <summary>Whether tests mean anything. If not, the t and p values are NaN.</summary>
    public bool HasTests { get; }

    /// <summary>Each parameter over its standard error.</summary>
    public double[] TValues { get; }

    /// <summary>The two-sided p-value for the hypothesis that each parameter is zero.</summary>
    public double[] PValues { get; }

    /// <summary>
    /// The largest error of computation in a parameter, relative to the larger of its size and its standard error.
    /// </summary>
    public double ErrorEstimate { get; }

    private static double RelativeError(CurveFit fit, int j)
    {
        double error = fit.ErrorEstimates[j];
        double size = double.MaxNumber(Math.Abs(fit.Parameters[j]), fit.StandardErrors[j]);

        // A zero without a standard error has nothing to be measured against, so its error stays absolute.
        return size > 0 && double.IsFinite(error) ? error / size : error;
    }

    private static double WeightedMean(Observations observations, int[] rows, Func<int, double> value)
    {
        // The weights are scaled to sum to 1, so that no product overflows.
        double norm = Norm(Array.ConvertAll(rows, i => observations.Weigh(i, 1)));
        return rows.Sum(i => Math.Pow(observations.Weigh(i, 1) / norm, 2) * value(i));
    }

    /// <summary>The Euclidean norm, without overflow or underflow in the squares.</summary>
    private static double Norm(double[] values)
    {
        double largest = values.Max(Math.Abs);
        return largest == 0 ? 0 : largest * Math.Sqrt(values.Sum(value => value / largest * (value / largest)));
    }
}

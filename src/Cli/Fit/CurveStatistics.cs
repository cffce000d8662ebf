using NativeLsir.Formats.Models;
using NativeLsir.Solvers.Calls;
using NativeLsir.Solvers.Regression;

namespace NativeLsir.Cli.Fit;

/// <summary>The statistics that a report adds to those of a <see cref="CurveFit"/>: R², and the tests.</summary>
internal sealed class CurveStatistics
{
    // A fit counts as exact if ‖r‖ ≤ this × ‖y‖. Rounding y to double alone leaves a residual of up to 1.1e-16 ‖y‖,
    // and the rounding of the variables a few times as much.
    private const double ExactFitTolerance = 1e-15;

    public CurveStatistics(CurveFit fit, Observations observations)
    {
        double[] y = observations.Response;
        var known = new SolveOptions
        {
            StandardDeviations = observations.Deviations,
            Covariance = observations.Covariance,
        };
        var sums = new SumsOfSquares(observations.Weights, known.ToKnownErrors(y.Length));
        ResidualNorm = sums.Norm(fit.Residuals);

        // √(χ²/TSS), for the total sum of squares about the weighted mean.
        double ratio = ResidualNorm / sums.CenteredNorm(y);
        ratio = double.IsFinite(ratio) ? ratio : double.NaN;
        RSquared = (1 - ratio) * (1 + ratio);
        AdjustedRSquared =
            fit.DegreesOfFreedom > 0
                ? 1 - (ratio * ratio * (sums.Observations(y.Length) - 1) / fit.DegreesOfFreedom)
                : double.NaN;

        // With known errors, the tests do not depend on the residuals.
        bool isRounding = ResidualNorm <= ExactFitTolerance * sums.Norm(y);
        IsExactFit = isRounding && !known.HasKnownErrors;
        HasTests = !IsExactFit && fit.TestDegreesOfFreedom > 0 && fit.Status != SolveStatus.NotConverged;
        TValues = [.. fit.Parameters.Zip(fit.StandardErrors, (value, error) => HasTests ? value / error : double.NaN)];
        PValues = Array.ConvertAll(TValues, t => Distributions.TwoSidedTailOfT(t, fit.TestDegreesOfFreedom));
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
}

using System.Text.Json.Serialization;
using static NativeLsir.Solvers.Contracts.ReportText;

namespace NativeLsir;

/// <summary>
/// What a fit with a <see cref="RobustLoss"/> has made of its residuals, and which rows it has weighted down.
/// </summary>
[JsonNumberHandling(JsonNumberHandling.AllowNamedFloatingPointLiterals)]
public sealed class RobustResult
{
    internal RobustResult() { }

    /// <summary>The loss that was minimised.</summary>
    public RobustLoss Loss { get; internal init; }

    /// <summary>
    /// The threshold C of the loss, as it was given or as it was estimated. The fit is the minimum for exactly this
    /// value.
    /// </summary>
    public double Threshold { get; internal init; }

    /// <summary>
    /// A robust estimate of the standard deviation of a residual, times √w or over σ: their median magnitude over
    /// 0.6745.
    /// </summary>
    public double Scale { get; internal init; }

    /// <summary>
    /// For each row, the factor from 0 to 1 by which the loss has multiplied its weight. An ordinary fit with these
    /// factors in its weights gives the same answer, to within their rounding.
    /// </summary>
    public double[] Weights { get; internal init; } = [];

    /// <summary>
    /// The rows that were weighted down, counting from 0. Under Huber's loss those are the rows beyond the threshold.
    /// The other losses lower every weight a little, so only rows that have lost over half of it are listed.
    /// </summary>
    public IReadOnlyList<int> DownweightedRows { get; internal init; } = [];

    /// <summary>The number of rows that count: those whose own weight is positive.</summary>
    internal int Observations { get; init; }

    /// <summary>Whether the rows that count are fitted to within rounding, so that the scale has collapsed.</summary>
    internal bool HasCollapsed { get; init; }

    /// <summary>The number of rows whose residuals lie within the threshold.</summary>
    internal int RowsWithin { get; init; }

    /// <summary>The norm of the influences ψ(z), where ψ is half the derivative of the loss.</summary>
    internal double InfluenceNorm { get; init; }

    /// <summary>The mean of ψ′(z).</summary>
    internal double MeanSlope { get; init; }

    /// <summary>The variance of ψ′(z).</summary>
    internal double SlopeVariance { get; init; }

    /// <summary>A report for people to read. Its layout may change.</summary>
    public override string ToString() =>
        Join([
            Line(
                "Loss",
                $"{Loss}, with the threshold {FormatDigits(Threshold, 6)}; robust scale {FormatDigits(Scale, 6)}"
            ),
            Line("Weighted down", $"{(DownweightedRows.Count == 0 ? "no rows" : $"rows {List(DownweightedRows)}")}"),
        ]);

    /// <summary>
    /// Whether the rows that count show how large the errors are. They do not if the fit passes through them, or if
    /// they are no more than the parameters.
    /// </summary>
    internal bool ShowsSpread(int parameters) => !HasCollapsed && RowsWithin > parameters;

    /// <summary>
    /// The s for which s²(AᵀWA)⁻¹ estimates the covariance of the fit, with the caller's own weights in W. It is the
    /// first of Huber's three formulas (Robust Statistics, 1981, section 7.6), which R's rlm and statsmodels use too.
    /// </summary>
    internal double DeviationForCovariance(int parameters)
    {
        if (!(MeanSlope > 0) || !ShowsSpread(parameters))
        {
            return double.NaN;
        }

        double correction = 1 + ((double)parameters / Observations * SlopeVariance / (MeanSlope * MeanSlope));
        return correction * InfluenceNorm / Math.Sqrt(Observations - parameters) / MeanSlope;
    }
}

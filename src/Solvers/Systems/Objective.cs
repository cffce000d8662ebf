using NativeLsir.Interop;
using NativeLsir.Kernels.Vectors;
using NativeLsir.Solvers.Contracts;
using NativeLsir.Solvers.Matrices;

namespace NativeLsir.Solvers.Systems;

/// <summary>
/// The function that is minimised: Σ wᵢ(bᵢ − aᵢx)² + Σ λⱼxⱼ², where aᵢ is row i of A. The penalty λⱼ is the ridge
/// divided by any <see cref="RidgeDivisors"/>, and is zero for the first <see cref="UnpenalizedColumns"/>.
/// </summary>
/// <param name="Weights">The wᵢ, or null if all are 1.</param>
/// <param name="Ridge">The parameter λ of ridge regression (Tikhonov regularisation), or 0 for none.</param>
internal sealed record Objective(double[]? Weights = null, double Ridge = 0)
{
    /// <summary>Ordinary least squares, with no weights and no ridge.</summary>
    public static Objective Plain { get; } = new();

    /// <summary>The number of leading columns that the ridge leaves alone, such as an intercept.</summary>
    public int UnpenalizedColumns { get; init; }

    /// <summary>
    /// Known errors of the observations, or null. With them, the <see cref="Weights"/> only stand in for the true
    /// weight matrix.
    /// </summary>
    public KnownErrors? Errors { get; init; }

    /// <summary>The caller's weights and ridge are 4 to this power times those here.</summary>
    public int WeightExponent { get; init; }

    /// <summary>
    /// How many of the matrix's last rows are those of a penalty matrix L. Their weight is λ, and the ridge is then 0.
    /// </summary>
    public int PenaltyRows { get; init; }

    /// <summary>Whether the matrix must be factored by its columns, even if it has fewer rows than those.</summary>
    public bool NeedsColumns { get; init; }

    /// <summary>
    /// A divisor of the ridge for each column, or null if all are 1. A column whose divisor is zero is not penalised.
    /// When an underdetermined problem is solved through its transpose, these are the weights of its rows.
    /// </summary>
    public double[]? RidgeDivisors { get; init; }

    /// <summary>This objective, which must have no penalty yet, with the penalty λ‖x‖² or λ‖Lx‖².</summary>
    /// <param name="ridge">λ, in the caller's units.</param>
    /// <param name="observations">The number of rows of A.</param>
    /// <param name="penaltyRows">The number of rows of L, which lie below those of A, or 0 for plain ridge.</param>
    public Objective WithPenalty(double ridge, int observations, int penaltyRows)
    {
        double scaled = Math.ScaleB(ridge, -2 * WeightExponent);
        Input.Require(
            Math.ScaleB(scaled, 2 * WeightExponent) == ridge,
            $"The ridge, {ridge}, times the variance of a row is beyond the range of double. Change the units."
        );
        if (penaltyRows == 0)
        {
            return this with { Ridge = scaled };
        }

        WeightRange range = Weights is null ? WeightRange.Ones : WeightRange.Of(Weights, observations);
        Input.Require(range.Largest > 0, $"Every weight is zero, so there is nothing to fit.");
        var withPenalty = new WeightRange(Math.Min(range.Smallest, scaled), Math.Max(range.Largest, scaled), false);
        Input.Require(
            !withPenalty.RaisesSmallWeights,
            $"The ridge, {ridge}, and the weights of the rows span a ratio of over 1e200. "
                + $"Scale the penalty matrix instead."
        );
        double[] weights = Charged.Filled(observations + penaltyRows, 1.0);
        Weights?.CopyTo(weights, 0);
        weights.AsSpan(observations).Fill(scaled);
        return this with { Weights = weights, PenaltyRows = penaltyRows, NeedsColumns = true };
    }

    /// <summary>
    /// Updates the column norms of √W A to those of [√W A; √Λ], where Λ = diag(λⱼ). The objective is taken to be
    /// divided by 4^weightExponent, as the weights are.
    /// </summary>
    public void IncludePenalties(ColumnNorms norms, int weightExponent)
    {
        for (int j = 0; j < norms.Fractions.Length; j++)
        {
            double divisor = Divisor(j);
            if (divisor > 0)
            {
                // √(ridge / divisor) may be out of range, so a power of four is taken out of the divisor first.
                int half = Math.ILogB(divisor) / 2;
                double fraction = Math.Sqrt(Ridge) / Math.Sqrt(Math.ScaleB(divisor, -2 * half));
                norms.AddEntry(j, fraction, -weightExponent - half);
            }
        }
    }

    /// <summary>The penalties of the scaled problem, λⱼDⱼⱼ² / 4^weightExponent, in triple-double.</summary>
    public MultiwordVector Penalties(ColumnScales scales, int weightExponent)
    {
        var penalties = new MultiwordVector(scales.Exponents.Length);
        for (int j = 0; j < penalties.Length; j++)
        {
            double divisor = Divisor(j);
            if (divisor > 0)
            {
                // All powers of two are moved to the numerator, which leaves a divisor between 1 and 2.
                int exponent = Math.ILogB(divisor);
                double fraction = Math.ScaleB(divisor, -exponent);
                double remainder = Math.ScaleB(Ridge, -exponent - (2 * (weightExponent + scales.Exponents[j])));

                // Long division, a word at a time. The fused multiply-add gives each remainder exactly.
                for (int word = 0; word < penalties.Words; word++)
                {
                    double quotient = remainder / fraction;
                    penalties.Word(word)[j] = quotient;
                    remainder = Math.FusedMultiplyAdd(-quotient, fraction, remainder);
                }
            }
        }

        return penalties;
    }

    /// <summary>The divisor of the ridge for a column, or 0 if the column is not penalised.</summary>
    private double Divisor(int column) => column < UnpenalizedColumns ? 0 : RidgeDivisors?[column] ?? 1;
}

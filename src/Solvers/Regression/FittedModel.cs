using NativeLsir.Interop;
using NativeLsir.Kernels.Vectors;
using NativeLsir.Solvers.Matrices;
using NativeLsir.Solvers.Problems;
using NativeLsir.Solvers.Systems;

namespace NativeLsir.Solvers.Regression;

/// <summary>A solved regression, from which <see cref="Inference"/> computes the statistics.</summary>
/// <param name="Terms">The terms as they were fitted, with the centres of their polynomials.</param>
/// <param name="Basis">Converts their coefficients to ordinary ones.</param>
/// <param name="Centered">
/// The coefficients of those centred terms, with the low words of their double-double values.
/// </param>
/// <param name="Solution">The caller's result, in ordinary coefficients.</param>
internal sealed record FittedModel(
    ModelTerms Terms,
    PolynomialBasis Basis,
    Answer Centered,
    LeastSquaresResult<double> Solution
)
{
    /// <summary>
    /// The covariance factor U, with UUᵀ = (ÂᵀWÂ)⁻¹ for the scaled columns Â. It lives in the solve's memory, and
    /// serves statistics that read the rows again. It is null if none does.
    /// </summary>
    public CovarianceFactor? Factor { get; init; }

    /// <summary>A lasting copy of U, or null if the covariance is not wanted or cannot be computed.</summary>
    public Whitening? Whitening { get; init; }

    /// <summary>
    /// Tells which predictions the data determine, if some terms depend on each other. Otherwise it is null.
    /// </summary>
    public NullDirection? NullDirection { get; init; }

    /// <inheritdoc cref="Problem.Errors"/>
    public KnownErrors? Errors { get; init; }
}

/// <summary>A copy of a <see cref="CovarianceFactor"/> U that can outlive its solve.</summary>
/// <param name="Scales">The column scaling D, with Â = AD.</param>
/// <param name="Rows">The rows of U, one for each term.</param>
/// <param name="WeightExponent">The solver's weights are the caller's divided by 4^WeightExponent.</param>
/// <param name="UndeterminedColumns">The terms that are not identifiable, in ascending order.</param>
internal sealed record Whitening(
    ColumnScales Scales,
    MultiwordVector[] Rows,
    int WeightExponent,
    int[] UndeterminedColumns
)
{
    public static Whitening Of(CovarianceFactor factor)
    {
        var rows = Charged.Array<MultiwordVector>(factor.Transposed.Columns);
        for (int j = 0; j < rows.Length; j++)
        {
            factor.System.Resources.Cancellation.ThrowIfCancellationRequested();
            rows[j] = new MultiwordVector(factor.Rank, words: 2);
            factor.Transposed.GetColumn(j, rows[j]);
        }

        return new Whitening(factor.System.Scales, rows, factor.System.WeightExponent, factor.UndeterminedColumns);
    }
}

using NativeLsir.Kernels.Vectors;

namespace NativeLsir.Solvers.Matrices;

/// <summary>
/// A request for the products that one reading of the matrix can form: t = Addend ± Â·X, and then Gradient = ÂᵀWt.
/// Whatever is null is left out.
/// </summary>
/// <remarks>
/// Forming both together reads A from memory once instead of twice. With b as the addend and the minus sign, t is the
/// residual, and the gradient is the residual of the normal equations. A ridge penalty is stacked below A as [A; L],
/// and the rows of L are the <em>penalty rows</em>. They supply the term −Λx̂ of the gradient.
/// </remarks>
internal readonly record struct Sweep
{
    /// <summary>The vector of length n that Â multiplies.</summary>
    public MultiwordVector? X { get; init; }

    /// <summary>Whether Â·X is subtracted.</summary>
    public bool Subtracts { get; init; }

    /// <summary>
    /// The vector to which ±Â·X is added. It may end before the penalty rows, and is then zero in them.
    /// </summary>
    public IRowIndexedVector? Addend { get; init; }

    /// <summary>Receives t. It may be the addend itself, and may end before the penalty rows.</summary>
    public IRowIndexedVector? Image { get; init; }

    /// <summary>Receives the sums of squares of t.</summary>
    public SweepSums? Sums { get; init; }

    /// <summary>A vector for ÂᵀW to multiply in place of t.</summary>
    public IRowIndexedVector? GradientOf { get; init; }

    /// <summary>Receives ÂᵀWt. It may be X itself.</summary>
    public MultiwordVector? Gradient { get; init; }

    /// <summary>
    /// The subset of the rows to take, which is all of them by default. A proper subset is allowed only in a sweep that
    /// has no vector of length m. All sweeps that are run together must name the same one.
    /// </summary>
    public RowSubset Subset { get; init; }

    /// <summary>The sweep that forms the residual r = b − Âx and the gradient g = ÂᵀWr.</summary>
    public static Sweep Residual(IRowIndexedVector? b, MultiwordVector x, IRowIndexedVector? r, MultiwordVector? g) =>
        new()
        {
            Addend = b,
            X = x,
            Subtracts = true,
            Image = r,
            Gradient = g,
        };
}

/// <summary>The sums of squares of a sweep's t.</summary>
internal sealed class SweepSums
{
    /// <summary>Σ tᵢ², over the observations of positive weight.</summary>
    public double Plain { get; set; }

    /// <summary>Σ wᵢtᵢ², over the caller's rows, those of a penalty matrix included.</summary>
    public double Weighted { get; set; }

    /// <summary>Σ λⱼtⱼ², over the rows of a plain ridge penalty.</summary>
    public double Penalty { get; set; }

    /// <summary>Σ tᵢ² and Σ wᵢtᵢ² for a run of entries of t that starts at <paramref name="row"/>.</summary>
    public static (double Plain, double Weighted) Of(ReadOnlySpan<double> t, RowWeights? weights, int row)
    {
        ReadOnlySpan<double> observed = weights is null ? t : t[..Math.Clamp(weights.Observations - row, 0, t.Length)];
        double plain = VectorMath.Dot(observed, observed);
        return (plain, weights is null ? plain : VectorMath.WeightedSquares(t, weights.Roots.AsSpan(row, t.Length)));
    }

    /// <summary>Sets the sums to the totals of the threads' shares, added in order, and the penalty to zero.</summary>
    public void Set(ReadOnlySpan<(double Plain, double Weighted)> shares)
    {
        Plain = 0;
        Weighted = 0;
        Penalty = 0;
        foreach ((double plain, double weighted) in shares)
        {
            Plain += plain;
            Weighted += weighted;
        }
    }
}

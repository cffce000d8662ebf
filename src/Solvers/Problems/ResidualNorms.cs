using NativeLsir.Interop;
using NativeLsir.Kernels.Vectors;
using NativeLsir.Solvers.Systems;

namespace NativeLsir.Solvers.Problems;

/// <summary>The two norms of the residual that a result reports: without and with the weights.</summary>
internal static class ResidualNorms
{
    // Weighted entries pass through a buffer of this many doubles on the stack.
    private const int RunLength = 256;

    /// <summary>Both norms, over the rows of all processes. The plain one includes the rows of weight zero.</summary>
    /// <param name="residual">This process's entries of r.</param>
    /// <param name="ofCountedRows">
    /// ‖r‖ over the rows of positive weight in all processes, as the solver found it.
    /// </param>
    /// <param name="errors">The known errors of the observations, or null.</param>
    /// <param name="options">Give the weights and the other processes, if there are any.</param>
    public static (double Plain, double Weighted) Of<T>(
        T[] residual,
        double ofCountedRows,
        KnownErrors? errors,
        SolveOptions options
    )
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        if (errors is not null)
        {
            double[] inDouble = residual as double[] ?? Charged.ConvertAll(residual, double.CreateTruncating);
            return (ofCountedRows, VectorMath.Norm<double>(errors.Whiten(inDouble)));
        }

        if (options.Weights is not { } weights)
        {
            return (ofCountedRows, ofCountedRows);
        }

        double plain = VectorMath.Norm<T>(residual);
        if (double.IsNaN(plain))
        {
            // Rows of weight zero whose data are missing have no residual.
            plain = VectorMath.Norm<T>(Array.FindAll(residual, entry => !T.IsNaN(entry)));
        }

        double weighted = Weighted<T>(residual, weights);
        if (options.Peers?.Gather([plain, weighted]) is not { } ranks)
        {
            return (plain, weighted);
        }

        double Total(int part) => ranks.Where((_, k) => k % 2 == part).Aggregate(double.Hypot);
        return (Total(0), Total(1));
    }

    /// <summary>√(Σ wᵢrᵢ²), leaving out the rows of weight zero. It allocates nothing.</summary>
    [SkipLocalsInit]
    public static double Weighted<T>(ReadOnlySpan<T> residual, ReadOnlySpan<double> weights)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        Span<double> roots = stackalloc double[RunLength];
        Span<double> entries = stackalloc double[RunLength];
        double norm = 0;
        for (int start = 0, length; start < residual.Length; start += length)
        {
            length = Math.Min(RunLength, residual.Length - start);
            VectorMath.SquareRoots(weights.Slice(start, length), roots[..length]);
            VectorMath.Convert(residual.Slice(start, length), entries[..length]);
            VectorMath.ClearWhereZero(roots[..length], entries[..length]);
            VectorMath.Multiply<double>(entries[..length], roots[..length]);
            double ofRun = VectorMath.Norm<double>(entries[..length]);
            norm = start == 0 ? ofRun : double.Hypot(norm, ofRun);
        }

        return norm;
    }
}

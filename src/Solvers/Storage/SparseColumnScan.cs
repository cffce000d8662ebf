using NativeLsir.Interop;
using NativeLsir.Kernels.Vectors;
using NativeLsir.Solvers.Execution;
using NativeLsir.Solvers.Matrices;

namespace NativeLsir.Solvers.Storage;

/// <summary>
/// The first reading of a sparse A. It finds the 2-norms of the columns, and refuses entries that are not finite.
/// </summary>
internal static class SparseColumnScan
{
    /// <summary>
    /// The norms of the columns of √W A, leaving out rows of weight zero. One sweep finds the largest entry of each
    /// column. A second divides the entries by a power of two near that before it sums their squares, so that the sum
    /// cannot overflow.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    public static ColumnNorms Measure<T>(
        SparseRows<T> entries,
        RowWeights? weights,
        StoredMatrix owner,
        SolveResources resources
    )
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        ReadOnlySpan<int> starts = entries.Starts.Span;
        ReadOnlySpan<int> indices = entries.Indices.Span;
        ReadOnlySpan<T> values = entries.Values.Span;
        resources.Reporter.CountSweeps(2);
        var norms = ColumnNorms.Zero(entries.Columns);

        // It first holds the largest magnitude in each column, and then the power of two that brings that near 1.
        var scales = Charged.Array<double>(entries.Columns);
        for (int i = 0; i < starts.Length - 1; i++)
        {
            resources.Cancellation.ThrowIfCancellationRequested();
            if (weights?.Values[i] == 0)
            {
                continue;
            }

            double rootWeight = weights?.Roots[i] ?? 1;
            for (int k = starts[i]; k < starts[i + 1]; k++)
            {
                double entry = double.CreateTruncating(values[k]);
                if (!double.IsFinite(entry))
                {
                    owner.RequireFinite(entry, i, indices[k]);
                }

                scales[indices[k]] = double.MaxNative(scales[indices[k]], Math.Abs(entry) * rootWeight);
            }
        }

        for (int j = 0; j < entries.Columns; j++)
        {
            int exponent = scales[j] == 0 ? 0 : Math.ILogB(scales[j]);
            norms.Exponents[j] = Math.Clamp(exponent, -ColumnScales.MaxFactorExponent, ColumnScales.MaxFactorExponent);
            scales[j] = Math.ScaleB(1, -norms.Exponents[j]);
        }

        for (int i = 0; i < starts.Length - 1; i++)
        {
            resources.Cancellation.ThrowIfCancellationRequested();
            if (weights?.Values[i] == 0)
            {
                continue;
            }

            double rootWeight = weights?.Roots[i] ?? 1;
            for (int k = starts[i]; k < starts[i + 1]; k++)
            {
                double scaled = double.CreateTruncating(values[k]) * rootWeight * scales[indices[k]];
                norms.Fractions[indices[k]] += scaled * scaled;
            }
        }

        VectorMath.SquareRoots(norms.Fractions, norms.Fractions);
        return norms;
    }
}

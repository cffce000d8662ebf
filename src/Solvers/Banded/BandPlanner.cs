using NativeLsir.Emulation;
using NativeLsir.Solvers.Dense;
using NativeLsir.Solvers.Planning;
using NativeLsir.Solvers.Preconditioning;
using NativeLsir.Solvers.Storage;
using NativeLsir.Solvers.Systems;

namespace NativeLsir.Solvers.Banded;

/// <summary>
/// Plans a banded R if the nonzeros of every row lie close together, as they do in smoothing and in splines. That needs
/// no ordering and no symbolic factorisation. Any other pattern is left to a general planner, if there is one.
/// </summary>
internal sealed record BandPlanner(ISparsePlanner? General) : ISparsePlanner
{
    // With fewer columns a dense R is cheap anyway.
    private const int MinColumns = 200;

    // A wider band gains from the blocks of a supernodal factor, or from another ordering.
    private const int MaxWidth = 32;

    public bool TakesAnyPattern => General is not null;

    public List<Step>? Plan(ScaledSystem system)
    {
        if (system is not { Columns: >= MinColumns, Data: SparseMatrix<double> or SparseMatrix<float> })
        {
            return General?.Plan(system);
        }

        int width = system.Data is SparseMatrix<double> a
            ? WidthOf(a.Entries)
            : WidthOf(((SparseMatrix<float>)system.Data).Entries);
        if (width > MaxWidth)
        {
            return General?.Plan(system);
        }

        return
        [
            new BandCholeskyStep<double, DoubleScalars>(width),
            new BandCholeskyStep<DoubleDouble, DoubleDoubleScalars>(width),
            new BandCholeskyStep<DoubleDouble, DoubleDoubleScalars>(width) { IsLast = true },
        ];
    }

    /// <summary>
    /// The most columns from a row's first entry to its last, both included. The count stops once it passes the limit.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    private static int WidthOf<T>(SparseRows<T> rows)
    {
        ReadOnlySpan<int> starts = rows.Starts.Span;
        ReadOnlySpan<int> indices = rows.Indices.Span;
        int width = 1;
        for (int i = 0; i < starts.Length - 1 && width <= MaxWidth; i++)
        {
            (int first, int last) = (int.MaxValue, 0);
            for (int k = starts[i]; k < starts[i + 1]; k++)
            {
                first = Math.Min(first, indices[k]);
                last = Math.Max(last, indices[k]);
            }

            width = Math.Max(width, last - first + 1);
        }

        return width;
    }
}

using NativeLsir.Interop;
using NativeLsir.Kernels.Simd;
using NativeLsir.Solvers.Contracts;
using NativeLsir.Solvers.Execution;
using NativeLsir.Solvers.Matrices;
using NativeLsir.Solvers.Storage;

namespace NativeLsir.Solvers.Systems;

/// <summary>
/// Copies A with each column decorrelated by <see cref="CorrelatedErrors"/>. The copy is in double-double, so that
/// exact dependencies between columns survive, and covariances keep their digits. A sparse A stays sparse.
/// </summary>
internal static class DecorrelatedRows
{
    private const string Purpose = "a decorrelated copy of A";

    /// <summary>
    /// Makes the copy, which the resources own. A must have been checked for entries that are not finite.
    /// </summary>
    public static StoredMatrix Of(StoredMatrix a, CorrelatedErrors errors, SolveResources resources) =>
        a switch
        {
            SparseMatrix<double> sparse => OfSparse(sparse.Entries, errors, resources),
            SparseMatrix<float> sparse => OfSparse(sparse.Entries, errors, resources),
            _ => OfDense(a, errors, resources),
        };

    private static DenseMatrix<double> OfDense(StoredMatrix a, CorrelatedErrors errors, SolveResources resources)
    {
        long count = (long)a.Rows * a.Columns;
        resources.Memory.Reserve(2.0 * sizeof(double) * count, Purpose);
        NativeBuffer<double> memory = resources.Own(resources.Memory.Allocate<double>(2 * count));
        memory.ClearFresh();
        Panel<double> heads = memory.AsPanel(a.Rows, a.Columns);
        Panel<double> tails = memory.AsPanel(a.Rows, a.Columns, a.Rows, offset: count);
        using RowBlockMatrix unscaled = a.Unscaled(resources);
        unscaled.CopyBlock<double>(0, 0, heads);
        unscaled.Tail?.CopyBlock<double>(0, 0, tails);

        int observations = errors.Shape.Rows;
        resources.Team.ForEach(a.Columns, errors.Shape.Count, j =>
        {
            resources.Cancellation.ThrowIfCancellationRequested();
            errors.Decorrelate(heads.Column(j)[..observations], tails.Column(j)[..observations], top: 0);
        });
        return new DenseMatrix<double>((Block<double>)heads, resources) { Tails = tails };
    }

    /// <summary>
    /// Within a diagonal block of the covariance, every row gets the columns of all the block's rows.
    /// </summary>
    private static SparseMatrix<double> OfSparse<T>(SparseRows<T> a, CorrelatedErrors errors, SolveResources resources)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        // Each row below the observations is a block by itself.
        int observations = errors.Shape.Rows;
        IEnumerable<int> endsOfOtherRows = Enumerable.Range(observations + 1, a.Rows - observations);
        int[] blocks = errors.Shape.BlockStarts().Concat(endsOfOtherRows).ToChargedArray();
        var columns = new BlockColumns(a.Starts, a.Indices, a.Columns);
        int[] starts = CountEntries(blocks, columns);
        resources.Memory.Reserve(((2.0 * sizeof(double)) + sizeof(int)) * starts[^1], Purpose);
        int[] indices = Charged.Array<int>(starts[^1]);
        double[] heads = Charged.Array<double>(starts[^1]);
        double[] tails = Charged.Array<double>(starts[^1]);
        double[] head = Charged.Array<double>(observations);
        double[] tail = Charged.Array<double>(observations);
        for (int block = 0; block < blocks.Length - 1; block++)
        {
            (int top, int end) = (blocks[block], blocks[block + 1]);
            ReadOnlySpan<int> used = columns.Collect(top, end);
            for (int i = top; i < end; i++)
            {
                used.CopyTo(indices.AsSpan(starts[i]));
                for (int k = a.Starts.Span[i]; k < a.Starts.Span[i + 1]; k++)
                {
                    heads[starts[i] + columns.PlaceOf(a.Indices.Span[k])] = double.CreateTruncating(a.Values.Span[k]);
                }
            }

            for (int place = 0; place < used.Length && top < observations; place++)
            {
                resources.Cancellation.ThrowIfCancellationRequested();
                for (int i = top; i < end; i++)
                {
                    (head[i], tail[i]) = (heads[starts[i] + place], 0);
                }

                errors.Decorrelate(head.AsSpan(top..end), tail.AsSpan(top..end), top);
                for (int i = top; i < end; i++)
                {
                    (heads[starts[i] + place], tails[starts[i] + place]) = (head[i], tail[i]);
                }
            }
        }

        var copy = new SparseRows<double>(starts, indices, heads, a.Columns);
        return new SparseMatrix<double>(copy, resources) { Tails = tails };
    }

    /// <summary>Returns the row starts of the sparse copy.</summary>
    private static int[] CountEntries(int[] blocks, BlockColumns columns)
    {
        int[] starts = Charged.Array<int>(blocks[^1] + 1);
        for (int block = 0; block < blocks.Length - 1; block++)
        {
            int count = columns.Collect(blocks[block], blocks[block + 1]).Length;
            for (int i = blocks[block]; i < blocks[block + 1]; i++)
            {
                Input.Require(
                    (long)starts[i] + count <= Array.MaxLength,
                    $"The covariance couples so many rows of the sparse A "
                        + $"that it would fill in to over {Array.MaxLength} entries."
                );
                starts[i + 1] = starts[i] + count;
            }
        }

        return starts;
    }

    /// <summary>Lists the columns in which a range of sparse rows has entries.</summary>
    private sealed class BlockColumns(ReadOnlyMemory<int> starts, ReadOnlyMemory<int> indices, int columns)
    {
        private readonly int[] used = Charged.Array<int>(columns);
        private readonly int[] places = Charged.Array<int>(columns);

        /// <summary>The columns of the rows from top up to end. The next call overwrites the span.</summary>
        public ReadOnlySpan<int> Collect(int top, int end)
        {
            int count = 0;
            foreach (int column in indices.Span[starts.Span[top]..starts.Span[end]])
            {
                // A place that is left from an earlier call fails this test, so nothing has to be cleared.
                bool isListed = places[column] < count && used[places[column]] == column;
                if (!isListed)
                {
                    places[column] = count;
                    used[count++] = column;
                }
            }

            return used.AsSpan(0, count);
        }

        /// <summary>The index of a column in the span that <see cref="Collect"/> returned last.</summary>
        public int PlaceOf(int column) => places[column];
    }
}

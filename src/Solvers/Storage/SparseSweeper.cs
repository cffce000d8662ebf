using NativeLsir.Emulation;
using NativeLsir.Interop;
using NativeLsir.Kernels.Products;
using NativeLsir.Kernels.Simd;
using NativeLsir.Kernels.Vectors;
using NativeLsir.Solvers.Matrices;

namespace NativeLsir.Solvers.Storage;

/// <summary>
/// Runs sweeps over a matrix in compressed rows. The values of each tile are scaled into a copy, which both products
/// read. The column indices are read in place.
/// </summary>
internal sealed unsafe class SparseSweeper<TStored, T> : TileSweeper<T>
    where TStored : unmanaged, IBinaryFloatingPointIeee754<TStored>
    where T : unmanaged, IBinaryFloatingPointIeee754<T>
{
    // A tuning choice: the copy of this many short rows stays in cache between the two products.
    private const int RowsPerTile = 256;

    private readonly SparseMatrix<TStored> matrix;
    private readonly LineKernels<T, T> kernels;

    // For each worker, the values of Â in its current tile.
    private readonly T[][] staged;

    public SparseSweeper(SparseMatrix<TStored> matrix, Arithmetic arithmetic)
        : base(matrix, arithmetic, RowsPerTile, columnFactors: null)
    {
        this.matrix = matrix;

        // The sparse kernels use one lane of a register, so the smallest register is the cheapest.
        kernels = LineKernels.For<T, T>(arithmetic, VectorWidth.Bits128);
        staged = Enumerable.Repeat<T[]>([], Workers).ToChargedArray();
    }

    [MethodImpl(AggressiveOptimization)]
    protected override void PrepareTile(int row, int rows, int worker)
    {
        Range range = matrix.Entries.Starts.Span[row]..matrix.Entries.Starts.Span[row + rows];
        ReadOnlySpan<int> columns = matrix.Entries.Indices.Span[range];
        ReadOnlySpan<TStored> values = matrix.Entries.Values.Span[range];
        if (staged[worker].Length < values.Length)
        {
            staged[worker] = Charged.Array<T>(Math.Min(2L * values.Length, Array.MaxLength));
        }

        T[] copy = staged[worker];
        for (int k = 0; k < values.Length; k++)
        {
            copy[k] = T.CreateTruncating(matrix.Scaled(values[k], columns[k]));
        }

        if (matrix.Weights is not { HasZeros: true } weights)
        {
            return;
        }

        // Rows of weight zero may hold NaN or infinity, which a product with their weight would not remove.
        ReadOnlySpan<int> starts = matrix.Entries.Starts.Span.Slice(row, rows + 1);
        for (int i = 0; i < rows; i++)
        {
            if (weights.Values[row + i] == 0)
            {
                copy.AsSpan(starts[i] - starts[0], starts[i + 1] - starts[i]).Clear();
            }
        }
    }

    /// <summary>
    /// Moves a partial gradient into the total. Visiting all n columns could cost more than the products did. So
    /// it visits the stretch of columns that the rows reach, or if that is much longer than their entries, only those.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    protected override void CollectGradient(Range rows, MultiwordPointer<T> g, int wordsOfG, MultiwordVector total)
    {
        ReadOnlySpan<int> starts = matrix.Entries.Starts.Span;
        ReadOnlySpan<int> reached = matrix.Entries.Indices.Span[starts[rows.Start]..starts[rows.End]];
        if (reached.Length > matrix.Columns)
        {
            base.CollectGradient(rows, g, wordsOfG, total);
            return;
        }

        (int first, int last) = (matrix.Columns, 0);
        foreach (int column in reached)
        {
            (first, last) = (Math.Min(first, column), Math.Max(last, column));
        }

        for (int word = 0; word < wordsOfG && !reached.IsEmpty; word++)
        {
            Span<T> sums = g.Word(word, matrix.Columns);
            if (last - first < 2 * reached.Length)
            {
                total.Add<T>(sums[first..(last + 1)], 1, offset: first);
                sums[first..(last + 1)].Clear();
                continue;
            }

            foreach (int column in reached)
            {
                if (sums[column] != T.Zero)
                {
                    total.AddToEntry(column, double.CreateTruncating(sums[column]));
                    sums[column] = T.Zero;
                }
            }
        }
    }

    protected override void Multiply(int row, int rows, int worker, MultiwordPointer<T> x, MultiwordPointer<T> t) =>
        kernels.AddSparseDotProducts(
            matrix.Entries.Starts.Span.Slice(row, rows + 1),
            matrix.Entries.Indices.Span,
            staged[worker],
            x,
            t
        );

    protected override void MultiplyTransposed(
        int row,
        int rows,
        int worker,
        MultiwordPointer<T> t,
        MultiwordPointer<T> g
    ) =>
        kernels.AddSparseCombination(
            matrix.Entries.Starts.Span.Slice(row, rows + 1),
            matrix.Entries.Indices.Span,
            staged[worker],
            t,
            g
        );
}

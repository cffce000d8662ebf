using NativeLsir.Interop;
using NativeLsir.Kernels.Simd;
using NativeLsir.Kernels.Vectors;
using NativeLsir.Solvers.Contracts;
using NativeLsir.Solvers.Execution;
using NativeLsir.Solvers.Matrices;

namespace NativeLsir.Solvers.Storage;

/// <summary>
/// The stored matrix [A; L] of the data above a penalty matrix. With the weight λ on the rows of L, and zeros below b,
/// it makes min ‖b − Ax‖² + λ‖Lx‖² an ordinary weighted problem. Neither part may have a tail.
/// </summary>
internal sealed class StackedRows(StoredMatrix upper, StoredMatrix lower, RowWeights? weights)
    : StoredMatrix(upper.Rows + lower.Rows, upper.Scales, weights, upper.Resources)
{
    public override bool IsRowMajor => upper.IsRowMajor;

    public override MatrixTraits Traits => TraitsOfFormedTiles(gainsFromCopy: true);

    /// <summary>
    /// Checks a penalty matrix, and stacks it below A. Both are read in place if A is dense. If A is sparse, the two
    /// are copied into one sparse matrix.
    /// </summary>
    public static StoredMatrix Of(StoredMatrix a, MatrixView<double> penalty, SolveResources resources)
    {
        Input.Require(
            penalty.Columns == a.Columns,
            $"The penalty matrix has {penalty.Columns} columns, but x has {a.Columns} entries."
        );
        StoredMatrix l = PinPenalty(penalty, resources);
        return a switch
        {
            SparseMatrix<double> sparse => Concatenate(sparse.Entries, Nonzeros(l), resources),
            SparseMatrix<float> sparse => Concatenate(sparse.Entries, Nonzeros(l), resources),
            _ => new StackedRows(a, l, weights: null),
        };
    }

    public override void CopyBlock<T>(int row, int column, Block<T> destination)
    {
        int ofUpper = Math.Clamp(upper.Rows - row, 0, destination.Rows);
        if (ofUpper > 0)
        {
            upper.CopyBlock(row, column, destination.SliceRows(0, ofUpper));
        }

        if (ofUpper < destination.Rows)
        {
            Block<T> rest = destination.SliceRows(ofUpper, destination.Rows - ofUpper);
            lower.CopyBlock(row + ofUpper - upper.Rows, column, rest);
        }
    }

    public override StoredMatrix WithScales(ColumnScales scales, RowWeights? weights, SolveResources resources) =>
        new StackedRows(upper.WithScales(scales, null, resources), lower.WithScales(scales, null, resources), weights);

    public override StoredMatrix? Transpose(SolveResources resources) => null;

    protected override ColumnNorms MeasureWeighted(RowWeights? weights, SolveResources resources)
    {
        ColumnNorms norms = upper.MeasureOnce(weights?.Slice(0, upper.Rows), resources);
        ColumnNorms below = lower.MeasureOnce(weights?.Slice(upper.Rows, lower.Rows), resources);
        for (int j = 0; j < Columns; j++)
        {
            norms.AddEntry(j, below.Fractions[j], below.Exponents[j]);
        }

        return norms;
    }

    /// <summary>
    /// Pins L and checks its entries. The messages of those checks call every matrix A, so they are reworded.
    /// </summary>
    private static StoredMatrix PinPenalty(MatrixView<double> penalty, SolveResources resources)
    {
        try
        {
            StoredMatrix l = penalty.Pin(resources);
            l.RequireFiniteEntries(resources);
            return l;
        }
        catch (ArgumentException error)
        {
            string message = error
                .Message.Replace("A has", "The penalty matrix has", StringComparison.Ordinal)
                .Replace(" of A ", " of the penalty matrix ", StringComparison.Ordinal);
            throw new ArgumentException(message, error);
        }
    }

    /// <summary>The compressed rows of a matrix, which are copied if it is dense.</summary>
    private static unsafe SparseRows<double> Nonzeros(StoredMatrix matrix)
    {
        if (matrix is SparseMatrix<double> sparse)
        {
            return sparse.Entries;
        }

        int[] starts = Charged.Array<int>(matrix.Rows + 1);
        List<int> indices = [];
        List<double> values = [];
        using var row = new NativeBuffer<double>(matrix.Columns);
        for (int i = 0; i < matrix.Rows; i++)
        {
            matrix.Resources.Cancellation.ThrowIfCancellationRequested();
            matrix.CopyBlock(i, 0, new Block<double>(row.First, 1, matrix.Columns, matrix.Columns, isRowMajor: true));
            for (int j = 0; j < matrix.Columns; j++)
            {
                if (row.First[j] != 0)
                {
                    indices.AddCharged(j);
                    values.AddCharged(row.First[j]);
                }
            }

            starts[i + 1] = indices.Count;
        }

        return new SparseRows<double>(starts, indices.ToChargedArray(), values.ToChargedArray(), matrix.Columns);
    }

    private static SparseMatrix<double> Concatenate<T>(SparseRows<T> a, SparseRows<double> l, SolveResources resources)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        long count = (long)a.Count + l.Count;
        Input.Require(
            count <= Array.MaxLength,
            $"A and the penalty matrix have {count} entries together, but the limit is {Array.MaxLength}."
        );
        resources.Memory.Reserve((sizeof(double) + sizeof(int)) * (double)count, "A with its penalty matrix");
        int[] starts = Charged.Uninitialized<int>(a.Rows + l.Rows + 1);
        int[] indices = Charged.Uninitialized<int>((int)count);
        double[] values = Charged.Uninitialized<double>((int)count);
        a.Starts.Span.CopyTo(starts);
        ReadOnlySpan<int> lowerStarts = l.Starts.Span;
        int offset = a.Count;
        for (int i = 1; i < lowerStarts.Length; i++)
        {
            starts[a.Rows + i] = offset + lowerStarts[i];
        }

        a.Indices.Span[..offset].CopyTo(indices);
        l.Indices.Span[..l.Count].CopyTo(indices.AsSpan(offset));
        VectorMath.Convert(a.Values.Span[..offset], values.AsSpan(0, offset));
        l.Values.Span[..l.Count].CopyTo(values.AsSpan(offset));
        return new SparseMatrix<double>(new SparseRows<double>(starts, indices, values, a.Columns), resources);
    }
}

using System.Buffers;
using NativeLsir.Kernels.Simd;
using NativeLsir.Solvers.Contracts;
using NativeLsir.Solvers.Execution;
using NativeLsir.Solvers.Matrices;
using NativeLsir.Solvers.Storage;

namespace NativeLsir;

/// <summary>
/// A dense complex m × n matrix that lies in the caller's memory. Make one by passing <see cref="Complex"/> entries to
/// the methods of <see cref="MatrixView"/>.
/// </summary>
/// <remarks>
/// A solve reads the entries in place and never changes them. Nothing else may change them while a solve runs.
/// </remarks>
public sealed class ComplexMatrixView
{
    internal ComplexMatrixView(
        EntrySource<Complex> source,
        long length,
        int rows,
        int columns,
        int? stride,
        bool isRowMajor
    )
    {
        // A real view is made only to check the shape. Lengths count entries, so its checks hold for complex ones too.
        var shape = new DenseView<double>(source: default, length, rows, columns, stride, isRowMajor);
        Input.Require(
            Math.Max(rows, columns) <= Array.MaxLength / 2,
            $"A complex matrix may have {Array.MaxLength / 2} rows or columns at most."
        );
        Rows = shape.Rows;
        Columns = shape.Columns;
        int lineLength = isRowMajor ? columns : rows;
        AsReal = new RealForm(this, source, stride ?? lineLength, isRowMajor);
    }

    /// <summary>m, the number of rows.</summary>
    public int Rows { get; }

    /// <summary>n, the number of columns.</summary>
    public int Columns { get; }

    /// <summary>
    /// The equivalent real 2m × 2n matrix, which is what the solvers work on. <see cref="ComplexMatrix"/> defines it.
    /// </summary>
    internal MatrixView<double> AsReal { get; }

    private sealed class RealForm(ComplexMatrixView a, EntrySource<Complex> source, int stride, bool isRowMajor)
        : MatrixView<double>(2 * a.Rows, 2 * a.Columns)
    {
        internal override unsafe StoredMatrix Pin(SolveResources resources)
        {
            MemoryHandle handle = resources.Own(source.Pin());
            var entries = new Block<Complex>((Complex*)handle.Pointer, a.Rows, a.Columns, stride, isRowMajor);
            return new ComplexMatrix(entries, sign: 1, resources);
        }
    }
}

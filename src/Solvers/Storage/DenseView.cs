using System.Buffers;
using NativeLsir.Kernels.Simd;
using NativeLsir.Solvers.Contracts;
using NativeLsir.Solvers.Execution;
using NativeLsir.Solvers.Matrices;

namespace NativeLsir.Solvers.Storage;

/// <summary>
/// A view of a dense matrix whose rows, or whose columns, are contiguous and equally spaced. Its memory is pinned only
/// while a solve runs.
/// </summary>
internal sealed unsafe class DenseView<T> : MatrixView<T>
    where T : unmanaged, IBinaryFloatingPointIeee754<T>
{
    private readonly EntrySource<T> source;
    private readonly int stride;
    private readonly bool isRowMajor;

    public DenseView(EntrySource<T> source, long length, int rows, int columns, int? stride, bool isRowMajor)
        : base(rows, columns)
    {
        // A line is a row of a row-major matrix, or a column of a column-major one.
        int lines = isRowMajor ? rows : columns;
        int lineLength = isRowMajor ? columns : rows;
        string line = isRowMajor ? "row" : "column";
        this.source = source;
        this.stride = stride ?? lineLength;
        this.isRowMajor = isRowMajor;
        long needed = ((long)(lines - 1) * this.stride) + lineLength;
        Input.Require(
            this.stride >= lineLength,
            $"The stride is {stride}, but each {line} of a {rows} × {columns} matrix has {lineLength} entries."
        );
        Input.Require(
            length >= needed,
            $"A {rows} × {columns} {line}-major matrix with stride {this.stride} needs {needed} entries, "
                + $"but the data has {length}."
        );
    }

    internal override DenseEntries<T> GetEntries(Span<T> copy) => new(source.First, stride, isRowMajor);

    internal override bool TryCopyOnlyRow(Span<T> row)
    {
        fixed (T* entries = source.First)
        {
            if (Rows != 1 || entries == null)
            {
                return false;
            }

            nint step = isRowMajor ? 1 : stride;
            for (int j = 0; j < Columns; j++)
            {
                row[j] = entries[j * step];
            }
        }

        return true;
    }

    internal override StoredMatrix Pin(SolveResources resources)
    {
        MemoryHandle handle = resources.Own(source.Pin());
        var entries = new Block<T>((T*)handle.Pointer, Rows, Columns, stride, isRowMajor);
        return new DenseMatrix<T>(entries, resources) { FirstRow = FirstRow };
    }
}

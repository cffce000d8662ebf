using NativeLsir.Interop;
using NativeLsir.Kernels.Simd;
using NativeLsir.Solvers.Contracts;
using NativeLsir.Solvers.Execution;
using NativeLsir.Solvers.Matrices;

namespace NativeLsir.Solvers.Storage;

/// <summary>
/// A view of a matrix whose rows are separate arrays. The kernels need equally spaced rows, so each solve copies them
/// into one block.
/// </summary>
internal sealed class JaggedView<T>(IReadOnlyList<T[]> rows)
    : MatrixView<T>(rows.Count, rows.Count > 0 ? rows[0]?.Length ?? 0 : 0)
    where T : unmanaged, IBinaryFloatingPointIeee754<T>
{
    internal override bool NeedsCopy => true;

    internal override DenseEntries<T> GetEntries(Span<T> copy)
    {
        if ((long)Rows * Columns > copy.Length)
        {
            return default;
        }

        for (int i = 0; i < Rows; i++)
        {
            // Pin reports a row of the wrong length.
            if (rows[i] is not { } row || row.Length != Columns)
            {
                return default;
            }

            row.CopyTo(copy[(i * Columns)..]);
        }

        return new DenseEntries<T>(copy, Columns, isRowMajor: true);
    }

    internal override StoredMatrix Pin(SolveResources resources)
    {
        resources.Memory.Reserve((double)Rows * Columns * Unsafe.SizeOf<T>(), "a copy of the rows");

        // A panel is column-major, so the copy is filled as Aᵀ.
        Panel<T> transposed = resources.Own(new NativeBuffer<T>((long)Rows * Columns)).AsPanel(Columns, Rows);
        for (int i = 0; i < Rows; i++)
        {
            resources.Cancellation.ThrowIfCancellationRequested();
            Input.Require(
                rows[i]?.Length == Columns,
                $"Row {i} of A (counting from 0) has {rows[i]?.Length ?? 0} entries, but row 0 has {Columns}."
            );
            rows[i].CopyTo(transposed.Column(i));
        }

        return new DenseMatrix<T>(((Block<T>)transposed).Transpose(), resources);
    }
}

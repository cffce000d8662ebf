using NativeLsir.Interop;
using NativeLsir.Solvers.Contracts;
using NativeLsir.Solvers.Execution;
using NativeLsir.Solvers.Matrices;

namespace NativeLsir.Solvers.Storage;

/// <summary>
/// A view of the caller's compressed sparse rows (CSR) or columns (CSC). The arrays are checked at each solve, since
/// the caller may have changed them and the kernels trust the indices.
/// </summary>
internal sealed class SparseView<T>(
    int rows,
    int columns,
    ReadOnlyMemory<int> starts,
    ReadOnlyMemory<int> indices,
    ReadOnlyMemory<T> values,
    bool isByRows
) : MatrixView<T>(rows, columns)
    where T : unmanaged, IBinaryFloatingPointIeee754<T>
{
    internal override bool IsSparse => true;

    /// <summary>Whether the library has built the arrays, so that nobody can have changed them.</summary>
    public bool IsTrusted { get; init; }

    internal override StoredMatrix Pin(SolveResources resources)
    {
        if (!IsTrusted)
        {
            Validate(resources.Cancellation);
        }

        // The compressed columns of A are the compressed rows of Aᵀ.
        var lines = new SparseRows<T>(starts, indices, values, isByRows ? Columns : Rows);
        return isByRows
            ? new SparseMatrix<T>(lines, resources)
            : SparseMatrix<T>.OfTranspose(lines, isTransposed: false, resources);
    }

    /// <summary>
    /// Throws unless the starts ascend from 0, and each index is in range and occurs only once in its line. A line is a
    /// row of CSR or a column of CSC.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    private void Validate(CancellationToken cancellation)
    {
        int lines = isByRows ? Rows : Columns;
        int length = isByRows ? Columns : Rows;
        string line = isByRows ? "row" : "column";
        string other = isByRows ? "column" : "row";
        ReadOnlySpan<int> offsets = starts.Span;
        ReadOnlySpan<int> places = indices.Span;
        Input.Require(
            offsets.Length == lines + 1L,
            $"A has {lines} {line}s, so it needs {lines + 1L} {line} starts, but there are {offsets.Length}."
        );
        Input.Require(offsets[0] == 0, $"The first {line} start must be 0, but is {offsets[0]}. Indices count from 0.");
        Input.Require(
            offsets[^1] <= Math.Min(places.Length, values.Length),
            $"The last {line} start calls for {offsets[^1]} entries, "
                + $"but there are {places.Length} indices and {values.Length} values."
        );

        // For each index, 1 + the last line in which it occurred, or 0 if it has not occurred yet.
        var lastSeenIn = Charged.Array<int>(length);
        for (int i = 0; i < lines; i++)
        {
            cancellation.ThrowIfCancellationRequested();
            Input.Require(
                offsets[i] <= offsets[i + 1] && offsets[i + 1] <= offsets[^1],
                $"The {line} starts must ascend, but number {i + 1} is {offsets[i + 1]}."
            );
            foreach (int place in places[offsets[i]..offsets[i + 1]])
            {
                // One test covers both faults, so that valid entries pay for no call.
                if ((uint)place >= (uint)length || lastSeenIn[place] == i + 1)
                {
                    Input.Require(
                        (uint)place < (uint)length,
                        $"In {line} {i} of A (counting from 0), {other} {place} is outside 0 to {length - 1}."
                    );
                    Input.Require(
                        false,
                        $"In {line} {i} of A (counting from 0), {other} {place} is given twice. "
                            + $"Add such entries together."
                    );
                }

                lastSeenIn[place] = i + 1;
            }
        }
    }
}

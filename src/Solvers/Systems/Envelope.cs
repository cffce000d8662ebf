using NativeLsir.Interop;
using NativeLsir.Solvers.Contracts;

namespace NativeLsir.Solvers.Systems;

/// <summary>
/// The layout of a lower triangle that is stored row after row, each from its first nonzero to the diagonal. This is
/// also called profile or skyline storage.
/// </summary>
internal sealed class Envelope
{
    private readonly int[] firstColumns;

    // The place of each row's diagonal entry.
    private readonly int[] diagonals;

    /// <summary>Lays out rows that start at the given columns, and takes over that array.</summary>
    public Envelope(int[] firstColumns)
    {
        this.firstColumns = firstColumns;
        diagonals = Charged.Array<int>(Rows);
        long count = 0;
        for (int i = 0; i < Rows; i++)
        {
            int length = i - firstColumns[i] + 1;
            MaxRowLength = Math.Max(MaxRowLength, length);
            count += length;
            Input.Require(
                count <= Array.MaxLength,
                $"The covariance is too large: its rows hold over {Array.MaxLength} entries between their first nonzeros "
                    + $"and the diagonal. Put correlated rows next to each other."
            );
            diagonals[i] = (int)count - 1;
        }
    }

    public int Rows => firstColumns.Length;

    /// <summary>The number of stored entries.</summary>
    public int Count => diagonals[^1] + 1;

    public int MaxRowLength { get; }

    /// <summary>The first stored column of a row.</summary>
    public int First(int row) => firstColumns[row];

    /// <summary>
    /// Where an entry is stored. Its column must be from <see cref="First"/> to the row's own number.
    /// </summary>
    public int Place(int row, int column) => diagonals[row] - (row - column);

    /// <summary>The first row of each diagonal block, in ascending order, followed by the number of rows.</summary>
    public int[] BlockStarts()
    {
        // A block starts at a row if neither it nor any later row reaches to the left of it.
        List<int> starts = [Rows];
        int leftmost = Rows;
        for (int i = Rows - 1; i >= 0; i--)
        {
            leftmost = Math.Min(leftmost, firstColumns[i]);
            if (leftmost == i)
            {
                starts.AddCharged(i);
            }
        }

        starts.Reverse();
        return starts.ToChargedArray();
    }
}

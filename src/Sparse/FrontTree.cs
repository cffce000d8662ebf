namespace NativeLsir.Sparse;

/// <summary>Consecutive rows of R that are eliminated together, in one dense matrix.</summary>
/// <param name="Pivots">How many there are.</param>
/// <param name="Columns">Where they have entries, in ascending order, from the pivots on.</param>
/// <param name="Offset">Where they start among the entries of R.</param>
internal readonly record struct Front(int Pivots, int[] Columns, long Offset)
{
    public int First => Columns[0];

    public long Entries => EntriesOf(Pivots, Columns.Length);

    /// <summary>The columns that it passes on. The first of them belongs to its parent.</summary>
    public ReadOnlySpan<int> Rest => Columns.AsSpan(Pivots);

    public static long EntriesOf(long pivots, long columns) => (pivots * columns) - (pivots * (pivots - 1) / 2);
}

/// <summary>
/// The symbolic factorisation, in the order of elimination. A row of R has the entries of its row of ÂᵀÂ, and those that its
/// children pass on. It joins the front before it if that stores few more zeros.
/// </summary>
internal sealed class FrontTree
{
    private readonly int[] marks;
    private readonly int[] firstChild;
    private readonly List<int> nextSibling = [];
    private readonly List<int> open = [];
    private int pivots;
    private long zeros;

    [MethodImpl(AggressiveOptimization)]
    public FrontTree(Pattern gram, int[] order, CancellationToken cancellation)
    {
        Order = order;
        Places = new int[order.Length];
        for (int k = 0; k < order.Length; k++)
        {
            Places[order[k]] = k;
        }

        marks = new int[order.Length];
        firstChild = [.. Enumerable.Repeat(-1, order.Length)];
        for (int j = 0; j < order.Length; j++)
        {
            cancellation.ThrowIfCancellationRequested();
            if (!TryJoin(j, gram[order[j]]))
            {
                Close();
                Include(j, j);
                IncludeRow(j, gram[order[j]]);
            }

            pivots++;
        }

        Close();
    }

    /// <summary>The columns of Â, as they are eliminated.</summary>
    public int[] Order { get; }

    /// <summary>Its inverse.</summary>
    public int[] Places { get; }

    /// <summary>Children come before their parents.</summary>
    public List<Front> Fronts { get; } = [];

    /// <summary>Those of R.</summary>
    public long Entries { get; private set; }

    public int Widest { get; private set; }

    private int Mark => Fronts.Count + 1;

    /// <summary>The last closed front whose parent has this pivot, or −1.</summary>
    public int FirstChild(int pivot) => firstChild[pivot];

    public int NextSibling(int front) => nextSibling[front];

    [MethodImpl(AggressiveInlining)]
    private void Include(int pivot, int column)
    {
        if (column >= pivot && marks[column] != Mark)
        {
            marks[column] = Mark;
            open.Add(column);
        }
    }

    [MethodImpl(AggressiveOptimization)]
    private void IncludeRow(int pivot, ReadOnlySpan<int> neighbours)
    {
        foreach (int neighbour in neighbours)
        {
            Include(pivot, Places[neighbour]);
        }

        for (int child = firstChild[pivot]; child >= 0; child = nextSibling[child])
        {
            foreach (int column in Fronts[child].Rest)
            {
                Include(pivot, column);
            }
        }
    }

    private bool TryJoin(int pivot, ReadOnlySpan<int> neighbours)
    {
        if (marks[pivot] != Mark)
        {
            return false;
        }

        int before = open.Count;
        IncludeRow(pivot, neighbours);
        long total = zeros + ((long)pivots * (open.Count - before));
        double share = pivots < 8 ? 0.3 : 0.05;
        if (total <= share * Front.EntriesOf(pivots + 1, open.Count))
        {
            zeros = total;
            return true;
        }

        open.RemoveRange(before, open.Count - before);
        return false;
    }

    private void Close()
    {
        if (pivots == 0)
        {
            return;
        }

        open.Sort();
        var front = new Front(pivots, [.. open], Entries);
        nextSibling.Add(front.Rest is [var parent, ..] ? firstChild[parent] : -1);
        if (!front.Rest.IsEmpty)
        {
            firstChild[front.Rest[0]] = Fronts.Count;
        }

        Fronts.Add(front);
        (Entries, Widest) = (Entries + front.Entries, Math.Max(Widest, open.Count));
        (pivots, zeros) = (0, 0);
        open.Clear();
    }
}

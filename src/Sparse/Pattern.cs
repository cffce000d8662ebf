namespace NativeLsir.Sparse;

/// <summary>Lists of indices, one after another.</summary>
internal sealed record Pattern(int[] Starts, int[] Indices)
{
    /// <summary>The ordering takes several times as much room, and counts it in 32 bits.</summary>
    public const int MostEntries = 400_000_000;

    public int Count => Starts.Length - 1;

    public ReadOnlySpan<int> this[int list] => Indices.AsSpan(Starts[list]..Starts[list + 1]);

    /// <summary>For each key, the items that have it.</summary>
    [MethodImpl(AggressiveOptimization)]
    public static Pattern Grouped(int keys, int items, Func<int, ReadOnlySpan<int>> keysOf)
    {
        int[] next = new int[keys + 2];
        for (int item = 0; item < items; item++)
        {
            foreach (int key in keysOf(item))
            {
                next[key + 2]++;
            }
        }

        for (int key = 2; key < next.Length; key++)
        {
            next[key] += next[key - 1];
        }

        int[] grouped = new int[next[^1]];
        for (int item = 0; item < items; item++)
        {
            foreach (int key in keysOf(item))
            {
                grouped[next[key + 1]++] = item;
            }
        }

        return new Pattern(next[..^1], grouped);
    }

    /// <summary>For a symmetric pattern: Amestoy, Davis and Duff's approximate minimum degree. It puts dense columns last.</summary>
    public int[] MinimumDegreeOrder()
    {
        var matrix = new CSparse.Storage.SymbolicColumnStorage(Count, Count, Indices.Length, allocate: false)
        {
            ColumnPointers = Starts,
            RowIndices = Indices,
        };
        return CSparse.Ordering.AMD.Generate(matrix, CSparse.ColumnOrdering.MinimumDegreeAtPlusA)[..Count];
    }
}

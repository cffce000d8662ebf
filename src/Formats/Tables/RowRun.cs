namespace NativeLsir.Formats.Tables;

/// <summary>Consecutive rows that hold values, and have the same <see cref="RowShape"/>.</summary>
/// <param name="First">The index of its first row, in the list that it was found in.</param>
/// <param name="Count">The number of its rows.</param>
/// <param name="Shape">The kind of each of its columns.</param>
internal sealed record RowRun(int First, int Count, RowShape Shape)
{
    public int End => First + Count;

    /// <summary>The number of its values, if none is missing. Runs are compared by this.</summary>
    public long Size => (long)Count * Shape.Values;

    /// <summary>
    /// Whether this could be a table in its own right. The settings in an instrument's preamble have fewer rows, or a
    /// single value in each.
    /// </summary>
    public bool MayBeTable => Count >= 3 && Shape.Values >= 2;

    /// <summary>Finds all runs in some rows, in order.</summary>
    public static List<RowRun> FindAll(IReadOnlyList<RowShape> rows)
    {
        List<RowRun> runs = [];
        for (int row = 0; row < rows.Count; row++)
        {
            if (runs is [.., var last] && last.End == row && rows[row].Continues(last.Shape))
            {
                runs[^1] = last with { Count = last.Count + 1, Shape = last.Shape.With(rows[row]) };
            }
            else if (rows[row].Values > 0)
            {
                runs.Add(new RowRun(row, 1, rows[row]));
            }
        }

        return runs;
    }
}

namespace NativeLsir.Formats.Tables;

/// <summary>
/// A first look at a file: how many cells most rows have, and whether # starts a comment, as
/// in <c># measured in May</c>, or a label, as in <c>#12,4.5</c>.
/// </summary>
internal sealed class TableSample
{
    /// <summary>The size of the sample, chosen by judgement so that rows of data outnumber any titles.</summary>
    public const int MaxRows = 300;

    // More records than that are looked at, so that a long preamble of comments does not fill the sample.
    private const int MaxRecords = 10 * MaxRows;

    public TableSample(RecordIndex records)
    {
        Record[] first = [.. records.All.Take(MaxRecords)];
        Record[] withoutHash = [.. first.Where(record => !records.StartsWithHash(record))];
        int labelledRows = first.Where(records.StartsWithHash).Select(records.Cells).Count(IsDataWithHashLabel);
        IsHashALabel = labelledRows >= Math.Max(1, withoutHash.Length);

        Rows = [.. (IsHashALabel ? first : withoutHash).Take(MaxRows).Select(records.Cells)];
        IEnumerable<KeyValuePair<int, int>> rowsByWidth = Rows.CountBy(cells => cells.Length);
        Width = rowsByWidth.OrderBy(pair => pair.Value).ThenBy(pair => pair.Key).LastOrDefault().Key;
        RowsOfUsualWidth = Array.FindAll(Rows, cells => cells.Length == Width);
    }

    /// <summary>
    /// Whether rows of data that start with # are at least as many as rows without it, so that # starts no comment.
    /// </summary>
    public bool IsHashALabel { get; }

    /// <summary>The cells of the first rows that are not comments.</summary>
    public string[][] Rows { get; }

    /// <summary>The most common number of cells in <see cref="Rows"/>. A tie goes to the greater number.</summary>
    public int Width { get; }

    /// <summary>The sampled rows that have exactly <see cref="Width"/> cells.</summary>
    public string[][] RowsOfUsualWidth { get; }

    /// <summary>The number of cells in a row, not counting empty ones at its end.</summary>
    public static int UsedWidth(string[] cells) => Array.FindLastIndex(cells, cell => cell.Length > 0) + 1;

    /// <summary>Whether a row starts with a label such as #12, and has a number or a date after it.</summary>
    private static bool IsDataWithHashLabel(string[] cells) =>
        cells[0] is ['#', not (' ' or '#'), ..] && cells.Skip(1).Any(NumberText.IsValue);
}

namespace NativeLsir.Formats.Tables;

/// <summary>
/// The first step in finding a table: its <em>body</em>, which is the run of rows of one shape that holds the most
/// values. If the user has named a column, it is the run below the row that holds that name. Titles and preambles can
/// look like anything, so the rest of the table is found from here: by <see cref="HeaderFinder"/> upwards, and by
/// <see cref="TableEnd"/> downwards.
/// </summary>
/// <remarks>
/// The body need not be all of the data. A typing error ends a run, and the rows beyond it must still be read, so that
/// the error is reported. The rules and their thresholds are our own, chosen by judgement.
/// </remarks>
internal sealed class TableBody
{
    /// <summary>Up to this many rows of units and the like may lie between the names and the data.</summary>
    public const int MaxRowsOfUnits = 3;

    /// <summary>Shapes are found for this many rows, and for fewer if the rows are very wide.</summary>
    public const int MaxRows = 1000;
    private const int MaxCells = 400_000;
    private const int MinRows = 50;

    private readonly TableOptions options;

    public TableBody(RecordIndex records, TableOptions options)
    {
        Records = records;
        this.options = options;
        Sample = new TableSample(records);
        int limit = Math.Clamp(MaxCells / Math.Max(1, Sample.Width), MinRows, MaxRows);
        Indices = [.. Enumerable.Range(0, records.All.Count).Where(k => !IsComment(records.All[k])).Take(limit)];
        Rows = Array.ConvertAll(Indices, k => ShapeOf(records.All[k]));
        Runs = RowRun.FindAll(Rows);
        NamedRow = FindNamedRow();
        Run = NamedRow is { } named ? RunBelow(named) : Runs.MaxBy(SizeOf);

        // A short run may owe its kinds to chance, as when the first labels of a column happen to be numbers.
        int first = (NamedRow + 1) ?? Run?.First ?? 0;
        bool isTelling = Run is { Count: >= 3, Shape.Width: > 1 };
        RowShape[] rows = isTelling ? Rows[Math.Max(first, Run!.First)..Run.End] : Rows[first..];
        RowShape[] withValues = Array.FindAll(rows, row => row.Values > 0);
        Width = MostCommonWidth(withValues is [] ? rows : withValues);
        RowShape[] usual = Array.FindAll(rows, row => row.Width == Width);
        Shape = isTelling ? Run!.Shape : RowShape.OfMajority(usual, Width);
        UsedWidth = usual.Select(row => row.UsedWidth).DefaultIfEmpty().Max();
    }

    public RecordIndex Records { get; }

    /// <summary>The shapes of the first rows that are not comments. Other members count rows in this list.</summary>
    public RowShape[] Rows { get; }

    /// <summary>For each of those rows, its index among the records.</summary>
    public int[] Indices { get; }

    public List<RowRun> Runs { get; }

    /// <summary>The row that holds the name which the user has given, or null if there is none.</summary>
    public int? NamedRow { get; }

    /// <summary>
    /// The body. It is null if there are no values, as in a table of labels alone, or if none are near the named
    /// header.
    /// </summary>
    public RowRun? Run { get; }

    /// <summary>
    /// A run above the named header that has a header with the user's name too, or null if there is none.
    /// </summary>
    public RowRun? EarlierNamedRun { get; private set; }

    /// <summary>The kind of each column of the table.</summary>
    public RowShape Shape { get; }

    /// <summary>The most common number of cells in a row of data.</summary>
    public int Width { get; }

    /// <summary>The same without columns at the right that are always empty.</summary>
    public int UsedWidth { get; }

    private TableSample Sample { get; }

    /// <summary>Whether a record starts with #, in a file whose labels do not.</summary>
    public bool IsComment(Record record) => !Sample.IsHashALabel && Records.StartsWithHash(record);

    public RowShape ShapeOf(Record record) => RowShape.Of(Records, record, options.Missing);

    public Record RecordOf(int row) => Records.All[Indices[row]];

    /// <summary>
    /// The size of a run. One that reaches the end of the sample is taken to go on to the end of the file.
    /// </summary>
    public long SizeOf(RowRun run) =>
        run.Size + (run.End == Rows.Length ? (long)(Records.All.Count - 1 - Indices[^1]) * run.Shape.Values : 0);

    /// <summary>
    /// How many of the user's names a row holds, or 0 if it lacks the first of them, which must be there. A number that
    /// could be a column's number is no name, but a year is.
    /// </summary>
    public int CountNames(string[] cells)
    {
        bool IsThere(string name) =>
            !(int.TryParse(name, CultureInfo.InvariantCulture, out int number) && number <= cells.Length)
            && cells.Any(cell => Table.IsSameName(cell, name));

        return options is { ExpectedNames: [string first, ..], HasHeader: not false } && IsThere(first)
            ? options.ExpectedNames.Count(IsThere)
            : 0;
    }

    /// <summary>A tie goes to the greater width.</summary>
    private static int MostCommonWidth(RowShape[] rows) =>
        rows.CountBy(row => row.Width).OrderBy(pair => pair.Value).ThenBy(pair => pair.Key).LastOrDefault().Key;

    /// <summary>
    /// The first run within a few rows below a header, or null. One that may hold units gives way to a larger one
    /// below it. A header of years is itself the first row of its run.
    /// </summary>
    private RowRun? RunBelow(int header)
    {
        RowRun? next = Runs.Find(run => run.End > header + 1);
        if (next is null || next.First > header + MaxRowsOfUnits + 1)
        {
            return null;
        }

        // Rows of units may hold a number, and then make a short run of their own.
        bool MayHoldUnits(RowRun run) =>
            run.End <= header + MaxRowsOfUnits + 1 && (run.Count == 1 || run.Shape.Words > run.Shape.Values);
        RowRun best = next;
        while (
            MayHoldUnits(next)
            && Runs.Find(run => run.First >= next.End) is { } after
            && after.First <= header + MaxRowsOfUnits + 1
        )
        {
            next = after;
            best = next.Size > best.Size ? next : best;
        }

        return best;
    }

    /// <summary>Finds the row that is most likely the header, among those that hold the user's name.</summary>
    private int? FindNamedRow()
    {
        if (options.ExpectedNames is [] || options.HasHeader == false)
        {
            return null;
        }

        List<Candidate> candidates = [];
        for (int row = 0; row < Rows.Length; row++)
        {
            // A row of numbers can only be a header of years or wavelengths, which the user names by a number.
            bool mayBeHeader = Rows[row].Words > 0 || NumberText.IsValue(options.ExpectedNames[0]);
            string[] cells = mayBeHeader ? Records.Cells(RecordOf(row)) : [];
            if (CountNames(cells) is var names and > 0 && Describe(row, cells, names) is { } candidate)
            {
                candidates.Add(candidate);
            }
        }

        if (candidates.MaxBy(candidate => candidate.Merit) is not { } best)
        {
            return null;
        }

        // Of tied rows, take the one nearest the data. But if the name is in the same column, the lower row holds
        // units, as "count" may below "count", so keep the upper.
        Candidate last = candidates.FindLast(other => other.Merit == best.Merit && other.Run == best.Run)!;
        best = last.Column == best.Column ? best : last;

        // Files that were joined repeat the header, so take its first copy.
        int header = candidates.Find(other => other.Cells.SequenceEqual(best.Cells))!.Row;
        EarlierNamedRun = candidates
            .Find(other => other.Merit.FitsRun && other.Merit.Names == best.Merit.Names && other.Run!.End <= header)
            ?.Run;
        return header;
    }

    /// <summary>
    /// Weighs a row that holds some of the user's names. Returns null if it is a title of that name alone.
    /// </summary>
    private Candidate? Describe(int row, string[] cells, int names)
    {
        RowRun? run = RunBelow(row);
        int columns = run?.Shape.ValueWidth ?? Sample.Width;
        if (cells.Count(cell => cell.Length > 0) < Math.Min(2, columns))
        {
            return null;
        }

        // R writes no heading over its row names, so a header may be one cell short.
        bool fits = run is not null && cells.Length >= columns - 1;
        long size = run is null ? 0 : SizeOf(run) - ((long)Math.Max(0, row - run.First) * run.Shape.Values);
        int column = Array.FindIndex(cells, cell => Table.IsSameName(cell, options.ExpectedNames[0]));
        return new Candidate(row, cells, column, run, (names, fits, Rows[row].Values == 0, size));
    }

    /// <summary>A row that may be the header.</summary>
    /// <param name="Row">Its index.</param>
    /// <param name="Cells">Its text.</param>
    /// <param name="Column">The cell that holds the first of the user's names.</param>
    /// <param name="Run">The run below it.</param>
    /// <param name="Merit">What speaks for it, with the weightiest first.</param>
    private sealed record Candidate(
        int Row,
        string[] Cells,
        int Column,
        RowRun? Run,
        (int Names, bool FitsRun, bool HasNoValues, long SizeOfRun) Merit
    );
}

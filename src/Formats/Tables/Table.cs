using static NativeLsir.Formats.BadFileException;

namespace NativeLsir.Formats;

/// <summary>Named columns and rows of data, found among the titles, comments and blank lines of a delimited file.</summary>
internal sealed class Table
{
    // A header is looked for this far down.
    private const int MostTitleRows = 100;

    private readonly CellGrid grid;
    private readonly List<int> rows = [];

    public Table(InputFile file, TableOptions options)
    {
        (FileName, Options) = (file.Name, options);
        string text = TableText.Read(file, options);

        // Excel's own way to name the delimiter.
        char? declared = text is ['s' or 'S', 'e' or 'E', 'p' or 'P', '=', ',' or ';' or '\t' or '|', '\n', ..] ? text[4] : null;
        text = declared is null ? text : text[5..];
        Delimiter = options.Delimiter ?? declared ?? DelimiterGuess.Of(text, options.DecimalMark);
        grid = new CellGrid(text, Delimiter, file.Name);
        int width = DelimiterGuess.UsualWidth(grid), first = FindStart(width);
        string[]? header = IsHeader(first, width) ? HeaderCells(first, width) : null;
        if (first > 0)
        {
            options.Note(FormattableString.Invariant($"{FileName}: the text above line {grid.Line(first)} is taken as a title."));
        }

        CollectRows(header is null ? first : first + 1, ref width, header?.Length);
        HasHeader = header is not null;
        Names = [.. Enumerable.Range(0, width).Select(column => header?.ElementAtOrDefault(column) is { Length: > 0 } name ? name : $"V{column + 1}")];

        // pandas and R leave the heading over their row labels empty.
        bool IsUnnamed(int column) => string.IsNullOrEmpty(header?.ElementAtOrDefault(column));
        DataColumns = [.. Enumerable.Range(0, width).Where(column => !IsUnnamed(column) || rows.Exists(row => !grid[row, column].IsEmpty))];
        if (HasHeader && DataColumns is [0, _, ..] && IsUnnamed(0))
        {
            options.Note($"{FileName}: the first column has no name, so it is taken as row labels.");
            DataColumns = DataColumns[1..];
        }
    }

    public string FileName { get; }

    public TableOptions Options { get; }

    public char Delimiter { get; }

    public bool HasHeader { get; }

    /// <summary>V1, V2 and so on where the file gives none.</summary>
    public string[] Names { get; }

    /// <summary>All but row labels and columns with nothing in them.</summary>
    public int[] DataColumns { get; }

    public int Rows => rows.Count;

    public ReadOnlySpan<char> this[int row, int column] => grid[rows[row], column];

    public int Line(int row) => grid.Line(rows[row]);

    public BadFileException Error(FormattableString cause) => new($"{FileName}: {FormattableString.Invariant(cause)}");

    public BadFileException CellError(int row, int column, FormattableString cause) =>
        new(FormattableString.Invariant($"{FileName}, line {Line(row)}, column {Quote(Names[column])}: {cause}"));

    /// <summary>A column by its name, in any case, or else by its number from 1.</summary>
    public int Find(string name, string flag)
    {
        int[] Matching(Func<string, bool> matches) => [.. Enumerable.Range(0, Names.Length).Where(column => matches(Names[column]))];
        int[] found = Matching(name.Equals) is { Length: > 0 } exact ? exact : Matching(candidate => IsSameName(candidate, name));
        if (found.Length == 0 && int.TryParse(name, CultureInfo.InvariantCulture, out int number) && number >= 1 && number <= Names.Length)
        {
            return number - 1;
        }

        string listed = string.Join(", ", Names.Take(30).Select(Quote)) + (Names.Length > 30 ? ", …" : "");
        return found.Length == 1 ? found[0]
            : found.Length > 1 ? throw Error($"{flag} {Quote(name)} fits columns {string.Join(" and ", found.Select(column => column + 1))}. Give the column's number.")
            : throw Error($"{flag} {Quote(name)} is not a column. {(HasHeader ? "The columns are" : "No header was found, so the columns are")} {listed}. If that is wrong, see --delimiter, --skip and --header.");
    }

    private static bool IsSameName(string first, string second) => Fold(first).Equals(Fold(second), StringComparison.OrdinalIgnoreCase);

    private static string Fold(string name) => string.Join(' ', name.Split((char[]?)null, StringSplitOptions.RemoveEmptyEntries));

    /// <summary>A row's cells, without the # that NumPy puts before a header, and with the blank that R leaves out over row labels.</summary>
    private string[] HeaderCells(int row, int width)
    {
        List<string> cells = [.. Enumerable.Range(0, grid.Width(row)).Select(column => grid[row, column].ToString())];
        if (cells[0].StartsWith('#') && (cells[0].Length > 1 || cells.Count > width))
        {
            cells[0] = cells[0].TrimStart('#', ' ');
            cells.RemoveRange(0, cells[0].Length == 0 ? 1 : 0);
        }

        bool lacksLabelHeading = cells.Count == width - 1 && Enumerable.Range(row + 1, Math.Min(MostTitleRows, grid.Rows - row - 1)).Any(below => grid.UsedWidth(below) == width);
        return [.. lacksLabelHeading ? cells.Prepend("") : cells];
    }

    private bool NamesExpectedColumn(int row, int width) =>
        Options is { ExpectedName: { } name, HasHeader: not false } && !NumberText.Classify(name).IsNumber()
        && HeaderCells(row, width) is var cells && cells.Any(cell => IsSameName(cell, name)) && cells.Count(cell => cell.Length > 0) >= Math.Min(2, grid.UsedWidth(grid.Rows - 1));

    private int Count(int row, Func<CellKind, bool> matches) => grid.Count(row, cell => matches(NumberText.Classify(cell)));

    /// <summary>The header or the first row of data. Rows above it are text that is too narrow, too wide or too sparse.</summary>
    private int FindStart(int width)
    {
        if (grid.Rows == 0)
        {
            throw Error($"the file has no rows.");
        }

        int[] top = [.. Enumerable.Range(0, Math.Min(MostTitleRows, grid.Rows - 1))];
        int used = Enumerable.Range(0, Math.Min(grid.Rows, MostTitleRows)).Where(row => grid.Width(row) == width).Max(grid.UsedWidth);
        bool IsMostlyNumbers(int row) => 2 * Count(row, NumberText.IsNumber) > grid.UsedWidth(row) && !grid[row, 0].StartsWith('#');
        bool IsTitle(int row) => !IsMostlyNumbers(row) && Count(row, kind => kind == CellKind.Text) > 0 && (
            HeaderCells(row, width).Length < used || (grid.UsedWidth(row) > width && !grid[row, 0].Equals("#", StringComparison.Ordinal))
            || (used > 1 && Count(row, kind => kind != CellKind.Missing) == 1 && !grid[row, 0].IsEmpty)
            || ((grid[row, 0].StartsWith('#') || used == 1) && Count(row + 1, NumberText.IsNumber) == 0));
        int named = Array.FindIndex(top.TakeWhile(row => !IsMostlyNumbers(row)).ToArray(), row => NamesExpectedColumn(row, width));
        return named >= 0 ? named : top.TakeWhile(IsTitle).Count();
    }

    private bool IsHeader(int row, int width)
    {
        if (Options.HasHeader is not null || NamesExpectedColumn(row, width))
        {
            return Options.HasHeader ?? true;
        }

        // A name stands out as text above a column of numbers.
        int[] below = [.. Enumerable.Range(row + 1, Math.Min(MostTitleRows, grid.Rows - row - 1))];
        bool IsOfNumbers(int column) => below.Length == 0 || 2 * below.Count(other => NumberText.Classify(grid[other, column]).IsNumber()) >= below.Length;
        CellKind[] kinds = [.. Enumerable.Range(0, grid.UsedWidth(row)).Where(IsOfNumbers).Select(column => NumberText.Classify(grid[row, column]))];
        bool hasNames = kinds.Contains(CellKind.Text) || kinds.Length == 0, hasNumbers = kinds.Any(NumberText.IsNumber);

        // pandas numbers its columns from 0 when they have no names.
        int skipped = grid[row, 0].IsEmpty ? 1 : 0;
        bool isCounting = width > 2 && Enumerable.Range(skipped, width - skipped).All(column => grid[row, column].SequenceEqual($"{column - skipped}"))
            && (skipped == 1 || below.Any(other => Count(other, kind => kind == CellKind.Plain) == 0));
        return (hasNames && hasNumbers) || isCounting
            ? throw new BadFileException(FormattableString.Invariant($"{FileName}, line {grid.Line(row)}: this could be a header or a row of data. Give --header or --no-header, or --skip the lines of a title."))
            : hasNames;
    }

    private void CollectRows(int first, ref int width, int? headerWidth)
    {
        // Every row may end in a delimiter that the header lacks, or the reverse.
        int least = Math.Min(width, headerWidth ?? width);
        width = headerWidth ?? width;
        for (int row = first; row < grid.Rows; row++)
        {
            if (grid.Width(row) >= least && grid.UsedWidth(row) <= width)
            {
                rows.Add(row);
            }
            else if (!grid[row, 0].StartsWith('#'))
            {
                throw WrongWidth(row, width);
            }
        }

        if (rows.Count == 0)
        {
            throw Error($"there are no rows of data.");
        }

        if (headerWidth > least && grid.UsedWidth(first - 1) > least + (grid[first - 1, 0].Equals("#", StringComparison.Ordinal) ? 1 : 0))
        {
            throw WrongWidth(rows.First(row => grid.Width(row) == least), width);
        }
    }

    private BadFileException WrongWidth(int row, int width) => new(FormattableString.Invariant(
        $"{FileName}, line {grid.Line(row)}: there are {grid.Width(row)} values, but the table has {width} columns. If they are not separated by {(Delimiter == ' ' ? "spaces" : Delimiter == '\t' ? "tabs" : $"'{Delimiter}'")}, give --delimiter."));
}

using NativeLsir.Formats.Files;
using static NativeLsir.Formats.Files.BadFileException;

namespace NativeLsir.Formats.Tables;

/// <summary>
/// The named columns and the rows of data in a file of delimited text: CSV as specified in RFC 4180, and its looser
/// relatives with tabs, semicolons, bars or spaces, and with titles, comments and footers round the data.
/// </summary>
/// <remarks>
/// A table is read in stages. <see cref="TableText"/> turns the bytes into UTF-8, <see cref="DelimiterGuess"/> finds
/// the delimiter, <see cref="RecordIndex"/> indexes the rows, and <see cref="TableExtent"/> picks out the header and
/// the data, whose widths <see cref="ColumnLayout"/> checks. The cells stay as text until <see cref="TableColumns"/>
/// converts the columns that are wanted. What cannot be told from the file is refused, with the flag that would settle
/// it.
/// </remarks>
internal sealed class Table
{
    // A message lists at most this many names of columns.
    private const int MaxListedNames = 30;

    // Up to this many cells, which take 3 KB, are split on the stack.
    private const int MaxCellsOnStack = 256;

    private readonly List<Record> rows;

    public Table(InputFile file, TableOptions options)
        : this(file.Name, TableText.Read(file, options), options) { }

    /// <summary>Finds the table in text that has already been decoded.</summary>
    /// <param name="fileName">What messages call the file.</param>
    /// <param name="text">UTF-8, in lines that end in LF. A preamble in it is overwritten with spaces.</param>
    /// <param name="options">What the user has said of the table.</param>
    public Table(string fileName, Memory<byte> text, TableOptions options)
    {
        FileName = fileName;
        Options = options;
        char? declared = TakePreamble(text.Span);
        Delimiter = options.Delimiter ?? declared ?? DelimiterGuess.Of(text, options);
        Records = new RecordIndex(text, Delimiter);
        int tooLong = Records.All.FindIndex(record => record.Width > TableLimits.MaxColumns);
        if (tooLong >= 0)
        {
            throw LineError(Records.All[tooLong], $"there are more than {TableLimits.MaxColumns} columns.");
        }

        var extent = new TableExtent(Records, options, fileName);
        var layout = new ColumnLayout(extent, isAligned: Delimiter == ' ', options);
        string[]? header = layout.Headings;
        rows = extent.Rows;
        HasHeader = header is not null;
        string NameOf(int column) =>
            header?[column] is { Length: > 0 } name && !UncalculatedCell.Is(name) ? name : $"V{column + 1}";
        Names = [.. Enumerable.Range(0, layout.Columns).Select(NameOf)];

        // pandas and R leave the heading over their row labels empty. A named column that is empty is a fault, unless
        // the header has more names than the rows need.
        bool IsUnnamed(int column) => string.IsNullOrEmpty(header?[column]);
        bool[] hasAnything = FindColumnsWithContent(layout.RequiredWidth);
        bool hasSpareNames = header is not null && layout.RequiredWidth < TableSample.UsedWidth(header);
        bool IsData(int column) => hasAnything[column] || (!IsUnnamed(column) && !hasSpareNames);
        DataColumns = [.. Enumerable.Range(0, layout.RequiredWidth).Where(IsData)];
        EmptyColumns = [.. Enumerable.Range(0, Names.Length).Except(DataColumns).Where(column => !IsUnnamed(column))];
        if (HasHeader && DataColumns is [0, _, ..] && IsUnnamed(0))
        {
            options.Note($"{FileName}: the first column has no name, so it is taken as row labels.");
            DataColumns = DataColumns[1..];
        }
    }

    public string FileName { get; }

    public TableOptions Options { get; }

    public char Delimiter { get; }

    public RecordIndex Records { get; }

    public bool HasHeader { get; }

    /// <summary>The name of each column: its heading, or V1, V2 and so on where the file gives none.</summary>
    public string[] Names { get; }

    /// <summary>
    /// The indices of all columns except row labels, a column of remarks, and those that are empty.
    /// </summary>
    public int[] DataColumns { get; }

    /// <summary>The indices of the columns that have a heading, but are empty or hold remarks on some rows.</summary>
    public int[] EmptyColumns { get; }

    /// <summary>The number of rows of data.</summary>
    public int Rows => rows.Count;

    /// <summary>
    /// The text of one cell. Each call splits the row again, so loops over many cells use <see cref="Split"/>.
    /// </summary>
    public string this[int row, int column] => Records.ToText(CellAt(row, column));

    /// <summary>Fills a span with the positions of the first cells of a row.</summary>
    public void Split(int row, Span<Cell> cells) => Records.Split(rows[row], cells);

    /// <inheritdoc cref="RecordIndex.ReadNumbers"/>
    public void ReadNumbers(int row, Span<Cell> cells, Span<CellKind> kinds, Span<double> numbers) =>
        Records.ReadNumbers(rows[row], cells, kinds, numbers);

    /// <summary>The line of the file, counted from 1, on which a row of data starts.</summary>
    public int Line(int row) => rows[row].Line;

    /// <summary>The flag that would end the table just above a row.</summary>
    public string FlagToEndAbove(int row) => Records.FlagToEndAbove(Line(row), Options.FooterLines);

    /// <summary>Tells the user of a guess or an omission that concerns one column.</summary>
    public void Note(int column, string text) => Options.Note($"{FileName}, column {Quote(Names[column])}: {text}");

    /// <summary>Makes an exception that names the file. The parts of the cause are joined by spaces.</summary>
    public BadFileException Error(params FormattableString[] cause) => new($"{FileName}: {Join(cause)}");

    /// <summary>Makes an exception that names the file, and the line and the column of a cell.</summary>
    public BadFileException CellError(int row, int column, params FormattableString[] cause) =>
        new($"{FileName}, line {Line(row)}, column {Quote(Names[column])}: {Join(cause)}");

    /// <summary>
    /// Finds the index of the column that the user means: by its exact name, or else by <see cref="IsSameName"/>, or
    /// else by its number, counted from 1. It throws if no column fits, or if several do.
    /// </summary>
    /// <param name="name">The name or the number, as the user gave it.</param>
    /// <param name="flag">The option that it came from, for the message.</param>
    public int Find(string name, string flag)
    {
        int[] Matching(Func<string, bool> matches) =>
            [.. Enumerable.Range(0, Names.Length).Where(column => matches(Names[column]))];
        int[] found = Matching(name.Equals);
        if (found.Length == 0)
        {
            found = Matching(candidate => IsSameName(candidate, name));
        }

        if (found.Length == 1)
        {
            return found[0];
        }

        if (found.Length > 1)
        {
            string numbers = string.Join(" and ", found.Select(column => column + 1));
            throw Error($"{flag} {Quote(name)} fits columns {numbers}. Give the column's number.");
        }

        if (int.TryParse(name, CultureInfo.InvariantCulture, out int number) && number >= 1 && number <= Names.Length)
        {
            return number - 1;
        }

        string introduction = HasHeader ? "The columns are" : "No header was found, so the columns are";
        string listed = string.Join(", ", Names.Take(MaxListedNames).Select(Quote));
        string ellipsis = Names.Length > MaxListedNames ? ", …" : "";
        throw Error(
            $"{flag} {Quote(name)} is not a column. {introduction} {listed}{ellipsis}.",
            $"If that is wrong, see --delimiter, --skip and --header."
        );
    }

    /// <summary>Whether two names differ at most in case and in the amount of white space round their words.</summary>
    public static bool IsSameName(string first, string second) =>
        CollapseSpaces(first).Equals(CollapseSpaces(second), StringComparison.OrdinalIgnoreCase);

    private static string CollapseSpaces(string name) =>
        string.Join(' ', name.Split((char[]?)null, StringSplitOptions.RemoveEmptyEntries));

    /// <summary>
    /// Blanks out a preamble that tells the delimiter: Excel's first line <c>sep=;</c>, or the two lines of type and
    /// shape with which Armadillo starts a text matrix. Blanking keeps the line numbers.
    /// </summary>
    /// <returns>The delimiter, or null if there is no preamble.</returns>
    private static char? TakePreamble(Span<byte> text)
    {
        ReadOnlySpan<byte> keyword = "sep="u8;
        bool hasKeyword = text.Length >= keyword.Length && Ascii.EqualsIgnoreCase(text[..keyword.Length], keyword);
        if (hasKeyword && text[keyword.Length..] is [var declared, (byte)'\n', ..] && ",;\t|"u8.Contains(declared))
        {
            text[..(keyword.Length + 1)].Fill((byte)' ');
            return (char)declared;
        }

        if (!text.StartsWith("ARMA_MAT_TXT_"u8))
        {
            return null;
        }

        for (int line = 0; line < 2; line++)
        {
            if (text.IsEmpty)
            {
                break;
            }

            int length = text.IndexOf((byte)'\n');
            text[..length].Fill((byte)' ');
            text = text[(length + 1)..];
        }

        return ' ';
    }

    private Cell CellAt(int row, int column)
    {
        Span<Cell> cells = column < MaxCellsOnStack ? stackalloc Cell[column + 1] : new Cell[column + 1];
        Split(row, cells);
        return cells[column];
    }

    /// <summary>
    /// For each of the first columns, whether any row has something in it. Mostly the first row settles that.
    /// </summary>
    private bool[] FindColumnsWithContent(int columns)
    {
        var hasAnything = new bool[columns];
        var cells = new Cell[columns];
        for (int row = 0; row < Rows && hasAnything.Contains(false); row++)
        {
            Split(row, cells.AsSpan(0, Array.LastIndexOf(hasAnything, false) + 1));
            for (int column = 0; column < columns; column++)
            {
                hasAnything[column] |= cells[column].Length > 0;
            }
        }

        return hasAnything;
    }

    private BadFileException LineError(Record record, params FormattableString[] cause) =>
        new($"{FileName}, line {record.Line}: {Join(cause)}");
}

using System.Text.RegularExpressions;

namespace NativeLsir.Formats.Tables;

/// <summary>
/// What a cell holds, as far as finding a table needs to know. The order matters: the kinds from <see cref="Word"/> on
/// say something of their column, and those from <see cref="Number"/> on are <em>values</em>.
/// </summary>
internal enum CellShape
{
    Empty,

    /// <summary>A marker of a missing value, such as NA.</summary>
    Missing,

    /// <summary>Any text that is neither a value nor missing.</summary>
    Word,
    Number,
    Date,
}

/// <summary>
/// The kinds of the cells in a row, such as word, number, number for <c>Oban,12,4.5</c>. A table is found by comparing
/// these shapes, before any cell is converted. The same type describes a whole table, by the kind of each column.
/// </summary>
internal sealed partial class RowShape(CellShape[] cells)
{
    public int Width => cells.Length;

    /// <summary>The width without any empty cells at the end.</summary>
    public int UsedWidth { get; } = Array.FindLastIndex(cells, cell => cell != CellShape.Empty) + 1;

    /// <summary>The width up to the last value.</summary>
    public int ValueWidth { get; } = Array.FindLastIndex(cells, IsValue) + 1;

    public int Values { get; } = cells.Count(IsValue);

    public int Words { get; } = cells.Count(cell => cell == CellShape.Word);

    public bool IsMostlyValues => 2 * Values > UsedWidth;

    /// <summary>The indices of the cells that hold values.</summary>
    public int[] ValueColumns => field ??= [.. Enumerable.Range(0, Width).Where(column => IsValue(cells[column]))];

    /// <summary>The kind of a cell. Past the end of the row it is empty.</summary>
    public CellShape this[int column] => column < cells.Length ? cells[column] : CellShape.Empty;

    /// <summary>Finds the shape of a record.</summary>
    /// <param name="records">The records of the file.</param>
    /// <param name="record">One of them.</param>
    /// <param name="missing">The user's own markers of missing values, if any.</param>
    public static RowShape Of(RecordIndex records, Record record, IReadOnlyList<string>? missing)
    {
        CellShape ShapeOf(Cell cell) =>
            cell.Length == 0 ? CellShape.Empty
            : records.IsPlainNumber(cell) ? CellShape.Number
            : OfText(records.ToText(cell), missing);

        var found = new Cell[records.Width(record)];
        records.Split(record, found);

        // In the RDB format, a row such as "5s 15s 10d 14n" gives each column's width and type. These count as words,
        // so that 5s is not read as five seconds.
        bool givesFormats =
            found.Length > 1
            && found.All(cell => !records.IsPlainNumber(cell) && FormatCode().IsMatch(records.ToText(cell)));
        return new RowShape(Array.ConvertAll(found, cell => givesFormats ? CellShape.Word : ShapeOf(cell)));
    }

    /// <summary>
    /// The shape of a table of some rows. A column holds values if those outnumber its words.
    /// </summary>
    public static RowShape OfMajority(IReadOnlyList<RowShape> rows, int width)
    {
        CellShape KindOf(int column)
        {
            int Count(CellShape kind) => rows.Count(row => row[column] == kind);
            (int words, int numbers, int dates) = (
                Count(CellShape.Word),
                Count(CellShape.Number),
                Count(CellShape.Date)
            );
            return numbers + dates > words ? (dates > numbers ? CellShape.Date : CellShape.Number)
                : words > 0 ? CellShape.Word
                : CellShape.Empty;
        }

        return new RowShape([.. Enumerable.Range(0, width).Select(KindOf)]);
    }

    /// <summary>
    /// Counts the cells of this row that hold a number where a table has numbers, or a date where it has dates.
    /// </summary>
    public int Agreements(RowShape table) => table.ValueColumns.Count(column => this[column] == table[column]);

    /// <summary>
    /// Counts the cells of this row that contradict a table: a word or a date where the table has numbers, or a word or
    /// a number where it has dates.
    /// </summary>
    public int Conflicts(RowShape table) =>
        table.ValueColumns.Count(column => this[column] >= CellShape.Word && this[column] != table[column]);

    /// <summary>
    /// Whether this row has the same shape as a table. Missing cells fit any column, and the widths may differ by cells
    /// that hold no value, such as a remark. A row of words alone never has it.
    /// </summary>
    public bool Continues(RowShape table)
    {
        bool Clashes(int column) =>
            this[column] >= CellShape.Word && table[column] >= CellShape.Word && this[column] != table[column];

        return (Values > 0 || Words == 0)
            && Math.Max(ValueWidth, table.ValueWidth) <= Math.Min(Width, table.Width)
            && !Enumerable.Range(0, Width).Any(Clashes);
    }

    /// <summary>This table's shape, with whatever a row that continues it adds.</summary>
    public RowShape With(RowShape row) =>
        new([
            .. Enumerable
                .Range(0, Math.Max(Width, row.Width))
                .Select(column => this[column] >= row[column] ? this[column] : row[column]),
        ]);

    private static bool IsValue(CellShape cell) => cell >= CellShape.Number;

    private static CellShape OfText(string text, IReadOnlyList<string>? missing)
    {
        CellKind kind = NumberText.Classify(text);
        if (kind is CellKind.Missing or CellKind.Placeholder || missing?.Contains(text) == true)
        {
            return CellShape.Missing;
        }

        return kind.IsNumber() ? CellShape.Number
            : DateText.LooksLikeDate(text) ? CellShape.Date
            : Quantity.Of(text) is not null ? CellShape.Number
            : CellShape.Word;
    }

    [GeneratedRegex(@"^[0-9]{0,3}[sdn]\z", RegexOptions.IgnoreCase)]
    private static partial Regex FormatCode();
}

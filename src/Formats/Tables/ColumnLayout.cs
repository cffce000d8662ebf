using System.Text.RegularExpressions;
using NativeLsir.Formats.Files;

namespace NativeLsir.Formats.Tables;

/// <summary>
/// Matches a table's headings with the cells of its rows, and refuses a row that has too many cells or too few.
/// </summary>
/// <remarks>
/// These differences in width are allowed, because they cannot move a value into the wrong column:
/// <list type="bullet">
/// <item>empty cells at the end of the header or of a row;</item>
/// <item>a header that is one name short above row names, as R writes it;</item>
/// <item>a header that goes on past the place where every row ends;</item>
/// <item>a last column of remarks that some rows lack, with or without a heading.</item>
/// </list>
/// </remarks>
internal sealed partial class ColumnLayout
{
    // A row of the wrong width among this many at either end may lie outside the table, and the message says so.
    private const int RowsNearEnd = 10;

    // Row numbers, even of a subset of a table, are expected to start no higher than this or the number of rows.
    private const int MaxFirstRowNumber = 100;

    private static readonly string[] HeadingsOfRemarks = ["comment", "remark", "note"];

    private readonly TableExtent table;
    private readonly RecordIndex records;
    private readonly TableBody body;
    private readonly TableOptions options;
    private readonly bool isAligned;

    /// <param name="table">The header and the rows.</param>
    /// <param name="isAligned">Whether spaces separate the cells.</param>
    /// <param name="options">Takes the notes.</param>
    public ColumnLayout(TableExtent table, bool isAligned, TableOptions options)
    {
        this.table = table;
        this.isAligned = isAligned;
        this.options = options;
        body = table.Body;
        records = body.Records;
        Headings = table.Names;
        if (Headings?.Length == body.Width - 1 && body.UsedWidth == body.Width && !HasRemarksUnderNoHeading())
        {
            RequireNoDecimalCommas();
            RequireRowNames();
            Headings = ["", .. Headings];
        }

        Columns = Headings?.Length ?? body.Width;
        RequiredWidth = FindRequiredWidth();
        RequireWidths();
    }

    /// <summary>A heading for each column, or null if there is no header.</summary>
    public string[]? Headings { get; }

    public int Columns { get; }

    /// <summary>The number of columns that every row has, if only as an empty cell.</summary>
    public int RequiredWidth { get; }

    private List<Record> Rows => table.Rows;

    /// <summary>
    /// Whether the cell that the header lacks is a remark at the end of most rows, and not a row name.
    /// </summary>
    private bool HasRemarksUnderNoHeading() =>
        isAligned
        && body.Shape.ValueWidth == Headings!.Length
        && (Rows.Exists(row => records.Width(row) == Headings.Length) || !HasRowNames());

    private int FindRequiredWidth()
    {
        int named = Headings is null ? body.Width : TableSample.UsedWidth(Headings);
        int full = Math.Max(Math.Min(body.Width, Columns), named);
        (int least, int most) = (int.MaxValue, 0);
        foreach (Record row in Rows)
        {
            (least, most) = (Math.Min(least, records.Width(row)), Math.Max(most, records.Width(row)));
        }

        // With spaces for a delimiter, a longer header more likely has a name of two words.
        if (least >= full || (least == most && (isAligned || least == 1)))
        {
            return full;
        }

        if (least == most)
        {
            options.Note(
                $"{table.Place(table.Start)}: every row ends after {least} cells, so the columns past that are empty."
            );
            return least;
        }

        // One short row may have been cut off in the middle of a number, unless the heading says that it lacks a
        // remark.
        string heading = Headings?[full - 1] ?? "";
        bool holdsRemarks = HeadingsOfRemarks.Any(word => heading.StartsWith(word, StringComparison.OrdinalIgnoreCase));
        bool isOften = Rows.Count(row => records.Width(row) == full - 1) > 1;
        bool hasNoValues = body.Shape.ValueWidth < full && (isOften || holdsRemarks);
        return hasNoValues && !HasValueIn(full - 1) ? full - 1 : full;
    }

    private bool HasValueIn(int column) =>
        Rows.Where(row => records.Width(row) > column)
            .Take(TableBody.MaxRows)
            .Any(row => body.ShapeOf(row).ValueWidth > column);

    /// <summary>
    /// Checks that every row closes its quotes, and has a cell for each column and no value past the last.
    /// </summary>
    private void RequireWidths()
    {
        List<Record> remarks = [];
        for (int k = 0; k < Rows.Count; k++)
        {
            Record row = Rows[k];
            if (row.HasOpenQuote)
            {
                throw new BadFileException(
                    $"{table.Place(row)}: a quotation mark is not closed. Inside a quoted value, write it twice."
                );
            }

            int width = records.Width(row);
            bool isLong = width > Columns && TableSample.UsedWidth(records.Cells(row)) > Columns;
            if (isLong && EndsInRemark(row))
            {
                remarks.Add(row);
            }
            else if (isLong || width < RequiredWidth)
            {
                throw new BadFileException(
                    $"{table.Place(row)}: there are {width} values, but the table has {Columns} columns.{AdviceFor(k)}"
                );
            }
        }

        if (remarks.Count > 0)
        {
            options.Note($"{table.Place(remarks)}: the words after the last column are set aside as remarks.");
        }
    }

    /// <summary>
    /// Whether words follow the last column of a table that is aligned by spaces. If that column is text, they could be
    /// part of its label.
    /// </summary>
    private bool EndsInRemark(Record row) =>
        isAligned && body.Shape.ValueWidth == Columns && body.ShapeOf(row).ValueWidth <= Columns;

    private string AdviceFor(int row)
    {
        if (row > 0 && (row >= Rows.Count - RowsNearEnd || table.FollowsGap(row)))
        {
            return $" If the table ends above this, give {table.FlagToEndAbove(Rows[row])}.";
        }

        bool isOdd = records.Width(Rows[row]) != body.Width;
        if (isOdd && row < RowsNearEnd && !table.IsNamed)
        {
            return $" If the table starts below this, give --skip {Rows[row].Line}.";
        }

        return isOdd ? ""
            : isAligned ? " A name that holds a space needs quotation marks."
            : " If the cells are separated in another way, give --delimiter.";
    }

    /// <summary>
    /// Under a single name, <c>1,5</c> could be one and a half, or the value 5 in the row that is named 1.
    /// </summary>
    private void RequireNoDecimalCommas()
    {
        bool IsOneNumber(Record row) =>
            NumberWithDecimalComma().IsMatch(Encoding.UTF8.GetString(records.FirstLine(row)));
        bool isSettled = options.Delimiter is not null || options.DecimalMark is not null;
        if (!isSettled && Headings is [_] && Rows.TrueForAll(IsOneNumber))
        {
            throw new BadFileException(
                $"{table.Place(Rows[0])}: the comma could be a decimal mark, or could follow the name of a row. "
                    + "Give --decimal comma if it is a decimal mark, and otherwise --delimiter comma."
            );
        }
    }

    [GeneratedRegex(@"^\s*[-+]?[0-9]+(,[0-9]+([eE][-+]?[0-9]+)?)?\s*$")]
    private static partial Regex NumberWithDecimalComma();

    /// <summary>
    /// If the first column holds no row names, the header has lost a name, and there is no telling which.
    /// </summary>
    private void RequireRowNames()
    {
        if (!HasRowNames())
        {
            throw new BadFileException(
                $"{table.Place(table.Start)}: there are {Headings!.Length} names for {body.Width} values, "
                    + "and the first column holds no row names. Add the missing name, or "
                    + $"give --skip {Rows[0].Line - 1} --no-header and choose the columns by number."
            );
        }
    }

    /// <summary>
    /// Whether the first column holds row names as R writes them: all different, and quoted, text or row numbers.
    /// </summary>
    private bool HasRowNames()
    {
        var first = new Cell[1];
        HashSet<string> seen = [];
        bool areQuoted = true;
        foreach (Record row in Rows)
        {
            records.Split(row, first);
            seen.Add(records.ToText(first[0]));
            areQuoted &= first[0].IsQuoted;
        }

        // Bare numbers are row names only if they count from near 1, as years and measurements do not.
        bool IsName(string cell) => areQuoted || !NumberText.Classify(cell).IsNumber() || cell.All(char.IsAsciiDigit);
        int maxFirstNumber = Math.Max(MaxFirstRowNumber, Rows.Count);
        bool startsHigh = !areQuoted && seen.All(cell => NumberText.ParseOrNaN(cell, '.') > maxFirstNumber);
        return seen.Count == Rows.Count && seen.All(IsName) && !startsHigh;
    }
}

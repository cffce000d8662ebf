using System.Text.RegularExpressions;
using NativeLsir.Formats.Files;

namespace NativeLsir.Formats.Tables;

/// <summary>
/// Looks down a table for the line at which it ends, and cuts off the footer or the second table below that.
/// </summary>
/// <remarks>
/// The table can end at a <em>break</em>: a line of prose that follows an empty line, or lacks the shape of a row.
/// Prose in the shape of a row may be bad data, which must be reported and not dropped. So must a break with more rows
/// of the table's shape below it, unless those have a header of their own. The rules are our own, chosen by judgement.
/// </remarks>
internal sealed partial class TableEnd(TableExtent table, TableOptions options)
{
    // This many last rows are all examined. An earlier row is only if it follows a gap, has an unusual width or
    // precedes a repeated header.
    private const int ExaminedLastRows = 100;

    private readonly TableBody body = table.Body;
    private readonly RowShape shape = table.Body.Shape;
    private readonly List<Record> rows = table.Rows;
    private readonly Cell[] cells = new Cell[table.Body.Shape.ValueWidth];

    // The columns that are headed by years.
    private readonly int[] yearColumns =
    [
        .. (table.Names ?? []).Index().Where(name => NumericHeader.IsYear(name.Item)).Select(name => name.Index),
    ];

    public void Cut()
    {
        for (int row = 1; row < rows.Count && shape.Values > 0; row++)
        {
            if (table.FollowsGap(row) && StartsNewYears(row))
            {
                CutSecondTable(row, isInDoubt: !table.IsNamed || rows.Count - row - 1 > row);
                return;
            }

            if (!MayBeBreak(row) || !IsBreak(row))
            {
                continue;
            }

            List<RowShape> below = ShapesUpToData(row);
            if (TryCutAt(row, below))
            {
                return;
            }

            row += below.Count - 1;
        }

        // Database shells end with "(14 rows)", which could pass for a negative amount.
        Match count = RowCount()
            .Match(rows is [_, .., var last] ? Encoding.UTF8.GetString(body.Records.FirstLine(last)) : "");
        if (count.Groups[1].Value == FormattableString.Invariant($"{rows.Count - 1}"))
        {
            table.SetAsideFrom(rows.Count - 1, "a footer");
        }
    }

    [GeneratedRegex(@"^\s*\(([0-9]+) \p{L}[\p{L} ]*\)\s*$")]
    private static partial Regex RowCount();

    /// <summary>Whether a row has years where the header has them, though the row before it has not.</summary>
    private bool StartsNewYears(int row)
    {
        bool HasYears(Record record) =>
            body.Records.Cells(record) is var texts
            && yearColumns.All(column => NumericHeader.IsYear(texts.ElementAtOrDefault(column) ?? ""));
        return yearColumns is [_, ..]
            && !table.RepeatsHeader(rows[row])
            && HasYears(rows[row])
            && !HasYears(rows[row - 1]);
    }

    /// <summary>A test that is quick enough for a million rows.</summary>
    private bool MayBeBreak(int row)
    {
        bool standsOut =
            row >= rows.Count - ExaminedLastRows
            || body.Records.Width(rows[row]) != body.Width
            || table.FollowsGap(row)
            || table.RepeatsHeader(rows[row + 1]);
        if (!standsOut)
        {
            return false;
        }

        body.Records.Split(rows[row], cells);
        return !body.Records.IsPlainNumber(cells[shape.ValueColumns[0]]) || !body.Records.IsPlainNumber(cells[^1]);
    }

    private bool IsBreak(int row)
    {
        RowShape line = body.ShapeOf(rows[row]);
        return IsProse(line) && !table.RepeatsHeader(rows[row]) && (table.FollowsGap(row) || !HasShapeOfData(line));
    }

    /// <summary>
    /// Whether a row has words and no value where the table has values. A setting such as <c>Points,8</c>, or a
    /// sentence that the delimiter cuts up, may put a number there. Those are told by their width and their misplaced
    /// words.
    /// </summary>
    private bool IsProse(RowShape row)
    {
        if (row.Words == 0 || row.Agreements(shape) == 0)
        {
            return row.Words > 0;
        }

        bool hasOtherWidth = row.Width != body.Width || row.UsedWidth < shape.ValueWidth;
        bool isWordy = row.Words > row.Values && row.Words > shape.Words;
        return hasOtherWidth && !row.Continues(shape) && (row.Conflicts(shape) > 0 || isWordy);
    }

    /// <summary>
    /// Whether a row has the table's width, and either fills every cell or is mostly labels with its values missing, as
    /// <c>Oban,west,</c> is.
    /// </summary>
    private bool HasShapeOfData(RowShape row)
    {
        bool isLabelsAlone = row.Conflicts(shape) == 0 && 2 * row.Words >= body.Width;
        bool isFull = Enumerable.Range(0, row.Width).All(column => row[column] != CellShape.Empty);
        return row.Width == body.Width && (isLabelsAlone || isFull);
    }

    /// <summary>Whether a row has the table's shape, with at least half of its values.</summary>
    private bool IsData(RowShape row) => row.Continues(shape) && 2 * row.Agreements(shape) >= shape.Values;

    /// <summary>
    /// The shapes of the rows from a break on, up to and including the next row of data if there is one.
    /// </summary>
    private List<RowShape> ShapesUpToData(int first)
    {
        List<RowShape> shapes = [];
        for (int row = first; row < Math.Min(rows.Count, first + TableBody.MaxRows); row++)
        {
            shapes.Add(body.ShapeOf(rows[row]));
            if (row > first && IsData(shapes[^1]))
            {
                break;
            }
        }

        return shapes;
    }

    /// <summary>Ends the table at a break, unless the data go on below it. Returns whether it did.</summary>
    private bool TryCutAt(int row, List<RowShape> below)
    {
        if (below.Count == 1 || !IsData(below[^1]))
        {
            if (RowRun.FindAll(below).Exists(run => run.MayBeTable))
            {
                CutSecondTable(row, isInDoubt: !table.IsNamed);
            }
            else if (row + below.Count < rows.Count)
            {
                // No footer is this long, and there may be data beyond the rows that were examined.
                return false;
            }
            else
            {
                table.SetAsideFrom(row, "a footer");
            }

            return true;
        }

        bool IsHeader(RowShape line) =>
            line.Agreements(shape) == 0 && line.Conflicts(shape) == shape.Values && line.Words > 1;
        if (!below.SkipLast(1).TakeLast(TableBody.MaxRowsOfUnits + 1).Any(IsHeader))
        {
            return false;
        }

        CutSecondTable(row, isInDoubt: !table.IsNamed || rows.Count - (row + below.Count - 1) > row);
        return true;
    }

    /// <summary>
    /// Keeps the first of two tables, with a warning. If the user may well mean the second, it refuses.
    /// </summary>
    private void CutSecondTable(int row, bool isInDoubt)
    {
        string found = $"{table.Place(rows[row])}: a second table starts here";
        string second = $"--skip {rows[row].Line - 1}";
        if (isInDoubt)
        {
            throw new BadFileException(
                $"{found}. Give {table.FlagToEndAbove(rows[row])} to read the first, or {second} to read the second."
            );
        }

        options.Warn($"{found}, and is not read. To read it in place of the first, give {second}.");
        rows.RemoveRange(row, rows.Count - row);
    }
}

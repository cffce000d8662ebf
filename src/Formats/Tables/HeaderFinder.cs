using NativeLsir.Formats.Files;

namespace NativeLsir.Formats.Tables;

/// <summary>
/// Looks upwards from a table's <see cref="TableBody"/> for its header, and so finds where the table starts.
/// </summary>
/// <remarks>
/// Here the first line is a title, the second a comment, the third the header and the fourth a row of units:
/// <code>
/// Rainfall survey
/// # gauges read at noon
/// site,height,rain
/// ,m,mm
/// Oban,12,4.5
/// </code>
/// A row that holds a name which the user has given is the header. Otherwise the header is a row of words that has the
/// table's width, and stands just above its values. Nothing that could be data is passed over in silence: if a row
/// could be either, the file is refused, with the flag that settles it. The rules are our own, chosen by judgement.
/// </remarks>
internal sealed class HeaderFinder
{
    // A row of numbers that may be a header is compared with this many rows below it.
    private const int ComparedRows = 100;

    private readonly TableBody body;
    private readonly RecordIndex records;
    private readonly RowShape[] rows;
    private readonly TableOptions options;
    private readonly string fileName;

    public HeaderFinder(TableBody body, TableOptions options, string fileName)
    {
        this.body = body;
        this.options = options;
        this.fileName = fileName;
        records = body.Records;
        rows = body.Rows;
        if (rows.Length == 0)
        {
            throw new BadFileException($"{fileName}: the file has no rows.");
        }

        if (body.NamedRow is { } named)
        {
            TakeHeader(named);
            IsNamed = true;
            ReportTableAbove();
            return;
        }

        int top = ClimbData(body.Run?.First ?? Array.FindIndex(rows, row => row.Width == body.Width));
        string[]? commented = CommentedHeader(top);
        IsNamed = commented is not null && body.CountNames(commented) > 0;
        if (!IsNamed)
        {
            top = ClimbPastFaults(top);
            commented = CommentedHeader(top);
        }

        FirstOfData = body.Indices[top];
        First = FirstOfData - (commented is null ? 0 : 1);
        Names = commented;
        if (commented is null && FindHeader(top) is { } header)
        {
            TakeHeader(header);
        }

        if (!IsNamed)
        {
            RequireNoOtherStart(top);
        }
    }

    /// <summary>
    /// The index of the table's first record: its header if it has one, and otherwise its first row of data.
    /// </summary>
    public int First { get; private set; }

    /// <summary>The index of the first record after the titles and the header.</summary>
    public int FirstOfData { get; private set; }

    /// <summary>The cells of the header, or null if there is no header.</summary>
    public string[]? Names { get; private set; }

    /// <summary>
    /// Whether the header holds a name that the user has given, so that this is surely the right table.
    /// </summary>
    public bool IsNamed { get; }

    private int LineOf(int row) => body.RecordOf(row).Line;

    private void TakeHeader(int row)
    {
        First = body.Indices[row];
        FirstOfData = First + 1;
        Names = records.Cells(body.RecordOf(row));
    }

    /// <summary>Goes up from a row for as long as the rows are data, even if some of their cells are wrong.</summary>
    private int ClimbData(int row)
    {
        bool IsData(RowShape shape) =>
            (shape.Width == body.Width || shape.Continues(body.Shape))
            && (shape.Agreements(body.Shape) > 0 || (shape.Words == 0 && shape.Values == 0));

        while (row > 0 && IsData(rows[row - 1]))
        {
            row--;
        }

        return row;
    }

    /// <summary>
    /// A complete row of the table's shape further up may be data that a faulty line has cut off from the body. The
    /// table then starts there, so that the fault is reported.
    /// </summary>
    private int ClimbPastFaults(int top)
    {
        bool IsComplete(RowShape row) => row.Continues(body.Shape) && row.Agreements(body.Shape) == body.Shape.Values;
        int highest = body.Shape.Values == 0 ? -1 : Array.FindIndex(rows, 0, top, IsComplete);
        return highest < 0 ? top : ClimbData(highest);
    }

    /// <summary>
    /// Reads a comment just above a row as a header, such as the <c># x y z</c> that numpy.savetxt writes.
    /// </summary>
    /// <returns>The names, or null unless there is such a comment, with a name for each column.</returns>
    private string[]? CommentedHeader(int row)
    {
        int above = body.Indices[row] - 1;
        if (above < 0 || !body.IsComment(records.All[above]) || options.HasHeader == false || rows[row].Values == 0)
        {
            return null;
        }

        // A # in a cell of its own is dropped if that cell is one too many. Otherwise it names the first column.
        string[] cells = records.Cells(records.All[above]);
        if (cells[0] != "#")
        {
            cells[0] = cells[0].TrimStart('#', ' ');
        }
        else if (cells.Length > body.Width)
        {
            cells = cells[1..];
        }

        // A number or a closing colon marks a remark, such as "# samples: 40".
        bool areNames = !cells.Any(cell => NumberText.Classify(cell).IsNumber() || cell.EndsWith(':'));
        bool fits = TableSample.UsedWidth(cells) == body.UsedWidth;
        return fits && (body.CountNames(cells) > 0 || (areNames && FindWordsAbove(row) is null)) ? cells : null;
    }

    /// <summary>
    /// The header of the data that start at a row. It may be that row itself, and is null if there is none.
    /// </summary>
    private int? FindHeader(int top)
    {
        if (options.HasHeader == false)
        {
            return null;
        }

        return FindWordsAbove(top) ?? (options.HasHeader == true || IsHeader(top) ? top : null);
    }

    /// <summary>
    /// The highest row of headings among the few rows above the data. Those below it hold units and the like. An empty
    /// line above some headings ends the search, and so does a row of numbers.
    /// </summary>
    private int? FindWordsAbove(int top)
    {
        int? highest = null;
        int passed = 0;
        for (int row = top - 1; row >= 0 && passed <= TableBody.MaxRowsOfUnits; row--)
        {
            bool isCutOff = body.RecordOf(row + 1).IsApartFrom(body.RecordOf(row)) || body.UsedWidth == 1;
            if ((highest is not null && isCutOff) || (rows[row].IsMostlyValues && !AreHeadings(row)))
            {
                break;
            }

            // A row of labels whose values are all missing is data, and there may be any number of those.
            bool isLabelsAlone = rows[row].Width == body.Width && rows[row].Conflicts(body.Shape) == 0;
            passed += isLabelsAlone ? 0 : 1;
            highest = AreHeadings(row) ? row : highest;
        }

        return highest;
    }

    /// <summary>
    /// Whether a row has words above the table's values, and has its width. A title has too few cells or too many.
    /// </summary>
    private bool AreHeadings(int row)
    {
        RowShape shape = rows[row];
        int columns = body.UsedWidth;
        bool isAboveData = rows[row + 1].Values > 0;

        // R writes no heading over its row names, so a row that is one cell short may be a header if data follow.
        bool isTooShort = shape.Width < (isAboveData ? columns - 1 : columns);
        bool isTooLong = shape.UsedWidth > body.Width;

        // A spreadsheet pads a title to the full width: "Rainfall survey,,,".
        int filled = shape.Words + shape.Values;
        bool hasFirstCellOnly = filled == 1 && shape[0] != CellShape.Empty;
        bool isPadded =
            columns > 1 && shape.Width >= columns && (hasFirstCellOnly || (!isAboveData && filled < columns - 1));
        bool isAboveValues = shape.Conflicts(body.Shape) > 0 && shape.Agreements(body.Shape) == 0;
        return isAboveValues && !isTooShort && !isTooLong && !isPadded;
    }

    /// <summary>
    /// Whether the first row of what looks like data is a header. In a table without values, it always is. A row with
    /// words above some columns of values and values above others, such as <c>x,2.5</c>, is refused, and so is a row of
    /// years.
    /// </summary>
    private bool IsHeader(int row)
    {
        if (body.Shape.Values == 0)
        {
            return true;
        }

        if (rows[row].Conflicts(body.Shape) > 0)
        {
            int clean = Array.FindIndex(rows, row, shape => shape.Continues(body.Shape));
            string skipping =
                clean < 0 ? "" : $", or --skip {LineOf(clean) - 1} if the table starts on line {LineOf(clean)}";
            throw Error(row, $"this could be a header or a row of data. Give --header or --no-header{skipping}.");
        }

        string[][] cells =
        [
            .. Enumerable
                .Range(row, Math.Min(ComparedRows, rows.Length - row))
                .Select(body.RecordOf)
                .Select(records.Cells),
        ];
        return NumericHeader.IsPossible(cells[0], cells[1..], options.RowsAreObservations)
            ? throw Error(row, "this could be a header or a row of data. Give --header or --no-header.")
            : false;
    }

    /// <summary>
    /// Refuses to pass over numbers that may belong to the table, or may be the table that the user means. That is a
    /// row of them just above the data, or a run that is not much smaller than the body.
    /// </summary>
    private void RequireNoOtherStart(int top)
    {
        int line = records.All[First].Line;
        string advice = $"If the table starts on line {line}, give --skip {line - 1}.";
        if (Names is null && top > 0 && rows[top - 1].IsMostlyValues)
        {
            throw Error(
                top - 1,
                $"there are {rows[top - 1].Width} values, but the rows below have {body.Width}. {advice}"
            );
        }

        bool IsRival(RowRun run) =>
            body.Indices[run.First] < First && run.MayBeTable && 2 * run.Size >= body.SizeOf(body.Run!);
        if (body.Runs.Find(IsRival) is { } rival)
        {
            throw Error(rival.First, $"these rows could be a table too. {advice}");
        }
    }

    /// <summary>
    /// An earlier table that has the user's name too may be the one that is meant, if it is not much smaller.
    /// </summary>
    private void ReportTableAbove()
    {
        if (body.EarlierNamedRun is not { MayBeTable: true } other)
        {
            return;
        }

        int line = records.All[First].Line;
        string first = records.FlagToEndAbove(LineOf(other.End), options.FooterLines);
        string cause = $"this table has the column too, as does the one on line {line}. Give {first} to read this one";
        if (2 * other.Size >= body.SizeOf(body.Run ?? other))
        {
            throw Error(other.First, $"{cause}, or --skip {line - 1} to read that.");
        }

        options.Warn(Error(other.First, $"{cause}, in place of that.").Message);
    }

    private BadFileException Error(int row, string cause) => new($"{fileName}, line {LineOf(row)}: {cause}");
}

using System.Text.RegularExpressions;
using NativeLsir.Formats.Files;

namespace NativeLsir.Formats.Tables;

/// <summary>
/// Decides which records of a file are its header and its rows of data. It finds the <see cref="TableBody"/>, and from
/// there the start and the end of the table. It sets aside comments, rows of units, repeats of the header, a footer and
/// rows of totals, and tells the user of each.
/// </summary>
/// <remarks>
/// Of these lines, only the three from Oban to Wick are data:
/// <code>
/// site,height,rain
/// ,m,mm
/// Oban,12,4.5
/// Mull,40,6.25
/// Wick,35,2.0
/// Total,87,12.75
/// Source: the county survey
/// </code>
/// </remarks>
internal sealed partial class TableExtent
{
    private readonly RecordIndex records;
    private readonly TableOptions options;
    private readonly string fileName;

    public TableExtent(RecordIndex records, TableOptions options, string fileName)
    {
        this.records = records;
        this.options = options;
        this.fileName = fileName;
        Body = new TableBody(records, options);
        var finder = new HeaderFinder(Body, options, fileName);
        Names = finder.Names;
        IsNamed = finder.IsNamed;
        Start = records.All[finder.First];
        if (finder.First > 0)
        {
            options.Note($"{fileName}: the text above line {Start.Line} is taken as a title.");
        }

        Rows = records.All[finder.FirstOfData..];
        SetAside(Body.IsComment, "a comment");
        List<Record> headings = Names is null ? [] : [Start, .. TakeUnits()];
        if (options.FooterLines is null)
        {
            new TableEnd(this, options).Cut();
        }

        SetAsideRepeats(headings);
        SetAsideSummaries();
        if (Rows.Count == 0)
        {
            throw new BadFileException($"{fileName}: there are no rows of data.");
        }
    }

    public TableBody Body { get; }

    /// <summary>The table's first record: its header if it has one, and otherwise its first row of data.</summary>
    public Record Start { get; }

    /// <summary>The headings of the columns, or null if there is no header.</summary>
    public string[]? Names { get; }

    /// <inheritdoc cref="HeaderFinder.IsNamed"/>
    public bool IsNamed { get; }

    /// <summary>The rows of data, in the order of the file.</summary>
    public List<Record> Rows { get; }

    /// <summary>Lists line numbers for a message, such as "line 2" or "lines 2, 3, 5, 7, 11 and 3 more".</summary>
    public static string Lines(IReadOnlyList<int> lines)
    {
        const int MaxShown = 5;
        string more = lines.Count > MaxShown ? FormattableString.Invariant($" and {lines.Count - MaxShown} more") : "";
        return $"line{(lines.Count > 1 ? "s" : "")} {string.Join(", ", lines.Take(MaxShown))}{more}";
    }

    /// <summary>Names the file and the lines of some records, as a message starts.</summary>
    public string Place(params List<Record> rows) => $"{fileName}, {Lines(rows.ConvertAll(row => row.Line))}";

    /// <summary>The flag that ends the table just above a record.</summary>
    public string FlagToEndAbove(Record record) => records.FlagToEndAbove(record.Line, options.FooterLines);

    /// <summary>Whether an empty line or a comment lies above a row.</summary>
    public bool FollowsGap(int row) => row > 0 && Rows[row].IsApartFrom(Rows[row - 1]);

    /// <summary>Whether a record repeats the header. The first byte rules out most rows cheaply.</summary>
    public bool RepeatsHeader(Record record) => Names is not null && Repeats(record, Start);

    /// <summary>Removes the last rows, from one on, and tells the user what they were taken for.</summary>
    public void SetAsideFrom(int row, string what, string advice = "")
    {
        options.Note($"{Place(Rows[row..])}: set aside as {what}.{advice}");
        Rows.RemoveRange(row, Rows.Count - row);
    }

    // Text that starts and ends with a digit, such as "1;2.3" or "2.3.1", but not a unit such as 10^3 or 2015=100.
    [GeneratedRegex(@"^[-+]?[0-9][^/^=*]*[0-9]\z")]
    private static partial Regex DamagedNumber();

    private bool Repeats(Record record, Record original) =>
        record.FirstByte == original.FirstByte && records.FirstLine(record).SequenceEqual(records.FirstLine(original));

    /// <summary>Removes the rows that match, and tells the user what they were taken for.</summary>
    private void SetAside(Predicate<Record> matches, string what)
    {
        List<Record> found = Rows.FindAll(matches);
        if (found.Count > 0)
        {
            Rows.RemoveAll(matches);
            options.Note($"{Place(found)}: set aside as {what}.");
        }
    }

    /// <summary>
    /// Removes and returns leading rows of units, such as <c>,m,mm</c>. Such a row has no value where the table has
    /// values, and either has a word there or is too short.
    /// </summary>
    private List<Record> TakeUnits()
    {
        bool HoldsUnits(Record record)
        {
            RowShape row = Body.ShapeOf(record);
            bool isShort = row.Words > 0 && row.Width < Body.Shape.ValueWidth;
            return row.Agreements(Body.Shape) == 0 && (row.Conflicts(Body.Shape) > 0 || isShort);
        }

        bool MayLead(Record record) =>
            Body.ShapeOf(record).Agreements(Body.Shape) == 0
            && !Body.Shape.ValueColumns.Any(column =>
                DamagedNumber().IsMatch(records.Cells(record).ElementAtOrDefault(column) ?? "")
            );

        List<Record> leading = [.. Rows.Take(Math.Min(TableBody.MaxRowsOfUnits, Rows.Count - 1)).TakeWhile(MayLead)];
        List<Record> units = leading[..(leading.FindLastIndex(HoldsUnits) + 1)];
        if (units.Count > 0)
        {
            options.Note($"{Place(units)}: set aside as {(units.Count > 1 ? "rows" : "a row")} of units.");
            Rows.RemoveRange(0, units.Count);
        }

        return units;
    }

    /// <summary>Files that were joined end to end repeat their header, and their rows of units.</summary>
    private void SetAsideRepeats(List<Record> headings)
    {
        // A header of numbers alone could be a row of data too.
        if (
            headings is []
            || Body.ShapeOf(Start).Words == 0
            || Rows.FindIndex(RepeatsHeader) is not (int first and >= 0)
        )
        {
            return;
        }

        if (FollowsGap(first) && options.FooterLines is null)
        {
            options.Warn(
                $"{Place(Rows[first])}: the header is repeated, and the rows below it are read too. "
                    + $"If they are another table, give {FlagToEndAbove(Rows[first])}."
            );
        }

        SetAside(row => headings.Exists(heading => Repeats(row, heading)), "a repeat of the header");
    }

    /// <summary>
    /// Removes last rows that hold totals, means and the like, and a first row of totals. They are only warned of if
    /// that is in doubt.
    /// </summary>
    private void SetAsideSummaries()
    {
        const string Advice = " To keep everything, give --skip-footer 0.";
        if (!options.RowsAreObservations || options.FooterLines == 0)
        {
            return;
        }

        if (new SummaryRows(Body, Rows).Find() is var (first, statistics, isCertain, isLast))
        {
            string what = $"the {statistics} of the other rows";
            if (isCertain && options.FooterLines is null)
            {
                SetAsideFrom(first, what, Advice);
            }
            else
            {
                string remedy = isLast ? $"give {FlagToEndAbove(Rows[first])}" : "remove it from the file";
                options.Warn($"{Place(Rows[first])}: this may hold {what}. If it is no observation, {remedy}.");
            }
        }

        if (options.FooterLines is null && TotalRow.IsLast(records, Rows))
        {
            SetAsideFrom(Rows.Count - 1, "the total of the other rows", Advice);
        }

        switch (SummaryRows.FindAtTop(Body, Rows))
        {
            case (var statistic, IsCertain: true):
                options.Note($"{Place(Rows[0])}: set aside as the {statistic} of the other rows.{Advice}");
                Rows.RemoveAt(0);
                break;
            case (var statistic, IsCertain: false):
                options.Warn(
                    $"{Place(Rows[0])}: this may hold the {statistic} of the other rows. "
                        + "If it is no observation, remove it from the file."
                );
                break;
        }
    }
}

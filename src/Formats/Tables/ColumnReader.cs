using NativeLsir.Formats.Files;
using static NativeLsir.Formats.Files.BadFileException;

namespace NativeLsir.Formats.Tables;

/// <summary>
/// Decides whether a scanned column holds numbers, dates or labels, and then replaces the NaNs that stand for its texts
/// (see <see cref="ColumnScan"/>) by their values.
/// </summary>
/// <remarks>
/// A column is text only if words dominate it, as in <c>red, blue, red, 7</c>. So <c>1.5, 2.5, 3.o, 4.5</c> is a column
/// of numbers with a typing error, which is reported, and does not silently become four categories. Numbers must have
/// one unit, and dates one order of day, month and year. These rules are our own.
/// </remarks>
internal sealed class ColumnReader
{
    private readonly Table table;
    private readonly ColumnScan scan;
    private readonly MissingValues missing;

    // What each distinct text of the scan means, in the same order.
    private readonly TextMeaning[] meanings;

    // The number of rows that the scan converted as plain numbers.
    private readonly int plainCount;

    public ColumnReader(Table table, ColumnScan scan, ColumnDemand demand, MissingValues missing)
    {
        this.table = table;
        this.scan = scan;
        this.missing = missing;
        plainCount = table.Rows - scan.DistinctTexts.Sum(entry => entry.Count);
        if (scan.DistinctTexts.Find(entry => UncalculatedCell.Is(entry.Text)) is { } formula)
        {
            bool isInLastRow = formula.FirstRow > 0 && formula.FirstRow == table.Rows - 1;
            string ending = isInLastRow
                ? $" If this row is no observation, give {table.FlagToEndAbove(formula.FirstRow)}."
                : "";
            throw table.CellError(formula.FirstRow, Index, $"{UncalculatedCell.Explain(formula.Text)}{ending}");
        }

        meanings = TextMeaning.OfColumn(scan, demand, missing, table.Options.DateFormat);
        if (demand == ColumnDemand.Labels || (demand == ColumnDemand.Any && LooksLikeText()))
        {
            Kind = ColumnKind.Labels;
        }
        else
        {
            Kind = meanings.Any(meaning => meaning.IsDate) ? ColumnKind.Dates : ColumnKind.Numbers;
            string advice =
                demand == ColumnDemand.Any ? $" If the column holds labels, give --categorical {Quote(Name)}." : "";
            RequireFiniteValues(advice);
            RequireOneUnit(advice);
        }
    }

    public ColumnKind Kind { get; }

    /// <summary>The index of this column in the table.</summary>
    public int Index => scan.Index;

    private string Name => table.Names[scan.Index];

    /// <summary>The distinct texts that are numbers, such as "12 kg" and "1,234.5".</summary>
    private IEnumerable<TextMeaning> Quantities => meanings.Where(meaning => meaning.Quantity is not null);

    /// <summary>The distinct texts that are dates.</summary>
    private DistinctText[] Dates => [.. meanings.Where(meaning => meaning.IsDate).Select(meaning => meaning.Source)];

    /// <summary>
    /// The first row with a number of the given kind, with or without a unit, or null if there is none.
    /// </summary>
    public int? FirstRow(CellKind kind) =>
        Quantities
            .Where(meaning => meaning.Quantity!.Kind == kind)
            .Select(meaning => (int?)meaning.Source.FirstRow)
            .Append(scan.FirstRow(kind))
            .Min();

    /// <summary>
    /// Whether some number, such as 1,234.5 or 1,234,567, proves that the column uses thousands separators.
    /// </summary>
    public bool ShowsGrouping() =>
        Quantities.Any(meaning => meaning.Quantity!.Number.Count(character => character is '.' or ',') > 1);

    /// <summary>Finishes converting the column, in the scan's own storage. It may be called only once.</summary>
    /// <param name="decimalMark">The decimal mark of the whole table.</param>
    /// <param name="dateOrder">The order of day, month and year to use if the dates themselves are ambiguous.</param>
    public TableColumn Read(char decimalMark, string? dateOrder) =>
        Kind switch
        {
            ColumnKind.Numbers => ReadNumbers(decimalMark),
            ColumnKind.Dates => ReadDates(table.Options.DateFormat ?? DateOrder.Find(Dates, dateOrder, Error)),
            _ => ReadLabels(),
        };

    /// <summary>The flags that would let the words in a column of values pass, if they are few.</summary>
    private string AdviceOnWords()
    {
        const int MaxMarkers = 3;
        const int RowsNearEnd = 10;
        DistinctText[] words = [.. meanings.Where(meaning => meaning.IsWord).Select(meaning => meaning.Source)];
        bool canBeListed =
            words.Length is > 0 and <= MaxMarkers
            && table.Options.RowsAreObservations
            && words.All(word => !word.Text.AsSpan().ContainsAny(',', '"') && word.Text.Length < 20);
        string marking = canBeListed
            ? $" If it marks a missing value, give {missing.FlagToAdd(words.Select(word => word.Text))}."
            : "";
        int first = words.Min(word => word.FirstRow);
        bool isNearEnd = first >= Math.Max(table.Rows - RowsNearEnd, table.Rows / 2.0);
        return marking + (isNearEnd ? $" If the table ends above it, give {table.FlagToEndAbove(first)}." : "");
    }

    /// <summary>
    /// Tells the user of the flags that were dropped, and of the placeholders that were taken as missing.
    /// </summary>
    private void ReportFlagsAndPlaceholders()
    {
        const int MaxListed = 10;
        string Describe(IEnumerable<(string Text, int Row)> found) =>
            string.Join(
                ", ",
                found
                    .DistinctBy(use => use.Text)
                    .Take(MaxListed)
                    .Select(use => $"{Quote(use.Text)} (first on line {table.Line(use.Row)})")
            );

        string flags = Describe(
            meanings
                .Where(meaning => meaning.Flag is not null)
                .Select(meaning => (meaning.Flag!, meaning.Source.FirstRow))
        );
        if (flags.Length > 0)
        {
            table.Options.Warn(
                $"{table.FileName}, column {Quote(Name)}: some values have flags, and are read without them: {flags}."
            );
        }

        string placeholders = Describe(
            meanings
                .Where(meaning => meaning.Kind == CellKind.Placeholder)
                .Select(meaning => (meaning.Source.Text, meaning.Source.FirstRow))
        );
        if (placeholders.Length > 0)
        {
            table.Note(Index, $"taken as missing: {placeholders}.");
        }
    }

    /// <summary>
    /// Whether words fill more rows than values do, and there are at least as many distinct words as distinct values.
    /// </summary>
    private bool LooksLikeText()
    {
        TextMeaning[] words = Array.FindAll(meanings, meaning => meaning.IsWord);
        TextMeaning[] values = Array.FindAll(meanings, meaning =>
            meaning.IsDate || meaning.Quantity is not null || meaning.Kind == CellKind.Infinite
        );
        if (words.Sum(meaning => meaning.Source.Count) <= plainCount + values.Sum(meaning => meaning.Source.Count))
        {
            return false;
        }

        HashSet<double> plain = [.. scan.Values.ToArray().Where(double.IsFinite).Distinct().Take(words.Length + 1)];
        return words.Length >= plain.Count + values.Length;
    }

    /// <summary>Refuses the first cell that is a word or an infinity.</summary>
    private void RequireFiniteValues(string advice)
    {
        if (meanings.FirstOrDefault(meaning => meaning.IsWord || meaning.Kind == CellKind.Infinite) is { } stray)
        {
            string wanted = Kind == ColumnKind.Dates ? "a date" : "a number";
            throw Error(
                stray.Source.FirstRow,
                stray.IsWord ? $"is not {wanted}.{AdviceOnWords()}{advice}" : "is not finite."
            );
        }
    }

    /// <summary>
    /// Refuses a column that mixes units, such as <c>5 kg, 300 g</c>. Bare numbers and dates each count as a unit.
    /// </summary>
    private void RequireOneUnit(string advice)
    {
        List<(int Row, string Unit)> units =
        [
            .. Quantities.Select(meaning => (meaning.Source.FirstRow, meaning.Quantity!.Unit)),
        ];
        if (meanings.FirstOrDefault(meaning => meaning.IsDate) is { } date)
        {
            units.Add((date.Source.FirstRow, "date"));
        }

        if (plainCount > 0 && meanings.Length > 0)
        {
            // A bare zero fits any unit, but is no date.
            bool LacksUnit(double value) =>
                !double.IsNaN(value) && !missing.IsListed(value) && (value != 0 || Kind == ColumnKind.Dates);
            if (scan.FirstRowWhere(LacksUnit) is { } bareRow)
            {
                units.Add((bareRow, ""));
            }
        }

        if (units.Order().DistinctBy(use => use.Unit).Take(2).ToArray() is [var first, var second])
        {
            string other = $"{Quote(table[first.Row, Index])} on line {table.Line(first.Row)}";
            throw Error(second.Row, $"is not in the same unit as {other}. A column needs one unit throughout.{advice}");
        }
    }

    private TableColumn ReadNumbers(char decimalMark)
    {
        // The scan took every point or comma for a decimal mark. If some were thousands separators, parse again.
        CellKind groupedKind = decimalMark == '.' ? CellKind.CommaOrGrouped : CellKind.PointOrGrouped;
        Span<double> values = scan.Values.Span;
        if (scan.FirstRow(groupedKind) is not null)
        {
            for (int row = 0; row < values.Length; row++)
            {
                if (!double.IsNaN(values[row]))
                {
                    values[row] = NumberText.Parse(table[row, Index], decimalMark);
                }
            }
        }

        ReplaceTexts(meaning => NumberOf(meaning, decimalMark));
        ReportFlagsAndPlaceholders();
        missing.Apply(table, Index, values);
        string unit = Quantities.FirstOrDefault()?.Quantity!.Unit ?? "";
        if (unit.Length > 0)
        {
            table.Note(
                Index,
                unit == "%" ? "percentages are read as fractions, so 50% is 0.5." : $"the numbers are in {Quote(unit)}."
            );
        }

        return new TableColumn(Index, Name, new ColumnType(ColumnKind.Numbers, unit), scan.Values, []);
    }

    /// <summary>The number that a text stands for, or NaN if it marks a missing value.</summary>
    private double NumberOf(TextMeaning meaning, char decimalMark)
    {
        if (meaning.Quantity is null)
        {
            return double.NaN;
        }

        double value = meaning.Quantity.Value(decimalMark);
        return double.IsFinite(value)
            ? value
            : throw Error(meaning.Source.FirstRow, "is too large for double precision.");
    }

    private TableColumn ReadDates(string format)
    {
        // Any plain number among the dates is on the list of missing values, or it would have been refused.
        if (plainCount > 0)
        {
            foreach (ref double value in scan.Values.Span)
            {
                value = double.IsNaN(value) ? value : scan.Intern("", 0, count: 0);
            }
        }

        double Days(DistinctText entry) =>
            DateText.TryDays(entry.Text, format)
            ?? throw Error(entry.FirstRow, $"is not a date with --date-format {Quote(format)}.");
        ReplaceTexts(meaning => meaning.IsDate ? Days(meaning.Source) : double.NaN);
        bool hasPeriods = Dates is [var first, ..] && PeriodText.Split(first.Text) is not null;
        string note = hasPeriods
            ? "each month or quarter is read as its first day, in days since 1970-01-01."
            : "dates and times are read as days since 1970-01-01.";
        table.Note(Index, note);
        return new TableColumn(Index, Name, new ColumnType(ColumnKind.Dates, format), scan.Values, []);
    }

    /// <summary>Numbers the distinct labels, and replaces each cell by the number of its label.</summary>
    private TableColumn ReadLabels()
    {
        if (plainCount > 0)
        {
            InternPlainNumbers();
        }

        // Among numbers alone, 4 and 4.0 are one label, written in its shortest way.
        bool areNumbers = !meanings.Any(meaning => meaning.Kind == CellKind.Text);
        DistinctText[] absent =
        [
            .. scan.DistinctTexts.Where(entry => missing.Classify(entry.Text) == CellKind.Missing),
        ];
        IGrouping<string, DistinctText>[] groups =
        [
            .. scan
                .DistinctTexts.Except(absent)
                .GroupBy(entry => areNumbers ? TableColumn.KeyOfNumber(entry.Text) : entry.Text),
        ];
        Dictionary<DistinctText, int> labelOfText = groups
            .SelectMany((group, label) => group.Select(entry => (entry, label)))
            .ToDictionary();
        ReplaceTexts(
            scan.DistinctTexts.ConvertAll(entry => labelOfText.TryGetValue(entry, out int label) ? label : double.NaN)
        );

        // NA may be a real label, such as the code for North America, so the user is told.
        DistinctText? marker = absent.FirstOrDefault(entry => entry.Text.Length > 0);
        if (!areNumbers && table.Options.Missing is null && marker is not null)
        {
            table.Note(
                Index,
                $"{Quote(marker.Text)}, first on line {table.Line(marker.FirstRow)}, is taken as missing. "
                    + "To keep it as a label, give --missing \"\"."
            );
        }

        // Plots or versions numbered 1.1 and 1.10 are different things, and the numbers alone cannot show that.
        if (Array.Find(groups, group => group.Count() > 1)?.ToArray() is [var one, var other, ..])
        {
            table.Note(
                Index,
                $"{Quote(one.Text)} and {Quote(other.Text)} are the same number, so they are one label. "
                    + "If they should differ, put a letter in the column's labels."
            );
        }

        string[] labels = [.. groups.Select(group => group.MinBy(member => member.Text.Length)!.Text)];
        return new TableColumn(Index, Name, new ColumnType(ColumnKind.Labels), scan.Values, labels);
    }

    /// <summary>
    /// Turns the plain numbers back into texts, to serve as labels. Those listed as missing become empty.
    /// </summary>
    private void InternPlainNumbers()
    {
        Span<double> values = scan.Values.Span;
        for (int row = 0; row < values.Length; row++)
        {
            if (!double.IsNaN(values[row]))
            {
                string text = missing.IsListed(values[row]) ? "" : table[row, Index];
                values[row] = scan.Intern(text, row);
            }
        }
    }

    /// <summary>
    /// Replaces each text by the value of its meaning. The extra NaN is for the empty text that <see cref="ReadDates"/>
    /// may add, which has no entry among the meanings.
    /// </summary>
    private void ReplaceTexts(Func<TextMeaning, double> valueOf) =>
        ReplaceTexts([.. meanings.Select(valueOf), double.NaN]);

    /// <summary>Replaces each NaN that stands for a text by the entry of the list at that text's index.</summary>
    private void ReplaceTexts(List<double> valuesOfTexts)
    {
        if (scan.DistinctTexts.Count == 0)
        {
            return;
        }

        foreach (ref double value in scan.Values.Span)
        {
            value = ColumnScan.TextIndexOf(value) is { } textIndex ? valuesOfTexts[textIndex] : value;
        }
    }

    private BadFileException Error(int row, string cause) =>
        table.CellError(row, Index, $"{Quote(table[row, Index])} {cause}");
}

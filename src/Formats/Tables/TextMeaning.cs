namespace NativeLsir.Formats.Tables;

/// <summary>
/// What one distinct text of a column is: a number (if it has a quantity), a date, missing, infinite, or else a word.
/// </summary>
internal sealed record TextMeaning(DistinctText Source, CellKind Kind, Quantity? Quantity, bool IsDate)
{
    /// <summary>The flag that was taken off the number, such as *, or null.</summary>
    public string? Flag { get; init; }

    public bool IsWord => Kind == CellKind.Text && Quantity is null && !IsDate;

    /// <summary>
    /// The meaning of each distinct text of a scan, in the same order. Each is first read by itself. Where that leaves
    /// a doubt, the rest of the column settles it.
    /// </summary>
    public static TextMeaning[] OfColumn(
        ColumnScan scan,
        ColumnDemand demand,
        MissingValues missing,
        string? dateFormat
    )
    {
        TextMeaning[] meanings = [.. scan.DistinctTexts.Select(entry => Of(entry, demand, missing, dateFormat))];
        return SettleFlags(SettleSeasons(meanings), scan, missing);
    }

    private static TextMeaning Of(DistinctText entry, ColumnDemand demand, MissingValues missing, string? dateFormat)
    {
        CellKind kind = missing.Classify(entry.Text);
        if (kind == CellKind.Infinite && demand == ColumnDemand.ValuesWithInfinityMissing)
        {
            kind = CellKind.Missing;
        }

        if (kind != CellKind.Text || demand == ColumnDemand.Labels)
        {
            Quantity? number = kind.IsFiniteNumber() ? new Quantity(entry.Text, kind, "") : null;
            return new TextMeaning(entry, kind, number, IsDate: false);
        }

        bool isDate =
            (dateFormat is not null && DateText.TryDays(entry.Text, dateFormat) is not null)
            || DateText.LooksLikeDate(entry.Text);
        return new TextMeaning(entry, kind, isDate ? null : Quantity.Of(entry.Text), isDate);
    }

    /// <summary>
    /// A column of seasons, such as 2010-11, 2011-12 and 2012-13, holds labels, though some look like months.
    /// </summary>
    private static TextMeaning[] SettleSeasons(TextMeaning[] meanings)
    {
        bool areSeasons = meanings.All(meaning =>
            meaning.Kind != CellKind.Text || PeriodText.MayBeSeason(meaning.Source.Text)
        );
        return areSeasons ? Array.ConvertAll(meanings, meaning => meaning with { IsDate = false }) : meanings;
    }

    /// <summary>
    /// Among plain numbers, the * of <c>3*</c> and the e of <c>8.75 e</c> are flags. With no plain number the e is a
    /// unit, and <c>3*</c> is a label. A bare zero proves nothing, since it fits any unit.
    /// </summary>
    private static TextMeaning[] SettleFlags(TextMeaning[] meanings, ColumnScan scan, MissingValues missing)
    {
        if (!meanings.Any(meaning => meaning.Quantity is { MayBeFlag: true }))
        {
            return meanings;
        }

        bool hasPlainNumber =
            scan.FirstRowWhere(value => Math.Abs(value) > 0 && !missing.IsListed(value)) is not null
            || meanings.Any(meaning => meaning.Quantity is { Unit: "" });
        TextMeaning Settle(TextMeaning meaning) =>
            meaning.Quantity is not { MayBeFlag: true } flagged ? meaning
            : hasPlainNumber ? meaning with { Quantity = flagged with { Unit = "" }, Flag = flagged.Unit }
            : char.IsLetter(flagged.Unit[0]) ? meaning
            : meaning with { Quantity = null };
        return Array.ConvertAll(meanings, Settle);
    }
}

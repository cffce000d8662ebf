using System.Text.RegularExpressions;

namespace NativeLsir.Cli.Workbooks;

/// <summary>What a cell's format makes of its number. A workbook stores dates and times as numbers of days.</summary>
internal enum NumberMeaning
{
    Plain,
    Date,

    /// <summary>A format with no day, month or year, such as h:mm.</summary>
    Time,

    /// <summary>A format that counts past a day, such as [h]:mm.</summary>
    Elapsed,
}

/// <summary>Reads the number formats of ECMA-376, part 1, sections 18.8.30 and 18.8.31.</summary>
internal static partial class NumberFormats
{
    /// <summary>
    /// The meaning of a format, given its code if the workbook has one, and otherwise its built-in number.
    /// </summary>
    public static NumberMeaning MeaningOf(uint id, string? code)
    {
        if (code is null)
        {
            // Those from 27 to 36 and from 50 to 58 are East Asian.
            return id switch
            {
                46 => NumberMeaning.Elapsed,
                (>= 18 and <= 21) or 32 or 33 or 45 or 47 => NumberMeaning.Time,
                (>= 14 and <= 17) or 22 or (>= 27 and <= 31) or 36 or (>= 50 and <= 54) or 57 or 58 =>
                    NumberMeaning.Date,
                _ => NumberMeaning.Plain,
            };
        }

        // Beside hours or seconds, m stands for minutes, but three or more of them are a month's name.
        string letters = Literals().Replace(code, "").Split(';')[0].ToLowerInvariant();
        bool hasTime = letters.AsSpan().ContainsAny('h', 's');
        bool hasDate =
            letters.AsSpan().ContainsAny('d', 'y') || letters.Contains(hasTime ? "mmm" : "m", StringComparison.Ordinal);
        return letters.Contains('[', StringComparison.Ordinal) ? NumberMeaning.Elapsed
            : hasDate ? NumberMeaning.Date
            : hasTime ? NumberMeaning.Time
            : NumberMeaning.Plain;
    }

    /// <summary>The cell for a stored number.</summary>
    /// <param name="row">Its row.</param>
    /// <param name="column">Its column.</param>
    /// <param name="value">The number.</param>
    /// <param name="meaning">What its format makes of it.</param>
    /// <param name="countsFrom1904">Whether the workbook's day 0 is 1904-01-01.</param>
    public static SheetCell ToCell(int row, int column, double value, NumberMeaning meaning, bool countsFrom1904)
    {
        const double LastDay = 2_957_000;
        if (meaning == NumberMeaning.Plain || !(Math.Abs(value) < LastDay))
        {
            return SheetCell.OfNumber(row, column, value);
        }

        // Spreadsheets keep times to the millisecond.
        double milliseconds = Math.Round(value * TimeSpan.MillisecondsPerDay);
        if (meaning != NumberMeaning.Date || value < (countsFrom1904 ? 0 : 1))
        {
            return SheetCell.OfNumber(row, column, milliseconds / TimeSpan.MillisecondsPerDay) with
            {
                IsTime = meaning != NumberMeaning.Elapsed,
            };
        }

        // The usual count includes a 29 February 1900, which never was.
        DateTime dayZero = countsFrom1904 ? new(1904, 1, 1) : new(1899, 12, value < 60 ? 31 : 30);
        return SheetCell.OfDate(row, column, dayZero.AddMilliseconds(milliseconds));
    }

    // Quoted text, escaped and spacing characters, and brackets such as [Red] or [$-409], but not [h], [mm] or [s].
    [GeneratedRegex(@"""[^""]*""|[\\_*].|\[(?![hms]+\])[^\]]*\]|General|AM/PM", RegexOptions.IgnoreCase)]
    private static partial Regex Literals();
}

using System.Text.RegularExpressions;

namespace NativeLsir.Formats.Tables;

/// <summary>
/// Recognises dates and times, and converts them to days since 1970-01-01. It reads ISO 8601's
/// <c>2024-03-05T14:30Z</c>, and everyday forms such as <c>5/3/24</c>, <c>5 March 2024</c> and
/// <c>Mar 5, 2024 2:30 pm</c>. A time with no zone is taken as UTC, and a time with no date as a fraction of a day.
/// <see cref="PeriodText"/> adds months and quarters.
/// </summary>
internal static partial class DateText
{
    private const double SecondsPerDay = 86_400;

    // Cells outside these lengths are not tried as dates. The shortest form is a time such as 9:30.
    private const int MinLength = 4;
    private const int MaxLength = 50;

    // As in POSIX and R, the two-digit year 69 is 1969, and 68 is 2068.
    private const int CenturyPivot = 69;

    private static readonly string[] Months = DateTimeFormatInfo.InvariantInfo.MonthNames[..12];

    // The codes of C's strftime, and their equivalents in .NET's patterns.
    private static readonly (string Code, string Pattern)[] StrftimeCodes =
    [
        ("%Y", "yyyy"),
        ("%y", "yy"),
        ("%m", "M"),
        ("%d", "d"),
        ("%b", "MMM"),
        ("%B", "MMMM"),
        ("%H", "H"),
        ("%I", "h"),
        ("%M", "mm"),
        ("%S", "ss"),
        ("%p", "tt"),
    ];

    /// <summary>The orders in which people write day, month and year.</summary>
    public static string[] Orders => ["ymd", "dmy", "mdy"];

    /// <summary>Whether a cell is a date or a time in at least one of the <see cref="Orders"/>.</summary>
    public static bool LooksLikeDate(string cell) =>
        cell.Length is >= MinLength and <= MaxLength
        && Array.Exists(Orders, order => TryDays(cell, order, isGuess: true) is not null);

    /// <summary>
    /// Converts a date by the user's format: an order such as dmy, a .NET or spreadsheet pattern, or a strftime
    /// pattern. Only the format's order of day, month and year is used at first, so that separators need not match.
    /// </summary>
    /// <returns>Days since 1970-01-01, or null if the cell does not fit the format.</returns>
    public static double? TryDays(string cell, string format)
    {
        string pattern = StrftimeCodes.Aggregate(format, (text, code) =>
            text.Replace(code.Code, code.Pattern, StringComparison.Ordinal)
        );
        string order = string.Concat(
            pattern.ToLowerInvariant().Where(letter => letter is 'd' or 'm' or 'y').Distinct()
        );
        if (Orders.Contains(order) && TryDays(cell, order, isGuess: false) is { } days)
        {
            return days;
        }

        // A format of three letters or fewer is only an order, and no pattern.
        if (pattern.Length <= 3)
        {
            return null;
        }

        CultureInfo culture = CultureInfo.InvariantCulture;
        if (!DateTimeOffset.TryParseExact(cell, pattern, culture, DateTimeStyles.AssumeUniversal, out var moment))
        {
            return null;
        }

        return (moment - DateTimeOffset.UnixEpoch).TotalSeconds / SecondsPerDay;
    }

    /// <summary>Converts a date whose day, month and year are in a given order.</summary>
    /// <param name="cell">The trimmed text of the cell.</param>
    /// <param name="order">
    /// One of <see cref="Orders"/>. A leading year of four digits, or the name of a month, overrides it.
    /// </param>
    /// <param name="isGuess">
    /// True if the user has not said that this is a date. Then 1.2.10 is taken for a version and 1-2-10 for a code.
    /// </param>
    /// <returns>Days since 1970-01-01, or null if the cell is no date in this order.</returns>
    public static double? TryDays(string cell, string order, bool isGuess)
    {
        Match match = DatePattern().Match(NumberText.ToAscii(cell).ToString());
        if (!match.Success)
        {
            return PeriodText.Split(cell) is var (itsYear, itsMonth) ? DaysSinceEpoch(itsYear, itsMonth, "1") : null;
        }

        if (SecondsAfterMidnight(match) is not { } seconds)
        {
            return null;
        }

        string[] parts = [.. match.Groups["part"].Captures.Select(capture => capture.Value)];
        if (parts.Length == 0)
        {
            return seconds / SecondsPerDay;
        }

        order = SettleOrder(parts, order);
        string year = parts[order.IndexOf('y')];
        string month = parts[order.IndexOf('m')];
        string day = parts[order.IndexOf('d')];

        // With a two-digit year and no slashes, a part of one digit (1.2.10), or a month's name among points, could as
        // well belong to a version or a code.
        bool mayBeCode =
            year.Length == 2
            && !cell.Contains('/')
            && parts.Any(part => part.Length == 1 || (cell.Contains('.') && char.IsLetter(part[0])));
        if (isGuess && mayBeCode)
        {
            return null;
        }

        return ((DaysSinceEpoch(year, month, day) * SecondsPerDay) + seconds) / SecondsPerDay;
    }

    /// <summary>
    /// The order that a date shows by itself, as 2024-03-05, Mar 5 2024 and 5 Mar 2024 do, or else the one proposed.
    /// </summary>
    private static string SettleOrder(string[] parts, string proposed)
    {
        if (parts[0].Length == 4 && char.IsDigit(parts[0][0]))
        {
            return "ymd";
        }

        if (char.IsLetter(parts[0][0]))
        {
            return "mdy";
        }

        return char.IsLetter(parts[1][0]) && proposed == "mdy" ? "dmy" : proposed;
    }

    /// <summary>
    /// Days from 1970-01-01 to a date, or null if there is no such date. The month is a number, or the start of an
    /// English name.
    /// </summary>
    private static int? DaysSinceEpoch(string year, string month, string day)
    {
        int monthNumber = WholeNumber(month)
            ?? (Array.FindIndex(Months, name => name.StartsWith(month, StringComparison.OrdinalIgnoreCase)) + 1);

        // Here 0 stands for a part that cannot be read.
        int yearNumber = (year.Length, WholeNumber(year)) switch
        {
            (2, int number) => number + (number < CenturyPivot ? 2000 : 1900),
            (4, int number) => number,
            _ => 0,
        };
        int dayNumber = day.Length > 2 ? 0 : WholeNumber(day).GetValueOrDefault();
        bool isMonthValid = yearNumber > 0 && monthNumber is >= 1 and <= 12;
        if (!isMonthValid || dayNumber < 1 || dayNumber > DateTime.DaysInMonth(yearNumber, monthNumber))
        {
            return null;
        }

        var date = new DateOnly(yearNumber, monthNumber, dayNumber);
        return date.DayNumber - DateOnly.FromDateTime(DateTime.UnixEpoch).DayNumber;
    }

    /// <summary>
    /// The matched time as seconds after midnight UTC: 0 if there is no time, and null if it is impossible.
    /// </summary>
    private static double? SecondsAfterMidnight(Match match)
    {
        int Part(string name) => WholeNumber(match.Groups[name].Value) ?? 0;
        string halfOfDay = match.Groups["half"].Value.ToUpperInvariant();
        int hour = Part("hour");
        if (halfOfDay.Length > 0)
        {
            hour = (hour % 12) + (halfOfDay == "PM" ? 12 : 0);
        }

        int minute = Part("minute");
        Group secondText = match.Groups["second"];
        double second = secondText.Success ? NumberText.Parse(secondText.Value.Replace(',', '.'), '.') : 0;

        // Hour 24 is allowed for the end of a day, and second 60 for a leap second.
        if (hour > 24 || minute > 59 || second >= 61)
        {
            return null;
        }

        int zoneSign = match.Groups["sign"].Value == "-" ? -1 : 1;
        int zoneSeconds = zoneSign * ((3600 * Part("zoneHours")) + (60 * Part("zoneMinutes")));
        return (3600 * hour) + (60 * minute) - zoneSeconds + second;
    }

    private static int? WholeNumber(string text) =>
        int.TryParse(text, NumberStyles.None, CultureInfo.InvariantCulture, out int number) ? number : null;

    // A date of three parts, a time, or both. \x20 is a space.
    [GeneratedRegex(
        """
            ^(?=.)
            (?: (?<part>[0-9]{1,4}|[a-z]{3,9})
                (?: (?<mark>[-/.]) (?<part>[0-9]{1,2}|[a-z]{3,9}) \k<mark>      # 2024-03-05, 5/Mar/24
                  | \.?\x20 (?<part>[a-z]{3,9}) \.?,?\x20                       # 5 March 2024
                  | (?<=[a-z])\.?\x20 (?<part>[0-9]{1,2}) ,?\x20 )              # Mar 5, 2024
                (?<part>[0-9]{1,4}) (?:\z | T | ,?\x20+) )?
            (?: (?<hour>[0-9]{1,2}) : (?<minute>[0-9]{2}) (?: : (?<second>[0-9]{2}(?:[.,][0-9]+)?) )?
                \x20?(?<half>am|pm)?
                \x20?(?: Z | UTC | GMT | (?<sign>[-+]) (?<zoneHours>[0-9]{2}) :? (?<zoneMinutes>[0-9]{2})? )? )?
            \z
            """,
        RegexOptions.IgnorePatternWhitespace | RegexOptions.IgnoreCase | RegexOptions.CultureInvariant
    )]
    private static partial Regex DatePattern();
}

using System.Text.RegularExpressions;

namespace NativeLsir.Formats.Tables;

/// <summary>
/// Recognises months and quarters as statistical agencies write them: <c>2020-02</c>, <c>2020M02</c>, <c>Feb 2020</c>,
/// <c>2021Q1</c>, <c>2021-Q1</c> or <c>Q1 2021</c>. A period stands for its first day.
/// </summary>
internal static partial class PeriodText
{
    /// <summary>The year, and the number or the name of the first month. It is null if the cell is no period.</summary>
    public static (string Year, string Month)? Split(string cell)
    {
        Match match = PeriodPattern().Match(cell);
        if (!match.Success)
        {
            return null;
        }

        string month = match.Groups["quarter"] is { Success: true } quarter
            ? FormattableString.Invariant($"{(3 * (quarter.Value[0] - '1')) + 1}")
            : match.Groups["month"].Value;
        return (match.Groups["year"].Value, month);
    }

    /// <summary>
    /// Whether a cell could name a season or a financial year, as 2011-12 does, which is also a month.
    /// </summary>
    public static bool MayBeSeason(string cell) =>
        cell is [_, _, _, _, '-', _, _]
        && int.TryParse(cell[..4], CultureInfo.InvariantCulture, out int year)
        && int.TryParse(cell[5..], CultureInfo.InvariantCulture, out int next)
        && (year + 1) % 100 == next;

    // \x20 is a space.
    [GeneratedRegex(
        """
            ^(?: (?<year>(?:1[5-9]|2[0-1])[0-9]{2})
                 (?: -(?<month>[0-9]{2}) | [-\x20]?M(?<month>[0-9]{1,2}) | [-\x20]?Q(?<quarter>[1-4]) | [-\x20](?<month>[a-z]{3,9}) )
               | (?: Q(?<quarter>[1-4]) | (?<month>[a-z]{3,9}) ) [-\x20] (?<year>(?:1[5-9]|2[0-1])[0-9]{2})
            )\z
            """,
        RegexOptions.IgnorePatternWhitespace | RegexOptions.IgnoreCase | RegexOptions.CultureInvariant
    )]
    private static partial Regex PeriodPattern();
}

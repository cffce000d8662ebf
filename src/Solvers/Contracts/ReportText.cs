using System.Globalization;

namespace NativeLsir.Solvers.Contracts;

/// <summary>Formats the numbers and tables of reports, alike in every locale.</summary>
internal static class ReportText
{
    /// <summary>A report lists at most this many entries of a vector, so that it stays readable.</summary>
    public const int MaxListed = 20;

    // Any decimal number of this many significant digits survives a round trip through double.
    private const int MaxReliableDigits = 15;

    // A smaller probability has lost digits to underflow, or all of them.
    private const double MinProbability = 1e-300;

    /// <summary>Formats a value to a number of significant digits, or as "NA" if it is NaN.</summary>
    public static string FormatDigits(double value, int digits) =>
        double.IsNaN(value) ? "NA" : value.ToString($"g{digits}", CultureInfo.InvariantCulture);

    /// <summary>Formats an estimate briefly: as 12.34 from 0.1 up to 100, and otherwise as 1.2e-5.</summary>
    public static string FormatEstimate(double value)
    {
        string format = value is 0 or (>= 0.1 and < 100) ? "0.##" : "0.0e0";
        return value.ToString(format, CultureInfo.InvariantCulture);
    }

    /// <summary>
    /// Formats a value with only the digits that a bound on its absolute error supports: ⌊log₁₀(|value| / bound)⌋ of
    /// them, and at most 15. If that leaves none, it gives a range about zero that holds the true value, such as
    /// "0 ± 1.2e-9". A value of zero with a finite bound is just "0".
    /// </summary>
    public static string FormatCorrectDigits(double value, double bound)
    {
        double correctDigits = bound == 0 ? MaxReliableDigits : Math.Floor(Math.Log10(Math.Abs(value) / bound));
        if (correctDigits >= 1)
        {
            int shownDigits = (int)Math.Min(MaxReliableDigits, correctDigits);
            return value.ToString($"g{shownDigits}", CultureInfo.InvariantCulture);
        }

        return value == 0 && double.IsFinite(bound) ? "0" : $"0 ± {FormatEstimate(Math.Abs(value) + bound)}";
    }

    /// <summary>Formats a p value to three digits, or as the bound "&lt; 1e-300" if it has underflowed.</summary>
    public static string FormatProbability(double p) => p < MinProbability ? "< 1e-300" : FormatDigits(p, 3);

    /// <summary>"p = 0.012", or "p &lt; 1e-300".</summary>
    public static string StateProbability(double p) => (p < MinProbability ? "p " : "p = ") + FormatProbability(p);

    /// <summary>
    /// Lays out rows of cells as lines of text. The first column, which holds names, is aligned to the left, and the
    /// others to the right.
    /// </summary>
    public static IEnumerable<string> AlignColumns(IReadOnlyList<string[]> rows)
    {
        int[] widths = [.. rows[0].Select((_, column) => rows.Max(row => row[column].Length))];
        string Pad(string cell, int column) => column == 0 ? cell.PadRight(widths[0]) : cell.PadLeft(widths[column]);
        return rows.Select(row => string.Join("  ", row.Select(Pad)));
    }

    /// <summary>One line of a report: a label, and a text that starts in the same column on every line.</summary>
    public static string Line(string label, FormattableString text) =>
        label.PadRight(16) + FormattableString.Invariant(text);

    /// <summary>A table with a row for each of the first few entries, and a line that counts any others.</summary>
    public static IEnumerable<string> Table(string[] headings, int count, Func<int, string[]> cells)
    {
        IEnumerable<string> lines = AlignColumns([
            headings,
            .. Enumerable.Range(0, Math.Min(count, MaxListed)).Select(cells),
        ]);
        return count > MaxListed ? lines.Append(FormattableString.Invariant($"… and {count - MaxListed} more")) : lines;
    }

    /// <summary>The first few of some items, separated by commas, and a count of any others.</summary>
    public static string List<T>(IReadOnlyList<T> items)
    {
        string shown = string.Join(", ", items.Take(MaxListed));
        return items.Count > MaxListed
            ? FormattableString.Invariant($"{shown} and {items.Count - MaxListed} more")
            : shown;
    }

    /// <summary>"relative error at most 1.1e-16", or a phrase that says that there is no such bound.</summary>
    public static string StateErrorBound(double errorEstimate) =>
        double.IsFinite(errorEstimate)
            ? $"relative error at most {FormatEstimate(errorEstimate)}"
            : "the error could not be bounded";

    /// <summary>The line that gives a status, and the bound on the relative error that goes with it.</summary>
    public static string StatusLine(SolveStatus status, double errorEstimate) =>
        Line("Status", $"{status} ({StateErrorBound(errorEstimate)})");

    /// <summary>The line that gives χ² and its test.</summary>
    public static string ChiSquaredLine(double chiSquared, double freedom, double p)
    {
        string reduced = FormatDigits(freedom > 0 ? chiSquared / freedom : double.NaN, 4);
        string test = double.IsNaN(p) ? "" : $", {StateProbability(p)}";
        return Line(
            "χ²",
            $"{FormatDigits(chiSquared, 8)} on {FormatDigits(freedom, 10)} degrees of freedom, reduced {reduced}{test}"
        );
    }

    public static string Join(IEnumerable<string?> lines) => string.Join(Environment.NewLine, lines.OfType<string>());
}

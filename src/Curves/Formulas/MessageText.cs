using System.Globalization;
using System.Text;

namespace NativeLsir.Curves.Formulas;

/// <summary>Shows a user's formula and names in messages, on one line and at a length that can be read.</summary>
internal static class MessageText
{
    // The characters shown on each side of a place or a gap, so that an excerpt fits a line of 80 columns.
    private const int Reach = 35;

    private const string Gap = "...";

    /// <summary>The error for a mistake at an index of a formula: its position, the problem, and a caret.</summary>
    public static ArgumentException Mistake(string formula, int index, string problem)
    {
        Rune[] before = [.. formula[..index].EnumerateRunes()];
        Rune[] after = [.. formula[index..].EnumerateRunes()];
        string left = before.Length > Reach ? Gap + Printable(before[^Reach..]) : Printable(before);
        string right = after.Length > Reach ? Printable(after[..Reach]) + Gap : Printable(after);
        string indent = new(' ', left.EnumerateRunes().Sum(Columns));
        string[] lines = [$"At position {before.Length + 1} of the formula: {problem}", left + right, indent + "^"];
        return new ArgumentException(string.Join(Environment.NewLine + "  ", lines));
    }

    /// <summary>The text on one line, without its middle if it is long.</summary>
    public static string Shorten(string text)
    {
        Rune[] runes = [.. text.EnumerateRunes()];
        return runes.Length <= (2 * Reach) + Gap.Length
            ? Printable(runes)
            : Printable(runes[..Reach]) + Gap + Printable(runes[^Reach..]);
    }

    public static string Quote(string text) => $"'{Shorten(text)}'";

    private static string Printable(Rune[] runes) => string.Concat(runes.Select(Printable));

    /// <summary>Replaces what would break the line, move the cursor or reverse the direction of writing.</summary>
    private static Rune Printable(Rune rune)
    {
        if (Rune.IsWhiteSpace(rune))
        {
            return new Rune(' ');
        }

        bool isHidden = Rune.GetUnicodeCategory(rune) is UnicodeCategory.Control or UnicodeCategory.Format;
        return isHidden ? Rune.ReplacementChar : rune;
    }

    /// <summary>The columns that a terminal gives to a character, for the common scripts.</summary>
    private static int Columns(Rune rune) =>
        rune.Value switch
        {
            _ when Rune.GetUnicodeCategory(rune) == UnicodeCategory.NonSpacingMark => 0,
            >= 0x2E80 and <= 0xA4CF => 2, // Chinese characters and Japanese syllables
            >= 0xAC00 and <= 0xD7A3 => 2, // Korean syllables
            >= 0xFF01 and <= 0xFF60 => 2, // the full-width forms of ASCII
            _ => 1,
        };
}

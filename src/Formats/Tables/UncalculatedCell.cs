namespace NativeLsir.Formats.Tables;

/// <summary>
/// The text that stands for a workbook's cell that has a formula but no stored value. It is an error only in a column
/// that is used, so it has to be carried that far. It starts with a control character, which no other cell's text has.
/// </summary>
internal static class UncalculatedCell
{
    private const char Mark = '\u0001';

    /// <summary>The text for the cell at an address, such as C4.</summary>
    public static string At(string address) => Mark + address;

    public static bool Is(ReadOnlySpan<char> text) => text is [Mark, >= 'A' and <= 'Z', ..];

    /// <summary>Says what is wrong, given such a text.</summary>
    public static string Explain(string text) =>
        $"cell {text[1..]} holds a formula with no stored value. Recalculate the workbook in a spreadsheet program, and save it.";
}

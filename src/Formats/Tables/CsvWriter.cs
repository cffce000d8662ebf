using NativeLsir.Formats.Files;

namespace NativeLsir.Formats.Tables;

/// <summary>Writes comma-separated values as specified in RFC 4180, except that lines end in LF alone.</summary>
internal static class CsvWriter
{
    /// <summary>
    /// Writes a header, and then rows of a name and its numbers. Each number reads back as the same double; one that is
    /// not finite is left empty.
    /// </summary>
    public static void Write(Stream stream, string[] header, IEnumerable<(string Name, double[] Numbers)> rows) =>
        WriteCells(stream, header, rows.Select(row => row.Numbers.Select(FormatNumber).Prepend(FormatName(row.Name))));

    /// <summary>Writes a header, and then rows of numbers alone.</summary>
    public static void Write(Stream stream, IEnumerable<string> header, IEnumerable<IEnumerable<double>> rows) =>
        WriteCells(stream, header, rows.Select(numbers => numbers.Select(FormatNumber)));

    private static void WriteCells(Stream stream, IEnumerable<string> header, IEnumerable<IEnumerable<string>> rows)
    {
        using var writer = new StreamWriter(stream, leaveOpen: true) { NewLine = "\n" };
        foreach (IEnumerable<string> cells in rows.Prepend(header))
        {
            writer.WriteLine(string.Join(',', cells));
        }
    }

    private static string FormatNumber(double value) =>
        double.IsFinite(value) ? value.ToString("R", CultureInfo.InvariantCulture) : "";

    /// <summary>
    /// Quotes a name. Names come from the user's data, and a spreadsheet would run one that starts like a formula, so
    /// such a name gets an apostrophe in front.
    /// </summary>
    private static string FormatName(string name)
    {
        string guard = name.TrimStart() is ['=' or '+' or '-' or '@', ..] ? "'" : "";
        string escaped = BadFileException.Printable(name).Replace("\"", "\"\"", StringComparison.Ordinal);
        return $"\"{guard}{escaped}\"";
    }
}

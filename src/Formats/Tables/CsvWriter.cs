using NativeLsir.Formats.Files;

namespace NativeLsir.Formats.Tables;

/// <summary>Writes comma-separated values as specified in RFC 4180, except that lines end in LF alone.</summary>
internal static class CsvWriter
{
    /// <summary>
    /// Writes a header, and then rows of a name and its numbers. Each number reads back as the same double; one that is
    /// not finite is left empty.
    /// </summary>
    public static void Write(Stream stream, string[] header, IEnumerable<(string Name, double[] Numbers)> rows)
    {
        using var writer = new StreamWriter(stream, leaveOpen: true) { NewLine = "\n" };
        writer.WriteLine(string.Join(',', header));
        foreach ((string name, double[] numbers) in rows)
        {
            writer.WriteLine(string.Join(',', numbers.Select(FormatNumber).Prepend(FormatName(name))));
        }
    }

    /// <summary>Writes a header, and then rows of numbers alone.</summary>
    public static void Write(Stream stream, IEnumerable<string> header, IEnumerable<IEnumerable<double>> rows)
    {
        using var writer = new StreamWriter(stream, leaveOpen: true) { NewLine = "\n" };
        writer.WriteLine(string.Join(',', header));
        foreach (IEnumerable<double> numbers in rows)
        {
            writer.WriteLine(string.Join(',', numbers.Select(FormatNumber)));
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

using System.Text.Json;
using NativeLsir.Formats.Files;
using NativeLsir.Formats.Models;

namespace NativeLsir.Cli.Fit;

/// <summary>
/// The part of a report that counts the rows that were used and those that were dropped, and says what is known of
/// them.
/// </summary>
internal static class RowCounts
{
    public static string AsText(Observations observations)
    {
        string dropped = $"{observations.DroppedRows} dropped for missing values{DescribeDroppedLines(observations)}";
        return $"Rows            {observations.Response.Length} used, {dropped}";
    }

    /// <summary>The line that says where known errors come from.</summary>
    public static string KnownErrorsLine(Observations observations)
    {
        string source = observations.Weighting is { } column
            ? $"deviations in {BadFileException.Printable(column.Name)}"
            : "covariance of the rows";
        return $"Std. errors     from the known {source}, and the normal distribution";
    }

    public static void WriteJson(Utf8JsonWriter json, Observations observations)
    {
        json.WriteNumber("rows", observations.Response.Length);
        json.WriteNumber("droppedRows", observations.DroppedRows);
    }

    /// <summary>The first few lines that were dropped, as " (lines 3, 8, …)", or "" if none was.</summary>
    private static string DescribeDroppedLines(Observations observations)
    {
        if (observations.DroppedRows == 0)
        {
            return "";
        }

        string noun = observations.DroppedRows > 1 ? "lines" : "line";
        string more = observations.DroppedRows > observations.DroppedLines.Length ? ", …" : "";
        return $" ({noun} {string.Join(", ", observations.DroppedLines)}{more})";
    }
}

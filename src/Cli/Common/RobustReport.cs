using System.Text.Json;
using static NativeLsir.Solvers.Contracts.ReportText;

namespace NativeLsir.Cli.Common;

/// <summary>The part of a report that says what a robust loss has done.</summary>
/// <param name="robust">The library's account, or null for least squares, which adds nothing to a report.</param>
/// <param name="lines">The line of the file for each observation, or null if they are rows of a matrix.</param>
internal sealed class RobustReport(RobustResult? robust, int[]? lines)
{
    private string Name => robust!.Loss.ToString().ToLowerInvariant();

    /// <summary>The rows that were weighted down, as a person would count them.</summary>
    private int[] Places => [.. robust!.DownweightedRows.Select(row => lines?[row] ?? row + 1)];

    public IEnumerable<string> AsText()
    {
        if (robust is null)
        {
            yield break;
        }

        yield return Line(
            "Loss",
            $"{Name}, with the threshold {FormatDigits(robust.Threshold, 6)}; robust scale {FormatDigits(robust.Scale, 6)}"
        );
        int[] places = Places;
        string noun = (lines is null ? "row" : "line") + (places.Length > 1 ? "s" : "");
        yield return Line("Weighted down", $"{(places.Length == 0 ? "no rows" : $"{noun} {List(places)}")}");
    }

    public void WriteJson(Utf8JsonWriter json)
    {
        if (robust is null)
        {
            return;
        }

        json.WriteString("loss", Name);
        json.WriteFinite("lossThreshold", robust.Threshold);
        json.WriteFinite("robustScale", robust.Scale);
        json.WriteVector("downweightedRows", robust.DownweightedRows);
        json.WriteVector("downweightedWeights", robust.DownweightedRows.Select(row => robust.Weights[row]));
        if (lines is not null)
        {
            json.WriteVector("downweightedLines", Places);
        }
    }
}

using System.Text.Json;
using NativeLsir.Cli.Common;
using NativeLsir.Formats.Models;

namespace NativeLsir.Cli.Fit;

/// <summary>
/// The predictions for the rows of <c>--predict</c>, in order. Each has an interval for a new observation, and a
/// narrower one for the mean. A row with a missing value keeps its place, with NA in the text and null in the JSON.
/// </summary>
internal sealed class PredictionReport
{
    private static readonly string[] JsonFields = ["fit", "lower", "upper", "meanLower", "meanUpper"];

    private readonly Prediction?[] predictions;

    /// <param name="rows">The new rows.</param>
    /// <param name="made">The prediction for each of them that is complete.</param>
    public PredictionReport(NewRows rows, Prediction[] made)
    {
        predictions = new Prediction?[rows.Count];
        for (int k = 0; k < made.Length; k++)
        {
            predictions[rows.CompleteRows[k]] = made[k];
        }
    }

    public IEnumerable<string> AsText()
    {
        const int SignificantDigits = 10;
        static string[] Cells(Prediction? prediction, int row) =>
            [$"{row + 1}", .. Values(prediction).Select(value => Numbers.FormatDigits(value, SignificantDigits))];

        string[] headings = ["Row", "Prediction", "Lower", "Upper", "Mean lower", "Mean upper"];
        return Numbers.AlignColumns([headings, .. predictions.Select(Cells)]);
    }

    public void WriteJson(Utf8JsonWriter json)
    {
        json.WriteStartArray("predictions");
        foreach (Prediction? prediction in predictions)
        {
            json.WriteStartObject();
            foreach ((string name, double value) in JsonFields.Zip(Values(prediction)))
            {
                json.WriteFinite(name, value);
            }

            json.WriteEndObject();
        }

        json.WriteEndArray();
    }

    /// <summary>
    /// The numbers of one prediction in the order of <see cref="JsonFields"/>, or NaN for each if there is none.
    /// </summary>
    private static double[] Values(Prediction? prediction) =>
        prediction is { } made
            ? [made.Fit, made.Observation.Lower, made.Observation.Upper, made.Mean.Lower, made.Mean.Upper]
            : [.. JsonFields.Select(_ => double.NaN)];
}

using System.Text.Json;
using NativeLsir.Cli.Common;
using NativeLsir.Formats.Models;
using NativeLsir.Solvers.Regression;
using static NativeLsir.Solvers.Contracts.ReportText;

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

        void Warn(Func<Prediction, bool> isConcerned, string text) =>
            Warnings.AddRange(rows.Place(k => isConcerned(made[k])) is { } place ? [$"{place}: {text}"] : []);

        Warn(
            row => double.IsNaN(row.Fit) && row.Mean.Reason == IntervalReasons.Undetermined,
            "some terms depend on each other in the data, and this breaks that. "
                + "The data say nothing of it, so there is no prediction."
        );
        Warn(
            row => row.IsExtrapolated && double.IsFinite(row.Fit),
            "this lies outside the range of the data, so the prediction rests on the model alone."
        );
    }

    /// <summary>Warnings of the rows that the data do not support.</summary>
    public List<string> Warnings { get; } = [];

    /// <summary>
    /// Gives each prediction the interval for an observation with its row's own weight or standard deviation. The
    /// library would take 1/σ², which can overflow, and it has no way to leave out the weight of a single row.
    /// </summary>
    /// <param name="made">The predictions.</param>
    /// <param name="weights">The weight or the standard deviation of each, or null to leave them as they are.</param>
    /// <param name="deviation">
    /// The standard deviation of an observation of weight 1. It is null if <paramref name="weights"/> holds standard
    /// deviations.
    /// </param>
    /// <param name="criticalValue">How many standard errors an interval reaches to each side.</param>
    public static Prediction[] ForOwnWeights(
        Prediction[] made,
        double[]? weights,
        double? deviation,
        double criticalValue
    )
    {
        Prediction ForOwnWeight(Prediction mean, double weight) =>
            mean.WithObservation(deviation / Math.Sqrt(weight) ?? weight, criticalValue);
        return weights is null ? made : [.. made.Zip(weights, ForOwnWeight)];
    }

    public IEnumerable<string> AsText()
    {
        const int SignificantDigits = 10;
        static string[] Cells(Prediction? prediction, int row) =>
            [$"{row + 1}", .. Values(prediction).Select(value => FormatDigits(value, SignificantDigits))];

        string[] headings = ["Row", "Prediction", "Lower", "Upper", "Mean lower", "Mean upper"];
        IEnumerable<string> reasons = Enumerable
            .Range(0, predictions.Length)
            .Where(row => ReasonOf(predictions[row]) is not null)
            .GroupBy(row => ReasonOf(predictions[row]), row => row + 1)
            .Select(group =>
                $"An interval is missing in row{(group.Count() > 1 ? "s" : "")} {List([.. group])}. {group.Key}"
            );
        return AlignColumns([headings, .. predictions.Select(Cells)]).Concat(reasons);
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

            json.WriteBoolean("extrapolated", prediction?.IsExtrapolated == true);
            json.WriteString("reason", prediction is null ? "A value is missing." : ReasonOf(prediction));
            json.WriteEndObject();
        }

        json.WriteEndArray();
    }

    private static string? ReasonOf(Prediction? prediction) =>
        prediction is { } made ? CoefficientTable.ReasonOf(made.Observation) : null;

    /// <summary>
    /// The numbers of one prediction in the order of <see cref="JsonFields"/>, or NaN for each if there is none.
    /// </summary>
    private static double[] Values(Prediction? prediction) =>
        prediction is { } made
            ? [made.Fit, made.Observation.Lower, made.Observation.Upper, made.Mean.Lower, made.Mean.Upper]
            : [.. JsonFields.Select(_ => double.NaN)];
}

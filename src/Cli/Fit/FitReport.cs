using System.Text.Json;
using MathNet.Numerics;
using static NativeLsir.Formats.BadFileException;

namespace NativeLsir.Cli;

/// <summary>A fitted model as a coefficient table, as JSON and as CSV.</summary>
internal sealed class FitReport(ModelFrame frame, RegressionOptions settings, RegressionResult fit, double seconds)
{
    private readonly string[] terms =
    [
        .. settings.Intercept ? ["(Intercept)"] : (string[])[],
        .. frame.Predictors.SelectMany((predictor, index) => Enumerable.Range(1, settings.Degrees![index]).Select(power => power == 1 ? predictor.Name : $"{predictor.Name}^{power}")),
    ];

    public SolveReport<double> Solve { get; } = new(fit.Solution, frame.Response.Length, seconds);

    /// <summary>A ridge estimate is biased, so its t value follows no t distribution.</summary>
    private bool HasTests => fit.StandardErrors is not null && settings.Solve!.Ridge == 0;

    public string AsText()
    {
        List<string[]> table = [["", "Estimate", "Std. Error", "t value", "Pr(>|t|)"], .. terms.Select((term, j) => (string[])[Printable(term), Numbers.Supported(fit.Coefficients[j], fit.Solution.ErrorBounds[j]), .. Statistics(j)[1..].Zip([6, 4, 3], Cell)])];
        int shown = HasTests ? 5 : fit.StandardErrors is null ? 2 : 3;
        int[] widths = [.. Enumerable.Range(0, shown).Select(column => table.Max(row => row[column].Length))];
        List<string> lines =
        [
            $"Target: {Printable(frame.TargetName)}",
            "",
            .. table.Select(row => string.Join("  ", widths.Select((width, column) => column == 0 ? row[0].PadRight(width) : row[column].PadLeft(width)))),
            "",
            $"Rows            {frame.Response.Length} used, {frame.DroppedRows} dropped for missing values{DroppedLines()}",
            .. frame.Baselines.Select(baseline => $"Baseline        {Printable(baseline.Column)} = {Printable(baseline.Label)}"),
            $"Residual SD     {Cell(fit.ResidualStandardDeviation, 8)} on {fit.DegreesOfFreedom} degrees of freedom",
            $"R²              {Cell(fit.RSquared, 8)}, adjusted {Cell(fit.AdjustedRSquared, 8)}{(settings.Intercept ? "" : " (about zero, as there is no intercept)")}",
            .. Solve.Summary(column => Printable(terms[column])),
        ];
        return string.Join(Environment.NewLine, lines);
    }

    public void WriteJson(Utf8JsonWriter json)
    {
        Solve.WriteJson(json);
        json.WriteString("target", frame.TargetName);
        json.WriteStrings("terms", terms);
        foreach ((string name, int index) in ((string, int)[])[("standardErrors", 1), ("tValues", 2), ("pValues", 3)])
        {
            json.WriteVector(name, terms.Select((_, j) => Statistics(j)[index]));
        }

        foreach ((string name, double value) in ((string, double)[])[("residualStandardDeviation", fit.ResidualStandardDeviation), ("rSquared", fit.RSquared), ("adjustedRSquared", fit.AdjustedRSquared)])
        {
            json.WritePropertyName(name);
            json.WriteValue(value);
        }

        json.WriteNumber("degreesOfFreedom", fit.DegreesOfFreedom);
        json.WriteNumber("rows", frame.Response.Length);
        json.WriteNumber("droppedRows", frame.DroppedRows);
        json.WriteStartArray("baselines");
        foreach ((string column, string label) in frame.Baselines)
        {
            json.WriteStartObject();
            json.WriteString("column", column);
            json.WriteString("label", label);
            json.WriteEndObject();
        }

        json.WriteEndArray();
    }

    public void WriteCsv(Stream stream) => CsvWriter.Write(stream, ["term", "estimate", "standard_error", "t_value", "p_value"], terms.Select((term, j) => (term, Statistics(j))));

    private static string Cell(double value, int digits) => double.IsNaN(value) ? "NA" : value.ToString($"g{digits}", CultureInfo.InvariantCulture);

    private string DroppedLines() => frame.DroppedRows == 0 ? ""
        : $" (line{(frame.DroppedRows > 1 ? "s" : "")} {string.Join(", ", frame.DroppedLines)}{(frame.DroppedRows > frame.DroppedLines.Count() ? ", …" : "")})";

    /// <summary>The estimate, its standard error, t, and the two-sided p of Student's distribution.</summary>
    private double[] Statistics(int term)
    {
        double estimate = fit.Coefficients[term], error = fit.StandardErrors?[term] ?? double.NaN, t = HasTests ? estimate / error : double.NaN, freedom = fit.DegreesOfFreedom;
        return [estimate, error, t, double.IsNaN(t) ? t : SpecialFunctions.BetaRegularized(freedom / 2, 0.5, freedom / (freedom + (t * t)))];
    }
}

using System.Text.Json;
using NativeLsir.Cli.Common;
using NativeLsir.Formats.Models;
using NativeLsir.Formats.Tables;
using NativeLsir.Solvers.Regression;
using static NativeLsir.Formats.Files.BadFileException;
using static NativeLsir.Solvers.Contracts.ReportText;

namespace NativeLsir.Cli.Fit;

/// <summary>The inverse predictions of <c>--inverse</c>, as text and as JSON.</summary>
internal sealed class InverseReport
{
    private readonly string name;
    private readonly (double Y, InversePrediction Found)[] rows;

    private InverseReport(string name, (double, InversePrediction)[] rows)
    {
        this.name = name;
        this.rows = rows;
    }

    /// <summary>A warning of the responses whose x lies outside the data, or null if none does.</summary>
    public string? Warning =>
        rows.Where(row => row.Found.IsExtrapolated).Select(row => Numbers.FormatRoundTrip(row.Y)).ToArray()
            is [_, ..] outside
            ? $"for --inverse {List(outside)}, {Quote(name)} lies outside the range of the data, and rests on the model alone."
            : null;

    /// <summary>
    /// Refuses a request that the model does not suit. It is called before the fit, which may take long.
    /// </summary>
    public static void RequireOffered(InverseRequest request, Variable[] variables)
    {
        if (request.Responses is not [] && variables is not [{ Type.Kind: not ColumnKind.Labels }])
        {
            string found = variables is []
                ? "none"
                : Levels.List(Array.ConvertAll(variables, variable => variable.Name));
            throw new ArgumentException(
                $"--inverse needs a model of one column of numbers or dates, but this one has {found}."
            );
        }
    }

    /// <summary>Makes the report, or returns null if no response was given.</summary>
    public static InverseReport? Of(
        InverseRequest request,
        Variable[] variables,
        Func<double, InversePrediction> invert
    ) =>
        request.Responses is []
            ? null
            : new InverseReport(variables[0].Name, Array.ConvertAll(request.Responses, y => (y, invert(y))));

    public IEnumerable<string> AsText()
    {
        static string[] Cells((double Y, InversePrediction Found) row) =>
            [
                Numbers.FormatRoundTrip(row.Y),
                FormatDigits(row.Found.X, 10),
                FormatDigits(row.Found.StandardError, 6),
                FormatDigits(row.Found.Interval.Lower, 10),
                FormatDigits(row.Found.Interval.Upper, 10),
            ];
        IEnumerable<string> notes = rows.Where(row => Reason(row.Found) is not null)
            .Select(row => $"For {Numbers.FormatRoundTrip(row.Y)}: {Reason(row.Found)}");
        return AlignColumns([
                ["Response", Printable(name), "Std. Error", "Lower", "Upper"],
                .. rows.Select(Cells),
            ])
            .Concat(notes);
    }

    public void WriteJson(Utf8JsonWriter json)
    {
        json.WriteStartArray("inversePredictions");
        foreach ((double y, InversePrediction found) in rows)
        {
            json.WriteStartObject();
            json.WriteNumber("y", y);
            json.WriteFinite("x", found.X);
            json.WriteFinite("standardError", found.StandardError);
            json.WriteFinite("lower", found.Interval.Lower);
            json.WriteFinite("upper", found.Interval.Upper);
            json.WriteBoolean("extrapolated", found.IsExtrapolated);
            json.WriteString("reason", Reason(found));
            json.WriteEndObject();
        }

        json.WriteEndArray();
    }

    private static string? Reason(InversePrediction found) =>
        found.Interval.Reason == IntervalReasons.NoWeight
            ? "The interval needs the standard deviation of the measurement. Give --inverse-sigma."
            : CoefficientTable.ReasonOf(found.Interval);
}

using System.Diagnostics;
using System.Text.RegularExpressions;
using NativeLsir.Cli.Common;
using NativeLsir.Formats.Models;
using NativeLsir.Formats.Tables;
using NativeLsir.Solvers.Regression;

namespace NativeLsir.Cli.Fit;

/// <summary>Binds the curve of <c>--model</c> to the columns of a table, and fits it.</summary>
internal sealed partial class CurveJob(
    ParseResult parsed,
    ModelFlags flags,
    TermBoundFlags bounds,
    CurveRequest request,
    FitExtras extras,
    Terminal terminal,
    int? threads,
    CancellationToken cancellation
)
{
    private readonly ModelColumns named = flags.Columns(parsed);
    private readonly Confidence confidence = flags.Confidence(parsed);
    private readonly CurveOptions machine = MachineOptions(terminal, threads);

    public IFitReport Run(FitTables tables)
    {
        (CurveModel model, CurveFrame frame) = Bind(tables.Open(named));
        Observations observations = frame.Observations;
        InverseReport.RequireOffered(extras.Inverse, frame.Variables);
        tables.ReadCovariance(observations);
        NewRows? newRows = tables.ReadNewRows(observations, frame.Variables);
        string[] parameters = [.. model.Parameters];
        CurveOptions options = machine with
        {
            Weights = observations.Weights,
            StandardDeviations = observations.Deviations,
            Covariance = observations.Covariance,
            Loss = extras.Loss,
            LossThreshold = extras.LossThreshold,
            Leverages = extras.WantsDiagnostics,
            Lower = bounds.Lower(parsed, parameters),
            Upper = bounds.Upper(parsed, parameters),
            Fixed = request.Fixed,
        };

        long start = Stopwatch.GetTimestamp();
        CurveFit fit = Fit(model, frame, options);
        double seconds = Stopwatch.GetElapsedTime(start).TotalSeconds;
        return new CurveReport(model, frame, options, fit, cancellation)
        {
            ReadyName = request.Ready is null ? null : request.Text.Trim().ToLowerInvariant(),
            Seconds = seconds,
            Confidence = confidence,
            Predictions = newRows is null ? null : new PredictionReport(newRows, Predict(fit, observations, newRows)),
            Inverses = InverseReport.Of(extras.Inverse, frame.Variables, y =>
                fit.InversePredict(y, confidence.Level, extras.Inverse.Weight)
            ),
        };
    }

    private static CurveOptions MachineOptions(Terminal terminal, int? threads)
    {
        var options = new CurveOptions
        {
            Threads = threads,
            Logger = terminal,
            Progress = terminal,
        };
        options.Validate();
        return options;
    }

    /// <summary>How the library names an observation in a message.</summary>
    [GeneratedRegex(@" at row ([0-9]+) \(counting from 0\)")]
    private static partial Regex RowInMessage();

    private (CurveModel Model, CurveFrame Frame) Bind(Table table)
    {
        var columns = CurveColumns.Find(table, named.Target, named.Weights, extras.Sigma);
        (CurveModel model, int[] variables) = request.Ready is { } ready
            ? (ready, [columns.OnlyVariable(table, named.Predictors)])
            : new FormulaBinder(request, table, columns).Bind();
        return (model, new CurveFrame(table, columns, variables));
    }

    private CurveFit Fit(CurveModel model, CurveFrame frame, CurveOptions options)
    {
        double[] start = [.. model.Parameters.Select(name => request.Values.GetValueOrDefault(name, double.NaN))];
        try
        {
            return model.FitColumns(frame.Values, frame.Observations.Response, start, options, cancellation);
        }
        catch (ArgumentException error) when (RowInMessage().Match(error.Message) is { Success: true } place)
        {
            // The library counts the rows that it was given, but the user knows only the lines of the file.
            int observation = int.Parse(place.Groups[1].ValueSpan, CultureInfo.InvariantCulture);
            string cause = error.Message.Remove(place.Index, place.Length);
            throw frame.Error(observation, char.ToLowerInvariant(cause[0]) + cause[1..]);
        }
    }

    private Prediction[] Predict(CurveFit fit, Observations fitted, NewRows rows)
    {
        int count = rows.CompleteRows.Length;
        Prediction[] made =
            count == 0 ? [] : fit.PredictColumns(rows.Values(), count, confidence.Level, null, cancellation);
        rows.Note(
            k => !double.IsFinite(made[k].Fit) && made[k].Mean.Reason != IntervalReasons.Undetermined,
            "the model is not finite, so there is no prediction."
        );
        double? deviation = fitted.Deviations is null ? fit.Robust?.Scale ?? fit.ResidualStandardDeviation : null;
        double criticalValue = Distributions.CriticalValueOfT(confidence.Level, fit.TestDegreesOfFreedom);
        return PredictionReport.ForOwnWeights(made, rows.Weights, deviation, criticalValue);
    }
}

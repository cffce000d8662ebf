using System.Diagnostics;
using NativeLsir.Formats.Models;
using NativeLsir.Formats.Tables;
using NativeLsir.Sparse;

namespace NativeLsir.Cli.Fit;

/// <summary>Builds a linear model from the columns of a table, and fits it with <see cref="Regression"/>.</summary>
internal sealed class LinearJob
{
    private readonly ParseResult parsed;
    private readonly TermBoundFlags bounds;
    private readonly RegressionOptions fromFlags;
    private readonly ModelColumns columns;
    private readonly Confidence confidence;
    private readonly CancellationToken cancellation;

    /// <summary>Refuses bad flags and a missing back end.</summary>
    public LinearJob(
        ParseResult parsed,
        ModelFlags model,
        TermBoundFlags bounds,
        SolveOptions options,
        CancellationToken cancellation
    )
    {
        this.parsed = parsed;
        this.bounds = bounds;
        this.cancellation = cancellation;
        fromFlags = model.Settings(parsed, options);
        RuntimeInfo.For(fromFlags.Solve);
        columns = model.Columns(parsed);
        confidence = model.Confidence(parsed);
    }

    public IFitReport Run(FitTables tables)
    {
        var frame = new ModelFrame(tables.Open(columns.Target), columns);
        NewRows? newRows = tables.ReadNewRows(frame.Observations, frame.Variables);
        RegressionOptions settings = CompleteSettings(frame);
        RequireOffered(settings);

        long start = Stopwatch.GetTimestamp();
        RegressionResult fit = Regression.Fit(frame.Predictors, frame.Observations.Response, settings, cancellation);
        double seconds = Stopwatch.GetElapsedTime(start).TotalSeconds;
        Prediction[] predictions = newRows?.Predictors is { } predictors
            ? fit.Predict(predictors, confidence.Level, cancellationToken: cancellation)
            : [];
        return new FitReport(frame, settings, fit, seconds)
        {
            Confidence = confidence,
            Predictions = newRows is null ? null : new PredictionReport(newRows, predictions),
        };
    }

    /// <summary>
    /// Refuses the flags that cannot be used when a column has so many labels that only some terms get standard errors,
    /// as <see cref="RegressionOptions.ErrorTerms"/> then shows.
    /// </summary>
    private static void RequireOffered(RegressionOptions settings)
    {
        string condition = $"with a column of more than {TableLimits.MaxLevelsWithErrors} labels";
        if (settings is { ErrorTerms: not null, Errors: StandardErrorKind.Hc3 })
        {
            throw new ArgumentException($"--errors hc3 is not offered {condition}. Use hc1 or --cluster.");
        }

        if (settings is { ErrorTerms: not null, Solve: not { Lower: null, Upper: null } })
        {
            throw new ArgumentException($"--lower and --upper are not offered {condition}.");
        }
    }

    /// <summary>
    /// Adds the settings that come from the table: weights, powers, clusters and bounds on named terms.
    /// </summary>
    private RegressionOptions CompleteSettings(ModelFrame frame)
    {
        SolveOptions options = fromFlags.Solve! with
        {
            Weights = frame.Observations.Weights,
            Lower = bounds.Lower(parsed, frame.Terms),
            Upper = bounds.Upper(parsed, frame.Terms),
        };
        return fromFlags with
        {
            Degrees = frame.Degrees,
            Clusters = frame.Clusters,
            ErrorTerms = frame.ErrorTerms,
            Solve = options.WithSparseFactor(),
        };
    }
}

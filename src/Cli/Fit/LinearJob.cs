using System.Diagnostics;
using NativeLsir.Cli.Common;
using NativeLsir.Formats.Models;
using NativeLsir.Formats.Tables;
using NativeLsir.Solvers.Regression;
using NativeLsir.Sparse;

namespace NativeLsir.Cli.Fit;

/// <summary>Builds a linear model from the columns of a table, and fits it with <see cref="Regression"/>.</summary>
internal sealed class LinearJob
{
    private readonly ParseResult parsed;
    private readonly ModelFlags model;
    private readonly TermBoundFlags bounds;
    private readonly EqualityFlags equalities;
    private readonly FitExtras extras;
    private readonly RegressionOptions fromFlags;
    private readonly ModelColumns columns;
    private readonly Confidence confidence;
    private readonly CancellationToken cancellation;

    /// <summary>Refuses bad flags and a missing back end.</summary>
    public LinearJob(
        ParseResult parsed,
        ModelFlags model,
        TermBoundFlags bounds,
        EqualityFlags equalities,
        FitExtras extras,
        SolveOptions options,
        CancellationToken cancellation
    )
    {
        this.parsed = parsed;
        this.model = model;
        this.bounds = bounds;
        this.equalities = equalities;
        this.extras = extras;
        this.cancellation = cancellation;
        fromFlags = model.Settings(parsed, options);
        RuntimeInfo.For(fromFlags.Solve);
        columns = model.Columns(parsed) with { Sigma = extras.Sigma };
        confidence = model.Confidence(parsed);
    }

    public IFitReport Run(FitTables tables)
    {
        var frame = new ModelFrame(tables.Open(columns), columns);
        InverseReport.RequireOffered(extras.Inverse, frame.Variables);
        tables.ReadCovariance(frame.Observations);
        NewRows? newRows = tables.ReadNewRows(frame.Observations, frame.Variables);
        int[]? chosen = model.ErrorTerms(parsed, frame);
        RegressionOptions settings = CompleteSettings(frame, tables) with { ErrorTerms = chosen ?? frame.ErrorTerms };
        RequireOffered(settings, hasManyLabels: frame.ErrorTerms is not null);

        long start = Stopwatch.GetTimestamp();
        RegressionResult fit = Regression.Fit(frame.Predictors, frame.Observations.Response, settings, cancellation);
        double seconds = Stopwatch.GetElapsedTime(start).TotalSeconds;
        return new FitReport(frame, settings, fit, seconds)
        {
            Confidence = confidence,
            Predictions = newRows is null
                ? null
                : new PredictionReport(newRows, Predict(fit, frame.Observations, newRows)),
            Inverses = InverseReport.Of(extras.Inverse, frame.Variables, y =>
                fit.InversePredict(y, confidence.Level, extras.Inverse.Weight)
            ),
            ChosenTerms = [.. chosen ?? []],
        };
    }

    /// <summary>
    /// Refuses the flags that cannot be used when only some terms get standard errors, by choice or because a column
    /// has very many labels.
    /// </summary>
    private static void RequireOffered(RegressionOptions settings, bool hasManyLabels)
    {
        string condition = hasManyLabels
            ? $"with a column of more than {TableLimits.MaxLevelsWithErrors} labels"
            : "with --error-terms";
        if (settings is { ErrorTerms: not null, Errors: StandardErrorKind.Hc3 })
        {
            throw new ArgumentException($"--errors hc3 is not offered {condition}. Use hc1 or --cluster.");
        }

        if (hasManyLabels && settings.Solve is not { Lower: null, Upper: null })
        {
            throw new ArgumentException($"--lower and --upper are not offered {condition}.");
        }

        if (hasManyLabels && (settings.Leverages || settings.Solve!.IsConstrained))
        {
            throw new ArgumentException(
                $"{(settings.Leverages ? "--residuals" : "--constraints")} is not offered {condition}."
            );
        }
    }

    private Prediction[] Predict(RegressionResult fit, Observations fitted, NewRows rows)
    {
        Prediction[] made = rows.Predictors is null
            ? []
            : fit.PredictQuietly(rows.Predictors, confidence.Level, [], cancellation);
        double? deviation = fitted.Deviations is null ? fit.Robust?.Scale ?? fit.ResidualStandardDeviation : null;
        double criticalValue = Distributions.CriticalValueOfT(confidence.Level, fit.TestDegreesOfFreedom);
        return PredictionReport.ForOwnWeights(made, rows.Weights, deviation, criticalValue);
    }

    /// <summary>
    /// Adds the settings that come from the table: weights or known errors, powers, clusters, and bounds and
    /// constraints.
    /// </summary>
    private RegressionOptions CompleteSettings(ModelFrame frame, FitTables tables)
    {
        SolveOptions options = equalities.Apply(parsed, fromFlags.Solve!, tables.OpenMatrix) with
        {
            Weights = frame.Observations.Weights,
            StandardDeviations = frame.Observations.Deviations,
            Covariance = frame.Observations.Covariance,
            Lower = bounds.Lower(parsed, frame.Terms),
            Upper = bounds.Upper(parsed, frame.Terms),
        };
        return fromFlags with
        {
            Degrees = frame.Degrees,
            Clusters = frame.Clusters,
            Leverages = extras.WantsDiagnostics,
            Solve = options.WithSparseFactor(),
        };
    }
}

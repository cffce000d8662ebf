using System.Text.Json;
using NativeLsir.Cli.Common;
using NativeLsir.Cli.Solve;
using NativeLsir.Formats.Models;
using static NativeLsir.Formats.Files.BadFileException;
using static NativeLsir.Solvers.Contracts.ReportText;

namespace NativeLsir.Cli.Fit;

/// <summary>
/// The report of a linear fit: its coefficients and statistics as text and as JSON.
/// </summary>
internal sealed class FitReport(ModelFrame frame, RegressionOptions settings, RegressionResult fit, double seconds)
    : IFitReport
{
    // Once any column has more indicators than this, the text is abridged: each column with more than a few gets one
    // line in place of its coefficients. The JSON and the CSV always have every term.
    private const int MaxListedLevels = 500;

    // The JSON has the whole covariance matrix for up to this many terms. For more, --error-terms chooses some.
    private const int MaxTermsInCovariance = 200;

    private readonly string[] terms = frame.Terms;

    private readonly bool isAbridged = frame.Variables.Any(variable => variable.Width > MaxListedLevels);

    // The part of the report that describes the least-squares solve, as lsir solve prints it.
    private readonly SolveReport<double> solve = new(
        fit.Solution,
        frame.Observations.Response.Length,
        seconds,
        settings.Solve!
    )
    {
        Lines = frame.Observations.Lines,
        DegreesOfFreedom = fit.EffectiveDegreesOfFreedom,
    };

    public required Confidence Confidence { get; init; }

    public PredictionReport? Predictions { get; init; }

    /// <summary>The terms that <c>--error-terms</c> has chosen, which are listed however large the model is.</summary>
    public HashSet<int> ChosenTerms { get; init; } = [];

    public InverseReport? Inverses { get; init; }

    public ResidualTable? Residuals =>
        fit.Diagnostics is { } diagnostics
            ? new ResidualTable(frame.Observations, fit.Solution.Residual, diagnostics, fit.Robust)
            : null;

    public ExitCode ExitCode => solve.ExitCode;

    public bool HasOnlyRoundingErrors =>
        fit.IsExactFit && !settings.HasKnownErrors && settings.StandardErrors && fit.DegreesOfFreedom > 0;

    public string? Warning =>
        fit.HasBlindErrors
            ? $"the {ErrorKind} standard errors of {Levels.List(TermsOfZeroError)} are zero whatever "
                + "the response is, as when a term rests on a single cluster or row. They get no t, p or interval."
            : null;

    public CoefficientTable Coefficients =>
        field ??= new CoefficientTable(terms, fit.Coefficients, fit.Solution.ErrorBounds, Confidence)
        {
            StandardErrors = fit.StandardErrors,
            TValues = fit.TValues,
            PValues = fit.PValues,
            Intervals = fit.ConfidenceIntervals(Confidence.Level),

            // There are no tests with ridge, whose estimates are biased, or for an exact fit.
            ShowsTests = fit.TValues is not null && !settings.HasRidge && (!fit.IsExactFit || settings.HasKnownErrors),
            Statistic = settings.HasKnownErrors ? 'z' : 't',
        };

    private string ErrorKind =>
        settings.HasKnownErrors ? "known"
        : settings.Clusters is not null ? "clustered"
        : JsonNamingPolicy.KebabCaseLower.ConvertName(settings.Errors.ToString());

    private string[] TermsOfZeroError => [.. terms.Where((_, j) => fit.StandardErrors![j] == 0)];

    private int? Lags =>
        settings.Errors == StandardErrorKind.NeweyWest ? settings.LagsFor(frame.Observations.Response.Length) : null;

    /// <summary>The categorical columns in which one label, the baseline, has no indicator.</summary>
    private IEnumerable<Variable> VariablesWithBaselines =>
        frame.Variables.Where(variable => variable.Baseline is not null);

    public string AsText()
    {
        IEnumerable<string> predictions = Predictions?.AsText().Prepend("") ?? [];
        string[] lines =
        [
            $"Target: {Printable(frame.Observations.TargetName)}",
            "",
            .. Coefficients.AsText(j => IsListed(frame.TermVariables[j]) || ChosenTerms.Contains(j)),
            "",
            .. StatisticLines(),
            .. solve.Summary(j => Printable(terms[j])),
            .. predictions,
            .. Inverses?.AsText().Prepend("") ?? [],
        ];
        return string.Join(Environment.NewLine, lines);
    }

    public void WriteJson(Utf8JsonWriter json)
    {
        solve.WriteJson(json);
        json.WriteString("target", frame.Observations.TargetName);
        Coefficients.WriteJson(json, ErrorKind);
        if (Lags is { } lags)
        {
            json.WriteNumber("lags", lags);
        }

        double[,]? ofAllTerms = terms.Length <= MaxTermsInCovariance ? fit.Covariance : null;
        if ((fit.ErrorTermCovariance ?? ofAllTerms) is { } covariance)
        {
            json.WriteStrings("covarianceTerms", settings.ErrorTerms?.Select(j => terms[j]) ?? terms);
            json.WriteMatrix("covariance", covariance);
        }

        json.WriteFinite("residualStandardDeviation", fit.ResidualStandardDeviation);
        json.WriteFinite("rSquared", fit.RSquared);
        json.WriteFinite("adjustedRSquared", fit.AdjustedRSquared);
        json.WriteFinite("fStatistic", fit.FStatistic);
        json.WriteFinite("fPValue", fit.FPValue);
        json.WriteNumber("degreesOfFreedom", fit.DegreesOfFreedom);
        json.WriteFinite("effectiveDegreesOfFreedom", fit.EffectiveDegreesOfFreedom);
        RowCounts.WriteJson(json, frame.Observations);
        json.WriteStartArray("baselines");
        foreach (Variable variable in VariablesWithBaselines)
        {
            json.WriteStartObject();
            json.WriteString("column", variable.Name);
            json.WriteString("label", variable.Baseline);
            json.WriteEndObject();
        }

        json.WriteEndArray();
        Predictions?.WriteJson(json);
        Inverses?.WriteJson(json);
    }

    public PlotPanel[] Panels()
    {
        // Residuals that are divided by their true standard deviations have the deviation 1.
        double deviation = settings.HasKnownErrors ? 1 : fit.Robust?.Scale ?? fit.ResidualStandardDeviation;
        var panels = new FitPanels(frame.Observations, fit.Solution.Residual, deviation);
        if (frame.OnlyPredictor is not { } x)
        {
            return panels.AgainstObserved();
        }

        Prediction[] Predict(double[] grid) =>
            fit.PredictQuietly(MatrixView.ColumnMajor(grid, grid.Length, 1), Confidence.Level, [], default);
        return panels.OfPolynomial(new FittedCurve(frame.Variables[0], x, Predict, Confidence.Level));
    }

    /// <summary>
    /// Whether the text lists the terms of a variable. Null stands for the intercept, which is always listed.
    /// </summary>
    private bool IsListed(Variable? variable) => !isAbridged || variable?.HasFewTerms != false;

    private IEnumerable<string> StatisticLines()
    {
        yield return RowCounts.AsText(frame.Observations);
        foreach (Variable variable in VariablesWithBaselines)
        {
            yield return $"Baseline        {Printable(variable.Name)} = {Printable(variable.Baseline!)}";
        }

        foreach (Variable variable in frame.Variables.Where(variable => !IsListed(variable)))
        {
            string indicators = $"{variable.Width} indicators of {Printable(variable.Name)}";
            yield return $"Not listed      {indicators}; --output and --json have them";
        }

        if (settings.HasKnownErrors)
        {
            yield return RowCounts.KnownErrorsLine(frame.Observations);
        }
        else if (ErrorKind != "classical")
        {
            string tests = settings.Clusters is null
                ? ""
                : $", with tests on {FormatDigits(fit.TestDegreesOfFreedom, 10)} degrees of freedom";
            yield return $"Std. errors     {ErrorKind}{(Lags is { } lags ? $", with {lags} lags" : "")}{tests}";
        }

        string freedom = settings.HasRidge
            ? $"{FormatDigits(Math.Round(fit.EffectiveDegreesOfFreedom, 2), 15)} effective"
            : $"{fit.DegreesOfFreedom}";
        string deviation = FormatDigits(fit.ResidualStandardDeviation, 8);
        if (!settings.HasKnownErrors)
        {
            yield return $"Residual SD     {deviation} on {freedom} degrees of freedom";
        }

        string origin = settings.Intercept ? "" : " (about zero, as there is no intercept)";
        string adjusted = FormatDigits(fit.AdjustedRSquared, 8);
        yield return $"R²              {FormatDigits(fit.RSquared, 8)}, adjusted {adjusted}{origin}";
        if (!double.IsNaN(fit.FStatistic) && !settings.HasKnownErrors)
        {
            string freedoms = $"{fit.ModelDegreesOfFreedom} and {FormatDigits(fit.TestDegreesOfFreedom, 10)}";
            string statistic = FormatDigits(fit.FStatistic, 6);
            yield return $"F test          {statistic} on {freedoms} degrees of freedom, {StateProbability(fit.FPValue)}";
        }
    }
}

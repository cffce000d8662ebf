using System.Text.Json;
using NativeLsir.Cli.Common;
using NativeLsir.Cli.Solve;
using NativeLsir.Formats.Models;
using static NativeLsir.Cli.Common.Numbers;
using static NativeLsir.Formats.Files.BadFileException;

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

    private readonly string[] terms = frame.Terms;

    private readonly bool isAbridged = frame.Variables.Any(variable => variable.Width > MaxListedLevels);

    // The part of the report that describes the least-squares solve, as lsir solve prints it.
    private readonly SolveReport<double> solve = new(
        fit.Solution,
        frame.Observations.Response.Length,
        seconds,
        settings.Solve!
    );

    public required Confidence Confidence { get; init; }

    public PredictionReport? Predictions { get; init; }

    public ExitCode ExitCode => solve.ExitCode;

    public bool HasOnlyRoundingErrors => fit.IsExactFit && settings.StandardErrors && fit.DegreesOfFreedom > 0;

    public CoefficientTable Coefficients =>
        field ??= new CoefficientTable(terms, fit.Coefficients, fit.Solution.ErrorBounds, Confidence)
        {
            StandardErrors = fit.StandardErrors,
            TValues = fit.TValues,
            PValues = fit.PValues,
            Intervals = fit.ConfidenceIntervals(Confidence.Level),

            // There are no tests with ridge, whose estimates are biased, or for an exact fit.
            ShowsTests = fit.TValues is not null && settings.Solve!.Ridge == 0 && !fit.IsExactFit,
        };

    private string ErrorKind => settings.Clusters is null ? settings.Errors.ToString().ToLowerInvariant() : "clustered";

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
            .. Coefficients.AsText(j => IsListed(frame.TermVariables[j])),
            "",
            .. StatisticLines(),
            .. solve.Summary(j => Printable(terms[j])),
            .. predictions,
        ];
        return string.Join(Environment.NewLine, lines);
    }

    public void WriteJson(Utf8JsonWriter json)
    {
        solve.WriteJson(json);
        json.WriteString("target", frame.Observations.TargetName);
        Coefficients.WriteJson(json, ErrorKind);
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
    }

    public PlotPanel[] Panels()
    {
        var panels = new FitPanels(frame.Observations, fit.Solution.Residual, fit.ResidualStandardDeviation);
        if (frame.OnlyPredictor is not { } x)
        {
            return panels.AgainstObserved();
        }

        Prediction[] Predict(double[] grid) =>
            fit.Predict(MatrixView.ColumnMajor(grid, grid.Length, 1), Confidence.Level);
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

        if (ErrorKind != "classical")
        {
            string tests = settings.Clusters is null
                ? ""
                : $", with tests on {FormatDigits(fit.TestDegreesOfFreedom, 10)} degrees of freedom";
            yield return $"Std. errors     {ErrorKind}{tests}";
        }

        string freedom =
            settings.Solve!.Ridge > 0
                ? $"{FormatDigits(Math.Round(fit.EffectiveDegreesOfFreedom, 2), 15)} effective"
                : $"{fit.DegreesOfFreedom}";
        string deviation = FormatDigits(fit.ResidualStandardDeviation, 8);
        yield return $"Residual SD     {deviation} on {freedom} degrees of freedom";
        string origin = settings.Intercept ? "" : " (about zero, as there is no intercept)";
        string adjusted = FormatDigits(fit.AdjustedRSquared, 8);
        yield return $"R²              {FormatDigits(fit.RSquared, 8)}, adjusted {adjusted}{origin}";
        if (!double.IsNaN(fit.FStatistic))
        {
            string freedoms = $"{fit.ModelDegreesOfFreedom} and {FormatDigits(fit.TestDegreesOfFreedom, 10)}";
            string statistic = FormatDigits(fit.FStatistic, 6);
            string pValue = FormatDigits(fit.FPValue, 3);
            yield return $"F test          {statistic} on {freedoms} degrees of freedom, p = {pValue}";
        }
    }
}

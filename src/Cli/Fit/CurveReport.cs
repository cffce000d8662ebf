using System.Text.Json;
using NativeLsir.Cli.Common;
using NativeLsir.Formats.Models;
using static NativeLsir.Cli.Common.Numbers;
using static NativeLsir.Formats.Files.BadFileException;
using static NativeLsir.Solvers.Contracts.ReportText;

namespace NativeLsir.Cli.Fit;

/// <summary>The report of a curve fit: its parameters and statistics as text and as JSON.</summary>
internal sealed class CurveReport(
    CurveModel model,
    CurveFrame frame,
    CurveOptions options,
    CurveFit fit,
    CancellationToken cancellation
) : IFitReport
{
    private readonly string[] terms = [.. model.Parameters];
    private readonly CurveStatistics statistics = new(fit, frame.Observations);

    /// <summary>The name of the ready model, or null for a formula.</summary>
    public required string? ReadyName { get; init; }

    public required double Seconds { get; init; }

    public required Confidence Confidence { get; init; }

    public PredictionReport? Predictions { get; init; }

    public InverseReport? Inverses { get; init; }

    public ResidualTable? Residuals =>
        fit.Diagnostics is { } diagnostics
            ? new ResidualTable(frame.Observations, fit.Residuals, diagnostics, fit.Robust)
            : null;

    public ExitCode ExitCode => HasFailed ? ExitCode.NotConverged : ExitCode.Solved;

    public bool HasOnlyRoundingErrors => statistics.IsExactFit && fit.DegreesOfFreedom > 0 && !HasFailed;

    public CoefficientTable Coefficients =>
        field ??= new CoefficientTable(terms, fit.Parameters, ErrorsForDisplay(), Confidence)
        {
            StandardErrors = fit.StandardErrors,
            TValues = statistics.TValues,
            PValues = statistics.PValues,
            Intervals = fit.ConfidenceIntervals(Confidence.Level),
            ShowsTests = statistics.HasTests,
            Statistic = AreErrorsKnown ? 'z' : 't',
        };

    private bool HasFailed => fit.Status == SolveStatus.NotConverged;

    private bool AreErrorsKnown => frame.Observations.ErrorBars is not null;

    private RobustReport Robust => new(fit.Robust, frame.Observations.Lines);

    public string AsText()
    {
        IEnumerable<string> predictions = Predictions?.AsText().Prepend("") ?? [];
        string[] lines =
        [
            $"Target: {Printable(frame.Observations.TargetName)}",
            $"Model:  {DescribeModel()}",
            "",
            .. Coefficients.AsText(_ => true),
            "",
            .. StatisticLines(),
            .. Robust.AsText(),
            .. StatusLines(),
            .. predictions,
            .. Inverses?.AsText().Prepend("") ?? [],
        ];
        return string.Join(Environment.NewLine, lines);
    }

    public void WriteJson(Utf8JsonWriter json)
    {
        json.WriteStatus(fit.Status);
        json.WriteString("explanation", fit.Explanation);
        json.WriteBound("errorEstimate", statistics.ErrorEstimate);
        json.WriteStartObject("iterations");
        json.WriteNumber("total", fit.Iterations);
        json.WriteEndObject();
        json.WriteVector("x", fit.Parameters);
        json.WriteVector(
            "errorEstimates",
            fit.ErrorEstimates.Select(error => double.MinNumber(error, double.MaxValue))
        );
        json.WriteVector("dependentColumns", fit.DependentParameters.Select(name => Array.IndexOf(terms, name)));
        json.WriteStrings("dependentTerms", fit.DependentParameters);
        json.WriteVector("activeBounds", fit.ActiveBounds);
        json.WriteStrings("fixedTerms", terms.Where((_, j) => IsFixed(j) || fit.ActiveBounds.Contains(j)));
        json.WriteBound("residualNorm", statistics.ResidualNorm);
        json.WriteString("precision", "double");
        json.WriteNumber("seconds", Seconds);
        json.WriteString("model", model.Formula);
        json.WriteString("readyModel", ReadyName);
        json.WriteStrings("variables", frame.Variables.Select(variable => variable.Name));
        json.WriteString("target", frame.Observations.TargetName);
        Coefficients.WriteJson(json, AreErrorsKnown ? "known" : "classical");
        json.WriteStrings("covarianceTerms", terms);
        json.WriteMatrix("covariance", fit.Covariance);
        json.WriteBound("weightedResidualNorm", statistics.ResidualNorm);
        json.WriteFinite("chiSquared", fit.ChiSquared);
        if (AreErrorsKnown)
        {
            json.WriteFinite("chiSquaredPValue", fit.ChiSquaredPValue);
        }

        Robust.WriteJson(json);
        json.WriteFinite("residualStandardDeviation", fit.ResidualStandardDeviation);
        json.WriteFinite("rSquared", statistics.RSquared);
        json.WriteFinite("adjustedRSquared", statistics.AdjustedRSquared);
        json.WriteNumber("degreesOfFreedom", fit.DegreesOfFreedom);
        json.WriteNumber("effectiveDegreesOfFreedom", fit.DegreesOfFreedom);
        RowCounts.WriteJson(json, frame.Observations);
        Predictions?.WriteJson(json);
        Inverses?.WriteJson(json);
    }

    public PlotPanel[] Panels()
    {
        // Residuals that are divided by their true standard deviations have the deviation 1.
        double deviation = AreErrorsKnown ? 1 : fit.Robust?.Scale ?? fit.ResidualStandardDeviation;
        var panels = new FitPanels(frame.Observations, fit.Residuals, deviation);
        Prediction[] Predict(double[] grid) =>
            fit.PredictColumns([grid], grid.Length, Confidence.Level, null, cancellation);
        PlotPanel[] all = frame.Variables is [var variable]
            ? panels.OfCurve(new FittedCurve(variable, frame.Values[0], Predict, Confidence.Level))
            : panels.AgainstObserved();

        // A picture is often passed on without its report.
        return HasFailed ? [all[0] with { Title = "NOT CONVERGED: the best fit found", Band = [] }, .. all[1..]] : all;
    }

    private bool IsFixed(int j) => options.Fixed!.Contains(terms[j]);

    /// <summary>A parameter whose error is not known is shown in full, to serve as the next start.</summary>
    private double[] ErrorsForDisplay() =>
        Array.ConvertAll(fit.ErrorEstimates, error => double.IsFinite(error) ? error : 0);

    private string DescribeModel()
    {
        // A formula may be written over several lines.
        string formula = Printable(string.Join(' ', model.Formula.Split(['\r', '\n', '\t'])));
        return ReadyName is null ? formula : $"{ReadyName}, {formula}";
    }

    private IEnumerable<string> StatisticLines()
    {
        yield return RowCounts.AsText(frame.Observations);
        if (frame.Variables.Length > 0)
        {
            static string Describe(string name, Variable column) =>
                name == column.Name ? name : $"{name} = {column.Name}";
            yield return $"Variables       {List(model.Variables.Zip(frame.Variables, Describe))}";
        }

        string chiSquared = FormatDigits(fit.ChiSquared, 8);
        string freedom = $"on {fit.DegreesOfFreedom} degrees of freedom";
        if (AreErrorsKnown)
        {
            yield return RowCounts.KnownErrorsLine(frame.Observations);
            yield return ChiSquaredLine(fit.ChiSquared, fit.DegreesOfFreedom, fit.ChiSquaredPValue);
        }
        else
        {
            yield return $"Residual SD     {FormatDigits(fit.ResidualStandardDeviation, 8)} {freedom}";
            yield return $"Sum of squares  {chiSquared}";
        }

        string adjusted = FormatDigits(statistics.AdjustedRSquared, 8);
        yield return $"R²              {FormatDigits(statistics.RSquared, 8)}, adjusted {adjusted}";
    }

    private IEnumerable<string> StatusLines()
    {
        string status = fit.Status switch
        {
            SolveStatus.Converged => "Converged: a local minimum, right to the last digits",
            SolveStatus.RankDeficient => "Rank-deficient: a local minimum, but not the only one",
            _ => "NOT CONVERGED: this is the best answer found",
        };
        yield return $"Status          {status}";
        if (fit.Status != SolveStatus.Converged)
        {
            yield return $"Explanation     {Printable(fit.Explanation)}";
        }

        if (fit.DependentParameters.Count > 0)
        {
            yield return $"Dependent       {List(fit.DependentParameters)}";
        }

        if (options.Fixed!.Count > 0)
        {
            yield return $"Fixed           {List(terms.Where((_, j) => IsFixed(j)))}";
        }

        int[] bounded = [.. fit.ActiveBounds.Where(j => !IsFixed(j))];
        if (bounded.Length > 0)
        {
            string Describe(int j) => $"{terms[j]} ({(fit.Parameters[j] == options.Lower?[j] ? "lower" : "upper")})";
            yield return $"At a bound      {List(bounded.Select(Describe))}";
        }

        yield return $"Iterations      {fit.Iterations}";
        yield return $"Time            {FormatSeconds(Seconds)}";
    }

    private static string List(IEnumerable<string> names) => Printable(string.Join(", ", names));
}

using MathNet.Numerics.Distributions;
using NativeLsir.Formats.Models;
using NativeLsir.Formats.Tables;
using OxyPlot;
using static NativeLsir.Formats.Files.BadFileException;
using static NativeLsir.Solvers.Contracts.ReportText;

namespace NativeLsir.Cli.Fit;

/// <summary>A fit of one variable, as far as it is needed to draw it.</summary>
/// <param name="Variable">The column of the variable.</param>
/// <param name="X">Its value in each observation.</param>
/// <param name="Predict">Evaluates the fit at some values of the variable.</param>
/// <param name="Level">The confidence level of those predictions.</param>
internal sealed record FittedCurve(Variable Variable, double[] X, Func<double[], Prediction[]> Predict, double Level);

/// <summary>
/// Computes the three panels of <c>--plot</c>: the fit, the residuals, and a normal quantile–quantile plot of the
/// residuals. Rows of weight zero are left out, and the other residuals are weighted as the fit weighs them.
/// </summary>
/// <param name="observations">What was fitted.</param>
/// <param name="residuals">y − f for each observation, without weights.</param>
/// <param name="deviation">The standard deviation of a weighted residual, or NaN if it is not known.</param>
internal sealed class FitPanels(Observations observations, double[] residuals, double deviation)
{
    // The number of points at which a fitted polynomial is evaluated.
    private const int PolynomialPoints = 200;

    // A curve may have a pole between two observations. So that the data stay visible, the axis reaches at most this
    // many times their range beyond them.
    private const double MaxOvershoot = 1;

    // The renderer works in single precision, so values that are this many times the axis's range off it are moved in.
    private const double MaxHiddenRanges = 100;

    // A longer name of a column is cut short in the label of an axis.
    private const int MaxNameLength = 40;

    private readonly int[] rows = observations.Counted();

    private double[] Observed => field ??= InDrawnRows(observations.Response);

    private double[] Fitted => field ??= Array.ConvertAll(rows, i => observations.Response[i] - residuals[i]);

    private double[] Weighted => field ??= Array.ConvertAll(rows, i => observations.Weigh(i, residuals[i]));

    private string Target => AxisName(observations.TargetName);

    private string FittedLabel => $"fitted {Target}";

    private string ResidualLabel =>
        observations.ErrorBars is not null ? "residual / sigma"
        : observations.Weights is not null ? "weighted residual"
        : "residual";

    /// <summary>The panels for a model that is not drawn as a curve, but against its observations.</summary>
    public PlotPanel[] AgainstObserved()
    {
        DataPoint[] diagonal = LineThroughOrigin(Observed, slope: 1);
        var fit = new PlotPanel(
            "Fitted against observed",
            $"observed {Target}",
            FittedLabel,
            Observed,
            Fitted,
            diagonal
        )
        {
            Deviations = observations.ErrorBars,
            AreBarsHorizontal = true,
        };
        return [fit, Residuals(FittedLabel, Fitted), QuantileQuantile()];
    }

    /// <summary>The panels for a linear model of one numeric predictor.</summary>
    public PlotPanel[] OfPolynomial(FittedCurve curve)
    {
        double[] x = InDrawnRows(curve.X);
        PlotPanel fit = Curve(curve, x, CurveGrid.Even(x.Min(), x.Max(), PolynomialPoints));
        return [fit, Residuals(FittedLabel, Fitted), QuantileQuantile()];
    }

    /// <summary>
    /// The panels for a formula of one variable. Its residuals are drawn against that variable, since the fitted values
    /// of a peak or a decay crowd at its baseline.
    /// </summary>
    public PlotPanel[] OfCurve(FittedCurve curve)
    {
        double[] x = InDrawnRows(curve.X);
        double[] sorted = [.. x];
        Array.Sort(sorted);
        bool isLogarithmic = curve.Variable.Type.Kind == ColumnKind.Numbers && CurveGrid.IsLogarithmic(sorted);
        PlotPanel fit = Curve(curve, x, CurveGrid.Fine(sorted, isLogarithmic));
        AxisScale scale = isLogarithmic ? AxisScale.Logarithmic : fit.Scale;
        fit = KeepDataVisible(fit with { Scale = scale });
        return [fit, Residuals(fit.XLabel, x) with { Scale = scale }, QuantileQuantile()];
    }

    private static string AxisName(string name) => Abridge(name, MaxNameLength);

    /// <summary>The two ends of the line y = slope · x, over the range of some values of x.</summary>
    private static DataPoint[] LineThroughOrigin(double[] x, double slope) =>
        [new(x.Min(), slope * x.Min()), new(x.Max(), slope * x.Max())];

    private double[] InDrawnRows(double[] values) => Array.ConvertAll(rows, i => values[i]);

    private PlotPanel Residuals(string label, double[] x) =>
        new("Residuals", label, ResidualLabel, x, Weighted, LineThroughOrigin(x, slope: 0));

    /// <summary>
    /// The observations against the only variable, with the fitted curve and, if there are standard errors, the
    /// confidence band of its mean.
    /// </summary>
    private PlotPanel Curve(FittedCurve curve, double[] x, double[] grid)
    {
        Prediction[] values = curve.Predict(grid);
        DataPoint[] line = [.. grid.Zip(values, (at, point) => new DataPoint(at, point.Fit))];
        (double X, Interval Range)[] band = [.. grid.Zip(values, (at, point) => (at, point.Mean))];
        band = Array.FindAll(band, point => double.IsFinite(point.Range.Lower));
        string percent = FormatDigits(100 * curve.Level, 6);
        string title = band.Length > 0 ? $"Fit, with its {percent}% confidence band" : "Fit";
        return new PlotPanel(title, AxisName(curve.Variable.Name), Target, x, Observed, line)
        {
            Band = band,
            Deviations = observations.ErrorBars,
            Scale = curve.Variable.Type.Kind == ColumnKind.Dates ? AxisScale.Dates : AxisScale.Linear,
        };
    }

    /// <summary>Keeps a curve or a band that runs far from the data from stretching the vertical axis.</summary>
    private PlotPanel KeepDataVisible(PlotPanel panel)
    {
        double low = Math.Min(Fitted.Min(), panel.Y.Select((y, i) => y - (panel.Deviations?[i] ?? 0)).Min());
        double high = Math.Max(Fitted.Max(), panel.Y.Select((y, i) => y + (panel.Deviations?[i] ?? 0)).Max());
        double range = high - low;
        if (!(range > 0 && double.IsFinite(MaxHiddenRanges * range)))
        {
            return panel;
        }

        double Near(double y) => Math.Clamp(y, low - (MaxHiddenRanges * range), high + (MaxHiddenRanges * range));
        Interval BothNear(Interval ends) => new(Near(ends.Lower), Near(ends.Upper));
        return panel with
        {
            Line = Array.ConvertAll(panel.Line, point => new DataPoint(point.X, Near(point.Y))),
            Band = Array.ConvertAll(panel.Band, point => (point.X, BothNear(point.Range))),
            Limits = new Interval(low - (MaxOvershoot * range), high + (MaxOvershoot * range)),
        };
    }

    /// <summary>
    /// The m sorted residuals against the quantiles of the standard normal distribution at (i + ½)/m, for i from 0.
    /// Normal errors with the standard deviation of the fit's would lie near the line.
    /// </summary>
    private PlotPanel QuantileQuantile()
    {
        double[] sorted = [.. Weighted];
        Array.Sort(sorted);
        double[] expected = [.. sorted.Select((_, i) => Normal.InvCDF(0, 1, (i + 0.5) / sorted.Length))];
        double slope = double.IsFinite(deviation) ? deviation : 0;
        return new PlotPanel(
            "Normal Q–Q",
            "normal quantile",
            ResidualLabel,
            expected,
            sorted,
            LineThroughOrigin(expected, slope)
        )
        {
            ShowsDensity = false,
        };
    }
}

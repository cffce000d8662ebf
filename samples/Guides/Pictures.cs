using NativeLsir;
using OxyPlot;
using OxyPlot.Axes;
using OxyPlot.Legends;
using OxyPlot.Series;

namespace Guides;

/// <summary>Draws the results of the guides as SVG.</summary>
internal static class Pictures
{
    private static readonly OxyColor Blue = OxyColor.FromRgb(0, 114, 178);
    private static readonly OxyColor Orange = OxyColor.FromRgb(213, 94, 0);

    public static string OfCalibration((double[] Amount, double[] Signal, RegressionResult Fit, InversePrediction Sample) result)
    {
        var (amount, signal, fit, sample) = result;
        double reading = fit.Predict(sample.X).Fit;
        return Svg(
            "amount",
            "signal",
            LegendPosition.TopLeft,
            Line("fit", Blue, amount, amount.Select(x => fit.Predict(x).Fit)),
            Dots("standards", amount, signal),
            Line("sample", Orange, [0, sample.X, sample.X], [reading, reading, 0], LineStyle.Dash),
            Line("its 95% interval", Orange, [sample.Interval.Lower, sample.Interval.Upper], [0, 0], thickness: 5));
    }

    public static string OfPeak((double[] X, double[] Y, CurveFit Fit) result)
    {
        var (x, y, fit) = result;
        double[] grid = [.. Enumerable.Range(0, 121).Select(i => x[0] + ((x[^1] - x[0]) * i / 120))];
        return Svg("x", "y", LegendPosition.TopRight, Line("Gaussian fit", Blue, grid, fit.Predict(grid).Select(p => p.Fit)), Dots("data", x, y));
    }

    public static string OfSmoothing((double[] Noisy, double[] Truth, double[] Smooth) result)
    {
        double[] index = [.. result.Noisy.Select((_, i) => (double)i)];
        return Svg(
            "point",
            "value",
            LegendPosition.TopRight,
            Line("data", OxyColors.DarkGray, index, result.Noisy, thickness: 1),
            Line("smoothed", Blue, index, result.Smooth),
            Line("true signal", Orange, index, result.Truth, LineStyle.Dash));
    }

    private static LineSeries Line(string title, OxyColor colour, double[] x, IEnumerable<double> y, LineStyle style = LineStyle.Solid, double thickness = 2)
    {
        var line = new LineSeries { Title = title, Color = colour, LineStyle = style, StrokeThickness = thickness };
        line.Points.AddRange(x.Zip(y, (a, b) => new DataPoint(a, b)));
        return line;
    }

    private static ScatterSeries Dots(string title, double[] x, double[] y)
    {
        var dots = new ScatterSeries { Title = title, MarkerType = MarkerType.Circle, MarkerSize = 3, MarkerFill = OxyColors.Black };
        dots.Points.AddRange(x.Zip(y, (a, b) => new ScatterPoint(a, b)));
        return dots;
    }

    private static string Svg(string xTitle, string yTitle, LegendPosition legend, params Series[] series)
    {
        var plot = new PlotModel { Background = OxyColors.White, DefaultFont = "sans-serif" };
        plot.Axes.Add(new LinearAxis { Position = AxisPosition.Bottom, Title = xTitle, AxisTitleDistance = 12, MinorTickSize = 0, MinimumPadding = 0.03, MaximumPadding = 0.03 });
        plot.Axes.Add(new LinearAxis { Position = AxisPosition.Left, Title = yTitle, AxisTitleDistance = 12, MinorTickSize = 0, MinimumPadding = 0.05, MaximumPadding = 0.05 });
        plot.Legends.Add(new Legend { LegendPosition = legend, LegendLineSpacing = 5 });
        foreach (Series one in series)
        {
            // The legend is clipped to an estimate of its width, which is too small for a wide font.
            one.Title += new string(' ', 14);
            plot.Series.Add(one);
        }

        var exporter = new SvgExporter { Width = 560, Height = 320, IsDocument = false, UseVerticalTextAlignmentWorkaround = true };
        return exporter.ExportToString(plot).ReplaceLineEndings("\n") + "\n";
    }
}

using OxyPlot;
using OxyPlot.Annotations;
using OxyPlot.Axes;
using OxyPlot.Legends;
using OxyPlot.Series;

namespace NativeLsir.Benchmarks;

internal static class SpeedPlot
{
    public static string AsSvg(IReadOnlyList<Comparison> results)
    {
        var model = new PlotModel { Title = "Speed of Solve, relative to the faster LAPACK gels", TitleFontSize = 15, DefaultFont = "sans-serif", Background = OxyColors.White, Padding = new OxyThickness(90, 12, 40, 12) };
        model.Legends.Add(new Legend { LegendPosition = LegendPosition.BottomRight, LegendPadding = 24, LegendMargin = 20 });
        model.Axes.Add(new CategoryAxis { Position = AxisPosition.Left, StartPosition = 1, EndPosition = 0, GapWidth = 0.5, ItemsSource = results.Select(result => $"{result.Case.Shape}, κ = {result.Case.Condition:0e0}") });
        model.Axes.Add(new LinearAxis { Position = AxisPosition.Bottom, Minimum = 0, MaximumPadding = 0.08, MajorStep = 1, MinorTickSize = 0, StringFormat = "0×", MajorGridlineStyle = LineStyle.Dot });
        model.Annotations.Add(new LineAnnotation { Type = LineAnnotationType.Vertical, X = 1, Color = OxyColors.Black, LineStyle = LineStyle.Solid });
        BarSeries Bars(string title, string colour, Func<Comparison, Entry> ours) => new()
        {
            // The exporter clips text to a width that it guesses, and guesses too little.
            Title = title + "\u00A0\u00A0\u00A0",
            FillColor = OxyColor.Parse(colour),
            ItemsSource = results.Select(result => new BarItem(result.Peer.Seconds / ours(result).Seconds)).ToList(),
        };
        model.Series.Add(Bars("column-major", "#0072B2", result => result.ColumnMajor));
        model.Series.Add(Bars("row-major", "#E69F00", result => result.RowMajor));
        return new SvgExporter { Width = 820, Height = 110 + (28 * results.Count), UseVerticalTextAlignmentWorkaround = true }.ExportToString(model);
    }
}

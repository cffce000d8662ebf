using NativeLsir.Cli.Common;
using OxyPlot;
using OxyPlot.Axes;
using OxyPlot.Series;
using SkiaSharp;
using static NativeLsir.Solvers.Contracts.ReportText;

namespace NativeLsir.Cli.Fit;

/// <summary>
/// Draws the panels of a fit side by side, as SVG or PNG. Many points are thinned to one for each cell of a grid, so
/// that neither the size of the file nor the time to render it grows with the rows.
/// </summary>
internal static class FitPlot
{
    // The size of one panel, in SVG pixels. The sizes and colours in this file were chosen for their looks.
    private const int PanelWidth = 440;
    private const int Height = 400;

    // A PNG has this many pixels to each of those, for sharper text.
    private const float PngScale = 1.5f;

    // Up to this many points are all drawn, and up to the smaller number with large markers.
    private const int MaxSinglePoints = 3000;
    private const int MaxLargePoints = 300;

    // More points are counted in a grid with this many cells along each axis, and shaded by their count.
    private const int GridCells = 140;
    private const int Shades = 8;

    // The labels of an axis have a number of significant digits in this range.
    private const int MinLabelDigits = 6;
    private const int MaxLabelDigits = 15;

    private static readonly string[] PreferredFonts =
    [
        "Segoe UI",
        "Helvetica",
        "Arial",
        "DejaVu Sans",
        "Liberation Sans",
    ];

    // Okabe and Ito's colours, which stay distinct for colour-blind readers.
    private static readonly OxyColor Blue = OxyColor.Parse("#0072B2");
    private static readonly OxyColor Vermilion = OxyColor.Parse("#D55E00");

    // The shades of the emptiest and the fullest cells of the grid.
    private static readonly OxyColor LightBlue = OxyColor.Parse("#9ECAE9");
    private static readonly OxyColor DarkBlue = OxyColor.Parse("#00264D");

    /// <summary>Draws a plot as SVG if the file's name ends in .svg, and otherwise as PNG.</summary>
    public static void Write(Stream stream, string name, Func<PlotPanel[]> panels, Terminal terminal)
    {
        terminal.ShowProgress("Drawing");
        PlotModel[] models = Array.ConvertAll(panels(), Model);
        if (name.EndsWith(".svg", StringComparison.OrdinalIgnoreCase))
        {
            WriteSvg(stream, models);
        }
        else
        {
            WritePng(stream, models, terminal);
        }
    }

    private static void WriteSvg(Stream stream, PlotModel[] models)
    {
        // The PDF context only measures text. It has its own font metrics, so SVG needs no font on the system.
        var textMeasurer = new PdfRenderContext(1, 1, OxyColors.White);
        int width = models.Length * PanelWidth;
        using var svg = new SvgRenderContext(
            stream,
            width,
            Height,
            isDocument: true,
            textMeasurer,
            OxyColors.White,
            true
        );
        Render(models, svg);
        svg.Complete();
        svg.Flush();
    }

    private static void WritePng(Stream stream, PlotModel[] models, Terminal terminal)
    {
        string[] families = [.. SKFontManager.Default.FontFamilies];
        if (families.Length == 0)
        {
            terminal.WriteMessage(
                "warning: this system has no fonts, so the plot has no text. Install one, or write an .svg file."
            );
        }

        string font = PreferredFonts.Intersect(families).Concat(families).FirstOrDefault("sans-serif");
        Array.ForEach(models, model => model.DefaultFont = font);
        using var bitmap = new SKBitmap((int)(PngScale * models.Length * PanelWidth), (int)(PngScale * Height));
        using var canvas = new SKCanvas(bitmap);
        canvas.Clear(SKColors.White);
        canvas.Scale(PngScale);
        Render(models, new SkiaCanvas(canvas));
        using SKData encoded = bitmap.Encode(SKEncodedImageFormat.Png, 100);
        encoded.SaveTo(stream);
    }

    private static void Render(PlotModel[] models, IRenderContext context)
    {
        foreach ((int index, IPlotModel model) in models.Index())
        {
            model.Update(updateData: true);
            model.Render(context, new OxyRect(index * PanelWidth, 0, PanelWidth, Height));
        }
    }

    private static PlotModel Model(PlotPanel panel)
    {
        var model = new PlotModel
        {
            Title = EscapeMarkup(panel.Title),
            TitleFontSize = 14,
            DefaultFont = "sans-serif",
            Padding = new OxyThickness(10, 10, 22, 10),
            Culture = CultureInfo.InvariantCulture,
        };
        model.Axes.Add(Axis(AxisPosition.Bottom, panel.XLabel, panel.X, panel.Scale));
        model.Axes.Add(Axis(AxisPosition.Left, panel.YLabel, panel.Y, AxisScale.Linear));
        if (panel.Limits is { } limits)
        {
            model.Axes[1].AbsoluteMinimum = limits.Lower;
            model.Axes[1].AbsoluteMaximum = limits.Upper;
        }

        if (panel.Deviations is { } deviations)
        {
            model.Series.Add(ErrorBars(panel, deviations));
        }

        foreach (ScatterSeries points in Points(panel))
        {
            model.Series.Add(points);
        }

        var band = new AreaSeries { Color = OxyColors.Transparent, Fill = OxyColor.FromAColor(70, Vermilion) };
        band.Points.AddRange(panel.Band.Select(point => new DataPoint(point.X, point.Range.Lower)));
        band.Points2.AddRange(panel.Band.Select(point => new DataPoint(point.X, point.Range.Upper)));
        model.Series.Add(band);
        model.Series.Add(
            new LineSeries
            {
                Color = Vermilion,
                StrokeThickness = 1.5,
                ItemsSource = panel.Line,
            }
        );
        return model;
    }

    /// <summary>A bar of ±σ through each point. Of very many points, evenly spaced rows get one.</summary>
    private static LineSeries ErrorBars(PlotPanel panel, double[] deviations)
    {
        var bars = new LineSeries { Color = OxyColor.FromAColor(130, Blue), StrokeThickness = 1 };
        int stride = (int)Math.Ceiling((double)deviations.Length / MaxSinglePoints);
        for (int i = 0; i < deviations.Length; i += stride)
        {
            (double across, double up) = panel.AreBarsHorizontal ? (deviations[i], 0.0) : (0.0, deviations[i]);
            bars.Points.Add(new DataPoint(panel.X[i] - across, panel.Y[i] - up));
            bars.Points.Add(new DataPoint(panel.X[i] + across, panel.Y[i] + up));
            bars.Points.Add(DataPoint.Undefined);
        }

        return bars;
    }

    /// <summary>
    /// Breaks up ^{ and _{ in a label, which the renderer would take for the start of a superscript or a subscript.
    /// </summary>
    private static string EscapeMarkup(string name) =>
        name.Replace("^{", "^ {", StringComparison.Ordinal).Replace("_{", "_ {", StringComparison.Ordinal);

    private static Axis Axis(AxisPosition position, string title, double[] values, AxisScale scale)
    {
        double low = values.Min();
        double high = values.Max();
        int digits = LabelDigits(low, high);

        // The distance between ticks, in pixels. Along the bottom, long labels need more room.
        int horizontalSpacing = digits > MinLabelDigits ? 130 : 80;
        int tickSpacing = position == AxisPosition.Left ? 50 : horizontalSpacing;
        Axis axis = scale switch
        {
            AxisScale.Logarithmic => new LogarithmicAxis(),
            AxisScale.Dates => new DateAxis(),
            _ => new LinearAxis(),
        };
        axis.Position = position;
        axis.Title = EscapeMarkup(title);
        axis.MinimumPadding = 0.04;
        axis.MaximumPadding = 0.04;
        axis.MinorTickSize = 0;
        axis.AxisTitleDistance = 10;
        axis.IntervalLength = tickSpacing;
        axis.MajorGridlineStyle = LineStyle.Solid;
        axis.MajorGridlineColor = OxyColor.FromRgb(235, 235, 235);
        axis.LabelFormatter = value => FormatDigits(value, digits);
        return axis;
    }

    /// <summary>
    /// The significant digits that the labels of an axis need, to differ from each other over its range.
    /// </summary>
    private static int LabelDigits(double low, double high)
    {
        if (!(high > low))
        {
            return MinLabelDigits;
        }

        // The values share about log₁₀(magnitude / range) leading digits, and three more tell the ticks apart.
        double sharedDigits = Math.Log10(Math.Max(-low, high) / (high - low));
        return (int)Math.Clamp(3 + sharedDigits, MinLabelDigits, MaxLabelDigits);
    }

    private static IEnumerable<ScatterSeries> Points(PlotPanel panel)
    {
        if (panel.X.Length > MaxSinglePoints)
        {
            return ThinnedPoints(panel);
        }

        double size = panel.X.Length > MaxLargePoints ? 1.7 : 2.8;
        return [Series(panel.X.Zip(panel.Y), OxyColor.FromAColor(170, Blue), size)];
    }

    /// <summary>
    /// The first point in each cell of the grid that has any, so that even a lone outlier is drawn. There is a series
    /// for each shade, with the darkest last so that it is drawn on top.
    /// </summary>
    private static IEnumerable<ScatterSeries> ThinnedPoints(PlotPanel panel)
    {
        double[] across = panel.Scale == AxisScale.Logarithmic ? Array.ConvertAll(panel.X, Math.Log10) : panel.X;
        Func<double, int> columnOf = GridIndexFor(across);
        Func<double, int> rowOf = GridIndexFor(panel.Y);
        var counts = new int[GridCells * GridCells];
        var firstPoints = new int[counts.Length];
        for (int i = panel.X.Length - 1; i >= 0; i--)
        {
            int cell = (columnOf(across[i]) * GridCells) + rowOf(panel.Y[i]);
            counts[cell]++;
            firstPoints[cell] = i;
        }

        // The shade grows with the logarithm of the count. The 1 keeps the fullest cell's shade below Shades.
        double logOfMaxCount = Math.Log(1 + counts.Max());
        int ShadeOf(int cell) => (int)(Shades * Math.Log(counts[cell]) / logOfMaxCount);
        OxyColor Colour(int shade) =>
            panel.ShowsDensity ? OxyColor.Interpolate(LightBlue, DarkBlue, shade / (Shades - 1.0)) : Blue;
        (double X, double Y) PointOf(int cell) => (panel.X[firstPoints[cell]], panel.Y[firstPoints[cell]]);

        return Enumerable
            .Range(0, counts.Length)
            .Where(cell => counts[cell] > 0)
            .GroupBy(ShadeOf)
            .OrderBy(cells => cells.Key)
            .Select(cells => Series(cells.Select(PointOf), Colour(cells.Key), size: 2.2));
    }

    /// <summary>Returns the function that maps the range of some values onto the grid's cells along one axis.</summary>
    private static Func<double, int> GridIndexFor(double[] values)
    {
        double low = values.Min();
        double high = values.Max();
        return value => Math.Clamp((int)((value - low) / (high - low) * GridCells), 0, GridCells - 1);
    }

    private static ScatterSeries Series(IEnumerable<(double X, double Y)> points, OxyColor colour, double size)
    {
        var series = new ScatterSeries
        {
            MarkerType = MarkerType.Circle,
            MarkerFill = colour,
            MarkerSize = size,
        };
        series.Points.AddRange(points.Select(point => new ScatterPoint(point.X, point.Y)));
        return series;
    }
}

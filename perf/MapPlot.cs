using OxyPlot;
using OxyPlot.Annotations;
using OxyPlot.Axes;

namespace NativeLsir.Benchmarks;

/// <summary>Draws a <see cref="SpeedMap"/> as coloured tiles: a panel for each κ, a row for each n, and a column for each m / n.</summary>
internal static class MapPlot
{
    // Between panels, in tiles.
    private const double Gap = 0.4;

    // The colour is deepest at this speed and at its reciprocal.
    private const double DeepestSpeed = 8;

    // These two are told apart with every kind of colour vision.
    private static readonly OxyColor Faster = OxyColor.Parse("#4AA3D8");
    private static readonly OxyColor Slower = OxyColor.Parse("#E69F00");

    public static string AsSvg(SpeedMap map, IReadOnlyList<MapCell> cells)
    {
        int rows = map.Columns.Length;
        double panelWidth = map.Aspects.Length + Gap;
        var model = new PlotModel
        {
            Title = "Speed of Solve over the faster dgels",
            TitleFontSize = 16,
            DefaultFont = "sans-serif",
            Background = OxyColors.White,
            PlotAreaBorderThickness = new OxyThickness(0),
        };
        model.Axes.Add(new LinearAxis { Position = AxisPosition.Bottom, Minimum = -1.3, Maximum = (map.Conditions.Length * panelWidth) - Gap, IsAxisVisible = false });
        model.Axes.Add(new LinearAxis { Position = AxisPosition.Left, Minimum = -rows - 0.6, Maximum = 1.2, IsAxisVisible = false });
        void Write(string text, double x, double y, double size = 13) => model.Annotations.Add(new TextAnnotation
        {
            Text = text,
            TextPosition = new DataPoint(x, y),
            FontSize = size,
            StrokeThickness = 0,
            TextVerticalAlignment = VerticalAlignment.Middle,
        });

        foreach (MapCell cell in cells)
        {
            double left = (Array.IndexOf(map.Conditions, cell.Condition) * panelWidth) + Array.IndexOf(map.Aspects, cell.Aspect);
            double top = -Array.IndexOf(map.Columns, cell.Columns);
            model.Annotations.Add(new RectangleAnnotation { MinimumX = left, MaximumX = left + 0.96, MinimumY = top - 0.95, MaximumY = top, Fill = ColourOf(cell.Speed) });
            Write(cell.Speed < 1 ? $"{cell.Speed:0.00}×" : $"{cell.Speed:0.0}×", left + 0.48, top - 0.35, size: 14);
            Write($"{cell.Regret.Ratio:0.00}", left + 0.48, top - 0.73, size: 10);
        }

        double middle = ((map.Conditions.Length * panelWidth) - Gap) / 2;
        Write("Blue is faster, and orange is slower. The small figure is the planner's regret.", middle, -rows - 0.3, size: 12);
        Write("m / n", -0.65, 0.25);
        foreach ((int row, int n) in map.Columns.Index())
        {
            Write($"n = {n}", -0.65, -row - 0.48);
        }

        foreach ((int panel, double condition) in map.Conditions.Index())
        {
            Write($"κ = {condition:0e0}", (panel * panelWidth) + (map.Aspects.Length / 2.0), 0.8, size: 14);
            foreach ((int column, double aspect) in map.Aspects.Index())
            {
                Write($"{aspect}", (panel * panelWidth) + column + 0.48, 0.25);
            }
        }

        return new SvgExporter { Width = 900, Height = 130 + (48 * rows), UseVerticalTextAlignmentWorkaround = true }.ExportToString(model);
    }

    private static OxyColor ColourOf(double speed) =>
        OxyColor.Interpolate(OxyColor.Parse("#F7F7F7"), speed < 1 ? Slower : Faster, Math.Min(1, Math.Abs(Math.Log(speed, DeepestSpeed))));
}

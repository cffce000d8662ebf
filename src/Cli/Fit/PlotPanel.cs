using OxyPlot;

namespace NativeLsir.Cli.Fit;

/// <summary>How values are placed along an axis, and labelled.</summary>
internal enum AxisScale
{
    Linear,
    Logarithmic,

    /// <summary>Linear, for days since 1970-01-01.</summary>
    Dates,
}

/// <summary>One panel of a plot: points, a line to compare them with, and perhaps a band about that line.</summary>
/// <param name="Title">The heading of the panel.</param>
/// <param name="XLabel">The label of the horizontal axis.</param>
/// <param name="YLabel">The label of the vertical axis.</param>
/// <param name="X">The horizontal coordinates of the points.</param>
/// <param name="Y">Their vertical coordinates.</param>
/// <param name="Line">The vertices of the line.</param>
internal sealed record PlotPanel(string Title, string XLabel, string YLabel, double[] X, double[] Y, DataPoint[] Line)
{
    /// <summary>The confidence band about the line, or an empty array for none.</summary>
    public (double X, Interval Range)[] Band { get; init; } = [];

    /// <summary>The scale of the horizontal axis.</summary>
    public AxisScale Scale { get; init; }

    /// <summary>The standard deviation of each observation, for error bars, or null for none.</summary>
    public double[]? Deviations { get; init; }

    /// <summary>Whether the observations, and so their error bars, lie along the horizontal axis.</summary>
    public bool AreBarsHorizontal { get; init; }

    /// <summary>What the vertical axis may not reach past, or null if it is to hold all that is drawn.</summary>
    public Interval? Limits { get; init; }

    /// <summary>Whether points are drawn darker where many of them coincide.</summary>
    public bool ShowsDensity { get; init; } = true;
}

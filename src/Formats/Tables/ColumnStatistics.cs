namespace NativeLsir.Formats.Tables;

/// <summary>The statistics that people put below a column of numbers, such as its mean.</summary>
internal sealed class ColumnStatistics
{
    private readonly double[] sorted;

    /// <param name="values">The column. NaN stands for a missing value.</param>
    public ColumnStatistics(IEnumerable<double> values)
    {
        sorted = [.. values.Where(double.IsFinite)];
        Array.Sort(sorted);
        int n = sorted.Length;
        if (n < 2)
        {
            All = [];
            return;
        }

        double mean = sorted.Average();
        double squares = sorted.Sum(value => (value - mean) * (value - mean));
        double deviation = Math.Sqrt(squares / (n - 1));
        All =
        [
            ("total", sorted.Sum()),
            ("mean", mean),
            ("median", Quantile(0.5)),
            ("standard deviation", deviation),
            ("standard deviation", Math.Sqrt(squares / n)),
            ("minimum", sorted[0]),
            ("maximum", sorted[^1]),
            ("count", n),
            ("variance", squares / (n - 1)),
            ("variance", squares / n),
            ("standard error", deviation / Math.Sqrt(n)),
            ("coefficient of variation", deviation / mean),
            ("coefficient of variation", 100 * deviation / mean),
            ("range", sorted[^1] - sorted[0]),
            ("quartile", Quantile(0.25)),
            ("quartile", Quantile(0.75)),
        ];
    }

    /// <summary>
    /// Each statistic with its name, always in the same order. It is empty if there are too few values.
    /// </summary>
    public (string Name, double Value)[] All { get; }

    /// <summary>
    /// A rough chance that one more observation would fall within a tolerance of a value: the share of the column that
    /// does, or else the share of its range.
    /// </summary>
    public double ChanceOf(double value, double tolerance)
    {
        double share = (double)sorted.Count(other => Math.Abs(other - value) <= tolerance) / sorted.Length;
        double range = Math.Max(sorted[^1], value) - Math.Min(sorted[0], value);
        return range == 0 ? 1 : Math.Clamp(2 * tolerance / range, share, 1);
    }

    /// <summary>By linear interpolation, as spreadsheets have it.</summary>
    private double Quantile(double level)
    {
        double place = level * (sorted.Length - 1);
        return double.Lerp(sorted[(int)place], sorted[(int)Math.Ceiling(place)], place - (int)place);
    }
}

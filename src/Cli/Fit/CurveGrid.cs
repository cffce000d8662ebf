namespace NativeLsir.Cli.Fit;

/// <summary>Chooses the values of x at which a fitted curve is drawn, and whether its axis is logarithmic.</summary>
internal static class CurveGrid
{
    // A curve gets this many points along the axis, which is about two for each pixel of a PNG, and as many again that
    // follow the data.
    private const int Points = 1000;

    // Data look logarithmic if they span this ratio, and half of them lie in this first part of their range. Even steps
    // in log x over two decades put half in the first 9%, and even steps in x put half in the first 50%.
    private const double MinRatio = 100;
    private const double MaxMedianFraction = 0.15;

    /// <summary>A number of evenly spaced values, from one end to the other.</summary>
    public static double[] Even(double low, double high, int count) =>
        [.. Enumerable.Range(0, count).Select(k => double.Lerp(low, high, k / (count - 1.0)))];

    /// <summary>Whether ascending values are positive, and are spread more evenly in log x than in x.</summary>
    public static bool IsLogarithmic(double[] sorted)
    {
        (double low, double median, double high) = (sorted[0], sorted[(sorted.Length - 1) / 2], sorted[^1]);
        return low > 0 && high >= MinRatio * low && median - low <= MaxMedianFraction * (high - low);
    }

    /// <summary>
    /// Ascending points over the range of some ascending values. Some are evenly spaced on the axis. The others are
    /// quantiles of the values, so that a narrow feature is resolved wherever it was measured closely.
    /// </summary>
    public static double[] Fine(double[] sorted, bool isLogarithmic)
    {
        (double low, double high) = (sorted[0], sorted[^1]);
        double[] even = isLogarithmic
            ? Array.ConvertAll(Even(Math.Log(low), Math.Log(high), Points), Math.Exp)
            : Even(low, high, Points);
        double Quantile(double position)
        {
            int below = (int)position;
            return double.Lerp(sorted[below], sorted[Math.Min(below + 1, sorted.Length - 1)], position - below);
        }

        // Rounding must not take a point past the data, where the model may not be defined.
        IEnumerable<double> points = even.Concat(Even(0, sorted.Length - 1, Points).Select(Quantile));
        return [.. points.Select(point => Math.Clamp(point, low, high)).Distinct().Order()];
    }
}

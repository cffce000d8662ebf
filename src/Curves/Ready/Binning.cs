namespace NativeLsir.Curves.Ready;

/// <summary>
/// Shortens a long curve, so that the cost of a search does not grow with it. The bins are finest in a <em>focus</em>,
/// and grow with their distance from it, so a narrow peak or a fast decay survives.
/// </summary>
internal static class Binning
{
    // Averages are taken over this many bins or more, of which about the second number lie in the focus.
    private const int AveragedBins = 96;
    private const int AveragedBinsInFocus = 8;

    /// <summary>
    /// The mean of each bin, which suits a smooth curve and keeps what the rows say against the noise.
    /// </summary>
    public static Sample Average(Sample all)
    {
        List<Range> bins = Divide(all, FindFeature(all), AveragedBins, AveragedBinsInFocus);
        var x = new double[bins.Count];
        var y = new double[bins.Count];
        var w = new double[bins.Count];
        for (int k = 0; k < bins.Count; k++)
        {
            Sample bin = all.Slice(bins[k]);
            (x[k], y[k], w[k]) = (bin.MeanOf(bin.X), bin.MeanOf(bin.Y), bin.TotalWeight());
        }

        return new Sample(x, y, w, all.Scale);
    }

    /// <summary>
    /// One row of each bin, with the weight of all, which suits an oscillation that a mean would cancel. Its place in
    /// the bin is irregular, since even steps would confuse frequencies.
    /// </summary>
    public static Sample Thin(Sample all, Range focus, int parts)
    {
        List<Range> bins = Divide(all, focus, parts, parts / 4);
        var x = new double[bins.Count];
        var y = new double[bins.Count];
        var w = new double[bins.Count];
        var places = new Random(0);
        for (int k = 0; k < bins.Count; k++)
        {
            Sample bin = all.Slice(bins[k]);
            int row = places.Next(bin.Count);
            (x[k], y[k], w[k]) = (bin.X[row], bin.Y[row], bin.TotalWeight());
        }

        return new Sample(x, y, w, all.Scale);
    }

    /// <summary>
    /// Cuts the rows into bins, none of which has more than one part of the rows or of the range of x.
    /// </summary>
    private static List<Range> Divide(Sample all, Range focus, int parts, int partsOfFocus)
    {
        (int from, int length) = focus.GetOffsetAndLength(all.Count);
        double maxWidth = all.Range / parts;
        List<Range> bins = [];
        int first = 0;
        while (first < all.Count)
        {
            int distance = Math.Max(from - first, first - from - length);
            int maxRows = Math.Min(all.Count / parts, Math.Max(length, distance) / partsOfFocus);
            int end = first + 1;
            while (end < all.Count && end - first < maxRows && all.X[end] - all.X[first] <= maxWidth)
            {
                end++;
            }

            bins.Add(first..end);
            first = end;
        }

        return bins;
    }

    /// <summary>
    /// The run of rows whose mean differs most significantly from that of all. Runs have 1, 2, 4, … rows, and the sums
    /// of each length come from those of the last, so the cost is linear.
    /// </summary>
    private static Range FindFeature(Sample all)
    {
        double mean = all.MeanOf(all.Y);
        double[] weights = all.W.ToArray();
        var sums = new double[all.Count];
        for (int i = 0; i < sums.Length; i++)
        {
            sums[i] = weights[i] * (all.Y[i] - mean);
        }

        Range feature = Range.All;
        double strongest = 0;
        for (int length = 1; length <= all.Count / 2; length *= 2)
        {
            int runs = all.Count / length;
            for (int k = 0; k < runs; k++)
            {
                double gain = sums[k] * sums[k] / weights[k];
                if (gain > strongest)
                {
                    (feature, strongest) = ((k * length)..((k + 1) * length), gain);
                }
            }

            for (int k = 0; k < runs / 2; k++)
            {
                sums[k] = sums[2 * k] + sums[(2 * k) + 1];
                weights[k] = weights[2 * k] + weights[(2 * k) + 1];
            }
        }

        return feature;
    }
}

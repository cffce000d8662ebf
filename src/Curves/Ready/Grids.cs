namespace NativeLsir.Curves.Ready;

/// <summary>Coarse grids that cover whatever sorted positions can resolve, however they are spaced.</summary>
internal static class Grids
{
    // The most lengths in a geometric series. It takes longer strides if it has more ground to cover.
    private const int MaxLengths = 24;

    // exp of more than this leaves too little of the range of double for an amplitude.
    private const double MaxExponent = 400;

    // Centres are at least the first number of widths apart, and lie in no gap of more than the second.
    private const double Stride = 0.7;
    private const double MaxGap = 6;

    // A broad peak on one side looks much like a dip on the other, so this many widths have a group for each side.
    private const int BroadWidths = 3;

    /// <summary>Tries a feature that has a centre and a width.</summary>
    public delegate void Placement(ref StartSearch search, double centre, double width);

    /// <summary>
    /// Slides a feature along the positions and past both ends, at widths from their whole range down to their finest
    /// spacing. Each width is a group of trials.
    /// </summary>
    public static void Slide(ref StartSearch search, ReadOnlySpan<double> positions, Placement place)
    {
        double range = Sample.RangeOf(positions);
        double middle = positions[0] + (range / 2);
        (int count, double ratio) = Series(FinestGap(positions) / 2, range / 2, 2);
        for (int k = 0; k < count; k++)
        {
            double width = range / 2 / Math.Pow(ratio, k);
            place(ref search, positions[0] - width, width);

            // Centres lie on the positions and halfway between, but not in gaps so wide that the feature would be
            // unseen.
            double last = double.NegativeInfinity;
            for (int half = 0; half < (2 * positions.Length) - 1; half++)
            {
                double left = positions[half / 2];
                double gap = positions[(half + 1) / 2] - left;
                double centre = left + (gap / 2);
                if (centre - last < Stride * width || gap > MaxGap * width)
                {
                    continue;
                }

                if (k < BroadWidths && last < middle && centre >= middle)
                {
                    search.Descend();
                }

                place(ref search, centre, width);
                last = centre;
            }

            place(ref search, positions[^1] + width, width);
            search.Descend();
        }
    }

    /// <summary>
    /// Rates r for exp(−r·position), from nearly a straight line to a fall within the first gap. They are positive, and
    /// the slowest comes first.
    /// </summary>
    public static double[] Rates(ReadOnlySpan<double> positions, bool isGrowth, double ratio)
    {
        double range = Sample.RangeOf(positions);
        if (positions.Length < 2)
        {
            return [1 / Math.Max(positions.IsEmpty ? 1 : Math.Abs(positions[0]), 1)];
        }

        // The exponential is largest at one end, and that is where it would overflow or underflow.
        double end = isGrowth ? positions[^1] : positions[0];
        double gap = isGrowth ? end - positions[^2] : positions[1] - end;
        double fastest = Math.Min(2 / gap, MaxExponent / Math.Abs(end));
        return Between(Math.Min(0.3 / range, fastest), fastest, ratio);
    }

    /// <summary>
    /// The rates of decay and then those of growth, each moved within the limits of parameter j, and each once.
    /// </summary>
    public static double[] SignedRates(ReadOnlySpan<double> positions, double ratio, Limits limits, int j)
    {
        IEnumerable<double> decays = Rates(positions, isGrowth: false, ratio);
        IEnumerable<double> growths = Rates(positions, isGrowth: true, ratio).Select(rate => -rate);
        return [.. decays.Concat(growths).Select(rate => limits.Clamp(j, rate)).Distinct()];
    }

    /// <summary>A geometric series from one positive number to another, with about the given ratio.</summary>
    public static double[] Between(double low, double high, double ratio)
    {
        (int count, double stride) = Series(low, high, ratio);
        return [.. Enumerable.Range(0, count).Select(k => low * Math.Pow(stride, k))];
    }

    /// <summary>The least distance between neighbours, or 1 if there are none.</summary>
    public static double FinestGap(ReadOnlySpan<double> positions)
    {
        double finest = Sample.RangeOf(positions);
        for (int i = 1; i < positions.Length; i++)
        {
            finest = Math.Min(finest, positions[i] - positions[i - 1]);
        }

        return finest;
    }

    private static (int Count, double Ratio) Series(double low, double high, double ratio)
    {
        double span = Math.Log(high) - Math.Log(low);
        int strides = span > 0 ? (int)Math.Min(Math.Ceiling(span / Math.Log(ratio)), MaxLengths - 1) : 0;
        return (strides + 1, strides > 0 ? Math.Exp(span / strides) : 1);
    }
}

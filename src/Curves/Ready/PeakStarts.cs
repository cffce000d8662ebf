namespace NativeLsir.Curves.Ready;

internal enum PeakShape
{
    Gaussian,
    Lorentzian,
    PseudoVoigt,
}

/// <summary>
/// The starts of a peak or a dip. A clear one is measured at half its height, which takes a few passes over the rows.
/// Any other is searched for at every place and width. Neither allocates for a short curve.
/// </summary>
internal sealed class PeakStarts(PeakShape shape) : GridStarts
{
    private const int Centre = 1;
    private const int Width = 2;
    private const int Fraction = 3;

    // A measured peak is taken if it leaves at most this fraction of the variation of y unexplained.
    private const double MaxUnexplained = 0.15;

    // The data must also go on for this many half widths on both sides. The flank of a broad peak can pass for a dip.
    private const double MinMargin = 0.75;

    // An even mixture. The pure shapes ignore it.
    private const double FirstFraction = 0.5;

    // √(2 ln 2), a Gaussian's half width at half height in standard deviations.
    private const double HalfWidthOfGaussian = 1.1774100225154747;
    private const double Ln2 = 0.6931471805599453;

    public override ReadOnlySpan<int> Linear => shape == PeakShape.PseudoVoigt ? [0, 4] : [0, 3];

    public override ReadOnlySpan<int> Nonlinear =>
        shape == PeakShape.PseudoVoigt ? [Centre, Width, Fraction] : [Centre, Width];

    [MethodImpl(AggressiveOptimization)]
    public override void Evaluate(in Point point, ReadOnlySpan<double> x, Span<double> columns)
    {
        double inverseWidth = 1 / point[Width];
        for (int i = 0; i < x.Length; i++)
        {
            double u = (x[i] - point[Centre]) * inverseWidth;
            columns[i] = shape switch
            {
                PeakShape.Gaussian => Math.Exp(-u * u / 2),
                PeakShape.Lorentzian => 1 / (1 + (u * u)),
                _ => double.Lerp(Math.Exp(-Ln2 * u * u), 1 / (1 + (u * u)), point[Fraction]),
            };
        }

        columns.Slice(x.Length, x.Length).Fill(1);
    }

    public override double UnitOf(int j, in Point point, double range) => j == Fraction ? 1 : Math.Abs(point[Width]);

    public override bool Normalize(Span<double> parameters)
    {
        bool isNegative = parameters[Width] < 0;
        parameters[Width] = Math.Abs(parameters[Width]);
        return isNegative;
    }

    /// <summary>A fraction outside [0, 1] can make up for a wrong width, and has valleys of its own.</summary>
    protected override Limits Narrow(Limits limits)
    {
        if (shape == PeakShape.PseudoVoigt)
        {
            (limits.Lower[Fraction], limits.Upper[Fraction]) = (limits.Clamp(Fraction, 0), limits.Clamp(Fraction, 1));
        }

        return limits;
    }

    protected override void Propose(ref StartSearch search)
    {
        Sample sample = search.Sample;
        if (TryMeasured(ref search, sign: 1) || TryMeasured(ref search, sign: -1))
        {
            return;
        }

        search.Descend();
        Grids.Slide(ref search, sample.X, Place);
    }

    private static void Place(ref StartSearch search, double centre, double width) =>
        search.Try(centre, width, FirstFraction);

    /// <summary>
    /// Tries the peak of sign·y, if it falls to half its height on both sides. Returns whether that fits well enough.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    private bool TryMeasured(ref StartSearch search, int sign)
    {
        Sample sample = search.Sample;
        ReadOnlySpan<double> y = sample.Y;
        int top = 0;
        int bottom = 0;
        for (int i = 1; i < y.Length; i++)
        {
            top = sign * y[i] > sign * y[top] ? i : top;
            bottom = sign * y[i] < sign * y[bottom] ? i : bottom;
        }

        double level = (y[top] + y[bottom]) / 2;
        double left = Crossing(sample, top, -1, level);
        double right = Crossing(sample, top, 1, level);
        double halfWidth = (right - left) / 2;
        double width = shape == PeakShape.Gaussian ? halfWidth / HalfWidthOfGaussian : halfWidth;
        double margin = Math.Min(left - sample.X[0], sample.X[^1] - right);
        return width > 0
            && search.Try(left + halfWidth, width, FirstFraction) <= MaxUnexplained * sample.Variation()
            && margin >= MinMargin * halfWidth;
    }

    /// <summary>
    /// The x at which y first passes a level, going from the top in one direction, or NaN if it does not.
    /// </summary>
    private static double Crossing(Sample sample, int top, int direction, double level)
    {
        ReadOnlySpan<double> y = sample.Y;
        for (int i = top + direction; i >= 0 && i < y.Length; i += direction)
        {
            if (y[i] > level != y[top] > level)
            {
                int inner = i - direction;
                double part = (level - y[inner]) / (y[i] - y[inner]);
                return sample.X[inner] + (part * (sample.X[i] - sample.X[inner]));
            }
        }

        return double.NaN;
    }
}

using NativeLsir.Solvers.Contracts;

namespace NativeLsir.Solvers.Regression;

/// <summary>
/// Inverse prediction for any fitted curve of one variable: finds the x at which it gives a measured y. The interval
/// comes from inverting the prediction band, as in Draper and Smith, Applied Regression Analysis, 3rd edition (1998),
/// section 3.2. The curve is known only by its predictions, so crossings are found on a grid and then bisected.
/// </summary>
/// <param name="predict">
/// Predicts at some values of x, with the interval for an observation like the measured one.
/// </param>
/// <param name="low">The smallest x in the data.</param>
/// <param name="high">The largest.</param>
/// <param name="criticalValue">How many standard errors an interval reaches to each side.</param>
internal sealed class Calibration(Func<double[], Prediction[]> predict, double low, double high, double criticalValue)
{
    // The range of the data is scanned in this many even steps, and if it is positive in as many equal ratios.
    private const int GridSteps = 512;

    // A scan outwards takes steps that grow by this ratio, until they have grown by about 1e15.
    private const double Growth = 1.15;
    private const int OutwardSteps = 250;

    private double Span => high > low ? high - low : Math.Max(Math.Abs(low), double.Epsilon);

    public InversePrediction Invert(double y)
    {
        Input.Require(double.IsFinite(y), $"The measured response must be finite, but is {y}.");
        List<double> roots = Crossings(GridWithinData(), y);
        if (roots.Count > 1)
        {
            string places = ReportText.List(roots.ConvertAll(root => ReportText.FormatDigits(root, 6)));
            return Failure($"The curve takes this value more than once within the data: at x = {places}.");
        }

        if (roots is [])
        {
            // Outside the data, the nearest crossing is the only one with any support.
            IEnumerable<double> below = Crossings(Outward(low, -Span / GridSteps), y).Take(1);
            IEnumerable<double> above = Crossings(Outward(high, Span / GridSteps), y).Take(1);
            roots = [.. below.Concat(above).OrderBy(root => Math.Max(low - root, root - high))];
        }

        return roots is [double x, ..]
            ? Describe(x, y)
            : Failure("No x was found at which the curve crosses this value.");
    }

    private static InversePrediction Failure(string reason) =>
        new(double.NaN, double.NaN, Interval.Missing(reason), false);

    private static bool HaveOppositeSigns(double p, double q) => (p < 0 && q > 0) || (p > 0 && q < 0);

    private static bool BandHolds(Prediction prediction, double y) =>
        prediction.Observation.Lower <= y && y <= prediction.Observation.Upper;

    private Prediction At(double x) => predict([x])[0];

    private double[] GridWithinData()
    {
        IEnumerable<double> fractions = Enumerable.Range(0, GridSteps + 1).Select(k => (double)k / GridSteps);
        IEnumerable<double> even = fractions.Select(fraction => double.Lerp(low, high, fraction));
        IEnumerable<double> geometric =
            low > 0 ? fractions.Select(fraction => low * Math.Pow(high / low, fraction)) : [];
        return [.. even.Concat(geometric).Select(x => Math.Clamp(x, low, high)).Distinct().Order()];
    }

    /// <summary>
    /// Points that lead away from a start, with a first step that gives their direction. On the way to zero they also
    /// close in on it, since many models end there.
    /// </summary>
    private static double[] Outward(double start, double firstStep)
    {
        IEnumerable<double> powers = Enumerable.Range(0, OutwardSteps).Select(k => Math.Pow(Growth, k));
        IEnumerable<double> away = powers.Select(power => start + (firstStep * power));
        IEnumerable<double> toZero =
            Math.Sign(start) == -Math.Sign(firstStep) ? powers.Select(power => start / power) : [];
        IEnumerable<double> points = away.Concat(toZero).Append(start).Where(double.IsFinite).Distinct();
        return [.. points.OrderBy(x => firstStep > 0 ? x : -x)];
    }

    /// <summary>The places at which the curve takes a value, in the order of a grid.</summary>
    private List<double> Crossings(double[] grid, double y)
    {
        double[] gaps = Array.ConvertAll(predict(grid), prediction => prediction.Fit - y);
        List<double> roots = [];
        for (int k = 0; k < grid.Length; k++)
        {
            if (gaps[k] == 0)
            {
                // Rounding can make neighbouring points of the grid hit the value together.
                bool isRepeat = k > 0 && gaps[k - 1] == 0 && Math.Abs(grid[k] - grid[k - 1]) < 1e-9 * Span;

                // Outside the data, a curve that only levels off at the value, as by underflow, does not cross it.
                bool changesSign = k > 0 && k + 1 < grid.Length && HaveOppositeSigns(gaps[k - 1], gaps[k + 1]);
                bool isWithinData = grid[k] >= low && grid[k] <= high;
                roots.AddRange(isRepeat || !(changesSign || isWithinData) ? [] : [grid[k]]);
            }
            else if (k > 0 && HaveOppositeSigns(gaps[k - 1], gaps[k]))
            {
                double sign = Math.Sign(gaps[k - 1]);
                (double before, double after) = Bisect(grid[k - 1], grid[k], x => sign * (At(x).Fit - y) > 0);
                (double gapBefore, double gapAfter) = (Math.Abs(At(before).Fit - y), Math.Abs(At(after).Fit - y));

                // The sign also changes across a pole, but there the gap grows as the bracket narrows.
                if (Math.Min(gapBefore, gapAfter) <= Math.Min(Math.Abs(gaps[k - 1]), Math.Abs(gaps[k])))
                {
                    roots.Add(gapBefore < gapAfter ? before : after);
                }
            }
        }

        return roots;
    }

    /// <summary>
    /// Narrows a bracket to neighbouring doubles. The condition holds at its first end, and not at its second.
    /// </summary>
    private static (double Inside, double Outside) Bisect(double inside, double outside, Func<double, bool> holds)
    {
        // This many halvings leave 1e-36 of the bracket. Only a root at zero takes them all.
        const int MaxHalvings = 120;
        for (int count = 0; count < MaxHalvings; count++)
        {
            double middle = (inside / 2) + (outside / 2);
            if (middle == inside || middle == outside)
            {
                break;
            }

            (inside, outside) = holds(middle) ? (middle, outside) : (inside, middle);
        }

        return (inside, outside);
    }

    private InversePrediction Describe(double x, double y)
    {
        Interval band = At(x).Observation;
        bool isExtrapolated = x < low || x > high;
        if (band.Reason is not null)
        {
            return new InversePrediction(x, double.NaN, band, isExtrapolated);
        }

        double standardError = (band.Upper - band.Lower) / 2 / criticalValue / Math.Abs(SlopeAt(x));
        double firstStep = (standardError > 0 && standardError < Span ? standardError : Span) / 64;
        var interval = new Interval(EndOfInterval(x, -firstStep, y), EndOfInterval(x, firstStep, y));

        // If a slope cannot be told from zero, the band holds y on two rays that point away from each other. The end of
        // one is then no bound on x.
        double farStep = double.IsFinite(interval.Lower) ? -firstStep : firstStep;
        bool isRay = double.IsFinite(interval.Lower) != double.IsFinite(interval.Upper);
        if (isRay && BandHolds(At(Outward(x, farStep)[^1]), y))
        {
            interval = new Interval(double.NegativeInfinity, double.PositiveInfinity);
        }

        const string Unbounded = "The curve is too flat beside its uncertainty for the data to bound x on every side.";
        interval = double.IsFinite(interval.Upper - interval.Lower) ? interval : interval with { Reason = Unbounded };
        return new InversePrediction(x, standardError, interval, isExtrapolated);
    }

    /// <summary>The slope by a central difference, whose step leaves about ten digits.</summary>
    private double SlopeAt(double x)
    {
        double step = 1e-5 * (low > 0 && x > 0 ? Math.Min(Span, x) : Span);
        (double left, double right) = (Math.BitDecrement(x - step), Math.BitIncrement(x + step));
        return (At(right).Fit - At(left).Fit) / (right - left);
    }

    /// <summary>
    /// The first place on one side of x at which the prediction band loses y, or the model ends. It is infinite if
    /// neither happens.
    /// </summary>
    private double EndOfInterval(double x, double firstStep, double y)
    {
        double[] grid = Outward(x, firstStep);
        Prediction[] predictions = predict(grid);
        int first = Array.FindIndex(predictions, 1, prediction => !BandHolds(prediction, y));
        bool hasOverflowed =
            first > 0
            && (double.IsInfinity(predictions[first].Fit) || double.IsInfinity(predictions[first].StandardError));
        return first < 0 || hasOverflowed
            ? Math.CopySign(double.PositiveInfinity, firstStep)
            : Bisect(grid[first - 1], grid[first], point => BandHolds(At(point), y)).Inside;
    }
}

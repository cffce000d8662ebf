using OxyPlot.Axes;

namespace NativeLsir.Cli.Fit;

/// <summary>
/// An axis of days since 1970-01-01, whose ticks fall on round times: whole seconds, minutes, hours, days, months or
/// years, as its range calls for. Outside the years that the calendar holds, it is an ordinary axis.
/// </summary>
internal sealed class DateAxis : LinearAxis
{
    private const double Second = 1.0 / 86_400;
    private const double Minute = 60 * Second;
    private const double Hour = 60 * Minute;
    private const double Month = 30.436875;

    // Days since 1970-01-01 that are safely within the years 1 to 9999, which DateTime can hold.
    private const double MinDay = -719_000;
    private const double MaxDay = 2_900_000;

    // The spacings to choose from, in days, each with the format of its labels. From a month on, ticks follow the
    // calendar.
    private static readonly (double Days, string Format)[] Spacings =
    [
        .. Multiples(Second, "HH:mm:ss", 1, 2, 5, 10, 15, 30),
        .. Multiples(Minute, "MM-dd HH:mm", 1, 2, 5, 10, 15, 30),
        .. Multiples(Hour, "MM-dd HH:mm", 1, 2, 3, 6, 12),
        .. Multiples(1, "yyyy-MM-dd", 1, 2, 3, 7, 14),
        .. Multiples(Month, "yyyy-MM", 1, 2, 3, 6),
        .. Multiples(12 * Month, "yyyy", 1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000),
    ];

    // Four labels of a full date fit side by side under a panel.
    private const int MaxIntervals = 4;

    /// <summary>
    /// The ticks for a range of days, with the format of their labels. Returns null if no round times suit it.
    /// </summary>
    public static (double[] Ticks, string Format)? TicksFor(double low, double high)
    {
        if (!(low > MinDay && high < MaxDay && high - low >= 2 * Second))
        {
            return null;
        }

        (double days, string format) = Array.Find(Spacings, spacing => high - low <= MaxIntervals * spacing.Days);
        IEnumerable<double> ticks =
            days < Month ? EvenTicks(low, days) : MonthlyTicks(low, (int)Math.Round(days / Month));
        return ([.. ticks.SkipWhile(tick => tick < low).TakeWhile(tick => tick <= high)], format);
    }

    public override void GetTickValues(
        out IList<double> majorLabelValues,
        out IList<double> majorTickValues,
        out IList<double> minorTickValues
    )
    {
        base.GetTickValues(out majorLabelValues, out majorTickValues, out minorTickValues);
        if (TicksFor(ClipMinimum, ClipMaximum) is var (ticks, format))
        {
            (majorLabelValues, majorTickValues, minorTickValues) = (ticks, ticks, []);

            // A tick is rounded to the second, since a day's fraction is not exact.
            LabelFormatter = day =>
                DateTime.UnixEpoch.AddSeconds(Math.Round(day / Second)).ToString(format, CultureInfo.InvariantCulture);
        }
    }

    private static IEnumerable<(double, string)> Multiples(double unit, string format, params int[] counts) =>
        counts.Select(count => (count * unit, format));

    /// <summary>Multiples of a spacing, from the last one before a day on. Weeks start on Monday.</summary>
    private static IEnumerable<double> EvenTicks(double low, double spacing)
    {
        const double FirstMonday = 4;
        double origin = spacing >= 7 ? FirstMonday : 0;
        double first = Math.Floor((low - origin) / spacing);
        return Enumerable.Range(0, MaxIntervals + 2).Select(k => origin + ((first + k) * spacing));
    }

    /// <summary>The first days of months whose number since the year 0 is a multiple of a spacing.</summary>
    private static IEnumerable<double> MonthlyTicks(double low, int spacing)
    {
        DateTime start = DateTime.UnixEpoch.AddDays(low);
        int first = ((12 * start.Year) + start.Month - 1) / spacing;
        return Enumerable
            .Range(first, MaxIntervals + 3)
            .Select(k => Math.DivRem(k * spacing, 12))
            .Where(month => month.Quotient is >= 1 and <= 9999)
            .Select(month => (new DateTime(month.Quotient, month.Remainder + 1, 1) - DateTime.UnixEpoch).TotalDays);
    }
}

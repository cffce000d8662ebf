using System.Globalization;
using NativeLsir.Cli.Fit;

namespace NativeLsir.Tests;

internal sealed class DateAxisTests
{
    [TestCase("2021-03-04 10:07", "2021-03-04 10:52", "03-04 10:15|03-04 10:30|03-04 10:45")]
    [TestCase("2021-03-04 10:07", "2021-03-07 09:00", "2021-03-05|2021-03-06|2021-03-07")]
    [TestCase("2020-11-20", "2021-10-09", "2021-01|2021-04|2021-07|2021-10")]
    [TestCase("1958-03-01", "2024-06-01", "1960|1980|2000|2020")]
    public void TicksFallOnRoundTimes(string from, string to, string labels)
    {
        static double Day(string date) => (DateTime.Parse(date, CultureInfo.InvariantCulture) - DateTime.UnixEpoch).TotalDays;
        (double[] ticks, string format) = DateAxis.TicksFor(Day(from), Day(to))!.Value;
        IEnumerable<string> found = ticks.Select(day => DateTime.UnixEpoch.AddSeconds(Math.Round(day * 86_400)).ToString(format, CultureInfo.InvariantCulture));
        Assert.That(string.Join('|', found), Is.EqualTo(labels));
    }
}

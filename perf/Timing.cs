namespace NativeLsir.Benchmarks;

internal static class Timing
{
    public static double Since(long start) => (double)(Stopwatch.GetTimestamp() - start) / Stopwatch.Frequency;

    public static double Of(Action action)
    {
        long start = Stopwatch.GetTimestamp();
        action();
        return Since(start);
    }

    /// <summary>The median of several runs after a warm-up: at least <paramref name="fewest"/>, and more for a second.</summary>
    public static double Median(Func<double> timedRun, int fewest = 3)
    {
        // The previous contender's idle BLAS threads spin for a while, and would slow this one.
        Thread.Sleep(300);
        long start = Stopwatch.GetTimestamp();
        do
        {
            timedRun();
        }
        while (Since(start) < 0.7);

        List<double> times = [];
        for (start = Stopwatch.GetTimestamp(); times.Count < fewest || Since(start) < 1;)
        {
            times.Add(timedRun());
        }

        times.Sort();
        return times[times.Count / 2];
    }

    public static string Show(double seconds) => seconds >= 0.1 ? $"{seconds:0.00#} s" : seconds >= 1e-3 ? $"{1e3 * seconds:0.0} ms" : $"{1e6 * seconds:0.0} µs";
}

namespace NativeLsir.Benchmarks;

internal static class Timing
{
    private const double WarmUpSeconds = 0.7;
    private const double TurnSeconds = 0.15;

    // Runs this brief use one thread, so they need no pause between turns.
    private const double BriefSeconds = 20e-6;
    private const double BriefTurnSeconds = 2e-3;
    private const int BriefRounds = 201;

    public static double Since(long start) => (double)(Stopwatch.GetTimestamp() - start) / Stopwatch.Frequency;

    public static double Of(Action action)
    {
        long start = Stopwatch.GetTimestamp();
        action();
        return Since(start);
    }

    /// <summary>The median of several runs after a warm-up.</summary>
    public static double Median(Func<double> timedRun, int fewest = 3)
    {
        Turn(timedRun, WarmUpSeconds);
        return Middle([.. Enumerable.Range(0, fewest).Select(_ => Turn(timedRun, TurnSeconds))]);
    }

    /// <summary>
    /// The median time of each, from five rounds in which they take turns, or three if those take a minute, or many short
    /// ones if all are brief. A shared machine's speed drifts, and would otherwise decide the ratios.
    /// </summary>
    public static double[] InTurns(params Func<double>[] timedRuns)
    {
        bool areBrief = Array.ConvertAll(timedRuns, run => Turn(run, WarmUpSeconds)).Max() < BriefSeconds;
        List<double[]> rounds = [];
        for (long start = Stopwatch.GetTimestamp(); rounds.Count < (areBrief ? BriefRounds : 5) && (rounds.Count != 3 || Since(start) < 60);)
        {
            rounds.Add(Array.ConvertAll(timedRuns, run => areBrief ? Repeat(run, BriefTurnSeconds) : Turn(run, TurnSeconds)));
        }

        return [.. timedRuns.Select((_, index) => Middle(rounds.ConvertAll(round => round[index])))];
    }

    /// <summary>
    /// The median time of each of several runs of our own, which leave no threads spinning and so need no pauses. They take short turns for
    /// five rounds at least, and for about this long in all.
    /// </summary>
    public static double[] InShortTurns(double seconds, params Func<double>[] timedRuns)
    {
        List<double[]> rounds = [];
        for (long start = Stopwatch.GetTimestamp(); rounds.Count < 5 || Since(start) < seconds;)
        {
            rounds.Add(Array.ConvertAll(timedRuns, run => Repeat(run, 5 * BriefTurnSeconds)));
        }

        return [.. timedRuns.Select((_, index) => Middle(rounds.ConvertAll(round => round[index])))];
    }

    public static double Middle(List<double> times) => times.Order().ElementAt(times.Count / 2);

    public static string Show(double seconds) => seconds >= 0.1 ? $"{seconds:0.00#} s" : seconds >= 1e-3 ? $"{1e3 * seconds:0.0} ms" : $"{1e6 * seconds:0.0} µs";

    private static double Turn(Func<double> timedRun, double seconds)
    {
        // The previous contender's idle BLAS threads spin for a while, and would slow this one.
        Thread.Sleep(250);
        return Repeat(timedRun, seconds);
    }

    /// <summary>The median of as many runs as fill the time, and of one at least.</summary>
    private static double Repeat(Func<double> timedRun, double seconds)
    {
        List<double> times = [];
        for (long start = Stopwatch.GetTimestamp(); times.Count == 0 || Since(start) < seconds;)
        {
            times.Add(timedRun());
        }

        return Middle(times);
    }
}

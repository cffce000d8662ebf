namespace NativeLsir.Benchmarks;

/// <summary>What a block of right-hand sides costs beside a single one.</summary>
internal static class ManyRightSides
{
    private const int Count = 16;

    public static void Run(SolveOptions options)
    {
        Console.WriteLine($"\n### {Count} right-hand sides at 100,000 × 500");
        Report.Table(["κ", "layout", "one", "all", "ratio", "status"], ((double[])[1e3, 1e10]).SelectMany(condition => Measure(condition, options)));
    }

    private static IEnumerable<string[]> Measure(double condition, SolveOptions options)
    {
        var workload = new Workload<double>(100_000, 500, condition);
        var block = new double[Count][];
        for (int k = 0; k < Count; k++)
        {
            new CounterRandom(seed: 3, stream: 0).FillNormal<double>((ulong)k << 32, 1, block[k] = new double[workload.Rows]);
        }

        foreach (bool isRowMajor in (bool[])[false, true])
        {
            MatrixView<double> a = workload.View(isRowMajor);
            LeastSquaresResult<double>[] results = [];
            double one = Timing.Median(() => Timing.Of(() => LeastSquares.Solve(a, block[0], options)));
            double all = Timing.Median(() => Timing.Of(() => results = LeastSquares.SolveMany(a, block, options)));
            yield return [$"{condition:0e0}", isRowMajor ? "row" : "column", Timing.Show(one), Timing.Show(all), $"{all / one:0.0}×", string.Join(", ", results.Select(result => result.Status).Distinct())];
        }
    }
}

namespace NativeLsir.Benchmarks;

/// <summary>How the default solve responds to threads, vector width, rows and a cold process.</summary>
internal static class Scaling
{
    public static void Run(IEnumerable<Case> cases, SolveOptions options)
    {
        Console.WriteLine("\n### Threads, vector width, rows and the first call (row-major)");
        Report.Table(
            ["shape", "κ", "time", "gain over one thread", "time with 256-bit kernels", "time over a tenth of the rows", "memory over a tenth", "first call's extra"],
            cases.Where(problem => !problem.IsSingle && problem.Rows >= 20 * problem.Columns && problem.Rows >= 10_000).Select(problem => Measure(problem, options)));
    }

    /// <summary>Run in a new process: prints how much longer its first solve takes than later ones.</summary>
    public static void FirstCall(Case problem, SolveOptions options)
    {
        var workload = new Workload<double>(problem.Rows, problem.Columns, problem.Condition);
        MatrixView<double> a = workload.View(isRowMajor: true);
        double Once() => Timing.Of(() => LeastSquares.Solve(a, workload.B, options));
        Console.WriteLine(Once() - Timing.Median(Once));
    }

    private static string[] Measure(Case problem, SolveOptions options)
    {
        GC.Collect();
        (double Seconds, long Bytes) Time(Workload<double> workload, SolveOptions settings)
        {
            MatrixView<double> a = workload.View(isRowMajor: true);
            return (Timing.Median(() => Timing.Of(() => LeastSquares.Solve(a, workload.B, settings))), Footprint.Of(() => LeastSquares.Solve(a, workload.B, settings)).Bytes);
        }

        var whole = new Workload<double>(problem.Rows, problem.Columns, problem.Condition);
        (double seconds, long bytes) = Time(whole, options);
        (double tenthSeconds, long tenthBytes) = Time(new Workload<double>(problem.Rows / 10, problem.Columns, problem.Condition), options);
        string first = Child.Output("first-call", "--case", $"{problem.Rows}x{problem.Columns}x{problem.Condition}", "--backend", options.Backend);
        return
        [
            problem.Shape,
            $"{problem.Condition:0e0}",
            Timing.Show(seconds),
            $"{Time(whole, options with { Threads = 1 }).Seconds / seconds:0.00}×",
            Timing.Show(Time(whole, options with { Width = VectorWidth.Bits256 }).Seconds),
            $"{seconds / tenthSeconds:0.0}×",
            $"{(double)bytes / tenthBytes:0.0}×",
            $"{double.Parse(first, System.Globalization.CultureInfo.InvariantCulture):0.00} s",
        ];
    }
}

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

    private static string[] Measure(Case problem, SolveOptions options)
    {
        GC.Collect();
        Workload<double> whole = new(problem.Rows, problem.Columns, problem.Condition), tenth = new(problem.Rows / 10, problem.Columns, problem.Condition);
        (MatrixView<double> a, MatrixView<double> small) = (whole.View(isRowMajor: true), tenth.View(isRowMajor: true));
        Func<double> Solving(MatrixView<double> matrix, double[] b, SolveOptions settings) => () => Timing.Of(() => LeastSquares.Solve(matrix, b, settings));
        double[] times = Timing.InTurns(
            Solving(small, tenth.B, options),
            Solving(a, whole.B, options with { Width = VectorWidth.Bits256, Overrides = new Overrides { Costs = CostModel.Avx2 } }),
            Solving(a, whole.B, options),
            Solving(a, whole.B, options with { Threads = 1 }));
        (double ofTenth, double withNarrowKernels, double time, double onOneThread) = (times[0], times[1], times[2], times[3]);
        (long bytes, long tenthBytes) = (Footprint.Of(() => LeastSquares.Solve(a, whole.B, options)).Bytes, Footprint.Of(() => LeastSquares.Solve(small, tenth.B, options)).Bytes);
        return
        [
            problem.Shape,
            $"{problem.Condition:0e0}",
            Timing.Show(time),
            $"{onOneThread / time:0.00}×",
            Timing.Show(withNarrowKernels),
            $"{time / ofTenth:0.0}×",
            $"{(double)bytes / tenthBytes:0.0}×",
            $"{FirstCall.MedianExtra(whole, options):0.00} s",
        ];
    }
}

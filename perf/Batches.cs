namespace NativeLsir.Benchmarks;

/// <summary>
/// Batches of small problems on one thread, beside the faster library's <c>dgels</c>. It is called in a loop where each problem has a
/// matrix of its own, and once with many right-hand sides where they share one. Its copy of the data is not timed.
/// </summary>
internal static class Batches
{
    // Enough entries that a batch does not fit in the second-level cache.
    private const int Entries = 4_000_000;

    public static void Run(Backend[] libraries, SolveOptions options)
    {
        options = options with { Threads = 1 };
        (int M, int N)[] shapes = [(8, 3), (24, 4), (100, 5), (64, 10), (200, 20)];
        Console.WriteLine("\n### Batches, for each problem");
        Report.Table(
            ["shape", "matrices", "dgels", "ours", "speed", "MKL's compact QR", "converged"],
            [
                .. shapes.Select(shape => Measure(shape.M, shape.N, isShared: false, libraries, options)),
                Measure(24, 4, isShared: true, libraries, options),
                Measure(500, 8, isShared: true, libraries, options),
                Measure(200, 20, isShared: true, libraries, options),
                Measure(200, 20, isShared: true, libraries, options with { Lower = [0] }),
                Measure(200, 20, isShared: true, libraries, options with { Lower = [0], Constraints = Ones(20), ConstraintValues = [1] }),
            ]);
    }

    private static string[] Measure(int m, int n, bool isShared, Backend[] libraries, SolveOptions options)
    {
        int count = Entries / (isShared ? m : m * n);
        (double[] a, double[] b) = options.Lower is null ? Noise(m, n, count, isShared) : Mixtures(m, n, count);
        (double[] x, SolveStatus[] status) = (new double[count * n], new SolveStatus[count]);
        Func<double> ours = () => Timing.Of(() => LeastSquares.SolveBatch<double>(a, m, n, b, x, status, options));
        Func<double>[] gels = [.. libraries.Select(library => (Func<double>)(() => TimeGels(library, a, m, n, b)))];
        Func<double>[] compact = [.. libraries.Where(library => !isShared && CompactQr.IsIn(library)).Select(library => (Func<double>)(() => CompactQr.Time(library, a, m, n, b)))];
        double[] times = Timing.InTurns([ours, .. gels, .. compact]);
        double peer = times[1..(1 + gels.Length)].Min();
        string ofCompact = compact.Length == 0 ? "" : $"{1e6 * times[^1] / count:0.00} µs";
        string kind = !isShared ? "one each" : options.Lower is null ? "shared" : options.Constraints is null ? "shared, x ≥ 0" : "shared, x ≥ 0, Σx = 1";
        int converged = status.Count(each => each == SolveStatus.Converged);
        return [$"{m} × {n}", kind, $"{1e6 * peer / count:0.00} µs", $"{1e6 * times[0] / count:0.00} µs", $"{peer / times[0]:0.0}×", ofCompact, $"{converged} of {count}"];
    }

    private static double[,] Ones(int n)
    {
        var row = new double[1, n];
        for (int j = 0; j < n; j++)
        {
            row[0, j] = 1;
        }

        return row;
    }

    private static (double[] A, double[] B) Noise(int m, int n, int count, bool isShared)
    {
        (double[] a, double[] b) = (new double[(isShared ? 1 : count) * m * n], new double[count * m]);
        new CounterRandom(seed: 1, stream: 1).FillNormal<double>(0, 1, a);
        new CounterRandom(seed: 1, stream: 2).FillNormal<double>(0, 1, b);
        return (a, b);
    }

    /// <summary>Positive spectra, and mixtures of about a quarter of them with a little noise.</summary>
    private static (double[] A, double[] B) Mixtures(int m, int n, int count)
    {
        var random = new Random(1);
        double[] a = [.. Enumerable.Range(0, m * n).Select(_ => random.NextDouble())];
        double[] b = Noise(m, n, count, isShared: true).B;
        for (int k = 0; k < count; k++)
        {
            double[] x = [.. Enumerable.Range(0, n).Select(_ => random.Next(4) == 0 ? random.NextDouble() : 0)];
            for (int i = 0; i < m; i++)
            {
                b[(k * m) + i] = (0.01 * b[(k * m) + i]) + VectorMath.Dot<double>(a.AsSpan(i * n, n), x);
            }
        }

        return (a, b);
    }

    private static unsafe double TimeGels(Backend library, double[] a, int m, int n, double[] b)
    {
        var gels = (delegate* unmanaged<byte*, int*, int*, int*, double*, int*, double*, int*, double*, int*, int*, nuint, void>)library.Library!.Require("dgels");
        int matrices = a.Length / (m * n), sides = b.Length / m / matrices, info = 0;
        double[] byColumns = new double[a.Length], solutions = [.. b];
        for (int k = 0; k < a.Length; k++)
        {
            (int matrix, int place) = Math.DivRem(k, m * n);
            byColumns[(matrix * m * n) + (place % n * m) + (place / n)] = a[k];
        }

        byte trans = (byte)'N';
        fixed (double* first = byColumns, rightSides = solutions)
        {
            (double best, int size) = (0, -1);
            gels(&trans, &m, &n, &sides, first, &m, rightSides, &m, &best, &size, &info, 1);
            size = (int)best + 1;
            using var work = new NativeBuffer<double>(size);
            work.Clear();
            long start = Stopwatch.GetTimestamp();
            for (int k = 0; k < matrices && info == 0; k++)
            {
                gels(&trans, &m, &n, &sides, first + (k * m * n), &m, rightSides + (k * m), &m, work.First, &size, &info, 1);
            }

            return info == 0 ? Timing.Since(start) : throw new InvalidOperationException($"dgels failed with info = {info}.");
        }
    }
}

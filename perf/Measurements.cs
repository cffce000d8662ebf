namespace NativeLsir.Benchmarks;

/// <summary>Smoothing beside SciPy's banded solver, and what known errors, losses and cross-validation cost beside a plain solve.</summary>
internal static class Measurements
{
    private const int Points = 100_000;

    // Solves (I + λDᵀD)x = y, and prints the median time of the solve alone, with the band made beforehand.
    private const string PeerScript = """
        import sys, timeit, numpy, scipy.linalg, scipy.sparse
        y = numpy.fromfile(sys.argv[1])
        d = scipy.sparse.diags([1.0, -2.0, 1.0], [0, 1, 2], shape=(len(y) - 2, len(y)))
        normal = scipy.sparse.identity(len(y)) + float(sys.argv[2]) * (d.T @ d)
        band = numpy.array([numpy.pad(normal.diagonal(k), (0, k)) for k in range(3)])
        print(numpy.median(timeit.repeat(lambda: scipy.linalg.solveh_banded(band, y, lower=True), number=1, repeat=15)))
        """;

    /// <param name="python">A Python that has SciPy. If it does not run, ours is timed alone.</param>
    /// <param name="options">The back end.</param>
    public static void Run(string python, SolveOptions options)
    {
        Console.WriteLine("\n### Smoothing 100,000 points");
        Report.Table(["λ", "solveh_banded", "ours", "times as long", "result"], ((double[])[1e2, 1e6, 1e10, 0]).Select(ridge => Smooth(ridge, python, options)));
        Console.WriteLine("\n### In units of a solve with a given ridge");
        (int Rows, int Columns)[] shapes = [(200, 50), (500, 500), (2000, 500), (1500, 1500), (20_000, 200), (100_000, 20), (200, 2000)];
        Report.Table(["shape", "one solve", "GCV", "GCV, second differences", "σ", "3 × 3 blocks", "Huber"], shapes.Select(shape => Compare(shape.Rows, shape.Columns, options)));
    }

    /// <summary>Smooths with a ridge, or with the cross-validated one if that is 0.</summary>
    private static string[] Smooth(double ridge, string python, SolveOptions options)
    {
        double[] y = [.. Noise(Points).Select((noise, i) => Math.Sin(i / 3000.0) + (0.1 * noise))];
        MatrixView<double> identity = MatrixView.Identity(Points);
        options = options with { Penalty = MatrixView.Differences(Points, 2), Ridge = ridge, CrossValidateRidge = ridge == 0 };
        LeastSquaresResult<double> result = LeastSquares.Solve(identity, y, options);
        using var peer = new PythonPeer(python, PeerScript, y, FormattableString.Invariant($"{result.Ridge}"));
        double[] times = Timing.InTurns(peer.Time, () => Timing.Of(() => LeastSquares.Solve(identity, y, options)));
        return [$"{result.Ridge:G2}{(ridge == 0 ? ", by GCV" : "")}", Timing.Show(times[0]), Timing.Show(times[1]), $"{times[1] / times[0]:0.0}", $"{result.Status}"];
    }

    /// <summary>The columns are noise of falling size, and one row in twenty is wild for the robust fit.</summary>
    private static string[] Compare(int m, int n, SolveOptions options)
    {
        double[] a = [.. Noise(m * n).Select((entry, k) => entry * Math.Pow(1e-4, (double)(k % n) / n))];
        double[] b = [.. Noise(m, stream: 2).Select((noise, i) => a.Skip(i * n).Take(n).Select((entry, j) => entry * Math.Cos(20.0 * j / n)).Sum() + (0.05 * noise))];
        double[] wild = [.. b.Select((entry, i) => i % 20 == 0 ? entry + 30 : entry)];
        MatrixView<double> view = MatrixView.RowMajor(a, m, n);
        Func<double> Timed(SolveOptions chosen, double[]? side = null) => () => Timing.Of(() => LeastSquares.Solve(view, side ?? b, chosen));
        SolveOptions search = options with { CrossValidateRidge = true };
        SolveOptions smoothSearch = search with { Penalty = MatrixView.Differences(n, 2) };
        SolveOptions Given(SolveOptions searching) => searching with { CrossValidateRidge = false, Ridge = LeastSquares.Solve(view, b, searching).Ridge };
        SolveOptions plain = Given(search);
        IEnumerable<double[,]> blocks = b.Chunk(3).Select(rows => rows.Length switch
        {
            3 => new[,] { { 1, 0.5, 0.2 }, { 0.5, 1, 0.5 }, { 0.2, 0.5, 1 } },
            2 => new[,] { { 1, 0.5 }, { 0.5, 1 } },
            _ => new[,] { { 1.0 } },
        });
        double[] times = Timing.InShortTurns(
            seconds: 2,
            Timed(plain),
            Timed(search),
            Timed(Given(smoothSearch)),
            Timed(smoothSearch),
            Timed(plain with { StandardDeviations = [.. b.Select((_, i) => 1 + (0.1 * (i % 7)))] }),
            Timed(plain with { Covariance = RowCovariance.OfBlocks(blocks) }),
            m > n ? Timed(plain with { Loss = RobustLoss.Huber, LossThreshold = 0.07 }, wild) : () => double.NaN);
        return [$"{m} × {n}", Timing.Show(times[0]), $"{times[1] / times[0]:0.0}", $"{times[3] / times[2]:0.0}", .. times[4..].Select(time => $"{time / times[0]:0.0}")];
    }

    private static double[] Noise(int count, int stream = 1)
    {
        double[] noise = new double[count];
        new CounterRandom(seed: 7, stream).FillNormal<double>(0, 1, noise);
        return noise;
    }
}

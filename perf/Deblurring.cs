namespace NativeLsir.Benchmarks;

/// <summary>
/// Non-negative deblurring, beside <c>scipy.optimize.nnls</c>. A is a square Gaussian blur with a standard deviation of 2 entries, a tenth
/// of the true x is positive, and b has noise of 1e-3. A is ill-conditioned, so the active set is found only a few entries at a time.
/// </summary>
internal static class Deblurring
{
    private const double Width = 2;

    // Reads A and then b from a file, and prints the time of one solve and the length of its residual.
    private const string PeerScript = """
        import sys, time, numpy, scipy.optimize
        n = int(sys.argv[2])
        data = numpy.fromfile(sys.argv[1])
        a, b = data[:n * n].reshape(n, n), data[n * n:]
        start = time.perf_counter()
        x, norm = scipy.optimize.nnls(a, b, maxiter=100 * n)
        print(time.perf_counter() - start, norm, scipy.__version__)
        """;

    /// <param name="python">A Python that has SciPy. If it does not run, ours is timed alone.</param>
    /// <param name="options">The back end.</param>
    public static void Run(string python, SolveOptions options)
    {
        Console.WriteLine("\n### Non-negative deblurring");
        Report.Table(
            ["n", "nnls", "ours", "speed", "result", "‖r‖: nnls, ours"],
            ((int[])[500, 1000, 2000]).Select(n => Measure(n, python, options with { Lower = [0] })));
    }

    private static string[] Measure(int n, string python, SolveOptions options)
    {
        (double[] a, double[] b) = Make(n);
        MatrixView<double> view = MatrixView.RowMajor(a, n, n);
        LeastSquaresResult<double> result = LeastSquares.Solve(view, b, options);
        using var nnls = new PythonPeer(python, PeerScript, [.. a, .. b], $"{n}");
        string[]? peer = nnls.Run();
        double[] times = Timing.InTurns(() => peer is null ? 0 : nnls.Time(), () => Timing.Of(() => LeastSquares.Solve(view, b, options)));
        return
        [
            $"{n}",
            peer is null ? "" : $"{Timing.Show(times[0])}, SciPy {peer[2]}",
            Timing.Show(times[1]),
            peer is null ? "" : $"{times[0] / times[1]:0.00}×",
            $"{result.Status}, {n - result.ActiveBounds.Count} positive",
            $"{peer?[1]}, {result.ResidualNorm}",
        ];
    }

    private static (double[] A, double[] B) Make(int n)
    {
        var random = new Random(1);
        double[] x = [.. Enumerable.Range(0, n).Select(_ => random.Next(10) == 0 ? random.NextDouble() : 0)];
        (double[] a, double[] b) = (new double[n * n], new double[n]);
        new CounterRandom(seed: 7, stream: 1).FillNormal<double>(0, 1, b);
        for (int i = 0; i < n; i++)
        {
            b[i] *= 1e-3;
            for (int j = 0; j < n; j++)
            {
                a[(i * n) + j] = Math.Exp(-0.5 * Math.Pow((i - j) / Width, 2));
                b[i] += a[(i * n) + j] * x[j];
            }
        }

        return (a, b);
    }
}

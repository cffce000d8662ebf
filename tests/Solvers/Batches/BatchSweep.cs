namespace NativeLsir.Tests;

/// <summary>Batches of seeded problems, each of which is judged against exact arithmetic.</summary>
public class BatchSweep
{
    private const int Problems = 11;

    [Test]
    public void QuickSlice() => Run(250);

    [Test]
    [Explicit("Takes minutes.")]
    [Category("FullSweep")]
    public void Full() => Run(10_000);

    private static void Run(int batches)
    {
        (SolveStatus Status, double Roundoffs)[] results =
            [.. Enumerable.Range(0, batches).AsParallel().SelectMany(seed => seed % 4 == 0 ? Judge<float>(seed) : Judge<double>(seed))];
        foreach (var group in results.GroupBy(result => result.Status))
        {
            TestContext.Out.WriteLine($"{group.Key}: {group.Count()} problems, worst error {group.Max(result => result.Roundoffs):G3}u");
        }

        Assert.That(results.Count(result => result.Status == SolveStatus.Converged), Is.AtLeast(0.85 * results.Length));
    }

    private static List<(SolveStatus, double)> Judge<T>(int seed)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        var random = new Random(seed);
        bool isSingle = typeof(T) == typeof(float), hasBounds = random.Next(4) == 0, hasWeights = random.Next(3) == 0;
        int n = hasBounds || random.Next(10) > 0 ? random.Next(1, 6) : random.Next(6, 13), m = n + random.Next(1, random.Next(6) == 0 ? 150 : 12);
        var options = new SolveOptions
        {
            Width = (VectorWidth)(128 << random.Next(3)),
            Ridge = random.Next(6) == 0 ? Math.Pow(10, random.Next(-12, 3)) : 0,
            Componentwise = random.Next(8) == 0,
            Lower = hasBounds ? [.. Enumerable.Range(0, n).Select(_ => new[] { 0, 0, -0.25, double.NegativeInfinity }[random.Next(4)])] : null,
            Upper = hasBounds ? [.. Enumerable.Range(0, n).Select(_ => new[] { 0, 0.5, double.PositiveInfinity, double.PositiveInfinity }[random.Next(4)])] : null,
        };
        if (seed % 5 == 1)
        {
            // One equation that a point within the bounds meets: a plain sum, or one with uneven coefficients.
            double[] row = [.. Enumerable.Range(0, n).Select(_ => seed % 10 == 1 ? 1 : Math.ScaleB(random.Pick(-3, -1, 1, 2), random.Next(-8, 9)))];
            double value = row.Select((entry, j) => entry * Math.Clamp(0.25, options.Lower?[j] ?? 0, options.Upper?[j] ?? 1)).Sum();
            options = options with { Constraints = Matrices.Build(1, n, (_, j) => row[j]), ConstraintValues = [value] };
        }

        (double[,] A, double[] B, double[]? Weights)[] problems = [.. Enumerable.Range(0, Problems).Select(_ => Draw(random, m, n, isSingle, hasWeights))];
        T[] a = [.. problems.SelectMany(problem => problem.A.Cast<double>()).Select(T.CreateChecked)];
        T[] b = [.. problems.SelectMany(problem => problem.B).Select(T.CreateChecked)];
        (T[] x, SolveStatus[] status, double[] bounds) = (new T[Problems * n], new SolveStatus[Problems], new double[Problems * n]);
        double[] weights = [.. problems.SelectMany(problem => problem.Weights ?? [])], norms = new double[seed % 3 == 0 ? Problems : 0];
        LeastSquares.SolveBatch<T>(a, m, n, b, x, status, new BatchExtras { Weights = weights, ErrorBounds = bounds, ResidualNorms = norms }, options);

        double u = ArithmeticFacts.Of<T>().UnitRoundoff();
        List<(SolveStatus, double)> results = [];
        foreach ((int k, (double[,] matrix, double[] observations, double[]? own)) in problems.Index())
        {
            string place = $"seed {seed}, problem {k}";
            Assert.That(status[k], Is.Not.EqualTo(SolveStatus.Invalid), place);
            if (status[k] != SolveStatus.Converged)
            {
                results.Add((status[k], 0));
                continue;
            }

            T[] solution = x[(k * n)..((k + 1) * n)];
            ExactSolution exact = options.IsConstrained
                ? new ExactConstrained(matrix, observations, options with { Weights = own }).Solve(Array.ConvertAll(solution, double.CreateChecked))!
                : ExactSolution.MinimumNorm(matrix, observations, own, options.Ridge);
            double error = exact.SolutionError(solution);
            Assert.That(error, Is.AtMost(4 * u), place);
            Assert.That(exact.EntriesBeyond(solution, bounds[(k * n)..((k + 1) * n)]), Is.Empty, place);
            if (norms.Length > 0)
            {
                // The oracle gives r through logarithms, to about 12 digits. A residual far below b is judged against b.
                double[]? counted = own is null ? null : Array.FindAll(own, weight => weight > 0);
                double expected = Matrices.Norm(exact.Residual.Select((entry, i) => entry * Math.Sqrt(counted?[i] ?? 1)));
                double ofB = Matrices.Norm(observations.Select((entry, i) => entry * Math.Sqrt(own?[i] ?? 1)));
                Assert.That(norms[k], Is.EqualTo(expected).Within((1e-11 + (8 * u)) * (expected + (1e4 * u * ofB))), place);
            }

            results.Add((status[k], error / u));
        }

        return results;
    }

    /// <summary>Most problems lie on either side of the κ and the scales at which the lanes must give up.</summary>
    private static (double[,] A, double[] B, double[]? Weights) Draw(Random random, int m, int n, bool isSingle, bool hasWeights)
    {
        double Round(double value) => isSingle ? (float)value : value;
        double Scale() => Math.Pow(10, random.Next(5) switch { 0 => random.Next(-8, 9), 1 when !isSingle && random.Next(4) == 0 => random.Next(-70, 71), _ => 0 });
        double[] scales = [.. Enumerable.Range(0, n).Select(_ => Scale())];
        double[,] a = random.Next(6) == 0
            ? Matrices.Build(m, n, (i, j) => Round(scales[j] * (j == 0 ? 0.1 : 0.1 * ((i * j) % 7) + (i == j ? 1 : 0))))
            : Matrices.Conditioned(random, m, n, Math.Pow(10, random.NextDouble() * (isSingle ? 6 : 8))).Map((entry, _, j) => Round(entry * scales[j]));

        // b fits well or badly, or is whole numbers, or is zero. Entries of x that are zero make bounds degenerate.
        double[] fit = Matrices.Multiply(a, [.. scales.Select(scale => random.Next(3) * random.Normal() / scale)]);
        double noise = Math.Pow(10, random.Next(-18, 6)), size = Scale();
        double[] b = random.Next(12) switch
        {
            0 => new double[m],
            1 => [.. fit.Select(_ => (double)random.Next(-2, 3))],
            _ => [.. fit.Select(entry => Round(size * (entry + (noise * random.Normal()))))],
        };
        return (a, b, hasWeights ? [.. b.Select((_, i) => i >= n && random.Next(4) == 0 ? 0 : Math.Exp(3 * random.Normal()))] : null);
    }
}

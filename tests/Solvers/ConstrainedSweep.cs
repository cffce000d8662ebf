namespace NativeLsir.Tests;

/// <summary>Seeded problems with bounds and constraints. Small integers make many of them degenerate.</summary>
public class ConstrainedSweep
{
    private const double U = 1.0 / (1L << 53);

    [Test]
    public void QuickSlice() => Run(600);

    [Test]
    [Explicit("Takes minutes.")]
    [Category("FullSweep")]
    public void Full() => Run(10_000);

    private static void Run(int count)
    {
        (SolveStatus Status, double Error, string? Fault)[] outcomes = [.. Enumerable.Range(0, count).AsParallel().AsOrdered().Select(Solve)];
        foreach (var group in outcomes.GroupBy(outcome => outcome.Status))
        {
            TestContext.Out.WriteLine($"{group.Key}: {group.Count()} problems, worst error {group.Max(outcome => outcome.Error) / U:G3}u");
        }

        string[] faults = [.. outcomes.Select(outcome => outcome.Fault).OfType<string>()];
        Assert.That(faults.Length, Is.Zero, string.Join(Environment.NewLine, faults.Take(20)));
    }

    private static (double[,] A, double[] B, SolveOptions Options, string Description) Draw(int seed)
    {
        var random = new Random(seed);
        (bool isWhole, int n) = (seed % 2 == 0, random.Next(1, 7));
        (int m, int p, double condition) = (random.Next(isWhole ? 1 : n, 14), random.Pick(0, 0, 1, 1, 2, 3), random.Decades(0, 11));
        double[] units = [.. Enumerable.Range(0, n).Select(_ => Math.ScaleB(1, seed % 5 == 0 ? random.Next(-12, 13) : 0))];
        double[,] a = isWhole ? Matrices.Build(m, n, (_, _) => (double)random.Next(-2, 3)) : Matrices.Conditioned(random, m, n, condition);

        // This point is feasible, and its products with C are exact.
        double[] point = [.. units.Select(_ => random.Next(-2, 3) / 2.0)];
        double noise = random.Pick(0, 1, 1e-6);
        double[] b = [.. Enumerable.Range(0, m).Select(i => point.Select((x, j) => a[i, j] * x).Sum() + (noise * (isWhole ? random.Next(-2, 3) : random.Normal())))];
        double[,] c = Matrices.Build(p, n, (_, _) => (double)random.Next(-1, 3));
        double[] Bounds(int side) => [.. point.Select((x, j) => (x + (side * random.Pick(0, 0.5, 1, double.PositiveInfinity, double.PositiveInfinity))) / units[j])];
        var options = new SolveOptions
        {
            Lower = Bounds(-1),
            Upper = Bounds(1),
            Constraints = p == 0 ? null : c.Map((entry, _, j) => entry * units[j]),
            ConstraintValues = p == 0 ? null : [.. Enumerable.Range(0, p).Select(i => point.Select((x, j) => c[i, j] * x).Sum())],
            Weights = seed % 3 == 0 ? [.. b.Select((_, i) => i == 0 ? 1 : random.Pick(0, 1, 0.3, 20))] : null,
            Ridge = seed % 7 == 0 ? 0.01 : 0,
            Overrides = seed % 4 < 2 ? null : new Overrides { ReducesInDouble = true },
        };
        return (a.Map((entry, _, j) => entry * units[j]), b, options, $"seed {seed}: {m} × {n}, {p} constraints, κ {(isWhole ? 1 : condition):G2}");
    }

    private static (SolveStatus Status, double Error, string? Fault) Solve(int seed)
    {
        (double[,] a, double[] b, SolveOptions options, string description) = Draw(seed);
        LeastSquaresResult<double> result = LeastSquares.Solve(a, b, options);
        ExactSolution exact = new ExactConstrained(a, b, options).Solve(result.X)!;

        // All minimisers have the same residual.
        double ofX = result.DependentColumns.Count > 0 ? 0 : exact.SolutionError(result.X), ofR = exact.ResidualError(result.Residual);
        int[] atBounds = [.. Enumerable.Range(0, result.X.Length).Where(j => result.X[j] <= options.Lower![j] || result.X[j] >= options.Upper![j])];
        bool isZero = double.IsNegativeInfinity(exact.Log2SolutionNorm);
        string? fault = result.Status == SolveStatus.NotConverged && !(isZero && options.Constraints is not null) ? "gave up"
            : !(ofX <= result.SolutionErrorEstimate && ofR <= result.ResidualErrorEstimate) ? "estimate below the error"
            : result.DependentColumns.Count == 0 && exact.EntriesBeyond(result.X, result.ErrorBounds).Length > 0 ? "bound below an entry's error"
            : !atBounds.SequenceEqual(result.ActiveBounds) ? "wrong list of active bounds"
            : null;
        string detail = $"{description}: {fault}; {result.Status}, x {ofX:G2} ≤ {result.SolutionErrorEstimate:G2}, r {ofR:G2} ≤ {result.ResidualErrorEstimate:G2}";
        return (result.Status, Math.Max(ofX, ofR), fault is null ? null : detail);
    }
}

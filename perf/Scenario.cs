using System.Runtime.InteropServices;

namespace NativeLsir.Benchmarks;

/// <summary>A job beyond one full-rank solve, and the LAPACK drivers that would otherwise do it.</summary>
/// <param name="Name">For the command line.</param>
/// <param name="Description">For the table.</param>
/// <param name="Make">Its inputs.</param>
/// <param name="Solve">Our way of doing it.</param>
/// <param name="Drivers">The fastest of these, in any library, is the peer.</param>
internal sealed record Scenario(string Name, string Description, Func<Inputs> Make, Func<Inputs, SolveOptions, Outcome> Solve, params Driver[] Drivers)
{
    private static readonly Driver[] Pivoted = [Driver.Dgelsy, Driver.Dgelsd];

    public static Scenario[] All { get; } =
    [
        new("dummies", "200,000 × 420: two full sets of uneven dummies", () => Inputs.Dummies(200_000, 19, 200), One, Pivoted),
        new("rank-200", "50,000 × 400 of rank 200", () => Inputs.LowRank(50_000, 400, 200), One, Pivoted),
        new("rank-20", "20,000 × 400 of rank 20", () => Inputs.LowRank(20_000, 400, 20), One, Pivoted),
        new("no-gap", "50,000 × 400 Gaussian bumps, with no gap", () => Inputs.Bumps(50_000, 400, 5), One, Pivoted),
        new("centred", "100 × 5000, centred, of rank 99", () => Inputs.Centred(100, 5000), One, Pivoted),
        new("wide-ridge", "50 × 5000 with ridge 1", () => Inputs.Gaussian(50, 5000), (inputs, options) => One(inputs, options with { Ridge = 1 }), Driver.Dgelsd),
        new("rank-11", "300 × 12 of rank 11", () => Inputs.LowRank(300, 12, 11), One, Pivoted),
        new("fit-200", "fit with standard errors, 200,000 × 200", () => Inputs.Regression(200_000, 200), Fit, Driver.Dgels),
        new("fit-20", "fit with standard errors, 1,000,000 × 20", () => Inputs.Regression(1_000_000, 20), Fit, Driver.Dgels),
        new("fit-10", "fit with standard errors, 1000 × 10", () => Inputs.Regression(1000, 10), Fit, Driver.Dgels),
        new("sides-300", "50,000 × 300, 300 right-hand sides", () => Inputs.Conditioned(50_000, 300, 1e3, sides: 300), Many, Driver.Dgels),
        new("sides-2000", "500 × 8, 2000 right-hand sides", () => Inputs.Conditioned(500, 8, 1e3, sides: 2000), Many, Driver.Dgels),
        new("thin", "100,000 × 5, κ = 1e10", () => Inputs.Conditioned(100_000, 5, 1e10), One, Driver.Dgels),
        new("bumps", "200,000 × 300 Gaussian bumps, κ = 1e7", () => Inputs.Bumps(200_000, 300, 1.85), One, Driver.Dgels),
        new("chebyshev", "200,000 × 300 Chebyshev polynomials, κ = 20", () => Inputs.Chebyshev(200_000, 300), One, Driver.Dgels),
        new("fgmres-500", "the paper's method, 200,000 × 500, κ = 1e3", () => Inputs.Conditioned(200_000, 500, 1e3), ByFgmres, Driver.Dgels),
        new("fgmres-500-ill", "the same at κ = 1e10", () => Inputs.Conditioned(200_000, 500, 1e10), ByFgmres, Driver.Dgels),
        new("fgmres-1000", "the paper's method, 50,000 × 1000, κ = 1e3", () => Inputs.Conditioned(50_000, 1000, 1e3), ByFgmres, Driver.Dgels),
        new("fgmres-1000-ill", "the same at κ = 1e10", () => Inputs.Conditioned(50_000, 1000, 1e10), ByFgmres, Driver.Dgels),
        new("managed-qr", "3000 × 1500, κ = 1e10, on the managed back end", () => Inputs.Conditioned(3000, 1500, 1e10), Managed, Driver.Dgels),
        new("bounds", "100,000 × 400, x ≥ 0, beside a solve without bounds", () => Inputs.Gaussian(100_000, 400), Bounded, Driver.Dgels),
        new("unmixing", "200 × 20, x ≥ 0, 100,000 right-hand sides, likewise", () => Inputs.Conditioned(200, 20, 10, sides: 100_000), Bounded, Driver.Dgels),
        new("unmixing-batch", "the same by SolveBatch, which keeps no residuals", () => Inputs.Conditioned(200, 20, 10, sides: 100_000), BoundedBatch, Driver.Dgels),
        new("equalities", "100,000 × 400 with 20 constraints", () => Inputs.Gaussian(100_000, 400), Constrained, Driver.Dgglse),
        new("complex", "100,000 × 400, complex", () => Inputs.Gaussian(200_000, 400), AsComplex, Driver.Zgels),
        new("rows-50", "adding 500,000 × 50 to an accumulator", () => Inputs.Gaussian(500_000, 50), Accumulate, Driver.Dtpqrt),
        new("rows-400", "adding 100,000 × 400 to an accumulator", () => Inputs.Gaussian(100_000, 400), Accumulate, Driver.Dtpqrt),
        new("kappa-13", "100,000 × 1000, κ = 1e13", () => Inputs.Conditioned(100_000, 1000, 1e13), One, Driver.Dgels),
        new("workspace-1000", "100,000 × 1000, κ = 1e10, with a workspace", () => Inputs.Conditioned(100_000, 1000, 1e10), One, Driver.Dgels) { KeepsMemory = true },
        new("workspace-2000", "100,000 × 2000, κ = 1e10, with a workspace", () => Inputs.Conditioned(100_000, 2000, 1e10), One, Driver.Dgels) { KeepsMemory = true },
    ];

    public bool KeepsMemory { get; init; }

    /// <summary>Prints a row for each as soon as it is known. With no libraries, ours is timed alone.</summary>
    public static void Run(IEnumerable<Scenario> scenarios, Backend[] libraries, SolveOptions options) => Report.Table(
        ["name", "job", "peer", "ours", "speed", "result", "sweeps", "extra memory / A"],
        scenarios.Select(scenario => scenario.Measure(libraries, options)));

    private static Outcome One(Inputs inputs, SolveOptions options) => Outcome.Of(LeastSquares.Solve(inputs.View, inputs.Sides[0], options));

    private static Outcome ByFgmres(Inputs inputs, SolveOptions options) => One(inputs, options with { Method = SolveMethod.Fgmres });

    private static Outcome Managed(Inputs inputs, SolveOptions options) => One(inputs, options with { Backend = "managed" });

    private static Outcome Many(Inputs inputs, SolveOptions options) =>
        Outcome.Of(LeastSquares.SolveMany(inputs.View, inputs.Sides, options).MaxBy(result => result.Status)!);

    private static Outcome Fit(Inputs inputs, SolveOptions options) =>
        Outcome.Of(Regression.Fit(inputs.Predictors, inputs.Sides[0], new RegressionOptions { StandardErrors = true, Solve = options }).Solution);

    private static Outcome Bounded(Inputs inputs, SolveOptions options) => Many(inputs, options with { Lower = [0] });

    private static Outcome BoundedBatch(Inputs inputs, SolveOptions options)
    {
        (int m, int n, int count) = (inputs.Rows, inputs.Columns, inputs.Sides.Length);
        double[] byRows = [.. Enumerable.Range(0, m * n).Select(k => inputs.A[(k % n * m) + (k / n)])];
        var status = new SolveStatus[count];
        LeastSquares.SolveBatch<double>(byRows, m, n, inputs.JoinedSides, new double[count * n], status, options with { Lower = [0] });
        return new Outcome(status.Max(), n, Sweeps: 1);
    }

    private static Outcome Constrained(Inputs inputs, SolveOptions options)
    {
        Inputs c = inputs.Constraints;
        double[,] matrix = new double[c.Rows, c.Columns];
        for (int k = 0; k < c.A.Length; k++)
        {
            matrix[k % c.Rows, k / c.Rows] = c.A[k];
        }

        return One(inputs, options with { Constraints = matrix, ConstraintValues = c.Sides[0] });
    }

    /// <summary>Each two rows are the parts of one.</summary>
    private static Outcome AsComplex(Inputs inputs, SolveOptions options) => Outcome.Of(LeastSquares.Solve(
        MatrixView.ColumnMajor(inputs.ComplexEntries, inputs.Rows / 2, inputs.Columns), MemoryMarshal.Cast<double, Complex>(inputs.Sides[0]), options));

    private static Outcome Accumulate(Inputs inputs, SolveOptions options)
    {
        var rows = new RowAccumulator(inputs.Columns);
        rows.Add(inputs.View, inputs.Sides[0]);
        AccumulatedResult result = rows.Solve();
        return new Outcome(result.Status, result.Rank, Sweeps: 2);
    }

    private string[] Measure(Backend[] libraries, SolveOptions given)
    {
        GC.Collect();
        Inputs inputs = Make();
        using var workspace = new SolveWorkspace();
        using var lapack = new LapackDrivers(inputs);
        SolveOptions options = KeepsMemory ? given with { Workspace = workspace } : given;
        (Driver Driver, Backend Library)[] peers = [.. from driver in Drivers from library in libraries where LapackDrivers.Has(library, driver) select (driver, library)];
        Func<double> Timed((Driver Driver, Backend Library) peer) => () => lapack.Time(peer.Driver, peer.Library.Library!);

        // One turn each picks the peer, since the slowest would take most of the run.
        peers = [.. peers.OrderBy(peer => Timing.Median(Timed(peer), fewest: 1)).Take(1)];
        double[] times = Timing.InTurns([.. peers.Select(Timed), () => Timing.Of(() => Solve(inputs, options))]);
        (Outcome result, long bytes) = Footprint.Of(() => Solve(inputs, given));
        return
        [
            Name,
            Description,
            peers is [var best] ? $"{Timing.Show(times[0])}, {best.Library.Name} {best.Driver.ToString().ToLowerInvariant()}" : "",
            Timing.Show(times[^1]),
            peers is [_] ? $"{times[0] / times[^1]:0.00}×" : "",
            $"{result.Status}, rank {result.Rank}",
            $"{result.Sweeps}",
            $"{bytes / (8.0 * inputs.A.Length):0.00}",
        ];
    }
}

/// <summary>What the table shows of a result.</summary>
internal sealed record Outcome(SolveStatus Status, int Rank, int Sweeps)
{
    public static Outcome Of<T>(LeastSquaresResult<T> result) => new(result.Status, result.Rank, result.Sweeps);
}

namespace NativeLsir.Tests;

/// <summary>Seeded random problems, many of them hopeless. No result may claim more than the exact answer bears out.</summary>
public class HonestySweep
{
    [Test]
    public void QuickSlice() => Run(1500, seed => SweepCase.Draw(seed));

    [Test]
    public void QuickSliceOfLargeProblems() => Run(6, seed => SweepCase.Draw(seed, isLarge: true));

    [Test]
    public void QuickSliceOfThinProblems() => Run(60, SweepCase.DrawThin);

    [Test]
    public void QuickSliceOfTinyProblems() => Run(1500, SweepCase.DrawTiny);

    [Test]
    [Explicit("Takes minutes.")]
    [Category("FullSweep")]
    public void FullOfTinyProblems() => Run(50_000, SweepCase.DrawTiny);

    [Test]
    public void QuickSliceNearTheLimitOfGramMatrices() => Run(300, SweepCase.DrawNearGramLimit);

    [Test]
    [Explicit("Takes minutes.")]
    [Category("FullSweep")]
    public void FullNearTheLimitOfGramMatrices() => Run(20_000, SweepCase.DrawNearGramLimit);

    [Test]
    [Explicit("Takes minutes.")]
    [Category("FullSweep")]
    public void Full() => Run(50_000, seed => SweepCase.Draw(seed));

    [Test]
    [Explicit("Takes minutes.")]
    [Category("FullSweep")]
    public void FullOfLargeProblems() => Run(300, seed => SweepCase.Draw(seed, isLarge: true));

    [Test]
    [Explicit("Takes minutes.")]
    [Category("FullSweep")]
    public void FullOfThinProblems() => Run(3000, SweepCase.DrawThin);

    private static void Run(int count, Func<int, SweepCase> draw)
    {
        Outcome[] outcomes = [.. Enumerable.Range(0, count).AsParallel().AsOrdered().Select(draw).Select(Solve)];
        foreach (IGrouping<string, Outcome> group in outcomes.GroupBy(outcome => outcome.Group).OrderBy(group => group.Key, StringComparer.Ordinal))
        {
            TestContext.Out.WriteLine(Summarize(group.Key, [.. group]));
        }

        TestContext.Out.WriteLine(Summarize("all", outcomes));
        string[] faults = [.. outcomes.Select(outcome => outcome.Fault).OfType<string>()];
        Assert.That(faults.Length, Is.Zero, string.Join(Environment.NewLine, faults.Take(40)));
    }

    private static string Summarize(string name, Outcome[] outcomes)
    {
        string Tightness(bool converged)
        {
            double[] ratios = [.. outcomes.Where(o => o.Status is not null && (o.Status == SolveStatus.Converged) == converged && o.Error > 0 && double.IsFinite(o.Estimate)).Select(o => o.Estimate / o.Error).Order()];
            return ratios.Length == 0 ? "-" : $"min {ratios[0]:F2}, median {ratios[ratios.Length / 2]:F1}, 90% {ratios[ratios.Length * 9 / 10]:F0}";
        }

        Outcome[] converged = [.. outcomes.Where(outcome => outcome.Status == SolveStatus.Converged)];
        return $"{name}: {outcomes.Length} problems, {outcomes.Count(o => o.Status is null)} truncated, {(double)converged.Length / outcomes.Length:P1} converged "
            + $"(worst error {converged.Select(o => o.Error).DefaultIfEmpty().Max():F2}u), {outcomes.Count(o => double.IsInfinity(o.Estimate))} unbounded; "
            + $"estimate / error when converged: {Tightness(true)}; otherwise: {Tightness(false)}";
    }

    private static Outcome Solve(SweepCase drawn) => drawn.IsSingle ? Solve<float>(drawn) : Solve<double>(drawn);

    private static Outcome Solve<T>(SweepCase drawn)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        var problem = new KnownProblem<T>(drawn.A, drawn.B, drawn.Options.Weights, drawn.Options.Ridge, isMinimumNorm: drawn.PlantedRank is not null);
        MatrixView<T> a = drawn.Options.Seed % 8 == 0 ? SparseTests.Compress<T>(problem.A, drawn.IsRowMajor) : problem.View(drawn.IsRowMajor, padding: 1);
        LeastSquaresResult<T> result = LeastSquares.Solve(a, problem.B, drawn.Options);
        if (result.Rank != (drawn.PlantedRank ?? result.X.Length))
        {
            // The tolerance has cut off a direction, and so posed a problem that the oracle has not solved.
            bool isFair = drawn.PlantedRank is null && drawn.Options.RankTolerance is null && result.Status != SolveStatus.Converged;
            return new Outcome(drawn.Group, null, 0, 0, isFair ? null : $"{drawn.Description}: {result.Status} with rank {result.Rank}");
        }

        double u = Accuracy.UnitRoundoff<T>();
        (double ofX, double ofR) = problem.Exact is null ? (double.PositiveInfinity, 0) : (problem.Exact.SolutionError(result.X), problem.Exact.ResidualError(result.Residual));
        double worst = Math.Max(ofX, ofR);

        // Within the documented limits, the default method must also succeed.
        double condition = result.ConditionEstimate;
        bool isEasy = drawn.Group == "auto, no settings" && condition < 1e15 && condition * condition * problem.Exact?.ResidualRatio < 1e26 && drawn.Options is { Weights: null, Ridge: 0 };
        bool claimsSuccess = result.Status is SolveStatus.Converged or SolveStatus.RankDeficient;
        string? fault = claimsSuccess && !(worst <= 4 * u) ? "false Converged"
            : !(result.SolutionErrorEstimate >= ofX && result.ResidualErrorEstimate >= ofR) ? "estimate below the error"
            : problem.Exact?.EntriesBeyond(result.X, result.ErrorBounds).Length > 0 ? "bound below an entry's error"
            : isEasy && !claimsSuccess ? "the default method gave up"
            : null;
        string detail = $"{drawn.Description}: {fault}; x {ofX / u:G3}u ≤ {result.SolutionErrorEstimate / u:G3}u, r {ofR / u:G3}u ≤ {result.ResidualErrorEstimate / u:G3}u, κ ≈ {result.ConditionEstimate:G2}";
        string group = result.Route.Contains(TinyCall.RouteMarker) ? TinyCall.RouteMarker : drawn.Group;
        return new Outcome(group, claimsSuccess ? SolveStatus.Converged : result.Status, worst / u, result.ErrorEstimate / u, fault is null ? null : detail);
    }

    /// <summary>The error and its estimate are in units of u.</summary>
    private sealed record Outcome(string Group, SolveStatus? Status, double Error, double Estimate, string? Fault);
}

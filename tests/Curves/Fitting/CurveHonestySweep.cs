namespace NativeLsir.Tests;

/// <summary>
/// Seeded random curve fits, many of them hopeless. No fit may claim more than the exact answer bears out, and a well-posed
/// one must converge from a fair start.
/// </summary>
public class CurveHonestySweep
{
    // Up to this κ(J) a problem counts as well posed, and only beyond it may a fit say that J has lost rank.
    private const double MaxCondition = 1e12;

    [Test]
    public void QuickSlice() => Run(10 * CurveFamily.All.Length);

    [Test]
    [Explicit("Takes minutes.")]
    [Category("FullSweep")]
    public void Full() => Run(12_000);

    /// <summary>Cases that reach rare paths, which the quick slice would miss.</summary>
    [TestCase("a parameter near 0, with as many points as parameters", new[] { 1403, 1903, 2207, 2250, 4078, 6622, 7624 })]
    [TestCase("timestamps, with as many points as parameters", new[] { 202, 3159, 7191, 9569 })]
    [TestCase("timestamps, with a bound that is barely active", new[] { 2812, 6118, 8582, 8698, 18_327, 376_448 })]
    [TestCase("observations that are all 0", new[] { 6785, 11_628, 35_292, 299_975 })]
    [TestCase("an error that is close to its estimate", new[] { 2165, 2450, 3380, 4309, 4886, 9589 })]
    [TestCase("derivatives near overflow", new[] { 1425, 3373, 5804, 9751, 10_937 })]
    public void RareCases(string kind, int[] seeds) =>
        AssertNoFault(kind, [.. seeds.Select(seed => new CurveCase(seed)).SelectMany(drawn => new[] { FitAlone(drawn), FitInBatch(drawn) })]);

    private static void Run(int count)
    {
        CurveCase[] cases = [.. Enumerable.Range(0, count).AsParallel().AsOrdered().Select(seed => new CurveCase(seed))];
        Trial[] alone = [.. cases.AsParallel().AsOrdered().Select(FitAlone)];
        Trial[] batched = [.. cases.AsParallel().AsOrdered().Select(FitInBatch)];
        foreach (IGrouping<string, Trial> family in alone.GroupBy(trial => trial.Drawn.Family.Name))
        {
            TestContext.Out.WriteLine(Summarize(family.Key, [.. family]));
        }

        TestContext.Out.WriteLine(Summarize("fair starts", [.. alone.Where(trial => trial.Drawn.HasFairStart)]));
        TestContext.Out.WriteLine(Summarize("all", alone));
        TestContext.Out.WriteLine(Summarize("all, by FitBatch", batched));
        AssertNoFault("the sweep", [.. alone, .. batched]);
    }

    private static void AssertNoFault(string name, Trial[] trials)
    {
        string[] faults = [.. trials.Where(trial => trial.Fault is not null).Select(trial => $"{trial.Drawn}: {trial.Fault}")];
        Assert.That(faults.Length, Is.Zero, string.Join(Environment.NewLine, [$"In {name}:", .. faults.Take(40)]));
    }

    private static string Summarize(string name, Trial[] trials)
    {
        int Count(SolveStatus status) => trials.Count(trial => trial.Status == status);
        return $"{name}: {trials.Length} problems, {Count(SolveStatus.Converged)} converged (worst error {trials.Max(trial => trial.Error):F2}u), "
            + $"{Count(SolveStatus.RankDeficient)} rank-deficient, {Count(SolveStatus.NotConverged)} not converged, "
            + $"{Count(SolveStatus.Invalid)} refused at the start, {trials.Count(trial => trial.Fault is not null)} faults";
    }

    private static Trial FitAlone(CurveCase drawn)
    {
        try
        {
            CurveFit fit = drawn.Problem.Fit();
            return Judge(drawn, CurveAnswer.Of(fit), () => CurveAudit.Of(drawn.Problem, fit));
        }
        catch (ArgumentException refusal) when (refusal.Message.StartsWith("The fit cannot start", StringComparison.Ordinal))
        {
            return new Trial(drawn, SolveStatus.Invalid, 0, MustConverge(drawn) ? $"refused a fair start: {refusal.Message}" : null);
        }
    }

    /// <summary>A batch has a search and a verdict of its own, so it is judged too.</summary>
    private static Trial FitInBatch(CurveCase drawn)
    {
        var answer = CurveAnswer.OfBatch(drawn.Problem);
        Trial trial = answer.Status == SolveStatus.Invalid
            ? new Trial(drawn, answer.Status, 0, MustConverge(drawn) ? "refused a fair start" : null)
            : Judge(drawn, answer, () => CurveAudit.Of(drawn.Problem, answer));
        return trial.Fault is null ? trial : trial with { Fault = $"in a batch, {trial.Fault}" };
    }

    private static Trial Judge(CurveCase drawn, CurveAnswer fit, Func<CurveAudit> audit)
    {
        if (fit.Status == SolveStatus.Converged)
        {
            (double error, string? falseClaim) = audit();
            return new Trial(drawn, fit.Status, error, falseClaim);
        }

        string? fault = !fit.Parameters.All(double.IsFinite) ? $"not finite: {fit}"
            : !IsAtKink(drawn, fit) && MustConverge(drawn) ? $"gave up: {fit}"
            : fit.Status == SolveStatus.RankDeficient && !HasLostRank(drawn.Problem, fit) ? $"false RankDeficient: {fit}"
            : null;
        return new Trial(drawn, fit.Status, 0, fault);
    }

    /// <summary>
    /// Whether the start is fair and the problem well posed: there is a minimum near the truth, the data fix each
    /// parameter to a fifth of its size, and J has full rank in double.
    /// </summary>
    private static bool MustConverge(CurveCase drawn)
    {
        if (!drawn.HasFairStart || CurveOracle.Minimize(drawn.Problem, drawn.Truth) is not { } exact)
        {
            return false;
        }

        bool IsDetermined(int j) =>
            OracleNumber.Max((exact.Parameters[j] - drawn.Truth[j]).Abs, exact.StandardError(j)) <= drawn.Sizes[j] / 5;

        // A model that is linear in all its parameters has only one minimum, however far off it is.
        bool isNear = drawn.Family.HasTimestamps || Enumerable.Range(0, drawn.Truth.Length).All(IsDetermined);
        return isNear && exact.Sums.Condition(Varied(drawn.Problem)) <= MaxCondition;
    }

    /// <summary>A kink can be a local minimum of its own, beside the smooth one, and a fit may fairly end there.</summary>
    private static bool IsAtKink(CurveCase drawn, CurveAnswer fit)
    {
        int j = Array.IndexOf(drawn.Problem.Names, drawn.Family.Kink);
        return j >= 0 && drawn.Problem.X.Any(x => Math.Abs(x - fit.Parameters[j]) <= 1e-6 * drawn.Sizes[j]);
    }

    /// <summary>Whether J has dependent columns, or a parameter has no effect that double could show.</summary>
    private static bool HasLostRank(CurveProblem problem, CurveAnswer fit)
    {
        OracleSums sums = CurveOracle.SumsAt(problem, fit.Parameters);
        bool HasNoEffect(int j) => !sums.Point[j].IsZero && sums.ColumnNorms[j] * sums.Point[j].Abs < CurveAudit.U * sums.DataNorm;
        return sums.Condition(Varied(problem)) > MaxCondition || Varied(problem).Any(HasNoEffect);
    }

    private static int[] Varied(CurveProblem problem) => [.. Enumerable.Range(0, problem.Names.Length).Where(j => !problem.IsFixed(j))];

    /// <summary>The error is in units of u.</summary>
    private sealed record Trial(CurveCase Drawn, SolveStatus Status, double Error, string? Fault);
}

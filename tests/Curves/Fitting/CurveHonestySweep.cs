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
    public void QuickSlice() => Run(600);

    [Test]
    [Explicit("Takes minutes.")]
    [Category("FullSweep")]
    public void Full() => Run(12_000);

    private static void Run(int count)
    {
        Trial[] trials = [.. Enumerable.Range(0, count).AsParallel().AsOrdered().Select(seed => Judge(new CurveCase(seed)))];
        foreach (IGrouping<string, Trial> family in trials.GroupBy(trial => trial.Drawn.Family.Name))
        {
            TestContext.Out.WriteLine(Summarize(family.Key, [.. family]));
        }

        TestContext.Out.WriteLine(Summarize("fair starts", [.. trials.Where(trial => trial.Drawn.HasFairStart)]));
        TestContext.Out.WriteLine(Summarize("all", trials));
        string[] faults = [.. trials.Where(trial => trial.Fault is not null).Select(trial => $"{trial.Drawn}: {trial.Fault}")];
        Assert.That(faults.Length, Is.Zero, string.Join(Environment.NewLine, faults.Take(400)));
    }

    private static string Summarize(string name, Trial[] trials)
    {
        int Count(SolveStatus status) => trials.Count(trial => trial.Status == status);
        return $"{name}: {trials.Length} problems, {Count(SolveStatus.Converged)} converged (worst error {trials.Max(trial => trial.Error):F2}u), "
            + $"{Count(SolveStatus.RankDeficient)} rank-deficient, {Count(SolveStatus.NotConverged)} not converged, "
            + $"{Count(SolveStatus.Invalid)} refused at the start, {trials.Count(trial => trial.Fault is not null)} faults";
    }

    private static Trial Judge(CurveCase drawn)
    {
        CurveFit fit;
        try
        {
            fit = drawn.Problem.Fit();
        }
        catch (ArgumentException refusal) when (refusal.Message.StartsWith("The fit cannot start", StringComparison.Ordinal))
        {
            return new Trial(drawn, SolveStatus.Invalid, 0, MustConverge(drawn) ? $"refused a fair start: {refusal.Message}" : null);
        }
        catch (Exception crash)
        {
            return new Trial(drawn, SolveStatus.Invalid, 0, $"threw: {crash}");
        }

        if (fit.Status == SolveStatus.Converged)
        {
            var audit = CurveAudit.Of(drawn.Problem, fit);
            return new Trial(drawn, fit.Status, audit.Error, audit.Fault);
        }

        string where = $"{fit.Status} at {string.Join(", ", fit.Parameters)}. {fit.Explanation}";
        string? fault = !fit.Parameters.All(double.IsFinite) ? $"not finite: {where}"
            : !IsAtKink(drawn, fit) && MustConverge(drawn) ? $"gave up: {where}"
            : fit.Status == SolveStatus.RankDeficient && !HasLostRank(drawn.Problem, fit) ? $"false RankDeficient: {where}"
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
    private static bool IsAtKink(CurveCase drawn, CurveFit fit)
    {
        int j = Array.IndexOf(drawn.Problem.Names, drawn.Family.Kink);
        return j >= 0 && drawn.Problem.X.Any(x => Math.Abs(x - fit.Parameters[j]) <= 1e-6 * drawn.Sizes[j]);
    }

    /// <summary>Whether J has dependent columns, or a parameter has no effect that double could show.</summary>
    private static bool HasLostRank(CurveProblem problem, CurveFit fit)
    {
        OracleSums sums = CurveOracle.SumsAt(problem, fit.Parameters);
        bool HasNoEffect(int j) => !sums.Point[j].IsZero && sums.ColumnNorms[j] * sums.Point[j].Abs < CurveAudit.U * sums.DataNorm;
        return sums.Condition(Varied(problem)) > MaxCondition || Varied(problem).Any(HasNoEffect);
    }

    private static int[] Varied(CurveProblem problem) => [.. Enumerable.Range(0, problem.Names.Length).Where(j => !problem.IsFixed(j))];

    /// <summary>The error is in units of u.</summary>
    private sealed record Trial(CurveCase Drawn, SolveStatus Status, double Error, string? Fault);
}

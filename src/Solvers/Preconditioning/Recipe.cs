namespace NativeLsir;

/// <summary>One way to get an R for which ÂR⁻¹ is well conditioned.</summary>
internal abstract record Recipe
{
    /// <summary>Whether no other recipe has much less rounding noise.</summary>
    public abstract bool IsFullPrecision { get; }

    /// <summary>Whether R is sparse, so that there may be no room for anything of n² entries.</summary>
    public virtual bool IsSparse => false;

    /// <summary>An upper bound on what building allocates, beyond R itself.</summary>
    public abstract double Bytes(double m, double n, WorkerTeam team);

    /// <param name="problem">Its b, if it has one, gives a start.</param>
    /// <param name="rankTolerance">A recipe that reveals the rank reports a loss by this, unless it is zero.</param>
    public abstract Attempt Build(ScaledProblem problem, double rankTolerance);

    /// <exception cref="InsufficientMemoryException">Building would break the solve's limit.</exception>
    public virtual void RequireMemory(ScaledProblem problem)
    {
        SolveContext context = problem.Context;
        if (context.Memory.Minds(problem.Matrix.Rows, problem.System.Columns))
        {
            context.Memory.Require(Bytes(problem.Matrix.Rows, problem.System.Columns, context.Team), "what a preconditioner is built in");
        }
    }

    /// <summary>Tells the log, the route and the caller's progress that building begins.</summary>
    protected void Announce(SolveContext context, SolveStage stage)
    {
        context.Logger.Building(this);
        context.Note(this);
        context.Enter(stage);
    }
}

/// <summary>What came of a recipe: a factor, a loss of rank, or the reason why it gave neither.</summary>
internal readonly record struct Attempt(Factor? Factor = null, RankLoss? Loss = null, string? Failure = null);

/// <summary>Evidence that Â has lost rank.</summary>
/// <param name="Kept">Columns that span the others to within the tolerance, in ascending order. They may not be independent yet.</param>
/// <param name="IsPivoted">Whether a pivoted factorisation chose them. Otherwise just one column was dropped.</param>
internal sealed record RankLoss(int[] Kept, bool IsPivoted)
{
    /// <summary>All columns but the one with the largest share in a dependency.</summary>
    public static RankLoss WithoutLargest(ReadOnlySpan<double> shares, bool isPivoted)
    {
        int largest = 0;
        for (int j = 1; j < shares.Length; j++)
        {
            largest = Math.Abs(shares[j]) > Math.Abs(shares[largest]) ? j : largest;
        }

        return new RankLoss([.. Enumerable.Range(0, shares.Length).Where(j => j != largest)], isPivoted);
    }
}

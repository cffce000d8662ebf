namespace NativeLsir;

/// <summary>Picks the planner that suits a problem and the caller's settings.</summary>
internal static class Planners
{
    /// <param name="problem">The problem.</param>
    /// <param name="options">The settings to follow.</param>
    /// <param name="rightSides">How many problems are expected to share the factor.</param>
    /// <param name="needsGram">Whether the Gram matrix in double-double is needed whatever it costs.</param>
    public static Planner For(ScaledProblem problem, SolveOptions options, int rightSides, bool needsGram = false)
    {
        SolveContext context = problem.Context;
        if (SparsePlanner.For(context, options) is { } sparse)
        {
            if (sparse.Plan(problem.System) is { } steps)
            {
                return new ListPlanner(options, rightSides, steps.ConvertAll(step => new Plan(PlanKind.Given, step)));
            }

            context.Memory.Require(MemoryModel.Factor(problem.Matrix.Columns), "a dense triangular factor");
        }

        var catalog = new PlanCatalog(problem, options, rightSides);
        return options.Method == SolveMethod.Auto
            ? new CostPlanner(problem, catalog, needsGram)
            : new ListPlanner(options, rightSides, PublishedPlans.For(problem, catalog));
    }

    /// <summary>A planner that offers just one step.</summary>
    public static Planner OfOnly(Step step, SolveOptions options) =>
        new ListPlanner(options with { SparsePlanner = null }, rightSides: 1, [new Plan(PlanKind.Given, step)]);

    /// <summary>Offers some plans in a fixed order.</summary>
    private sealed class ListPlanner(SolveOptions options, int rightSides, List<Plan> plans) : Planner(options)
    {
        public override Plan? Next(Findings findings) => findings.Tried.Length < plans.Count ? plans[findings.Tried.Length] : null;

        public override Planner Unconstrained(ScaledProblem same) => For(same, Options.Unconstrained, rightSides);
    }
}

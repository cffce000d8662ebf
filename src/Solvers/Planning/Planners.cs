using NativeLsir.Emulation;
using NativeLsir.Solvers.Execution;
using NativeLsir.Solvers.Preconditioning;
using NativeLsir.Solvers.Systems;

namespace NativeLsir.Solvers.Planning;

/// <summary>Picks the planner that suits a problem and the caller's settings.</summary>
internal static class Planners
{
    /// <summary>
    /// The planner for a sparse R if one is on offer and pays; otherwise the planner by cost for
    /// <see cref="SolveMethod.Auto"/>, or the paper's plans for its own methods.
    /// </summary>
    /// <param name="problem">The scaled matrix to plan for.</param>
    /// <param name="planning">The caller's choices of algorithm.</param>
    /// <param name="rightSides">How many right-hand sides are expected to share the factor.</param>
    /// <param name="needsGram">Whether the Gram matrix in double-double is needed whatever it costs.</param>
    public static Planner For(ScaledProblem problem, PlanningSettings planning, int rightSides, bool needsGram = false)
    {
        SolveResources resources = problem.Resources;
        if (planning.SparsePlanner is { } sparse)
        {
            if (sparse.Plan(problem.System) is { } steps)
            {
                steps.RemoveAll(step =>
                    planning.NeedsPreciseFactor && step is SparseStep { Arithmetic: Arithmetic.Double }
                );
                return new ListPlanner(planning, rightSides, steps.ConvertAll(step => new Plan(PlanKind.Given, step)));
            }

            string hint = sparse.TakesAnyPattern ? "" : MemoryModel.DenseFactorHint;
            resources.Memory.Require(MemoryModel.Factor(problem.Matrix.Columns), "a dense triangular factor" + hint);
        }

        var catalog = new PlanCatalog(problem, planning, rightSides);
        return planning.Algorithm.Method == SolveMethod.Auto
            ? new CostPlanner(problem, catalog, needsGram)
            : new ListPlanner(planning, rightSides, PublishedPlans.For(problem, catalog));
    }

    /// <summary>A planner that offers just one step.</summary>
    public static Planner OfOnly(Step step, PlanningSettings planning) =>
        new ListPlanner(planning with { OfferedSparsePlanner = null }, rightSides: 1, [new Plan(PlanKind.Given, step)]);

    /// <summary>Offers some plans in a fixed order.</summary>
    private sealed class ListPlanner(PlanningSettings planning, int rightSides, List<Plan> plans)
        : Planner(planning.Algorithm)
    {
        public override Plan? Next(Findings findings) =>
            findings.Tried.Length < plans.Count ? plans[findings.Tried.Length] : null;

        public override Planner Automatic(ScaledProblem same) => For(same, planning.Automatic, rightSides);
    }
}

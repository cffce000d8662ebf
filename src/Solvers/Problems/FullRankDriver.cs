using NativeLsir.Emulation;
using NativeLsir.Kernels.Vectors;
using NativeLsir.Solvers.Calls;
using NativeLsir.Solvers.Contracts;
using NativeLsir.Solvers.Dense;
using NativeLsir.Solvers.Matrices;
using NativeLsir.Solvers.Planning;
using NativeLsir.Solvers.Preconditioning;
using NativeLsir.Solvers.Refinement;
using NativeLsir.Solvers.Systems;

namespace NativeLsir.Solvers.Problems;

/// <summary>
/// The steps that are shared by the public classes which run one stage of the method alone: making a preconditioner,
/// running LSQR or FGMRES refinement with a given one, and analysing them. Unlike <see cref="Problem"/>, these need a
/// matrix of full column rank, and take no constraints.
/// </summary>
internal static class FullRankDriver
{
    /// <summary>Checks and scales A, and b if there is one. The context owns all that is made.</summary>
    public static ScaledProblem Open<T>(MatrixView<T> a, RightHandSideJob? job, SolveContext context)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        // A ridge adds n rows, which give any A full column rank.
        Input.Require(
            a.Rows >= a.Columns || context.Options.Ridge > 0,
            $"A is wide ({a.Rows} × {a.Columns}), and this method needs at least as many rows as columns. "
                + $"Use LeastSquares for an underdetermined problem."
        );
        Input.Require(
            !context.Options.IsConstrained,
            $"Bounds and constraints are offered by LeastSquares and Regression alone."
        );
        context.Options.RequireNoExtension("by the composed solvers, but by LeastSquares and Regression alone");
        StoredMatrix stored = a.Pin(context.Resources);
        return TallProblem.Open(stored, context.Options.ToObjective(), ArithmeticFacts.Of<T>(), job, context);
    }

    /// <summary>
    /// Checks the rank of A with the caller's own R, and sets up an iterate at the caller's starting point, with an
    /// assessor to bound its error. The problem's resources take ownership of R.
    /// </summary>
    public static (TallIterate Iterate, Assessor Assessor) StartIteration(
        ScaledProblem problem,
        RightHandSideJob job,
        TriangularFactor r,
        MultiwordVector start,
        PlanningSettings planning
    )
    {
        var step = new SuppliedFactorStep(problem.Resources.Own(r));
        Planner planner = Planners.OfOnly(step, planning);
        var builder = FactorBuilder.Start(problem, planner, problem.System.Accuracy.RankTolerance);
        Input.Require(
            builder.RankLoss is null,
            $"A is rank-deficient, and this method needs independent columns. "
                + $"Use LeastSquares for such a problem, or lower the rank tolerance."
        );
        var iterate = new TallIterate(problem.System, basic: null, nullSpace: null, start, job, problem.B!)
        {
            SettlesZeros = planning.Algorithm.Method == SolveMethod.Auto,
        };
        return (iterate, new Assessor(problem.System, builder, planning));
    }

    /// <summary>Turns an assessed iterate into the caller's result, with its error bounds and status.</summary>
    public static LeastSquaresResult<T> ToResult<T>(
        TallIterate iterate,
        Assessor assessor,
        RightHandSideJob job,
        bool isRefined,
        SolveContext context
    )
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        ScaledSystem system = iterate.System;
        var facts = MatrixFacts.Of(system, system.Columns, assessor.Builder.ForErrorBounds.Norms.Condition);
        Answer answer = iterate.Finish(assessor.Model, isRefined);
        return Verdict.Deliver<T>(answer, job, facts, context);
    }
}

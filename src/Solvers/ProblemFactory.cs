using NativeLsir.Emulation;
using NativeLsir.Solvers.Calls;
using NativeLsir.Solvers.Contracts;
using NativeLsir.Solvers.Matrices;
using NativeLsir.Solvers.Problems;
using NativeLsir.Solvers.Robust;
using NativeLsir.Solvers.Smoothing;
using NativeLsir.Solvers.Storage;
using NativeLsir.Solvers.Systems;

namespace NativeLsir.Solvers;

/// <summary>
/// Turns a matrix and the caller's options into the <see cref="Problem"/> that they pose. It stacks any penalty matrix
/// below A, has the ridge chosen if that is asked for, and wraps the result in any robust loss.
/// </summary>
internal static class ProblemFactory
{
    /// <inheritdoc cref="Problem.Prepare{T}"/>
    public static Problem Prepare<T>(MatrixView<T> a, ExpectedWorkload workload, SolveContext context)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        SolveOptions options = context.Options;
        if (options is { Extension: null, PenaltyRowsInView: 0 })
        {
            return Problem.Prepare(a, workload, context);
        }

        int observations = a.Rows - options.PenaltyRowsInView;
        Objective objective = options.ToUnpenalizedObjective(observations);
        StoredMatrix stored = a.Pin(context.Resources);
        if (options is { Penalty: { } penalty, HasRidge: true })
        {
            stored = StackedRows.Of(stored, penalty, context.Resources);
        }

        if (options.CrossValidateRidge)
        {
            Input.Require(
                workload.KnownJob is not null,
                $"Cross-validation of the ridge is not offered with a prepared matrix or several right-hand sides, "
                    + $"since each b has a ridge of its own."
            );
            context.Ridge = RidgeSearch.Choose(new RidgeFamily(stored, objective, workload.KnownJob.Value), context);
        }

        objective = objective.WithPenalty(context.Ridge, observations, stored.Rows - observations);
        Arithmetic working = ArithmeticFacts.Of<T>();
        return options.Loss == RobustLoss.Squared
            ? Problem.Prepare(stored, objective, working, workload, context)
            : new RobustProblem(stored, objective, working, workload, context);
    }
}

using NativeLsir.Interop;
using NativeLsir.Kernels.Simd;
using NativeLsir.Solvers.Calls;
using NativeLsir.Solvers.Execution;

namespace NativeLsir.Solvers.Batches;

/// <summary>
/// Solves a batch on the solve's threads. Each group of as many problems as a register has lanes goes to a
/// <see cref="LaneSolver{T, TLanes}"/>. Any problem whose error that solver cannot bound by the promised 4u goes on to
/// the <see cref="GeneralFallback{T}"/>.
/// </summary>
internal sealed unsafe class BatchSolver<T>(Batch<T> batch, SolveContext context) : ILaneJob
    where T : unmanaged, IBinaryFloatingPointIeee754<T>
{
    /// <summary>
    /// The most columns for which problems are solved in lanes. The error bound's constants assume this limit, and the
    /// scratch of one group then still fits in the second-level cache.
    /// </summary>
    public const int MaxLaneColumns = 32;

    // A task takes about this many multiply-adds in double-double, a tenth of a millisecond or so. That is long enough
    // to hide the cost of handing it out, and short enough to balance the threads.
    private const double ProductsInTask = 1e5;

    // A multiply-add in double-double takes this many operations, which is the unit in which the team counts work.
    private const double OperationsInProduct = 9;

    // What a problem costs apart from its Gram matrix, as a number of further rows. It only sizes the tasks.
    private const int OverheadRows = 16;

    // An allowance for a thread's managed objects.
    private const double SmallObjectBytes = 40_000;

    public void Run<TLanes>()
        where TLanes : unmanaged, ILanes<TLanes, double>
    {
        WorkerTeam team = context.Resources.Team;
        LaneConstraints? constraints = LaneConstraints.Of(context.Options, batch.Columns);
        bool suitsLanes =
            batch.Columns <= MaxLaneColumns && constraints is not null && context.Planning.Algorithm.IsAutomatic;

        double products = (batch.Rows + (double)OverheadRows) * (batch.Columns + 1) * (batch.Columns + 2) / 2;
        int groupsInTask = (int)Math.Max(1, ProductsInTask / products / TLanes.Count);
        int problemsInTask = suitsLanes ? groupsInTask * TLanes.Count : 1;
        int tasks = Partition.Count(batch.Count, problemsInTask);
        int workers = Math.Min(tasks, team.WorkersFor(OperationsInProduct * products * batch.Count));
        LaneSolver<T, TLanes> NewSolver() =>
            context.Resources.Own(new LaneSolver<T, TLanes>(batch, constraints!, context));

        // The first solver shows how much memory each further thread would take.
        LaneSolver<T, TLanes>? firstSolver = suitsLanes ? NewSolver() : null;
        while (workers > 1 && !context.Resources.Memory.Fits(workers * (SmallObjectBytes + (firstSolver?.Bytes ?? 0))))
        {
            workers--;
        }

        // If the call ends early, a problem that was not reached must not read as solved.
        for (int problem = 0; problem < batch.Count; problem++)
        {
            batch.Status[problem] = SolveStatus.NotConverged;
        }

        var fallback = new GeneralFallback<T>(batch, context);
        var solvers = Charged.Array<LaneSolver<T, TLanes>?>(workers);
        for (int worker = 0; worker < workers && suitsLanes; worker++)
        {
            solvers[worker] = worker == 0 ? firstSolver : NewSolver();
        }

        team.Run(tasks, workers, (task, worker) =>
        {
            (int first, int count) = Partition.Piece(batch.Count, problemsInTask, task);
            for (int done = 0; done < count; done += TLanes.Count)
            {
                SolveGroup(first + done, Math.Min(TLanes.Count, count - done), solvers[worker], fallback);
            }
        });
    }

    private static void SolveGroup<TLanes>(
        int first,
        int count,
        LaneSolver<T, TLanes>? solver,
        GeneralFallback<T> fallback
    )
        where TLanes : unmanaged, ILanes<TLanes, double>
    {
        solver?.Solve(first, count);
        for (int lane = 0; lane < count; lane++)
        {
            if (solver?.TryDeliver(first + lane, lane) != true)
            {
                fallback.Solve(first + lane);
            }
        }
    }
}

using NativeLsir.Emulation;
using NativeLsir.Interop;
using NativeLsir.Kernels.Simd;
using NativeLsir.Kernels.Vectors;
using NativeLsir.Solvers.Calls;
using NativeLsir.Solvers.Execution;
using NativeLsir.Solvers.Problems;
using NativeLsir.Solvers.Refinement;
using NativeLsir.Solvers.Storage;

namespace NativeLsir.Solvers.Batches;

/// <summary>
/// Solves many right-hand sides of one small constrained problem in vector lanes, as for a batch, and makes a full
/// result for each. The general solver shares little between them, since each has an active set of its own.
/// </summary>
/// <param name="a">The matrix, in any layout. It is copied to row-major order, as a batch requires.</param>
/// <param name="sides">The right-hand sides.</param>
/// <param name="results">Receives the results. It keeps null for each side that is left to the general solver.</param>
/// <param name="context">The call.</param>
internal sealed unsafe class LaneSides<T>(
    MatrixView<T> a,
    T[][] sides,
    LeastSquaresResult<T>?[] results,
    SolveContext context
) : ILaneJob
    where T : unmanaged, IBinaryFloatingPointIeee754<T>
{
    /// <summary>
    /// The entry in a result's route, its list of the methods used, which says that it was solved in lanes.
    /// </summary>
    public const string RouteMarker = "in lanes";

    // With fewer right-hand sides, setting up the lanes costs more than it saves. The value affects only the speed.
    private const int MinSides = 16;

    // The right-hand sides that a thread takes at a time. It is a multiple of the lanes of every register.
    private const int SidesInTask = 64;

    private static readonly object[] Route = [RouteMarker];

    private readonly int m = a.Rows;
    private readonly int n = a.Columns;

    private T[][] Sides => sides;

    private LeastSquaresResult<T>?[] Results => results;

    private SolveContext Context => context;

    /// <summary>Solves as many of the right-hand sides as lanes can, which may be none.</summary>
    public void Solve()
    {
        SolveOptions options = context.Options;
        bool suits =
            sides.Length >= MinSides
            && n <= Math.Min(m, BatchSolver<T>.MaxLaneColumns)
            && options is { IsConstrained: true, Weights: null, Overrides: null, MemoryLimit: null, Extension: null };
        if (suits)
        {
            this.RunAtWidth(context.Resources.Width);
        }
    }

    public void Run<TLanes>()
        where TLanes : unmanaged, ILanes<TLanes, double>
    {
        using var byRows = new NativeBuffer<T>((long)m * n);
        if (LaneConstraints.Of(context.Options, n) is not { } constraints || !TryCopyMatrix(byRows))
        {
            return;
        }

        // The first task runs alone. If the lane solver accepts none of its right-hand sides, it would probably fail on
        // the rest too, so they are all left to the general solver.
        WorkerTeam team = context.Resources.Team;
        int tasks = Partition.Count(sides.Length, SidesInTask);
        int threads = Math.Min(tasks, team.WorkersFor((double)sides.Length * m * n));
        var workers = Charged.Array<Worker<TLanes>>(threads);
        for (int k = 0; k < threads; k++)
        {
            workers[k] = context.Resources.Own(new Worker<TLanes>(this, byRows.First, constraints));
        }

        if (workers[0].SolveTask(0) > 0)
        {
            team.Run(tasks - 1, threads, (task, worker) => workers[worker].SolveTask(task + 1));
        }
    }

    private bool TryCopyMatrix(NativeBuffer<T> byRows)
    {
        DenseEntries<T> entries = a.GetEntries(new Span<T>(byRows.First, m * n));
        fixed (T* first = entries.First)
        {
            if (first != null && first != byRows.First)
            {
                var source = new Block<T>(first, m, n, entries.Stride, entries.IsRowMajor);
                BlockCopy.Copy(source, [], new Block<T>(byRows.First, m, n, n, isRowMajor: true));
            }

            return first != null;
        }
    }

    /// <summary>One thread's solver, and a batch of one group through which the right-hand sides pass.</summary>
    private sealed class Worker<TLanes> : IDisposable
        where TLanes : unmanaged, ILanes<TLanes, double>
    {
        private readonly LaneScratch scratch = new();
        private readonly LaneSides<T> owner;
        private readonly Batch<T> group;
        private readonly LaneSolver<T, TLanes> solver;

        public Worker(LaneSides<T> owner, T* byRows, LaneConstraints constraints)
        {
            this.owner = owner;
            (int m, int n, int lanes) = (owner.m, owner.n, TLanes.Count);
            group = new Batch<T>(lanes, m, n)
            {
                A = new BatchInput<T>(byRows, m * n, m * n),
                B = new BatchInput<T>(scratch.Allocate<T>(lanes * m), lanes * m, m),
                Weights = default,
                X = scratch.Allocate<T>(lanes * n),
                Status = scratch.Allocate<SolveStatus>(lanes),
                ResidualNorms = scratch.Allocate<double>(lanes),
                ErrorBounds = scratch.Allocate<double>(lanes * n),
                StandardErrors = null,
                ResidualLanes = scratch.Allocate<double>(lanes * m),
            };
            solver = new LaneSolver<T, TLanes>(group, constraints, owner.Context);
        }

        /// <summary>Solves the right-hand sides of one task, and returns how many have a result.</summary>
        public int SolveTask(int task)
        {
            (int first, int count) = Partition.Piece(owner.Sides.Length, SidesInTask, task);
            int solved = 0;
            for (int start = first; start < first + count; start += TLanes.Count)
            {
                int problems = Math.Min(TLanes.Count, first + count - start);
                for (int lane = 0; lane < problems; lane++)
                {
                    owner.Sides[start + lane].CopyTo(new Span<T>(group.B[lane], group.Rows));
                }

                solver.Solve(0, problems);
                for (int lane = 0; lane < problems; lane++)
                {
                    if (solver.TryDeliver(lane, lane) && TryMakeResult(lane) is { } result)
                    {
                        Telemetry.Record(result, activity: null);
                        owner.Results[start + lane] = result;
                        solved++;
                    }
                }
            }

            return solved;
        }

        public void Dispose()
        {
            solver.Dispose();
            scratch.Dispose();
        }

        /// <summary>
        /// The result for a lane whose x was accepted, or null if r, rounded to the caller's type, could overflow or
        /// err by more than 4u.
        /// </summary>
        [MethodImpl(AggressiveOptimization)]
        private LeastSquaresResult<T>? TryMakeResult(int lane)
        {
            double norm = group.ResidualNorms[lane];
            double residualError = Verdict.WithRounding<T>(
                solver.ResidualError(lane) / norm,
                group.Rows,
                norm,
                isZero: false
            );
            if (
                !Verdict.IsFarFromOverflow<T>(norm)
                || residualError > Verdict.Promise * ArithmeticFacts.Of<T>().UnitRoundoff()
            )
            {
                return null;
            }

            T[] residual = Charged.Uninitialized<T>(group.Rows);
            for (int i = 0; i < residual.Length; i++)
            {
                residual[i] = T.CreateTruncating(group.ResidualLanes[(i * TLanes.Count) + lane]);
            }

            // The bounds of the entries include their rounding.
            T[] x = group.EntriesOf(group.X, lane).ToChargedArray();
            double[] bounds = group.EntriesOf(group.ErrorBounds, lane).ToChargedArray();
            return new LeastSquaresResult<T>(x, residual, owner.Context.Resources.Backend.Name)
            {
                Status = SolveStatus.Converged,
                SolutionErrorEstimate = Assessment.RelativeError(
                    VectorMath.Norm<double>(bounds),
                    VectorMath.Norm<T>(x)
                ),
                ResidualErrorEstimate = residualError,
                ErrorBounds = bounds,
                ResidualNorm = norm,
                WeightedResidualNorm = norm,
                Ridge = owner.Context.Ridge,
                Rank = x.Length,
                IsMinimumNorm = true,
                ActiveBounds = solver.HeldVariables(lane),
                ConditionEstimate = solver.ConditionOfFreeColumns(lane),
                Sweeps = 2,
                Route = Route,
            };
        }
    }
}

using NativeLsir.Curves.Evaluation;
using NativeLsir.Curves.Fitting;
using NativeLsir.Solvers.Batches;
using NativeLsir.Solvers.Execution;

namespace NativeLsir.Curves.Batches;

/// <summary>
/// A batch of curves in the caller's pinned memory, and their division among threads. It has <c>count</c> curves of
/// <c>points</c> rows each, for a model of <c>n</c> parameters. An output is null if it is not wanted.
/// </summary>
internal sealed unsafe class CurveBatch(int n, int points, int count, Weighting weighting)
{
    // A task takes curves with about this many points in all, which is some tenths of a millisecond.
    private const int PointsInTask = 2048;

    // The widest register holds this many doubles. A task takes a multiple of this many curves, so that only the last
    // task can leave lanes idle.
    private const int MaxLanes = 8;

    // A rough count of the operations that a fit spends on each point. It decides how many threads are worth waking.
    private const double OperationsInPoint = 500;

    public required BatchInput<double> X { get; init; }

    public required BatchInput<double> Y { get; init; }

    public required BatchInput<double> Start { get; init; }

    public required BatchInput<double> Weights { get; init; }

    public required double* Parameters { get; init; }

    public required double* ResidualNorms { get; init; }

    public required double* Errors { get; init; }

    public required double* StandardErrors { get; init; }

    public required SolveStatus* Status { get; init; }

    public int Points => points;

    public Weighting Weighting => weighting;

    /// <summary>
    /// Fits all curves. A <see cref="ParameterSpace"/> holds scratch memory, so <paramref name="newSpace"/> makes one
    /// for each thread.
    /// </summary>
    public void Run(CompiledFormula compiled, IStartFinder? starts, Func<ParameterSpace> newSpace, FitSettings settings)
    {
        int curvesInTask = Math.Max(1, PointsInTask / points / MaxLanes) * MaxLanes;
        int tasks = Partition.Count(count, curvesInTask);
        var workers = new CurveWorker?[
            Math.Max(1, Math.Min(tasks, settings.Team.WorkersFor(OperationsInPoint * points * count)))
        ];
        try
        {
            for (int k = 0; k < workers.Length; k++)
            {
                var singleThreaded = settings with
                {
                    Team = new WorkerTeam(1, settings.Team.Cancellation),
                    Logger = null,
                    Listener = null,
                };
                workers[k] = new CurveWorker(this, compiled, starts, newSpace(), singleThreaded);
            }

            // If the call ends early, a curve that was not reached must not read as fitted.
            new Span<SolveStatus>(Status, count).Fill(SolveStatus.NotConverged);
            settings.Team.Run(tasks, workers.Length, (task, worker) =>
            {
                (int first, int length) = Partition.Piece(count, curvesInTask, task);
                workers[worker]!.Fit(first, length);
            });
        }
        finally
        {
            Array.ForEach(workers, worker => worker?.Dispose());
        }
    }

    /// <summary>Writes the outputs for parameter j of a curve.</summary>
    public void Write(int curve, int j, double value, double error, double standardError)
    {
        nint index = ((nint)curve * n) + j;
        Parameters[index] = value;
        if (Errors != null)
        {
            Errors[index] = error;
        }

        if (StandardErrors != null)
        {
            StandardErrors[index] = standardError;
        }
    }

    /// <summary>Writes the outputs for a curve as a whole.</summary>
    public void Write(int curve, SolveStatus status, double residualNorm)
    {
        if (ResidualNorms != null)
        {
            ResidualNorms[curve] = residualNorm;
        }

        Status[curve] = status;
    }
}

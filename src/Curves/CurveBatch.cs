using NativeLsir.Curves.Evaluation;
using NativeLsir.Curves.Fitting;
using NativeLsir.Solvers.Batches;
using NativeLsir.Solvers.Execution;

namespace NativeLsir;

/// <summary>
/// Fits a batch of curves in the caller's pinned memory. Each thread keeps one <see cref="FormulaFitter"/>, and copies one
/// curve after another into its data, so a curve that converges as usual allocates nothing. An output is null if it is not
/// wanted.
/// </summary>
internal sealed unsafe class CurveBatch(CurveModel model, CurveOptions options, int points, int count)
{
    // A task takes curves with about this many points in all, which is some tenths of a millisecond.
    private const int PointsInTask = 2048;

    // A rough count of the operations that a fit spends on each point. It decides how many threads are worth waking.
    private const double OperationsInPoint = 500;

    private readonly int n = model.Parameters.Count;

    public required BatchInput<double> X { get; init; }

    public required BatchInput<double> Y { get; init; }

    public required BatchInput<double> Start { get; init; }

    public required BatchInput<double> Weights { get; init; }

    public required double* Parameters { get; init; }

    public required double* ResidualNorms { get; init; }

    public required double* Errors { get; init; }

    public required double* StandardErrors { get; init; }

    public required SolveStatus* Status { get; init; }

    private Weighting Weighting =>
        Weights.IsGiven && options.Weighting == Weighting.None ? Weighting.Weights : options.Weighting;

    public void Run(FitSettings settings)
    {
        // A start that all curves share is the caller's to get right. One curve's own can only make that curve invalid.
        string[] names = model.Compiled.Formula.Parameters;
        double[] shared = Start.IsShared
            ? options.CheckStart(Start.IsGiven ? [.. new Span<double>(Start[0], n)] : null, names)
            : new double[n];
        ParameterSpace NewSpace() =>
            options.ToSpace(names, shared, model.Compiled.Linearity, hasOwnStarts: model.Starts is not null);

        int curvesInTask = Math.Max(1, PointsInTask / points);
        int tasks = Partition.Count(count, curvesInTask);
        var workers = new Worker?[
            Math.Max(1, Math.Min(tasks, settings.Team.WorkersFor(OperationsInPoint * points * count)))
        ];
        try
        {
            for (int k = 0; k < workers.Length; k++)
            {
                var alone = settings with
                {
                    Team = new WorkerTeam(1, settings.Team.Cancellation),
                    Logger = null,
                    Listener = null,
                };
                workers[k] = new Worker(this, model, points, NewSpace(), alone);
            }

            // If the call ends early, a curve that was not reached must not read as fitted.
            new Span<SolveStatus>(Status, count).Fill(SolveStatus.NotConverged);
            settings.Team.Run(tasks, workers.Length, (task, worker) =>
            {
                (int first, int length) = Partition.Piece(count, curvesInTask, task);
                for (int curve = first; curve < first + length; curve++)
                {
                    Deliver(curve, workers[worker]!.Fit(curve), workers[worker]!.Solution);
                }
            });
        }
        finally
        {
            Array.ForEach(workers, worker => worker?.Dispose());
        }
    }

    private void Deliver(int curve, Outcome? outcome, Solution solution)
    {
        bool isValid = outcome is not null;
        nint first = (nint)curve * n;
        for (int j = 0; j < n; j++)
        {
            Parameters[first + j] = isValid ? solution.Point[j].Head : double.NaN;
            if (Errors != null)
            {
                Errors[first + j] = isValid ? solution.Errors[j] : double.NaN;
            }

            if (StandardErrors != null)
            {
                StandardErrors[first + j] = isValid ? solution.StandardError(j) : double.NaN;
            }
        }

        if (ResidualNorms != null)
        {
            ResidualNorms[curve] = isValid ? solution.ResidualNorm / solution.Scale : double.NaN;
        }

        Status[curve] = outcome?.ToStatus() ?? SolveStatus.Invalid;
    }

    /// <summary>One thread's fitter, and its copy of the current curve.</summary>
    private sealed class Worker : IDisposable
    {
        private readonly CurveBatch batch;
        private readonly int points;
        private readonly int variables;
        private readonly double[] start;
        private readonly CurveData data;
        private readonly FormulaFitter fitter;

        public Worker(CurveBatch batch, CurveModel model, int points, ParameterSpace space, FitSettings settings)
        {
            this.batch = batch;
            this.points = points;
            variables = model.Variables.Count;
            start = new double[space.Count];
            double[][] columns = [.. model.Variables.Select(_ => new double[points])];
            data = new CurveData(columns, new double[points], new double[points], batch.Weighting);
            fitter = new FormulaFitter(model.Compiled, data, space, model.Starts, settings, residuals: null);
        }

        public Solution Solution => fitter.Solution;

        /// <summary>Fits one curve, or returns null if it is invalid.</summary>
        public Outcome? Fit(int curve)
        {
            for (int j = 0; j < start.Length; j++)
            {
                start[j] = batch.Start.IsGiven ? batch.Start[curve][j] : double.NaN;
            }

            return TryLoad(curve) ? fitter.Fit(start) : null;
        }

        public void Dispose() => fitter.Dispose();

        /// <summary>Copies the rows of positive weight, and returns whether there are any, and all are sound.</summary>
        [MethodImpl(AggressiveOptimization)]
        private bool TryLoad(int curve)
        {
            double[][] columns = data.Columns;
            double[] response = columns[variables + CompiledModel.Response];
            double* x = batch.X[curve];
            double* y = batch.Y[curve];
            double* weights = batch.Weights[curve];
            int rows = 0;
            bool isSound = true;
            for (int i = 0; i < points; i++, x += variables)
            {
                if (weights != null)
                {
                    isSound &= CurveData.IsAllowed(weights[i], data.Weighting);
                    columns[variables + CompiledModel.RowWeight][rows] = weights[i];
                    if (weights[i] == 0)
                    {
                        continue;
                    }
                }

                for (int k = 0; k < variables; k++)
                {
                    columns[k][rows] = x[k];
                    isSound &= double.IsFinite(x[k]);
                }

                response[rows++] = y[i];
                isSound &= double.IsFinite(y[i]);
            }

            data.Rows = rows;
            return isSound && rows > 0;
        }
    }
}

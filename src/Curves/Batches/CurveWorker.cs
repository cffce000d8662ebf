using NativeLsir.Curves.Evaluation;
using NativeLsir.Curves.Fitting;
using NativeLsir.Kernels.Simd;

namespace NativeLsir.Curves.Batches;

/// <summary>
/// One thread's part in a batch. It copies one curve after another into its own <see cref="CurveData"/>. Short curves
/// go first to a <see cref="LaneFitter"/>, which fits several at once. A curve that is long, or that does not reach a
/// verified minimum there, is fitted by the general <see cref="FormulaFitter"/>, from its original start. A curve that
/// converges as usual allocates nothing.
/// </summary>
internal sealed unsafe class CurveWorker : IDisposable
{
    // Only curves of up to this many points are fitted with one curve in each lane. A longer curve fills the registers
    // well with its own rows.
    private const int MaxPointsInLanes = 512;

    private readonly CurveBatch batch;
    private readonly IStartFinder? starts;
    private readonly ParameterSpace space;
    private readonly int variables;
    private readonly double[] start;
    private readonly CurveData data;
    private readonly FormulaFitter fitter;
    private readonly LaneFitter? lanes;

    public CurveWorker(
        CurveBatch batch,
        CompiledFormula compiled,
        IStartFinder? starts,
        ParameterSpace space,
        FitSettings settings
    )
    {
        this.batch = batch;
        this.starts = starts;
        this.space = space;
        variables = compiled.Formula.Variables.Length;
        start = new double[space.Count];
        double[][] columns = [.. compiled.Formula.Variables.Select(_ => new double[batch.Points])];
        data = new CurveData(columns, new double[batch.Points], new double[batch.Points], batch.Weighting);
        fitter = new FormulaFitter(compiled, data, space, starts, settings, residuals: null);

        // The lane fitter has fixed limits on its steps, so it is not used if the caller allows fewer iterations.
        if (batch.Points <= MaxPointsInLanes && settings.MaxIterations >= LaneFitter.MaxIterations)
        {
            lanes = LaneFitter.For(
                compiled.For(new ModelVariant(batch.Weighting)),
                space,
                data,
                Hardware.ForMatrixProducts(settings.Width)
            );
        }
    }

    /// <summary>Fits some consecutive curves, and writes their outputs.</summary>
    [MethodImpl(AggressiveOptimization)]
    public void Fit(int first, int count)
    {
        int group = lanes?.Count ?? 1;
        for (int done = 0; done < count; done += group)
        {
            int curves = Math.Min(group, count - done);
            for (int lane = 0; lane < group && lanes is not null; lane++)
            {
                bool isLoaded = lane < curves && TryLoad(first + done + lane);
                if (isLoaded && starts is not null && start.Contains(double.NaN))
                {
                    starts.Guess(data, space, start);
                }

                lanes.Load(lane, isLoaded ? start : []);
            }

            lanes?.Run();
            for (int lane = 0; lane < curves; lane++)
            {
                if (!TryWriteLaneResult(first + done + lane, lane))
                {
                    FitAlone(first + done + lane);
                }
            }
        }
    }

    public void Dispose()
    {
        fitter.Dispose();
        lanes?.Dispose();
    }

    /// <summary>
    /// Writes the outputs of a lane that has converged. Returns false if its curve must be fitted alone.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    private bool TryWriteLaneResult(int curve, int lane)
    {
        if (lanes?.HasConverged(lane) != true)
        {
            return false;
        }

        for (int j = 0; j < start.Length; j++)
        {
            (double value, double error, double standardError) = lanes.Parameter(lane, j);
            batch.Write(curve, j, value, error, standardError);
            start[j] = value;
        }

        // A ready model has a usual form for its parameters, such as a positive width. An answer in another form is
        // left to the general fitter, which can rewrite it.
        if (starts?.Normalize(start) == true)
        {
            return false;
        }

        batch.Write(curve, SolveStatus.Converged, lanes.ResidualNorm(lane));
        return true;
    }

    private void FitAlone(int curve)
    {
        Outcome? outcome = TryLoad(curve) ? fitter.Fit(start) : null;
        Solution solution = fitter.Solution;
        for (int j = 0; j < start.Length; j++)
        {
            if (outcome is null)
            {
                batch.Write(curve, j, double.NaN, double.NaN, double.NaN);
            }
            else
            {
                batch.Write(curve, j, solution.Point[j].Head, solution.Errors[j], solution.StandardError(j));
            }
        }

        double norm = outcome is null ? double.NaN : solution.ResidualNorm / solution.Scale;
        batch.Write(curve, outcome?.ToStatus() ?? SolveStatus.Invalid, norm);
    }

    /// <summary>
    /// Copies a curve's start and its rows of positive weight. Returns whether there are such rows, their values are
    /// finite, and the start and every weight are valid.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    private bool TryLoad(int curve)
    {
        bool isValid = true;
        for (int j = 0; j < start.Length; j++)
        {
            start[j] = batch.Start.IsGiven ? batch.Start[curve][j] : double.NaN;

            // A start outside its bounds is moved onto them, but a value that the caller has fixed must not be.
            bool isInside = start[j] >= space.Box.Lower[j] && start[j] <= space.Box.Upper[j];
            bool mustStay = space.IsFixed[j] && !space.Box.IsFixed(j);
            isValid &= !double.IsInfinity(start[j]) && (isInside || !mustStay);
        }

        double[][] columns = data.Columns;
        double[] response = columns[variables + CompiledModel.Response];
        double* x = batch.X[curve];
        double* y = batch.Y[curve];
        double* weights = batch.Weights[curve];
        int rows = 0;
        for (int i = 0; i < response.Length; i++, x += variables)
        {
            if (weights != null)
            {
                isValid &= CurveData.IsAllowed(weights[i], data.Weighting);
                columns[variables + CompiledModel.RowWeight][rows] = weights[i];
                if (weights[i] == 0)
                {
                    continue;
                }
            }

            for (int k = 0; k < variables; k++)
            {
                columns[k][rows] = x[k];
                isValid &= double.IsFinite(x[k]);
            }

            response[rows++] = y[i];
            isValid &= double.IsFinite(y[i]);
        }

        data.Rows = rows;
        return isValid && rows > 0;
    }
}

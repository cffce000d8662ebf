using NativeLsir.Curves.Fitting;
using NativeLsir.Emulation;
using NativeLsir.Solvers.Contracts;
using NativeLsir.Solvers.Execution;
using NativeLsir.Solvers.Regression;

namespace NativeLsir;

/// <summary>
/// A fitted curve: its parameters, how far they can be trusted, their statistics, and predictions. Check
/// <see cref="Status"/> before using it. Arrays with an entry for each parameter are in the order of
/// <see cref="ParameterNames"/>.
/// </summary>
/// <remarks>
/// The statistics treat the model as linear near the fit, as is usual. They count a parameter that is fixed, or that
/// ends on a bound, as a constant.
/// </remarks>
public sealed class CurveFit
{
    private readonly Outcome outcome;
    private readonly Solution solution;

    internal CurveFit(
        Outcome outcome,
        Solution solution,
        ParameterSpace space,
        IReadOnlyList<string> names,
        double[] residuals,
        int iterations
    )
    {
        this.outcome = outcome;
        this.solution = solution;
        ParameterNames = names;
        Residuals = residuals;
        Iterations = iterations;
        Parameters = new double[space.Count];
        StandardErrors = new double[space.Count];
        List<int> active = [];
        List<string> dependent = [];
        for (int j = 0; j < space.Count; j++)
        {
            Parameters[j] = solution.Point[j].Head;
            StandardErrors[j] = solution.StandardError(j);
            if (space.IsOnBound(j, Parameters[j]))
            {
                active.Add(j);
            }

            if (solution.IsUndetermined[j])
            {
                dependent.Add(names[j]);
            }
        }

        ActiveBounds = active;
        DependentParameters = dependent;
    }

    /// <summary>The names of the parameters.</summary>
    public IReadOnlyList<string> ParameterNames { get; }

    /// <summary>The fitted values of all parameters, those that were fixed included.</summary>
    public double[] Parameters { get; }

    /// <summary>
    /// <see cref="SolveStatus.Converged"/> at a local minimum, <see cref="SolveStatus.RankDeficient"/> at one where the
    /// data cannot separate the <see cref="DependentParameters"/>, and otherwise
    /// <see cref="SolveStatus.NotConverged"/>.
    /// </summary>
    /// <remarks>
    /// For a formula, a converged parameter is within 4u = 4.4e-16 of that of the exact minimum, relative to the larger
    /// of its size and its standard error. The minimum is local: another start may find a lower one. The error is
    /// estimated, and not proved. A fit of a delegate is less accurate, and <see cref="ErrorEstimates"/> says by how
    /// much.
    /// </remarks>
    public SolveStatus Status => outcome.ToStatus();

    /// <summary>The status in words: what went wrong, if anything did, and what may help.</summary>
    public string Explanation => outcome.Explain(DependentParameters);

    /// <summary>
    /// For each parameter, an estimate of its distance from the exact minimum. This is the error of the computation,
    /// and not the uncertainty that the data leave. It is infinite if the fit has not converged, unless the fit has
    /// ended at a minimum whose last digits rounding hides.
    /// </summary>
    public double[] ErrorEstimates => solution.Errors;

    /// <summary>
    /// The standard error of each parameter. It is NaN for one that is fixed, on a bound or dependent, and for all if
    /// no degree of freedom is left and no standard deviations were given.
    /// </summary>
    public double[] StandardErrors { get; }

    /// <summary>
    /// The covariance matrix of the parameters, s²(JᵀWJ)⁻¹ for the Jacobian J. Here s² is χ² over the degrees of
    /// freedom, or 1 with known standard deviations. Its entries are NaN where a standard error is.
    /// </summary>
    public double[,] Covariance => field ??= FormCovariance();

    /// <summary>
    /// y − f for each observation, without weights. It is NaN in a row of weight zero whose data are missing.
    /// </summary>
    public double[] Residuals { get; }

    /// <summary>χ², the weighted sum of squares of the residuals: Σ wᵢrᵢ², or Σ (rᵢ/σᵢ)².</summary>
    public double ChiSquared => solution.ChiSquared;

    /// <summary>
    /// The number of observations of positive weight, less the number of parameters that the data determine.
    /// </summary>
    public int DegreesOfFreedom => solution.DegreesOfFreedom;

    /// <summary>√(χ² / <see cref="DegreesOfFreedom"/>), or NaN if there are none.</summary>
    public double ResidualStandardDeviation =>
        DegreesOfFreedom > 0 ? solution.ResidualNorm / solution.Scale / Math.Sqrt(DegreesOfFreedom) : double.NaN;

    /// <summary>The indices of the parameters that equal one of their bounds, counting from 0.</summary>
    public IReadOnlyList<int> ActiveBounds { get; }

    /// <summary>The names of the parameters that the data cannot separate, or do not determine at all.</summary>
    public IReadOnlyList<string> DependentParameters { get; }

    /// <summary>The number of iterations, over all stages of the fit.</summary>
    public int Iterations { get; }

    /// <summary>The model and its evaluator. They are null for the fit of a delegate, which cannot predict.</summary>
    internal CurveModel? Model { get; init; }

    internal CurvePredictor? Predictor { get; init; }

    internal bool IsWeighted { get; init; }

    /// <summary>
    /// The degrees of freedom of the t distribution for tests and intervals. They are infinite with known errors.
    /// </summary>
    internal double TestDegreesOfFreedom => solution.HasKnownErrors ? double.PositiveInfinity : DegreesOfFreedom;

    /// <summary>
    /// A two-sided confidence interval for each parameter, from Student's t distribution, or from the normal one with
    /// known standard deviations. Its ends are NaN where the standard error is.
    /// </summary>
    /// <param name="level">The confidence level, strictly between 0 and 1.</param>
    public Interval[] ConfidenceIntervals(double level = 0.95)
    {
        double criticalValue = CriticalValue(level);
        return [.. Parameters.Select((value, j) => Interval.Around(value, criticalValue * StandardErrors[j]))];
    }

    /// <summary>Evaluates a curve of one variable at new points, with confidence and prediction bands.</summary>
    /// <param name="x">The new values of the variable. Where the model is not defined, the prediction is NaN.</param>
    /// <param name="level">The confidence level of both bands, strictly between 0 and 1.</param>
    /// <param name="weights">
    /// The weight of each new observation on the scale of the fit's, which is 1/σ² for known standard deviations. It
    /// affects only <see cref="Prediction.Observation"/>. After a weighted fit, that interval is NaN without it.
    /// </param>
    /// <param name="cancellationToken">Cancels the call.</param>
    /// <exception cref="InvalidOperationException">The fit is of a delegate.</exception>
    public Prediction[] Predict(
        double[] x,
        double level = 0.95,
        double[]? weights = null,
        CancellationToken cancellationToken = default
    ) => PredictColumns(RequireModel().ColumnsOf(x), x.Length, level, weights, cancellationToken);

    /// <summary>
    /// Evaluates a curve of any number of variables at new rows, with confidence and prediction bands.
    /// </summary>
    /// <param name="x">A row for each new point, with a column for each variable.</param>
    /// <param name="level">The confidence level of both bands, strictly between 0 and 1.</param>
    /// <param name="weights">
    /// The weight of each new observation. After a weighted fit, the prediction band needs it.
    /// </param>
    /// <param name="cancellationToken">Cancels the call.</param>
    /// <exception cref="InvalidOperationException">The fit is of a delegate.</exception>
    public Prediction[] Predict(
        double[,] x,
        double level = 0.95,
        double[]? weights = null,
        CancellationToken cancellationToken = default
    ) => PredictColumns(RequireModel().ColumnsOf(x), x.GetLength(0), level, weights, cancellationToken);

    internal Prediction[] PredictColumns(
        double[][] variables,
        int rows,
        double level,
        double[]? weights,
        CancellationToken cancellation
    )
    {
        FloatingPointMode.Require();
        double criticalValue = CriticalValue(level);
        Input.Require(
            weights is null || weights.Length == rows,
            $"There are {weights?.Length} weights, but {rows} new rows."
        );
        Input.Require(
            weights?.All(weight => weight >= 0) != false,
            $"The weight of a new row cannot be negative or NaN."
        );
        Prediction WithBands((double Value, double StandardError) mean, int row)
        {
            double weight = weights?[row] ?? (IsWeighted ? double.NaN : 1);
            double observationError = double.Hypot(
                mean.StandardError,
                solution.Deviation / solution.Scale / Math.Sqrt(weight)
            );
            return new Prediction(
                mean.Value,
                mean.StandardError,
                Interval.Around(mean.Value, criticalValue * mean.StandardError),
                Interval.Around(mean.Value, criticalValue * observationError)
            );
        }

        return [.. Predictor!.Predict(variables, rows, cancellation).Select(WithBands)];
    }

    private CurveModel RequireModel() =>
        Model
        ?? throw new InvalidOperationException("The fit of a delegate cannot predict, since it knows only residuals.");

    private double CriticalValue(double level)
    {
        Input.Require(
            level is > 0 and < 1,
            $"The confidence level must be between 0 and 1, such as 0.95, but is {level}."
        );
        return Distributions.CriticalValueOfT(level, TestDegreesOfFreedom);
    }

    private double[,] FormCovariance()
    {
        int n = Parameters.Length;
        var covariance = new double[n, n];
        for (int j = 0; j < n; j++)
        {
            for (int k = 0; k <= j; k++)
            {
                // The solution holds a factor U with UUᵀ = (JᵀJ)⁻¹, for the weighted J in scaled units.
                DoubleDouble sum = 0;
                for (int i = 0; i < n; i++)
                {
                    sum += solution.Factor[(j * n) + i] * solution.Factor[(k * n) + i];
                }

                bool isKnown = !double.IsNaN(solution.StandardError(j) + solution.StandardError(k));
                double entry =
                    solution.Deviation * solution.Units[j] * sum.Head * (solution.Deviation * solution.Units[k]);
                covariance[j, k] = isKnown ? entry : double.NaN;
                covariance[k, j] = covariance[j, k];
            }
        }

        return covariance;
    }
}

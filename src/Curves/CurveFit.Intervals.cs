using Microsoft.Extensions.Logging;
using NativeLsir.Curves.Fitting;
using NativeLsir.Solvers.Contracts;
using NativeLsir.Solvers.Execution;
using NativeLsir.Solvers.Regression;

namespace NativeLsir;

// Confidence intervals, predictions and inverse predictions.
public sealed partial class CurveFit
{
    /// <summary>The model and its evaluator. They are null for the fit of a delegate, which cannot predict.</summary>
    internal CurveModel? Model { get; init; }

    internal CurvePredictor? Predictor { get; init; }

    /// <summary>The range of each variable in the rows that were fitted.</summary>
    internal (double Smallest, double Largest)[] Ranges { get; init; } = [];

    internal ILogger? Logger { get; init; }

    private string WhyNoIntervals =>
        solution.LacksSpread ? IntervalReasons.NoSpread
        : TestDegreesOfFreedom > 0 ? IntervalReasons.NoCovariance
        : IntervalReasons.NoFreedom;

    /// <summary>
    /// A two-sided confidence interval for each parameter, from Student's t distribution, or from the normal one with
    /// known standard deviations. Its ends are NaN where the standard error is, and its reason then says why.
    /// </summary>
    /// <param name="level">The confidence level, strictly between 0 and 1.</param>
    public Interval[] ConfidenceIntervals(double level = 0.95)
    {
        double criticalValue = CriticalValue(level);
        string WhyNot(int j) =>
            solution.IsConstant[j] ? IntervalReasons.Constant
            : solution.IsUndetermined[j] ? IntervalReasons.Undetermined
            : WhyNoIntervals;
        return
        [
            .. Parameters.Select((value, j) => Interval.Around(value, criticalValue * StandardErrors[j], WhyNot(j))),
        ];
    }

    /// <summary>
    /// Evaluates a curve of one variable at one new point, with its confidence and prediction intervals.
    /// </summary>
    /// <param name="x">The value of the variable.</param>
    /// <param name="level">The confidence level of both intervals, strictly between 0 and 1.</param>
    /// <param name="weight">
    /// The weight of the new observation, which affects only its prediction interval. The default is 1. With known
    /// errors it is 1/σ², and there is no such interval without it.
    /// </param>
    /// <exception cref="InvalidOperationException">The fit is of a delegate.</exception>
    public Prediction Predict(double x, double level = 0.95, double? weight = null) =>
        Predict([x], level, weight is { } given ? [given] : null)[0];

    /// <summary>Evaluates a curve of one variable at new points, with confidence and prediction bands.</summary>
    /// <param name="x">The new values of the variable. Where the model is not defined, the prediction is NaN.</param>
    /// <param name="level">The confidence level of both bands, strictly between 0 and 1.</param>
    /// <param name="weights">
    /// The weight of each new observation on the scale of the fit's, which is 1/σ² for known standard deviations. It
    /// affects only <see cref="Prediction.Observation"/>. The default is 1 for each, but with known errors that
    /// interval is then NaN.
    /// </param>
    /// <param name="cancellationToken">Cancels the call.</param>
    /// <exception cref="InvalidOperationException">The fit is of a delegate.</exception>
    public Prediction[] Predict(
        double[] x,
        double level = 0.95,
        double[]? weights = null,
        CancellationToken cancellationToken = default
    ) =>
        Prediction.WarnOfExtrapolation(
            PredictColumns(RequireModel().ColumnsOf(x), x.Length, level, weights, cancellationToken),
            Logger
        );

    /// <summary>
    /// Evaluates a curve of any number of variables at new rows, with confidence and prediction bands.
    /// </summary>
    /// <param name="x">A row for each new point, with a column for each variable.</param>
    /// <param name="level">The confidence level of both bands, strictly between 0 and 1.</param>
    /// <param name="weights">
    /// The weight of each new observation. The default is 1 for each. With known errors it is 1/σ², and the prediction
    /// band needs it.
    /// </param>
    /// <param name="cancellationToken">Cancels the call.</param>
    /// <exception cref="InvalidOperationException">The fit is of a delegate.</exception>
    public Prediction[] Predict(
        double[,] x,
        double level = 0.95,
        double[]? weights = null,
        CancellationToken cancellationToken = default
    ) =>
        Prediction.WarnOfExtrapolation(
            PredictColumns(RequireModel().ColumnsOf(x), x.GetLength(0), level, weights, cancellationToken),
            Logger
        );

    /// <summary>
    /// Reads a calibration curve backwards: finds the value of its only variable at which it gives a measured response,
    /// with its standard error and its interval.
    /// </summary>
    /// <param name="y">The measured response.</param>
    /// <param name="level">The confidence level of the interval, strictly between 0 and 1.</param>
    /// <param name="weight">
    /// The weight of that measurement, whose default is 1. The mean of k readings has k. With known errors it is 1/σ²,
    /// and there is no interval without it. Infinity stands for a y without error.
    /// </param>
    /// <exception cref="ArgumentException">The model has not exactly one variable, or y is not finite.</exception>
    /// <exception cref="InvalidOperationException">The fit is of a delegate.</exception>
    public InversePrediction InversePredict(double y, double level = 0.95, double? weight = null)
    {
        int variables = RequireModel().Variables.Count;
        Input.Require(
            variables == 1,
            $"Inverse prediction needs a model of exactly one variable, but this one has {variables}."
        );
        Prediction[] Evaluate(double[] x) =>
            PredictColumns([x], x.Length, level, weight is { } given ? [.. x.Select(_ => given)] : null, default);
        return new Calibration(Evaluate, Ranges[0].Smallest, Ranges[0].Largest, CriticalValue(level)).Invert(y);
    }

    /// <summary>
    /// Predicts for variables that are each an array of their own. It gives no warning of extrapolation.
    /// </summary>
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
        Prediction WithBands((double Value, double Sensitivity) mean, int row)
        {
            double weight = weights?[row] ?? (solution.HasKnownErrors ? double.NaN : 1);
            double errorOfMean = solution.Deviation / solution.Scale * mean.Sensitivity;
            double deviation = solution.DeviationOfRow / Math.Sqrt(weight);
            string whyNot =
                double.IsFinite(mean.Value + mean.Sensitivity) ? WhyNoIntervals
                : Predictor!.HasDependencies ? IntervalReasons.Undetermined
                : IntervalReasons.NotFinite;
            return Prediction.Of(mean.Value, errorOfMean, deviation, criticalValue, whyNot) with
            {
                IsExtrapolated = Ranges
                    .Where((range, k) => variables[k][row] < range.Smallest || variables[k][row] > range.Largest)
                    .Any(),
            };
        }

        return [.. Predictor!.Predict(variables, rows, cancellation).Select(WithBands)];
    }

    private CurveModel RequireModel() =>
        Model
        ?? throw new InvalidOperationException("The fit of a delegate cannot predict, since it knows only residuals.");

    private double CriticalValue(double level)
    {
        IntervalReasons.RequireLevel(level);
        return Distributions.CriticalValueOfT(level, TestDegreesOfFreedom);
    }
}

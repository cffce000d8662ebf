using NativeLsir.Solvers.Contracts;
using NativeLsir.Solvers.Regression;

namespace NativeLsir;

// Confidence intervals, predictions and inverse predictions.
public sealed partial class RegressionResult
{
    // Callers tend to ask for one level again and again. The pair is replaced as a whole, so threads may share it.
    private volatile CriticalPoint? lastCriticalPoint;

    /// <summary>Why no coefficient has an interval, or null if some may.</summary>
    internal string? WhyNoIntervals { get; init; }

    /// <summary>
    /// Whether a robust standard error is zero because the residuals cannot show it, though the fit is not exact.
    /// </summary>
    internal bool HasBlindErrors { get; init; }

    /// <summary>
    /// Computes a two-sided confidence interval for each coefficient, from Student's t distribution, or from the normal
    /// one with known errors. Where there is none, as with ridge or without standard errors, its
    /// <see cref="Interval.Reason"/> says why.
    /// </summary>
    /// <param name="level">The confidence level, strictly between 0 and 1.</param>
    /// <returns>The intervals, in the order of <see cref="Coefficients"/>.</returns>
    public Interval[] ConfidenceIntervals(double level = 0.95)
    {
        double criticalValue = CriticalValue(level);
        var intervals = new Interval[Coefficients.Length];
        for (int j = 0; j < intervals.Length; j++)
        {
            double standardError = StandardErrors?[j] ?? double.NaN;
            intervals[j] =
                double.IsNaN(criticalValue * standardError) ? Interval.Missing(WhyNoInterval(j))
                : HasBlindErrors && standardError == 0 ? Interval.Missing(IntervalReasons.Blind)
                : Interval.Around(Coefficients[j], criticalValue * standardError, IntervalReasons.NotFinite);
        }

        return intervals;
    }

    /// <summary>Predicts the response of a model with one predictor, at one new value of it.</summary>
    /// <param name="x">The value of the predictor.</param>
    /// <param name="level">The confidence level of both intervals, strictly between 0 and 1.</param>
    /// <param name="weight">
    /// The weight of the new observation, which affects only its prediction interval. The default is 1. With known
    /// errors it is 1/σ², and there is no such interval without it.
    /// </param>
    public Prediction Predict(double x, double level = 0.95, double? weight = null) =>
        Predict(MatrixView.RowMajor([x], 1, 1), level, weight is { } given ? [given] : [])[0];

    /// <inheritdoc cref="Predict(MatrixView{double}, double, ReadOnlySpan{double}, CancellationToken)"/>
    /// <remarks>
    /// For a model of one predictor, the array holds its new values. For any other it is one new row.
    /// </remarks>
    public Prediction[] Predict(
        double[] predictors,
        double level = 0.95,
        ReadOnlySpan<double> weights = default,
        CancellationToken cancellationToken = default
    )
    {
        ArgumentNullException.ThrowIfNull(predictors);
        (int rows, int columns) = Terms.Predictors == 1 ? (predictors.Length, 1) : (1, predictors.Length);
        return rows == 0
            ? []
            : Predict(MatrixView.RowMajor(predictors, rows, columns), level, weights, cancellationToken);
    }

    /// <inheritdoc cref="Predict(MatrixView{double}, double, ReadOnlySpan{double}, CancellationToken)"/>
    public Prediction[] Predict(
        double[][] predictors,
        double level = 0.95,
        ReadOnlySpan<double> weights = default,
        CancellationToken cancellationToken = default
    ) => Predict(MatrixView.FromRows(predictors), level, weights, cancellationToken);

    /// <inheritdoc cref="Predict(MatrixView{double}, double, ReadOnlySpan{double}, CancellationToken)"/>
    public Prediction[] Predict(
        double[,] predictors,
        double level = 0.95,
        ReadOnlySpan<double> weights = default,
        CancellationToken cancellationToken = default
    ) => Predict(MatrixView.Of(predictors), level, weights, cancellationToken);

    /// <summary>
    /// Predicts the response at new values of the predictors, with confidence and prediction intervals. The intervals
    /// are NaN if the fit has no <see cref="Covariance"/>, and with ridge. The fit's logger is warned of
    /// rows outside the range of the data, which are also marked as <see cref="Prediction.IsExtrapolated"/>.
    /// </summary>
    /// <param name="predictors">A row for each new observation, with the columns that the model was fitted to.</param>
    /// <param name="level">The confidence level of both intervals, strictly between 0 and 1.</param>
    /// <param name="weights">
    /// The weight of each new observation, on the scale of the fit's weights. It affects only the prediction interval.
    /// The default is 1 for each. With known errors it is 1/σ², and there is no such interval without it.
    /// </param>
    /// <param name="cancellationToken">Cancels the call.</param>
    /// <returns>A prediction for each row of <paramref name="predictors"/>.</returns>
    public Prediction[] Predict(
        MatrixView<double> predictors,
        double level = 0.95,
        ReadOnlySpan<double> weights = default,
        CancellationToken cancellationToken = default
    )
    {
        ArgumentNullException.ThrowIfNull(predictors);
        Prediction[] predictions = PredictQuietly(predictors, level, weights.ToArray(), cancellationToken);
        return Prediction.WarnOfExtrapolation(predictions, evaluator.Logger);
    }

    /// <summary>
    /// Reads a calibration curve backwards: finds the value of the only predictor at which the fit gives a measured
    /// response, with its standard error and its interval.
    /// </summary>
    /// <param name="y">The measured response.</param>
    /// <param name="level">The confidence level of the interval, strictly between 0 and 1.</param>
    /// <param name="weight">
    /// The weight of that measurement. The default is 1, and the mean of k such readings has k. With known errors it is
    /// 1/σ², and there is no interval without it. Infinity stands for a y without error.
    /// </param>
    /// <exception cref="ArgumentException">The model has more than one predictor, or y is not finite.</exception>
    public InversePrediction InversePredict(double y, double level = 0.95, double? weight = null)
    {
        int predictors = Terms.Groups.Count == 0 ? 0 : Terms.Predictors;
        Input.Require(
            Terms is { Predictors: 1, Groups.Count: 1 },
            $"Inverse prediction needs a model of exactly one predictor, but this one has {predictors}."
        );
        Prediction[] Evaluate(double[] x) =>
            Array.ConvertAll(x, value => evaluator.PredictAt(value, weight, CriticalValue(level)));

        Input.Require(weight is null or >= 0, $"The weight of the measurement cannot be negative or NaN.");
        PredictorRanges range = evaluator.Ranges;
        return new Calibration(Evaluate, range.Lowest[0], range.Highest[0], CriticalValue(level)).Invert(y);
    }

    /// <summary>Predicts without a warning of extrapolation, for callers that give their own.</summary>
    internal Prediction[] PredictQuietly(
        MatrixView<double> predictors,
        double level,
        double[] weights,
        CancellationToken cancellation
    ) => evaluator.Predict(predictors, weights, CriticalValue(level), cancellation);

    private string WhyNoInterval(int term) =>
        Solution.ActiveBounds.Contains(term)
            ? IntervalReasons.Constant
            : WhyNoIntervals
                ?? (
                    Solution.DependentColumns.Contains(term) || Covariance is not null
                        ? IntervalReasons.Undetermined
                        : IntervalReasons.NotSelected
                );

    /// <summary>
    /// The critical value of t: how many standard errors an interval of this level reaches to each side.
    /// </summary>
    private double CriticalValue(double level)
    {
        IntervalReasons.RequireLevel(level);
        CriticalPoint? point = lastCriticalPoint;
        if (point is null || point.Level != level)
        {
            point = new CriticalPoint(level, Distributions.CriticalValueOfT(level, TestDegreesOfFreedom));
            lastCriticalPoint = point;
        }

        return point.Value;
    }

    private sealed record CriticalPoint(double Level, double Value);
}

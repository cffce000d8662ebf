using System.Text.Json.Serialization;

namespace NativeLsir;

/// <summary>A fitted model's prediction for one new row of predictors, with its uncertainty.</summary>
/// <param name="Fit">
/// The predicted mean of the response. It is NaN if terms depend on each other in the data, and the new row breaks that
/// dependency, since equally good fits then disagree on it.
/// </param>
/// <param name="StandardError">
/// The standard error of the predicted mean, or NaN if the fit has no covariance matrix.
/// </param>
/// <param name="Mean">The confidence interval for the mean of the response.</param>
/// <param name="Observation">
/// The prediction interval for a single new observation. It allows for that observation's own random error as well as
/// for the uncertainty of the mean.
/// </param>
[JsonNumberHandling(JsonNumberHandling.AllowNamedFloatingPointLiterals)]
public readonly record struct Prediction(double Fit, double StandardError, Interval Mean, Interval Observation)
{
    /// <summary>
    /// Whether some predictor lies outside the range that it had in the data. The prediction and its intervals then
    /// rest on the model holding where it was never tested.
    /// </summary>
    public bool IsExtrapolated { get; init; }
}

/// <summary>The value of the predictor at which a calibration curve gives a measured response.</summary>
/// <param name="X">
/// That value, or NaN if the curve never takes the response, or takes it more than once in the data's range.
/// </param>
/// <param name="StandardError">
/// Its standard error to first order: that of the measurement and of the curve together, over the curve's slope.
/// </param>
/// <param name="Interval">
/// The values around X whose prediction intervals hold the response. For a straight line that is Fieller's interval. An
/// end is infinite where the data cannot bound X. <see cref="Interval.Reason"/> explains that, and any NaN.
/// </param>
/// <param name="IsExtrapolated">Whether X lies outside the range of the data.</param>
[JsonNumberHandling(JsonNumberHandling.AllowNamedFloatingPointLiterals)]
public readonly record struct InversePrediction(double X, double StandardError, Interval Interval, bool IsExtrapolated);

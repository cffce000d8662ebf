using System.Text.Json.Serialization;
using Microsoft.Extensions.Logging;
using NativeLsir.Solvers.Execution;
using NativeLsir.Solvers.Regression;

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

    /// <summary>Makes a prediction with both of its intervals.</summary>
    /// <param name="fit">The predicted mean.</param>
    /// <param name="standardError">Its standard error.</param>
    /// <param name="deviation">The standard deviation of a new observation about that mean.</param>
    /// <param name="criticalValue">How many standard errors an interval reaches to each side.</param>
    /// <param name="whyNot">The reason to give if the interval of the mean comes out as NaN.</param>
    internal static Prediction Of(
        double fit,
        double standardError,
        double deviation,
        double criticalValue,
        string whyNot
    )
    {
        Interval mean = Interval.Around(fit, criticalValue * standardError, whyNot);
        return new Prediction(fit, standardError, mean, Observation: default).WithObservation(deviation, criticalValue);
    }

    /// <summary>Warns a logger if any of some predictions is an extrapolation, and returns them.</summary>
    internal static Prediction[] WarnOfExtrapolation(Prediction[] predictions, ILogger? logger)
    {
        int count = logger is null ? 0 : predictions.Count(prediction => prediction.IsExtrapolated);
        if (count > 0)
        {
            logger!.Extrapolated(count, predictions.Length);
        }

        return predictions;
    }

    /// <summary>This prediction with the interval for a new observation of the given standard deviation.</summary>
    internal Prediction WithObservation(double deviation, double criticalValue)
    {
        double reach = criticalValue * double.Hypot(StandardError, deviation);
        return this with { Observation = Interval.Around(Fit, reach, Mean.Reason ?? IntervalReasons.NoWeight) };
    }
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

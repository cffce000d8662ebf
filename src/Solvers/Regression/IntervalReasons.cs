using NativeLsir.Solvers.Contracts;

namespace NativeLsir.Solvers.Regression;

/// <summary>The sentences of <see cref="Interval.Reason"/>, which linear fits and curves share.</summary>
internal static class IntervalReasons
{
    public const string NotAsked = "Standard errors were not asked for. Set StandardErrors in the options of the fit.";
    public const string Ridge = "A ridge biases the estimates, so intervals would not have their stated level.";
    public const string NoFreedom =
        "No degrees of freedom are left to estimate the variance from. "
        + "Add observations, or give their standard deviations.";
    public const string NoSpread =
        "The rows that the loss has kept are too few, or too closely fitted, to show the size of the errors.";
    public const string Blind =
        "This kind of standard error is zero here whatever the response is, as when a term rests on a single cluster.";
    public const string NotSelected = "Standard errors were asked for only for some of the terms.";
    public const string Constant = "The parameter is fixed or lies on a bound, and so counts as a constant.";
    public const string Undetermined = "The data do not determine this value, since some terms depend on each other.";
    public const string NoCovariance = "The covariance could not be computed accurately for so ill-conditioned a fit.";
    public const string NoWeight = "The weight or the standard deviation of the new observation was not given.";
    public const string NotFinite = "The model is not finite there.";

    /// <summary>Checks a confidence level that a caller has passed.</summary>
    public static void RequireLevel(double level) =>
        Input.Require(
            level is > 0 and < 1,
            $"The confidence level must be between 0 and 1, such as 0.95, but is {level}."
        );
}

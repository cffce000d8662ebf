using System.Text.Json.Serialization;
using NativeLsir.Solvers.Regression;
using static NativeLsir.Solvers.Contracts.ReportText;

namespace NativeLsir;

/// <summary>
/// A fitted regression model: its coefficients, their statistics, and predictions for new rows. Arrays with an entry
/// for each term list the intercept first, if there is one, and then the powers of each predictor in ascending order.
/// </summary>
[JsonNumberHandling(JsonNumberHandling.AllowNamedFloatingPointLiterals)]
public sealed partial class RegressionResult
{
    private readonly ModelEvaluator evaluator;

    internal RegressionResult(LeastSquaresResult<double> solution, ModelEvaluator evaluator)
    {
        Solution = solution;
        this.evaluator = evaluator;
    }

    /// <summary>
    /// The result of the underlying least-squares solve, with its status, residuals, rank and error bounds. Check its
    /// status before you use the coefficients.
    /// </summary>
    public LeastSquaresResult<double> Solution { get; }

    /// <summary>
    /// The estimated coefficients: the intercept first, if there is one, and then those of x, x², … for each predictor
    /// x in turn.
    /// </summary>
    public double[] Coefficients => Solution.X;

    /// <summary>
    /// The standard error of each coefficient, or null unless <see cref="RegressionOptions.StandardErrors"/> or a
    /// robust estimator was asked for. An entry is NaN if its term is collinear with others, is at a bound, or is left
    /// out of <see cref="RegressionOptions.ErrorTerms"/>.
    /// </summary>
    public double[]? StandardErrors { get; internal init; }

    /// <summary>
    /// The estimated covariance matrix of the coefficients. It is null if standard errors were not asked for, or if
    /// <see cref="RegressionOptions.ErrorTerms"/> is set. Entries are NaN for terms that are collinear with others or
    /// at a bound. With ridge it is the covariance of the shrunken estimate, and says nothing of its bias.
    /// </summary>
    [JsonConverter(typeof(MatrixJsonConverter))]
    public double[,]? Covariance { get; internal init; }

    /// <summary>
    /// The covariance matrix of the terms in <see cref="RegressionOptions.ErrorTerms"/>, in the order in which they are
    /// listed there. It is null without that list, or if standard errors were not asked for.
    /// </summary>
    [JsonConverter(typeof(MatrixJsonConverter))]
    public double[,]? ErrorTermCovariance { get; internal init; }

    /// <summary>√(Σ wᵢrᵢ²), or with known errors √χ². The solution's <c>ResidualNorm</c> has no weights.</summary>
    public double WeightedResidualNorm => Solution.WeightedResidualNorm;

    /// <summary>χ², the weighted sum of squares of the residuals: Σ wᵢrᵢ², Σ (rᵢ/σᵢ)² or rᵀC⁻¹r.</summary>
    public double ChiSquared { get; internal init; }

    /// <summary>
    /// With known errors, the probability of a χ² at least this large if the model and the errors are right. A tiny
    /// value says that one of them is not. It is NaN if the errors are not known, with ridge, and if no degree of
    /// freedom is left.
    /// </summary>
    public double ChiSquaredPValue =>
        double.IsPositiveInfinity(TestDegreesOfFreedom)
            ? Distributions.UpperTailOfChiSquared(ChiSquared, DegreesOfFreedom)
            : double.NaN;

    /// <summary>
    /// The threshold of a robust loss, and the rows that it has weighted down. It is null for least squares.
    /// </summary>
    [JsonIgnore]
    public RobustResult? Robust => Solution.Robust;

    /// <summary>
    /// The residual degrees of freedom, N − K. N is the number of observations of positive weight. K is the rank of the
    /// design matrix, less one for each active bound or independent equality constraint.
    /// </summary>
    public int DegreesOfFreedom { get; internal init; }

    /// <summary>
    /// The residual degrees of freedom that the residual standard deviation and adjusted R² use. With ridge they are
    /// N − tr(2H − HHᵀ), for N observations and the hat matrix H. Without ridge they equal
    /// <see cref="DegreesOfFreedom"/>.
    /// </summary>
    public double EffectiveDegreesOfFreedom { get; internal init; }

    /// <summary>
    /// The residual standard deviation, also called the residual standard error: √(Σ wᵢrᵢ² / ν), for weights w,
    /// residuals r and ν = <see cref="EffectiveDegreesOfFreedom"/>. It is NaN if ν is not positive.
    /// </summary>
    public double ResidualStandardDeviation { get; internal init; }

    /// <summary>
    /// The coefficient of determination, R² = 1 − RSS/TSS, from the weighted residual and total sums of squares. TSS is
    /// taken about the response's mean if the model has an intercept, and about zero otherwise. R² is NaN if TSS is
    /// zero.
    /// </summary>
    public double RSquared { get; internal init; }

    /// <summary>
    /// Adjusted R²: 1 − (1 − R²)(N − 1)/ν, for N observations and ν = <see cref="EffectiveDegreesOfFreedom"/>. Without
    /// an intercept, N replaces N − 1. It is NaN if ν is not positive.
    /// </summary>
    public double AdjustedRSquared { get; internal init; }

    /// <summary>
    /// Whether the residuals are so small that the rounding of the data can account for them. Tests would then measure
    /// only rounding error, so the t values, the F statistic and their p-values are NaN, unless the errors are known.
    /// </summary>
    public bool IsExactFit { get; internal init; }

    /// <summary>
    /// The degrees of freedom of the t tests and intervals, and of the F test's denominator. They are the residual
    /// degrees of freedom, or G − 1 for G clusters. With known errors they are infinite, which makes t normal. With
    /// ridge they are NaN, since the tests do not hold for biased estimates.
    /// </summary>
    public double TestDegreesOfFreedom { get; internal init; }

    /// <summary>
    /// The t statistic of each coefficient: its estimate divided by its standard error. The array is null if standard
    /// errors were not asked for. Its entries are NaN with ridge, for an exact fit, and where a standard error is 0.
    /// </summary>
    public double[]? TValues =>
        field ??= StandardErrors
            ?.Select((error, j) => HasTests && error > 0 ? Coefficients[j] / error : double.NaN)
            .ToArray();

    /// <summary>
    /// The two-sided p-value of each coefficient's t test, for the hypothesis that the coefficient is zero. It is null
    /// or NaN wherever <see cref="TValues"/> is.
    /// </summary>
    public double[]? PValues =>
        field ??= TValues?.Select(t => Distributions.TwoSidedTailOfT(t, TestDegreesOfFreedom)).ToArray();

    /// <summary>
    /// The degrees of freedom of the F test's numerator: the rank of the design matrix, less one for an intercept and
    /// one for each active bound or independent equality constraint.
    /// </summary>
    public int ModelDegreesOfFreedom { get; internal init; }

    /// <summary>
    /// The F statistic for the hypothesis that all coefficients but the intercept are zero. With robust or clustered
    /// standard errors it is Wald's statistic divided by <see cref="ModelDegreesOfFreedom"/>. It is NaN where the test
    /// does not apply, as with ridge, a robust loss, an exact fit, an active bound or equality constraints.
    /// </summary>
    public double FStatistic { get; internal init; }

    /// <summary>
    /// The p-value of the F test that all coefficients but the intercept are zero, or NaN if <see cref="FStatistic"/>
    /// is NaN.
    /// </summary>
    public double FPValue => Distributions.UpperTailOfF(FStatistic, ModelDegreesOfFreedom, TestDegreesOfFreedom);

    /// <summary>
    /// The leverage of each observation, which is its diagonal entry of the hat matrix, or null unless
    /// <see cref="RegressionOptions.Leverages"/> was set. A row of weight zero has leverage 0.
    /// </summary>
    public double[]? Leverages => Diagnostics?.Leverages;

    /// <summary>
    /// The studentised residual and Cook's distance of each observation, or null unless
    /// <see cref="RegressionOptions.Leverages"/> was set.
    /// </summary>
    public ResidualDiagnostics? Diagnostics { get; internal init; }

    internal bool HasKnownErrors { get; init; }

    internal ModelTerms Terms { get; init; } = null!;

    internal bool HasTests => (HasKnownErrors || !IsExactFit) && TestDegreesOfFreedom > 0;

    /// <summary>
    /// A report for people to read: the first coefficients with their tests, and the statistics of the fit. Predictor j
    /// is called xj, counting from 0. The layout may change.
    /// </summary>
    public override string ToString()
    {
        string[] headings = ["", "Estimate", "Std. Error", HasKnownErrors ? "z value" : "t value", "p value"];
        int width =
            StandardErrors is null ? 2
            : HasTests ? 5
            : 3;
        string[] Cells(int j) =>
            [
                Terms.NameOf(j),
                FormatCorrectDigits(Coefficients[j], Solution.ErrorBounds[j]),
                FormatDigits(StandardErrors?[j] ?? double.NaN, 6),
                FormatDigits(TValues?[j] ?? double.NaN, 4),
                FormatProbability(PValues?[j] ?? double.NaN),
            ];
        string freedom = FormatDigits(EffectiveDegreesOfFreedom, 10);
        return Join([
            .. Table(headings[..width], Coefficients.Length, j => Cells(j)[..width]),
            "",
            HasKnownErrors
                ? ChiSquaredLine(ChiSquared, EffectiveDegreesOfFreedom, ChiSquaredPValue)
                : Line("Residual SD", $"{FormatDigits(ResidualStandardDeviation, 8)} on {freedom} degrees of freedom"),
            Line("R²", $"{FormatDigits(RSquared, 8)}, adjusted {FormatDigits(AdjustedRSquared, 8)}"),
            double.IsNaN(FStatistic)
                ? null
                : Line("F test", $"{FormatDigits(FStatistic, 6)}, {StateProbability(FPValue)}"),
            .. Solution.SummaryLines(),
        ]);
    }
}

using NativeLsir.Interop;
using NativeLsir.Solvers.Contracts;
using NativeLsir.Solvers.Problems;

namespace NativeLsir;

/// <summary>
/// Options for a <see cref="Regression"/>: the terms of the model, and the statistics to compute beside its
/// coefficients.
/// </summary>
public sealed record RegressionOptions
{
    /// <summary>
    /// Whether the model has an intercept (a constant term). It is the first coefficient, and ridge does not penalise
    /// it. The default is true.
    /// </summary>
    public bool Intercept { get; init; } = true;

    /// <summary>
    /// The degree of the polynomial in each predictor, from 0 to 100. A predictor x gives the terms x, x², … up to this
    /// power; there are no products of different predictors. The default is 1.
    /// </summary>
    public int Degree { get; init; } = 1;

    /// <summary>
    /// A polynomial degree for each predictor, from 0 to 100, which overrides <see cref="Degree"/>. A degree of 0
    /// leaves that predictor out of the model. The default is null.
    /// </summary>
    public IReadOnlyList<int>? Degrees { get; init; }

    /// <summary>
    /// Whether to compute the covariance matrix of the coefficients, and with it their standard errors, t tests and
    /// intervals. That costs at most two products of the design matrix with itself. The default is false.
    /// </summary>
    public bool StandardErrors { get; init; }

    /// <summary>
    /// The estimator of the standard errors: classical (the default), or robust to heteroskedasticity. Choosing a
    /// robust one computes standard errors even if <see cref="StandardErrors"/> is false.
    /// </summary>
    public StandardErrorKind Errors { get; init; }

    /// <summary>
    /// For <see cref="StandardErrorKind.NeweyWest"/>, the most rows apart that errors may be correlated: from 0 to one
    /// less than the number of rows m. Null takes ⌊4(m/100)^(2/9)⌋. A row of weight zero keeps its place in time.
    /// </summary>
    public int? Lags { get; init; }

    /// <summary>
    /// A cluster label for each row, to get cluster-robust standard errors. These allow the errors of rows with the
    /// same label to be correlated. Labels may be any integers, in any order. Setting this computes standard errors
    /// even if <see cref="StandardErrors"/> is false.
    /// </summary>
    /// <remarks>
    /// For G clusters, N observations and rank K, the covariance has the small-sample factor
    /// G/(G − 1) × (N − 1)/(N − K), and tests have G − 1 degrees of freedom. There must be at least two clusters, and
    /// <see cref="Errors"/> must not be <see cref="StandardErrorKind.Hc3"/>.
    /// </remarks>
    public IReadOnlyList<int>? Clusters { get; init; }

    /// <summary>
    /// The indices of the only coefficients that should get standard errors, counting from 0 and including any
    /// intercept. The others get NaN. This lets a sparse model have standard errors when its whole covariance matrix
    /// would be too large. The default, null, means all coefficients. Standard errors must still be asked for, as with
    /// <see cref="StandardErrors"/>. <see cref="RegressionResult.ErrorTermCovariance"/> has their covariance.
    /// </summary>
    /// <remarks>
    /// Results that need the whole covariance matrix are then null or NaN: <see cref="RegressionResult.Covariance"/>,
    /// the intervals of predictions, a robust F test, and with ridge every statistic but R². It cannot be combined with
    /// <see cref="StandardErrorKind.Hc3"/> or <see cref="Leverages"/>.
    /// </remarks>
    public IReadOnlyList<int>? ErrorTerms { get; init; }

    /// <summary>
    /// Whether to compute each observation's leverage, which is its diagonal entry of the hat matrix, and with it
    /// the other <see cref="RegressionResult.Diagnostics"/>. That takes one more reading of the predictors. The default
    /// is false.
    /// </summary>
    public bool Leverages { get; init; }

    /// <summary>
    /// Options for the underlying least-squares solve: the weights or the known errors of the observations, a robust
    /// loss, the ridge penalty, bounds and constraints on the coefficients, threads and so on. Null means the defaults.
    /// </summary>
    public SolveOptions? Solve { get; init; }

    /// <summary>
    /// Whether the covariance is a sandwich estimate from the residuals: HC1, HC3, Newey–West or clustered.
    /// </summary>
    internal bool IsRobust => Errors != StandardErrorKind.Classical || Clusters is not null;

    internal bool WantsCovariance => StandardErrors || IsRobust;

    internal bool HasRidge => Solve?.HasRidge == true;

    internal bool HasKnownErrors => Solve?.HasKnownErrors == true;

    /// <summary>
    /// Whether the statistics need the sweep that <see cref="Solvers.Regression.SandwichSums"/> makes.
    /// </summary>
    internal bool NeedsSandwichSums => IsRobust || Leverages || HasRidge;

    /// <summary>
    /// Whether the statistics need a <see cref="Solvers.Problems.CovarianceFactor"/>. With both ridge and
    /// <see cref="ErrorTerms"/> it would be of no use: standard errors then need the effective degrees of freedom,
    /// which depend on every term.
    /// </summary>
    internal bool NeedsWhitening => (WantsCovariance || NeedsSandwichSums) && !(HasRidge && ErrorTerms is not null);

    /// <summary>The terms in <see cref="ErrorTerms"/>, or null if all terms are wanted.</summary>
    internal CovarianceSubset? SelectedTerms() =>
        ErrorTerms is { } terms ? new CovarianceSubset(terms.ToAscendingSet(), IsRobust) : null;

    /// <summary>
    /// The lags of Newey–West errors. The rule is that of Newey and West, Rev. Econ. Stud. 61 (1994).
    /// </summary>
    internal int LagsFor(int rows) => Lags ?? Math.Min(rows - 1, (int)(4 * Math.Pow(rows / 100.0, 2.0 / 9)));

    internal void Validate(int rows)
    {
        Input.Require(Enum.IsDefined(Errors), $"{Errors} is not a kind of standard error.");
        Input.Require(
            !IsRobust || !HasKnownErrors,
            $"HC1, HC3, Newey–West and clustered errors are not offered with known standard deviations or a covariance. "
                + $"To estimate the errors from the residuals, give weights of 1/σ²."
        );
        Input.Require(
            !IsRobust || Solve?.Loss is null or RobustLoss.Squared,
            $"HC1, HC3, Newey–West and clustered errors are not offered with a robust loss."
        );
        Input.Require(
            !Leverages || Solve?.Covariance is null,
            $"Leverages and studentised residuals are not offered with a covariance of the rows."
        );
        Input.Require(
            Lags is null || Errors == StandardErrorKind.NeweyWest,
            $"Lags were given, but they belong to Newey–West standard errors alone."
        );
        Input.Require(
            Lags is null || (Lags >= 0 && Lags < rows),
            $"The number of lags must be from 0 to {rows - 1}, one less than the rows, but is {Lags}."
        );
        Input.Require(
            ErrorTerms is null || !(Leverages || Errors == StandardErrorKind.Hc3),
            $"HC3 and leverages need the covariance of all terms, so they are not offered with ErrorTerms."
        );
        Input.Require(
            Clusters is null || Clusters.Count == rows,
            $"There are {Clusters?.Count} cluster labels, but {rows} rows."
        );
        Input.Require(
            Clusters is null || Errors is StandardErrorKind.Classical or StandardErrorKind.Hc1,
            $"Clustered standard errors are not offered with {(Errors == StandardErrorKind.Hc3 ? "HC3" : "Newey–West")}. "
                + $"Drop one of the two."
        );
    }
}

namespace NativeLsir;

/// <summary>
/// How a regression estimates its standard errors, and so what it assumes of the model's random errors.
/// </summary>
public enum StandardErrorKind
{
    /// <summary>
    /// Classical standard errors. They assume independent errors whose variance is the same in every row or, with
    /// weights, inversely proportional to the row's weight.
    /// </summary>
    Classical,

    /// <summary>
    /// HC1 standard errors, which are robust to heteroskedasticity: the errors must be independent, but may have any
    /// variances. The covariance is White's sandwich estimate times N/(N − K), for N observations and rank K.
    /// </summary>
    Hc1,

    /// <summary>
    /// HC3 standard errors, which are robust to heteroskedasticity. The covariance is White's sandwich estimate with
    /// each residual divided by 1 − h, where h is its row's leverage. It is a safer choice than HC1 for small samples.
    /// </summary>
    Hc3,

    /// <summary>
    /// Newey–West standard errors, for rows in the order of time whose errors may have any variances, and may be
    /// correlated up to <see cref="RegressionOptions.Lags"/> rows apart. The weights of the lags are Bartlett's, and
    /// the covariance has the factor N/(N − K), for N observations and rank K.
    /// </summary>
    NeweyWest,
}

namespace NativeLsir;

/// <summary>A fitted linear model. Terms are in this order: the intercept, then each predictor's powers, ascending.</summary>
public sealed class RegressionResult
{
    internal RegressionResult(LeastSquaresResult<double> solution) => Solution = solution;

    /// <summary>The solve itself: its status, residuals, rank and error estimate.</summary>
    public LeastSquaresResult<double> Solution { get; }

    /// <summary>One for each term.</summary>
    public double[] Coefficients => Solution.X;

    /// <summary>The square roots of the covariance's diagonal, if they were asked for.</summary>
    public double[]? StandardErrors { get; internal init; }

    /// <summary>
    /// The covariance of the coefficients, if it was asked for. Entries of terms that take part in a dependency are NaN.
    /// With ridge it is that of the shrunken estimate, and says nothing of its bias.
    /// </summary>
    public double[,]? Covariance { get; internal init; }

    /// <summary>The rows of positive weight, less the rank.</summary>
    public int DegreesOfFreedom { get; internal init; }

    /// <summary>√(Σ wᵢrᵢ² / degrees of freedom), or NaN if there are none.</summary>
    public double ResidualStandardDeviation { get; internal init; }

    /// <summary>The share of the variation that is explained: about the mean with an intercept, about zero without.</summary>
    public double RSquared { get; internal init; }

    /// <summary>The same, adjusted for the degrees of freedom.</summary>
    public double AdjustedRSquared { get; internal init; }
}

namespace NativeLsir;

/// <summary>Linear and polynomial regression, with the accuracy of <see cref="LeastSquares"/>.</summary>
public static class Regression
{
    private const int HighestDegree = 100;

    // Coefficients are read one by one, so small ones need their own digits: aim well past the normwise promise.
    private const double Strictness = 1e-6;

    /// <inheritdoc cref="Fit(MatrixView{double}, ReadOnlySpan{double}, RegressionOptions?, CancellationToken)"/>
    public static RegressionResult Fit(double[,] predictors, ReadOnlySpan<double> response, RegressionOptions? options = null, CancellationToken cancellationToken = default) =>
        Fit(MatrixView.Of(predictors), response, options, cancellationToken);

    /// <summary>Fits a model. Unless it has just the predictors themselves as terms, its matrix is built in new, dense memory.</summary>
    /// <param name="predictors">One row for each observation.</param>
    /// <param name="response">One entry for each observation.</param>
    /// <param name="options">The terms, weights and ridge, and whether to compute standard errors.</param>
    /// <param name="cancellationToken">Ends the fit early.</param>
    public static RegressionResult Fit(MatrixView<double> predictors, ReadOnlySpan<double> response, RegressionOptions? options = null, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(predictors);
        options ??= new RegressionOptions();
        int[] degrees = [.. options.Degrees ?? Enumerable.Repeat(options.Degree, predictors.Columns)];
        Input.Require(degrees.Length == predictors.Columns, $"There are {degrees.Length} degrees, but {predictors.Columns} predictors.");
        Array.ForEach(degrees, degree => Input.Require(degree is >= 0 and <= HighestDegree, $"A degree must be from 0 to {HighestDegree}, but one is {degree}."));
        Input.Require(options.Intercept || degrees.Any(degree => degree > 0), $"The model has no terms.");
        MatrixView<double> design = options.Intercept || degrees.Any(degree => degree != 1) ? new DesignMatrix(predictors, degrees, options.Intercept) : predictors;
        SolveOptions settings = (options.Solve ?? SolveOptions.Default) with { UnpenalizedColumns = options.Intercept ? 1 : 0, Strictness = Strictness };

        using SolveContext context = SolveContext.For(design, settings, cancellationToken);
        design.RequireRightSide(response, "The response");
        Route? route = options.StandardErrors ? Route.Prepare(design, response, 1 + design.Columns, context) : null;
        LeastSquaresResult<double> solution = Verdict.Deliver<double>(route?.Solve(response, context) ?? ThinSolver.SolveOrRoute(design, response, context), context);

        var sums = new SumsOfSquares(settings.Weights);
        int observations = sums.Observations(design.Rows), freedom = Math.Max(0, observations - solution.Rank);
        double unexplained = sums.Norm(solution.Residual), share = unexplained / (options.Intercept ? sums.CenteredNorm(response) : sums.Norm(response));
        double deviation = freedom > 0 ? unexplained / Math.Sqrt(freedom) : double.NaN;
        double[,]? spread = route is null ? null : Spread(route.InverseGram(context), settings);
        return new RegressionResult(solution)
        {
            DegreesOfFreedom = freedom,
            ResidualStandardDeviation = deviation,
            RSquared = double.IsFinite(share) ? (1 - share) * (1 + share) : double.NaN,
            AdjustedRSquared = double.IsFinite(share) && freedom > 0 ? 1 - (share * share * (observations - (options.Intercept ? 1 : 0)) / freedom) : double.NaN,
            StandardErrors = spread is null ? null : [.. Enumerable.Range(0, design.Columns).Select(j => deviation * Math.Sqrt(spread[j, j]))],
            Covariance = spread is null ? null : Times(spread, deviation),
        };
    }

    /// <summary>The covariance for unit noise. With C = (AᵀWA + Λ)⁻¹ it is C AᵀWA C = C − CΛC.</summary>
    private static double[,] Spread(double[,] inverse, SolveOptions settings)
    {
        int n = inverse.GetLength(0);
        var spread = (double[,])inverse.Clone();
        for (int i = 0; settings.Ridge > 0 && i < n; i++)
        {
            for (int j = 0; j < n; j++)
            {
                for (int k = settings.UnpenalizedColumns; k < n; k++)
                {
                    spread[i, j] -= settings.Ridge * inverse[i, k] * inverse[j, k];
                }
            }
        }

        return spread;
    }

    private static double[,] Times(double[,] spread, double deviation)
    {
        var covariance = new double[spread.GetLength(0), spread.GetLength(1)];
        for (int i = 0; i < covariance.GetLength(0); i++)
        {
            for (int j = 0; j < covariance.GetLength(1); j++)
            {
                covariance[i, j] = deviation * spread[i, j] * deviation;
            }
        }

        return covariance;
    }
}

namespace NativeLsir;

/// <summary>Linear and polynomial regression, with the accuracy of <see cref="LeastSquares"/>.</summary>
public static class Regression
{
    /// <inheritdoc cref="Fit(MatrixView{double}, ReadOnlySpan{double}, RegressionOptions?, CancellationToken)"/>
    public static RegressionResult Fit(double[,] predictors, ReadOnlySpan<double> response, RegressionOptions? options = null, CancellationToken cancellationToken = default) =>
        Fit(MatrixView.Of(predictors), response, options, cancellationToken);

    /// <summary>Fits a model, with each coefficient <see cref="SolveOptions.Componentwise"/> accurate. The predictors are read in place.</summary>
    /// <param name="predictors">One row for each observation.</param>
    /// <param name="response">One entry for each observation.</param>
    /// <param name="options">The terms, weights and ridge, and whether to compute standard errors.</param>
    /// <param name="cancellationToken">Ends the fit early.</param>
    public static unsafe RegressionResult Fit(MatrixView<double> predictors, ReadOnlySpan<double> response, RegressionOptions? options = null, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(predictors);
        options ??= new RegressionOptions();
        var terms = new Terms(options, predictors.Columns);
        MatrixView<double> design = terms.AreJustPredictors ? predictors : new DesignView(predictors, terms) { IsMapped = predictors.IsMapped };
        SolveOptions settings = (options.Solve ?? SolveOptions.Default) with { UnpenalizedColumns = options.Intercept ? 1 : 0, Componentwise = true };
        using SolveContext context = design.BeginCall(settings, cancellationToken);

        Problem problem;
        LeastSquaresResult<double> solution;
        fixed (double* first = response)
        {
            Job job = design.Pose(new CallerVector<double>(first, response.Length), "The response");
            problem = Problem.Prepare(design, new Demand(1, job, options.StandardErrors), context);
            solution = problem.Solve<double>([job], context)[0];
        }

        var sums = new SumsOfSquares(settings.Weights);
        int observations = sums.Observations(design.Rows), freedom = Math.Max(0, observations - solution.Rank);
        double unexplained = sums.Norm(solution.Residual), share = unexplained / (options.Intercept ? sums.CenteredNorm(response) : sums.Norm(response));
        double deviation = freedom > 0 ? unexplained / Math.Sqrt(freedom) : double.NaN;
        Covariance? covariance = options.StandardErrors ? problem.Covariance(context) : null;
        return new RegressionResult(solution)
        {
            DegreesOfFreedom = freedom,
            ResidualStandardDeviation = deviation,
            RSquared = double.IsFinite(share) ? (1 - share) * (1 + share) : double.NaN,
            AdjustedRSquared = double.IsFinite(share) && freedom > 0 ? 1 - (share * share * (observations - (options.Intercept ? 1 : 0)) / freedom) : double.NaN,
            StandardErrors = covariance?.StandardErrors(deviation),
            Covariance = covariance?.ToMatrix(deviation),
        };
    }
}

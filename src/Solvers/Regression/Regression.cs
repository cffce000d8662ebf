using NativeLsir.Solvers.Calls;
using NativeLsir.Solvers.Contracts;
using NativeLsir.Solvers.Dense;
using NativeLsir.Solvers.Execution;
using NativeLsir.Solvers.Regression;

namespace NativeLsir;

/// <summary>
/// Linear and polynomial regression by least squares, with standard errors, tests and predictions. The coefficients
/// come from the solver of <see cref="LeastSquares"/>, and have its accuracy.
/// </summary>
public static class Regression
{
    // The covariance matrix must fit in one array, which has fewer than 2³¹ ≈ 46,341² entries.
    private const int MaxTermsInCovariance = 46_000;

    /// <inheritdoc cref="Fit(MatrixView{double}, ReadOnlySpan{double}, RegressionOptions?, CancellationToken)"/>
    public static RegressionResult Fit(
        double[,] predictors,
        ReadOnlySpan<double> response,
        RegressionOptions? options = null,
        CancellationToken cancellationToken = default
    ) => Fit(MatrixView.Of(predictors), response, options, cancellationToken);

    /// <inheritdoc cref="Fit(MatrixView{double}, ReadOnlySpan{double}, RegressionOptions?, CancellationToken)"/>
    public static RegressionResult Fit(
        double[][] predictors,
        ReadOnlySpan<double> response,
        RegressionOptions? options = null,
        CancellationToken cancellationToken = default
    ) => Fit(MatrixView.FromRows(predictors), response, options, cancellationToken);

    /// <summary>
    /// Fits a straight line, or with a <see cref="RegressionOptions.Degree"/> a polynomial, in one predictor.
    /// </summary>
    /// <param name="x">The predictor, with one value for each observation.</param>
    /// <param name="y">The response.</param>
    /// <param name="options">
    /// The model and its statistics. Null gives an unweighted line with its standard errors.
    /// </param>
    /// <param name="cancellationToken">Cancels the fit.</param>
    /// <returns>The fitted model, whose coefficients are the intercept and then the slope.</returns>
    /// <exception cref="ArgumentException">
    /// The lengths differ, a value is not finite, or the options are invalid.
    /// </exception>
    public static RegressionResult Fit(
        double[] x,
        double[] y,
        RegressionOptions? options = null,
        CancellationToken cancellationToken = default
    )
    {
        ArgumentNullException.ThrowIfNull(x);
        ArgumentNullException.ThrowIfNull(y);
        Input.Require(x.Length == y.Length, $"x has {x.Length} values, but y has {y.Length}.");
        Input.Require(x.Length > 0, $"There are no observations to fit.");
        options ??= new RegressionOptions { StandardErrors = true };
        return Fit(MatrixView.ColumnMajor(x, x.Length, 1), y, options, cancellationToken);
    }

    /// <summary>
    /// Fits the linear model y = Xβ + ε by minimising Σ wᵢ(yᵢ − xᵢβ)², plus any ridge penalty. The design matrix X has
    /// a column for each term: by default, an intercept and each predictor. Every coefficient is refined until it is
    /// accurate relative to its own size, as with <see cref="SolveOptions.Componentwise"/>.
    /// </summary>
    /// <param name="predictors">
    /// The explanatory variables, with a row for each observation and a column for each variable. They are read in
    /// place. Do not include a column of ones for the intercept.
    /// </param>
    /// <param name="response">The dependent variable y, with one entry for each observation.</param>
    /// <param name="options">
    /// The model's terms, its weights and ridge penalty, and the statistics to compute. Null gives an unweighted fit
    /// with an intercept, and no standard errors.
    /// </param>
    /// <param name="cancellationToken">Cancels the fit.</param>
    /// <returns>
    /// The fitted model. Check the status of its <see cref="RegressionResult.Solution"/> before you use it.
    /// </returns>
    /// <exception cref="ArgumentException">
    /// The sizes do not match, a row of positive weight holds a value that is not finite, or the options are invalid.
    /// </exception>
    public static unsafe RegressionResult Fit(
        MatrixView<double> predictors,
        ReadOnlySpan<double> response,
        RegressionOptions? options = null,
        CancellationToken cancellationToken = default
    )
    {
        ArgumentNullException.ThrowIfNull(predictors);
        options ??= new RegressionOptions();
        using MemoryScope? scope = options.Solve.OpenMemoryScope();
        options.Validate(predictors.Rows);
        var terms = new ModelTerms(options, predictors.Columns);
        SolveOptions settings = (options.Solve ?? SolveOptions.Default) with
        {
            UnpenalizedColumns = options.Intercept ? 1 : 0,
            Componentwise = true,
        };
        Input.Require(
            settings.Penalty is null || !terms.HasPowers,
            $"A penalty matrix is not offered with a degree above 1. Give the powers as predictors of their own."
        );
        if (options.NeedsWhitening && options.ErrorTerms is null && predictors.IsSparse)
        {
            // The whole covariance is dense, and comes fastest from a dense R.
            Input.Require(
                terms.Count <= MaxTermsInCovariance,
                $"The covariance matrix of {terms.Count} terms is too large. "
                    + $"List the terms that need standard errors in ErrorTerms."
            );
            settings = settings with { NeedsDenseFactor = true };
        }

        var design = new DesignView(predictors, terms, penaltyRows: null, settings.Weights)
        {
            IsMapped = predictors.IsMapped,
        };
        using SolveContext context = SolveContext.Begin(design, settings, cancellationToken);
        design.RequireRows(response.Length, "The response");
        fixed (double* first = response)
        {
            var pinnedResponse = new CallerVector<double>(first, response.Length);
            FittedModel model = TinyFit.TryFit(predictors, response, terms, options, context)
                ?? RegressionProblem.Prepare(predictors, pinnedResponse, terms, options, context).Solve(options);
            var inference = new Inference(model, response, options, context);
            var ranges = PredictorRanges.Of(predictors, terms, settings.Weights, context.Resources);
            return context.Complete(inference.ToResult(ranges));
        }
    }
}

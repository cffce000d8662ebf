using NativeLsir.Solvers.Calls;
using NativeLsir.Solvers.Contracts;

namespace NativeLsir;

// The options that take a solve beyond weighted least squares: known errors, robust losses and smoothing.
public sealed partial record SolveOptions
{
    /// <summary>
    /// The known standard deviation σᵢ &gt; 0 of each observation, so that χ² = Σ ((bᵢ − aᵢx)/σᵢ)² is minimised. That
    /// is a weight of 1/σᵢ², but without the rounding of that number. A <see cref="Regression"/> then does not rescale
    /// its covariance, and takes its tests from the normal distribution.
    /// </summary>
    /// <remarks>Give at most one of this, <see cref="Weights"/> and <see cref="Covariance"/>.</remarks>
    public double[]? StandardDeviations { get; init; }

    /// <summary>
    /// The known covariance C of the observations, so that χ² = rᵀC⁻¹r is minimised, for r = b − Ax. The statistics
    /// are those of <see cref="StandardDeviations"/>. The solve keeps a copy of A, of twice its size.
    /// </summary>
    public RowCovariance? Covariance { get; init; }

    /// <summary>
    /// A loss that keeps wild points from dragging the fit. It applies to each residual times √w, or over σ. The
    /// default is the square. <see cref="LeastSquaresResult{T}.Robust"/> says which rows were weighted down.
    /// </summary>
    public RobustLoss Loss { get; init; }

    /// <summary>
    /// The threshold C of the <see cref="Loss"/>, in the units of the residual times √w, or in those of σ. Null takes
    /// the usual constant (1.345 for Huber's loss, 2.385 for Cauchy's, 4.685 for the bisquare) times a robust scale of
    /// the fit's own residuals.
    /// </summary>
    public double? LossThreshold { get; init; }

    /// <summary>
    /// A matrix L, dense or sparse, that makes the ridge penalty λ‖Lx‖² in place of λ‖x‖². It has a column for each
    /// entry of x, and has no effect while <see cref="Ridge"/> is 0. <see cref="MatrixView.Differences"/> makes one
    /// that favours a smooth x.
    /// </summary>
    public MatrixView<double>? Penalty { get; init; }

    /// <summary>
    /// Whether to choose λ by generalised cross-validation, in place of a given <see cref="Ridge"/>. The choice is in
    /// <see cref="LeastSquaresResult{T}.Ridge"/>, and x is the solution for exactly that value.
    /// </summary>
    public bool CrossValidateRidge { get; init; }

    /// <summary>
    /// How many of the view's last rows are a penalty matrix, as they are for a centred polynomial. It takes the place
    /// of <see cref="Penalty"/>.
    /// </summary>
    internal int PenaltyRowsInView { get; init; }

    /// <summary>Whether R must be dense even if a sparse one would be cheaper, as a whole covariance needs.</summary>
    internal bool NeedsDenseFactor { get; init; }

    /// <summary>Whether a sparse R must be made in double-double, as an accurate determinant needs.</summary>
    internal bool NeedsPreciseFactor { get; init; }

    internal bool HasKnownErrors => StandardDeviations is not null || Covariance is not null;

    internal bool HasRidge => Ridge > 0 || CrossValidateRidge;

    /// <summary>
    /// The first of the options in this file that is in use, as a message names it, or null if the problem is ordinary
    /// weighted least squares.
    /// </summary>
    internal string? Extension =>
        StandardDeviations is not null ? "Known standard deviations are"
        : Covariance is not null ? "A covariance of the rows is"
        : Loss != RobustLoss.Squared ? "A robust loss is"
        : Penalty is not null ? "A penalty matrix is"
        : CrossValidateRidge ? "Cross-validation of the ridge is"
        : null;

    /// <summary>Refuses the options in this file, for a kind of call that does not offer them.</summary>
    /// <param name="place">Completes the sentence "… not offered", as "with complex data" does.</param>
    internal void RequireNoExtension(string place) =>
        Input.Require(Extension is null, $"{Extension} not offered {place}.");

    private void ValidateObjective()
    {
        int weightings =
            (Weights is null ? 0 : 1) + (StandardDeviations is null ? 0 : 1) + (Covariance is null ? 0 : 1);
        Input.Require(
            weightings <= 1,
            $"Give only one of weights, standard deviations and a covariance. A weight is 1/σ²."
        );
        ValidateLoss(Loss, LossThreshold, Covariance);
        Input.Require(
            !CrossValidateRidge || Ridge == 0,
            $"The ridge was given as {Ridge}, but is also to be cross-validated. Drop one of the two."
        );
        Input.Require(
            !CrossValidateRidge || (!IsConstrained && Loss == RobustLoss.Squared),
            $"Cross-validation of the ridge is not offered with bounds, constraints or a robust loss."
        );
        if (Extension is not null && !this.ToAlgorithm().IsAutomatic)
        {
            RequireNoExtension("with a chosen method, sketch or precision");
        }
    }

    /// <summary>Checks a loss and its threshold, for a linear fit or for a curve.</summary>
    internal static void ValidateLoss(RobustLoss loss, double? threshold, RowCovariance? covariance)
    {
        Input.Require(loss is >= RobustLoss.Squared and <= RobustLoss.Bisquare, $"{loss} is not a loss.");
        Input.Require(
            threshold is null or (> 0 and <= double.MaxValue),
            $"The threshold of the loss must be finite and positive, but is {threshold}."
        );
        Input.Require(
            threshold is null || loss != RobustLoss.Squared,
            $"A threshold was given, but no robust loss for it to belong to."
        );
        Input.Require(
            loss == RobustLoss.Squared || covariance is null,
            $"A robust loss is not offered with a covariance of the rows."
        );
    }
}

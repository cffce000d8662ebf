using Microsoft.Extensions.Logging;
using NativeLsir.Curves.Evaluation;
using NativeLsir.Curves.Fitting;
using NativeLsir.Curves.Formulas;
using NativeLsir.Kernels.Simd;
using NativeLsir.Solvers.Contracts;
using NativeLsir.Solvers.Execution;
using NativeLsir.Solvers.Feasibility;

namespace NativeLsir;

/// <summary>
/// Optional settings for a curve fit. There are no tolerances to set: a fit always aims at the last digit.
/// </summary>
public sealed record CurveOptions
{
    /// <summary>
    /// A weight wᵢ ≥ 0 for each row, in proportion to 1/σᵢ². Only their ratios matter, since the variance is estimated
    /// from the residuals. A row of weight zero plays no part, and may hold NaN.
    /// </summary>
    public double[]? Weights { get; init; }

    /// <summary>
    /// The known standard deviation σᵢ &gt; 0 of each observation, in place of <see cref="Weights"/>. The covariance is
    /// then not rescaled by the residuals, and intervals come from the normal distribution.
    /// </summary>
    public double[]? StandardDeviations { get; init; }

    /// <summary>
    /// The known covariance C of the observations, in place of <see cref="StandardDeviations"/>, so that χ² = rᵀC⁻¹r is
    /// minimised. The fit then stores its Jacobian and second derivatives whole.
    /// </summary>
    public RowCovariance? Covariance { get; init; }

    /// <summary>
    /// A loss that keeps wild points from dragging the fit. It applies to each residual times √w, or over σ. The
    /// default is the square. <see cref="CurveFit.Robust"/> says which rows were weighted down.
    /// </summary>
    public RobustLoss Loss { get; init; }

    /// <inheritdoc cref="SolveOptions.LossThreshold"/>
    public double? LossThreshold { get; init; }

    /// <summary>
    /// Whether to compute each observation's leverage, and with it the other <see cref="CurveFit.Diagnostics"/>.
    /// </summary>
    public bool Leverages { get; init; }

    /// <summary>
    /// Lower bounds: one for each parameter, or a single one for all. −∞ leaves a parameter unbounded below.
    /// </summary>
    public double[]? Lower { get; init; }

    /// <summary>
    /// Upper bounds: one for each parameter, or a single one for all. +∞ leaves a parameter unbounded above.
    /// </summary>
    public double[]? Upper { get; init; }

    /// <summary>The names of the parameters that are to stay at their starts.</summary>
    public IReadOnlyList<string>? Fixed { get; init; }

    /// <summary>
    /// The number of iterations after which no new search begins. The default is 5000, and most fits take under 30.
    /// </summary>
    public int MaxIterations { get; init; } = 5000;

    /// <summary>The most threads that the call may use. Null means one for each processor.</summary>
    public int? Threads { get; init; }

    /// <summary>
    /// A logger, which is warned of a fit that does not converge. At debug level it receives each iteration.
    /// </summary>
    public ILogger? Logger { get; init; }

    /// <summary>
    /// A listener that is told of each iteration. It is called on the caller's thread, which waits for it.
    /// </summary>
    public IProgress<CurveProgress>? Progress { get; init; }

    internal static CurveOptions Default { get; } = new();

    /// <summary>The width of the vector registers. Tests choose others.</summary>
    internal VectorWidth Width { get; init; } = Hardware.Widest;

    internal double[]? RowWeights =>
        Weights ?? StandardDeviations ?? (Covariance is null ? null : CorrelatedRows.ScalesOf(Covariance.Correlation));

    internal Weighting Weighting =>
        Weights is not null ? Weighting.Weights
        : StandardDeviations is not null || Covariance is not null ? Weighting.Deviations
        : Weighting.None;

    internal void Validate()
    {
        Input.Require(
            Weights is null || StandardDeviations is null,
            $"Both weights and standard deviations were given. Give one of the two: a weight is 1/σ²."
        );
        Input.Require(
            Covariance is null || (Weights is null && StandardDeviations is null),
            $"Give only one of weights, standard deviations and a covariance. A weight is 1/σ²."
        );
        SolveOptions.ValidateLoss(Loss, LossThreshold, Covariance);
        Input.Require(
            !Leverages || Covariance is null,
            $"Leverages and studentised residuals are not offered with a covariance of the rows."
        );
        Input.Require(Threads is null or > 0, $"The number of threads must be at least 1, but is {Threads}.");
        Input.Require(MaxIterations > 0, $"MaxIterations must be at least 1, but is {MaxIterations}.");
    }

    /// <summary>Refuses the options that only a single fit of a formula has.</summary>
    /// <param name="place">Completes the sentence "… not offered", as "in a batch" does.</param>
    internal void RequireOrdinary(string place)
    {
        Input.Require(Covariance is null, $"A covariance of the rows is not offered {place}.");
        Input.Require(Loss == RobustLoss.Squared, $"A robust loss is not offered {place}.");
        Input.Require(!Leverages, $"Leverages are not offered {place}.");
    }

    internal FitSettings ToSettings(CancellationToken cancellation) =>
        new(new WorkerTeam(Threads ?? Environment.ProcessorCount, cancellation), Width, MaxIterations)
        {
            Logger = Logger,
            Listener = Progress is null
                ? null
                : (iterations, chiSquared) => Progress.Report(new CurveProgress(iterations, chiSquared)),
        };

    /// <summary>Checks the caller's start, and returns a copy with NaN for each parameter that has none.</summary>
    internal double[] CheckStart(double[]? start, string[] names)
    {
        Input.Require(
            start is null || start.Length == names.Length,
            $"The start has {start?.Length} values, but the model has {names.Length} parameters ({string.Join(", ", names)})."
        );
        double[] copy = start is null ? Array.ConvertAll(names, _ => double.NaN) : [.. start];
        for (int j = 0; j < copy.Length; j++)
        {
            Input.Require(!double.IsInfinity(copy[j]), $"The start of {names[j]} is {copy[j]}, but must be finite.");
            Input.Require(
                !double.IsNaN(copy[j]) || Fixed?.Contains(names[j]) != true,
                $"{names[j]} is fixed, so its start must give its value."
            );
        }

        return copy;
    }

    /// <summary>
    /// Checks the bounds and the fixed parameters, and chooses which parameters are solved for linearly.
    /// </summary>
    /// <param name="names">The names of the parameters.</param>
    /// <param name="start">
    /// What <see cref="CheckStart"/> returned, or null if each curve has a start of its own.
    /// </param>
    /// <param name="linearity">Which parameters enter the model linearly, or null if that is not known.</param>
    /// <param name="hasOwnStarts">Whether the model can find the starts that are missing.</param>
    internal ParameterSpace ToSpace(string[] names, double[]? start, Linearity? linearity, bool hasOwnStarts)
    {
        Box box = CheckBounds(names);
        foreach (string name in Fixed ?? [])
        {
            Input.Require(
                names.Contains(name),
                $"'{name}' is to be fixed, but the parameters are {string.Join(", ", names)}."
            );
        }

        // The linear parameters are chosen greedily from a list of candidates: in a*b*x, either a or b but not both.
        // Parameters without a start go first in that list, since only a linear one can do without.
        var isFixed = new bool[names.Length];
        List<int> candidates = new(names.Length);
        int missing = 0;
        for (int j = 0; j < names.Length; j++)
        {
            isFixed[j] = box.IsFixed(j) || Fixed?.Contains(names[j]) == true;
            Input.Require(
                Fixed?.Contains(names[j]) != true
                    || start is null
                    || Math.Clamp(start[j], box.Lower[j], box.Upper[j]) == start[j],
                $"{names[j]} is fixed at {start?[j]}, which is outside its bounds."
            );
            if (!isFixed[j])
            {
                candidates.Insert(
                    start is not null && double.IsNaN(start[j]) && !hasOwnStarts ? missing++ : candidates.Count,
                    j
                );
            }
        }

        bool[] isLinear = linearity?.Choose(candidates) ?? new bool[names.Length];
        for (int k = 0; k < missing; k++)
        {
            Input.Require(
                isLinear[candidates[k]],
                $"{names[candidates[k]]} needs a start, since it does not enter the model linearly."
            );
        }

        return new ParameterSpace(box, isFixed, isLinear);
    }

    private Box CheckBounds(string[] names)
    {
        double[] Expand(double[]? bounds, double none, string side)
        {
            Input.Require(
                bounds is null or [_] || bounds.Length == names.Length,
                $"There are {bounds?.Length} {side} bounds, but the model has {names.Length} parameters ({string.Join(", ", names)})."
            );
            return bounds is null or [_] ? Interop.Charged.Filled(names.Length, bounds?[0] ?? none) : [.. bounds];
        }

        var box = new Box(
            Expand(Lower, double.NegativeInfinity, "lower"),
            Expand(Upper, double.PositiveInfinity, "upper")
        );
        for (int j = 0; j < names.Length; j++)
        {
            Input.Require(
                box.Lower[j] <= box.Upper[j] && double.IsFinite(box.NearestToZero(j)),
                $"No value of {names[j]} lies between its bounds, {box.Lower[j]} and {box.Upper[j]}."
            );
        }

        return box;
    }
}

/// <summary>A report from a running curve fit, which <see cref="CurveOptions.Progress"/> receives.</summary>
/// <param name="Iterations">The number of iterations so far.</param>
/// <param name="ChiSquared">
/// The weighted sum of squares at the current parameters. It can rise when a search starts again.
/// </param>
public readonly record struct CurveProgress(int Iterations, double ChiSquared);

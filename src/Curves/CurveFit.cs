using System.Text.Json.Serialization;
using NativeLsir.Curves.Fitting;
using NativeLsir.Emulation;
using NativeLsir.Solvers.Regression;
using static NativeLsir.Solvers.Contracts.ReportText;

namespace NativeLsir;

/// <summary>
/// A fitted curve: its parameters, how far they can be trusted, their statistics, and predictions. Check
/// <see cref="Status"/> before using it. Arrays with an entry for each parameter are in the order of
/// <see cref="ParameterNames"/>.
/// </summary>
/// <remarks>
/// The statistics treat the model as linear near the fit, as is usual. They count a parameter that is fixed, or that
/// ends on a bound, as a constant.
/// </remarks>
[JsonNumberHandling(JsonNumberHandling.AllowNamedFloatingPointLiterals)]
public sealed partial class CurveFit
{
    private readonly Outcome outcome;
    private readonly Solution solution;

    internal CurveFit(
        Outcome outcome,
        Solution solution,
        ParameterSpace space,
        IReadOnlyList<string> names,
        double[] residuals,
        int iterations
    )
    {
        this.outcome = outcome;
        this.solution = solution;
        ParameterNames = names;
        Residuals = residuals;
        Iterations = iterations;
        Parameters = new double[space.Count];
        StandardErrors = new double[space.Count];
        List<int> active = [];
        List<string> dependent = [];
        for (int j = 0; j < space.Count; j++)
        {
            Parameters[j] = solution.Point[j].Head;
            StandardErrors[j] = solution.StandardError(j);
            if (space.IsOnBound(j, Parameters[j]))
            {
                active.Add(j);
            }

            if (solution.IsUndetermined[j])
            {
                dependent.Add(names[j]);
            }
        }

        ActiveBounds = active;
        DependentParameters = dependent;
    }

    /// <summary>The names of the parameters.</summary>
    public IReadOnlyList<string> ParameterNames { get; }

    /// <summary>The fitted values of all parameters, those that were fixed included.</summary>
    public double[] Parameters { get; }

    /// <summary>
    /// <see cref="SolveStatus.Converged"/> at a local minimum, <see cref="SolveStatus.RankDeficient"/> at one where the
    /// data cannot separate the <see cref="DependentParameters"/>, and otherwise
    /// <see cref="SolveStatus.NotConverged"/>.
    /// </summary>
    /// <remarks>
    /// For a formula, a converged parameter is within 4u = 4.4e-16 of that of the exact minimum, relative to the larger
    /// of its size and its standard error. The minimum is local: another start may find a lower one. The error is
    /// estimated, and not proved. A fit of a delegate is less accurate, and <see cref="ErrorEstimates"/> says by how
    /// much.
    /// </remarks>
    public SolveStatus Status => outcome.ToStatus();

    /// <summary>The status in words: what went wrong, if anything did, and what may help.</summary>
    public string Explanation => outcome.Explain(DependentParameters);

    /// <summary>
    /// For each parameter, an estimate of its distance from the exact minimum. This is the error of the computation,
    /// and not the uncertainty that the data leave. It is infinite if the fit has not converged, unless the fit has
    /// ended at a minimum whose last digits rounding hides.
    /// </summary>
    public double[] ErrorEstimates => solution.Errors;

    /// <summary>
    /// The standard error of each parameter. It is NaN for one that is fixed, on a bound or dependent, and for all if
    /// no degree of freedom is left and no standard deviations were given.
    /// </summary>
    public double[] StandardErrors { get; }

    /// <summary>
    /// The covariance matrix of the parameters, s²(JᵀWJ)⁻¹ for the Jacobian J. Here s² is χ² over the degrees of
    /// freedom, or 1 with known errors. A robust fit takes Huber's estimate of s. Its entries are NaN where a standard
    /// error is.
    /// </summary>
    [JsonConverter(typeof(MatrixJsonConverter))]
    public double[,] Covariance => field ??= FormCovariance();

    /// <summary>
    /// y − f for each observation, without weights. It is NaN in a row of weight zero whose data are missing.
    /// </summary>
    public double[] Residuals { get; }

    /// <summary>χ², the weighted sum of squares of the residuals: Σ wᵢrᵢ², Σ (rᵢ/σᵢ)² or rᵀC⁻¹r.</summary>
    public double ChiSquared => solution.ChiSquared;

    /// <summary>√χ², under the name that it has in every result.</summary>
    public double WeightedResidualNorm => solution.ResidualNorm / solution.Scale;

    /// <summary>
    /// With known errors, the probability of a χ² at least this large if the model and the errors are right. A tiny
    /// value says that one of them is not. It is NaN if the errors are not known, or if no degree of freedom is left.
    /// </summary>
    public double ChiSquaredPValue =>
        solution.HasKnownErrors ? Distributions.UpperTailOfChiSquared(ChiSquared, DegreesOfFreedom) : double.NaN;

    /// <summary>
    /// The number of observations of positive weight, less the number of parameters that the data determine.
    /// </summary>
    public int DegreesOfFreedom => solution.DegreesOfFreedom;

    /// <summary>√(χ² / <see cref="DegreesOfFreedom"/>), or NaN if there are none.</summary>
    public double ResidualStandardDeviation =>
        DegreesOfFreedom > 0 ? WeightedResidualNorm / Math.Sqrt(DegreesOfFreedom) : double.NaN;

    /// <summary>The indices of the parameters that equal one of their bounds, counting from 0.</summary>
    public IReadOnlyList<int> ActiveBounds { get; }

    /// <summary>The names of the parameters that the data cannot separate, or do not determine at all.</summary>
    public IReadOnlyList<string> DependentParameters { get; }

    /// <summary>The number of iterations, over all stages of the fit.</summary>
    public int Iterations { get; }

    /// <summary>
    /// The threshold of a robust loss, and the rows that it has weighted down. It is null for least squares.
    /// </summary>
    public RobustResult? Robust => solution.Robust;

    /// <summary>
    /// The leverage, the studentised residual and Cook's distance of each observation, or null unless
    /// <see cref="CurveOptions.Leverages"/> was set.
    /// </summary>
    public ResidualDiagnostics? Diagnostics { get; internal init; }

    /// <summary>
    /// The degrees of freedom of the t distribution for tests and intervals. They are infinite with known errors.
    /// </summary>
    internal double TestDegreesOfFreedom => solution.HasKnownErrors ? double.PositiveInfinity : DegreesOfFreedom;

    /// <summary>
    /// A report for people to read: the parameters with their standard errors, and the status. Its layout may change.
    /// </summary>
    public override string ToString()
    {
        string[] Cells(int j) =>
            [
                ParameterNames[j],
                FormatCorrectDigits(Parameters[j], double.IsFinite(ErrorEstimates[j]) ? ErrorEstimates[j] : 0),
                FormatDigits(StandardErrors[j], 6),
            ];
        return Join([
            Model is null ? null : Line("Model", $"{Model.Formula}") + Environment.NewLine,
            .. Table(["", "Estimate", "Std. Error"], Parameters.Length, Cells),
            "",
            solution.HasKnownErrors
                ? ChiSquaredLine(ChiSquared, DegreesOfFreedom, ChiSquaredPValue)
                : Line(
                    "Residual SD",
                    $"{FormatDigits(ResidualStandardDeviation, 8)} on {DegreesOfFreedom} degrees of freedom"
                ),
            Robust?.ToString(),
            Line("Status", $"{Status}. {Explanation}"),
        ]);
    }

    private double[,] FormCovariance()
    {
        int n = Parameters.Length;
        var covariance = new double[n, n];
        for (int j = 0; j < n; j++)
        {
            for (int k = 0; k <= j; k++)
            {
                // The solution holds a factor U with UUᵀ = (JᵀJ)⁻¹, for the weighted J in scaled units.
                DoubleDouble sum = 0;
                for (int i = 0; i < n; i++)
                {
                    sum += solution.Factor[(j * n) + i] * solution.Factor[(k * n) + i];
                }

                bool isKnown = !double.IsNaN(solution.StandardError(j) + solution.StandardError(k));
                double entry =
                    solution.Deviation * solution.Units[j] * sum.Head * (solution.Deviation * solution.Units[k]);
                covariance[j, k] = isKnown ? entry : double.NaN;
                covariance[k, j] = covariance[j, k];
            }
        }

        return covariance;
    }
}

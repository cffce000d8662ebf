using System.Text.Json.Serialization;
using static NativeLsir.Solvers.Contracts.ReportText;

namespace NativeLsir;

/// <summary>
/// The least-squares solution for the rows that a <see cref="RowAccumulator"/> holds, with bounds on its error. Check
/// <see cref="Status"/> before you use <see cref="X"/>.
/// </summary>
[JsonNumberHandling(JsonNumberHandling.AllowNamedFloatingPointLiterals)]
public sealed class AccumulatedResult
{
    internal AccumulatedResult() { }

    /// <summary>
    /// The solution x, with one entry for each column. If the rows are rank-deficient, it approximates the solution of
    /// minimum norm.
    /// </summary>
    public double[] X { get; internal init; } = [];

    /// <summary>
    /// <see cref="SolveStatus.Converged"/> if the relative error of x is shown to be at most 4u, where u = 2⁻⁵³.
    /// Otherwise it is <see cref="SolveStatus.NotConverged"/>, which is to be expected from a condition number of about
    /// 1e5, and whenever the rows are rank-deficient.
    /// </summary>
    public SolveStatus Status { get; internal init; }

    /// <summary>
    /// A bound on the relative error ‖x − x*‖ / ‖x*‖, where x* is the exact solution for the rows held. It allows for
    /// the rounding in every addition, removal and merge so far. It is infinite if no bound could be given.
    /// </summary>
    public double ErrorEstimate { get; internal init; }

    /// <summary>
    /// A bound on the absolute error |xⱼ − xⱼ*| of each entry of x, where x* is the exact solution for the rows held.
    /// The bounds are infinite if none could be given.
    /// </summary>
    public double[] ErrorBounds { get; internal init; } = [];

    /// <summary>
    /// The weighted norm of the residual r = b − Ax, √(Σ wᵢrᵢ²), without any ridge penalty. It comes from a difference
    /// of squares, so it loses digits where it is below 1e-6 ‖b‖.
    /// </summary>
    /// <remarks>
    /// <see cref="LeastSquaresResult{T}.ResidualNorm"/> differs: it has no weights. <see cref="WeightedResidualNorm"/>
    /// means the same in every result.
    /// </remarks>
    public double ResidualNorm { get; internal init; }

    /// <summary>The same as <see cref="ResidualNorm"/>, under the name that it has in every result.</summary>
    public double WeightedResidualNorm => ResidualNorm;

    /// <summary>
    /// The classical standard error of each entry of x. They assume independent errors with variances inversely
    /// proportional to the weights. They are NaN with ridge, if the rows are rank-deficient, or if there are no more
    /// rows than columns. With a forgetting factor they are rough: they take the faded weights for true ones, and the
    /// sum of the factors for the number of rows.
    /// </summary>
    public double[] StandardErrors { get; internal init; } = [];

    /// <summary>
    /// The numerical rank of the weighted rows together with any ridge penalty, from a pivoted Cholesky factorisation
    /// of the normal equations.
    /// </summary>
    public int Rank { get; internal init; }

    /// <summary>The number of rows of positive weight that the accumulator held when it was solved.</summary>
    public long Rows { get; internal init; }

    /// <summary>A report for people to read: the status, and the first entries of x. Its layout may change.</summary>
    public override string ToString()
    {
        string[] Entry(int j) =>
            [FormattableString.Invariant($"x[{j}]"), FormatDigits(X[j], 15), FormatDigits(StandardErrors[j], 6)];
        return Join([
            StatusLine(Status, ErrorEstimate),
            Line("Problem", $"{Rows} × {X.Length}, rank {Rank}"),
            Line("Residual norm", $"{FormatDigits(WeightedResidualNorm, 8)}, with any weights"),
            "",
            .. Table(["", "Estimate", "Std. Error"], X.Length, Entry),
        ]);
    }
}

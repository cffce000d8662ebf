namespace NativeLsir;

/// <summary>What may be relied on in a result.</summary>
public enum SolveStatus
{
    /// <summary>
    /// x and r are each within 4u of the exact ones in the 2-norm, where u is 2⁻⁵³ for double and 2⁻²⁴ for float.
    /// A residual smaller than u‖A‖‖x‖ is measured against that.
    /// </summary>
    Converged,

    /// <summary>
    /// The rank is below min(m, n), and x is as accurate as if converged. It is the solution of minimum norm, unless
    /// <see cref="LeastSquaresResult{T}.IsMinimumNorm"/> is false. Under bounds or constraints, x is one minimiser, and could not be shown
    /// to be the only one.
    /// </summary>
    RankDeficient,

    /// <summary>4u could not be shown. The result is the best found, and its error estimate says how good it is.</summary>
    NotConverged,

    /// <summary>LSQR alone was asked for. The error estimate says how good the result is.</summary>
    Unrefined,
}

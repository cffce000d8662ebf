namespace NativeLsir;

/// <summary>The algorithm that <see cref="LeastSquares"/> runs.</summary>
public enum SolveMethod
{
    /// <summary>The fastest route to full accuracy. It chooses what is unset, and raises it when progress is poor.</summary>
    Auto,

    /// <summary>Algorithm 4.1 of Carson and Daužickaitė: <see cref="LsqrSolver"/>, then <see cref="FgmresLsirSolver"/>.</summary>
    Fgmres,

    /// <summary>Preconditioned LSQR alone. The status is <see cref="SolveStatus.Unrefined"/>.</summary>
    Lsqr,
}

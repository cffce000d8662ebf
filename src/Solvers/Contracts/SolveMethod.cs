namespace NativeLsir;

/// <summary>The algorithm that <see cref="LeastSquares"/> runs.</summary>
public enum SolveMethod
{
    /// <summary>The fastest route to full accuracy. It chooses what is unset, and raises it when progress is poor.</summary>
    Auto,

    /// <summary>
    /// Algorithm 4.1 of Carson and Daužickaitė: LSQR, and then refinement by FGMRES. The inner tolerances are chosen for speed, and so are
    /// the sketch's size and precisions if they are unset. <see cref="LsqrSolver"/> and <see cref="FgmresLsirSolver"/> keep the paper's settings.
    /// </summary>
    Fgmres,

    /// <summary>Preconditioned LSQR alone. The status is <see cref="SolveStatus.Unrefined"/>.</summary>
    Lsqr,
}

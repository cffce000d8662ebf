namespace NativeLsir;

/// <summary>What one extra-precise residual shows about an iterate. The first three are in the norm ‖Â(x̂ − x̂*)‖.</summary>
/// <param name="Reducible">The error that the residual reveals, and that a correction can remove.</param>
/// <param name="Floor">The error that the residual's own rounding may hide.</param>
/// <param name="Target">An error this small keeps both x and r well within the promise.</param>
/// <param name="SolutionError">A bound on the relative error of x, before it is rounded to the working precision.</param>
/// <param name="ResidualError">The same for r.</param>
/// <param name="ResidualNorm">‖r̂‖.</param>
internal readonly record struct Assessment(double Reducible, double Floor, double Target, double SolutionError, double ResidualError, double ResidualNorm)
{
    public double Bound => Reducible + Floor;

    public bool MeetsTarget => Reducible <= Target && Floor <= Target;

    public bool IsAtFloor => Reducible <= Floor;

    /// <summary>Whether further corrections could show no gain.</summary>
    public bool IsFinal => MeetsTarget || (IsAtFloor && Floor > Target);
}

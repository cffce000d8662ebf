namespace NativeLsir;

/// <summary>What one residual shows about an iterate. The first three are in the norm ‖√W Â(x̂ − x̂*)‖.</summary>
/// <param name="Reducible">The error that the residual reveals, and that a correction can remove.</param>
/// <param name="Floor">The error that the residual's own rounding may hide.</param>
/// <param name="Target">An error this small keeps both x and r well within the promise.</param>
internal readonly record struct Assessment(double Reducible, double Floor, double Target)
{
    /// <summary>A bound on the relative error of x, before it is rounded to the working precision.</summary>
    public double SolutionError { get; init; }

    /// <summary>The same for r.</summary>
    public double ResidualError { get; init; }

    /// <summary>A bound on ‖x̂ − x̂*‖.</summary>
    public double ScaledSolutionBound { get; init; }

    /// <summary>A bound on ‖r̂ − r̂*‖, over the caller's rows and without weights.</summary>
    public double ResidualBound { get; init; }

    /// <summary>‖r̂‖, likewise.</summary>
    public double ResidualNorm { get; init; }

    public double Bound => Reducible + Floor;

    /// <summary>Each part has the target as its share of the bound. A near miss may use some of what the floor leaves.</summary>
    public bool MeetsTarget => Floor <= Target && Reducible <= Math.Min(1.4 * Target, (2 * Target) - Floor);

    public bool IsAtFloor => Reducible <= Floor;

    /// <summary>Whether further corrections could show no gain.</summary>
    public bool IsFinal => MeetsTarget || (IsAtFloor && Floor > Target);

    public static double Relative(double error, double size) => error == 0 ? 0 : size > 0 && error > 0 ? error / size : double.PositiveInfinity;
}

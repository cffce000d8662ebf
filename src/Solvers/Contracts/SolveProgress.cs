namespace NativeLsir;

/// <summary>The stages of a solve, in their usual order. Sketching and factoring recur if a better preconditioner is needed.</summary>
public enum SolveStage
{
    /// <summary>Checking A and measuring its columns.</summary>
    Scanning,

    /// <summary>Forming ΩA.</summary>
    Sketching,

    /// <summary>Computing R.</summary>
    Factoring,

    /// <summary>Measuring R, and testing it against A where it is in doubt.</summary>
    Checking,

    /// <summary>Running LSQR.</summary>
    Lsqr,

    /// <summary>Refining x.</summary>
    Refining,
}

/// <summary>A report from a running solve.</summary>
/// <param name="Stage">What it is doing.</param>
/// <param name="Iterations">The iterations so far.</param>
/// <param name="ErrorEstimate">The latest bound on the relative error, or infinity before there is one.</param>
public readonly record struct SolveProgress(SolveStage Stage, IterationCounts Iterations, double ErrorEstimate);

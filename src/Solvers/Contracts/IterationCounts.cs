namespace NativeLsir;

/// <summary>The work of a solve. Each iteration reads A once, or twice in LSQR.</summary>
/// <param name="Lsqr">LSQR iterations.</param>
/// <param name="Refinement">Corrections applied to x.</param>
/// <param name="Inner">Iterations of the solves for corrections, added up.</param>
public readonly record struct IterationCounts(int Lsqr, int Refinement, int Inner);

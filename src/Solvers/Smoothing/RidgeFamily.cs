using NativeLsir.Solvers.Dense;
using NativeLsir.Solvers.Matrices;
using NativeLsir.Solvers.Systems;

namespace NativeLsir.Solvers.Smoothing;

/// <summary>The problems min ‖√W(b − Ax)‖² + λ‖Lx‖² for all λ.</summary>
/// <param name="Stored">A, with the rows of L below it unless L is the identity.</param>
/// <param name="Unpenalized">The weights or the known errors.</param>
/// <param name="Job">Holds b.</param>
internal sealed record RidgeFamily(StoredMatrix Stored, Objective Unpenalized, RightHandSideJob Job)
{
    public int Rows => Job.B.Length;

    public int PenaltyRows => Stored.Rows - Rows;

    /// <summary>The number of observations of positive weight.</summary>
    public int Observations { get; } = Job.B.Length - (Unpenalized.Weights?.AsSpan().Count(0.0) ?? 0);

    public Objective At(double ridge) => Unpenalized.WithPenalty(ridge, Rows, PenaltyRows);
}

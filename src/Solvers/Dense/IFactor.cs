using NativeLsir.Emulation;
using NativeLsir.Kernels.Vectors;
using NativeLsir.Solvers.Execution;

namespace NativeLsir.Solvers.Dense;

/// <summary>
/// A preconditioner: a nonsingular R for which RᵀR is near ÂᵀWÂ. It is known only by its solves, so it may be dense,
/// sparse or held as its inverse. Threads may share it.
/// </summary>
internal interface IFactor : IDisposable
{
    /// <summary>n, the number of rows and of columns.</summary>
    int Order { get; }

    /// <summary>log |det R|, or null if this kind of factor does not offer it.</summary>
    DoubleDouble? LogDeterminant => null;

    /// <summary>x ← R⁻¹x, in at least the given arithmetic.</summary>
    void Solve(MultiwordVector x, Arithmetic arithmetic, ParallelSubstitution? team = null);

    /// <summary>x ← R⁻ᵀx, in at least the given arithmetic.</summary>
    void SolveTransposed(MultiwordVector x, Arithmetic arithmetic, ParallelSubstitution? team = null);
}

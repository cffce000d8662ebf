using NativeLsir.Kernels.Simd;

namespace NativeLsir.Solvers.Tiny;

/// <summary>
/// The problem min ‖√W (b − Ax)‖² + λ‖x‖² in the caller's pinned memory, for the <see cref="TinySolver{T}"/>.
/// </summary>
internal readonly unsafe struct TinyProblem<T>
    where T : unmanaged
{
    /// <summary>The caller's columns of A.</summary>
    public required Block<T> Stored { get; init; }

    /// <summary>Whether A has a column of ones before those. The ridge does not penalise it.</summary>
    public bool HasIntercept { get; init; }

    /// <summary>The right-hand side b, with one entry for each row.</summary>
    public required T* B { get; init; }

    /// <summary>The diagonal of W, or null for the identity.</summary>
    public required double* Weights { get; init; }

    /// <summary>λ.</summary>
    public required double Ridge { get; init; }

    public int Rows => Stored.Rows;

    public int Columns => Intercepts + Stored.Columns;

    /// <summary>The number of intercept columns, 0 or 1, and so the index in A of the first stored column.</summary>
    public int Intercepts => HasIntercept ? 1 : 0;
}

using NativeLsir.Solvers;
using NativeLsir.Solvers.Calls;
using NativeLsir.Solvers.Contracts;
using NativeLsir.Solvers.Dense;
using NativeLsir.Solvers.Execution;
using NativeLsir.Solvers.Problems;
using NativeLsir.Solvers.Storage;
using NativeLsir.Solvers.Tiny;

namespace NativeLsir;

/// <summary>
/// Solves linear least-squares problems: finds the x that minimises ‖b − Ax‖₂ for an m × n matrix A. The result is
/// accurate to the last digits of float or double, or its <see cref="LeastSquaresResult{T}.Status"/> says that this
/// could not be shown.
/// </summary>
/// <remarks>
/// <para>
/// A may have any shape and any rank. Where many x fit equally well, the shortest is returned, unless
/// <see cref="LeastSquaresResult{T}.IsMinimumNorm"/> is false. A and b are never written to, and must not change during
/// a solve. Any number of solves may run at once, on the same A too.
/// </para>
/// <para>
/// The method is iterative refinement with residuals in extra precision, preconditioned by a triangular factor of A or
/// of a random sketch of A. It builds on E. Carson and I. Daužickaitė, "Mixed precision sketching for least-squares
/// problems and its application in GMRES-based iterative refinement", arXiv:2410.06319.
/// </para>
/// </remarks>
public static partial class LeastSquares
{
    // The number of later solves that Prepare plans for. The more solves there are, the more it pays to build a better
    // preconditioner, which saves sweeps over A in each. The true number is unknown, so this is a guess. It affects the
    // speed, and not the accuracy.
    private const int ExpectedRightHandSides = 8;

    /// <inheritdoc cref="Solve{T}(MatrixView{T}, ReadOnlySpan{T}, SolveOptions?, CancellationToken)"/>
    public static LeastSquaresResult<T> Solve<T>(
        T[,] a,
        ReadOnlySpan<T> b,
        SolveOptions? options = null,
        CancellationToken cancellationToken = default
    )
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        // A tiny solve does without a view, which would be its only allocation besides the result.
        bool isSound = a is not null && a.GetLength(0) == b.Length;
        var entries = isSound
            ? new DenseEntries<T>(new EntrySource<T> { Array = a }.First, a!.GetLength(1), isRowMajor: true)
            : default;
        return TinyCall.TrySolve(entries, entries.Stride, b, options, cancellationToken)
            ?? SolveInGeneral(MatrixView.Of(a!), b, options, cancellationToken);
    }

    /// <inheritdoc cref="Solve{T}(MatrixView{T}, ReadOnlySpan{T}, SolveOptions?, CancellationToken)"/>
    public static LeastSquaresResult<T> Solve<T>(
        T[][] a,
        ReadOnlySpan<T> b,
        SolveOptions? options = null,
        CancellationToken cancellationToken = default
    )
        where T : unmanaged, IBinaryFloatingPointIeee754<T> =>
        Solve(MatrixView.FromRows(a), b, options, cancellationToken);

    /// <summary>
    /// Finds the x that minimises ‖b − Ax‖₂, and its residual r = b − Ax. Check
    /// <see cref="LeastSquaresResult{T}.Status"/> before using them: a solve that does not converge returns its best x,
    /// and does not throw.
    /// </summary>
    /// <typeparam name="T">
    /// The working precision, which is that of the data and of the result: float or double.
    /// </typeparam>
    /// <param name="a">The m × n matrix A, of any shape and rank. It is not changed.</param>
    /// <param name="b">The right-hand side: one observation for each row of A.</param>
    /// <param name="options">
    /// Weights, a ridge penalty, constraints and solver settings, or null for the defaults.
    /// </param>
    /// <param name="cancellationToken">Cancels the solve, which then frees its native memory and throws.</param>
    /// <returns>The solution, its residual, its status and bounds on its error.</returns>
    /// <exception cref="ArgumentException">
    /// The sizes of the arguments do not match, an entry is not finite, an option is invalid, or no x meets the
    /// constraints.
    /// </exception>
    /// <exception cref="DllNotFoundException">
    /// The library named by <see cref="SolveOptions.Backend"/> cannot be loaded.
    /// </exception>
    /// <exception cref="InsufficientMemoryException">
    /// The solve does not fit in <see cref="SolveOptions.MemoryLimit"/>, or in the memory that the process can have.
    /// </exception>
    /// <exception cref="OperationCanceledException">The token was cancelled.</exception>
    public static LeastSquaresResult<T> Solve<T>(
        MatrixView<T> a,
        ReadOnlySpan<T> b,
        SolveOptions? options = null,
        CancellationToken cancellationToken = default
    )
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        ArgumentNullException.ThrowIfNull(a);
        return TinyCall.TrySolve(a, b, options, cancellationToken) ?? SolveInGeneral(a, b, options, cancellationToken);
    }

    /// <summary>
    /// Finds the x that minimises ‖b − Ax‖₂, for a matrix whose entries are in a span. The span is read in place. Check
    /// <see cref="LeastSquaresResult{T}.Status"/> before using the result.
    /// </summary>
    /// <typeparam name="T">The working precision: float or double.</typeparam>
    /// <param name="a">The m × n entries of A, with no gaps between its rows or columns.</param>
    /// <param name="columns">n, the number of columns of A. The number of rows, m, is the length of b.</param>
    /// <param name="layout">Whether the span holds A row by row or column by column.</param>
    /// <param name="b">The right-hand side: one observation for each row of A.</param>
    /// <param name="options">Weights, a ridge penalty, constraints and settings, or null for the defaults.</param>
    /// <param name="cancellationToken">Cancels the solve, which then frees its native memory and throws.</param>
    /// <returns>The solution, its residual, its status and bounds on its error.</returns>
    /// <exception cref="ArgumentException">
    /// The span does not hold m × n entries, an entry is not finite, or an option is invalid.
    /// </exception>
    public static unsafe LeastSquaresResult<T> Solve<T>(
        ReadOnlySpan<T> a,
        int columns,
        MatrixLayout layout,
        ReadOnlySpan<T> b,
        SolveOptions? options = null,
        CancellationToken cancellationToken = default
    )
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        long entryCount = (long)b.Length * columns;
        Input.Require(
            !a.IsEmpty && a.Length == entryCount,
            $"A has {a.Length} entries, but b's {b.Length} rows and {columns} columns call for {entryCount}, "
                + $"and A cannot be empty."
        );
        bool isRowMajor = layout == MatrixLayout.RowMajor;
        var dense =
            isRowMajor || layout == MatrixLayout.ColumnMajor
                ? new DenseEntries<T>(a, isRowMajor ? columns : b.Length, isRowMajor)
                : default;
        if (TinyCall.TrySolve(dense, columns, b, options, cancellationToken) is { } result)
        {
            return result;
        }

        fixed (T* entries = a)
        {
            MatrixView<T> view = MatrixView.FromAddress<T>((nint)entries, a.Length, b.Length, columns, layout);
            return SolveInGeneral(view, b, options, cancellationToken);
        }
    }

    /// <summary>
    /// Finds the x that minimises ‖b − Ax‖₂ for each of several right-hand sides b. This is faster than solving them
    /// one by one, because A is factored once and each reading of A serves a block of them.
    /// </summary>
    /// <typeparam name="T">The working precision: float or double.</typeparam>
    /// <param name="a">The m × n matrix A, of any shape and rank. It is not changed.</param>
    /// <param name="rightSides">The right-hand sides. Each has one observation for each row of A.</param>
    /// <param name="options">
    /// Weights, constraints and other settings for all of the solves, or null for the defaults.
    /// </param>
    /// <param name="cancellationToken">Cancels the call, which then frees its native memory and throws.</param>
    /// <returns>One result for each right-hand side, in the same order. Each has its own status.</returns>
    /// <exception cref="ArgumentException">
    /// The sizes of the arguments do not match, an entry is not finite, or an option is invalid.
    /// </exception>
    public static LeastSquaresResult<T>[] SolveMany<T>(
        MatrixView<T> a,
        IReadOnlyList<T[]> rightSides,
        SolveOptions? options = null,
        CancellationToken cancellationToken = default
    )
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        ArgumentNullException.ThrowIfNull(a);
        using MemoryScope? scope = options.OpenMemoryScope();
        T[][] rightHandSides = a.CheckRightHandSides(rightSides);
        int plannedSolves = Math.Max(1, rightHandSides.Length);
        using var prepared = new PreparedMatrix<T>(a, options, plannedSolves, cancellationToken);
        return prepared.SolveChecked(rightHandSides, cancellationToken);
    }

    /// <summary>
    /// Checks and factors A once, so that later solves with it are faster. Use it when the right-hand sides are not all
    /// known at the start. A stays pinned, and must not change, until the result is disposed of.
    /// </summary>
    /// <typeparam name="T">The working precision: float or double.</typeparam>
    /// <param name="a">The m × n matrix A, of any shape and rank.</param>
    /// <param name="options">
    /// Weights, constraints and other settings for every later solve, or null for the defaults.
    /// </param>
    /// <param name="cancellationToken">Cancels the preparation. Each later solve takes a token of its own.</param>
    /// <returns>The factored matrix. Dispose of it to free its native memory.</returns>
    /// <exception cref="ArgumentException">An entry of A is not finite, or an option is invalid.</exception>
    public static PreparedMatrix<T> Prepare<T>(
        MatrixView<T> a,
        SolveOptions? options = null,
        CancellationToken cancellationToken = default
    )
        where T : unmanaged, IBinaryFloatingPointIeee754<T> =>
        new(a, options, ExpectedRightHandSides, cancellationToken);

    /// <inheritdoc cref="Prepare{T}(MatrixView{T}, SolveOptions?, CancellationToken)"/>
    public static PreparedMatrix<T> Prepare<T>(
        T[,] a,
        SolveOptions? options = null,
        CancellationToken cancellationToken = default
    )
        where T : unmanaged, IBinaryFloatingPointIeee754<T> => Prepare(MatrixView.Of(a), options, cancellationToken);

    /// <inheritdoc cref="Prepare{T}(MatrixView{T}, SolveOptions?, CancellationToken)"/>
    public static PreparedMatrix<T> Prepare<T>(
        T[][] a,
        SolveOptions? options = null,
        CancellationToken cancellationToken = default
    )
        where T : unmanaged, IBinaryFloatingPointIeee754<T> =>
        Prepare(MatrixView.FromRows(a), options, cancellationToken);

    /// <summary>Solves a problem of any size, shape and rank, by the plan that is cheapest for it.</summary>
    private static unsafe LeastSquaresResult<T> SolveInGeneral<T>(
        MatrixView<T> a,
        ReadOnlySpan<T> b,
        SolveOptions? options,
        CancellationToken cancellation
    )
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        using SolveContext context = SolveContext.Begin(a, options, cancellation, nameof(Solve));
        fixed (T* observations = b)
        {
            RightHandSideJob job = a.CreateJob(new CallerVector<T>(observations, b.Length));
            Problem problem = ProblemFactory.Prepare(a, new ExpectedWorkload(1, job), context);
            return problem.Solve<T>([job], context)[0];
        }
    }
}

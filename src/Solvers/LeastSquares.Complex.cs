using System.Runtime.InteropServices;
using NativeLsir.Interop;
using NativeLsir.Solvers.Execution;
using NativeLsir.Solvers.Problems;

namespace NativeLsir;

// Complex problems are solved as real ones. A complex A is read as a real matrix with twice the rows and columns. With
// a real A, the real and imaginary parts of b are two separate right-hand sides. The overloads for a real A have a low
// priority, so that a call with a literal b, such as [1, 2], still resolves to the real solver.
public static partial class LeastSquares
{
    /// <inheritdoc cref="Solve(ComplexMatrixView, ReadOnlySpan{Complex}, SolveOptions?, CancellationToken)"/>
    public static LeastSquaresResult<Complex> Solve(
        Complex[,] a,
        ReadOnlySpan<Complex> b,
        SolveOptions? options = null,
        CancellationToken cancellationToken = default
    ) => Solve(MatrixView.Of(a), b, options, cancellationToken);

    /// <summary>
    /// Finds the complex x that minimises ‖b − Ax‖₂, as accurately as for a real problem in double. Check
    /// <see cref="LeastSquaresResult{T}.Status"/> before using the result.
    /// </summary>
    /// <param name="a">The complex m × n matrix A, of any shape and rank. It is not changed.</param>
    /// <param name="b">The right-hand side: one observation for each row of A.</param>
    /// <param name="options">Weights, a ridge penalty and solver settings, or null for the defaults.</param>
    /// <param name="cancellationToken">Cancels the solve, which then frees its native memory and throws.</param>
    /// <returns>The solution, its residual, its status and bounds on its error.</returns>
    /// <exception cref="ArgumentException">
    /// The sizes of the arguments do not match, an entry is not finite, or an option is invalid. Bounds and constraints
    /// are not offered with complex data.
    /// </exception>
    public static LeastSquaresResult<Complex> Solve(
        ComplexMatrixView a,
        ReadOnlySpan<Complex> b,
        SolveOptions? options = null,
        CancellationToken cancellationToken = default
    )
    {
        ArgumentNullException.ThrowIfNull(a);
        ComplexConversions.RequireRightSide(b, a.Rows, "b", options?.Weights);
        using MemoryScope? scope = ComplexConversions.OpenMemoryScope(options, a.Rows, a.Columns, rightSides: 1);
        ReadOnlySpan<double> realB = MemoryMarshal.Cast<Complex, double>(b);
        LeastSquaresResult<double> real = Solve(
            a.AsReal,
            realB,
            ComplexConversions.ToRealOptions(options, a),
            cancellationToken
        );
        return ComplexConversions.FromInterleaved(real);
    }

    /// <inheritdoc cref="SolveMany{T}(MatrixView{T}, IReadOnlyList{T[]}, SolveOptions?, CancellationToken)"/>
    public static LeastSquaresResult<Complex>[] SolveMany(
        ComplexMatrixView a,
        IReadOnlyList<Complex[]> rightSides,
        SolveOptions? options = null,
        CancellationToken cancellationToken = default
    )
    {
        ArgumentNullException.ThrowIfNull(a);
        ComplexConversions.RequireRightSides(rightSides, a.Rows, options?.Weights);
        using MemoryScope? scope = ComplexConversions.OpenMemoryScope(options, a.Rows, a.Columns, rightSides.Count);
        double[][] realB = rightSides
            .Select(b => MemoryMarshal.Cast<Complex, double>(b).ToChargedArray())
            .ToChargedArray();
        LeastSquaresResult<double>[] real = SolveMany(
            a.AsReal,
            realB,
            ComplexConversions.ToRealOptions(options, a),
            cancellationToken
        );
        return Charged.ConvertAll(real, ComplexConversions.FromInterleaved);
    }

    /// <inheritdoc cref="Solve(MatrixView{double}, ReadOnlySpan{Complex}, SolveOptions?, CancellationToken)"/>
    [OverloadResolutionPriority(-1)]
    public static LeastSquaresResult<Complex> Solve(
        double[,] a,
        ReadOnlySpan<Complex> b,
        SolveOptions? options = null,
        CancellationToken cancellationToken = default
    ) => Solve(MatrixView.Of(a), b, options, cancellationToken);

    /// <summary>
    /// Finds the complex x that minimises ‖b − Ax‖₂, for a real matrix A and a complex b. Check
    /// <see cref="LeastSquaresResult{T}.Status"/> before using the result.
    /// </summary>
    /// <param name="a">The real m × n matrix A, of any shape and rank. It is not changed.</param>
    /// <param name="b">The right-hand side: one complex observation for each row of A.</param>
    /// <param name="options">Weights, a ridge penalty and solver settings, or null for the defaults.</param>
    /// <param name="cancellationToken">Cancels the solve, which then frees its native memory and throws.</param>
    /// <returns>The solution, its residual, its status and bounds on its error.</returns>
    /// <exception cref="ArgumentException">
    /// The sizes of the arguments do not match, an entry is not finite, or an option is invalid. Bounds and constraints
    /// are not offered with complex data.
    /// </exception>
    [OverloadResolutionPriority(-1)]
    public static LeastSquaresResult<Complex> Solve(
        MatrixView<double> a,
        ReadOnlySpan<Complex> b,
        SolveOptions? options = null,
        CancellationToken cancellationToken = default
    )
    {
        ArgumentNullException.ThrowIfNull(a);
        using MemoryScope? scope = ComplexConversions.OpenMemoryScope(options, a.Rows, a.Columns, rightSides: 1);
        return SolveMany(a, [b.ToChargedArray()], options, cancellationToken)[0];
    }

    /// <inheritdoc cref="SolveMany{T}(MatrixView{T}, IReadOnlyList{T[]}, SolveOptions?, CancellationToken)"/>
    [OverloadResolutionPriority(-1)]
    public static LeastSquaresResult<Complex>[] SolveMany(
        MatrixView<double> a,
        IReadOnlyList<Complex[]> rightSides,
        SolveOptions? options = null,
        CancellationToken cancellationToken = default
    )
    {
        ArgumentNullException.ThrowIfNull(a);
        ComplexConversions.RequireRightSides(rightSides, a.Rows, options?.Weights);
        ComplexConversions.RequireOffered(options);
        using MemoryScope? scope = ComplexConversions.OpenMemoryScope(options, a.Rows, a.Columns, rightSides.Count);

        // Each b becomes two real right-hand sides: its real part, and then its imaginary part.
        double[][] parts = rightSides.SelectMany(ComplexConversions.SplitParts).ToChargedArray();
        return SolveMany(a, parts, options, cancellationToken)
            .Chunk(2)
            .Select(pair => ComplexConversions.FromParts(pair[0], pair[1]))
            .ToChargedArray();
    }
}

using NativeLsir.Solvers.Batches;
using NativeLsir.Solvers.Calls;

namespace NativeLsir;

public static partial class LeastSquares
{
    /// <summary>
    /// Solves many small problems of one shape, such as a fit for each pixel, on all threads. Each gets the same
    /// promise for x as a single solve, and an answer that does not depend on the other problems or on the threads.
    /// </summary>
    /// <remarks>
    /// Well-conditioned problems of up to 32 columns are solved several at a time, in the lanes of vector registers,
    /// and nothing is allocated for them. Any other goes to the general solver by itself. One that holds NaN or
    /// infinity gets the status <see cref="SolveStatus.Invalid"/> and NaN in x, and does not harm the rest.
    /// </remarks>
    /// <typeparam name="T">The working precision: float or double.</typeparam>
    /// <param name="a">Row-major matrices, one after another, or just one that all problems share.</param>
    /// <param name="rows">The number of rows of each matrix.</param>
    /// <param name="columns">The number of columns of each matrix.</param>
    /// <param name="b">The observations of each problem, one after another, or just one set that all share.</param>
    /// <param name="x">Receives the solutions, one after another.</param>
    /// <param name="status">Receives the outcome of each problem. Its length is the number of problems.</param>
    /// <param name="options">Weights, ridge, bounds, constraints and settings, which hold for every problem.</param>
    /// <param name="cancellationToken">
    /// Ends the call early. Problems that were not reached are then not converged.
    /// </param>
    /// <exception cref="ArgumentException">
    /// The lengths of the spans disagree, in which case nothing has been written; or a setting is impossible.
    /// </exception>
    public static void SolveBatch<T>(
        ReadOnlySpan<T> a,
        int rows,
        int columns,
        ReadOnlySpan<T> b,
        Span<T> x,
        Span<SolveStatus> status,
        SolveOptions? options = null,
        CancellationToken cancellationToken = default
    )
        where T : unmanaged, IBinaryFloatingPointIeee754<T> =>
        SolveBatch(a, rows, columns, b, x, status, new BatchExtras(), options, cancellationToken);

    /// <summary>
    /// Solves many small problems of one shape, with weights for each, or with residual norms, error bounds or standard
    /// errors. In all else it is like the overload without <paramref name="extras"/>.
    /// </summary>
    /// <typeparam name="T">The working precision: float or double.</typeparam>
    /// <param name="a">Row-major matrices, one after another, or just one that all problems share.</param>
    /// <param name="rows">The number of rows of each matrix.</param>
    /// <param name="columns">The number of columns of each matrix.</param>
    /// <param name="b">The observations of each problem, one after another, or just one set that all share.</param>
    /// <param name="x">Receives the solutions, one after another.</param>
    /// <param name="status">Receives the outcome of each problem. Its length is the number of problems.</param>
    /// <param name="extras">The weights of each problem, and room for further outputs.</param>
    /// <param name="options">Ridge, bounds, constraints and settings, which hold for every problem.</param>
    /// <param name="cancellationToken">
    /// Ends the call early. Problems that were not reached are then not converged.
    /// </param>
    /// <exception cref="ArgumentException">
    /// The lengths of the spans disagree, in which case nothing has been written; or a setting is impossible.
    /// </exception>
    public static unsafe void SolveBatch<T>(
        ReadOnlySpan<T> a,
        int rows,
        int columns,
        ReadOnlySpan<T> b,
        Span<T> x,
        Span<SolveStatus> status,
        BatchExtras extras,
        SolveOptions? options = null,
        CancellationToken cancellationToken = default
    )
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        options ??= SolveOptions.Default;
        BatchChecks.Require(a, rows, columns, b, x, status.Length, extras, options);
        if (status.IsEmpty)
        {
            return;
        }

        ReadOnlySpan<double> weights = extras.Weights.IsEmpty ? options.Weights : extras.Weights;
        fixed (T* firstA = a)
        fixed (T* firstB = b)
        fixed (T* firstX = x)
        fixed (SolveStatus* firstStatus = status)
        fixed (double* firstWeight = weights)
        fixed (double* residualNorms = extras.ResidualNorms)
        fixed (double* errorBounds = extras.ErrorBounds)
        fixed (double* standardErrors = extras.StandardErrors)
        {
            var batch = new Batch<T>(status.Length, rows, columns)
            {
                A = new BatchInput<T>(firstA, a.Length, rows * columns),
                B = new BatchInput<T>(firstB, b.Length, rows),
                Weights = new BatchInput<double>(firstWeight, weights.Length, rows),
                X = firstX,
                Status = firstStatus,
                ResidualNorms = residualNorms,
                ErrorBounds = errorBounds,
                StandardErrors = standardErrors,
            };
            using SolveContext context = SolveContext.Begin(batch.MatrixOf(0), options, cancellationToken);
            new BatchSolver<T>(batch, context).RunAtWidth(context.Resources.Width);
            context.Complete(batch);
        }
    }
}

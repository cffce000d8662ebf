using NativeLsir.Interop;
using NativeLsir.Solvers;
using NativeLsir.Solvers.Batches;
using NativeLsir.Solvers.Calls;
using NativeLsir.Solvers.Dense;
using NativeLsir.Solvers.Execution;
using NativeLsir.Solvers.Planning;
using NativeLsir.Solvers.Problems;

namespace NativeLsir;

/// <summary>
/// A matrix A that <see cref="LeastSquares.Prepare{T}(MatrixView{T}, SolveOptions?, CancellationToken)"/> has checked
/// and factored, ready to solve min ‖b − Ax‖₂ for any number of right-hand sides b. Several threads may solve with it
/// at once. A must not change until this is disposed of.
/// </summary>
/// <typeparam name="T">The working precision: float or double.</typeparam>
public sealed class PreparedMatrix<T> : IDisposable
    where T : unmanaged, IBinaryFloatingPointIeee754<T>
{
    // Up to this many entries, a sweep over A is too short to divide among threads, so each thread takes whole blocks
    // of right-hand sides instead. This constant and the next two are tuning choices, which affect only the speed.
    private const int MaxEntriesOfSmallMatrix = 1 << 16;

    // The right-hand sides in each of those blocks.
    private const int BlockSizeForSmallMatrix = 64;

    // A rough count of the operations in one solve, for each entry of A. It decides how many threads are worth waking.
    private const double OperationsPerEntry = 8;

    // An allowance for a result's own fields and its arrays' headers, counted in entries of type T.
    private const int OverheadPerResult = 64;

    private readonly MatrixView<T> a;
    private readonly SolveOptions options;

    // Owns the context of the preparation, and with it the factor and the pin on A.
    private readonly SharedLifetime lifetime;

    // The memory that the preparation took, which counts toward the limit of each solve. Null if there is no limit, or
    // if the preparation is part of a call that counts its memory itself.
    private readonly MemoryScope? preparation;

    private readonly Problem problem;

    /// <summary>Factors A, by the plan that is cheapest for about <paramref name="rightSides"/> solves.</summary>
    internal PreparedMatrix(MatrixView<T> a, SolveOptions? options, int rightSides, CancellationToken cancellation)
    {
        ArgumentNullException.ThrowIfNull(a);
        SolveContext context = SolveContext.Begin(a, options, cancellation, "Prepare");
        this.a = a;
        this.options = context.Options;
        preparation = context.Scope;
        lifetime = new SharedLifetime(context);
        try
        {
            problem = context.Complete(ProblemFactory.Prepare(a, new ExpectedWorkload(rightSides), context));
            context.EndCall();
        }
        catch
        {
            lifetime.Dispose();
            throw;
        }
    }

    /// <summary>
    /// The numerical rank of A: the number of its columns that are independent, as judged by
    /// <see cref="SolveOptions.RankTolerance"/>.
    /// </summary>
    public int Rank => problem.Facts.Rank;

    private bool IsSmall => (long)a.Rows * a.Columns <= MaxEntriesOfSmallMatrix;

    /// <summary>
    /// Finds the x that minimises ‖b − Ax‖₂, with the options that the matrix was prepared with.
    /// Check <see cref="LeastSquaresResult{T}.Status"/> before using the result.
    /// </summary>
    /// <param name="b">The right-hand side: one observation for each row of A.</param>
    /// <param name="cancellationToken">Cancels this solve. The prepared matrix remains usable.</param>
    /// <returns>The solution, its residual, its status and bounds on its error.</returns>
    /// <exception cref="ArgumentException">b has the wrong length, or an entry that is not finite.</exception>
    /// <exception cref="ObjectDisposedException">The prepared matrix has been disposed of.</exception>
    public unsafe LeastSquaresResult<T> Solve(ReadOnlySpan<T> b, CancellationToken cancellationToken = default)
    {
        using SharedLifetime.Lease lease = lifetime.Borrow();
        using MemoryScope? scope = preparation?.Continue();
        using SolveContext context = SolveContext.Begin(a, options, cancellationToken);
        ReserveVectors(1, context);
        fixed (T* observations = b)
        {
            RightHandSideJob job = a.CreateJob(new CallerVector<T>(observations, b.Length));
            return problem.Solve<T>([job], context)[0];
        }
    }

    /// <summary>
    /// Finds the x that minimises ‖b − Ax‖₂ for each of several right-hand sides b. This is faster than solving them
    /// one by one, because each reading of A serves a block of them.
    /// </summary>
    /// <param name="rightSides">The right-hand sides. Each has one observation for each row of A.</param>
    /// <param name="cancellationToken">Cancels this call. The prepared matrix remains usable.</param>
    /// <returns>One result for each right-hand side, in the same order. Each has its own status.</returns>
    /// <exception cref="ArgumentException">
    /// A right-hand side has the wrong length, or an entry that is not finite.
    /// </exception>
    /// <exception cref="ObjectDisposedException">The prepared matrix has been disposed of.</exception>
    public LeastSquaresResult<T>[] SolveMany(
        IReadOnlyList<T[]> rightSides,
        CancellationToken cancellationToken = default
    ) => SolveChecked(a.CheckRightHandSides(rightSides), cancellationToken);

    /// <summary>
    /// Frees the factor and unpins A. If solves are running on other threads, that happens when the last of them ends.
    /// </summary>
    public void Dispose() => lifetime.Dispose();

    /// <summary>
    /// Solves for right-hand sides that have passed <see cref="MatrixView{T}.CheckRightHandSides"/>.
    /// </summary>
    internal LeastSquaresResult<T>[] SolveChecked(T[][] rightHandSides, CancellationToken cancellation)
    {
        using SharedLifetime.Lease lease = lifetime.Borrow();
        using MemoryScope? scope = preparation?.Continue();
        using SolveContext context = SolveContext.Begin(a, options, cancellation);
        int total = rightHandSides.Length;

        // Each result holds a residual of length m, and a solution and its error bounds of length n.
        int entriesPerResult = a.Rows + (2 * a.Columns) + OverheadPerResult;
        context.Resources.Memory.Reserve((double)total * entriesPerResult * Unsafe.SizeOf<T>(), "its results");

        var results = Charged.Array<LeastSquaresResult<T>>(total);
        if (IsSmall)
        {
            new LaneSides<T>(a, rightHandSides, results, context).Solve();
        }

        int[] unsolved = Enumerable.Range(0, total).Where(k => results[k] is null).ToChargedArray();
        if (unsolved.Length > 0)
        {
            SolveInBlocks(rightHandSides, unsolved, results, context);
        }

        return context.Complete(results);
    }

    /// <summary>
    /// Solves for the right-hand sides with the given numbers, and stores each result under its number.
    /// </summary>
    private void SolveInBlocks(
        T[][] rightHandSides,
        int[] numbers,
        LeastSquaresResult<T>[] results,
        SolveContext context
    )
    {
        int total = numbers.Length;

        // Either the blocks run side by side, each on one thread, or in turn, each on all threads.
        int workers = ConcurrentBlocks(total, context.Resources);
        SolveOptions blockOptions =
            workers > 1 ? context.Options with { Threads = 1, Progress = null } : context.Options;
        int blockSize =
            workers > 1
                ? BlockSizeForSmallMatrix
                : MemoryModel.RightSidesAtOnce(a.Rows, a.Columns, total, context.Planning, context.Resources);

        context.Resources.Team.Run(Partition.Count(total, blockSize), workers, (block, _) =>
        {
            (int first, int count) = Partition.Piece(total, blockSize, block);
            using SolveContext blockContext = context.ForPart(blockOptions);
            ReserveVectors(count, blockContext);

            // Creating a job allocates its residual. For a small A that is much of the work, so the worker does it.
            var jobs = Charged.Array<RightHandSideJob>(count);
            for (int k = 0; k < count; k++)
            {
                int number = numbers[first + k];
                jobs[k] = a.CreateJob(
                    new CallerVector<T>(rightHandSides[number]),
                    MatrixView<T>.RightHandSideName,
                    number
                );
            }

            foreach ((int k, LeastSquaresResult<T> result) in problem.Solve<T>(jobs, blockContext).Index())
            {
                results[numbers[first + k]] = result;
            }
        });
    }

    /// <summary>
    /// How many blocks of right-hand sides to solve side by side. A value of 0 or 1 means one at a time, which is
    /// always so under a memory limit, since each block plans as if it had all the memory that is left.
    /// </summary>
    private int ConcurrentBlocks(int rightHandSides, SolveResources resources)
    {
        if (!IsSmall || resources.Memory.IsLimited)
        {
            return 1;
        }

        double operations = OperationsPerEntry * rightHandSides * a.Rows * a.Columns;
        return Math.Min(rightHandSides / BlockSizeForSmallMatrix, resources.Team.WorkersFor(operations));
    }

    /// <summary>
    /// Reserves the memory for refining this many right-hand sides together, or throws if it does not fit.
    /// </summary>
    private void ReserveVectors(int rightHandSides, SolveContext context)
    {
        double bytes = MemoryModel.Refinement(a.Rows, a.Columns, rightHandSides, context.Planning, context.Resources);
        context.Resources.Memory.Reserve(bytes, "its vectors");
    }
}

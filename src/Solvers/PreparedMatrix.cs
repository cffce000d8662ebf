namespace NativeLsir;

/// <summary>A matrix with its preconditioner, from <see cref="LeastSquares.Prepare"/>. Any number of threads may solve with it at once.</summary>
/// <typeparam name="T">The working precision: float or double.</typeparam>
public sealed class PreparedMatrix<T> : IDisposable
    where T : unmanaged, IBinaryFloatingPointIeee754<T>
{
    private readonly MatrixView<T> a;
    private readonly SolveOptions options;
    private readonly SharedLifetime lifetime;
    private readonly Route route;

    internal PreparedMatrix(MatrixView<T> a, SolveOptions? options, int rightSides, CancellationToken cancellation)
    {
        SolveContext context = SolveContext.For(a, options, cancellation, "Prepare");
        this.a = a;
        this.options = context.Options;
        lifetime = new SharedLifetime(context);
        try
        {
            route = context.Complete(Route.Prepare(a, [], rightSides, context));
            context.EndCall();
        }
        catch
        {
            lifetime.Dispose();
            throw;
        }
    }

    /// <summary>The numerical rank of A.</summary>
    public int Rank => route.Facts.Rank;

    /// <summary>Solves for one right-hand side, as <see cref="LeastSquares"/> does.</summary>
    public LeastSquaresResult<T> Solve(ReadOnlySpan<T> b, CancellationToken cancellationToken = default)
    {
        using SharedLifetime.Lease lease = lifetime.Borrow();
        using SolveContext context = SolveContext.For(a, options, cancellationToken);
        a.RequireRightSide(b);
        context.Memory.Reserve(MemoryModel.Refinement(a.Rows, a.Columns, 1, context), "its vectors");
        return Verdict.Deliver<T>(route.Solve(b, context), context);
    }

    /// <summary>Solves for several, which share every pass over A, 16 at a time.</summary>
    public LeastSquaresResult<T>[] SolveMany(IReadOnlyList<T[]> rightSides, CancellationToken cancellationToken = default)
    {
        a.RequireRightSides(rightSides);
        using SharedLifetime.Lease lease = lifetime.Borrow();
        List<LeastSquaresResult<T>> results = [];
        foreach (T[][] block in rightSides.Chunk(Route.BlockSize))
        {
            using SolveContext context = SolveContext.For(a, options, cancellationToken);
            context.Memory.Reserve(MemoryModel.Refinement(a.Rows, a.Columns, block.Length, context) + (8.0 * results.Count * a.Rows), "its vectors");
            results.AddRange(route.Solve(block, context).Select(answer => Verdict.Deliver<T>(answer, context)));
        }

        return [.. results];
    }

    /// <summary>Frees the preconditioner and releases A, once any solves that are running have ended.</summary>
    public void Dispose() => lifetime.Dispose();
}

using NativeLsir.Kernels.Simd;
using NativeLsir.Solvers.Contracts;
using NativeLsir.Solvers.Execution;
using NativeLsir.Solvers.Matrices;

namespace NativeLsir.Distributed;

/// <summary>
/// Solves least-squares problems whose rows are spread over the processes (ranks) of MPI_COMM_WORLD. Each rank makes
/// one session, and calls <see cref="Solve"/> with its own rows.
/// </summary>
/// <remarks>
/// Every rank must make the same calls in the same order, from one thread at a time. An exception in a solve on one
/// rank is thrown on all of them, so none is left waiting.
/// </remarks>
public sealed class MpiSession : IDisposable
{
    private readonly MpiLibrary mpi = new();
    private readonly bool hasStartedMpi;
    private HostShare? hostShare;
    private bool isDisposed;

    /// <summary>Loads Open MPI or MPICH, and initialises MPI unless the application has already done so.</summary>
    /// <exception cref="InvalidOperationException">
    /// The MPI library does not belong to the launcher that started the processes, it allows no threads, or MPI has
    /// been finalised.
    /// </exception>
    /// <exception cref="DllNotFoundException">
    /// No MPI library was found. The environment variable LSIR_MPI_LIBRARY can give the path of one.
    /// </exception>
    public MpiSession()
    {
        hasStartedMpi = mpi.Start();
        Peers = new MpiPeers(mpi);
    }

    /// <summary>This process's rank in MPI_COMM_WORLD, from 0 to <see cref="Size"/> − 1.</summary>
    public int Rank => Peers.Rank;

    /// <summary>The number of processes in MPI_COMM_WORLD.</summary>
    public int Size => Peers.Size;

    /// <summary>The number of collective MPI calls that this session has made so far.</summary>
    public long Messages => Peers.Messages;

    /// <summary>
    /// The number of bytes that this rank has put into collective MPI calls so far. A broadcast counts on every rank,
    /// and not just on its sender.
    /// </summary>
    public long Bytes => Peers.Bytes;

    internal MpiPeers Peers { get; }

    /// <summary>
    /// Finds the x that minimises ‖b − Ax‖₂, where A and b consist of the rows of all ranks. Every rank must call this,
    /// even one that has no rows.
    /// </summary>
    /// <typeparam name="T">The working precision: float or double.</typeparam>
    /// <param name="a">This rank's rows of A, or null if it has none. Ranks may have different numbers of rows.</param>
    /// <param name="b">This rank's entries of b, one for each of its rows.</param>
    /// <param name="options">
    /// Settings, which must be the same on every rank, except that <see cref="SolveOptions.Weights"/> are those of its
    /// own rows. All ranks use the lowest thread count and memory limit that any of them has.
    /// </param>
    /// <param name="cancellationToken">Cancels the solve. Cancelling it on one rank cancels it on all.</param>
    /// <returns>The same solution and status on every rank, with the residual of this rank's own rows.</returns>
    /// <exception cref="ArgumentException">
    /// The input is invalid on some rank, or the ranks differ in their options, back end or kind of processor.
    /// </exception>
    /// <exception cref="InvalidOperationException">
    /// MPI was initialised with MPI_THREAD_FUNNELED, on another thread. This is thrown on that rank alone.
    /// </exception>
    /// <exception cref="IOException">
    /// Some rank met an unexpected error. If an MPI call itself fails, MPI ends the whole job by default; with another
    /// error handler, this is thrown.
    /// </exception>
    public LeastSquaresResult<T> Solve<T>(
        MatrixView<T>? a,
        ReadOnlySpan<T> b,
        SolveOptions? options = null,
        CancellationToken cancellationToken = default
    )
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        ObjectDisposedException.ThrowIf(isDisposed, this);
        mpi.RequireAllowedThread();
        T[] observations = b.ToArray();
        SolveOptions given = options ?? SolveOptions.Default;
        return Peers.RunOnAllRanks(() =>
        {
            given.RequireNoExtension("with MPI");
            RankSettings[] ranks = GatherSettings(a?.Columns ?? 0, given);
            int columns = CommonColumnCount(ranks);
            SolveOptions agreed = Reconcile(given, ranks, observations.Length);
            return LeastSquares.Solve(a ?? new EmptyMatrix<T>(columns), observations, agreed, cancellationToken);
        });
    }

    /// <summary>
    /// Finalises MPI if this session initialised it. MPI cannot be started again in the same process.
    /// </summary>
    public void Dispose()
    {
        if (hasStartedMpi && !isDisposed)
        {
            mpi.End();
        }

        isDisposed = true;
    }

    /// <summary>The number of columns of A, on which all ranks that have rows must agree.</summary>
    private static int CommonColumnCount(RankSettings[] ranks)
    {
        int[] counts = [.. ranks.Select(rank => rank.Columns).Where(columns => columns > 0).Distinct()];
        Input.Require(counts.Length > 0, $"No rank has any rows.");
        Input.Require(
            counts.Length == 1,
            $"Every rank's rows must have the same number of columns, but there are {string.Join(" and ", counts)}."
        );
        return counts[0];
    }

    /// <summary>Exchanges this rank's settings for those of all ranks, in a collective call.</summary>
    private RankSettings[] GatherSettings(int columns, SolveOptions options)
    {
        hostShare ??= HostShare.Of(Peers);
        int threads = options.Threads ?? hostShare.Threads;
        double memory = Math.Min(options.MemoryLimit ?? long.MaxValue, hostShare.FreeBytes);
        double[] own = new RankSettings(columns, threads, options.Width, options.Weights is not null, memory).Encode();
        return [.. Peers.Gather(own).Chunk(own.Length).Select(RankSettings.Decode)];
    }

    /// <summary>
    /// Returns the options with the lowest thread count, vector width and memory of any rank. Each rank factors the
    /// sketch for itself, and all get the same R only if those three are the same.
    /// </summary>
    private SolveOptions Reconcile(SolveOptions given, RankSettings[] ranks, int ownRows)
    {
        // If any rank has weights then all must take the weighted route, so the others give their rows the weight 1.
        double[]? weights = given.Weights;
        if (weights is null && ranks.Any(rank => rank.HasWeights))
        {
            weights = [.. Enumerable.Repeat(1.0, ownRows)];
        }

        return given with
        {
            Threads = ranks.Min(rank => rank.Threads),
            Width = ranks.Min(rank => rank.Width),
            Weights = weights,
            MemoryLimit = (long)ranks.Min(rank => rank.MemoryBytes),
            Peers = Peers,
        };
    }

    /// <summary>What one rank brings to a solve. A rank with no rows has 0 columns.</summary>
    private sealed record RankSettings(int Columns, int Threads, VectorWidth Width, bool HasWeights, double MemoryBytes)
    {
        public static RankSettings Decode(double[] values) =>
            new((int)values[0], (int)values[1], (VectorWidth)values[2], values[3] == 1, values[4]);

        public double[] Encode() => [Columns, Threads, (int)Width, HasWeights ? 1 : 0, MemoryBytes];
    }

    /// <summary>The 0 × n matrix of a rank that has no rows.</summary>
    private sealed class EmptyMatrix<T>(int columns) : MatrixView<T>(0, columns, mayBeEmpty: true)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        internal override unsafe StoredMatrix Pin(SolveResources resources) =>
            new DenseMatrix<T>(new Block<T>(null, 0, Columns, Columns, isRowMajor: true), resources);
    }
}

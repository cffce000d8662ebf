using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Logging.Abstractions;

namespace NativeLsir;

/// <summary>What one solve runs on and reports to, and what must be freed when it ends. Solves share no mutable state.</summary>
internal sealed class SolveContext : IDisposable
{
    // Once for each logger: a service should hear of a missing library, but not on every request.
    private static readonly ConditionalWeakTable<ILogger, object?> WarnedOfFallback = [];

    private readonly List<IDisposable> owned = [];
    private Telemetry.Call? call;
    private bool hasCompleted;
    private SolveProgress progress = new(SolveStage.Scanning, default, double.PositiveInfinity);

    public SolveContext(SolveOptions options, CancellationToken cancellation)
    {
        cancellation.ThrowIfCancellationRequested();
        Options = options;
        Cancellation = cancellation;
        Backend = options.BackendFinder.Find(options.Backend);
        Memory = new MemoryBudget(options.MemoryLimit);
        Team = new WorkerTeam(options.Threads ?? Environment.ProcessorCount, cancellation);
        if (Backend == Backend.Managed && BackendFinder.IsAuto(options.Backend) && WarnedOfFallback.TryAdd(Logger, null))
        {
            Logger.NoNativeLibrary();
        }
    }

    public SolveOptions Options { get; }

    public CancellationToken Cancellation { get; }

    public Backend Backend { get; }

    public WorkerTeam Team { get; }

    public TeamSubstitution Substitution => field ??= new(Team);

    public MemoryBudget Memory { get; }

    public Rehearsal? Rehearsal { get; set; }

    public ILogger Logger => Options.Logger ?? NullLogger.Instance;

    public int Passes { get; private set; }

    public IterationCounts Iterations => progress.Iterations;

    /// <summary>For one call of the public API. It checks the options against the matrix first.</summary>
    public static SolveContext For<T>(MatrixView<T> a, SolveOptions? options, CancellationToken cancellation, [CallerMemberName] string operation = "")
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        ArgumentNullException.ThrowIfNull(a);
        options ??= SolveOptions.Default;
        Telemetry.Call call = Telemetry.Begin(operation);
        try
        {
            options.Validate(options.Ridge > 0 || options.Peers is not null ? a.Columns : Math.Min(a.Rows, a.Columns), ArithmeticFacts.Of<T>());
            var context = new SolveContext(a.IsMapped || options.Peers is not null ? ForLargeMatrix(a, options) : options, cancellation) { call = call };
            context.Enter(SolveStage.Scanning);
            return context;
        }
        catch
        {
            call.End(cancellation.IsCancellationRequested ? "cancelled" : "failed");
            throw;
        }
    }

    public TResource Own<TResource>(TResource resource)
        where TResource : IDisposable
    {
        owned.Add(resource);
        return resource;
    }

    /// <summary>Marks the call as a success, and passes its result on.</summary>
    public TResult Complete<TResult>(TResult result)
    {
        hasCompleted = true;
        return result;
    }

    public LeastSquaresResult<T> Record<T>(LeastSquaresResult<T> result)
    {
        Telemetry.Record(result, call?.Activity);
        return Complete(result);
    }

    /// <summary>Ends the call's trace, which may be long before its resources are freed.</summary>
    public void EndCall()
    {
        call?.End(hasCompleted ? "completed" : Cancellation.IsCancellationRequested ? "cancelled" : "failed");
        call = null;
    }

    public void Dispose()
    {
        EndCall();
        owned.Reverse();
        owned.ForEach(resource => resource.Dispose());
        owned.Clear();
    }

    public LineKernels<TStored, T> Kernels<TStored, T>(Arithmetic arithmetic)
        where TStored : unmanaged
        where T : unmanaged, IBinaryFloatingPointIeee754<T> => LineKernels.For<TStored, T>(arithmetic, Options.Width);

    public CounterRandom Random(RandomUse use, int draw = 0) => new(Options.Seed, (draw * 16) + (int)use);

    public void Enter(SolveStage stage) => Report(progress with { Stage = stage });

    /// <summary>Notes readings of the whole of A, or of a packed copy.</summary>
    public void CountPasses(int count = 1) => Passes += count;

    public void CountLsqr() => Report(progress with { Iterations = Iterations with { Lsqr = Iterations.Lsqr + 1 } });

    public void CountInner() => Report(progress with { Iterations = Iterations with { Inner = Iterations.Inner + 1 } });

    public void CountRefinement() => Report(progress with { Iterations = Iterations with { Refinement = Iterations.Refinement + 1 } });

    /// <param name="estimate">A new bound, or null if a residual gave none.</param>
    public void ReportError(double? estimate) => Report(progress with { ErrorEstimate = estimate ?? progress.ErrorEstimate });

    /// <summary>A mapped matrix is not copied; and if memory cannot cache it, each sweep is paid for in disk time.</summary>
    private static SolveOptions ForLargeMatrix<T>(MatrixView<T> a, SolveOptions options)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        bool isMapped = a.IsMapped, isOnDisk = isMapped && (double)a.Rows * a.Columns * Unsafe.SizeOf<T>() > 0.7 * NativeHeap.MachineBytes;
        if (options.Peers is { } peers)
        {
            double most = peers.Gather([isOnDisk ? 2 : isMapped ? 1 : 0]).Max();
            (isMapped, isOnDisk) = (most >= 1, most == 2);
        }

        return options with { LowMemory = options.LowMemory || isMapped, Costs = isOnDisk ? CostModel.OnDisk : options.Costs };
    }

    private void Report(SolveProgress next)
    {
        progress = next;
        Options.Progress?.Report(next);
        Cancellation.ThrowIfCancellationRequested();
    }
}

/// <summary>Keeps the random choices of a solve independent of each other.</summary>
internal enum RandomUse
{
    Sketch,
    NormEstimate,
    Probe,
    TestMatrix,
    Pilot,
    Fold,
    Sample,
}

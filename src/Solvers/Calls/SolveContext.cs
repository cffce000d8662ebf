using NativeLsir.Emulation;
using NativeLsir.Interop;
using NativeLsir.Solvers.Execution;
using NativeLsir.Solvers.Planning;

namespace NativeLsir.Solvers.Calls;

/// <summary>
/// One call of the public API. It splits the caller's <see cref="SolveOptions"/> by concern, so that the drivers can
/// hand each part of the solver only what it needs. It also holds the call's trace, workspace and memory limit, and
/// ends them when it is disposed of.
/// </summary>
internal sealed class SolveContext : IDisposable
{
    // A mapped file larger than this fraction of the machine's memory is taken to be read from disk in every sweep,
    // since the system needs some memory besides the page cache. The value is a rough allowance, which affects only the
    // choice of plan.
    private const double MaxCacheableFraction = 0.7;

    private Telemetry.Call? call;
    private SolveWorkspace? workspace;
    private bool hasCompleted;

    /// <summary>Where the entries of A are read from, in order from the fastest to the slowest.</summary>
    private enum Residence
    {
        InMemory,
        MappedAndCached,
        OnDisk,
    }

    /// <summary>Makes a context that has no trace, and plans for a matrix that is dense and in memory.</summary>
    public SolveContext(SolveOptions options, CancellationToken cancellation)
        : this(options, isSparse: false, isOnDisk: false, memory: null, cancellation) { }

    private SolveContext(
        SolveOptions options,
        bool isSparse,
        bool isOnDisk,
        MemoryBudget? memory,
        CancellationToken cancellation
    )
    {
        cancellation.ThrowIfCancellationRequested();
        Options = options;
        Ridge = options.Ridge;
        ResourceSettings settings = options.ToResourceSettings();

        // This comes after the back end is found, since loading a library can change the floating-point mode.
        FloatingPointMode.Require();

        // Processes that share a problem must make the same choices, so none may go by its own free memory.
        ProcessMemory? process = options.Peers is null ? options.ProcessMemory : null;
        memory ??= new MemoryBudget(options.MemoryLimit, options.Workspace?.Pool, process);
        var reporter = new SolveReporter(options.Logger, options.Progress, cancellation);
        Resources = new SolveResources(settings, memory, reporter, cancellation);
        Planning = options.ToPlanningSettings(isSparse, isOnDisk);
        if (options.Logger is { } logger)
        {
            options.WarnOfShortcomings(logger);
        }

        // This comes last, since nothing would close the scope if the constructor threw.
        Scope = options.OpenMemoryScope();
    }

    public SolveOptions Options { get; }

    /// <summary>The λ that results report: that of the options, or the one that cross-validation has chosen.</summary>
    public double Ridge { get; set; }

    /// <summary>What the call runs on. It owns all that the call makes.</summary>
    public SolveResources Resources { get; }

    public PlanningSettings Planning { get; }

    /// <summary>
    /// The scope in which the call's allocations count toward its memory limit. It is null if there is no limit, or if
    /// this solve is part of a larger call that has opened a scope already.
    /// </summary>
    public MemoryScope? Scope { get; }

    /// <summary>
    /// Checks the options against a matrix, and starts one call of the public API. <paramref name="operation"/> is the
    /// name of the call in traces and metrics.
    /// </summary>
    public static SolveContext Begin<T>(
        MatrixView<T> a,
        SolveOptions? options,
        CancellationToken cancellation,
        [CallerMemberName] string operation = ""
    )
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        Telemetry.Call call = Telemetry.Begin(operation);
        SolveContext? context = null;
        try
        {
            context = Create(a, options ?? SolveOptions.Default, cancellation);
            context.Options.Workspace?.Enter();
            context.workspace = context.Options.Workspace;
            context.Resources.Reporter.EnterStage(SolveStage.Scanning);
            context.call = call;
            return context;
        }
        catch
        {
            context?.Dispose();
            call.End(cancellation.IsCancellationRequested ? Telemetry.Cancelled : Telemetry.Failed);
            throw;
        }
    }

    /// <summary>
    /// Makes a context for a part of this call, such as one block of right-hand sides. It has counts and resources of
    /// its own, and the memory that this call has not reserved.
    /// </summary>
    public SolveContext ForPart(SolveOptions options) =>
        new(options, Planning.IsSparse, Planning.IsOnDisk, Resources.Memory.ForPart(), Resources.Cancellation);

    /// <summary>Marks the call as a success, and passes its result on.</summary>
    public TResult Complete<TResult>(TResult result)
    {
        // The caller's logger may have run on this thread meanwhile, and changed its floating-point mode.
        FloatingPointMode.Require();
        MemoryLedger.Check();
        hasCompleted = true;
        return result;
    }

    /// <summary>Adds a solution to the metrics and to the call's trace, and marks the call as a success.</summary>
    public LeastSquaresResult<T> Record<T>(LeastSquaresResult<T> result)
    {
        Telemetry.Record(result, call?.Activity);
        return Complete(result);
    }

    /// <summary>
    /// Ends the call's trace, stops counting its memory and hands back its workspace, but frees nothing. A prepared
    /// matrix calls this once it is factored, long before it is disposed of.
    /// </summary>
    public void EndCall()
    {
        Scope?.Leave();
        string failure = Resources.Cancellation.IsCancellationRequested ? Telemetry.Cancelled : Telemetry.Failed;
        call?.End(hasCompleted ? Telemetry.Completed : failure);
        call = null;
        Resources.Memory.ReleaseClaim();
        workspace?.Leave();
        workspace = null;
    }

    public void Dispose()
    {
        Resources.Dispose();
        Scope?.Dispose();
        EndCall();
    }

    private static SolveContext Create<T>(MatrixView<T> a, SolveOptions options, CancellationToken cancellation)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        // The order of R is needed only to check the caller's SketchRows. An underdetermined A is factored through its
        // transpose, so R has order m, except under MPI, or with a ridge together with such a choice of algorithm.
        bool isFactoredByColumns = options.Ridge > 0 || options.Peers is not null;
        int orderOfFactor = isFactoredByColumns ? a.Columns : Math.Min(a.Rows, a.Columns);
        options.Validate(orderOfFactor, ArithmeticFacts.Of<T>());

        Residence residence = ResidenceOf(a);
        if (options.Peers is { } peers)
        {
            // All processes must plan alike, so each goes by the slowest storage that any of them has.
            residence = (Residence)peers.Gather([(int)residence]).Max();
        }

        // A mapped matrix is never copied.
        if (residence != Residence.InMemory)
        {
            options = options with { LowMemory = true };
        }

        return new SolveContext(options, a.IsSparse, residence == Residence.OnDisk, memory: null, cancellation);
    }

    private static Residence ResidenceOf<T>(MatrixView<T> a)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        if (!a.IsMapped)
        {
            return Residence.InMemory;
        }

        double bytes = (double)a.Rows * a.Columns * Unsafe.SizeOf<T>();
        return bytes > MaxCacheableFraction * NativeHeap.MachineBytes ? Residence.OnDisk : Residence.MappedAndCached;
    }
}

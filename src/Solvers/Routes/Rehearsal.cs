using Microsoft.Extensions.Logging;

namespace NativeLsir;

/// <summary>
/// The first solve in a process waits for the JIT one method at a time, while its other threads idle. So the first large
/// one has a spare thread work on a <see cref="Miniature{T}"/>, which meets most methods sooner.
/// </summary>
internal sealed class Rehearsal : IDisposable
{
    // A smaller solve has too little arithmetic for the miniature to get ahead.
    private const double FewestEntries = 1 << 24;

    private static int hasBegun;

    private readonly CancellationTokenSource ending = new();
    private readonly TaskCompletionSource<(RecipePlan Plan, CostModel Costs)> route = new();

    private Rehearsal()
    {
    }

    public Task Completion { get; private set; } = Task.CompletedTask;

    /// <summary>The context owns any rehearsal, and so ends it.</summary>
    public static Rehearsal? BeginIfFirst<T>(StoredMatrix stored, SolveContext context)
        where T : unmanaged, IBinaryFloatingPointIeee754<T> =>
        stored is StoredDense<T> dense && IsWanted(context.Options, dense.Rows, dense.Columns, Environment.ProcessorCount) && Interlocked.Exchange(ref hasBegun, 1) == 0
            ? context.Own(Begin(dense, context.Options))
            : null;

    /// <summary>The spare thread and the miniature must not exceed a limit that the caller has set.</summary>
    public static bool IsWanted(SolveOptions options, int m, int n, int processors) =>
        m >= n && (double)m * n >= FewestEntries && options is { Method: SolveMethod.Auto, MemoryLimit: null }
        && processors > 1 && (options.Threads ?? processors) >= processors && RuntimeFeature.IsDynamicCodeCompiled;

    /// <summary>Starts on what all routes share, and then waits to be told which to <see cref="Follow"/>.</summary>
    /// <param name="a">Only its shape and layout are read.</param>
    /// <param name="options">Those of the solve. Its logger and progress hear nothing of the rehearsal.</param>
    /// <param name="logger">Hears the miniature's decisions.</param>
    public static Rehearsal Begin<T>(StoredDense<T> a, SolveOptions options, ILogger? logger = null)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        var rehearsal = new Rehearsal();
        var own = new SolveOptions { Threads = 1, Logger = logger, LowMemory = options.LowMemory, Backend = options.Backend, BackendFinder = options.BackendFinder, Width = options.Width };
        CancellationToken ending = rehearsal.ending.Token;
        rehearsal.Completion = Task.Factory.StartNew(Act, ending, TaskCreationOptions.LongRunning, TaskScheduler.Default);
        return rehearsal;

        void Act()
        {
            var miniature = new Miniature<T>(a.Columns, a.Entries.IsRowMajor);
            miniature.TakeResidual(own, ending);
            (RecipePlan plan, CostModel costs) = rehearsal.route.Task.Result;
            miniature.Solve(plan, own with { Costs = costs }, ending);
        }
    }

    /// <summary>Passes on a solve's first plan, with costs under which a small matrix is sketched, packed and staggered as <paramref name="a"/> will be.</summary>
    public void Follow(RecipePlan plan, ScaledMatrix a)
    {
        CostModel costs = a.Context.Options.Costs;
        bool packs = costs.PaysToPackInt40(a.Traits, (double)a.Rows * a.Columns, rightSides: 1, CostModel.UsualIterations);
        route.TrySetResult((plan, costs with
        {
            SmallEntries = 0,
            PerSweep = -1e15,
            MostParts = 2,
            FewestZonedColumns = a.Columns >= costs.FewestZonedColumns ? 0 : int.MaxValue,
            Int40Bytes = (0, packs ? double.NegativeInfinity : double.PositiveInfinity),
        }));
    }

    /// <summary>Whatever went wrong in a rehearsal is no concern of the solve.</summary>
    public void Dispose()
    {
        ending.Cancel();
        route.TrySetCanceled();
        Completion.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing).GetAwaiter().GetResult();
        ending.Dispose();
    }
}

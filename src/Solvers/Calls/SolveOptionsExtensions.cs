using Microsoft.Extensions.Logging;
using NativeLsir.Emulation;
using NativeLsir.Kernels.Backends;
using NativeLsir.Solvers.Banded;
using NativeLsir.Solvers.Contracts;
using NativeLsir.Solvers.Execution;
using NativeLsir.Solvers.Planning;
using NativeLsir.Solvers.Systems;

namespace NativeLsir.Solvers.Calls;

/// <summary>
/// Splits the public <see cref="SolveOptions"/> into the settings that each part of the solver takes.
/// </summary>
internal static class SolveOptionsExtensions
{
    // The loggers that have been warned of a slow set-up. A service should hear of that once, and not on every request.
    private static readonly ConditionalWeakTable<ILogger, object?> WarnedLoggers = [];

    /// <summary>Warns a logger of a slow set-up, such as a missing library, unless it has been warned before.</summary>
    public static void WarnOfShortcomings(this SolveOptions options, ILogger logger)
    {
        // Adding takes a lock even if the logger is there already, and looking does not.
        if (!WarnedLoggers.TryGetValue(logger, out _) && WarnedLoggers.TryAdd(logger, null))
        {
            Array.ForEach(Shortcomings.Find(options.BackendFinder, options.Backend), logger.Shortcoming);
        }
    }

    /// <summary>What is minimised in ordinary weighted least squares: the weights and the ridge.</summary>
    public static Objective ToObjective(this SolveOptions options) =>
        options is { Weights: null, Ridge: 0 }
            ? Objective.Plain
            : new Objective(options.Weights, options.Ridge) { UnpenalizedColumns = options.UnpenalizedColumns };

    /// <summary>The weights or the known errors of the observations, without any penalty.</summary>
    public static Objective ToUnpenalizedObjective(this SolveOptions options, int observations)
    {
        KnownErrors? errors = options.ToKnownErrors(observations);
        return new Objective(errors?.Weights ?? options.Weights)
        {
            Errors = errors,
            WeightExponent = errors?.WeightExponent ?? 0,
            NeedsColumns = errors is not null,
            UnpenalizedColumns = options.UnpenalizedColumns,
        };
    }

    /// <summary>The checked standard deviations or covariance, or null if there is neither.</summary>
    public static KnownErrors? ToKnownErrors(this SolveOptions options, int observations)
    {
        if (options.Covariance is { } covariance)
        {
            covariance.RequireRows(observations);
            return new CorrelatedErrors(covariance.Correlation);
        }

        return options.StandardDeviations is { } deviations ? new IndependentErrors(deviations, observations) : null;
    }

    /// <summary>How accurate the solution must be, for data in a working precision.</summary>
    public static AccuracySettings ToAccuracy(this SolveOptions options, Arithmetic working)
    {
        double rankTolerance = options.RankTolerance ?? AccuracySettings.DefaultRankTolerance(working);
        return new AccuracySettings(working, rankTolerance, options.Componentwise, options.TargetFactor);
    }

    /// <summary>The caller's choices of method, sketch and precisions.</summary>
    public static AlgorithmSettings ToAlgorithm(this SolveOptions options) =>
        new()
        {
            Method = options.Method,
            Sketch = options.Sketch,
            SketchRows = options.SketchRows,
            SketchPrecision = options.SketchPrecision,
            QrPrecision = options.QrPrecision,
            ResidualPrecision = options.ResidualPrecision,
            MatvecPrecision = options.MatvecPrecision,
            LeftPrecision = options.LeftPrecision,
            RightPrecision = options.RightPrecision,
            LowMemory = options.LowMemory,
        };

    /// <summary>
    /// What the planner needs to know: the caller's choices, and whether A is sparse or read from disk. A sparse R is
    /// offered only for a sparse A, without constraints or MPI.
    /// </summary>
    public static PlanningSettings ToPlanningSettings(this SolveOptions options, bool isSparse, bool isOnDisk)
    {
        bool allowsSparseFactor = isSparse && options is { IsConstrained: false, Peers: null, NeedsDenseFactor: false };
        return new PlanningSettings(options.ToAlgorithm(), options.Overrides ?? Overrides.None)
        {
            IsSparse = isSparse,
            IsOnDisk = isOnDisk,
            OfferedSparsePlanner = allowsSparseFactor ? new BandPlanner(options.SparsePlanner) : null,
            NeedsPreciseFactor = options.NeedsPreciseFactor,
        };
    }

    /// <summary>What the solve may run on. This loads the back end, if it is not loaded yet.</summary>
    /// <exception cref="DllNotFoundException">A back end that was asked for by name cannot be loaded.</exception>
    public static ResourceSettings ToResourceSettings(this SolveOptions options) =>
        new(
            options.Threads ?? Environment.ProcessorCount,
            options.BackendFinder.Find(options.Backend),
            BackendFinder.IsAuto(options.Backend),
            options.Width,
            options.Seed,
            options.Peers
        )
        {
            UsesTallSkinnyGram = options.Overrides?.UsesTallSkinnyGram ?? true,
        };

    /// <summary>Starts to count this thread's allocations toward the caller's memory limit.</summary>
    /// <param name="options">The caller's options, if any.</param>
    /// <param name="setAside">
    /// Bytes that the call will allocate after its solves, which their plans should leave free.
    /// </param>
    /// <returns>
    /// The scope to dispose of when the call ends, or null if there is no limit or counting has begun already.
    /// </returns>
    public static MemoryScope? OpenMemoryScope(this SolveOptions? options, double setAside = 0) =>
        MemoryScope.Open(options?.MemoryLimit, options?.Workspace?.Pool, setAside);
}

using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Logging.Abstractions;
using NativeLsir.Solvers.Execution;

namespace NativeLsir.Curves.Fitting;

/// <summary>
/// Counts the iterations of a fit against their limit, and tells the caller's logger and listener of them.
/// </summary>
/// <param name="maxIterations">The most iterations of one fit.</param>
/// <param name="logger">The caller's logger, if any.</param>
/// <param name="listener">Is given the number of iterations and χ², if it is not null.</param>
internal sealed class FitMonitor(int maxIterations, ILogger? logger = null, Action<int, double>? listener = null)
{
    public ILogger Logger { get; } = logger ?? NullLogger.Instance;

    public int Iterations { get; private set; }

    public bool IsSpent => Iterations >= maxIterations;

    public void Reset() => Iterations = 0;

    /// <summary>Counts an iteration of some stage, after which the fit stands at a linearisation.</summary>
    public void Count(string stage, Linearization at, Objective objective)
    {
        Iterations++;
        if (logger is null && listener is null)
        {
            return;
        }

        double chiSquared = at.ChiSquared / objective.Scale / objective.Scale;
        Logger.Iterated(Iterations, stage, chiSquared);
        listener?.Invoke(Iterations, chiSquared);

        // The caller's code may have changed this thread's floating-point mode.
        FloatingPointMode.Require();
    }
}

/// <summary>
/// Every message that a curve fit logs. Users may filter on the ids, the event names and the names in braces, so those
/// must not change.
/// </summary>
internal static partial class CurveLog
{
    [LoggerMessage(100, LogLevel.Warning, "{Explanation}")]
    public static partial void FitFellShort(this ILogger logger, string explanation);

    [LoggerMessage(110, LogLevel.Debug, "Iteration {Iteration}, {Stage}: the sum of squares is {ChiSquared:G10}.")]
    public static partial void Iterated(this ILogger logger, int iteration, string stage, double chiSquared);

    [LoggerMessage(111, LogLevel.Debug, "The search did not end at a minimum ({Outcome}), and starts again {Remedy}.")]
    public static partial void Restarted(this ILogger logger, Outcome outcome, string remedy);
}

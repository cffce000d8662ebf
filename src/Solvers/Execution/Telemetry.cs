using System.Diagnostics;
using System.Diagnostics.Metrics;

namespace NativeLsir.Solvers.Execution;

/// <summary>
/// Publishes traces and metrics through an <see cref="ActivitySource"/> and a
/// <see cref="System.Diagnostics.Metrics.Meter"/>, both named <c>NativeLsir</c>. While nothing listens, no clock is
/// read and nothing is allocated.
/// </summary>
internal static class Telemetry
{
    // The outcomes of a call, which are the values of the tag nativelsir.outcome.
    public const string Completed = "completed";
    public const string Cancelled = "cancelled";
    public const string Failed = "failed";

    private const string Name = "NativeLsir";

    private static readonly ActivitySource Source = new(Name);
    private static readonly Meter Meter = new(Name);
    private static readonly Histogram<double> Duration = Meter.CreateHistogram<double>(
        "nativelsir.duration",
        "s",
        "The time of each call."
    );
    private static readonly Histogram<int> Iterations = Meter.CreateHistogram<int>(
        "nativelsir.iterations",
        "{iteration}",
        "LSQR and inner iterations of each solution."
    );
    private static readonly Counter<long> Solutions = Meter.CreateCounter<long>(
        "nativelsir.solutions",
        "{solution}",
        "Solutions delivered, by status."
    );

    /// <summary>Starts the trace and the clock for one call of the public API.</summary>
    public static Call Begin(string operation) => Begin(operation, Now());

    /// <summary>Starts the trace of a call that began a moment ago, at a timestamp from <see cref="Now"/>.</summary>
    public static Call Begin(string operation, long start)
    {
        Activity? activity = null;
        if (start != 0 && Source.HasListeners())
        {
            DateTimeOffset startTime = DateTimeOffset.UtcNow - Stopwatch.GetElapsedTime(start);
            activity = Source.StartActivity(ActivityKind.Internal, startTime: startTime, name: $"{Name}.{operation}");
        }

        return new Call(operation, activity, start);
    }

    /// <summary>A timestamp, or 0 if nothing listens for traces or durations.</summary>
    public static long Now() => Duration.Enabled || Source.HasListeners() ? Stopwatch.GetTimestamp() : 0;

    /// <summary>
    /// Counts one solution in the metrics, and tags its call's trace, if there is one, with its outcome.
    /// </summary>
    public static void Record<T>(LeastSquaresResult<T> result, Activity? activity)
    {
        if (activity is null && !Solutions.Enabled && !Iterations.Enabled)
        {
            return;
        }

        int iterations = result.Iterations.Lsqr + result.Iterations.Inner;
        var status = new KeyValuePair<string, object?>("nativelsir.status", result.Status.ToString());
        Solutions.Add(1, status);
        Iterations.Record(iterations, status);
        activity
            ?.SetTag(status.Key, status.Value)
            .SetTag("nativelsir.iterations", iterations)
            .SetTag("nativelsir.error_estimate", result.ErrorEstimate)
            .SetTag("nativelsir.rows", result.Residual.Length)
            .SetTag("nativelsir.columns", result.X.Length)
            .SetTag("nativelsir.backend", result.Backend);
    }

    /// <summary>One call of the public API, while it runs.</summary>
    /// <param name="Operation">The name of the public method.</param>
    /// <param name="Activity">Its trace, or null if nothing listens for traces.</param>
    /// <param name="Start">The timestamp of its start, or 0 if nothing listens.</param>
    public readonly record struct Call(string Operation, Activity? Activity, long Start)
    {
        /// <summary>
        /// Records the call's duration and ends its trace. The outcome is <see cref="Completed"/>,
        /// <see cref="Cancelled"/> or <see cref="Failed"/>.
        /// </summary>
        public void End(string outcome)
        {
            if (Start != 0)
            {
                Duration.Record(
                    Stopwatch.GetElapsedTime(Start).TotalSeconds,
                    new("nativelsir.operation", Operation),
                    new KeyValuePair<string, object?>("nativelsir.outcome", outcome)
                );
            }

            Activity
                ?.SetTag("nativelsir.outcome", outcome)
                .SetStatus(outcome == Failed ? ActivityStatusCode.Error : ActivityStatusCode.Unset)
                .Dispose();
        }
    }
}

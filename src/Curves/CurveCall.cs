using NativeLsir.Curves.Fitting;
using NativeLsir.Solvers.Execution;

namespace NativeLsir;

/// <summary>
/// One call of the public API for curves. It checks the options and the thread's floating-point mode, holds the
/// settings, and reports to telemetry how the call ended: as failed or cancelled, unless it was marked complete.
/// </summary>
internal sealed class CurveCall : IDisposable
{
    private readonly Telemetry.Call trace;
    private readonly CancellationToken cancellation;
    private bool hasCompleted;

    public CurveCall(string operation, CurveOptions options, CancellationToken cancellation)
    {
        options.Validate();
        FloatingPointMode.Require();
        cancellation.ThrowIfCancellationRequested();
        this.cancellation = cancellation;
        Settings = options.ToSettings(cancellation);
        trace = Telemetry.Begin(operation);
    }

    public FitSettings Settings { get; }

    public void Complete() => hasCompleted = true;

    /// <summary>Marks the call as complete, logs a warning if the fit has not converged, and returns the fit.</summary>
    public CurveFit Complete(CurveFit fit)
    {
        if (fit.Status != SolveStatus.Converged)
        {
            Settings.Logger?.FitFellShort(fit.Explanation);
        }

        Complete();
        return fit;
    }

    public void Dispose()
    {
        string failure = cancellation.IsCancellationRequested ? Telemetry.Cancelled : Telemetry.Failed;
        trace.End(hasCompleted ? Telemetry.Completed : failure);
    }
}

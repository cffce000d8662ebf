using System.Diagnostics;
using Microsoft.Extensions.Logging;
using NativeLsir.Distributed;
using NativeLsir.Formats.Files;
using static NativeLsir.Solvers.Contracts.ReportText;

namespace NativeLsir.Cli.Common;

/// <summary>
/// The standard streams of one run of the tool. It is also the solver's logger and progress listener, and owns any MPI
/// session, since only rank 0 may print.
/// </summary>
/// <param name="output">The stream for results.</param>
/// <param name="messages">The stream for errors, warnings, notes and progress.</param>
/// <param name="showsProgress">
/// Whether to keep a line of progress on the stream for messages, which is redrawn in place and erased before anything
/// else is printed.
/// </param>
internal sealed class Terminal(TextWriter output, TextWriter messages, bool showsProgress)
    : ILogger,
        IProgress<SolveProgress>,
        IProgress<CurveProgress>,
        IDisposable
{
    // The progress line must fit a terminal of 80 columns, since a line that wrapped could not be erased.
    private const int MaxProgressLength = 78;

    private static readonly TimeSpan RedrawInterval = TimeSpan.FromSeconds(0.1);

    private readonly Lock gate = new();
    private readonly Stopwatch clock = Stopwatch.StartNew();
    private TimeSpan drawnAt;
    private string drawnStage = "";
    private int drawnLength;
    private bool hasOpenedStandardInput;
    private MpiSession? session;

    /// <summary>The stream for results. Getting it erases the progress line.</summary>
    public TextWriter Output
    {
        get
        {
            Draw("");
            return IsSilent ? TextWriter.Null : output;
        }
    }

    public TextWriter Messages => IsSilent ? TextWriter.Null : messages;

    /// <summary>Whether all output is discarded, as it is on every MPI rank but rank 0.</summary>
    public bool IsSilent { get; set; }

    /// <summary>Whether the flags have been accepted, and MPI is starting or has started.</summary>
    public bool IsUsingMpi { get; private set; }

    /// <summary>Opens standard input. Tests replace it.</summary>
    public Func<Stream> OpenInput { get; init; } = Console.OpenStandardInput;

    /// <summary>Whether the solver's decisions are shown as well as its warnings.</summary>
    public bool IsVerbose { get; set; }

    /// <summary>
    /// Starts MPI, and silences every rank but rank 0. The session lasts until the terminal is disposed of, after any
    /// error has been printed: if another rank exited sooner, mpirun could kill rank 0 before that.
    /// </summary>
    public MpiSession StartMpi()
    {
        IsUsingMpi = true;

        // A rank that fails to start MPI may be the only one that does, so it must print its own error.
        IsSilent = false;
        try
        {
            session = new MpiSession();
        }
        catch (InvalidOperationException error)
        {
            // A launcher that does not match the library is the user's to fix, so it is reported as bad input.
            throw new ArgumentException(error.Message, error);
        }

        IsSilent = session.Rank > 0;
        return session;
    }

    public void Dispose() => session?.Dispose();

    /// <summary>Erases the progress line, and prints a line on the stream for messages.</summary>
    public void WriteMessage(string message)
    {
        lock (gate)
        {
            Draw("");
            Messages.WriteLine(message);
        }
    }

    /// <summary>
    /// Updates the progress line. A new stage is always drawn, since it may last long. A new detail within a stage is
    /// drawn at most once in each <see cref="RedrawInterval"/>.
    /// </summary>
    public void ShowProgress(string stage, string detail = "")
    {
        lock (gate)
        {
            if (showsProgress && (stage != drawnStage || clock.Elapsed - drawnAt > RedrawInterval))
            {
                drawnStage = stage;
                drawnAt = clock.Elapsed;
                string seconds = drawnAt.TotalSeconds.ToString("F1", CultureInfo.InvariantCulture).PadLeft(5);
                Draw(FormattableString.Invariant($"[{seconds} s] {stage}{detail}"));
            }
        }
    }

    public void Report(SolveProgress value)
    {
        int iterations = value.Iterations.Lsqr + value.Iterations.Inner;
        string count = iterations > 0 ? $", iteration {iterations}" : "";
        string error = value.ErrorEstimate < 1 ? $", error below {FormatEstimate(value.ErrorEstimate)}" : "";
        string stage = value.Stage == SolveStage.Lsqr ? "LSQR" : value.Stage.ToString();
        ShowProgress(stage, count + error);
    }

    public void Report(CurveProgress value) =>
        ShowProgress("Fitting", $", iteration {value.Iterations}, χ² = {FormatDigits(value.ChiSquared, 6)}");

    /// <summary>
    /// Opens a file, or standard input if the path is "-". Reading it shows progress, and checks for cancellation.
    /// </summary>
    public InputFile Open(string path, CancellationToken cancellation)
    {
        if (path == "-" && hasOpenedStandardInput)
        {
            throw new ArgumentException("Only one file can come from standard input.");
        }

        hasOpenedStandardInput |= path == "-";
        InputFile file = path == "-" ? new InputFile(OpenInput(), "standard input") : InputFile.Open(path);
        file.OnProgress = fraction =>
        {
            cancellation.ThrowIfCancellationRequested();
            ShowProgress(
                $"Reading {Path.GetFileName(file.Name)}",
                double.IsFinite(fraction) ? $", {(int)(100 * fraction)}%" : ""
            );
        };
        return file;
    }

    public bool IsEnabled(LogLevel logLevel) => logLevel >= (IsVerbose ? LogLevel.Debug : LogLevel.Warning);

    public void Log<TState>(
        LogLevel logLevel,
        EventId eventId,
        TState state,
        Exception? exception,
        Func<TState, Exception?, string> formatter
    ) => WriteMessage((logLevel >= LogLevel.Warning ? "warning: " : "") + formatter(state, exception));

    public IDisposable? BeginScope<TState>(TState state)
        where TState : notnull => null;

    /// <summary>Overwrites the progress line, and leaves the cursor at its start. An empty string erases it.</summary>
    private void Draw(string line)
    {
        lock (gate)
        {
            if (drawnLength > 0 || line.Length > 0)
            {
                line = line[..Math.Min(line.Length, MaxProgressLength)];
                Messages.Write($"\r{line.PadRight(drawnLength)}\r");
                drawnLength = line.Length;
            }
        }
    }
}

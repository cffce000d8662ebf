using Microsoft.Extensions.Logging;

namespace NativeLsir.Tests;

/// <summary>Keeps what a solve logs and reports.</summary>
internal sealed class Recorder : ILogger, IProgress<SolveProgress>
{
    public List<(LogLevel Level, string Text)> Messages { get; } = [];

    public List<SolveProgress> Reports { get; } = [];

    public Action<SolveProgress>? OnReport { get; init; }

    public IEnumerable<string> Warnings => Messages.Where(message => message.Level == LogLevel.Warning).Select(message => message.Text);

    public void Report(SolveProgress value)
    {
        Reports.Add(value);
        OnReport?.Invoke(value);
    }

    public bool IsEnabled(LogLevel logLevel) => true;

    public void Log<TState>(LogLevel logLevel, EventId eventId, TState state, Exception? exception, Func<TState, Exception?, string> formatter) =>
        Messages.Add((logLevel, formatter(state, exception)));

    public IDisposable? BeginScope<TState>(TState state)
        where TState : notnull => null;
}

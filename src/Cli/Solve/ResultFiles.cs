namespace NativeLsir.Cli;

/// <summary>The files for x and r. Neither appears until both are written in full.</summary>
internal sealed class ResultFiles : IDisposable
{
    private readonly string? residualPath;
    private readonly OutputFile? solution;
    private readonly OutputFile? residual;

    public ResultFiles(string? solutionPath, string? residualPath, IEnumerable<string> inputs)
    {
        SolutionPath = solutionPath;
        this.residualPath = residualPath;
        var guard = new OutputGuard(inputs);
        solution = solutionPath is null ? null : guard.Prepare(solutionPath, VectorFile.Endings);
        residual = residualPath is null ? null : guard.Prepare(residualPath, VectorFile.Endings);
    }

    public string? SolutionPath { get; }

    public void Write<T>(LeastSquaresResult<T> result, Terminal terminal, CancellationToken cancellation)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        terminal.ShowProgress("Writing");
        solution?.Write(stream => VectorFile.Write<T>(stream, SolutionPath!, result.X));
        residual?.Write(stream => VectorFile.Write<T>(stream, residualPath!, result.Residual));
        cancellation.ThrowIfCancellationRequested();
        solution?.Commit();
        residual?.Commit();
    }

    public void Dispose()
    {
        solution?.Dispose();
        residual?.Dispose();
    }
}

namespace NativeLsir.Cli;

/// <summary>The files for x and r. Neither appears until both are written in full.</summary>
internal sealed class ResultFiles : IDisposable
{
    private readonly string? residualPath;
    private readonly OutputFile? solution;
    private readonly OutputFile? residual;
    private readonly HashSet<string> taken = new(OperatingSystem.IsLinux() ? StringComparer.Ordinal : StringComparer.OrdinalIgnoreCase);

    public ResultFiles(string? solutionPath, string? residualPath, IEnumerable<string> inputs)
    {
        SolutionPath = solutionPath;
        this.residualPath = residualPath;
        taken.UnionWith(inputs.Where(File.Exists).Select(OutputFile.Resolve));
        solution = Prepare(solutionPath);
        residual = Prepare(residualPath);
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

    private OutputFile? Prepare(string? path)
    {
        if (path is null)
        {
            return null;
        }

        VectorFile.RequireKnownFormat(path);
        return taken.Add(OutputFile.Resolve(path)) ? new OutputFile(path) : throw new BadFileException($"{path}: this would overwrite an input or the other output.");
    }
}

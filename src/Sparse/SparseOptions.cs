namespace NativeLsir.Sparse;

/// <summary>Turns the sparse factor on.</summary>
public static class SparseOptions
{
    /// <summary>The same options, with a sparse R for any sparse matrix on which that costs less than a dense one.</summary>
    public static SolveOptions WithSparseFactor(this SolveOptions options)
    {
        ArgumentNullException.ThrowIfNull(options);
        return options with { SparsePlanner = new FillPlanner() };
    }
}

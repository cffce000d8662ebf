namespace NativeLsir;

/// <summary>The recipes to try in turn. Threads may share it.</summary>
/// <param name="options">The settings that they follow.</param>
internal abstract class RecipePlan(SolveOptions options)
{
    public SolveOptions Options => options;

    public abstract Recipe this[int rung] { get; }

    public abstract bool Has(int rung);

    /// <summary>A plan for the same problem without the caller's choice of algorithm.</summary>
    public abstract RecipePlan Unconstrained();
}

namespace NativeLsir;

/// <summary>What the package NativeLsir.Sparse supplies.</summary>
internal abstract record SparsePlanner : Extension
{
    /// <summary>The one that a solve may use, if any.</summary>
    public static SparsePlanner? For(SolveContext context, SolveOptions options) =>
        context.IsSparse && options is { LeavesAlgorithmOpen: true, IsConstrained: false, Peers: null } ? options.SparsePlanner as SparsePlanner : null;

    /// <summary>Null if a dense R would cost less. The last step cannot fail.</summary>
    public abstract List<Step>? Plan(ScaledSystem system);
}

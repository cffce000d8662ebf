namespace NativeLsir.Curves.Formulas;

/// <summary>A model f(variables; parameters) that has been read into a graph.</summary>
/// <param name="Graph">Holds the terms. Variable k is its column k, and parameter j its parameter j.</param>
/// <param name="Root">The value of the model.</param>
/// <param name="Text">The model as the user wrote it.</param>
/// <param name="Variables">The names of the variables.</param>
/// <param name="Parameters">The names of the parameters.</param>
internal sealed record Formula(Graph Graph, Node Root, string Text, string[] Variables, string[] Parameters)
{
    /// <summary>
    /// The nodes of the model, with operands before their users. Threads may read them while the graph grows.
    /// </summary>
    public IReadOnlyList<Node> Terms { get; } = Graph.Needed([Root]);
}

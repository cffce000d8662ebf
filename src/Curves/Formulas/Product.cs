namespace NativeLsir.Curves.Formulas;

/// <summary>
/// A product in the chain rule, with the factors that are the same for all rows kept apart from those that vary.
/// However many of the first kind it has, it then takes only one multiplication by them for each row.
/// </summary>
/// <param name="Uniform">The product of the factors that are the same for all rows.</param>
/// <param name="Varying">The product of the others, or the constant 1 if there are none.</param>
internal readonly record struct Product(Node Uniform, Node Varying)
{
    public static Product Of(Node node, Graph graph) =>
        node.Varies ? new(graph.Constant(1), node) : new(node, graph.Constant(1));

    public Product Times(Node factor, Graph graph) =>
        factor.Varies
            ? this with
            {
                Varying = graph.Chain(Varying, factor),
            }
            : this with
            {
                Uniform = graph.Chain(Uniform, factor),
            };

    public Product Plus(Product other, Graph graph)
    {
        if (Varying == other.Varying)
        {
            return this with { Uniform = graph.Add(Uniform, other.Uniform) };
        }

        return Uniform == other.Uniform
            ? this with
            {
                Varying = graph.Add(Varying, other.Varying),
            }
            : Of(graph.Add(ToNode(graph), other.ToNode(graph)), graph);
    }

    public Node ToNode(Graph graph) => graph.Chain(Uniform, Varying);
}

using NativeLsir.Curves.Functions;

namespace NativeLsir.Curves.Formulas;

/// <summary>The functions that a formula can call, each in terms of the operations of a <see cref="Graph"/>.</summary>
internal static class FormulaFunctions
{
    // The only function of two arguments.
    private const string Pow = "pow";

    private static readonly OrderedDictionary<string, Func<Graph, Node, Node>> OfOneArgument = new()
    {
        ["exp"] = Elementary(ElementaryFunction.Exp),
        ["log"] = Elementary(ElementaryFunction.Log),
        ["ln"] = Elementary(ElementaryFunction.Log),
        ["log10"] = Logarithm(10),
        ["log2"] = Logarithm(2),
        ["sqrt"] = Elementary(ElementaryFunction.Sqrt),
        ["sin"] = Elementary(ElementaryFunction.Sin),
        ["cos"] = Elementary(ElementaryFunction.Cos),
        ["tan"] = Elementary(ElementaryFunction.Tan),
        ["asin"] = Asin,
        ["acos"] = Acos,
        ["atan"] = Elementary(ElementaryFunction.Atan),
        ["sinh"] = Elementary(ElementaryFunction.Sinh),
        ["cosh"] = Elementary(ElementaryFunction.Cosh),
        ["tanh"] = Elementary(ElementaryFunction.Tanh),
        ["erf"] = Elementary(ElementaryFunction.Erf),
        ["erfc"] = Elementary(ElementaryFunction.Erfc),
        ["abs"] = Elementary(ElementaryFunction.Abs),
    };

    public static IEnumerable<string> Names => OfOneArgument.Keys.Append(Pow);

    /// <summary>How many arguments a function takes, or null if there is none of that name.</summary>
    public static int? ArgumentsOf(string name) =>
        name switch
        {
            Pow => 2,
            _ => OfOneArgument.ContainsKey(name) ? 1 : null,
        };

    /// <summary>Applies a function of one argument.</summary>
    public static Node Apply(Graph graph, string name, Node argument) => OfOneArgument[name](graph, argument);

    private static Func<Graph, Node, Node> Elementary(ElementaryFunction function) =>
        (graph, x) => graph.Apply(function, x);

    private static Func<Graph, Node, Node> Logarithm(double radix) =>
        (graph, x) =>
            graph.Divide(
                graph.Apply(ElementaryFunction.Log, x),
                graph.Apply(ElementaryFunction.Log, graph.Constant(radix))
            );

    /// <summary>θ = asin x, from tan(θ/2) = sin θ/(1 + cos θ), whose divisor is never below 1.</summary>
    private static Node Asin(Graph graph, Node x)
    {
        // Near ±1, 1 − x² would cancel the leading digits of a rounded square. The small factor here is exact.
        Node one = graph.Constant(1);
        Node cosineSquared = graph.Multiply(graph.Subtract(one, x), graph.Add(one, x));
        Node cosine = graph.Apply(ElementaryFunction.Sqrt, cosineSquared);
        Node tangent = graph.Divide(x, graph.Add(one, cosine));
        return graph.Multiply(graph.Constant(2), graph.Apply(ElementaryFunction.Atan, tangent));
    }

    /// <summary>
    /// θ = acos x, from tan(θ/4) = √(1 − x)/(√2 + √(1 + x)). The simpler π/2 − asin x would cancel near 1, and
    /// tan(θ/2) is infinite at −1.
    /// </summary>
    private static Node Acos(Graph graph, Node x)
    {
        Node one = graph.Constant(1);
        Node sine = graph.Apply(ElementaryFunction.Sqrt, graph.Subtract(one, x)); // √2 sin(θ/2)
        Node cosine = graph.Apply(ElementaryFunction.Sqrt, graph.Add(one, x)); // √2 cos(θ/2)
        Node tangent = graph.Divide(sine, graph.Add(graph.Apply(ElementaryFunction.Sqrt, graph.Constant(2)), cosine));
        return graph.Multiply(graph.Constant(4), graph.Apply(ElementaryFunction.Atan, tangent));
    }
}

using NativeLsir.Curves.Functions;
using NativeLsir.Emulation;

namespace NativeLsir.Curves.Formulas;

/// <summary>
/// Automatic differentiation, which adds the derivatives of a term to its graph. The reverse mode gives all first
/// derivatives in one sweep, and the forward mode then differentiates those again, one parameter at a time.
/// </summary>
/// <remarks>See Griewank and Walther, <i>Evaluating Derivatives</i>, 2nd ed., SIAM (2008), chapters 3 and 5.</remarks>
/// <param name="graph">Holds the terms.</param>
/// <param name="groupsFactors">
/// Whether the reverse mode gathers uniform factors in a <see cref="Product"/>. That is faster, but in extreme units
/// each of its two parts can leave the range of double although their product would not.
/// </param>
internal sealed class Differentiator(Graph graph, bool groupsFactors)
{
    // 2/√π, the factor in the derivative of erf.
    private static readonly DoubleDouble TwoOverRootPi = new(1.1283791670955126, 1.533545961316588e-17);

    private Node One => graph.Constant(1);

    /// <summary>
    /// The reverse mode. For each node that the root needs, it gives the <em>adjoint</em>: seed × ∂root/∂node.
    /// </summary>
    public Dictionary<Node, Product> Adjoints(Node root, Product seed)
    {
        Dictionary<Node, Product> adjoints = new() { [root] = seed };
        List<Node> nodes = graph.Needed([root]);
        for (int k = nodes.Count - 1; k >= 0; k--)
        {
            foreach ((Node operand, Node[] factors) in Partials(nodes[k]))
            {
                Product share = factors.Aggregate(adjoints[nodes[k]], Times);
                adjoints[operand] = adjoints.TryGetValue(operand, out Product sum) ? sum.Plus(share, graph) : share;
            }
        }

        return adjoints;
    }

    /// <summary>
    /// The forward mode. It gives seed × ∂result/∂parameter for each result, or null where that is zero for certain.
    /// </summary>
    /// <remarks>
    /// The seed is multiplied in first. If it has the size of the parameter, each derivative along the way has the
    /// units of its own term, and so overflows no sooner than that does.
    /// </remarks>
    public Node?[] Tangents(Node[] results, int parameter, Node seed)
    {
        Dictionary<Node, Node> tangents = new() { [graph.Parameter(parameter)] = seed };
        foreach (Node node in graph.Needed(results).Where(node => node.DependsOn(parameter)))
        {
            foreach ((Node operand, Node[] factors) in Partials(node))
            {
                if (tangents.TryGetValue(operand, out Node? ofOperand))
                {
                    Node share = factors.Aggregate(ofOperand, Times);
                    tangents[node] = tangents.TryGetValue(node, out Node? sum) ? graph.Add(sum, share) : share;
                }
            }
        }

        return Array.ConvertAll(results, tangents.GetValueOrDefault);
    }

    /// <summary>
    /// The terms whose sizes decide the rounding error of a result: it is a small multiple of the roundoff, times the
    /// sum of their magnitudes and its own.
    /// </summary>
    /// <remarks>
    /// A relative error in a node changes the result by that error × adjoint × value. Products and quotients pass
    /// relative errors on as they are, so only the operands of sums and functions can magnify them.
    /// </remarks>
    public Node[] RoundingTerms(Node result)
    {
        Dictionary<Node, Product> adjoints = Adjoints(result, Product.Of(One, graph));
        IEnumerable<Node?> Magnified(Node node) =>
            node.Operation switch
            {
                Operation.Add or Operation.Subtract => new[] { node.Left, node.Right }.Where(IsRounded),
                Operation.Power => [node.Left, node.Right],
                Operation.Function when node.Function < ElementaryFunction.Abs => [node.Left],
                _ => [],
            };

        IEnumerable<Node> sources = graph.Needed([result]).SelectMany(Magnified).OfType<Node>();
        return [.. sources.Select(node => Times(adjoints[node], node).ToNode(graph)).Distinct()];
    }

    /// <summary>Multiplies a product of the reverse mode by one more factor.</summary>
    public Product Times(Product product, Node factor) =>
        groupsFactors ? product.Times(factor, graph) : Product.Of(Times(product.ToNode(graph), factor), graph);

    /// <summary>Data, parameters and the numbers of a formula are exact, but π and any computed term are not.</summary>
    private static bool IsRounded(Node? node) => node!.Left is not null || node.Value.Tail != 0;

    private Node Times(Node left, Node right) => right.IsConstant(-1) ? graph.Negate(left) : graph.Chain(left, right);

    /// <summary>
    /// Each operand of a node, with the factors whose product is the node's derivative by that operand.
    /// </summary>
    private (Node Operand, Node[] Factors)[] Partials(Node node)
    {
        Node left = node.Left!;
        Node right = node.Right!;
        Node minusOne = graph.Constant(-1);
        return node.Operation switch
        {
            Operation.Add => [(left, []), (right, [])],
            Operation.Subtract => [(left, []), (right, [minusOne])],
            Operation.Negate => [(left, [minusOne])],
            Operation.Multiply or Operation.Chain when left == right => [(left, [graph.Constant(2), left])],
            Operation.Multiply or Operation.Chain => [(left, [right]), (right, [left])],
            Operation.Divide => [(left, [Reciprocal(right)]), (right, [Reciprocal(right), minusOne, node])],
            Operation.Power =>
            [
                (left, [right, graph.Power(left, LessOne(right))]),
                (right, [node, graph.Apply(ElementaryFunction.Log, graph.Apply(ElementaryFunction.Abs, left))]),
            ],
            Operation.Function => [(left, Derivative(node))],
            _ => [],
        };
    }

    /// <summary>The factors of the derivative of an elementary function by its argument.</summary>
    private Node[] Derivative(Node node)
    {
        Node x = node.Left!;
        Node Of(ElementaryFunction function) => graph.Apply(function, x);
        Node OnePlusSquare(Node term) => graph.Add(One, graph.Multiply(term, term));
        Node Bell() => graph.Apply(ElementaryFunction.Exp, graph.Negate(graph.Multiply(x, x)));

        return node.Function switch
        {
            ElementaryFunction.Sqrt => [graph.Constant(0.5), Reciprocal(node)],
            ElementaryFunction.Exp => [node],
            ElementaryFunction.Log => [Reciprocal(x)],
            ElementaryFunction.Sin => [Of(ElementaryFunction.Cos)],
            ElementaryFunction.Cos => [graph.Constant(-1), Of(ElementaryFunction.Sin)],
            ElementaryFunction.Tan => [OnePlusSquare(node)],
            ElementaryFunction.Atan => [Reciprocal(OnePlusSquare(x))],
            ElementaryFunction.Sinh => [Of(ElementaryFunction.Cosh)],
            ElementaryFunction.Cosh => [Of(ElementaryFunction.Sinh)],

            // 1 − tanh² would cancel for a large argument.
            ElementaryFunction.Tanh =>
            [
                Reciprocal(Of(ElementaryFunction.Cosh)),
                Reciprocal(Of(ElementaryFunction.Cosh)),
            ],
            ElementaryFunction.Erf => [graph.Constant(TwoOverRootPi), Bell()],
            ElementaryFunction.Erfc => [graph.Constant(-TwoOverRootPi), Bell()],
            ElementaryFunction.Abs => [Of(ElementaryFunction.Sign)],
            _ => [Of(ElementaryFunction.Impulse)],
        };
    }

    private Node Reciprocal(Node node) => graph.Divide(One, node);

    private Node LessOne(Node exponent) =>
        exponent.Operation == Operation.Constant ? graph.Constant(exponent.Value - 1) : graph.Subtract(exponent, One);
}

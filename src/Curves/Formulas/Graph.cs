using NativeLsir.Curves.Functions;
using NativeLsir.Emulation;

namespace NativeLsir.Curves.Formulas;

/// <summary>
/// The terms of a formula and of its derivatives, as a directed acyclic graph. Asking twice for the same term gives the
/// same node, so common terms are computed once. It is not safe for several threads at once.
/// </summary>
/// <remarks>
/// A term is rewritten only in ways that keep its exact value. Arithmetic on constants is left to be done at
/// evaluation, in the precision that is then in use.
/// </remarks>
internal sealed class Graph
{
    /// <summary>The most parameters that a model can have: the bits of <see cref="Node.Parameters"/>.</summary>
    public const int MaxParameters = 128;

    // A whole power up to this one is multiplied out, which is faster and more accurate than exp(b log a).
    private const int MaxExpandedPower = 64;

    private readonly List<Node> nodes = [];
    private readonly Dictionary<(Operation, int Left, int Right, int Index, DoubleDouble), Node> known = [];

    /// <summary>All nodes, with operands before their users.</summary>
    public IReadOnlyList<Node> Nodes => nodes;

    public Node Pi => Constant(new DoubleDouble(Math.PI, 1.2246467991473532e-16));

    public Node Constant(DoubleDouble value) => Make(Operation.Constant, value: value);

    public Node Column(int index) => Make(Operation.Column, index: index);

    public Node Parameter(int index) => Make(Operation.Parameter, index: index);

    public Node Setting(int index) => Make(Operation.Setting, index: index);

    public Node Add(Node left, Node right) =>
        right.Operation == Operation.Negate ? Subtract(left, right.Left!) : Commutative(Operation.Add, left, right);

    public Node Subtract(Node left, Node right) => Make(Operation.Subtract, left, right);

    public Node Multiply(Node left, Node right) => Product(Operation.Multiply, left, right);

    /// <inheritdoc cref="Operation.Chain"/>
    public Node Chain(Node left, Node right) => Product(Operation.Chain, left, right);

    public Node Divide(Node left, Node right)
    {
        // Moving a sign to a uniform divisor saves an operation for each row.
        if (left is { Operation: Operation.Negate, Varies: true } && !right.Varies)
        {
            return Divide(left.Left!, Negate(right));
        }

        return right.IsConstant(1) ? left : Make(Operation.Divide, left, right);
    }

    public Node Negate(Node operand) =>
        operand.Operation switch
        {
            Operation.Constant => Constant(-operand.Value),
            Operation.Negate => operand.Left!,
            _ => Make(Operation.Negate, operand),
        };

    /// <inheritdoc cref="Operation.Spread"/>
    public Node Spread(Node uniform) => Make(Operation.Spread, uniform);

    public Node Power(Node radix, Node exponent)
    {
        if (exponent is not { Operation: Operation.Constant, Value: { Head: var power, Tail: 0 } })
        {
            return Make(Operation.Power, radix, exponent);
        }

        if (Math.Abs(power) == 0.5)
        {
            Node root = Apply(ElementaryFunction.Sqrt, radix);
            return power > 0 ? root : Divide(Constant(1), root);
        }

        if (!double.IsInteger(power) || Math.Abs(power) > MaxExpandedPower)
        {
            return Make(Operation.Power, radix, exponent);
        }

        Node product = WholePower(radix, (int)Math.Abs(power));
        return power >= 0 ? product : Divide(Constant(1), product);
    }

    public Node Apply(ElementaryFunction function, Node argument) =>
        Make(Operation.Function, argument, index: (int)function);

    /// <summary>The nodes that some results need, themselves included, with operands before their users.</summary>
    public List<Node> Needed(IEnumerable<Node> results)
    {
        var isNeeded = new bool[nodes.Count];
        foreach (Node result in results)
        {
            isNeeded[result.Id] = true;
        }

        // A long sum is a deep graph, so this goes by order and not by recursion.
        for (int id = nodes.Count - 1; id >= 0; id--)
        {
            if (isNeeded[id])
            {
                isNeeded[(nodes[id].Left ?? nodes[id]).Id] = true;
                isNeeded[(nodes[id].Right ?? nodes[id]).Id] = true;
            }
        }

        return nodes.FindAll(node => isNeeded[node.Id]);
    }

    /// <summary>A power by repeated squaring.</summary>
    private Node WholePower(Node radix, int power)
    {
        if (power <= 1)
        {
            return power == 0 ? Constant(1) : radix;
        }

        Node half = WholePower(radix, power / 2);
        Node square = Multiply(half, half);
        return power % 2 == 0 ? square : Multiply(square, radix);
    }

    private Node Product(Operation operation, Node left, Node right)
    {
        if (left.IsConstant(1) || right.IsConstant(1))
        {
            return left.IsConstant(1) ? right : left;
        }

        // Moving a sign to a uniform factor saves an operation for each row.
        (Node uniform, Node other) = left.Varies ? (right, left) : (left, right);
        return !uniform.Varies && other is { Operation: Operation.Negate, Varies: true }
            ? Product(operation, Negate(uniform), other.Left!)
            : Commutative(operation, left, right);
    }

    private Node Commutative(Operation operation, Node left, Node right) =>
        left.Id <= right.Id ? Make(operation, left, right) : Make(operation, right, left);

    private Node Make(
        Operation operation,
        Node? left = null,
        Node? right = null,
        int index = 0,
        DoubleDouble value = default
    )
    {
        var key = (operation, left?.Id ?? -1, right?.Id ?? -1, index, value);
        if (known.TryGetValue(key, out Node? node))
        {
            return node;
        }

        UInt128 own = operation == Operation.Parameter ? UInt128.One << index : 0;
        node = new Node
        {
            Id = nodes.Count,
            Operation = operation,
            Left = left,
            Right = right,
            Index = index,
            Value = value,
            Varies = operation is Operation.Column or Operation.Spread || left?.Varies == true || right?.Varies == true,
            Parameters = own | (left?.Parameters ?? 0) | (right?.Parameters ?? 0),
        };
        nodes.Add(node);
        known.Add(key, node);
        return node;
    }
}

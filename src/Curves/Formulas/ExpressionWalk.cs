using System.Linq.Expressions;
using System.Reflection;
using System.Text;
using NativeLsir.Curves.Functions;
using NativeLsir.Solvers.Contracts;

namespace NativeLsir.Curves.Formulas;

/// <summary>Adds the terms of a C# expression to a graph, and writes them out as source code on the way.</summary>
/// <remarks>
/// <see cref="Expression.ToString"/> would not do for the text: it recurses once for each term of a sum, brackets every
/// operation, and spells out the types of closures. Depth is counted as in a formula, by the brackets and signs of the
/// text. Every expression that is walked has the type double.
/// </remarks>
internal sealed class ExpressionWalk(Graph graph, ModelNames names, Dictionary<ParameterExpression, string> arguments)
{
    // The methods of Math and double that a formula has under the same name in lower case.
    private static readonly string[] FormulaMethods =
        "Exp Log Log10 Log2 Sqrt Sin Cos Tan Asin Acos Atan Sinh Cosh Tanh Abs".Split(' ');

    private readonly StringBuilder text = new();
    private int size;

    /// <summary>How tightly an expression binds, from the loosest.</summary>
    private enum Precedence
    {
        Sum,
        Product,
        Operand,
    }

    /// <summary>The source code of what has been walked.</summary>
    public string Text => text.ToString();

    /// <summary>The node for an expression that lies within <paramref name="depth"/> brackets and signs.</summary>
    public Node Term(Expression expression, int depth)
    {
        int start = text.Length;
        Node node = expression switch
        {
            BinaryExpression binary when PrecedenceOf(binary) != Precedence.Operand => Run(binary, depth),
            BinaryExpression { NodeType: ExpressionType.Power, Method: { } method } power => Call(
                power,
                method,
                [power.Left, power.Right],
                depth
            ),
            MethodCallExpression { Object: null } call => Call(call, call.Method, [.. call.Arguments], depth),
            UnaryExpression unary => Unary(unary, depth),
            ParameterExpression argument => Argument(argument, depth),
            _ => Constant(expression, depth),
        };
        return Described(node, start);
    }

    /// <summary>A run such as a + b − c, which is a tree as deep as it is long, and so is read in a loop.</summary>
    private Node Run(BinaryExpression last, int depth)
    {
        int start = text.Length;
        Precedence precedence = PrecedenceOf(last);
        Stack<BinaryExpression> operations = [];
        Expression first = last;
        while (first is BinaryExpression operation && PrecedenceOf(operation) == precedence)
        {
            Count(depth);
            operations.Push(operation);
            first = operation.Left;
        }

        Node left = Operand(first, precedence, depth);
        while (operations.TryPop(out BinaryExpression? operation))
        {
            char symbol = SymbolOf(operation);
            text.Append(' ').Append(symbol).Append(' ');
            Node right = Operand(operation.Right, precedence + 1, depth);
            Node result = symbol switch
            {
                '+' => graph.Add(left, right),
                '-' => graph.Subtract(left, right),
                '*' => graph.Multiply(left, right),
                _ => graph.Divide(left, right),
            };
            left = Described(result, start);
        }

        return left;
    }

    /// <summary>A term, in brackets if it binds less tightly than its place needs.</summary>
    private Node Operand(Expression expression, Precedence needed, int depth)
    {
        if (PrecedenceOf(expression) >= needed)
        {
            return Term(expression, depth);
        }

        text.Append('(');
        Node node = Term(expression, depth + 1);
        text.Append(')');
        return node;
    }

    private Node Unary(UnaryExpression unary, int depth)
    {
        // Decimal has conversion operators, where the other numeric types have instructions.
        if (unary.Method != null && unary.Method.DeclaringType != typeof(decimal))
        {
            throw Unsupported(unary);
        }

        bool isConversion = unary.NodeType is ExpressionType.Convert or ExpressionType.ConvertChecked;
        if (isConversion && unary.Operand.Type != typeof(double))
        {
            return Constant(unary.Operand, depth);
        }

        Count(depth);
        if (isConversion || unary.NodeType == ExpressionType.UnaryPlus)
        {
            return Operand(unary.Operand, Precedence.Operand, depth + 1);
        }

        if (unary.NodeType is not (ExpressionType.Negate or ExpressionType.NegateChecked))
        {
            throw Unsupported(unary);
        }

        text.Append('-');
        return graph.Negate(Operand(unary.Operand, Precedence.Operand, depth + 1));
    }

    private Node Call(Expression call, MethodInfo method, Expression[] operands, int depth)
    {
        Count(depth);
        bool isMath = method.DeclaringType == typeof(Math);
        Func<Node[], Node>? function = isMath || method.DeclaringType == typeof(double) ? FunctionOf(method) : null;
        if (function == null)
        {
            throw Unsupported(call);
        }

        text.Append(isMath ? "Math." : "double.").Append(method.Name).Append('(');
        var nodes = new Node[operands.Length];
        for (int i = 0; i < nodes.Length; i++)
        {
            text.Append(i == 0 ? "" : ", ");
            nodes[i] = Term(operands[i], depth + 1);
        }

        text.Append(')');
        return function(nodes);
    }

    /// <summary>What a method of Math or double makes of its arguments, or null if a model cannot call it.</summary>
    private Func<Node[], Node>? FunctionOf(MethodInfo method) =>
        (method.Name, method.GetParameters().Length) switch
        {
            ("Pow", 2) => x => graph.Power(x[0], x[1]),
            ("Log", 2) => x => graph.Divide(Log(x[0]), Log(x[1])),
            ("Exp2", 1) => x => graph.Power(graph.Constant(2), x[0]),
            ("Exp10", 1) => x => graph.Power(graph.Constant(10), x[0]),
            (string name, 1) when FormulaMethods.Contains(name) => x =>
                FormulaFunctions.Apply(graph, name.ToLowerInvariant(), x[0]),
            _ => null,
        };

    private Node Log(Node argument) => graph.Apply(ElementaryFunction.Log, argument);

    private Node Argument(ParameterExpression argument, int depth)
    {
        Count(depth);
        string name = arguments.GetValueOrDefault(argument) ?? throw Unsupported(argument);
        text.Append(name);
        return names.Mention(graph, name)!;
    }

    private Node Constant(Expression expression, int depth)
    {
        CapturedValue captured = CapturedValue.Read(expression, below => Count(depth + below), Unsupported);
        text.Append(captured.Text);
        return graph.Constant(captured.ToDouble());
    }

    /// <summary>Lets a node quote the text from an index up to here.</summary>
    private Node Described(Node node, int start)
    {
        // A constant is shared with terms that the user did not write, such as the 2 in the derivative of x².
        if (node.Operation != Operation.Constant)
        {
            // The node holds only the text, and does not keep the user's expression alive.
            StringBuilder source = text;
            int length = source.Length - start;
            node.Describe ??= () => MessageText.Shorten(source.ToString(start, length));
        }

        return node;
    }

    /// <summary>
    /// Counts one operation or operand against the limits. A part that the tree shares counts at each use, since
    /// sharing lets a small tree stand for a text of exponential length.
    /// </summary>
    private void Count(int depth)
    {
        size++;
        Input.Require(
            size <= ExpressionReader.MaxSize,
            $"The model has more than {ExpressionReader.MaxSize} operations and operands."
        );
        Input.Require(
            depth <= FormulaParser.MaxDepth,
            $"The model's brackets, signs and calls are nested more than {FormulaParser.MaxDepth} levels deep."
        );
    }

    /// <summary>The symbol of one of the four operations on doubles, and a space for any other.</summary>
    private static char SymbolOf(Expression expression) =>
        expression.NodeType switch
        {
            _ when expression is not BinaryExpression { Method: null } => ' ',
            ExpressionType.Add or ExpressionType.AddChecked => '+',
            ExpressionType.Subtract or ExpressionType.SubtractChecked => '-',
            ExpressionType.Multiply or ExpressionType.MultiplyChecked => '*',
            ExpressionType.Divide => '/',
            _ => ' ',
        };

    private static Precedence PrecedenceOf(Expression expression) =>
        SymbolOf(expression) switch
        {
            '+' or '-' => Precedence.Sum,
            '*' or '/' => Precedence.Product,
            _ => Precedence.Operand,
        };

    private ArgumentException Unsupported(Expression expression)
    {
        string place = text.Length == 0 ? "at its start" : $"after {MessageText.Quote(Text.TrimEnd())}";
        return new ArgumentException(
            $"The model cannot use {NameOf(expression)}, which it has {place}. It can use +, -, * and / on doubles; "
                + "numbers, captured variables, fields, properties and array elements; and these methods of Math and "
                + $"double: {string.Join(", ", FormulaMethods)}, Pow, Exp2 and Exp10. "
                + "Anything that is constant can be computed beforehand, into a variable."
        );
    }

    private static string NameOf(Expression expression) =>
        expression switch
        {
            MethodCallExpression call => NameOf(call.Method),
            BinaryExpression { Method: { } method } => NameOf(method),
            UnaryExpression { Method: { } method } => NameOf(method),
            ConditionalExpression => "a conditional (?:)",
            InvocationExpression => "a call of a delegate",
            ParameterExpression => "an argument of another expression",
            { NodeType: ExpressionType.Convert or ExpressionType.ConvertChecked } =>
                $"a conversion to {expression.Type.Name}",
            _ => $"the operation {expression.NodeType} on {expression.Type.Name}",
        };

    private static string NameOf(MethodInfo method) => $"the method {method.DeclaringType?.Name}.{method.Name}";
}

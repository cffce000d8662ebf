namespace NativeLsir.Curves.Formulas;

/// <summary>Reads a formula such as <c>a*exp(-t/tau) + c</c> into a graph.</summary>
/// <remarks>
/// <see cref="FormulaSyntax"/> has the grammar and <see cref="FormulaFunctions"/> the functions. A mistake in the text
/// gives an <see cref="ArgumentException"/> that shows its place.
/// </remarks>
internal static class FormulaParser
{
    /// <summary>The most characters that a formula can have.</summary>
    public const int MaxLength = 10_000;

    /// <summary>The most brackets, unary signs and powers that can enclose a term.</summary>
    public const int MaxDepth = 100;

    private const string Pi = "pi";

    public static Formula Parse(string formula, IReadOnlyList<string> variables, IReadOnlyList<string> parameters)
    {
        List<SyntaxStep> steps = FormulaSyntax.Read(formula);
        var names = new ModelNames(variables, parameters);
        var graph = new Graph();
        Stack<Node> stack = [];
        foreach (SyntaxStep step in steps)
        {
            Node node = step.Operands switch
            {
                0 => Leaf(graph, step.Token, names) ?? throw UnknownName(formula, step.Token, names),
                1 => Unary(graph, step.Token, stack.Pop()),
                _ => Binary(graph, step.Token, right: stack.Pop(), left: stack.Pop()),
            };

            // A constant is shared with terms that the user did not write, such as the 2 in the derivative of x².
            if (node.Operation != Operation.Constant)
            {
                node.Describe ??= () => MessageText.Shorten(formula[step.Span]);
            }

            stack.Push(node);
        }

        names.RequireEveryParameterMentioned();
        return new Formula(graph, stack.Pop(), formula, names.Variables, names.Parameters);
    }

    /// <summary>
    /// The distinct names in a formula that are not calls of functions, in the order of their first use and without
    /// quotes. <c>pi</c> counts only where it is quoted.
    /// </summary>
    public static IReadOnlyList<string> NamesIn(string formula)
    {
        HashSet<string> seen = [];
        List<string> names = [];
        foreach ((Token token, int operands, _) in FormulaSyntax.Read(formula))
        {
            if (operands == 0 && token.Kind != TokenKind.Number && !IsPi(token) && seen.Add(token.Name))
            {
                names.Add(token.Name);
            }
        }

        return names;
    }

    private static bool IsPi(Token token) => token is { Kind: TokenKind.Name, Name: Pi };

    /// <summary>The node for a number or a name, or null for an unknown name.</summary>
    private static Node? Leaf(Graph graph, Token token, ModelNames names) =>
        token.Kind == TokenKind.Number
            ? graph.Constant(token.Number)
            : names.Mention(graph, token.Name) ?? (IsPi(token) ? graph.Pi : null);

    private static Node Unary(Graph graph, Token token, Node operand) =>
        token.Kind switch
        {
            TokenKind.Plus => operand,
            TokenKind.Minus => graph.Negate(operand),
            _ => FormulaFunctions.Apply(graph, token.Name, operand),
        };

    private static Node Binary(Graph graph, Token token, Node left, Node right) =>
        token.Kind switch
        {
            TokenKind.Plus => graph.Add(left, right),
            TokenKind.Minus => graph.Subtract(left, right),
            TokenKind.Times => graph.Multiply(left, right),
            TokenKind.Divide => graph.Divide(left, right),
            _ => graph.Power(left, right), // ^ or pow
        };

    private static ArgumentException UnknownName(string formula, Token token, ModelNames names)
    {
        string? similar = ModelNames.DifferingInCase(token.Name, [.. names.Variables, .. names.Parameters, Pi]);
        string advice = token.Name switch
        {
            _ when similar != null => $"Did you mean {MessageText.Quote(similar)}? ",
            "e" => "Write exp(x) for e^x. ",
            "π" or Pi => "Write pi, without quotes, for the constant. ",
            _ when FormulaFunctions.ArgumentsOf(token.Name) != null => "The function needs brackets after it. ",
            _ => "",
        };
        string problem = $"The name {MessageText.Quote(token.Name)} is unknown. {advice}{names.Summary}";
        return MessageText.Mistake(formula, token.Start, problem);
    }
}

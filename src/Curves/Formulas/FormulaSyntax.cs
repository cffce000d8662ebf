namespace NativeLsir.Curves.Formulas;

/// <summary>One step in computing a formula on a stack.</summary>
/// <param name="Token">The number or name to push, or the operator or function to apply.</param>
/// <param name="Operands">How many values the step takes from the stack.</param>
/// <param name="Span">Where the formula has the whole term that the step computes.</param>
internal readonly record struct SyntaxStep(Token Token, int Operands, Range Span);

/// <summary>Checks the syntax of a formula, and puts its terms in postfix order. It needs no declared names.</summary>
/// <remarks>
/// This is recursive descent, with a method for each rule:
/// <code>
/// sum     = product { ("+" | "-") product }
/// product = signed { ("*" | "/") signed }
/// signed  = ("+" | "-") signed | power
/// power   = operand [ "^" signed ]
/// operand = number | name | function "(" sum { "," sum } ")" | "(" sum ")"
/// </code>
/// Repetitions are loops, and every recursion passes through <see cref="Nested"/>, which bounds the stack.
/// </remarks>
internal sealed class FormulaSyntax
{
    private readonly string formula;
    private readonly List<Token> tokens;
    private readonly List<SyntaxStep> steps = [];
    private int taken;
    private int depth;

    private FormulaSyntax(string formula)
    {
        this.formula = formula;
        tokens = new Tokenizer(formula).ReadAll();
    }

    private Token Next => tokens[taken];

    private Token Previous => tokens[taken - 1];

    /// <summary>The steps of a formula, with operands before their users and from left to right.</summary>
    public static List<SyntaxStep> Read(string formula)
    {
        ArgumentNullException.ThrowIfNull(formula);
        if (formula.Length > FormulaParser.MaxLength)
        {
            string problem = $"It has {formula.Length} characters, and the limit is {FormulaParser.MaxLength}.";
            throw MessageText.Mistake(formula, FormulaParser.MaxLength, problem);
        }

        var syntax = new FormulaSyntax(formula);
        syntax.Sum();
        return syntax.Next.Kind == TokenKind.End ? syntax.steps : throw syntax.UnexpectedAfterTerm();
    }

    private void Sum()
    {
        int start = Next.Start;
        Product();
        while (Next.Kind is TokenKind.Plus or TokenKind.Minus)
        {
            Token symbol = Take();
            Product();
            Emit(symbol, 2, start);
        }
    }

    private void Product()
    {
        int start = Next.Start;
        Signed();
        while (Next.Kind is TokenKind.Times or TokenKind.Divide)
        {
            Token symbol = Take();
            Signed();
            Emit(symbol, 2, start);
        }
    }

    private void Signed()
    {
        if (Next.Kind is not (TokenKind.Plus or TokenKind.Minus))
        {
            Power();
            return;
        }

        Token sign = Take();
        Nested(sign, Signed);
        Emit(sign, 1, sign.Start);
    }

    private void Power()
    {
        int start = Next.Start;
        Operand();
        if (Next.Kind == TokenKind.Power)
        {
            Token symbol = Take();
            Nested(symbol, Signed);
            Emit(symbol, 2, start);
        }
    }

    private void Operand()
    {
        if (!StartsOperand(Next))
        {
            throw MissingOperand();
        }

        Token token = Take();
        if (token.Kind == TokenKind.Open)
        {
            Nested(token, Sum);
            Close(token);
        }
        else if (token.Kind == TokenKind.Name && Next.Kind == TokenKind.Open)
        {
            Call(token);
        }
        else
        {
            Emit(token, 0, token.Start);
        }
    }

    private void Call(Token function)
    {
        int arguments = FormulaFunctions.ArgumentsOf(function.Name) ?? throw UnknownFunction(function);
        string rule = $"'{function.Name}' takes {(arguments == 1 ? "one argument" : "two arguments")}.";
        Token open = Take();
        Nested(open, Sum);
        if (arguments == 2)
        {
            if (Next.Kind != TokenKind.Comma)
            {
                throw Next.Kind is TokenKind.Close or TokenKind.End ? Mistake(Next, rule) : UnexpectedAfterTerm();
            }

            Take();
            Nested(open, Sum);
        }

        if (Next.Kind == TokenKind.Comma)
        {
            throw Mistake(Next, IsAtDecimalComma() ? $"{rule} Write decimals with a point, as in 1.5." : rule);
        }

        Close(open);
        Emit(function, arguments, function.Start);
    }

    private void Close(Token open)
    {
        if (Next.Kind != TokenKind.Close)
        {
            throw Next.Kind == TokenKind.End ? Mistake(open, "This '(' is never closed.") : UnexpectedAfterTerm();
        }

        Take();
    }

    private void Nested(Token cause, Action rule)
    {
        if (depth == FormulaParser.MaxDepth)
        {
            throw Mistake(cause, $"Brackets, signs and powers are nested more than {depth} levels deep.");
        }

        depth++;
        rule();
        depth--;
    }

    private Token Take() => tokens[taken++];

    private void Emit(Token token, int operands, int start) => steps.Add(new(token, operands, start..Previous.End));

    private static bool StartsOperand(Token token) =>
        token.Kind is TokenKind.Number or TokenKind.Name or TokenKind.QuotedName or TokenKind.Open;

    private bool IsAtDecimalComma() =>
        Next.Kind == TokenKind.Comma
        && Previous.Kind == TokenKind.Number
        && tokens[taken + 1].Kind == TokenKind.Number
        && tokens[taken + 1].Start == Previous.End + 1;

    private ArgumentException MissingOperand()
    {
        if (tokens.Count == 1)
        {
            return Mistake(Next, "It is empty. Write a model such as a*exp(-x/b).");
        }

        string place = Next.Kind == TokenKind.End ? $"after {Quote(Previous)}" : $"before {Quote(Next)}";
        return Mistake(Next, $"A number, a name or '(' is missing {place}.");
    }

    /// <summary>The error for a token that follows a complete term, but neither continues nor ends it.</summary>
    private ArgumentException UnexpectedAfterTerm()
    {
        bool followsFunction = Previous.Kind == TokenKind.Name && FormulaFunctions.ArgumentsOf(Previous.Name) != null;
        string problem = Next.Kind switch
        {
            TokenKind.Close => "This ')' has no '(' to match it.",
            TokenKind.Comma when IsAtDecimalComma() => "Write decimals with a point, as in 1.5, and not with a comma.",
            TokenKind.Comma => "A comma can only separate the arguments of pow(a, b).",
            _ when followsFunction => $"The argument of {Quote(Previous)} needs brackets, as in {Previous.Name}(x).",
            _ => $"An operator is missing between {Quote(Previous)} and {Quote(Next)}. Write * for a product.",
        };
        return Mistake(Next, problem);
    }

    private ArgumentException UnknownFunction(Token function)
    {
        string advice = ModelNames.DifferingInCase(function.Name, FormulaFunctions.Names) is { } similar
            ? $"Did you mean '{similar}'?"
            : "For a product, write * before the bracket.";
        string functions = string.Join(", ", FormulaFunctions.Names);
        return Mistake(function, $"{Quote(function)} is not a function. {advice} The functions are {functions}.");
    }

    private string Quote(Token token) =>
        MessageText.Quote(token.Kind == TokenKind.QuotedName ? token.Name : formula[token.Start..token.End]);

    private ArgumentException Mistake(Token token, string problem) =>
        MessageText.Mistake(formula, token.Start, problem);
}

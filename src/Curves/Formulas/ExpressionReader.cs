using System.Linq.Expressions;
using NativeLsir.Solvers.Contracts;

namespace NativeLsir.Curves.Formulas;

/// <summary>Reads a C# expression such as <c>(t, a, tau) => a * Math.Exp(-t / tau)</c> into a graph.</summary>
internal static class ExpressionReader
{
    /// <summary>The most operations and operands in an expression: as many as the longest formula can hold.</summary>
    public const int MaxSize = FormulaParser.MaxLength;

    /// <summary>Captured variables, fields and properties are read now, and become constants.</summary>
    /// <param name="model">A function from doubles to a double.</param>
    /// <param name="variables">How many of its first arguments are variables. The others are the parameters.</param>
    public static Formula Read(LambdaExpression model, int variables)
    {
        ArgumentNullException.ThrowIfNull(model);
        int count = model.Parameters.Count;
        Input.Require(
            variables >= 0 && variables <= count,
            $"The model takes {count} arguments, so {variables} of them cannot be variables."
        );

        // An expression that was built by hand need not name its arguments.
        string[] arguments = [.. model.Parameters.Select((argument, i) => argument.Name ?? $"arg{i}")];
        var names = new ModelNames(arguments[..variables], arguments[variables..]);
        Dictionary<ParameterExpression, string> namesOfArguments = [];
        foreach ((ParameterExpression argument, string name) in model.Parameters.Zip(arguments))
        {
            Input.Require(
                argument.Type == typeof(double),
                $"The model's argument {MessageText.Quote(name)} must be a double, not {argument.Type.Name}."
            );
            namesOfArguments.Add(argument, name);
        }

        Input.Require(model.Body.Type == typeof(double), $"The model must give a double, not {model.Body.Type.Name}.");
        var graph = new Graph();
        var walk = new ExpressionWalk(graph, names, namesOfArguments);
        Node root = walk.Term(model.Body, 0);
        names.RequireEveryParameterMentioned();
        return new Formula(graph, root, walk.Text, names.Variables, names.Parameters);
    }
}

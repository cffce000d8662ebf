using NativeLsir.Solvers.Contracts;

namespace NativeLsir.Curves.Formulas;

/// <summary>The declared variables and parameters of a model, and which of them it has mentioned so far.</summary>
internal sealed class ModelNames
{
    // A table can have thousands of columns, which a message should not list.
    private const int MaxListed = 20;

    // The variables are numbered first, and the parameters after them.
    private readonly Dictionary<string, int> numbers = [];
    private readonly HashSet<string> mentioned = [];

    /// <summary>Copies and checks the names.</summary>
    public ModelNames(IReadOnlyList<string> variables, IReadOnlyList<string> parameters)
    {
        ArgumentNullException.ThrowIfNull(variables);
        ArgumentNullException.ThrowIfNull(parameters);
        Input.Require(parameters.Count > 0, $"The model has no parameters, so there is nothing to fit.");
        Input.Require(
            parameters.Count <= Graph.MaxParameters,
            $"The model has {parameters.Count} parameters, and the limit is {Graph.MaxParameters}."
        );
        Variables = [.. variables];
        Parameters = [.. parameters];
        Declare(Variables, "variable");
        Declare(Parameters, "parameter");
    }

    public string[] Variables { get; }

    public string[] Parameters { get; }

    /// <summary>Says what has been declared, in a sentence or two for a message.</summary>
    public string Summary =>
        Variables.Length == 0
            ? $"Parameters: {List(Parameters)}."
            : $"Variables: {List(Variables)}. Parameters: {List(Parameters)}.";

    /// <summary>The first candidate that equals a name but for case, or null.</summary>
    public static string? DifferingInCase(string name, IEnumerable<string> candidates) =>
        candidates.FirstOrDefault(other => other != name && other.Equals(name, StringComparison.OrdinalIgnoreCase));

    /// <summary>The node for a name, or null if it has not been declared.</summary>
    public Node? Mention(Graph graph, string name)
    {
        if (!numbers.TryGetValue(name, out int number))
        {
            return null;
        }

        mentioned.Add(name);
        Node node = number < Variables.Length ? graph.Column(number) : graph.Parameter(number - Variables.Length);
        node.Describe ??= () => MessageText.Shorten(name);
        return node;
    }

    public void RequireEveryParameterMentioned()
    {
        foreach (string name in Parameters)
        {
            Input.Require(
                mentioned.Contains(name),
                $"The model never uses the parameter {MessageText.Quote(name)}, so it cannot be fitted."
            );
        }
    }

    private void Declare(string[] names, string kind)
    {
        int first = numbers.Count;
        for (int i = 0; i < names.Length; i++)
        {
            string name = names[i];
            Input.Require(!string.IsNullOrEmpty(name), $"The name of {kind} {i} (counting from 0) is null or empty.");
            if (!numbers.TryAdd(name, first + i))
            {
                string problem = numbers[name] < first ? "as both a variable and a parameter" : $"twice as a {kind}";
                throw new ArgumentException($"The name {MessageText.Quote(name)} is declared {problem}.");
            }
        }
    }

    private static string List(string[] names)
    {
        string listed = string.Join(", ", names.Take(MaxListed).Select(MessageText.Quote));
        return names.Length > MaxListed ? $"{listed} and {names.Length - MaxListed} more" : listed;
    }
}

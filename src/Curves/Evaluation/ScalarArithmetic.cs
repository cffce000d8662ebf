using NativeLsir.Curves.Formulas;
using NativeLsir.Curves.Functions;

namespace NativeLsir.Curves.Evaluation;

/// <summary>The operations of a graph on single doubles, for the rare values that are not finite.</summary>
internal static class ScalarArithmetic
{
    /// <summary>
    /// Computes one operation. The index is read only for a function, where it is the <see cref="ElementaryFunction"/>.
    /// </summary>
    public static double Compute(Operation operation, int index, double left, double right) =>
        operation switch
        {
            Operation.Add => left + right,
            Operation.Subtract => left - right,
            Operation.Multiply => left * right,
            Operation.Chain => left == 0 || right == 0 ? 0 : left * right,
            Operation.Divide => left / right,
            Operation.Negate => -left,
            Operation.Power => Math.Pow(left, right),
            Operation.Function => ScalarFunctions.Apply((ElementaryFunction)index, left),
            _ => left,
        };

    /// <summary>
    /// Finds why a formula is not finite in one row: the innermost term that the user wrote from which the fault
    /// spreads. Returns null if the formula is finite there.
    /// </summary>
    public static (string Term, double Value)? FindFault(Formula formula, double[] variables, double[] parameters)
    {
        Dictionary<Node, double> values = [];
        foreach (Node node in formula.Terms)
        {
            values[node] = node.Operation switch
            {
                Operation.Constant => node.Value.Head,
                Operation.Column => variables[node.Index],
                Operation.Parameter => parameters[node.Index],
                _ => Compute(node.Operation, node.Index, values[node.Left!], values[node.Right ?? node.Left!]),
            };
        }

        bool IsFaulty(Node? node) => node is not null && !double.IsFinite(values[node]);
        (string, double)? fault = IsFaulty(formula.Root) ? (formula.Text, values[formula.Root]) : null;

        // Follow the operands that are not finite down from the root, and keep the last term that the user wrote.
        for (Node? node = formula.Root; IsFaulty(node); node = IsFaulty(node!.Left) ? node.Left : node.Right)
        {
            fault = node!.Describe is { } describe ? (describe(), values[node]) : fault;
        }

        return fault;
    }
}

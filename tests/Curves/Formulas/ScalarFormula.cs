using System.Runtime.ExceptionServices;
using NativeLsir.Curves.Formulas;
using NativeLsir.Curves.Functions;

namespace NativeLsir.Tests;

/// <summary>What the tests of reading a model share: an evaluator in plain doubles, and a small stack.</summary>
internal static class ScalarFormula
{
    public static double At(this Formula formula, double[] variables, double[] parameters)
    {
        var values = new double[formula.Graph.Nodes.Count];
        foreach (Node node in formula.Graph.Needed([formula.Root]))
        {
            double left = values[node.Left?.Id ?? 0];
            double right = values[node.Right?.Id ?? 0];
            values[node.Id] = node.Operation switch
            {
                Operation.Constant => node.Value.Head,
                Operation.Column => variables[node.Index],
                Operation.Parameter => parameters[node.Index],
                Operation.Add => left + right,
                Operation.Subtract => left - right,
                Operation.Multiply => left * right,
                Operation.Divide => left / right,
                Operation.Negate => -left,
                Operation.Power => Math.Pow(left, right),
                Operation.Function => Apply(node.Function, left),
                _ => throw new InvalidOperationException($"A model cannot contain {node.Operation}."),
            };
        }

        return values[formula.Root.Id];
    }

    public static string[] Descriptions(this Formula formula) => [.. formula.Graph.Nodes.Select(node => node.Describe?.Invoke()).OfType<string>()];

    /// <summary>Runs on 256 KB of stack, which recursion over thousands of terms would overflow.</summary>
    public static T OnSmallStack<T>(Func<T> work)
    {
        T result = default!;
        ExceptionDispatchInfo? failure = null;
        var thread = new Thread(Run, 256 * 1024);
        thread.Start();
        thread.Join();
        failure?.Throw();
        return result;

        void Run()
        {
            try
            {
                result = work();
            }
            catch (Exception error)
            {
                failure = ExceptionDispatchInfo.Capture(error);
            }
        }
    }

    private static double Apply(ElementaryFunction function, double x) => function switch
    {
        ElementaryFunction.Sqrt => Math.Sqrt(x),
        ElementaryFunction.Exp => Math.Exp(x),
        ElementaryFunction.Log => Math.Log(x),
        ElementaryFunction.Sin => Math.Sin(x),
        ElementaryFunction.Cos => Math.Cos(x),
        ElementaryFunction.Tan => Math.Tan(x),
        ElementaryFunction.Atan => Math.Atan(x),
        ElementaryFunction.Sinh => Math.Sinh(x),
        ElementaryFunction.Cosh => Math.Cosh(x),
        ElementaryFunction.Tanh => Math.Tanh(x),
        ElementaryFunction.Erf => Erf(x),
        ElementaryFunction.Erfc => 1 - Erf(x),
        ElementaryFunction.Abs => Math.Abs(x),
        _ => throw new InvalidOperationException($"A model cannot contain {function}."),
    };

    /// <summary>The Maclaurin series, which is accurate for |x| ≤ 1.</summary>
    private static double Erf(double x)
    {
        double sum = 0;
        double power = x;
        for (int n = 0; n < 25; n++)
        {
            sum += power / ((2 * n) + 1);
            power *= -x * x / (n + 1);
        }

        return 2 / Math.Sqrt(Math.PI) * sum;
    }
}

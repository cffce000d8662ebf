using System.Globalization;
using NativeLsir.Curves.Formulas;
using NativeLsir.Curves.Functions;
using NativeLsir.Curves.Precise;

namespace NativeLsir.Tests;

/// <summary>One line of <see cref="PreciseReferences"/>: a named formula, its arguments, and its true value.</summary>
internal sealed record PreciseCase(string Name, double[] Arguments, double Condition, Dyadic Expected)
{
    public static PreciseCase Parse(string line)
    {
        string[] fields = line.Split(' ');
        string[] value = fields[^1].Split('p');
        BigInteger digits = BigInteger.Parse("0" + value[0].TrimStart('-'), NumberStyles.HexNumber, CultureInfo.InvariantCulture);
        var expected = new Dyadic(value[0][0] == '-' ? -digits : digits, int.Parse(value[1], CultureInfo.InvariantCulture));
        double[] numbers = [.. fields[1..^1].Select(field => double.Parse(field, CultureInfo.InvariantCulture))];
        return new(fields[0], numbers[..^1], numbers[^1], expected);
    }

    public static PreciseModel Model(Graph graph, Node root, params DoubleDouble[] parameters) =>
        new(new Formula(graph, root, "", [], []), graph.Needed([root]), parameters);

    /// <summary>y − f at one row of variables.</summary>
    public static DoubleDouble Difference(double y, Func<Graph, Node> build, params double[] variables)
    {
        var graph = new Graph();
        return Model(graph, build(graph)).Difference(y, [.. variables.Select(variable => new[] { variable })], 0);
    }

    /// <summary>A formula in the columns x and z.</summary>
    public static Node Build(Graph g, string name)
    {
        Node x = g.Column(0);
        Node z = g.Column(1);
        Node one = g.Constant(1);
        return name switch
        {
            "Add" => g.Add(x, z),
            "Multiply" => g.Multiply(x, z),
            "Divide" => g.Divide(x, z),
            "Power" => g.Power(x, z),
            "Logistic" => g.Divide(one, g.Add(one, g.Apply(ElementaryFunction.Exp, g.Divide(g.Negate(x), z)))),
            "Hill" => g.Divide(one, g.Add(one, g.Power(g.Divide(x, g.Constant(3)), z))),
            "Gaussian" => g.Divide(
                g.Apply(ElementaryFunction.Exp, g.Negate(g.Power(g.Divide(x, z), g.Constant(2)))),
                g.Apply(ElementaryFunction.Sqrt, g.Pi)),
            "Wave" => g.Apply(ElementaryFunction.Sin, g.Divide(g.Multiply(g.Negate(g.Pi), x), z)),
            _ => g.Apply(Enum.Parse<ElementaryFunction>(name), x),
        };
    }

    /// <summary>The relative error over 1 + the condition number, or NaN if there is no result.</summary>
    /// <remarks>
    /// The formula is scaled to about 1, and the first two words of the true value are subtracted inside it. What is
    /// left is small enough for a double-double to show its deep digits.
    /// </remarks>
    public double Error()
    {
        int scale = (int)Expected.Log2;
        Dyadic scaled = Expected with { Exponent = Expected.Exponent - scale };
        double first = Math.ScaleB((double)scaled.At(-50), -50);
        double second = Math.ScaleB((double)(scaled - first).At(-100), -100);
        DoubleDouble difference = Difference(
            0,
            g =>
            {
                Node value = g.Multiply(Build(g, Name), g.Power(g.Constant(2), g.Constant(-scale)));
                return g.Subtract(g.Subtract(value, g.Constant(first)), g.Constant(second));
            },
            Arguments);
        return double.IsNaN(difference.Head) ? double.NaN : (scaled - first - second + difference).Over(scaled) / (1 + Condition);
    }
}

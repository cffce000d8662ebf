using System.Globalization;
using System.Text.RegularExpressions;
using Term = System.Func<NativeLsir.Tests.OracleJet[], NativeLsir.Tests.OracleJet>;

namespace NativeLsir.Tests;

/// <summary>
/// The oracle's own reading of a correct formula, as a function of jets. As in the library, a number stands for the
/// nearest double, and pi for the true π.
/// </summary>
internal sealed partial class OracleFormula
{
    private readonly Queue<string> tokens;
    private readonly string[] names;
    private readonly Term root;

    public OracleFormula(string text, string[] variables, string[] parameters)
    {
        tokens = new Queue<string>(Token().Matches(text).Select(match => match.Value));
        names = [.. variables, .. parameters];
        root = ReadSum();
        if (tokens.Count > 0)
        {
            throw new FormatException($"The oracle cannot read {text} from '{tokens.Peek()}' on.");
        }
    }

    /// <summary>The model in one row, with its derivatives by the parameters.</summary>
    public OracleJet Differentiate(IEnumerable<double> row, OracleNumber[] point) =>
        root([.. row.Select(Constant), .. point.Select((value, j) => OracleJet.Parameter(value, j, point.Length))]);

    public OracleNumber Evaluate(IEnumerable<double> row, double[] point) =>
        root([.. row.Concat(point).Select(Constant)]).Value;

    [GeneratedRegex(@"[\d.]+(e[-+]?\d+)?|\w+|\S")]
    private static partial Regex Token();

    private static OracleJet Constant(double value) => (OracleNumber)value;

    private static Term Combine(string operation, Term left, Term right) =>
        operation switch
        {
            "+" => values => left(values) + right(values),
            "-" => values => left(values) - right(values),
            "*" => values => left(values) * right(values),
            "/" => values => left(values) / right(values),
            _ => values => OracleJet.Power(left(values), right(values)),
        };

    private string? Take(params string[] wanted) =>
        tokens.TryPeek(out string? next) && wanted.Contains(next) ? tokens.Dequeue() : null;

    private Term ReadSum()
    {
        Term sum = ReadProduct();
        while (Take("+", "-") is { } operation)
        {
            sum = Combine(operation, sum, ReadProduct());
        }

        return sum;
    }

    private Term ReadProduct()
    {
        Term product = ReadFactor();
        while (Take("*", "/") is { } operation)
        {
            product = Combine(operation, product, ReadFactor());
        }

        return product;
    }

    private Term ReadFactor()
    {
        if (Take("-") is not null)
        {
            Term operand = ReadFactor();
            return values => -operand(values);
        }

        Term atom = ReadAtom();
        return Take("^") is null ? atom : Combine("^", atom, ReadFactor());
    }

    private Term ReadAtom()
    {
        string token = tokens.Dequeue();
        if (token == "(" || Take("(") is not null)
        {
            Term inner = ReadSum();
            Term? exponent = token == "pow" && Take(",") is not null ? ReadSum() : null;
            _ = Take(")") ?? throw new FormatException("A bracket is not closed.");
            return token == "(" ? inner
                : exponent is not null ? Combine("^", inner, exponent)
                : values => inner(values).Apply(token);
        }

        int index = Array.IndexOf(names, token);
        if (index >= 0)
        {
            return values => values[index];
        }

        OracleJet constant = token == "pi" ? OracleFunctions.Pi : Constant(double.Parse(token, CultureInfo.InvariantCulture));
        return _ => constant;
    }
}

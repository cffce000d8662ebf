using System.Globalization;
using System.Linq.Expressions;
using NativeLsir.Curves.Formulas;

namespace NativeLsir.Tests;

public class RandomFormulaTests
{
    private static readonly ParameterExpression X = Expression.Parameter(typeof(double), "x");
    private static readonly ParameterExpression A = Expression.Parameter(typeof(double), "a");

    private static readonly string[] Fragments =
    [
        "a", "a", "x", "pi", "e", "exp", "pow", "acos(", "pow(", "(", "(", ")", ")", "+", "-", "*", "/", "^", "**", ",", ".", " ", "0", "1", "2.5", "1e", "1e999",
        "`", "'", "\"", "`a`", "=", "[", "−", "×", "\n", "\r", "\0", "\u001B", "\u0301", "\u2028", "\uD835", "\uDC65", "時",
    ];

    /// <summary>How tightly a text binds, from the loosest.</summary>
    private enum Level
    {
        Sum,
        Product,
        Signed,
        Power,
        Operand,
    }

    [Test]
    public void AnyTextGivesAFormulaOrAMessageWithACaret([Values] bool startsValid)
    {
        var random = new Random(1);
        int accepted = 0;
        const int Trials = 5000;
        for (int trial = 0; trial < Trials; trial++)
        {
            string text = startsValid ? Mutate(random, "a+" + Draw(random, 3).Text) : "a" + string.Concat(random.GetItems(Fragments, random.Next(7)));
            try
            {
                Formula formula = FormulaParser.Parse(text, ["x"], ["a"]);
                Assert.That(FormulaParser.NamesIn(text), Does.Contain("a").And.SubsetOf(new[] { "a", "x" }), text);
                Assert.That(formula.Descriptions(), Has.None.Empty, text);
                accepted++;
            }
            catch (ArgumentException error)
            {
                // An index out of range would be an ArgumentException too, but of a derived type.
                Assert.That(error, Is.TypeOf<ArgumentException>(), text);
                Assert.That(error.Message, Does.Match(@"\A(At position \d+ \P{Cc}+\r?\n\P{Cc}+\r?\n +\^|The model never uses \P{Cc}+)\z"), text);
            }
        }

        Assert.That(accepted, Is.InRange(Trials / 20, Trials / 2));
    }

    [Test]
    public void ATreeKeepsItsValueAsAFormulaWithTheFewestBracketsAndAsAnExpression()
    {
        var random = new Random(2);
        int compared = 0;
        for (int trial = 0; trial < 2000; trial++)
        {
            Sample sample = Draw(random, 5);
            var model = Expression.Lambda<Func<double, double, double>>(Expression.Multiply(A, sample.Tree), X, A);
            double x = 0.5 + random.NextDouble();
            double a = 0.5 + random.NextDouble();
            double expected = model.Compile(preferInterpretation: true)(x, a);
            Formula parsed = FormulaParser.Parse($"a*({sample.Text})", ["x"], ["a"]);
            Formula read = ExpressionReader.Read(model, 1);
            Formula reread = FormulaParser.Parse(read.Text.Replace("Math.", "", StringComparison.Ordinal).ToLowerInvariant(), ["x"], ["a"]);

            // A graph does not keep the sign of a zero, which shows only after a division by it.
            if (double.IsFinite(expected) && !DividesByZero(parsed, x, a))
            {
                Assert.That(new[] { parsed, read, reread }.Select(formula => formula.At([x], [a])), Is.All.EqualTo(expected), sample.Text);
                compared++;
            }
        }

        Assert.That(compared, Is.GreaterThan(1400));
    }

    private static bool DividesByZero(Formula formula, double x, double a) =>
        formula.Graph.Nodes.Any(node => node.Operation == Operation.Divide && (formula with { Root = node.Right! }).At([x], [a]) == 0);

    private static string Mutate(Random random, string text)
    {
        int start = random.Next(text.Length + 1);
        int removed = Math.Min(random.Next(3), text.Length - start);
        return text.Remove(start, removed).Insert(start, string.Concat(random.GetItems(Fragments, random.Next(3))));
    }

    private static Sample Draw(Random random, int depth)
    {
        if (depth == 0 || random.Next(8) == 0)
        {
            // No constant is a whole number or a half, so that no power is multiplied out and rounded in another way.
            double number = 3 * random.NextDouble();
            return random.Next(3) switch
            {
                0 => new(X, "x", Level.Operand),
                1 => new(A, "a", Level.Operand),
                _ => new(Expression.Constant(number), number.ToString(CultureInfo.InvariantCulture), Level.Operand),
            };
        }

        Sample left = Draw(random, depth - 1);
        int kind = random.Next(7);
        Sample right = kind < 5 ? Draw(random, depth - 1) : left;
        string function = random.GetItems(["Sin", "Atan", "Tanh", "Abs"], 1)[0];
        return kind switch
        {
            0 => new(Expression.Add(left.Tree, right.Tree), $"{left.Text}+{right.As(Level.Product)}", Level.Sum),
            1 => new(Expression.Subtract(left.Tree, right.Tree), $"{left.Text}-{right.As(Level.Product)}", Level.Sum),
            2 => new(Expression.Multiply(left.Tree, right.Tree), $"{left.As(Level.Product)}*{right.As(Level.Signed)}", Level.Product),
            3 => new(Expression.Divide(left.Tree, right.Tree), $"{left.As(Level.Product)}/{right.As(Level.Signed)}", Level.Product),
            4 => new(Expression.Power(left.Tree, right.Tree), $"{left.As(Level.Operand)}^{right.As(Level.Signed)}", Level.Power),
            5 => new(Expression.Negate(left.Tree), $"-{left.As(Level.Signed)}", Level.Signed),
            _ => new(Expression.Call(typeof(Math).GetMethod(function, [typeof(double)])!, left.Tree), $"{function.ToLowerInvariant()}({left.Text})", Level.Operand),
        };
    }

    private sealed record Sample(Expression Tree, string Text, Level Level)
    {
        public string As(Level needed) => Level >= needed ? Text : $"({Text})";
    }
}

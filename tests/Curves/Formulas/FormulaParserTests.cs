using NativeLsir.Curves.Formulas;

namespace NativeLsir.Tests;

public class FormulaParserTests
{
    // Dyadic values, on which the cases below are exact.
    private const double X = 3;
    private const double A = 2;
    private const double B = 0.5;

    [TestCase("a + b*x", A + (B * X))]
    [TestCase("(a + b)*x", (A + B) * X)]
    [TestCase("a - b - x", A - B - X)]
    [TestCase("a - (b - x)", A - (B - X))]
    [TestCase("x/a/b", X / A / B)]
    [TestCase("x/a*b", X / A * B)]
    [TestCase("-x^2", -9)]
    [TestCase("(-x)^2", 9)]
    [TestCase("-2^2", -4)]
    [TestCase("a^x^a", 512)]
    [TestCase("a**x**a", 512)]
    [TestCase("(a^x)^a", 64)]
    [TestCase("2^-x", 0.125)]
    [TestCase("2^-x*a", 0.25)]
    [TestCase("2^-a^2", 0.0625)]
    [TestCase("a*x^2", 18)]
    [TestCase("a*-b", -1)]
    [TestCase("a - -b + +x", 5.5)]
    [TestCase("--+x", 3)]
    [TestCase("pow(a + 1, x - 1)^2", 81)]
    [TestCase("pow(2,5)", 32)]
    [TestCase("−a × x · b ⋅ 25e−2", -0.75)]
    [TestCase(" a\t*\r\nabs (\u00A0-x ) ", 6)]
    [TestCase("1.", 1)]
    [TestCase(".5", 0.5)]
    [TestCase("0.1", 0.1)]
    [TestCase("1.5E+3", 1500)]
    [TestCase("1e-3", 1e-3)]
    [TestCase("1e-400", 0)]
    [TestCase("1.7976931348623157e308", double.MaxValue)]
    [TestCase("9007199254740993.0000000000000000000001", 9007199254740994)]
    [TestCase("pi", Math.PI)]
    [SetCulture("de-DE")]
    public void OperatorsAndNumbersMeanWhatTheyDoOnPaper(string text, double expected) =>
        Assert.That(FormulaParser.Parse($"{text} + 0*a*b", ["x"], ["a", "b"]).At([X], [A, B]), Is.EqualTo(expected));

    [Test]
    public void EveryFunctionAgreesWithCSharp()
    {
        // Adding zero turns −0 into +0. Wine's C library gives +∞ for log2(−0), where IEEE 754 has −∞ for both.
        (string, Func<double, double>)[] functions =
        [
            ("exp", Math.Exp), ("log", Math.Log), ("ln", Math.Log), ("log10", Math.Log10), ("log2", a => Math.Log2(a + 0.0)), ("sqrt", Math.Sqrt),
            ("sin", Math.Sin), ("cos", Math.Cos), ("tan", Math.Tan), ("asin", Math.Asin), ("acos", Math.Acos), ("atan", Math.Atan),
            ("sinh", Math.Sinh), ("cosh", Math.Cosh), ("tanh", Math.Tanh), ("abs", Math.Abs),
        ];

        // Near 0 and ±1, a careless identity for asin or acos would lose half of the digits or more.
        double[] sizes = [0, 1e-300, 1e-9, 0.3, 0.7, 1 - 1e-9, Math.BitDecrement(1), 1, Math.BitIncrement(1), 2.5, 100];
        foreach ((string name, Func<double, double> function) in functions)
        {
            Formula formula = FormulaParser.Parse($"{name}(a)", [], ["a"]);
            foreach (double a in sizes.Concat(sizes.Select(size => -size)))
            {
                Assert.That(formula.At([], [a]), Is.EqualTo(function(a)).Within(4).Ulps, $"{name}({a})");
            }
        }

        // The values are from mpmath.
        Assert.That(FormulaParser.Parse("erf(a)", [], ["a"]).At([], [0.5]), Is.EqualTo(0.52049987781304654).Within(1e-15));
        Assert.That(FormulaParser.Parse("erfc(a)", [], ["a"]).At([], [0.5]), Is.EqualTo(0.47950012218695346).Within(1e-15));
    }

    // The digits are from mpmath.
    [TestCase("log10(a)", 1000, 3)]
    [TestCase("log2(a)", 32, 5)]
    [TestCase("3*acos(a)/pi", 0.5, 1)]
    [TestCase("6*asin(a)/pi", 0.5, 1)]
    public void DerivedFunctionsHaveNoRoundedConstants(string text, double a, double value)
    {
        Formula formula = FormulaParser.Parse(text, [], ["a"]);
        var model = new NativeLsir.Curves.Precise.PreciseModel(formula, formula.Terms, [a]);
        Assert.That(model.Difference(value, [], 0).Head, Is.EqualTo(0).Within(1e-54));
    }

    [TestCase("`time (s)`*a", "time (s)")]
    [TestCase("\"time (s)\"*a", "time (s)")]
    [TestCase("'it''s'*a", "it's")]
    [TestCase("````*a", "`")]
    [TestCase("`5\" + x`*a", "5\" + x")]
    [TestCase("_τ1*a", "_τ1")]
    [TestCase("e\u0301*a", "e\u0301")]
    [TestCase("𝑥*a", "𝑥")]
    [TestCase("A*a", "A")]
    [TestCase("abs*abs(a)", "abs")]
    [TestCase("`pi`*a", "pi")]
    public void AVariableCanHaveAnyName(string text, string name)
    {
        Assert.That(FormulaParser.Parse(text, ["unused", name], ["a"]).At([7, X], [A]), Is.EqualTo(X * A));
        Assert.That(FormulaParser.NamesIn(text), Is.EqualTo(new[] { name, "a" }));
    }

    [Test]
    public void ADeclaredNameWinsOverPi() => Assert.That(FormulaParser.Parse("2*pi", [], ["pi"]).At([], [5]), Is.EqualTo(10));

    [Test]
    public void NamesAreListedOnceInTheOrderOfUse()
    {
        Assert.That(FormulaParser.NamesIn("b^c*exp(-'t'/pow(tau, b)) + pi*t + a"), Is.EqualTo(new[] { "b", "c", "t", "tau", "a" }));
        Assert.That(FormulaParser.NamesIn("2*pi"), Is.Empty);
    }

    [Test]
    public void AFormulaKeepsItsTextAndItsOwnCopyOfTheNames()
    {
        string[] variables = ["x"];
        string[] parameters = ["b", "a"];
        Formula formula = FormulaParser.Parse(" a - b*x", variables, parameters);
        variables[0] = parameters[0] = "changed";
        Assert.That(formula.Text, Is.EqualTo(" a - b*x"));
        Assert.That(formula.Variables, Is.EqualTo(new[] { "x" }));
        Assert.That(formula.Parameters, Is.EqualTo(new[] { "b", "a" }));
        Assert.That(formula.At([X], [B, A]), Is.EqualTo(A - (B * X)));
    }

    [Test]
    public void TermsAreDescribedAsTheyWereFirstWritten()
    {
        Formula formula = FormulaParser.Parse("(2 +\na)*sqrt(x-x0) / asin(x - x0)", ["x"], ["a", "x0"]);
        string[] terms = ["a", "2 + a", "x", "x0", "x-x0", "sqrt(x-x0)", "(2 + a)*sqrt(x-x0)", "asin(x - x0)", "(2 + a)*sqrt(x-x0) / asin(x - x0)"];
        Assert.That(formula.Descriptions(), Is.EqualTo(terms));
    }

    [Test]
    public void AFlatSumOfTheGreatestLengthIsRead()
    {
        string text = "+a" + string.Concat(Enumerable.Repeat("+x", 4999));
        Assert.That(text, Has.Length.EqualTo(FormulaParser.MaxLength));
        Formula formula = ScalarFormula.OnSmallStack(() => FormulaParser.Parse(text, ["x"], ["a"]));
        Assert.That(formula.At([X], [A]), Is.EqualTo(A + (4999 * X)));
        Assert.That(formula.Root.Describe!(), Does.StartWith("+a+x").And.Contain("...").And.EndWith("+x").And.Length.LessThan(80));
        Assert.That(() => FormulaParser.NamesIn(text + " "), Throws.ArgumentException.With.Message.StartWith("At position 10001 of the formula: It has 10001 characters, and the limit is 10000."));
    }

    [TestCase("(", ")", 101)]
    [TestCase("abs(", ")", 404)]
    [TestCase("pow(1,", ")", 604)]
    [TestCase("0+1*(", ")", 505)]
    [TestCase("-", "", 101)]
    [TestCase("a^", "", 202)]
    public void NestingIsLimited(string before, string after, int position)
    {
        Formula Parse(int levels) => ScalarFormula.OnSmallStack(() =>
            FormulaParser.Parse(string.Concat([.. Enumerable.Repeat(before, levels), "a", .. Enumerable.Repeat(after, levels)]), [], ["a"]));

        Assert.That(Parse(FormulaParser.MaxDepth).At([], [1]), Is.EqualTo(1));
        foreach (int levels in new[] { FormulaParser.MaxDepth + 1, 1400 })
        {
            Assert.That(() => Parse(levels), Throws.ArgumentException.With.Message.StartWith($"At position {position} ").And.Message.Contains("more than 100 levels"));
        }
    }

    [Test]
    public void TheNumberOfParametersIsLimited()
    {
        string[] names = [.. Enumerable.Range(0, Graph.MaxParameters + 1).Select(j => $"p{j}")];
        Assert.That(FormulaParser.Parse(string.Join('+', names[1..]), [], names[1..]).Root.Parameters, Is.EqualTo(UInt128.MaxValue));
        Assert.That(() => FormulaParser.Parse(string.Join('+', names), [], names), Throws.ArgumentException.With.Message.Contains("129 parameters, and the limit is 128"));
    }
}

using NativeLsir.Curves.Formulas;

namespace NativeLsir.Tests;

public class FormulaMistakeTests
{
    [TestCase("", 1, "It is empty")]
    [TestCase("   ", 1, "It is empty")]
    [TestCase("a + ", 4, "missing after '+'")]
    [TestCase("*a", 1, "missing before '*'")]
    [TestCase("a * * x", 5, "missing before '*'")]
    [TestCase("a*exp()", 7, "missing before ')'")]
    [TestCase("a+2x", 4, "between '2' and 'x'. Write * for a product")]
    [TestCase("2exp(a)", 2, "between '2' and 'exp'")]
    [TestCase("a*1e+", 4, "between '1' and 'e'")]
    [TestCase("(a)(x)", 4, "between ')' and '('")]
    [TestCase("`a`(x)", 4, "between 'a' and '('")]
    [TestCase("pow(a x)", 7, "between 'a' and 'x'")]
    [TestCase("a(x+1)", 1, "'a' is not a function. For a product, write * before the bracket")]
    [TestCase("a*gamma(x)", 3, "The functions are exp, log, ln, log10, log2, sqrt, sin, cos, tan, asin, acos, atan, sinh, cosh, tanh, erf, erfc, abs, pow.")]
    [TestCase("a*Exp(x)", 3, "Did you mean 'exp'?")]
    [TestCase("a*sin x", 7, "needs brackets, as in sin(x)")]
    [TestCase("a*(x+(1)", 3, "'(' is never closed")]
    [TestCase("a*exp(x", 6, "'(' is never closed")]
    [TestCase("a*x)", 4, "')' has no '('")]
    [TestCase("1,5*a", 2, "Write decimals with a point")]
    [TestCase("exp(1,5*a)", 6, "'exp' takes one argument. Write decimals with a point")]
    [TestCase("log(a, 2)", 6, "'log' takes one argument.")]
    [TestCase("pow(a)", 6, "'pow' takes two arguments.")]
    [TestCase("pow(a,1,5)", 8, "'pow' takes two arguments. Write decimals with a point")]
    [TestCase("a, x", 2, "A comma can only separate")]
    [TestCase("y = a*x", 3, "only the right-hand side")]
    [TestCase("f(x) = a*x", 6, "only the right-hand side")]
    [TestCase("y ~ a*x", 3, "only the right-hand side")]
    [TestCase("a*1e999", 3, "1e999 is too large")]
    [TestCase("a*1.2.3", 6, "only one decimal point")]
    [TestCase("a*`x", 3, "never closed")]
    [TestCase("a*'x''", 3, "never closed")]
    [TestCase("a*``", 3, "cannot be empty")]
    [TestCase("a*exp[x]", 6, "Use round brackets")]
    [TestCase("a*x²", 4, "Write a power as x^2")]
    [TestCase("a–x", 2, "(U+2013) is not allowed. It is a dash")]
    [TestCase("Math.Exp(a)", 5, "Write exp(x) for Math.Exp(x)")]
    [TestCase("a%x", 2, "'%' is not allowed")]
    public void AMistakeOfSyntaxIsShownInItsPlace(string text, int position, string problem)
    {
        string message = AssertShown(text, position, problem);
        Assert.That(() => FormulaParser.NamesIn(text), Throws.ArgumentException.With.Message.EqualTo(message));
    }

    [TestCase("a*t", 3, "The name 't' is unknown. Variables: 'x'. Parameters: 'a'.")]
    [TestCase("a*X", 3, "Did you mean 'x'?")]
    [TestCase("a*PI", 3, "Did you mean 'pi'?")]
    [TestCase("a*π", 3, "Write pi")]
    [TestCase("a*'pi'", 3, "without quotes")]
    [TestCase("a*e^x", 3, "Write exp(x)")]
    [TestCase("a*exp-x", 3, "needs brackets")]
    public void AnUnknownNameIsShownInItsPlace(string text, int position, string problem) => AssertShown(text, position, problem);

    [Test]
    public void TheCaretStaysUnderItsPlaceAmongUnusualCharacters()
    {
        Assert.That(Lines("a\r\n+\t\u2028?")[1..], Is.EqualTo(new[] { "  a  +  ?", "        ^" }));
        Assert.That(Lines("`\u001B\u202E\0` ?")[1..], Is.EqualTo(new[] { "  `\uFFFD\uFFFD\uFFFD` ?", "        ^" }));
        Assert.That(Lines("a\u200B")[0], Does.Contain("U+200B"));
        Assert.That(Lines("時間+?")[2], Is.EqualTo("       ^"));
        Assert.That(Lines("e\u0301+?")[2], Is.EqualTo("    ^"));
        Assert.That(Lines("𝑥+?")[2], Is.EqualTo("    ^"));
        Assert.That(Lines("𝑥+?")[0], Does.StartWith("At position 3 "));
    }

    [Test]
    public void WhatIsLongIsShownInPart()
    {
        string sum = string.Concat(Enumerable.Repeat("a+", 500));
        string[] lines = Lines($"{sum}?{sum}");
        Assert.That(lines[0], Does.StartWith("At position 1001 "));
        Assert.That(lines[1], Does.StartWith("  ...").And.EndWith("...").And.Length.LessThanOrEqualTo(80));
        Assert.That(lines[1][lines[2].Length - 1], Is.EqualTo('?'));
        Assert.That(Lines(new string('z', 5000))[0], Has.Length.LessThan(200));

        string[] columns = [.. Enumerable.Range(0, 1000).Select(k => $"x{k}")];
        Assert.That(() => FormulaParser.Parse("a*t", columns, ["a"]), Throws.ArgumentException.With.Message.Contains("'x19' and 980 more"));
    }

    [Test]
    public void BadDeclarationsAreRefused()
    {
        (string[] Variables, string[] Parameters, string Problem)[] cases =
        [
            (["x"], [], "no parameters"),
            (["x", null!], ["a"], "variable 1 (counting from 0) is null or empty"),
            (["x"], ["", "a"], "parameter 0 (counting from 0) is null or empty"),
            (["x", "x"], ["a"], "'x' is declared twice as a variable"),
            (["x"], ["a", "a"], "'a' is declared twice as a parameter"),
            (["x"], ["a", "x"], "'x' is declared as both a variable and a parameter"),
            (["x"], ["a", "b"], "never uses the parameter 'b'"),
            (["x"], ["a", "exp"], "never uses the parameter 'exp'"),
        ];
        foreach ((string[] variables, string[] parameters, string problem) in cases)
        {
            Assert.That(() => FormulaParser.Parse("a*exp(x)", variables, parameters), Throws.ArgumentException.With.Message.Contains(problem));
        }

        Assert.That(() => FormulaParser.Parse(null!, [], ["a"]), Throws.ArgumentNullException.With.Message.Contains("formula"));
        Assert.That(() => FormulaParser.Parse("a", null!, ["a"]), Throws.ArgumentNullException.With.Message.Contains("variables"));
        Assert.That(() => FormulaParser.Parse("a", [], null!), Throws.ArgumentNullException.With.Message.Contains("parameters"));
        Assert.That(() => FormulaParser.NamesIn(null!), Throws.ArgumentNullException);
    }

    private static string AssertShown(string text, int position, string problem)
    {
        string[] lines = Lines(text);
        Assert.That(lines[0], Does.StartWith($"At position {position} of the formula: ").And.Contain(problem));
        Assert.That(lines[1..], Is.EqualTo(new[] { "  " + text, new string(' ', position + 1) + "^" }));
        return string.Join(Environment.NewLine, lines);
    }

    private static string[] Lines(string text) => Assert.Throws<ArgumentException>(() => FormulaParser.Parse(text, ["x"], ["a"]))!.Message.Split(Environment.NewLine);
}

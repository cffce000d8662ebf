using System.Linq.Expressions;
using NativeLsir.Curves.Formulas;
using Model = System.Linq.Expressions.Expression<System.Func<double, double, double>>;

namespace NativeLsir.Tests;

public class ExpressionReaderTests
{
    private static readonly ParameterExpression A = Expression.Parameter(typeof(double), "a");
    private static readonly double[] Shared = [1.5, 2.5];

    private static double Failing => throw new InvalidOperationException("Not calibrated.");

    [Test]
    public void OperatorsMethodsAndCapturedValuesAgreeWithCSharp()
    {
        int whole = 3;
        float single = 0.1f;
        decimal money = 1.1m;
        long? optional = 7;
        double[][] jagged = [[1], [2, 3]];
        double[,] table = { { 1, 2 }, { 3, 4 } };
        var settings = new Settings { Rate = 0.25 };
        Model[] models =
        [
            (x, a) => (a - (x - 2)) / -(a * x) * +x,
            (x, a) => checked(-a + (x * whole) - 1),
            (x, a) => (a * whole) + single + (double)money + (double)optional + optional.Value,
            (x, a) => (a * Shared[1]) + jagged[1][0] + table[1, 0] + Shared.Length + settings.Rate,
            (x, a) => Math.Exp(a) + Math.Log(x) + Math.Sqrt(a) + Math.Abs(-x),
            (x, a) => Math.Log10(a) + (2 * Math.Log2(x)) + Math.Log(a, x),
            (x, a) => Math.Sin(a) + (2 * Math.Cos(a)) + (3 * Math.Tan(a)),
            (x, a) => Math.Asin(a) + (2 * Math.Acos(a)) + (3 * Math.Atan(a)),
            (x, a) => Math.Sinh(a) + (2 * Math.Cosh(a)) + (3 * Math.Tanh(a)),
            (x, a) => Math.Pow(x, a) + Math.Pow(a, 3) + double.Pow(a, -0.5),
            (x, a) => double.Exp(a) + double.Exp2(x) + double.Exp10(a) + double.Log(x, 3),
        ];
        foreach (Model model in models)
        {
            Assert.That(ExpressionReader.Read(model, 1).At([1.7], [0.6]), Is.EqualTo(model.Compile()(1.7, 0.6)).Within(8).Ulps, model.ToString());
        }
    }

    [Test]
    public void ArgumentsAreSplitIntoVariablesAndParameters()
    {
        Expression<Func<double, double, double, double, double>> model = (t, unused, a, tau) => a * Math.Exp(-t / tau);
        Formula formula = ExpressionReader.Read(model, 2);
        Assert.That(formula.Variables, Is.EqualTo(new[] { "t", "unused" }));
        Assert.That(formula.Parameters, Is.EqualTo(new[] { "a", "tau" }));
        Assert.That(formula.At([1, 9], [3, 2]), Is.EqualTo(3 * Math.Exp(-0.5)));
        Assert.That(() => ExpressionReader.Read(model, 1), Refuses("never uses the parameter 'unused'"));
        Assert.That(() => ExpressionReader.Read(model, 4), Refuses("no parameters"));
        Assert.That(() => ExpressionReader.Read(model, 5), Refuses("takes 4 arguments"));
        Assert.That(() => ExpressionReader.Read(model, -1), Refuses("takes 4 arguments"));
        Assert.That(() => ExpressionReader.Read((int n, double a) => n * a, 1), Refuses("'n' must be a double, not Int32"));
        Assert.That(() => ExpressionReader.Read((double a) => (float)a, 0), Refuses("must give a double, not Single"));
        Assert.That(() => ExpressionReader.Read(null!, 0), Throws.ArgumentNullException);

        ParameterExpression unnamed = Expression.Parameter(typeof(double));
        Assert.That(ExpressionReader.Read(Expression.Lambda(unnamed, unnamed), 0).Parameters, Is.EqualTo(new[] { "arg0" }));
        Assert.That(() => ReadBody(Expression.Add(A, unnamed)), Refuses("an argument of another expression"));
    }

    [Test]
    public void ACapturedValueIsReadWhenTheModelIsMade()
    {
        var settings = new Settings { Rate = 2 };
        Formula formula = Read((x, a) => a * settings.Rate);
        settings.Rate = 100;
        Assert.That(formula.At([0], [3]), Is.EqualTo(6));
    }

    [Test]
    public void PiIsTheDoubleThatCSharpGives() => Assert.That(Read((x, a) => a * Math.PI).Root.Right!.Value, Is.EqualTo(new DoubleDouble(Math.PI, 0)));

    [Test]
    [SetCulture("de-DE")]
    public void TermsAreDescribedAsSourceCode()
    {
        var settings = new Settings { Rate = 2 };
        int k = 1;
        Formula formula = Read((x, a) => (0.5 + a) * Math.Sqrt(x - settings.Rate));
        Assert.That(formula.Descriptions(), Is.EqualTo(new[] { "a", "0.5 + a", "x", "x - settings.Rate", "Math.Sqrt(x - settings.Rate)", "(0.5 + a) * Math.Sqrt(x - settings.Rate)" }));
        Assert.That(Read((x, a) => a - (x - k) - (-(a * x) / Shared[k])).Text, Is.EqualTo("a - (x - k) - -(a * x) / ExpressionReaderTests.Shared[k]"));
    }

    [Test]
    public void AnythingElseIsRefusedByName()
    {
        int whole = 3;
        Func<double, double> function = Math.Exp;
        (Model, string)[] cases =
        [
            ((x, a) => x > 0 ? a : 0, "a conditional (?:), which it has at its start"),
            ((x, a) => a * Math.Max(x, 0), "the method Math.Max, which it has after 'a *'"),
            ((x, a) => Math.Cbrt(a), "the method Math.Cbrt"),
            ((x, a) => Exp(a), "the method ExpressionReaderTests.Exp"),
            ((x, a) => a * x.CompareTo(1.0), "the method Double.CompareTo"),
            ((x, a) => function(a), "a call of a delegate"),
            ((x, a) => a % x, "the operation Modulo on Double"),
            ((x, a) => a * (whole / 2), "the operation Divide on Int32"),
            ((x, a) => a * (float)x, "a conversion to Single"),
            ((x, a) => a * Shared[(int)x], "a conversion to Int32"),
        ];
        foreach ((Model model, string problem) in cases)
        {
            Assert.That(() => Read(model), Refuses($"cannot use {problem}").And.Message.Contains("It can use +, -, * and /"));
        }
    }

    [Test]
    public void ACapturedValueMustBeAFiniteNumber()
    {
        Settings? missing = null;
        double? absent = null;
        double undefined = double.NaN;
        char letter = 'c';
        Assert.That(() => Read((x, a) => a * missing!.Rate), Refuses("'missing', which is null"));
        Assert.That(() => Read((x, a) => a * (double)absent!), Refuses("'absent', which is null"));
        Assert.That(() => Read((x, a) => a * undefined), Refuses("'undefined', which is NaN"));
        Assert.That(() => Read((x, a) => a * letter), Refuses("'letter', which is of type Char"));
        Assert.That(() => Read((x, a) => a * Shared[2]), Refuses("has no element [2]"));
        Assert.That(() => Read((x, a) => a * Failing), Refuses("Failing': Not calibrated.").And.InnerException.TypeOf<InvalidOperationException>());
    }

    [Test]
    public void ALongSumIsReadUpToTheLimitOnSize()
    {
        Formula formula = ReadBody(Repeat(4999, sum => Expression.Add(sum, A)));
        Assert.That(formula.At([], [2]), Is.EqualTo(10_000));
        Assert.That(formula.Root.Describe!(), Does.StartWith("a + a").And.Length.LessThan(80));
        Assert.That(() => ReadBody(Repeat(5000, sum => Expression.Add(sum, A))), Refuses("more than 10000 operations"));

        // These 61 objects stand for 2⁶⁰ terms.
        Assert.That(() => ReadBody(Repeat(60, sum => Expression.Add(sum, sum))), Refuses("more than 10000 operations"));
    }

    [Test]
    public void NestingIsLimited()
    {
        Func<Expression, Expression>[] levels =
        [
            Expression.Negate,
            Expression.UnaryPlus,
            inner => Expression.Convert(inner, typeof(double)),
            inner => Expression.Power(inner, A),
            inner => Expression.Multiply(Expression.Add(inner, Expression.Constant(0.0)), A),
            inner => Expression.Multiply(A, Expression.Add(Expression.Constant(0.0), inner)),
        ];
        foreach (Func<Expression, Expression> level in levels)
        {
            Assert.That(ReadBody(Repeat(FormulaParser.MaxDepth, level)).At([], [1]), Is.EqualTo(1));
            Assert.That(() => ReadBody(Repeat(FormulaParser.MaxDepth + 1, level)), Refuses("more than 100 levels"));
            Assert.That(() => ReadBody(Repeat(20_000, level)), Refuses("more than 100 levels"));
        }

        Expression chain = Enumerable.Range(0, 20_000).Aggregate((Expression)Expression.Constant(new Settings()), (owner, _) => Expression.Property(owner, nameof(Settings.Self)));
        Assert.That(() => ReadBody(Expression.Property(chain, nameof(Settings.Rate))), Refuses("more than 100 levels"));
    }

    private static double Exp(double x) => x;

    private static Formula Read(Model model) => ExpressionReader.Read(model, 1);

    private static Formula ReadBody(Expression body) => ScalarFormula.OnSmallStack(() => ExpressionReader.Read(Expression.Lambda(body, A), 0));

    private static Expression Repeat(int count, Func<Expression, Expression> wrap) => Enumerable.Range(0, count).Aggregate((Expression)A, (inner, _) => wrap(inner));

    private static NUnit.Framework.Constraints.ContainsConstraint Refuses(string problem) => Throws.ArgumentException.With.Message.Contains(problem);

    private sealed class Settings
    {
        public double Rate { get; set; }

        public Settings Self => this;
    }
}

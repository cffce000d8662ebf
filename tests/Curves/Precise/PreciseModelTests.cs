using CsCheck;
using NativeLsir.Curves.Formulas;
using NativeLsir.Curves.Functions;
using NativeLsir.Curves.Precise;
using static NativeLsir.Tests.PreciseCase;

namespace NativeLsir.Tests;

public class PreciseModelTests
{
    private const double Infinity = double.PositiveInfinity;

    private static readonly DoubleDouble Zero = 0;

    private static readonly double[] Edges = [0, -0.0, Infinity, -Infinity, double.NaN, 1, -1, 0.5, -0.5, 2, -2, 3, -3];

    private static readonly PreciseCase[] References = [.. PreciseReferences.Table.Split('\n', StringSplitOptions.TrimEntries).Select(Parse)];

    private static IEnumerable<string> Names => References.Select(reference => reference.Name).Distinct();

    [TestCaseSource(nameof(Names))]
    public void AgreesWithMpmath(string name)
    {
        foreach (PreciseCase reference in References.Where(reference => reference.Name == name))
        {
            Assert.That(reference.Error(), Is.InRange(0, PreciseModel.Roundoff), string.Join(", ", reference.Arguments));
        }
    }

    [Test]
    public void EveryFunctionHasReferences() =>
        Assert.That(Names, Is.SupersetOf(Enum.GetValues<ElementaryFunction>().Where(f => f <= ElementaryFunction.Abs).Select(f => f.ToString())));

    [Test]
    public void ArithmeticHasTheSpecialCasesOfDouble()
    {
        foreach ((double x, double z) in Edges.SelectMany(x => Edges.Select(z => (x, z))))
        {
            AssertRoundsTo(x + z, "Add", x, z);
            AssertRoundsTo(x * z, "Multiply", x, z);
            AssertRoundsTo(x / z, "Divide", x, z);
            AssertRoundsTo(Math.Pow(x, z), "Power", x, z);
        }
    }

    [Test]
    public void FunctionsHaveTheSpecialCasesOfDouble()
    {
        (string Name, Func<double, double> InDouble)[] functions =
        [
            ("Sqrt", Math.Sqrt), ("Exp", Math.Exp), ("Log", Math.Log), ("Sin", Math.Sin), ("Cos", Math.Cos), ("Tan", Math.Tan),
            ("Atan", Math.Atan), ("Sinh", Math.Sinh), ("Cosh", Math.Cosh), ("Tanh", Math.Tanh), ("Abs", Math.Abs),
        ];
        foreach ((string name, Func<double, double> inDouble) in functions)
        {
            Array.ForEach(Edges, x => AssertRoundsTo(inDouble(x), name, x));
        }
    }

    [TestCase(0.0, "Erf", 0, 0)]
    [TestCase(-0.0, "Erf", -0.0, 0)]
    [TestCase(1, "Erf", Infinity, 0)]
    [TestCase(-1, "Erf", -1e300, 0)]
    [TestCase(double.NaN, "Erf", double.NaN, 0)]
    [TestCase(0, "Erfc", 1e300, 0)]
    [TestCase(0, "Erfc", Infinity, 0)]
    [TestCase(2, "Erfc", -Infinity, 0)]
    [TestCase(double.NaN, "Erfc", double.NaN, 0)]
    [TestCase(0, "Exp", -1e9, 0)]
    [TestCase(Infinity, "Exp", 1e300, 0)]
    [TestCase(-Infinity, "Sinh", -1e9, 0)]
    [TestCase(0, "Logistic", -1e6, 1)]
    [TestCase(1, "Logistic", 7e5, 1)]
    [TestCase(1, "Hill", 0, 0.7)]
    [TestCase(0, "Hill", 0, -0.7)]
    [TestCase(Infinity, "Power", -3, 1e300)]
    [TestCase(-Infinity, "Power", -3, 2147483647)]
    [TestCase(-0.0, "Power", -3, -4294967297)]
    [TestCase(1, "Power", -1, 1e300)]
    [TestCase(double.NaN, "Sin", 1e56, 0)]
    public void ReachesItsLimits(double expected, string name, double x, double z) => AssertRoundsTo(expected, name, x, z);

    [TestCase(7, "Divide", 21, 3)]
    [TestCase(1234567, "Sqrt", 1234567.0 * 1234567, 0)]
    [TestCase(1, "Exp", 0, 0)]
    [TestCase(0, "Log", 1, 0)]
    [TestCase(1, "Cos", 0, 0)]
    [TestCase(27, "Power", 9, 1.5)]
    [TestCase(-243, "Power", -3, 5)]
    [TestCase(0, "Wave", 21, 3)]
    [TestCase(1, "Wave", 3, 2)]
    [TestCase(double.Epsilon, "Abs", -double.Epsilon, 0)]
    [TestCase(double.MaxValue, "Abs", double.MaxValue, 0)]
    public void AnExactFitGivesZero(double y, string name, double x, double z) =>
        Assert.That(Difference(y, g => Build(g, name), x, z), Is.EqualTo(Zero));

    [Test]
    public void ProductsOfFourDoublesAreExactInAnyOrder() =>
        Gen.Double[-1e6, 1e6].Array[4].ForAll(2000, x => Zero == Difference(
            0,
            g => g.Subtract(
                g.Multiply(g.Multiply(g.Column(0), g.Column(1)), g.Multiply(g.Column(2), g.Column(3))),
                g.Multiply(g.Multiply(g.Multiply(g.Column(3), g.Column(0)), g.Column(2)), g.Column(1))),
            x));

    [Test]
    public void TheResidualOfARoundedPolynomialIsCorrectToDoubleDouble() =>
        Gen.Select(Gen.Long[-(1L << 53), 1L << 53], Gen.Int[-70, -40], (digits, exponent) => Math.ScaleB(digits, exponent)).Array[4].ForAll(2000, v =>
        {
            double y = (((v[0] * v[3]) + v[1]) * v[3]) + v[2];
            Dyadic exact = y - (((((Dyadic)v[0] * v[3]) + v[1]) * v[3]) + v[2]);
            DoubleDouble difference = Difference(
                y,
                g => g.Add(g.Multiply(g.Add(g.Multiply(g.Column(0), g.Column(3)), g.Column(1)), g.Column(3)), g.Column(2)),
                v);
            return (exact - difference).Over(exact) <= Math.ScaleB(1, -106);
        });

    [Test]
    public void AModelPassesThroughTheLogarithmOfZero() =>
        Assert.That(Difference(0, g => g.Apply(ElementaryFunction.Exp, Build(g, "Log")), 0), Is.EqualTo(Zero));

    [TestCase("Exp", 710)]
    [TestCase("Log", 0)]
    public void ADifferenceBeyondTheRangeOfDoubleIsNaN(string name, double x) =>
        Assert.That(Difference(0, g => Build(g, name), x).Head, Is.NaN);

    [Test]
    public void ParametersKeepTheirTailsAndRowsAreIndependent()
    {
        var g = new Graph();
        Node slope = g.Multiply(g.Parameter(1), g.Constant(2));
        PreciseModel model = Model(g, g.Add(g.Parameter(0), g.Multiply(slope, g.Column(1))), 5, new DoubleDouble(1, 1e-40));
        double[][] columns = [[], [4, double.NaN, -1]];
        Assert.That(model.Difference(13, columns, 0), Is.EqualTo((DoubleDouble)(-8 * 1e-40)));
        Assert.That(model.Difference(0, columns, 1).Head, Is.NaN);
        Assert.That(model.Difference(4, columns, 2), Is.EqualTo(new DoubleDouble(1, 2 * 1e-40)));
    }

    [Test]
    public void AModelNeedNotVary()
    {
        var g = new Graph();
        Assert.That(Model(g, g.Pi).Difference(0, [], 0), Is.EqualTo(-g.Pi.Value));
    }

    [Test]
    public void ATermOfADerivativeIsRefused() =>
        Assert.That(() => Difference(0, g => Build(g, "Sign"), 1), Throws.ArgumentException.With.Message.Contains("Sign"));

    /// <summary>Compares f and 1/f, which between them tell zeros and infinities apart, with their signs.</summary>
    private static void AssertRoundsTo(double expected, string name, double x, double z = 0)
    {
        // Difference gives NaN for an infinity, so both are seen through atan.
        double angle = -Difference(0, g => g.Apply(ElementaryFunction.Atan, Build(g, name)), x, z).Head;
        double inverse = -Difference(0, g => g.Apply(ElementaryFunction.Atan, g.Divide(g.Constant(1), Build(g, name))), x, z).Head;
        Assert.That(angle, Is.EqualTo(Math.Atan(expected)).Within(1e-15), $"{name}({x}, {z})");
        Assert.That(inverse, Is.EqualTo(Math.Atan(1 / expected)).Within(1e-15), $"1/{name}({x}, {z})");
    }
}

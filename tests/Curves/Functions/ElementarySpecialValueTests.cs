using NativeLsir.Curves.Functions;
using static NativeLsir.Curves.Functions.ElementaryFunction;

namespace NativeLsir.Tests;

/// <summary>Zeros, infinities and NaN, and that no lane affects another.</summary>
public class ElementarySpecialValueTests
{
    private const double Infinity = double.PositiveInfinity;
    private const double NaN = double.NaN;

    private static readonly double[] Specials = [0.0, -0.0, Infinity, -Infinity, NaN];

    // The values at the special arguments, in their order.
    private static readonly Dictionary<ElementaryFunction, double[]> AtSpecials = new()
    {
        [Sqrt] = [0.0, -0.0, Infinity, NaN, NaN],
        [Exp] = [1, 1, Infinity, 0, NaN],
        [ElementaryFunction.Log] = [-Infinity, -Infinity, Infinity, NaN, NaN],
        [Sin] = [0.0, -0.0, NaN, NaN, NaN],
        [Cos] = [1, 1, NaN, NaN, NaN],
        [Tan] = [0.0, -0.0, NaN, NaN, NaN],
        [Atan] = [0.0, -0.0, Math.PI / 2, -Math.PI / 2, NaN],
        [Sinh] = [0.0, -0.0, Infinity, -Infinity, NaN],
        [Cosh] = [1, 1, Infinity, Infinity, NaN],
        [Tanh] = [0.0, -0.0, 1, -1, NaN],
        [Erf] = [0.0, -0.0, 1, -1, NaN],
        [Erfc] = [1, 1, 0, 2, NaN],
        [Abs] = [0, 0, Infinity, Infinity, NaN],
        [Sign] = [0.0, -0.0, 1, -1, NaN],
        [Impulse] = [Infinity, Infinity, 0, 0, NaN],
    };

    [Test]
    public void SpecialArgumentsGiveTheValuesOfC([Values(0, 1, -Infinity, NaN)] double strayTail)
    {
        DoubleDouble[] x = [.. Specials.Select(head => WithStrayTail(head, strayTail))];
        foreach (ElementaryFunction function in Enum.GetValues<ElementaryFunction>())
        {
            IEnumerable<string> expected = AtSpecials[function].Select(Text);
            Assert.That(Specials.Select(head => Text(ScalarFunctions.Apply(function, head))), Is.EqualTo(expected), $"{function}");
            foreach (LaneRunner runner in LaneRunner.All())
            {
                DoubleDouble[] results = runner.Apply(function, x);
                Assert.That(results.Select(result => Text(result.Head)), Is.EqualTo(expected), $"{function}, {runner}");
                IEnumerable<DoubleDouble> exact = results.Where(result => Math.Abs(result.Head) != Math.PI / 2);
                Assert.That(exact.Select(result => result.Tail), Is.All.Zero, $"{function}, {runner}");
            }
        }
    }

    [Test]
    public void ArgumentsOutsideTheDomainGiveNaN()
    {
        DoubleDouble[] negative = [-double.Epsilon, -1e-300, new(-1, 1e-20), -double.MaxValue];
        DoubleDouble[] beyondReduction = [Math.ScaleB(1, 100), new(-1e40, 1), double.MaxValue];
        DoubleDouble[] results =
        [
            .. LaneRunner.All().SelectMany(runner => new[] { ElementaryFunction.Log, Sqrt }.SelectMany(function => runner.Apply(function, negative))),
            .. LaneRunner.Widths(twoWords: true).SelectMany(runner => new[] { Sin, Cos, Tan }.SelectMany(function => runner.Apply(function, beyondReduction))),
        ];
        Assert.That(results, Is.All.EqualTo(new DoubleDouble(NaN, 0)));
    }

    [Test]
    public void SpecialPowersAreThoseOfC([Values(0, 1, -Infinity, NaN)] double strayTail)
    {
        double[] sizes = [double.Epsilon, 0.5, 1, 2, 2.5, 3, (1L << 52) + 1, 1L << 53, 1e300];
        double[] values = [.. Specials, .. sizes, .. sizes.Select(size => -size)];
        DoubleDouble[] operands = [.. values.Select(head => WithStrayTail(head, strayTail))];
        foreach (LaneRunner runner in LaneRunner.All())
        {
            DoubleDouble[][] byRadix = [.. operands.Select(a => runner.Power([a], operands))];
            DoubleDouble[][] byExponent = [.. operands.Select(b => runner.Power(operands, [b]))];
            List<string> wrong = [];
            for (int i = 0; i < values.Length; i++)
            {
                for (int j = 0; j < values.Length; j++)
                {
                    DoubleDouble result = byRadix[i][j];
                    double expected = Math.Pow(values[i], values[j]);
                    bool isExact = !double.IsFinite(expected) || expected == 0 || Math.Abs(values[i]) == 1 || values[j] == 0;
                    bool isRight = isExact ? Text(result.Head) == Text(expected) && result.Tail == 0 : Math.Abs((result.Head / expected) - 1) < 1e-12;
                    if (!isRight || result != byExponent[j][i])
                    {
                        wrong.Add($"{values[i]}^{values[j]} gave {result} and {byExponent[j][i]}");
                    }
                }
            }

            Assert.That(wrong, Is.Empty, $"{runner}");
        }
    }

    [Test]
    public void TheTailOfAnExponentDecidesWhetherItIsWholeOrOdd()
    {
        DoubleDouble[] exponents = [new(1e20, 1), new(1e20, -2), new(1e20, 0.5), new(3, 1e-20)];
        foreach (LaneRunner runner in LaneRunner.Widths(twoWords: true))
        {
            Assert.That(runner.Power([-1], exponents), Is.EqualTo(new DoubleDouble[] { -1, 1, NaN, NaN }), $"{runner}");
        }
    }

    [Test]
    public void ALaneDoesNotDependOnItsNeighbours()
    {
        foreach (LaneRunner runner in LaneRunner.All())
        {
            foreach (ElementaryFunction function in Enum.GetValues<ElementaryFunction>())
            {
                DoubleDouble[] ordinary = new FunctionArguments(runner.HasTwoWords, seed: 4).For(function);
                DoubleDouble[] x = [.. ordinary.Where((_, i) => i % 20 == 0), .. Specials.Select(head => (DoubleDouble)head), 1e15, -1e200];
                new Random(5).Shuffle(x);
                IEnumerable<DoubleDouble> alone = x.Select(argument => runner.Apply(function, [argument])[0]);
                Assert.That(runner.Apply(function, x), Is.EqualTo(alone), $"{function}, {runner}");
            }
        }
    }

    private static DoubleDouble WithStrayTail(double head, double tail) => new(head, double.IsFinite(head) ? 0 : tail);

    /// <summary>Tells the two zeros apart, but not one NaN from another.</summary>
    private static string Text(double value) => value.ToString("R", System.Globalization.CultureInfo.InvariantCulture);
}

using NativeLsir.Curves.Functions;
using static NativeLsir.Curves.Functions.ElementaryFunction;

namespace NativeLsir.Tests;

/// <summary>Seeded finite, nonzero arguments over each function's whole range, and crowded where it is hard.</summary>
internal sealed class FunctionArguments(bool twoWords, int seed)
{
    private const int PerRegion = 150;

    private readonly Random random = new(seed);

    public DoubleDouble[] For(ElementaryFunction function)
    {
        bool isCircular = function is Sin or Cos or Tan;
        IEnumerable<DoubleDouble> hard = function switch
        {
            Exp => [.. Uniform(0, 750), .. Uniform(660, 750), .. Near(() => Pick(709.782712893384, 745.1332191019411, 746, 711)), .. Near(() => Halves(2000) * Math.Log(2) / 256)],
            ElementaryFunction.Log or Sqrt => [.. Uniform(0.5, 2), .. Near(() => 1), .. Near(() => Pick(1e-300, 1e-270, Math.Sqrt(2), Math.Sqrt(0.5))), .. Near(() => 256 / (181 + Halves(180)))],
            Sin or Cos or Tan => [.. Binades(0, 45), .. Near(() => random.Next(1, 9) * Math.PI / 2), .. Near(() => random.Next(1, 1 << 30) * Math.PI / 2), .. Near(() => Halves(600) * Math.PI / 256)],
            Atan => [.. Binades(0, 140), .. Near(() => 1), .. Near(() => Halves(64) / 64), .. Near(() => 64 / Halves(64))],
            Sinh or Cosh or Tanh => [.. Uniform(0, 1.5), .. Uniform(0, 45), .. Uniform(700, 712), .. Near(() => Pick(1, 40, 710.4758600739439))],
            Erf or Erfc => [.. Uniform(0, 1), .. Uniform(0, 29), .. Uniform(25, 28), .. Near(() => 0.5), .. Near(() => Halves(224) / 8)],
            _ => [],
        };
        DoubleDouble[] all =
        [
            .. hard, .. Uniform(0, 8), .. Binades(-60, 4), .. Binades(-1074, -960),
            .. Binades(-1074, isCircular && twoWords ? 100 : 1024),
            double.Epsilon, 1, 2, isCircular && twoWords ? 1e30 : double.MaxValue,
        ];
        return function is ElementaryFunction.Log or Sqrt ? all : [.. all.Select(RandomSign)];
    }

    public DoubleDouble RandomSign(DoubleDouble x) => random.Next(2) == 0 ? x : -x;

    public DoubleDouble[] Uniform(double low, double high) => Many(() => WithTail(low + ((high - low) * random.NextDouble())));

    public DoubleDouble[] Binades(int low, int high) => Many(() => InBinades(low, high));

    /// <summary>At relative distances from 2⁻¹¹⁰ to 2⁻⁴ from some points.</summary>
    public DoubleDouble[] Near(Func<double> point) => Many(() =>
    {
        double centre = point();
        DoubleDouble x = centre + (centre * RandomSign(InBinades(twoWords ? -110 : -56, -4)));
        return twoWords ? x : x.Head;
    });

    public DoubleDouble WithTail(double head) =>
        twoWords ? DoubleDouble.TwoSum(head, Math.ScaleB(random.NextDouble() - 0.5, Math.ILogB(head) - 52)) : head;

    private static DoubleDouble[] Many(Func<DoubleDouble> next) => [.. Enumerable.Range(0, PerRegion).Select(_ => next())];

    private DoubleDouble InBinades(int low, int high) => WithTail(Math.ScaleB(1 + random.NextDouble(), random.Next(low, high)));

    private double Pick(params double[] points) => points[random.Next(points.Length)];

    /// <summary>A whole number and a half: where a table's row changes.</summary>
    private double Halves(int limit) => random.Next(limit) + 0.5;
}

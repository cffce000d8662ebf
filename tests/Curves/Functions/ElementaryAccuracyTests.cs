using NativeLsir.Curves.Functions;

namespace NativeLsir.Tests;

/// <summary>Compares each function, at every width, with <see cref="ReferenceFunctions"/>.</summary>
public class ElementaryAccuracyTests
{
    // A unit in the last place is between 2⁻⁵³ and 2⁻⁵² of a double.
    private static readonly double Ulp = Math.ScaleB(1, -52);
    private static readonly double TwoWordUnit = Math.ScaleB(1, -100);

    private static IEnumerable<string> Functions => Enum.GetNames<ElementaryFunction>();

    [Test]
    public void AFunctionIsAccurateOverItsWholeRange([ValueSource(nameof(Functions))] string name, [Values] bool twoWords)
    {
        ElementaryFunction function = Enum.Parse<ElementaryFunction>(name);
        DoubleDouble[] x = new FunctionArguments(twoWords, seed: 1).For(function);
        Dyadic[] exact = [.. x.Select(argument => ReferenceFunctions.Apply(function, argument))];
        double[] tolerances = [.. x.Select((argument, i) => twoWords ? TwoWordUnit * (1 + Condition(function, argument, exact[i])) : 3 * Ulp)];
        foreach (LaneRunner runner in LaneRunner.Widths(twoWords))
        {
            Check(runner.Apply(function, x), exact, tolerances, i => $"{function}({x[i]}), {runner}");
        }
    }

    [Test]
    public void APowerIsAccurateOverItsWholeRange([Values] bool twoWords)
    {
        var arguments = new FunctionArguments(twoWords, seed: 2);
        DoubleDouble[] far = [.. arguments.Binades(-1074, 1024), .. arguments.Near(() => 1).Where(radix => radix != 1)];
        DoubleDouble[] logsOfResults = [.. arguments.Uniform(-760, 720), .. arguments.Uniform(-760, 720)];
        (DoubleDouble A, DoubleDouble B)[] pairs =
        [
            .. arguments.Uniform(0, 10).Zip(arguments.Uniform(-5, 5)),
            .. arguments.Binades(-1074, 1024).Zip(arguments.Binades(-1074, 1024).Select(arguments.RandomSign)),
            .. far.Zip(logsOfResults, (a, y) => (a, arguments.WithTail(y.Head / (Math.Log(a.Head) + (a.Tail / a.Head))))),
            .. arguments.Uniform(-10, 0).Zip(arguments.Uniform(-40, 40), (a, b) => (a, (DoubleDouble)Math.Round(b.Head))),
        ];
        Dyadic[] logs = [.. pairs.Select(pair => pair.B * ReferenceFunctions.Log(Math.Sign(pair.A.Head) * (Dyadic)pair.A))];
        Dyadic[] exact = [.. pairs.Select((pair, i) => (pair.A.Head < 0 && double.IsOddInteger(pair.B.Head) ? -1 : 1) * ReferenceFunctions.Exp(logs[i]))];

        // Beyond 800, the result is out of range by far more than any error.
        double[] sizes = [.. logs.Select(log => Math.Min(log.Over(1), 800))];
        double[] tolerances = [.. pairs.Select((pair, i) => twoWords ? TwoWordUnit * (1 + Math.Min(Math.Abs(pair.B.Head), 1e6) + sizes[i]) : Ulp * (2 + (2 * sizes[i])))];
        foreach (LaneRunner runner in LaneRunner.Widths(twoWords))
        {
            DoubleDouble[] results = runner.Power([.. pairs.Select(pair => pair.A)], [.. pairs.Select(pair => pair.B)]);
            Check(results, exact, tolerances, i => $"Power{pairs[i]}, {runner}");
        }
    }

    /// <summary>Near 1 the condition number is huge, but an argument that is exact still deserves all its digits.</summary>
    [Test]
    public void TheLogarithmKeepsItsRelativeAccuracyNearOne()
    {
        DoubleDouble[] x = [.. new FunctionArguments(twoWords: true, seed: 3).Binades(-900, -10).Select((d, i) => DoubleDouble.TwoSum(1, i % 2 == 0 ? d.Head : -d.Head))];
        Dyadic[] exact = [.. x.Select(argument => ReferenceFunctions.Log(argument))];
        foreach (LaneRunner runner in LaneRunner.Widths(twoWords: true))
        {
            Check(runner.Apply(ElementaryFunction.Log, x), exact, [.. x.Select(_ => TwoWordUnit)], i => $"Log({x[i]}), {runner}");
        }
    }

    /// <summary>|xf′/f|, by a difference quotient.</summary>
    private static double Condition(ElementaryFunction function, Dyadic x, Dyadic value)
    {
        double step = Math.ScaleB(1, -150);
        return value.Sign == 0 ? 0 : (ReferenceFunctions.Apply(function, x + (x * step)) - value).Over(value) / step;
    }

    private static void Check(DoubleDouble[] results, Dyadic[] exact, double[] tolerances, Func<int, string> describe)
    {
        Assert.That(results.Where(result => !IsNormalised(result)), Is.Empty, describe(0));
        (double share, int worst) = results.Select((result, i) => (ShareOfTolerance(result, exact[i], tolerances[i]), i)).Max();
        Assert.That(share, Is.LessThanOrEqualTo(1), $"{describe(worst)} gave {results[worst]}");
    }

    private static bool IsNormalised(DoubleDouble x) =>
        x.Tail == 0 || (double.IsFinite(x.Head) && x.Head != 0 && Math.Abs(x.Tail) <= Math.ScaleB(1, Math.ILogB(x.Head) - 53));

    /// <summary>The error over what is allowed: the relative tolerance, and three of the smallest subnormals.</summary>
    private static double ShareOfTolerance(DoubleDouble result, Dyadic exact, double tolerance)
    {
        Dyadic size = exact.Sign * exact;
        Dyadic allowed = (size * tolerance) + (3 * double.Epsilon);
        if (double.IsFinite(result.Head))
        {
            return (result - exact).Over(allowed);
        }

        bool mayOverflow = (size + allowed - double.MaxValue).Sign > 0;
        return mayOverflow && result.Head == exact.Sign * double.PositiveInfinity ? 0 : double.PositiveInfinity;
    }
}

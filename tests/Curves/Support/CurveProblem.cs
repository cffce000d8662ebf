using System.Collections.Concurrent;
using System.Globalization;

namespace NativeLsir.Tests;

/// <summary>A curve fit to be done, in a form that both the library and the oracle can read.</summary>
/// <param name="Formula">The model.</param>
/// <param name="Names">Its parameters.</param>
/// <param name="Columns">The values of each variable.</param>
/// <param name="Y">The observations.</param>
/// <param name="Start">The start.</param>
internal sealed record CurveProblem(string Formula, string[] Names, double[][] Columns, double[] Y, double[] Start)
{
    private static readonly ConcurrentDictionary<string, CurveModel> Models = new();

    public string[] Variables { get; init; } = ["x"];

    public CurveOptions Options { get; init; } = new();

    public CurveModel Model =>
        Models.GetOrAdd(
            $"{Formula};{string.Join(' ', Variables)};{string.Join(' ', Names)}",
            _ => CurveModel.Parse(Formula, Variables, Names)
        );

    public double[] X => Columns[0];

    /// <summary>A problem in x, whose parameters are named in one string, with spaces between them.</summary>
    public static CurveProblem Of(string formula, string names, double[] x, double[] y, params double[] start) =>
        new(formula, names.Split(' '), [x], y, start);

    /// <summary>A decay with a little noise, for tests in which the model does not matter.</summary>
    public static CurveProblem Decay(int points = 25, int seed = 1)
    {
        double[] x = Grid(0, 10, points);
        return Of("a*exp(-x/tau) + c", "a tau c", x, Sample(x, t => (3 * Math.Exp(-t / 2)) + 0.5, 0.05, seed), 1, 1, 0);
    }

    /// <summary>Evenly spaced values, with both ends.</summary>
    public static double[] Grid(double first, double last, int points) =>
        [.. Enumerable.Range(0, points).Select(i => first + ((last - first) * i / Math.Max(1, points - 1)))];

    /// <summary>A function's values, with uniform noise of up to a given size.</summary>
    public static double[] Sample(double[] x, Func<double, double> f, double noise = 0, int seed = 1)
    {
        var random = new Random(seed);
        return [.. x.Select(value => f(value) + (noise * ((2 * random.NextDouble()) - 1)))];
    }

    public double Lower(int j) => Options.Lower?[Options.Lower.Length == 1 ? 0 : j] ?? double.NegativeInfinity;

    public double Upper(int j) => Options.Upper?[Options.Upper.Length == 1 ? 0 : j] ?? double.PositiveInfinity;

    public bool IsFixed(int j) => Options.Fixed?.Contains(Names[j]) == true || Lower(j) == Upper(j);

    public bool IsOnBound(int j, double value) => value == Lower(j) || value == Upper(j);

    public IEnumerable<double> Row(int i) => Columns.Select(column => column[i]);

    public CurveFit Fit(CancellationToken cancellation = default) =>
        Columns.Length == 1
            ? Model.Fit(X, Y, Start, Options, cancellation)
            : Model.Fit(Matrices.Build(Y.Length, Columns.Length, (i, k) => Columns[k][i]), Y, Start, Options, cancellation);

    /// <summary>All that is needed to pose the problem again.</summary>
    public override string ToString()
    {
        static string List(string name, double[]? values) =>
            values is null ? "" : $"; {name} = [{string.Join(", ", values.Select(v => v.ToString(CultureInfo.InvariantCulture)))}]";

        return $"{Formula} in {string.Join(", ", Names)}"
            + List("start", Start)
            + List("lower", Options.Lower)
            + List("upper", Options.Upper)
            + (Options.Fixed is null ? "" : $"; fixed = {string.Join(", ", Options.Fixed)}")
            + $"; {Options.Width}"
            + string.Concat(Variables.Zip(Columns, List))
            + List("y", Y)
            + List("weights", Options.Weights)
            + List("deviations", Options.StandardDeviations);
    }
}

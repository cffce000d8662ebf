using static NativeLsir.Tests.CurveProblem;

namespace NativeLsir.Tests;

/// <summary>Each curve of a batch gets the answer that it would get alone.</summary>
public class CurveBatchTests
{
    private const int Points = 32;
    private const int N = 4;

    private static readonly double[] X = Grid(0, 10, Points);
    private static readonly double[] Start = [1, 5, 1, 0];
    private static readonly CurveProblem Peak = Of("a*exp(-0.5*((x - m)/w)^2) + c", "a m w c", X, [], Start);

    private static IEnumerable<TestCaseData> Settings()
    {
        static TestCaseData Case(string name, CurveOptions options) => new TestCaseData(options).SetArgDisplayNames(name);
        yield return Case("plain", new());
        yield return Case("weights", new() { Weights = [0, .. Grid(1, 3, Points - 1)] });
        yield return Case("known deviations", new() { StandardDeviations = Grid(0.01, 0.03, Points) });
        yield return Case("bounds", new() { Lower = [0, 4.8, 0.1, 0] });
        yield return Case("a fixed parameter", new() { Fixed = ["w"] });
    }

    [Test]
    public void AnImpossibleStartMakesOnlyItsOwnCurveInvalid([Values(-1, double.NaN, double.PositiveInfinity)] double offset)
    {
        CurveProblem problem = CurveProblem.Decay();
        var options = new CurveOptions { Fixed = ["c"], Lower = [0], Upper = [10] };
        var status = new SolveStatus[2];
        double[] starts = [1, 1, offset, 1, 1, 0.5];
        problem.Model.FitBatch(problem.X, problem.Y.Length, [.. problem.Y, .. problem.Y], starts, new double[6], status, options: options);
        Assert.That(status, Is.EqualTo(new[] { SolveStatus.Invalid, SolveStatus.Converged }));
    }

    [TestCaseSource(nameof(Settings))]
    public void EachAnswerIsThatOfASingleFit(CurveOptions options)
    {
        double[][] curves = Curves(24);
        CurveAnswer[] answers = Fit(curves, options);
        for (int curve = 0; curve < curves.Length; curve++)
        {
            AssertLikeSingleFit(Peak with { Y = curves[curve], Options = options }, answers[curve]);
        }
    }

    [Test]
    public void EachCurveMayHaveItsOwnVariablesStartAndWeights()
    {
        CurveProblem[] problems =
        [
            .. Enumerable.Range(0, 10).Select(seed =>
            {
                double[] x = Sample(X, t => t, 0.1, seed);
                double[] z = Sample(X, _ => 0, 1, seed + 100);
                double[] y = Sample(x, t => Math.Exp(-t / 3), 0.01, seed);
                double[] weights = [.. Sample(X, _ => 2, 1, seed).Select((weight, i) => i < Points - seed ? weight : 0)];
                y.AsSpan(Points - seed).Fill(double.NaN);
                return new CurveProblem("a*exp(-k*x) + b*z + c", ["a", "k", "b", "c"], [x, z], y, [1, 0.2 + (seed / 20.0), 0, 0])
                {
                    Variables = ["x", "z"],
                    Options = new() { Weights = weights },
                };
            }),
        ];
        CurveAnswer[] answers = CurveAnswer.OfBatch(
            problems[0].Model,
            [.. problems.SelectMany(problem => Enumerable.Range(0, Points).SelectMany(problem.Row))],
            [.. problems.Select(problem => problem.Y)],
            [.. problems.SelectMany(problem => problem.Start)],
            [.. problems.SelectMany(problem => problem.Options.Weights!)]
        );
        Assert.That(answers.Select(answer => answer.Status), Is.All.EqualTo(SolveStatus.Converged));
        for (int curve = 0; curve < problems.Length; curve++)
        {
            AssertLikeSingleFit(problems[curve], answers[curve]);
        }
    }

    [TestCase(1)]
    [TestCase(2)]
    [TestCase(5)]
    public void AnAnswerDependsNeitherOnItsNeighboursNorOnTheThreads(int threads)
    {
        double[][] curves = Curves(300);
        int[] order = [.. Enumerable.Range(0, curves.Length)];
        new Random(threads).Shuffle(order);
        CurveAnswer[] inOrder = Fit(curves, new() { Threads = 1 });
        CurveAnswer[] shuffled = Fit([.. order.Select(curve => curves[curve])], new() { Threads = threads });
        Assert.That(inOrder.Select(answer => answer.Status).Distinct().Count(), Is.EqualTo(3));
        Assert.That(shuffled, Is.EqualTo(order.Select(curve => inOrder[curve])));
    }

    [TestCase("y", double.NaN)]
    [TestCase("y", double.PositiveInfinity)]
    [TestCase("x", double.NaN)]
    [TestCase("weight", -1)]
    [TestCase("weight", double.NaN)]
    [TestCase("all weights", 0)]
    [TestCase("start", 0)]
    [TestCase("start", double.NaN)]
    [TestCase("start", double.PositiveInfinity)]
    public void AnInvalidCurveGetsNaNAndHarmsNoOther(string place, double value)
    {
        double[][] curves = Curves(3);
        double[] x = [.. X, .. X, .. X];
        double[] start = [1, 5, 1, 0, 1, X[15], 1, 0, 1, 5, 1, 0];
        double[] weights = Grid(1, 2, 3 * Points);
        CurveAnswer[] sound = CurveAnswer.OfBatch(Peak.Model, x, curves, start, weights);
        Span<double> spoiled = place switch
        {
            "y" => curves[1].AsSpan(7, 1),
            "x" => x.AsSpan(Points + 7, 1),
            "weight" => weights.AsSpan(Points + 7, 1),
            "all weights" => weights.AsSpan(Points, Points),
            _ => start.AsSpan(N + 2, 1),
        };
        spoiled.Fill(value);
        double[] missing = [.. Start.Select(_ => double.NaN)];
        var invalid = new CurveAnswer(SolveStatus.Invalid, missing, missing, missing, double.NaN);
        Assert.That(CurveAnswer.OfBatch(Peak.Model, x, curves, start, weights), Is.EqualTo([sound[0], invalid, sound[2]]));
    }

    [TestCase("x", "x has 33 entries")]
    [TestCase("y", "y has 97 entries")]
    [TestCase("start", "start has 5 entries")]
    [TestCase("parameters", "parameters has 13 entries")]
    [TestCase("weights", "weights has 97 entries")]
    [TestCase("norms", "ResidualNorms has 4 entries")]
    [TestCase("errors", "ErrorBounds has 13 entries")]
    [TestCase("standard errors", "StandardErrors has 13 entries")]
    public void ALengthThatDisagreesIsNamedAndNothingIsWritten(string tooLong, string message)
    {
        double[] Ones(string name, int length) => Grid(1, 1, length + (name == tooLong ? 1 : 0));
        double[] parameters = Ones("parameters", 3 * N);
        SolveStatus[] status = [SolveStatus.Invalid, SolveStatus.Invalid, SolveStatus.Invalid];
        void Run()
        {
            var extras = new BatchExtras
            {
                Weights = Ones("weights", 3 * Points),
                ResidualNorms = Ones("norms", 3),
                ErrorBounds = Ones("errors", 3 * N),
                StandardErrors = Ones("standard errors", 3 * N),
            };
            Peak.Model.FitBatch(Ones("x", Points), Points, Ones("y", 3 * Points), Ones("start", N), parameters, status, extras);
        }

        Assert.That(Run, Throws.ArgumentException.With.Message.Contains(message));
        Assert.That(parameters, Is.All.EqualTo(1));
        Assert.That(status, Is.All.EqualTo(SolveStatus.Invalid));
    }

    [Test]
    public void ImpossibleCallsAreRefused()
    {
        static void AssertRefused(string message, Action call) => Assert.That(() => call(), Throws.ArgumentException.With.Message.Contains(message));

        double[][] curves = Curves(1);
        double[] start = [.. Start];
        AssertRefused("at least one point", () => Peak.Model.FitBatch([], 0, [], Start, new double[N], new SolveStatus[1]));
        AssertRefused("shares memory with start", () => Peak.Model.FitBatch(X, Points, curves[0], start, start, new SolveStatus[1]));
        AssertRefused("m needs a start", () => CurveAnswer.OfBatch(Peak.Model, X, curves, [], []));
        AssertRefused("Give one of the two", () => CurveAnswer.OfBatch(Peak.Model, X, curves, Start, X, new() { Weights = X }));
        AssertRefused("No value of a", () => Fit(curves, new() { Lower = [1], Upper = [0] }));
    }

    [Test]
    public void AnEmptyBatchIsAllowed() => Assert.That(() => Peak.Model.FitBatch(X, Points, [], Start, [], []), Throws.Nothing);

    [Test]
    public void ACancelledBatchThrows() =>
        Assert.That(
            () => Peak.Model.FitBatch(X, Points, X, Start, new double[N], new SolveStatus[1], cancellationToken: new(canceled: true)),
            Throws.InstanceOf<OperationCanceledException>()
        );

    [Test]
    public void ABatchAllocatesNextToNothingForEachCurve()
    {
        static long BytesFor(int count)
        {
            double[] y = [.. Enumerable.Range(0, count).SelectMany(Ordinary)];
            var parameters = new double[count * N];
            var status = new SolveStatus[count];
            var options = new CurveOptions { Threads = 1 };
            long before = GC.GetAllocatedBytesForCurrentThread();
            Peak.Model.FitBatch(X, Points, y, Start, parameters, status, options: options);
            long bytes = GC.GetAllocatedBytesForCurrentThread() - before;
            Assert.That(status, Is.All.EqualTo(SolveStatus.Converged));
            return bytes;
        }

        // The first call compiles the model. The smallest object takes 24 bytes, so fewer than one curve in three makes any.
        BytesFor(100);
        Assert.That((BytesFor(2100) - BytesFor(100)) / 2000.0, Is.LessThan(8));
    }

    private static double[] Ordinary(int seed)
    {
        var random = new Random(seed);
        (double height, double center, double width) = (1 + random.NextDouble(), 4.5 + random.NextDouble(), 0.8 + random.NextDouble());
        return Sample(X, x => height * Math.Exp(-0.5 * Math.Pow((x - center) / width, 2)), 0.02, seed + 1);
    }

    /// <summary>Ordinary peaks, among curves that take a fitter down its rarer paths and so may leave state behind in it.</summary>
    private static double[][] Curves(int count) =>
        [
            .. Enumerable.Range(0, count).Select(seed =>
                (seed % 12) switch
                {
                    3 => Sample(X, _ => 2),
                    5 => Sample(X, x => x * x),
                    7 => Sample(X, _ => 0, 1, seed),
                    8 => Sample(X, x => Math.Exp(-0.5 * (x - 5) * (x - 5))),
                    10 => [.. Ordinary(seed).Select(y => y * Math.Pow(10, (seed % 200) - 100))],
                    _ => Ordinary(seed),
                }),
        ];

    private static CurveAnswer[] Fit(double[][] curves, CurveOptions options) => CurveAnswer.OfBatch(Peak.Model, X, curves, Start, [], options);

    /// <summary>
    /// A batch may take other steps than a single fit, so the two can differ in rounding. Both must be right about the same
    /// minimum, or both fall short in the same way.
    /// </summary>
    private static void AssertLikeSingleFit(CurveProblem problem, CurveAnswer answer)
    {
        CurveFit alone = problem.Fit();
        Assert.That(answer.Status, Is.EqualTo(alone.Status));
        if (answer.Status != SolveStatus.Converged)
        {
            Assert.That(answer, Is.EqualTo(CurveAnswer.Of(alone)));
            return;
        }

        Assert.That(CurveAudit.Of(problem, answer).Fault, Is.Null);
        for (int j = 0; j < N; j++)
        {
            Assert.That(answer.Parameters[j], Is.EqualTo(alone.Parameters[j]).Within(answer.ErrorEstimates[j] + alone.ErrorEstimates[j]));
        }
    }
}

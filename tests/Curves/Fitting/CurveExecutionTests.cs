using Microsoft.Extensions.Logging;
using static NativeLsir.Tests.CurveProblem;

namespace NativeLsir.Tests;

/// <summary>How a fit runs: cancellation, logging, progress, threads and memory.</summary>
public class CurveExecutionTests
{
    [Test]
    public void ACancelledTokenStopsAFitOrAPredictionBeforeItStarts()
    {
        var cancelled = new CancellationToken(canceled: true);
        var problem = Decay();
        Assert.That(() => problem.Fit(cancelled), Throws.InstanceOf<OperationCanceledException>());
        Assert.That(() => problem.Fit().Predict(problem.X, cancellationToken: cancelled), Throws.InstanceOf<OperationCanceledException>());
    }

    [TestCase(25, 1)]
    [TestCase(100_000, 4)]
    public void CancellingStopsARunningFitAndFreesItsMemory(int points, int threads)
    {
        using var source = new CancellationTokenSource();
        var listener = new Listener(source.Cancel);
        CurveProblem problem = Decay(points) with { Options = new() { Progress = listener, Threads = threads } };
        long before = NativeHeap.OutstandingBytes;
        Assert.That(() => problem.Fit(source.Token), Throws.InstanceOf<OperationCanceledException>());
        Assert.That(listener.Reports, Has.Count.EqualTo(1));
        Assert.That(NativeHeap.OutstandingBytes, Is.AtMost(before));
    }

    [Test]
    public void AListenerThatThrowsEndsTheFitAndLeavesTheModelSound()
    {
        var problem = Decay();
        var options = new CurveOptions { Progress = new Listener(() => throw new InvalidDataException()) };
        Assert.That(() => (problem with { Options = options }).Fit(), Throws.TypeOf<InvalidDataException>());
        CurveAudit.AssertConverged(problem, problem.Fit());
    }

    [Test]
    public void ProgressCountsEachIterationOnTheCallersThread()
    {
        HashSet<int> threads = [];
        var listener = new Listener(() => threads.Add(Environment.CurrentManagedThreadId));
        CurveProblem problem = Decay(50_000) with { Options = new() { Threads = 4 } };
        CurveFit fit = (problem with { Options = problem.Options with { Progress = listener } }).Fit();
        Assert.That(listener.Reports.Select(report => report.Iterations), Is.EqualTo(Enumerable.Range(1, fit.Iterations)));
        Assert.That(listener.Reports[0].ChiSquared, Is.GreaterThan(fit.ChiSquared));
        Assert.That(listener.Reports[^1].ChiSquared, Is.EqualTo(fit.ChiSquared).Within(1e-8).Percent);
        Assert.That(threads, Is.EqualTo([Environment.CurrentManagedThreadId]));
        Assert.That(fit.Parameters, Is.EqualTo(problem.Fit().Parameters));
    }

    [Test]
    public void AConvergedFitLogsItsIterationsAtDebugLevelAndNoWarning()
    {
        var log = new Recorder();
        CurveFit fit = (Decay() with { Options = new() { Logger = log } }).Fit();
        Assert.That(log.Messages.Select(message => message.Level), Is.All.EqualTo(LogLevel.Debug));
        Assert.That(log.Messages.Count(message => message.Text.StartsWith("Iteration", StringComparison.Ordinal)), Is.EqualTo(fit.Iterations));
    }

    [TestCase("a*b*x", SolveStatus.RankDeficient)]
    [TestCase("a - exp(b)", SolveStatus.RankDeficient)]
    [TestCase("a*x - exp(b)", SolveStatus.NotConverged)]
    public void AFitThatFallsShortLogsOneWarning(string formula, SolveStatus status)
    {
        var log = new Recorder();
        CurveFit fit = (Decay() with { Formula = formula, Names = ["a", "b"], Start = [1, 1], Options = new() { Logger = log } }).Fit();
        Assert.That(fit.Status, Is.EqualTo(status));
        Assert.That(log.Warnings, Is.EqualTo([fit.Explanation]));
    }

    /// <summary>The long curve is a short one many times over, so it has the same minimum, which the oracle can afford.</summary>
    [TestCase(1)]
    [TestCase(2)]
    [TestCase(7)]
    public void ALongCurveIsExactOnAnyNumberOfThreads(int threads)
    {
        const int Copies = 8001;
        static double[] Repeat(double[] column) => [.. Enumerable.Repeat(column, Copies).SelectMany(copy => copy)];

        CurveProblem once = Decay(points: 37);
        once = once with { Options = new() { StandardDeviations = Sample(once.X, x => 0.05 + (x / 100)) } };
        var options = new CurveOptions { Threads = threads, StandardDeviations = Repeat(once.Options.StandardDeviations!) };
        CurveProblem problem = once with { Columns = [Repeat(once.X)], Y = Repeat(once.Y), Options = options };
        CurveFit fit = problem.Fit();
        ExactCurve exact = CurveOracle.Minimize(once, fit.Parameters)!;
        Assert.That(fit.Status, Is.EqualTo(SolveStatus.Converged));
        Assert.That(CurveAudit.RelativeError(fit.ChiSquared, exact.ChiSquared * Copies), Is.AtMost(CurveAudit.StatisticsTolerance));
        for (int j = 0; j < 3; j++)
        {
            OracleNumber standardError = exact.StandardError(j) / OracleFunctions.Sqrt(Copies);
            Assert.That(CurveAudit.RelativeError(fit.Parameters[j], exact.Parameters[j]), Is.AtMost(4 * CurveAudit.U));
            Assert.That(CurveAudit.RelativeError(fit.StandardErrors[j], standardError), Is.AtMost(CurveAudit.StatisticsTolerance));
        }

        double[] residuals = [.. once.Y.Select((y, i) => (y - exact.Predict(once.Row(i)).Value).ToDouble())];
        Assert.That(fit.Residuals.Zip(Repeat(residuals), (ours, theirs) => Math.Abs(ours - theirs)).Max(), Is.LessThan(1e-11));
        Assert.That(problem.Fit().StandardErrors, Is.EqualTo(fit.StandardErrors));
    }

    [Test]
    public void ManyThreadsCanFitOneNewModelAtOnce()
    {
        const int Threads = 8;
        CurveOptions[] kinds = [new(), new() { Fixed = ["c"] }, new() { Weights = Grid(1, 2, 25) }, new() { Width = VectorWidth.Bits128 }];
        CurveProblem[] problems = [.. Enumerable.Range(0, 40).Select(seed => Decay(seed: seed) with { Options = kinds[seed % kinds.Length] })];
        static double[] Summary(CurveFit fit) => [.. fit.Parameters, .. fit.StandardErrors, fit.Predict([1.5])[0].StandardError];
        double[][] alone = [.. problems.Select(problem => Summary(problem.Fit()))];

        // The model is new, so the threads also race to compile it.
        var shared = CurveModel.Parse(problems[0].Formula, ["x"], problems[0].Names);
        using var gate = new Barrier(Threads);
        double[][] FitAll()
        {
            gate.SignalAndWait();
            return [.. problems.Select(problem => Summary(shared.Fit(problem.X, problem.Y, problem.Start, problem.Options)))];
        }

        Task<double[][]>[] tasks =
        [
            .. Enumerable.Range(0, Threads).Select(_ => Task.Factory.StartNew(FitAll, default, TaskCreationOptions.LongRunning, TaskScheduler.Default)),
        ];
        Assert.That(tasks.Select(task => task.Result), Is.All.EqualTo(alone));
    }

    [Test]
    public void ALongFitAllocatesLittleMoreThanItsResiduals()
    {
        const int Points = 200_000;
        static double Peak(double x, double center) => Math.Exp(-(x - center) * (x - center));
        double[] x = Grid(0, 12, Points);
        double[] y = Sample(x, t => Peak(t, 3) + (2 * Peak(t, 6)) + Peak(t, 9), 0.01);
        const string Formula = "a*exp(-((x - m)/u)^2) + b*exp(-((x - n)/v)^2) + c*exp(-((x - o)/w)^2)";
        CurveProblem problem = Of(Formula, "a m u b n v c o w", x, y, 1, 3.1, 1.1, 1, 5.9, 0.9, 1, 9.1, 1) with { Options = new() { Threads = 1 } };
        (CurveFit fit, long bytes) = Allocations.Of(() => problem.Fit());

        // The Jacobian has nine columns, and the residuals that are returned take the room of one.
        Assert.That(fit.Status, Is.EqualTo(SolveStatus.Converged));
        Assert.That(bytes, Is.LessThan(2 * sizeof(double) * Points));
    }

    private sealed class Listener(Action onReport) : IProgress<CurveProgress>
    {
        public List<CurveProgress> Reports { get; } = [];

        public void Report(CurveProgress value)
        {
            Reports.Add(value);
            onReport();
        }
    }
}

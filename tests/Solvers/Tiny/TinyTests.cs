namespace NativeLsir.Tests;

/// <summary>Single solves on the stack. <see cref="HonestySweep"/> judges their bounds on problems of every kind.</summary>
public class TinyTests
{
    private static readonly SolveOptions General = new() { Overrides = Overrides.None };

    [Test]
    public void SmallProblemsAreSolvedOnTheStack(
        [Values(1, 4, 7, 16)] int n, [Values(0, 3, 700)] int extraRows, [Values(1e2, 1e7, 3e11)] double condition, [Values(128, 256, 512)] int bits)
    {
        var random = new Random(n + extraRows);
        int m = n + extraRows;
        var problem = new KnownProblem<double>(Matrices.Conditioned(random, m, n, condition), random.Normals(m));
        LeastSquaresResult<double> result = problem.AssertSolves(new SolveOptions { Width = (VectorWidth)bits }, isRowMajor: bits == 256);
        Assert.That(result.Route, Is.EqualTo(new[] { TinyCall.RouteMarker }));
        Assert.That(result.ConditionEstimate, Is.InRange(0.5, 2.0).Or.InRange(condition / 2, 2 * condition));
        Assert.That(result.ResidualNorm, Is.EqualTo(Matrices.Norm(result.Residual)).Within(1e-12).Percent);
    }

    [Test]
    public void WeightsRidgeAndSinglePrecisionStayOnTheStack([Values] bool hasWeights, [Values(0, 0.5)] double ridge, [Values(9, 300)] int m)
    {
        var random = new Random(m);
        double[]? weights = hasWeights ? [.. Enumerable.Range(0, m).Select(_ => random.Decades(-3, 3))] : null;
        (double[,] a, double[] b) = (Matrices.Conditioned(random, m, 5, 1e3), random.Normals(m));
        Assert.That(new KnownProblem<double>(a, b, weights, ridge).AssertSolves().Route, Does.Contain(TinyCall.RouteMarker));
        Assert.That(new KnownProblem<float>(a, b, weights, ridge).AssertSolves().Route, Does.Contain(TinyCall.RouteMarker));
    }

    [Test]
    public void AnExactFitHasAResidualOfZero()
    {
        LeastSquaresResult<double> result = LeastSquares.Solve(new double[,] { { 3, 0 }, { 3, 7 }, { 3, 14 } }, [1, 2, 3]);
        Assert.That(result.Route, Does.Contain(TinyCall.RouteMarker));
        Assert.That(result.X, Is.EqualTo(new[] { 1.0 / 3, 1.0 / 7 }));
        Assert.That(result.Residual, Is.All.Zero);
    }

    [Test]
    public void WhatTheStackCannotShowGoesToTheGeneralSolver([Values("zero entry", "lost rank", "huge", "zero weight", "zero b")] string obstacle)
    {
        double scale = obstacle == "huge" ? 1e200 : 1;
        double[,] a = Matrices.Build(4, 2, (i, j) => scale * (j == 0 ? 1 : obstacle == "lost rank" ? 2 : i - 1.5));
        double[] b = obstacle switch { "zero entry" => [1, 2, 2, 1], "zero b" => [0, 0, 0, 0], _ => [1, 2, 4, 4] };
        var problem = new KnownProblem<double>(a, b, obstacle == "zero weight" ? [1, 0, 1, 1] : null, isMinimumNorm: true);
        SolveStatus expected = obstacle == "lost rank" ? SolveStatus.RankDeficient : SolveStatus.Converged;
        Assert.That(problem.AssertSolves(status: expected).Route, Does.Not.Contain(TinyCall.RouteMarker));
    }

    [Test]
    public void ACallAllocatesOnlyItsResult([Values("array", "span", "view", "jagged")] string form)
    {
        const int M = 20, N = 4;
        var random = new Random(1);
        (double[,] array, double[] b) = (Matrices.Conditioned(random, M, N, 1e11), random.Normals(M));
        double[] entries = [.. array.Cast<double>()];
        MatrixView<double> view = form == "jagged" ? MatrixView.FromRows([.. entries.Chunk(N)]) : MatrixView.RowMajor(entries, M, N);
        var options = new SolveOptions { Threads = 2, MemoryLimit = 1 << 20 };
        LeastSquaresResult<double> Solve() => form switch
        {
            "array" => LeastSquares.Solve(array, b),
            "span" => LeastSquares.Solve<double>(entries, N, MatrixLayout.RowMajor, b),
            _ => LeastSquares.Solve(view, b, options),
        };
        long Fewest(Func<object> make) => Enumerable.Range(0, 5).Min(_ => Allocations.Of(make).Bytes);

        long ofResult = Fewest(() => new LeastSquaresResult<double>(new double[N], new double[M], "") { ErrorBounds = new double[N] });
        Assert.That(Fewest(Solve), Is.EqualTo(ofResult));
        new KnownProblem<double>(array, b).AssertConverged(Solve());
    }

    [Test]
    public void OptionsAreCheckedAndListenersAreTold()
    {
        double[,] a = { { 1, 0 }, { 1, 1 }, { 1, 2 } };
        double[] b = [1, 2, 4];
        var recorder = new Recorder();
        LeastSquaresResult<double> result = LeastSquares.Solve(a, b, new SolveOptions { Logger = recorder, Progress = recorder });
        Assert.That(result.Route, Does.Contain(TinyCall.RouteMarker));
        Assert.That(recorder.Messages.Select(message => message.Text), Has.Some.Contains("The problem is small"));
        Assert.That(recorder.Reports, Is.EqualTo(new[] { new SolveProgress(SolveStage.Refining, result.Iterations, result.ErrorEstimate) }));

        Assert.That(() => LeastSquares.Solve(a, b, new SolveOptions { Ridge = -1e-3 }), Throws.ArgumentException.With.Message.Contains("ridge"));
        Assert.That(() => LeastSquares.Solve(a, b, new SolveOptions { Threads = 0 }), Throws.ArgumentException.With.Message.Contains("threads"));
        Assert.That(() => LeastSquares.Solve(a, b, new SolveOptions { Backend = "/no/such/library" }), Throws.TypeOf<DllNotFoundException>());
        Assert.That(() => LeastSquares.Solve(a, b, new SolveOptions { MemoryLimit = 100 }), Throws.TypeOf<InsufficientMemoryException>());
        Assert.That(() => LeastSquares.Solve(a, b, null, new CancellationToken(canceled: true)), Throws.InstanceOf<OperationCanceledException>());
    }

    [Test]
    public void ASmallRegressionHasExactStandardErrorsAndPredictions([Values(1, 1e-20)] double unit, [Values(12, 400)] int m)
    {
        var random = new Random(m);
        double[][] predictors = [.. Enumerable.Range(0, m).Select(_ => new[] { 1e3 + random.Normal(), unit * random.Normal(), random.Normal() / unit })];
        double[] response = random.Normals(m), next = [999, 2 * unit, 1 / unit];
        var exact = new ExactFit(predictors, response, degree: 1);
        RegressionResult fit = Regression.Fit(Matrices.Build(m, 3, (i, j) => predictors[i][j]), response, new RegressionOptions { StandardErrors = true });

        Assert.That(fit.Solution.Route, Does.Contain(TinyCall.RouteMarker));
        Assert.That(fit.Coefficients, Is.EqualTo(exact.Coefficients).Within(2).Ulps);
        Assert.That(fit.StandardErrors, Is.EqualTo(exact.Errors(StandardErrorKind.Classical, null)).Within(1e-12).Percent);
        Prediction predicted = fit.Predict(MatrixView.FromRows([next, next]))[1];
        Assert.That(predicted.Fit, Is.EqualTo(exact.Mean(next)).Within(1e-12).Percent);
        Assert.That(predicted.StandardError, Is.EqualTo(exact.ErrorOfMean(next, StandardErrorKind.Classical, null)).Within(1e-12).Percent);
    }

    [Test]
    public void AWeightedRegressionAgreesWithTheGeneralSolver([Values] bool hasIntercept)
    {
        var random = new Random(4);
        (double[,] a, double[] y) = (Matrices.Conditioned(random, 50, 3, 10), random.Normals(50));
        double[] weights = [.. y.Select(_ => random.Decades(20, 24))];
        RegressionResult Fit(SolveOptions settings) =>
            Regression.Fit(a, y, new RegressionOptions { Intercept = hasIntercept, StandardErrors = true, Solve = settings with { Weights = weights } });
        (RegressionResult tiny, RegressionResult general) = (Fit(new()), Fit(General));

        Assert.That(tiny.Solution.Route, Does.Contain(TinyCall.RouteMarker));
        Assert.That(tiny.Covariance, Is.EqualTo(general.Covariance).Within(1e-11).Percent);
        Assert.That(tiny.FStatistic, Is.EqualTo(general.FStatistic).Within(1e-11).Percent);
        Assert.That(tiny.Solution.ResidualNorm, Is.EqualTo(general.Solution.ResidualNorm).Within(1e-12).Percent);
    }
}

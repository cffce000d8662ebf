using static NativeLsir.Tests.Calibration14;

namespace NativeLsir.Tests;

/// <summary>Bad known errors, losses and penalties, the combinations that are not offered, and data at the edges.</summary>
internal sealed class MeasurementInputTests
{
    private static readonly double[,] A = Matrices.Build(14, 2, (i, j) => j == 0 ? 1 : X[i]);

    private static IEnumerable<TestCaseData> BadOptions()
    {
        TestCaseData Case(SolveOptions options, string cause) => new TestCaseData(options, cause).SetArgDisplayNames(cause);
        double[] SigmaWith(double entry) => [.. Sigma.Select((sigma, i) => i == 6 ? entry : sigma)];
        yield return Case(new() { StandardDeviations = SigmaWith(0) }, "row 6");
        yield return Case(new() { StandardDeviations = SigmaWith(double.NaN) }, "NaN");
        yield return Case(new() { StandardDeviations = [1, 2] }, "14");
        yield return Case(new() { StandardDeviations = Sigma, Weights = Sigma }, "only one");
        yield return Case(new() { Covariance = RowCovariance.Of(new[,] { { 1.0 } }) }, "14 observations");
        yield return Case(new() { Covariance = RowCovariance.Of(Covariance), Loss = RobustLoss.Huber }, "not offered with a covariance");
        yield return Case(new() { LossThreshold = 1 }, "no robust loss");
        yield return Case(new() { Loss = RobustLoss.Cauchy, LossThreshold = 0 }, "positive");
        yield return Case(new() { Ridge = 1, Penalty = MatrixView.Differences(3) }, "3 columns");
        yield return Case(new() { Ridge = 1, Penalty = MatrixView.Of(new[,] { { 1, double.NaN } }) }, "enalty");
        yield return Case(new() { CrossValidateRidge = true, Lower = [0, 0] }, "not offered with bounds");
        yield return Case(new() { CrossValidateRidge = true, Ridge = 1 }, "Drop one");
        yield return Case(new() { Loss = RobustLoss.Huber, Sketch = SketchKind.Gaussian }, "chosen method");
    }

    [TestCaseSource(nameof(BadOptions))]
    public void BadOptionsAreRefused(SolveOptions options, string cause) => AssertRefused(() => LeastSquares.Solve(A, Y, options), cause);

    [Test]
    public void OtherKindsOfCallRefuseByName()
    {
        var huber = new SolveOptions { Loss = RobustLoss.Huber };
        AssertRefused(() => LeastSquares.SolveBatch<double>([1, 1], 2, 1, [1, 2], new double[1], new SolveStatus[1], huber), "robust loss is not offered");
        AssertRefused(() => LeastSquares.Solve(new Complex[,] { { 1 }, { 1 } }, [1, 2], huber), "robust loss is not offered with complex");
        AssertRefused(() => LeastSquares.Prepare(A, new() { CrossValidateRidge = true }), "not offered");
    }

    [Test]
    public void ABadCovarianceNamesItsRow()
    {
        double[,] With(int row, int column, double entry) => Covariance.Map((given, i, j) => (i, j) == (row, column) ? entry : given);
        AssertRefused(() => RowCovariance.Of(With(7, 3, 0.01)), "not symmetric", "row 7");
        AssertRefused(() => RowCovariance.Of(With(9, 9, 0.001)), "not positive definite", "row 9");
        AssertRefused(() => RowCovariance.OfBlocks([Covariance, new double[,] { { 1, 1 }, { 1, 1 } }]), "not positive definite", "row 15");
        AssertRefused(() => RowCovariance.Of(With(2, 2, double.NaN)), "row 2");
        Assert.That(RowCovariance.Of(With(3, 7, Math.BitIncrement(Covariance[3, 7]))).Rows, Is.EqualTo(14));
    }

    [Test]
    public void AHuberMinimumThatIsOneOfManyIsNotConverged()
    {
        // Every location from 1 to 9 is as good.
        LeastSquaresResult<double> result = LeastSquares.Solve(new double[,] { { 1 }, { 1 } }, [0, 10], new() { Loss = RobustLoss.Huber, LossThreshold = 1 });
        Assert.That(result.Status, Is.EqualTo(SolveStatus.RankDeficient));
        Assert.That(result.X[0], Is.InRange(1, 9));
    }

    [Test]
    public void APointOfAnySizeHasOnlyTheThresholdsPull([Values(1e3, 1e15, 1e100)] double wild, [Values(RobustLoss.Huber, RobustLoss.Cauchy, RobustLoss.Bisquare)] RobustLoss loss)
    {
        double[] y = [.. Y.Select((entry, i) => i == 5 ? wild : entry)];
        var options = new SolveOptions { Loss = loss, LossThreshold = 1 };
        LeastSquaresResult<double> result = LeastSquares.Solve(A, y, options);
        var exact = new WideProblem(A, y, options);
        exact.AssertSolvedBy(result, exact.RobustMinimumNear(result.X, 1));
        Assert.That(result.X[1], Is.EqualTo(2).Within(0.1));
    }

    [Test]
    public void ARobustFitOfMostlyExactDataFindsThem([Values(RobustLoss.Huber, RobustLoss.Cauchy, RobustLoss.Bisquare)] RobustLoss loss)
    {
        double[] y = [.. X.Select(x => x == 4 ? 50 : 1 + (2 * x))];
        LeastSquaresResult<double> result = LeastSquares.Solve(A, y, new() { Loss = loss });
        Assert.That(result.X, Is.EqualTo(new[] { 1.0, 2 }).Within(1e-11));
        Assert.That(result.Robust!.DownweightedRows, Is.EqualTo(new[] { 3 }));
        Assert.That(LeastSquares.Solve(A, new double[14], new() { Loss = loss }).X, Is.All.Zero);
    }

    [Test]
    public void ALossThatLeavesNoSpreadGivesNoStandardErrors([Values(null, 1e-6)] double? threshold)
    {
        // Most of the counts are tied, so the robust scale collapses.
        double[] y = threshold is null ? [.. X.Select(x => x % 4 == 0 ? 3 + (x / 3) : 5)] : Y;
        var log = new Recorder();
        RegressionResult fit = Regression.Fit(X, y, new() { StandardErrors = true, Solve = new() { Loss = RobustLoss.Huber, LossThreshold = threshold, Logger = log } });
        CurveFit curve = CurveModel.Parse("a + b*x", ["x"], ["a", "b"]).Fit(X, y, [0, 1], new() { Loss = RobustLoss.Huber, LossThreshold = threshold });
        Assert.That(fit.StandardErrors!.Concat(curve.StandardErrors), Is.All.NaN);
        Assert.That(fit.IsExactFit, Is.False);
        Assert.That(fit.ConfidenceIntervals()[0].Reason, Does.Contain("too few"));
        Assert.That(log.Warnings, Has.Some.Contain("larger threshold"));
    }

    [Test]
    public void ATermThatTheLossLeavesOpenHasNoStandardError()
    {
        // Only the two wild rows have the indicator, and they pull in opposite directions.
        double[,] predictors = Matrices.Build(14, 2, (i, j) => j == 0 ? X[i] : 1 - Tame[i]);
        RegressionResult fit = Regression.Fit(predictors, Y, new() { StandardErrors = true, Solve = new() { Loss = RobustLoss.Huber } });
        Assert.That(fit.StandardErrors!.Select(double.IsNaN), Is.EqualTo(new[] { false, false, true }));
    }

    [Test]
    public void AFlatLineBoundsNoInversePrediction() =>
        Assert.That(Regression.Fit(X, Sigma).InversePredict(5).Interval, Is.EqualTo(new Interval(double.NegativeInfinity, double.PositiveInfinity)));

    [Test]
    public void KnownErrorsServeLostRankAndWideMatrices([Values] bool isCorrelated, [Values(2, 20)] int copies)
    {
        // With equal columns, the shortest solution shares the slope between them.
        double[,] a = Matrices.Build(14, copies, (i, _) => X[i]);
        SolveOptions options = isCorrelated ? new() { Covariance = RowCovariance.Of(Covariance) } : new() { StandardDeviations = Sigma };
        var single = new WideProblem(Matrices.Build(14, 1, (i, _) => X[i]), Y, options) { RowCovariance = isCorrelated ? Covariance : null };
        LeastSquaresResult<double> result = LeastSquares.Solve(a, Y, options);
        Assert.That((result.Status, result.Rank), Is.EqualTo((SolveStatus.RankDeficient, 1)));
        Assert.That(result.X, Is.All.EqualTo((double)(single.X[0] / copies)).Within(4).Ulps);
    }

    private static void AssertRefused(Action call, params string[] causes)
    {
        string message = Assert.Catch<ArgumentException>(() => call())!.Message;
        Assert.That(causes, Is.All.Matches<string>(cause => message.Contains(cause, StringComparison.Ordinal)), message);
    }
}

using NativeLsir.Sparse;
using static NativeLsir.Tests.Calibration14;

namespace NativeLsir.Tests;

/// <summary>The statistics of a line, fitted as a regression and as a curve, beside those of statsmodels.</summary>
internal sealed class StatisticsTests
{
    private const double Percent = 1e-10;

    private static readonly CurveModel Line = CurveModel.Parse("a + b*x", ["x"], ["a", "b"]);

    [Test]
    public void KnownErrorsAreNotRescaled()
    {
        RegressionResult fit = Fit(new() { StandardDeviations = Sigma });
        CurveFit curve = FitCurve(new() { StandardDeviations = Sigma });
        AssertNear([.. fit.Coefficients, .. fit.StandardErrors!, fit.ChiSquared], WithSigma);
        AssertNear([.. curve.Parameters, .. curve.StandardErrors, curve.ChiSquared], WithSigma);
        AssertNear([fit.PValues![0], fit.ConfidenceIntervals()[0].Lower, curve.ConfidenceIntervals()[0].Upper], [2.5172428421276418e-26, 1.23047311321468, 1.7877139779467976]);
        Assert.That(new[] { fit.ChiSquaredPValue, curve.ChiSquaredPValue }, Is.All.EqualTo(1.1699345233630714e-193).Within(1e-8).Percent);
    }

    [Test]
    public void ALineThroughTwoPointsHasStandardErrors()
    {
        RegressionResult fit = Regression.Fit([0.0, 2], [1, 5], new() { StandardErrors = true, Solve = new() { StandardDeviations = [0.3, 0.4] } });
        AssertNear([.. fit.StandardErrors!, fit.ChiSquared], [0.3, 0.25, 0]);
        Assert.That(fit.ChiSquaredPValue, Is.NaN);
        AssertNear([fit.Predict(0.0, weight: 1 / 0.16).Observation.Upper], [1 + (0.5 * 1.959963984540054)]);
        Assert.That(fit.Predict(0.0).Observation.Reason, Does.Contain("σ").Or.Contain("deviation"));
    }

    [Test]
    public void ACovarianceIsNotRescaled()
    {
        RegressionResult fit = Fit(new() { Covariance = RowCovariance.Of(Covariance) });
        CurveFit curve = FitCurve(new() { Covariance = RowCovariance.Of(Covariance) });
        AssertNear([.. fit.Coefficients, .. fit.StandardErrors!, fit.ChiSquared], WithCovariance);
        AssertNear([.. curve.Parameters, .. curve.StandardErrors, curve.ChiSquared], WithCovariance);
        AssertNear(curve.Residuals, fit.Solution.Residual);
    }

    [Test]
    public void ARobustFitWithAnEstimatedScaleAgrees([Values(RobustLoss.Huber, RobustLoss.Bisquare)] RobustLoss loss)
    {
        RegressionResult fit = Fit(new() { Loss = loss });
        CurveFit curve = FitCurve(new() { Loss = loss });
        double[] expected = loss == RobustLoss.Huber ? WithHuber : WithBisquare;
        AssertNear([.. fit.Coefficients, .. fit.StandardErrors!, fit.Robust!.Scale], expected, 1e-8);
        AssertNear([.. curve.Parameters, .. curve.StandardErrors, curve.Robust!.Scale], expected, 1e-8);
        Assert.That(fit.Robust.DownweightedRows, Is.EqualTo(new[] { 5, 11 }).And.EqualTo(curve.Robust.DownweightedRows));
        Assert.That((fit.Solution.Status, curve.Status), Is.EqualTo((SolveStatus.Converged, SolveStatus.Converged)), curve.Explanation);
    }

    [Test]
    public void NeweyWestErrorsAgree()
    {
        var options = new RegressionOptions { Errors = StandardErrorKind.NeweyWest, Lags = 3 };
        AssertNear(Regression.Fit(X, Y, options).StandardErrors!, NeweyWestErrors);
        options = options with { Solve = new() { Weights = [.. Sigma.Select(sigma => 1 / (sigma * sigma))] } };
        AssertNear(Regression.Fit(X, Y, options).StandardErrors!, [0.4911484075688358, 0.0740373342850127]);
    }

    [Test]
    public void NeweyWestErrorsOfManyRowsDoNotDependOnTheThreads()
    {
        const int Rows = 60_000, Lags = 700;
        double[] y = new Random(1).Normals(Rows);
        double mean = y.Average();
        double Pairs(int lag) => Enumerable.Range(lag, Rows - lag).Sum(i => (y[i] - mean) * (y[i - lag] - mean));
        double meat = Pairs(0) + Enumerable.Range(1, Lags).Sum(lag => 2 * (1 - (lag / (Lags + 1.0))) * Pairs(lag));
        foreach (int threads in new[] { 1, 3 })
        {
            RegressionOptions options = new() { Degree = 0, Errors = StandardErrorKind.NeweyWest, Lags = Lags, Solve = new() { Threads = threads } };
            AssertNear(Regression.Fit(new double[Rows], y, options).StandardErrors!, [Math.Sqrt(meat / Rows / (Rows - 1))], 1e-8);
        }
    }

    [Test]
    public void DiagnosticsAgree()
    {
        foreach (ResidualDiagnostics? rows in new[] { Regression.Fit(X, Y, new() { Leverages = true }).Diagnostics, FitCurve(new() { Leverages = true }).Diagnostics })
        {
            AssertNear([rows!.Leverages[11], rows.StandardizedResiduals[11], rows.StudentizedResiduals[11], rows.CooksDistances[11]], InfluenceOfRow11);
        }
    }

    [Test]
    public void AnInversePredictionIsWhereTheBandCrosses()
    {
        foreach (InversePrediction found in new[] { Fit(new() { Weights = Tame }).InversePredict(10), FitCurve(new() { Weights = Tame }).InversePredict(10) })
        {
            AssertNear([found.X, found.StandardError, found.Interval.Lower, found.Interval.Upper], InverseAtTen, 1e-7);
            Assert.That(found.IsExtrapolated, Is.False);
        }

        Assert.That(Fit(new() { Weights = Tame }).InversePredict(100).IsExtrapolated);
    }

    [Test]
    public void AnInversePredictionThatIsAmbiguousOrImpossibleSaysWhy([Values(9, -5)] double y)
    {
        double[] bowl = [.. X.Select((x, i) => ((x - 7) * (x - 7)) + Sigma[i])];
        InversePrediction found = Regression.Fit(X, bowl, new() { Degree = 2, StandardErrors = true }).InversePredict(y);
        Assert.That(found.X, Is.NaN);
        Assert.That(found.Interval.Reason, Is.Not.Empty);
    }

    [Test]
    public void APredictionOutsideTheDataIsMarkedAndLogged()
    {
        var log = new Recorder();
        RegressionResult fit = Fit(new() { Logger = log, Weights = [.. X.Select(x => x == 14 ? 0.0 : 1)] });
        Assert.That(fit.Predict([1.0, 13]).Select(row => row.IsExtrapolated), Is.All.False);
        Assert.That(log.Warnings, Is.Empty);
        Assert.That(fit.Predict([0.9, 13.5]).Select(row => row.IsExtrapolated), Is.All.True);
        Assert.That(log.Warnings.Single(), Does.Contain("outside"));
        Assert.That((FitCurve(new()).Predict(14.0).IsExtrapolated, FitCurve(new()).Predict(14.1).IsExtrapolated), Is.EqualTo((false, true)));
    }

    [Test]
    public void CovariancesAreExact([Range(0, 119)] int seed)
    {
        MeasurementCase given = MeasurementCase.Of(seed);
        given = given with { Penalty = null, Options = given.Options with { Loss = default, LossThreshold = null, Ridge = 0, Penalty = null, Lower = null } };
        RegressionResult fit = Regression.Fit(given.A, given.B, new() { Intercept = false, StandardErrors = true, Solve = given.Options });
        WideProblem exact = given.Oracle();
        bool isKnown = given.Options.StandardDeviations is not null || given.RowCovariance is not null;
        int freedom = given.B.Length - (given.Options.Weights is null ? 0 : 1) - fit.Coefficients.Length + (given.Options.ConstraintValues?.Length ?? 0);
        double[,] covariance = exact.Covariance;
        double variance = isKnown ? 1 : exact.ChiSquared / freedom;
        Assert.That(fit.DegreesOfFreedom, Is.EqualTo(freedom), given.Description);
        Assert.That(fit.WeightedResidualNorm, Is.EqualTo(Math.Sqrt(exact.ChiSquared)).Within(1e-9).Percent, given.Description);
        Assert.That(fit.StandardErrors, Is.EqualTo(fit.Coefficients.Select((_, j) => Math.Sqrt(variance * covariance[j, j]))).Within(1e-8).Percent, given.Description);
    }

    [Test]
    public void ALevellingNetworkWithAFreeDatumHasStandardErrors()
    {
        // Height differences around a loop of four marks, whose heights sum to zero. The covariance is σ² times the
        // pseudo-inverse of the loop's Laplacian, whose diagonal is 5/16.
        double[,] a = Matrices.Build(4, 4, (i, j) => j == i ? -1.0 : j == (i + 1) % 4 ? 1 : 0);
        SolveOptions datum = new() { StandardDeviations = [2, 2, 2, 2], Constraints = new double[,] { { 1, 1, 1, 1 } }, ConstraintValues = [0] };
        RegressionResult fit = Regression.Fit(a, [1, 2, -1.5, -1.1], new() { Intercept = false, StandardErrors = true, Solve = datum });
        Assert.That((fit.Solution.Status, fit.DegreesOfFreedom), Is.EqualTo((SolveStatus.Converged, 1)));
        Assert.That(fit.StandardErrors, Is.All.EqualTo(Math.Sqrt(1.25)).Within(Percent).Percent);
        AssertNear([fit.ChiSquared], [0.01]);
    }

    [Test]
    public void ChosenTermsOfALargeSparseModelHaveACovariance([Values] bool inBlocks)
    {
        // A chain of differences from a known mark, each measured twice. Marks i ≤ j have the covariance (i + 1)v,
        // where v is the variance of the mean of a pair.
        const int Marks = 30_000;
        IEnumerable<(int, int, double)> Row(int i) => i < 2 ? [(i, 0, 1.0)] : [(i, i / 2, 1.0), (i, (i / 2) - 1, -1.0)];
        MatrixView<double> a = MatrixView.FromTriplets(2 * Marks, Marks, Enumerable.Range(0, 2 * Marks).SelectMany(Row));
        SolveOptions errors = inBlocks
            ? new() { Covariance = RowCovariance.OfBlocks(Enumerable.Repeat(new[,] { { 1, 0.5 }, { 0.5, 1 } }, Marks)) }
            : new() { StandardDeviations = [.. Enumerable.Repeat(1.0, 2 * Marks)] };
        RegressionOptions options = new() { Intercept = false, StandardErrors = true, ErrorTerms = [9, 19_999], Solve = errors.WithSparseFactor() with { MemoryLimit = 200 << 20 } };
        RegressionResult fit = Regression.Fit(a, new Random(1).Normals(2 * Marks), options);
        double v = inBlocks ? 0.75 : 0.5;
        Assert.That(fit.Solution.Status, Is.EqualTo(SolveStatus.Converged));
        AssertNear([.. fit.ErrorTermCovariance!.Cast<double>()], [10 * v, 10 * v, 10 * v, 20_000 * v], 1e-8);
    }

    private static RegressionResult Fit(SolveOptions options) => Regression.Fit(X, Y, new() { StandardErrors = true, Solve = options });

    private static CurveFit FitCurve(CurveOptions options) => Line.Fit(X, Y, [0, 1], options);

    private static void AssertNear(double[] found, double[] expected, double percent = Percent) =>
        Assert.That(found, Is.EqualTo(expected).Within(percent).Percent);
}

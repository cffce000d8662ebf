namespace NativeLsir.Tests;

internal sealed class SmoothingTests
{
    [Test]
    public void DifferencesHaveBinomialWeights()
    {
        // With A = I and a huge λ, x is the least-squares polynomial that the differences do not see.
        double[] Smooth(int order) => LeastSquares.Solve(MatrixView.Identity(4), [0.0, 0, 0, 20], new() { Ridge = 1e20, Penalty = MatrixView.Differences(4, order) }).X;
        Assert.That(Smooth(1), Is.EqualTo(new[] { 5.0, 5, 5, 5 }).Within(1e-13));
        Assert.That(Smooth(2), Is.EqualTo(new[] { -4.0, 2, 8, 14 }).Within(1e-13));
        Assert.That(Smooth(3), Is.EqualTo(new[] { 1.0, -3, 3, 19 }).Within(1e-13));
    }

    [Test]
    public void RepeatedTripletsAreAdded()
    {
        MatrixView<double> a = MatrixView.FromTriplets(2, 2, [(1, 1, 3.0), (0, 0, 2.0), (1, 1, 1.0)]);
        Assert.That(LeastSquares.Solve(a, [2.0, 2]).X, Is.EqualTo(new[] { 1, 0.5 }));
        Assert.That(() => MatrixView.FromTriplets(2, 2, [(0, 0, 1.0), (0, 2, 1.0)]), Throws.InstanceOf<ArgumentException>().With.Message.Contain("column 2"));
    }

    [Test]
    public void SmoothingWithGapsIsExact([Values(1, 2, 3)] int order, [Values(1e-3, 1e4, 1e13)] double ridge)
    {
        const int Points = 240;
        double[] weights = [.. Enumerable.Range(0, Points).Select(i => i % 50 < 8 ? 0 : 0.7)];
        var options = new SolveOptions { Ridge = ridge, Penalty = MatrixView.Differences(Points, order), Weights = weights };
        double[] y = NoisyWave(Points);
        var exact = new WideProblem(Identity(Points), y, options) { Penalty = Differences(Points, order) };
        exact.AssertSolvedBy(LeastSquares.Solve(MatrixView.Identity(Points), y, options));
    }

    [Test]
    public void ALongSignalIsSmoothedInLittleMemory()
    {
        // The data are made from the answer: b = x + λLᵀLx, in whole numbers.
        const int Points = 100_000;
        var random = new Random(1);
        double[] x = [.. Enumerable.Range(0, Points).Select(_ => (double)random.Next(1000))];
        double Bend(int k) => k < 0 || k >= Points - 2 ? 0 : x[k] - (2 * x[k + 1]) + x[k + 2];
        double[] b = [.. x.Select((entry, j) => entry + (1e6 * (Bend(j) - (2 * Bend(j - 1)) + Bend(j - 2))))];
        LeastSquaresResult<double> result = LeastSquares.Solve(MatrixView.Identity(Points), b, new() { Ridge = 1e6, Penalty = MatrixView.Differences(Points, 2), MemoryLimit = 100 << 20 });
        Assert.That(result.Status, Is.EqualTo(SolveStatus.Converged));
        Assert.That(Matrices.Norm(result.X.Zip(x, (p, q) => p - q)), Is.LessThan(4.5e-16 * Matrices.Norm(x)));
    }

    [Test]
    public void APenaltyServesSinglePrecisionAndPreparedMatrices()
    {
        double[,] a = Blur(30, 20).Map((entry, _, _) => (double)(float)entry);
        double[] b = [.. NoisyWave(30).Select(entry => (double)(float)entry)];
        var options = new SolveOptions { Ridge = 0.1, Penalty = MatrixView.Differences(20), StandardDeviations = [.. b.Select((_, i) => 0.1 * (i + 1))] };
        var exact = new WideProblem(a, b, options) { Penalty = Differences(20, 1) };
        exact.AssertSolvedBy(LeastSquares.Solve(a.Map((entry, _, _) => (float)entry), [.. b.Select(entry => (float)entry)], options));
        using PreparedMatrix<double> prepared = LeastSquares.Prepare(a, options);
        exact.AssertSolvedBy(prepared.Solve(b));
    }

    [Test]
    public void CrossValidationFindsTheLowestExactScore([Values(40, 24, 14)] int rows, [Values(0, 2)] int order, [Values("", "weights", "σ", "covariance")] string errors)
    {
        const int Columns = 24;
        var random = new Random(rows);
        double[,] a = Blur(rows, Columns);
        double[] b = [.. Matrices.Multiply(a, NoisyWave(Columns)).Select(entry => entry + (0.2 * random.Normal()))];
        double[] sigma = [.. b.Select(_ => random.Decades(-1.2, -0.8))];
        double[,]? covariance = errors == "covariance" ? MeasurementCase.RandomCovariance(random, sigma, 2, 3) : null;
        var options = new SolveOptions
        {
            CrossValidateRidge = true,
            Penalty = order == 0 ? null : MatrixView.Differences(Columns, order),
            Weights = errors == "weights" ? [.. sigma.Select((entry, i) => i == 3 ? 0 : entry)] : null,
            StandardDeviations = errors == "σ" ? sigma : null,
            Covariance = covariance is null ? null : RowCovariance.Of(covariance),
        };
        LeastSquaresResult<double> result = LeastSquares.Solve(a, b, options);
        var exact = new WideProblem(a, b, options with { Ridge = result.Ridge }) { Penalty = order == 0 ? null : Differences(Columns, order), RowCovariance = covariance };
        exact.AssertSolvedBy(result);
        double[] others = [.. new[] { 1e-4, 0.1, 0.99, 1.01, 10, 1e4 }.Select(factor => exact.CrossValidationScore(factor * result.Ridge))];

        // With fewer rows than columns the score may fall for ever, and the search ends where it is nearly level.
        Assert.That(others, Is.All.GreaterThan((rows < Columns ? 0.9999 : 0.999999) * exact.CrossValidationScore(result.Ridge)));
    }

    [Test]
    public void SparseAndDenseCrossValidationAgree()
    {
        const int Points = 620;
        var options = new SolveOptions { CrossValidateRidge = true, Penalty = MatrixView.Differences(Points, 2) };
        double[] y = NoisyWave(Points);
        double dense = LeastSquares.Solve(Identity(Points), y, options with { Penalty = MatrixView.Of(Differences(Points, 2)) }).Ridge;
        Assert.That(LeastSquares.Solve(MatrixView.Identity(Points), y, options).Ridge, Is.EqualTo(dense).Within(2).Percent);
    }

    [Test]
    public void ACrossValidatedRegressionLeavesTheInterceptAlone([Values(1, 3)] int degree)
    {
        var random = new Random(2);
        double[][] x = [.. Enumerable.Range(0, 25).Select(_ => random.Normals(3))];
        double[] y = [.. x.Select(row => 1e6 + row[0] + random.Normal())];
        RegressionResult fit = Regression.Fit(x, y, new() { Degree = degree, Solve = new() { CrossValidateRidge = true } });
        double Score(double ridge)
        {
            var exact = new ExactFit(x, y, degree, ridge);
            return x.Select((row, i) => Math.Pow(y[i] - exact.Mean(row), 2)).Sum() / Math.Pow(25 - exact.Leverages.Sum(), 2);
        }

        double chosen = fit.Solution.Ridge;
        Assert.That(fit.Coefficients, Is.EqualTo(new ExactFit(x, y, degree, chosen).Coefficients).Within(1e-7).Percent);
        Assert.That(new[] { Score(0.95 * chosen), Score(1.05 * chosen) }, Is.All.GreaterThan(Score(chosen)));
    }

    [Test]
    public void AScoreWithNoMinimumIsLogged()
    {
        var log = new Recorder();
        LeastSquaresResult<double> result = LeastSquares.Solve(new double[,] { { 1, 0 }, { 1, 1 }, { 1, 2 }, { 1, 3 } }, [1, 3, 5, 7], new() { CrossValidateRidge = true, Logger = log });
        Assert.That(result.X, Is.EqualTo(new[] { 1.0, 2 }).Within(1e-8));
        Assert.That(log.Warnings.Single(), Does.Contain("zero"));
    }

    private static double[] NoisyWave(int count) => [.. new Random(count).Normals(count).Select((noise, i) => 3 + Math.Sin(7.0 * i / count) + (0.1 * noise))];

    private static double[,] Identity(int n) => Differences(n, 0);

    private static double[,] Blur(int rows, int columns) =>
        Matrices.Build(rows, columns, (i, j) => Math.Exp(-Math.Pow(8 * (((double)i / rows) - ((double)j / columns)), 2)));

    private static double[,] Differences(int n, int order)
    {
        double[,]? lower = order == 0 ? null : Differences(n, order - 1);
        return Matrices.Build(n - order, n, (i, j) => lower is null ? (i == j ? 1.0 : 0) : lower[i + 1, j] - lower[i, j]);
    }
}

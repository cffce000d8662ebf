namespace NativeLsir.Tests;

/// <summary>The promise of <c>Converged</c>, against the oracle, on the routes for small and for large problems.</summary>
[TestFixture("tiny")]
[TestFixture("direct")]
[TestFixture("single Gram")]
[TestFixture("sketched")]
[TestFixture("staged")]
[TestFixture("staggered")]
[TestFixture("sampled")]
public class AccuracyTests(string route)
{
    private SolveOptions Options => new() { RankTolerance = 0, Overrides = Routes.Named(route) };

    [Test]
    public void DoubleAtEveryCondition([Range(0, 15)] int decades) => AtCondition<double>(decades);

    [Test]
    public void SingleAtEveryCondition([Range(0, 7)] int decades) => AtCondition<float>(decades);

    [TestCase(8, 0)]
    [TestCase(0, 150)]
    [TestCase(6, 12)]
    public void BadlyScaledRowsAndColumns(double rowDecades, double columnDecades)
    {
        var random = new Random(7);
        double[] rows = [.. Enumerable.Range(0, 400).Select(_ => random.Decades(-rowDecades, rowDecades))];
        double[] columns = [.. Enumerable.Range(0, 12).Select(_ => random.Decades(-columnDecades, columnDecades))];
        double[,] a = Matrices.Conditioned(random, 400, 12, 1e6).Map((entry, i, j) => entry * rows[i] * columns[j]);
        Solves<double>(a, random.Normals(400), Options with { RankTolerance = null });
        Solves<double>(a, [.. rows.Select(scale => scale * random.Normal())], Options with { RankTolerance = null });
    }

    [Test]
    public void LeverageInNRows([Values(0, 1e-14, 1e-6)] double noise, [Values(1, 1e8)] double condition)
    {
        var random = new Random(8);
        Solves<double>(Matrices.Coherent(random, 2000, 30, condition, noise), random.Normals(2000));
        Solves<float>(Matrices.Build(2000, 30, (i, j) => i == j ? 1 : noise * random.Normal()), random.Normals(2000));
    }

    [Test]
    public void ExtremeEntries([Values(1e-300, 1e-200, 1e200, 1e300)] double scale)
    {
        var random = new Random(9);
        double[,] a = Matrices.Conditioned(random, 300, 6, 1e4).Map((entry, _, _) => entry * scale);
        Solves<double>(a, [.. random.Normals(300).Select(entry => entry * scale)]);
        Solves<double>(a, random.Normals(300));
    }

    [Test]
    public void EntriesAtTheEndsOfTheRange()
    {
        var random = new Random(10);
        Solves<double>(Matrices.Build(200, 3, (_, _) => 1.7e308 * random.NextDouble()), [.. random.Normals(200).Select(entry => entry * 1e307)]);
        Solves<double>(Matrices.Build(200, 3, (_, _) => 1e-320 * random.Normal()), [.. random.Normals(200).Select(entry => entry * 1e-100)]);
        Solves<float>(Matrices.Build(200, 3, (_, j) => (j == 1 ? 1e-30 : 3e30) * random.NextDouble()), random.Normals(200));
    }

    [TestCase(1, 1)]
    [TestCase(500, 1)]
    [TestCase(14, 14)]
    [TestCase(15, 14)]
    public void EdgeShapes(int m, int n)
    {
        var random = new Random(m);
        Solves<double>(Matrices.Conditioned(random, m, n, 1e9), random.Normals(m));
        Solves<float>(Matrices.Conditioned(random, m, n, 1e3), random.Normals(m));
    }

    [Test]
    public void TinyResidualsAndTinySolutions([Values(1e2, 1e10)] double condition)
    {
        var random = new Random(11);
        double[,] a = Matrices.Conditioned(random, 500, 10, condition);
        double[] fit = Matrices.Multiply(a, random.Normals(10));
        double[] orthogonal = Matrices.Orthogonalize(random.Normals(500), Matrices.Orthonormalize(Enumerable.Range(0, 10).Select(j => Matrices.Column(a, j))));
        Solves<double>(a, fit);
        Solves<double>(a, [.. fit.Zip(orthogonal, (f, r) => (1e-6 * f) + r)]);
    }

    [Test]
    public void AZeroSolutionIsExact([Values(0, 1)] double size)
    {
        double[] b = [.. Enumerable.Range(0, 300).Select(i => i % 2 == 0 ? 0.1 * size : -0.1 * size)];
        LeastSquaresResult<double> result = LeastSquares.Solve(Matrices.Build(300, 3, (i, j) => Math.Pow(0.01 * (i / 2), j)), b, Options);
        Assert.That(result.Status, Is.EqualTo(SolveStatus.Converged));
        Assert.That(result.X, Is.All.Zero);
        Assert.That(result.Residual, Is.EqualTo(b));
    }

    [Test]
    public void ASolutionThatScalingRoundsToZeroIsRecovered() =>
        Assert.That(new KnownProblem<double>(new double[,] { { 0 }, { 1 } }, [1e300, 1e-300]).AssertSolves(Options).X[0], Is.EqualTo(1e-300));

    [TestCase(1e-200, 1e200)]
    [TestCase(1e200, 1e-200)]
    [TestCase(1e160, 1e-160)]
    public void ASolutionOutsideTheRangeIsNotConverged(double entry, double observation) =>
        Assert.That(LeastSquares.Solve(new[,] { { 3 * entry }, { entry } }, [observation, observation], Options).Status, Is.EqualTo(SolveStatus.NotConverged));

    [Test]
    public void TheConditionEstimateIsClose([Values(1, 1e4, 1e12)] double condition)
    {
        var random = new Random(12);
        LeastSquaresResult<double> result = LeastSquares.Solve(Matrices.Conditioned(random, 1000, 30, condition), random.Normals(1000), Options);
        Assert.That(result.ConditionEstimate / condition, Is.InRange(0.4, 3));
    }

    private void AtCondition<T>(int decades)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        var random = new Random(decades);
        foreach ((int m, int n) in ((int, int)[])[(200, 10), (1000, 40)])
        {
            Solves<T>(Matrices.Conditioned(random, m, n, Math.Pow(10, decades)), random.Normals(m));
        }
    }

    private void Solves<T>(double[,] a, double[] b, SolveOptions? options = null)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        var problem = new KnownProblem<T>(a, b);
        problem.AssertSolves(options ?? Options, isRowMajor: true);
        problem.AssertSolves(options ?? Options, isRowMajor: false);
    }
}

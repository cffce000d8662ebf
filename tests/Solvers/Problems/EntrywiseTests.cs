namespace NativeLsir.Tests;

/// <summary>Small problems whose entries, weights or ridge span a wide range, and solutions that are read entry by entry.</summary>
public class EntrywiseTests
{
    private static readonly double U = Accuracy.UnitRoundoff<double>();

    private static IEnumerable<TestCaseData> Awkward =>
    [
        Case("a tiny row in a dependency", new[,] { { 1, 1, 0 }, { 1, 1, 0 }, { 1e-45, 0, 1e-45 } }, [1, 2, 1], rank: 2),
        Case("a graded wide matrix", new[,] { { 1e32, 3e4, 2e18, 0 }, { 1e24, 0, 0, 0 }, { 1e-12, 0, 1e-26, 1e-30 } }, [0, 0, 1e-30], rank: 3),
        Case("a ridge that leaves a tiny x", new[,] { { 1e-300 }, { 1e-300 } }, [1e300, 0], rank: 1, ridge: 1e60),
        Case("weights that remove a category", new[,] { { 1.0, 0 }, { 0, 1 }, { 1, 0 } }, [1, 0, 1], rank: 1, [1, 0, 1]),
        Case("a fill value", Line(0, 1, 2, 3, 4), [1, 3, 2, 5, 9.97e36], rank: 2, [1, 1, 1, 1, 0]),
        Case("small units", Matrices.Build(20, 5, (i, j) => Math.Pow(i * 1e-9, j)), [.. Enumerable.Repeat(1.0, 20)], rank: 5),
        Case("a large ridge", Line(0, 1, 2, 3), [1, 3, 2, 5], rank: 2, ridge: 1e40),
        Case("stiff weights", new[,] { { 1.0, 1, 0 }, { 1, 1, 0 }, { 1, 0, 1 }, { 1, 0, 1 } }, [1, 2, 3, 5], rank: 2, [1e16, 1e16, 1e-16, 1e-16]),
        Case("a heavy row", new[,] { { 1.0, 1 }, { 1, 0 }, { 0, 1 }, { 1, 2 } }, [1, 2, 3, 4], rank: 2, [1e30, 1, 1, 1]),
    ];

    [TestCaseSource(nameof(Awkward))]
    public void AwkwardProblemsAreSolved(double[,] a, double[] b, int rank, double[]? weights, double ridge)
    {
        SolveStatus status = rank < Math.Min(a.GetLength(0), a.GetLength(1)) ? SolveStatus.RankDeficient : SolveStatus.Converged;
        Assert.That(new KnownProblem<double>(a, b, weights, ridge, isMinimumNorm: true).AssertSolves(status: status).Rank, Is.EqualTo(rank));
    }

    [Test]
    public void AnExactZeroComesBackAsZero([Values] bool isComponentwise) =>
        Assert.That(LeastSquares.Solve(Line(1, 2, 3), [2, 4, 6], new SolveOptions { Componentwise = isComponentwise }).X, Is.EqualTo(new double[] { 0, 2 }));

    [Test]
    public void ASmallEntryGetsItsOwnDigits()
    {
        double[] t = [-1, -0.33333333333333337, 0.33333333333333326, 1];
        AssertEveryEntry(new KnownProblem<double>(Line(t), [.. t.Select(Math.Cos)]), new SolveOptions());
    }

    [Test]
    public void SmoothPolynomialFitsAreRightInEveryEntry([Values("wide Gram", "direct", "sketched", "sampled")] string route, [Values(4, 8, 12)] int terms)
    {
        double[] t = [.. Enumerable.Range(0, 2000).Select(i => -1 + (2.0 * i / 1999))];
        var problem = new KnownProblem<double>(Matrices.Build(2000, terms, (i, j) => Math.Pow(t[i], j)), [.. t.Select(Math.Cos)]);
        AssertEveryEntry(problem, new SolveOptions { Overrides = Routes.Named(route) });
    }

    [Test]
    public void RowsOfWeightZeroGetTheirResidualAndHaveNoSay([Values(9.97e36, double.MaxValue)] double fill, [Values(5, 5000)] int m)
    {
        var random = new Random(m);
        double[,] a = Matrices.Build(m, 3, (i, j) => i == 1 && j == 2 ? fill : random.Normal());
        double[] b = random.Normals(m), weights = [.. Enumerable.Range(0, m).Select(i => i is 1 or 3 ? 0.0 : 1)];
        LeastSquaresResult<double> result = new KnownProblem<double>(a, b, weights).AssertSolves();
        Assert.That(result.Residual[3], Is.EqualTo(b[3] - Matrices.Multiply(a, result.X)[3]).Within(1e-13));
    }

    private static void AssertEveryEntry(KnownProblem<double> problem, SolveOptions options)
    {
        LeastSquaresResult<double> result = problem.AssertSolves(options with { Componentwise = true });
        Assert.That(problem.Exact!.EntryErrors(result.X), Is.All.AtMost(2 * U));
        Assert.That(result.ErrorBounds.Zip(result.X, (bound, entry) => bound / Math.Abs(entry)), Is.All.AtMost(2 * U));
    }

    private static double[,] Line(params double[] t) => Matrices.Build(t.Length, 2, (i, j) => j == 0 ? 1 : t[i]);

    private static TestCaseData Case(string name, double[,] a, double[] b, int rank, double[]? weights = null, double ridge = 0) =>
        new TestCaseData(a, b, rank, weights, ridge).SetArgDisplayNames(name);
}

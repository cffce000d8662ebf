namespace NativeLsir.Tests;

/// <summary>Matrices with few columns, at heights that span many tiles and pieces.</summary>
public class ThinTests
{
    private static IEnumerable<VectorWidth> Widths => Enum.GetValues<VectorWidth>().Where(width => width <= Hardware.Widest);

    [TestCase(70_001, 1)]
    [TestCase(40_003, 2)]
    [TestCase(25_000, 3)]
    [TestCase(20_007, 4)]
    [TestCase(15_001, 5)]
    [TestCase(9_002, 11)]
    [TestCase(5_005, 24)]
    [TestCase(2_051, 39)]
    [TestCase(301, 64)]
    public void EveryLayoutAndWidthIsRightInAFewSweeps(int m, int n)
    {
        var random = new Random(n);
        AssertTakesFewSweeps(new KnownProblem<double>(Matrices.Conditioned(random, m, n, 1e9), random.Normals(m)));
        AssertTakesFewSweeps(new KnownProblem<float>(Matrices.Conditioned(random, m, n, 1e3), random.Normals(m)));
    }

    [TestCase(40_003, 2, 1.0)]
    [TestCase(20_005, 7, 1e-290)]
    [TestCase(150, 30, 1e290)]
    public void WeightsCostNoMoreSweeps(int m, int n, double size)
    {
        var random = new Random(n);
        double[] weights = [.. Enumerable.Range(0, m).Select(i => i % 7 == 3 ? 0 : size * random.Decades(-2, 2))];
        AssertTakesFewSweeps(new KnownProblem<double>(Matrices.Conditioned(random, m, n, 1e7), random.Normals(m), weights));
        AssertTakesFewSweeps(new KnownProblem<float>(Matrices.Conditioned(random, m, n, 1e2), random.Normals(m), weights));
    }

    [TestCase(40_003, 2, 1e-16, false)]
    [TestCase(20_005, 7, 1e-3, true)]
    [TestCase(9_001, 24, 1e6, false)]
    [TestCase(150, 30, 1e-9, true)]
    public void RidgeCostsNoMoreSweeps(int m, int n, double ridge, bool isWeighted)
    {
        var random = new Random(n);
        double[]? weights = isWeighted ? [.. Enumerable.Range(0, m).Select(i => i % 7 == 3 ? 0 : random.Decades(-2, 2))] : null;
        AssertTakesFewSweeps(new KnownProblem<double>(Matrices.Conditioned(random, m, n, 1e8), random.Normals(m), weights, ridge));
        AssertTakesFewSweeps(new KnownProblem<float>(Matrices.Conditioned(random, m, n, 1e2), random.Normals(m), weights, ridge));
    }

    [Test]
    public void RidgeTellsEqualColumnsApart()
    {
        var random = new Random(8);
        double[] column = random.Normals(3000);
        AssertTakesFewSweeps(new KnownProblem<double>(Matrices.Build(3000, 3, (i, _) => column[i]), random.Normals(3000), ridge: 1e-6));
    }

    [Test]
    public void ARidgeNearUnderflowIsSolved([Values(1e-300, 1e-70)] double ridge)
    {
        var random = new Random(9);
        new KnownProblem<double>(Matrices.Conditioned(random, 200, 4, 1e3), random.Normals(200), ridge: ridge).AssertSolves();
    }

    [Test]
    public void SingleIsQuickUpToNearItsRankTolerance()
    {
        var random = new Random(7);
        AssertTakesFewSweeps(new KnownProblem<float>(Matrices.Conditioned(random, 100, 5, 1e5), random.Normals(100)));
    }

    [Test]
    public void RankIsJudgedWithinAFactorOfThreeOfTheTolerance([Values(2, 5, 20)] int n, [Values(1e-2, 1e-6)] double tolerance, [Values("wide Gram", "direct")] string route)
    {
        var random = new Random(n);
        for (double condition = 0.02 / tolerance; condition < 200 / tolerance; condition *= 1.3)
        {
            double[,] a = Matrices.Conditioned(random, 80, n, condition);
            double scaled = SketchAnalysis.Of(MatrixView.Of(a)).ScaledMatrixCondition * tolerance;
            SolveStatus status = LeastSquares.Solve(a, random.Normals(80), new SolveOptions { RankTolerance = tolerance, Overrides = Routes.Named(route) }).Status;
            Assert.That(status, scaled < 1 ? Is.EqualTo(SolveStatus.Converged) : scaled > 3 ? Is.EqualTo(SolveStatus.RankDeficient) : Is.Not.EqualTo(SolveStatus.NotConverged));
        }
    }

    [Test]
    public void AColumnMayVanishInMostTiles([Values(0, 1e-105, 1e-160, 1e-320)] double elsewhere)
    {
        var random = new Random(1);
        double[,] a = Matrices.Build(30_000, 4, (i, j) => random.Normal() * (j == 3 || i / 100 == (140 * j) + 7 ? 1 : elsewhere));
        AssertTakesFewSweeps(new KnownProblem<double>(a, random.Normals(30_000)));
    }

    [Test]
    public void AnExactFitGoesOnInTripleDouble([Values(2, 6)] int n)
    {
        var random = new Random(2);
        double[,] a = Matrices.Conditioned(random, 40_000, n, 1e4);
        LeastSquaresResult<double> result = new KnownProblem<double>(a, Matrices.Multiply(a, random.Normals(n)))
            .AssertSolves(new SolveOptions { Overrides = Overrides.None });
        Assert.That(result.Route[^1], Is.EqualTo(Arithmetic.TripleDouble));
    }

    [Test]
    public void TheOnlyLongVectorIsTheResidual([Values] bool isRowMajor)
    {
        var random = new Random(4);
        (MatrixView<double> a, double[] b) = (Matrices.Store<double>(Matrices.Conditioned(random, 200_000, 3, 1e6), isRowMajor).View, random.Normals(200_000));
        Assert.That(Allocations.Of(() => LeastSquares.Solve(a, b, new SolveOptions { Threads = 1 })).Bytes, Is.InRange(8 * b.Length, 9 * b.Length));
    }

    [TestCase(100, 5, false)]
    [TestCase(10_000, 6, false)]
    [TestCase(300, 60, true)]
    [TestCase(60_000, 9, false)]
    [TestCase(60_000, 9, true)]
    public void AMemoryLimitIsKept(int m, int n, bool isWeighted)
    {
        var random = new Random(5);
        (MatrixView<float> a, float[] b) = (Matrices.Store<float>(Matrices.Conditioned(random, m, n, 10), isRowMajor: true).View, [.. random.Normals(m).Select(entry => (float)entry)]);
        double[]? weights = isWeighted ? [.. b.Select(entry => 1.0 + (entry * entry))] : null;
        LeastSquares.Solve(a, b);
        long limit = 1000;
        for (long? used = null; used is null; Assert.That(used ?? 0, Is.LessThanOrEqualTo(limit)))
        {
            var options = new SolveOptions { MemoryLimit = limit += limit / 20, Threads = 1, Weights = weights };
            try
            {
                used = Allocations.Of(() => LeastSquares.Solve(a, b, options)).Bytes;
            }
            catch (InsufficientMemoryException)
            {
                Assert.That(limit, Is.LessThan(10_000_000));
            }
        }
    }

    [Test]
    public void WhatIsNotFiniteIsLocatedInAnyPiece([Values(double.NaN, double.PositiveInfinity)] double bad, [Values(0, 2, 3)] int column, [Values(0, 49_999)] int row)
    {
        var random = new Random(6);
        double[,] a = Matrices.Build(50_000, 3, (i, j) => (i, j) == (row, column) ? bad : i < 25_000 ? 0 : random.Normal());
        double[] b = [.. Enumerable.Range(0, 50_000).Select(i => (i, 3) == (row, column) ? bad : 1)];
        Assert.That(() => LeastSquares.Solve(a, b), Throws.ArgumentException.With.Message.StartsWith(column == 3 ? "b has" : "A has").And.Message.Contains($"row {row}"));
    }

    private static void AssertTakesFewSweeps<T>(KnownProblem<T> problem)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        foreach (VectorWidth width in Widths)
        {
            foreach ((bool isRowMajor, int padding) in ((bool, int)[])[(true, 0), (true, 3), (false, 1)])
            {
                var options = new SolveOptions { Width = width, Weights = problem.Weights, Ridge = problem.Ridge };
                problem.AssertConverged(LeastSquares.Solve(problem.View(isRowMajor, padding), problem.B, options));

                // The planner may prefer more sweeps of a cheaper kind, so the count is for the wide product alone.
                LeastSquaresResult<T> result = LeastSquares.Solve(problem.View(isRowMajor, padding), problem.B, options with { Overrides = Routes.Only(PlanKind.CholeskyInDoubleDouble) });
                problem.AssertConverged(result);
                Assert.That(result.Steps(), Has.Length.EqualTo(1));
                Assert.That(result.Sweeps, Is.InRange(3, 6), "The scan, the reduction, a few residuals, and one for rows of weight zero.");
            }
        }
    }
}

namespace NativeLsir.Tests;

/// <summary>The short cut for matrices with few columns, at heights that span many tiles and pieces.</summary>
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
        AssertTakesShortCut(new KnownProblem<double>(Matrices.Conditioned(random, m, n, 1e9), random.Normals(m)));
        AssertTakesShortCut(new KnownProblem<float>(Matrices.Conditioned(random, m, n, 1e3), random.Normals(m)));
    }

    [TestCase(40_003, 2, 1.0)]
    [TestCase(20_005, 7, 1e-290)]
    [TestCase(150, 30, 1e290)]
    public void WeightsKeepTheShortCut(int m, int n, double size)
    {
        var random = new Random(n);
        double[] weights = [.. Enumerable.Range(0, m).Select(i => i % 7 == 3 ? 0 : size * random.Decades(-2, 2))];
        AssertTakesShortCut(new KnownProblem<double>(Matrices.Conditioned(random, m, n, 1e7), random.Normals(m), weights));
        AssertTakesShortCut(new KnownProblem<float>(Matrices.Conditioned(random, m, n, 1e2), random.Normals(m), weights));
    }

    [TestCase(40_003, 2, 1e-16, false)]
    [TestCase(20_005, 7, 1e-3, true)]
    [TestCase(9_001, 24, 1e6, false)]
    [TestCase(150, 30, 1e-9, true)]
    public void RidgeKeepsTheShortCut(int m, int n, double ridge, bool isWeighted)
    {
        var random = new Random(n);
        double[]? weights = isWeighted ? [.. Enumerable.Range(0, m).Select(i => i % 7 == 3 ? 0 : random.Decades(-2, 2))] : null;
        AssertTakesShortCut(new KnownProblem<double>(Matrices.Conditioned(random, m, n, 1e8), random.Normals(m), weights, ridge));
        AssertTakesShortCut(new KnownProblem<float>(Matrices.Conditioned(random, m, n, 1e2), random.Normals(m), weights, ridge));
    }

    [Test]
    public void RidgeTellsEqualColumnsApart()
    {
        var random = new Random(8);
        double[] column = random.Normals(3000);
        AssertTakesShortCut(new KnownProblem<double>(Matrices.Build(3000, 3, (i, _) => column[i]), random.Normals(3000), ridge: 1e-6));
    }

    [Test]
    public void ARidgeNearUnderflowIsLeftToARoute([Values(1e-300, 1e-70)] double ridge)
    {
        var random = new Random(9);
        var log = new Recorder();
        new KnownProblem<double>(Matrices.Conditioned(random, 200, 4, 1e3), random.Normals(200), ridge: ridge).AssertSolves(new SolveOptions { Logger = log });
        Assert.That(log.Recipes, Is.Not.Empty);
    }

    [Test]
    public void SingleKeepsTheShortCutUpToNearItsRankTolerance()
    {
        var random = new Random(7);
        AssertTakesShortCut(new KnownProblem<float>(Matrices.Conditioned(random, 100, 5, 1e5), random.Normals(100)));
    }

    [Test]
    public void TheShortCutJudgesRankAsARouteDoes([Values(2, 5, 20)] int n, [Values(1e-2, 1e-6)] double tolerance)
    {
        var random = new Random(n);
        HashSet<SolveStatus> seen = [];
        for (double condition = 0.02 / tolerance; condition < 20 / tolerance; condition *= 1.3)
        {
            (double[,] a, double[] b) = (Matrices.Conditioned(random, 80, n, condition), random.Normals(80));
            SolveStatus status = LeastSquares.Solve(a, b, new SolveOptions { RankTolerance = tolerance }).Status;
            Assert.That(status, Is.EqualTo(LeastSquares.Solve(a, b, new SolveOptions { RankTolerance = tolerance, Costs = Accuracy.WithoutShortCut }).Status));
            seen.Add(status);
        }

        Assert.That(seen, Does.Contain(SolveStatus.Converged).And.Contain(SolveStatus.RankDeficient));
    }

    [Test]
    public void AColumnMayVanishInMostTiles([Values(0, 1e-105, 1e-160, 1e-320)] double elsewhere)
    {
        var random = new Random(1);
        double[,] a = Matrices.Build(30_000, 4, (i, j) => random.Normal() * (j == 3 || i / 100 == (140 * j) + 7 ? 1 : elsewhere));
        AssertTakesShortCut(new KnownProblem<double>(a, random.Normals(30_000)));
    }

    [Test]
    public void AnExactFitGoesOnInTripleDouble([Values(2, 6)] int n)
    {
        var random = new Random(2);
        double[,] a = Matrices.Conditioned(random, 40_000, n, 1e4);
        var log = new Recorder();
        new KnownProblem<double>(a, Matrices.Multiply(a, random.Normals(n))).AssertSolves(new SolveOptions { Logger = log });
        Assert.That(log.Recipes, Is.Empty);
        Assert.That(log.Messages[^1].Text, Does.Contain(nameof(Arithmetic.TripleDouble)));
    }

    [Test]
    public void NeitherThreadsNorLayoutChangeABit([Values(3, 13)] int n)
    {
        var random = new Random(3);
        (double[,] a, double[] b) = (Matrices.Conditioned(random, 60_000, n, 1e8), random.Normals(60_000));
        double[] Solve(int threads, bool isRowMajor)
        {
            LeastSquaresResult<double> result = LeastSquares.Solve(Matrices.Store<double>(a, isRowMajor).View, b, new SolveOptions { Threads = threads });
            return [result.ErrorEstimate, .. result.X, .. result.Residual];
        }

        double[] first = Solve(1, isRowMajor: false);
        Assert.That(Enumerable.Range(2, 4).All(threads => Solve(threads, isRowMajor: threads % 2 == 0).SequenceEqual(first)));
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

    private static void AssertTakesShortCut<T>(KnownProblem<T> problem)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        foreach (VectorWidth width in Widths)
        {
            foreach ((bool isRowMajor, int padding) in ((bool, int)[])[(true, 0), (true, 3), (false, 1)])
            {
                var log = new Recorder();
                LeastSquaresResult<T> result = LeastSquares.Solve(problem.View(isRowMajor, padding), problem.B, new SolveOptions { Width = width, Logger = log, Weights = problem.Weights, Ridge = problem.Ridge });
                problem.AssertConverged(result);
                Assert.That(log.Recipes, Is.Empty);
                Assert.That(result.Sweeps, Is.InRange(2, 4));
            }
        }
    }
}

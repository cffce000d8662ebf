namespace NativeLsir.Tests;

/// <summary>What holds where the rank tolerance cuts off singular values that are not zero.</summary>
public class TruncationTests
{
    [Test]
    public void AcrossAGapXIsThatOfTheNearbyDeficientMatrix([Values(3, 9)] int rank, [Values(300, 11)] int m)
    {
        // The product of integers is exact. The noise is what rounding would add.
        var random = new Random(rank);
        double[,] left = Matrices.Build(m, rank, (_, _) => (double)random.Next(-99, 100)), right = Matrices.Build(rank, 12, (_, _) => (double)random.Next(-99, 100));
        double[,] exact = Matrices.Build(m, 12, (i, j) => Enumerable.Range(0, rank).Sum(k => left[i, k] * right[k, j]));
        double[] b = random.Normals(m);
        LeastSquaresResult<double> result = LeastSquares.Solve(exact.Map((entry, _, _) => entry * (1 + (1e-16 * random.Normal()))), b);
        Assert.That((result.Status, result.Rank), Is.EqualTo((SolveStatus.RankDeficient, rank)));
        Assert.That(ExactSolution.MinimumNorm(exact, b).SolutionError(result.X), Is.LessThan(1e-14 * result.ConditionEstimate));
    }

    [Test]
    public void WithNoGapTheFitIsAsGoodAsTheCutAllowsInFewSweeps([Values(3.0, 6.0)] double width)
    {
        var random = new Random(1);
        double[] points = [.. Enumerable.Range(0, 3000).Select(_ => 79 * random.NextDouble())];
        double[,] a = Matrices.Build(3000, 80, (i, j) => Math.Exp(-0.5 * Math.Pow((points[i] - j) / width, 2)));
        double[] b = Matrices.Multiply(a, random.Normals(80));
        LeastSquaresResult<double> result = LeastSquares.Solve(a, b);

        Assert.That((result.Status, result.Rank < 80), Is.EqualTo((SolveStatus.RankDeficient, true)));
        Assert.That(result.Sweeps, Is.AtMost(12));
        Assert.That(result.ResidualNorm / Matrices.Norm(b), Is.LessThan(1e-13));
        Assert.That(Matrices.Norm(result.X), Is.LessThan(Math.Sqrt(2 * 80)), "No longer than the x that made b.");
        Assert.That(result.Residual, Is.EqualTo(b.Zip(Matrices.Multiply(a, result.X), (given, fit) => given - fit)).Within(1e-13));
    }

    [Test]
    public void TheSweepsDoNotGrowWithTheDependentColumns([Values(1, 10, 100)] int dependent)
    {
        var random = new Random(2);
        double[,] basis = Matrices.Build(2000, 20, (_, _) => (double)random.Next(-99, 100));
        double[,] a = Matrices.Build(2000, 20 + dependent, (i, j) => j < 20 ? basis[i, j] : basis[i, j % 20] - (3 * basis[i, (7 * j) % 19]));
        double[] x = [.. Enumerable.Range(0, 20 + dependent).Select(j => a[0, j] - a[1, j])];
        LeastSquaresResult<double> result = LeastSquares.Solve(a, Matrices.Multiply(a, x));

        // x is a combination of rows, and so the shortest.
        Assert.That((result.Status, result.Rank), Is.EqualTo((SolveStatus.RankDeficient, 20)));
        Assert.That(Matrices.Norm(result.X.Zip(x, (p, q) => p - q)) / Matrices.Norm(x), Is.AtMost(4 * Accuracy.UnitRoundoff<double>()));
        Assert.That(result.Sweeps, Is.AtMost(8));
    }
}

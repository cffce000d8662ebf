namespace NativeLsir.Tests;

/// <summary>Many right-hand sides of one small constrained problem, which <c>SolveMany</c> takes in vector lanes.</summary>
public class LaneSidesTests
{
    private const int M = 70, N = 6;

    [Test]
    public void EachResultIsExact([Values] bool sumsToOne, [Values] bool isRowMajor, [Values(128, 256, 512)] int bits)
    {
        AssertExact<double>(sumsToOne, isRowMajor, (VectorWidth)bits);
        AssertExact<float>(sumsToOne, isRowMajor, (VectorWidth)bits);
    }

    [Test]
    public void ASideThatIsNotFiniteIsNamed()
    {
        var random = new Random(2);
        double[][] sides = [.. Enumerable.Range(0, 100).Select(_ => random.Normals(M))];
        sides[83][5] = double.NaN;
        Assert.That(
            () => LeastSquares.SolveMany(MatrixView.Of(Matrices.Conditioned(random, M, N, 10)), sides, new SolveOptions { Lower = [0] }),
            Throws.ArgumentException.With.Message.Contains("Right-hand side 83").And.Message.Contains("row 5"));
    }

    private static void AssertExact<T>(bool sumsToOne, bool isRowMajor, VectorWidth width)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        var random = new Random(1);
        double[,] a = Matrices.Build(M, N, (_, _) => (double)(float)random.NextDouble());

        // Every tenth side is a column of A, which is too exact a fit for lanes.
        double[][] sides = [.. Enumerable.Range(0, 75).Select(k => k % 10 == 9 ? Matrices.Column(a, k % N) : [.. random.Normals(M).Select(e => (double)(float)(e + 0.5))])];
        var options = new SolveOptions { Lower = new double[N], Width = width };
        options = sumsToOne ? options with { Constraints = Matrices.Build(1, N, (_, _) => 1.0), ConstraintValues = [1] } : options;
        LeastSquaresResult<T>[] results = LeastSquares.SolveMany(
            Matrices.Store<T>(a, isRowMajor, padding: 2).View, [.. sides.Select(side => Array.ConvertAll(side, T.CreateChecked))], options);

        Assert.That(results.Count(result => result.Route.Contains(LaneSides<T>.RouteMarker)), Is.InRange(68, 74));
        foreach ((LeastSquaresResult<T> result, double[] side) in results.Zip(sides))
        {
            ExactSolution exact = new ExactConstrained(a, side, options).Solve(Array.ConvertAll(result.X, double.CreateChecked))!;
            Assert.That(result.Status, Is.EqualTo(SolveStatus.Converged));
            Assert.That(result.SolutionErrorEstimate, Is.InRange(exact.SolutionError(result.X), 4 * Accuracy.UnitRoundoff<T>()));
            Assert.That(result.ResidualErrorEstimate, Is.InRange(exact.ResidualError(result.Residual), 4 * Accuracy.UnitRoundoff<T>()));
            Assert.That(exact.EntriesBeyond(result.X, result.ErrorBounds), Is.Empty);
            Assert.That(result.ActiveBounds, Is.EqualTo(Enumerable.Range(0, N).Where(j => result.X[j] == T.Zero)));
            Assert.That(result.ResidualNorm, Is.EqualTo(Matrices.Norm(exact.Residual)).Within(1e-6));
        }
    }
}

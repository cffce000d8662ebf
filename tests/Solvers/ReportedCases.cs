using System.Runtime.InteropServices;

namespace NativeLsir.Tests;

/// <summary>Small problems of the kinds that users have reported against other solvers.</summary>
public class ReportedCases
{
    [Test]
    public void AnOffsetIsNotLostRank() =>
        Expect(LeastSquares.Solve(Matrices.Build(40, 2, (i, j) => j == 0 ? 4e9 + (200 * i) : 1), Vector(40, i => 7 + (600 * i))), 2, [3, -11999999993]);

    [Test]
    public void NoiseIsNotRank()
    {
        static double To15Digits(double value) => double.Parse(value.ToString("G15", System.Globalization.CultureInfo.InvariantCulture), System.Globalization.CultureInfo.InvariantCulture);
        LeastSquaresResult<double> result = LeastSquares.Solve(Matrices.Build(30, 9, (i, j) => To15Digits(Math.Sqrt(i + 1) / Math.Sqrt(j + 2))), Vector(30, i => i % 2 == 1 ? 2 : 0));
        Assert.That((result.Status, result.Rank), Is.EqualTo((SolveStatus.RankDeficient, 1)));
        Assert.That(result.X, Is.EqualTo(Vector(9, j => 0.127612008 / Math.Sqrt(j + 2))).Within(1e-9));
    }

    [Test]
    public void AnOrdinaryCubicIsSolved()
    {
        double[,] a = Matrices.Build(50, 4, (i, j) => Math.Pow(1 + (10 * i), j));
        Expect(LeastSquares.Solve(a, Matrices.Multiply(a, [1, 1, 1, 1])), 4, [1, 1, 1, 1]);
    }

    [Test]
    public void ARepeatedColumnSharesItsCoefficient() => Expect(LeastSquares.Solve(Matrices.Build(100, 2, (_, _) => 1.0), Vector(100, i => i + 1)), 1, [25.25, 25.25]);

    [Test]
    public void TheCutOffDoesNotGrowWithTheRows()
    {
        float[,] a = Matrices.Build(500_000, 2, (i, j) => j == 0 ? 100f * ((i % 7) - 3) : (i % 11) - 5);
        Expect(LeastSquares.Solve(a, [.. Enumerable.Range(0, 500_000).Select(i => a[i, 0] + (2 * a[i, 1]))]), 2, [1, 2]);
    }

    [Test]
    public void MemoryIsLinearInTheRows()
    {
        double[,] a = Matrices.Build(100_000, 3, (i, j) => j == 0 ? 1.0 : i % (j == 1 ? 7 : 11));
        double[] b = Matrices.Multiply(a, [5, 2, -3]);
        (LeastSquaresResult<double> result, long bytes) = Allocations.Of(() => LeastSquares.Solve(a, b, new SolveOptions { Threads = 1 }));
        Assert.That(bytes, Is.LessThan(8 * a.Length));
        Expect(result, 3, [5, 2, -3]);
    }

    [Test]
    public void TheFallbackSolvesTheProblemAsGiven()
    {
        (MatrixView<double> a, double[] data) = Matrices.Store<double>(Matrices.Build(10, 3, (i, j) => j == 0 ? 1.0 : i + j), isRowMajor: false);
        double[] b = Vector(10, i => 6 + (3 * i));
        byte[] before = [.. MemoryMarshal.AsBytes<double>(data), .. MemoryMarshal.AsBytes<double>(b)];
        Expect(LeastSquares.Solve(a, b), 2, [1, 1, 2]);
        Assert.That(before.AsSpan().SequenceEqual([.. MemoryMarshal.AsBytes<double>(data), .. MemoryMarshal.AsBytes<double>(b)]));
    }

    [Test]
    public void ThreadsShareOneMatrix([Values] bool isPrepared)
    {
        double[,] a = Matrices.Build(2000, 20, (i, j) => i % 20 == j ? 1.0 : 0);
        using PreparedMatrix<double> prepared = LeastSquares.Prepare(MatrixView.Of(a));
        Task<bool>[] threads =
        [
            .. Enumerable.Range(1, 8).Select(t => Task.Factory.StartNew(
                () => Enumerable.Repeat(Vector(2000, i => t * (1 + (i % 20))), 50).All(b => (isPrepared ? prepared.Solve(b) : LeastSquares.Solve(a, b)).X.SequenceEqual(b.Take(20))),
                TaskCreationOptions.LongRunning)),
        ];
        Assert.That(threads.Select(thread => thread.Result), Is.All.True);
    }

    private static double[] Vector(int length, Func<int, double> entry) => [.. Enumerable.Range(0, length).Select(entry)];

    private static void Expect<T>(LeastSquaresResult<T> result, int rank, T[] x)
    {
        Assert.That((result.Status, result.Rank), Is.EqualTo((rank == x.Length ? SolveStatus.Converged : SolveStatus.RankDeficient, rank)));
        Assert.That(result.X, Is.EqualTo(x));
    }
}

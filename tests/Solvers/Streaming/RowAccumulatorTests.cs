namespace NativeLsir.Tests;

public class RowAccumulatorTests
{
    // The rows (1, 0), (1, 1), (1, 2) and (1, 3), with the observations 1, 3, 2 and 5.
    private const string VersionOne =
        "TFNJUlJPV1MBAAAAAgAAAAQAAAAAAAAAAAAAAE6ReCcBAAAAAQAAAED71jkAAAAAAADwPwAAAAAAAAAAAAAAAAAAAAACAAAAAQAA"
        + "ANgb1DkAAAAAAADoPwAAAAAAAAAAAAAAAAAAAAAAAAAAAADsPwAAAAAAAAAAAAAAAAAAAAADAAAAAwAAADYCzDkAAAAAAADmPwAA"
        + "AAAAAAAAAAAAAAAAAAAAAAAAAADmPwAAAAAAAAAAAAAAAAAAAAAAAAAAAIDjPwAAAAAAAAAAAAAAAAAAAAD7awAx";

    [Test]
    public void AnyHistoryIsBoundedAndEasyOnesConverge([Range(0, 79)] int seed)
    {
        var random = new Random(seed);
        (int n, double condition, int size) = (random.Next(1, 9), random.Decades(0, 12), random.Pick(3, 20, 150));
        double[] units = [.. Enumerable.Range(0, n).Select(_ => seed % 4 == 0 ? random.Decades(-100, 100) : 1)];
        double[,] a = Matrices.Conditioned(random, 6 * size, n, condition).Map((entry, _, j) => entry * units[j]);
        double[] b = random.Normals(6 * size), weights = [.. b.Select(_ => seed % 2 == 0 ? 1 : random.Pick(0, 0.3, 7, 7, 1000))];
        MatrixView<double> Batch(int k) => MatrixView.Of(Matrices.Build(size, n, (i, j) => a[(k * size) + i, j]));
        RowAccumulator first = new(n), second = new(n);
        for (int k = 0; k < 6; k++)
        {
            (k % 2 == 0 ? first : second).Add(Batch(k), b.AsSpan(k * size, size), weights.AsSpan(k * size, size));
        }

        first.Merge(RowAccumulator.Load(new MemoryStream(Saved(second))));
        first.Remove(Batch(1), b.AsSpan(size, size), weights.AsSpan(size, size));
        Array.Clear(weights, size, size);
        double ridge = seed % 5 == 1 ? 1e-3 : 0;
        AccumulatedResult result = first.Solve(ridge);
        ExactSolution exact = ExactSolution.Of(a, b, weights, ridge)!;
        Assert.That(exact.SolutionError(result.X), Is.LessThanOrEqualTo(result.ErrorEstimate));
        Assert.That(exact.EntriesBeyond(result.X, result.ErrorBounds), Is.Empty);
        Assert.That(result.Status == SolveStatus.Converged || condition > 1e3, $"{result.ErrorEstimate} at κ = {condition}");
    }

    [Test]
    public void AWindowStillConvergesAfterAMillionRowsHaveLeftIt()
    {
        const int Size = 500, N = 8;
        var random = new Random(1);
        double[,] all = Matrices.Conditioned(random, 7 * Size, N, 1e4);
        double[][,] batches = [.. Enumerable.Range(0, 7).Select(k => Matrices.Build(Size, N, (i, j) => all[(k * Size) + i, j]))];
        double[] b = random.Normals(Size);
        var window = new RowAccumulator(N);
        window.Add(MatrixView.Of(batches[0]), b);
        for (int k = 1; k <= 2002; k++)
        {
            window.Add(MatrixView.Of(batches[k % 7]), b);
            window.Remove(MatrixView.Of(batches[(k - 1) % 7]), b);
        }

        AccumulatedResult result = window.Solve();
        RegressionResult fit = Regression.Fit(batches[0], b, new() { Intercept = false, StandardErrors = true });
        Assert.That((result.Status, result.Rows), Is.EqualTo((SolveStatus.Converged, (long)Size)));
        Assert.That(ExactSolution.Of(batches[0], b)!.SolutionError(result.X), Is.LessThanOrEqualTo(result.ErrorEstimate));
        Assert.That((double[])[result.ResidualNorm, .. result.StandardErrors], Is.EqualTo((double[])[fit.Solution.ResidualNorm, .. fit.StandardErrors!]).Within(1e-11).Percent);
    }

    [Test]
    public void ABadBatchChangesNothing()
    {
        RowAccumulator rows = RowAccumulator.Load(new MemoryStream(Convert.FromBase64String(VersionOne)));
        byte[] before = Saved(rows);
        Assert.That(() => rows.Add(MatrixView.Of(new double[,] { { 1, double.NaN } }), [1]), Throws.ArgumentException.With.Message.Contains("row 0, column 1"));
        Assert.That(() => rows.Remove(MatrixView.Of(new double[,] { { 1, 9 } }), [1]), Throws.ArgumentException.With.Message.Contains("column 1"));
        Assert.That(() => rows.Remove(MatrixView.Of(new double[5, 2]), new double[5]), Throws.ArgumentException.With.Message.Contains("only 4"));
        Assert.That(Saved(rows), Is.EqualTo(before));
    }

    [Test]
    public void LostRankGivesTheShortestSolutionWithoutAClaim()
    {
        var rows = new RowAccumulator(2);
        rows.Add(MatrixView.Of(new double[,] { { 1, 3 }, { 2, 6 } }), [10, 20]);
        AccumulatedResult result = rows.Solve();
        Assert.That((result.Status, result.Rank), Is.EqualTo((SolveStatus.NotConverged, 1)));
        Assert.That(result.X, Is.EqualTo(new[] { 1, 3 }).Within(1e-14));
    }

    [Test]
    public void VersionOneLoads() =>
        Assert.That(RowAccumulator.Load(new MemoryStream(Convert.FromBase64String(VersionOne))).Solve().X, Is.EqualTo(new[] { 1.1, 1.1 }));

    [Test]
    public void EveryCutOrAlteredStreamIsRefused()
    {
        byte[] saved = Convert.FromBase64String(VersionOne);
        for (int k = 0; k < saved.Length; k++)
        {
            Assert.That(() => RowAccumulator.Load(new MemoryStream(saved[..k])), Throws.TypeOf<InvalidDataException>());
            Assert.That(() => RowAccumulator.Load(new MemoryStream([.. saved[..k], (byte)(saved[k] ^ 16), .. saved[(k + 1)..]])), Throws.TypeOf<InvalidDataException>());
        }
    }

    private static byte[] Saved(RowAccumulator rows)
    {
        using var stream = new MemoryStream();
        rows.Save(stream);
        return stream.ToArray();
    }
}

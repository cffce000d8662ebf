namespace NativeLsir.Tests;

public class RowAccumulatorTests
{
    // The rows (1, 0), (1, 1), (1, 2) and (1, 3), with the observations 1, 3, 2 and 5.
    private const string VersionOne =
        "TFNJUlJPV1MBAAAAAgAAAAQAAAAAAAAAAAAAAE6ReCcBAAAAAQAAAED71jkAAAAAAADwPwAAAAAAAAAAAAAAAAAAAAACAAAAAQAA"
        + "ANgb1DkAAAAAAADoPwAAAAAAAAAAAAAAAAAAAAAAAAAAAADsPwAAAAAAAAAAAAAAAAAAAAADAAAAAwAAADYCzDkAAAAAAADmPwAA"
        + "AAAAAAAAAAAAAAAAAAAAAAAAAADmPwAAAAAAAAAAAAAAAAAAAAAAAAAAAIDjPwAAAAAAAAAAAAAAAAAAAAD7awAx";

    [Test]
    public void ASolutionWhoseNormOverflowsStillHasAnHonestEstimate()
    {
        double[,] a = { { 1, -1 }, { 1, -1 + 1e-12 }, { 1, -1 + 3e-12 } };
        double[] b = [0, 1.5e296, 4.5e296];
        var rows = new RowAccumulator(2);
        rows.Add(MatrixView.Of(a), b);
        AccumulatedResult result = rows.Solve();
        Assert.That(result.ErrorEstimate, Is.GreaterThan(0).And.AtLeast(ExactSolution.Of(a, b)!.SolutionError(result.X)));
    }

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

    [Test]
    public void VersionOneIsWrittenBackToTheByte()
    {
        byte[] saved = Convert.FromBase64String(VersionOne);
        Assert.That(Saved(RowAccumulator.Load(new MemoryStream(saved))), Is.EqualTo(saved));
    }

    [Test]
    public void SumsOfSingleRowsStayWithinTheirBounds([Range(0, 59)] int seed)
    {
        const int Rows = 40, Window = 12;
        var random = new Random(seed);
        (int n, int spread) = (random.Next(1, 11), random.Pick(0, 3, 30, 320));
        double Size() => Math.Min(random.Decades(-spread, spread), double.MaxValue);
        double Entry() => random.Pick(0, 1, 1, -1, -1) * random.NextDouble() * Size();
        double[][] all =
            [.. Enumerable.Range(0, Rows).Select(_ => Enumerable.Range(0, n + 1).Select(_ => Entry()).ToArray())];
        double[] weights = [.. all.Select(_ => seed % 2 == 0 ? 1 : random.NextDouble() * Size())];
        var window = new RowAccumulator(n);
        for (int k = 0; k < Rows; k++)
        {
            // A jagged view is summed as a batch, so the two ways of summing meet.
            MatrixView<double> View(int i) => random.Next(8) == 0 && spread < 100
                ? MatrixView.FromRows([all[i][..n]])
                : MatrixView.RowMajor(all[i], 1, n);
            window.Add(View(k), [all[k][n]], [weights[k]]);
            int first = Math.Max(0, k + 1 - Window);
            if (first > 0)
            {
                window.Remove(View(first - 1), [all[first - 1][n]], [weights[first - 1]]);
            }

            double[][] columns =
                [.. Enumerable.Range(0, n + 1).Select(j => all[first..(k + 1)].Select(row => row[j]).ToArray())];
            AssertWithinBounds(window, ExactGram.Weighted(columns, weights[first..(k + 1)]));
        }
    }

    [Test]
    public void AWindowOfSingleRowsDoesNotWearOut()
    {
        const int Rows = 97, Window = 20, N = 5;
        var random = new Random(4);
        double[,] a = Matrices.Conditioned(random, Rows, N, 1e4);
        double[] b = random.Normals(Rows);

        // Each view is one row of a column-major matrix, so its entries lie apart.
        double[] byColumns = [.. Enumerable.Range(0, Rows * N).Select(k => a[k % Rows, k / Rows])];
        MatrixView<double> Row(int k) => MatrixView.ColumnMajor(byColumns.AsMemory(k % Rows), 1, N, stride: Rows);
        var window = new RowAccumulator(N);
        for (int k = 0; k < (1000 * Rows) + Window; k++)
        {
            window.Add(Row(k), [b[k % Rows]]);
            if (k >= Window)
            {
                window.Remove(Row(k - Window), [b[(k - Window) % Rows]]);
            }
        }

        AccumulatedResult result = window.Solve();
        ExactSolution exact = ExactSolution.Of(Matrices.Build(Window, N, (i, j) => a[i, j]), b[..Window])!;
        Assert.That((result.Status, result.Rows), Is.EqualTo((SolveStatus.Converged, (long)Window)));
        Assert.That(exact.EntriesBeyond(result.X, result.ErrorBounds), Is.Empty);
    }

    [Test]
    public void OneRowIsAddedAndRemovedWithoutAllocating([Values(3, 300)] int n)
    {
        var random = new Random(5);
        MatrixView<double> first = MatrixView.RowMajor(random.Normals(n), 1, n);
        MatrixView<double> second = MatrixView.Of(Matrices.Build(1, n, (_, _) => random.NextDouble()));
        double[] b = [2], weights = [0.3];
        var rows = new RowAccumulator(n);
        long Step()
        {
            rows.Add(first, b);
            rows.Add(second, b, weights);
            rows.Remove(first, b);
            rows.Remove(second, b, weights);
            return rows.Rows;
        }

        // The first calls also load types and compile code.
        long fewest = long.MaxValue;
        for (int round = 0; round < 5; round++)
        {
            long before = GC.GetAllocatedBytesForCurrentThread();
            Step();
            fewest = Math.Min(fewest, GC.GetAllocatedBytesForCurrentThread() - before);
        }

        Assert.That((fewest, Step()), Is.EqualTo((0L, 0L)));
    }

    [Test]
    public void ABadOrCancelledRowChangesNothing()
    {
        RowAccumulator rows = RowAccumulator.Load(new MemoryStream(Convert.FromBase64String(VersionOne)));
        MatrixView<double> row = MatrixView.Of(new double[,] { { 1, 0 } });
        byte[] before = Saved(rows);
        Assert.That(() => rows.Add(row, [double.PositiveInfinity]), Throws.ArgumentException);
        Assert.That(() => rows.Add(row, [1], [-1]), Throws.ArgumentException);
        Assert.That(() => rows.Add(row, [1], [double.NaN]), Throws.ArgumentException);
        Assert.That(() => rows.Add(row, [1], [1, 1]), Throws.ArgumentException);
        Assert.That(() => rows.Remove(row, [1e200]), Throws.ArgumentException);
        Assert.That(() => rows.Add(row, [1], [1], new CancellationToken(true)),
            Throws.InstanceOf<OperationCanceledException>());
        Assert.That(() => rows.Solve(ridge: double.NaN), Throws.ArgumentException);
        Assert.That(() => new RowAccumulator(2).Remove(row, [1]),
            Throws.ArgumentException.With.Message.Contains("only 0"));
        rows.Add(row, [double.NaN], [0]);
        Assert.That(Saved(rows), Is.EqualTo(before));
    }

    [Test]
    public void ThreadsSeeOnlyWholeUpdates()
    {
        // Every row lies on one line, so any state between two updates has the same solution.
        var rows = new RowAccumulator(2);
        rows.Add(MatrixView.Of(new double[,] { { 1, 0 }, { 1, 1 } }), [3, 5]);
        Parallel.For(0, 2000, k =>
        {
            MatrixView<double> row = MatrixView.Of(new double[,] { { 1, k } });
            rows.Add(row, [3 + (2 * k)]);
            var merged = new RowAccumulator(2);
            merged.Merge(rows);
            RowAccumulator reader =
                k % 3 == 0 ? rows : k % 3 == 1 ? merged : RowAccumulator.Load(new MemoryStream(Saved(rows)));
            Assert.That(reader.Solve().X, Is.EqualTo(new[] { 3.0, 2.0 }));
            rows.Remove(row, [3 + (2 * k)]);
        });
        Assert.That(rows.Rows, Is.EqualTo(2));
    }

    private static void AssertWithinBounds(RowAccumulator rows, Dyadic[,] exact)
    {
        Solvers.Streaming.RowSums sums = Solvers.Streaming.SavedSums.Read(new MemoryStream(Saved(rows)));
        for (int j = 0; j < sums.Order; j++)
        {
            for (int i = 0; i <= j; i++)
            {
                Dyadic held = (Dyadic)sums.Gram[j][i] + sums.Gram[j].Word(2)[i];
                Dyadic error = held - (exact[i, j] * new Dyadic(1, -sums.Exponents[i] - sums.Exponents[j]));
                Dyadic room = ((Dyadic)sums.ErrorBounds[i] * sums.ErrorBounds[j]) - (error * error);
                Assert.That(room.Sign, Is.Not.Negative, $"Entry ({i}, {j})");
            }
        }
    }

    private static byte[] Saved(RowAccumulator rows)
    {
        using var stream = new MemoryStream();
        rows.Save(stream);
        return stream.ToArray();
    }
}

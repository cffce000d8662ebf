namespace NativeLsir.Tests;

public class SparseTests
{
    [Test]
    public void EveryKindOfProblemIsAsAccurateAsWhenDense([Values] bool isByRows, [Values(1, 1e11)] double offset, [Values] SolveMethod method)
    {
        var random = new Random(1);
        double[,] a = Matrices.Build(900, 12, (i, j) => i % 7 == 3 || random.Next(4) > 0 ? 0 : random.Normal() * Math.Pow(1e40, j % 3));
        a = a.Map((entry, i, j) => j == 3 ? a[i, 0] + (entry / offset) : entry);
        double[] b = random.Normals(900), weights = [.. b.Select(_ => random.Decades(-5, 5))];
        foreach (SolveOptions options in new SolveOptions[] { new(), new() { Sketch = SketchKind.SparseSign }, new() { Sketch = SketchKind.Gaussian, Weights = weights }, new() { Ridge = 1e-30, SketchRows = 90 } })
        {
            var problem = new KnownProblem<double>(a, b, options.Weights, options.Ridge);
            LeastSquaresResult<double> result = LeastSquares.Solve(Compress<double>(a, isByRows), b, options with { Method = method });
            Assert.That(result.ErrorEstimate, Is.GreaterThanOrEqualTo(problem.Error(result)));
            Assert.That(result.Status, Is.EqualTo(method == SolveMethod.Lsqr ? SolveStatus.Unrefined : SolveStatus.Converged));
        }
    }

    [Test]
    public void WideAndRankDeficientAndSingleWorkToo([Values(4, 200)] int m, [Values] bool isByRows)
    {
        var random = new Random(2);
        var problem = new KnownProblem<float>(Matrices.Build(m, 9, (i, j) => j == 8 ? 1.0 : i % 8 == j ? 2 : 0), random.Normals(m), isMinimumNorm: true);
        problem.AssertConverged(LeastSquares.Solve(Compress<float>(problem.A, isByRows), problem.B), m < 9 ? SolveStatus.Converged : SolveStatus.RankDeficient);
    }

    [Test]
    public void MemoryFollowsTheEntriesAndNotTheShape([Values(1, 1e-9)] double difference)
    {
        const int M = 400_000, N = 300;
        var random = new Random(3);
        int[] starts = [.. Enumerable.Range(0, M + 1).Select(i => 2 * i)], columns = [.. Enumerable.Range(0, 2 * M).Select(k => (k / 2 % (N / 2) * 2) + (k % 2))];
        double[] values = [.. Enumerable.Range(0, 2 * M).Select(k => 1 + (k % 2 * difference * random.Normal()))], b = random.Normals(M);
        (LeastSquaresResult<double> result, long bytes) = Allocations.Of(() => LeastSquares.Solve(MatrixView.SparseRows(M, N, starts, columns, values), b, new SolveOptions { Threads = 1 }));
        Assert.That(result.Status, Is.EqualTo(SolveStatus.Converged));
        Assert.That(bytes, Is.LessThan(0.2 * 8 * M * N));

        // The first two columns are a problem by themselves.
        int[] rows = [.. Enumerable.Range(0, M).Where(i => i % (N / 2) == 0)];
        ExactSolution part = ExactSolution.Of(Matrices.Build(rows.Length, 2, (i, j) => values[(2 * rows[i]) + j]), [.. rows.Select(i => b[i])])!;
        Assert.That(part.SolutionError(result.X[..2]) * Matrices.Norm(result.X[..2]) / Matrices.Norm(result.X), Is.LessThanOrEqualTo(result.ErrorEstimate));
    }

    [TestCase(new[] { 0, 1 }, new[] { 0, 1 }, "needs 3 row starts")]
    [TestCase(new[] { 1, 2, 3 }, new[] { 0, 1 }, "count from 0")]
    [TestCase(new[] { 0, 1, 3 }, new[] { 0, 1 }, "calls for 3 entries")]
    [TestCase(new[] { 0, 9, 2 }, new[] { 0, 1 }, "must ascend")]
    [TestCase(new[] { 0, 1, 2 }, new[] { 0, 2 }, "row 1 of A (counting from 0), column 2 is outside")]
    [TestCase(new[] { 0, 2, 2 }, new[] { 1, 1 }, "given twice")]
    public void MalformedArraysAreRefused(int[] starts, int[] indices, string cause) =>
        Assert.That(() => LeastSquares.Solve(MatrixView.SparseRows(2, 2, starts, indices, [1.0, 2]), [1, 2]), Throws.ArgumentException.With.Message.Contains(cause));

    [Test]
    public void ANaNIsLocated([Values] bool isByRows) => Assert.That(
        () => LeastSquares.Solve(Compress<double>(new[,] { { 1, 0 }, { 0, 1 }, { double.NaN, 0 } }, isByRows), [1, 2, 3]),
        Throws.ArgumentException.With.Message.Contains("row 2, column 0"));

    /// <summary>With each line's entries in descending order, which must not matter.</summary>
    internal static MatrixView<T> Compress<T>(double[,] a, bool isByRows)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        (int m, int n) = (a.GetLength(0), a.GetLength(1));
        List<int> starts = [0], indices = [];
        List<T> values = [];
        for (int line = 0; line < (isByRows ? m : n); starts.Add(indices.Count), line++)
        {
            foreach (int place in Enumerable.Range(0, isByRows ? n : m).Reverse().Where(place => (isByRows ? a[line, place] : a[place, line]) != 0))
            {
                indices.Add(place);
                values.Add(T.CreateTruncating(isByRows ? a[line, place] : a[place, line]));
            }
        }

        return isByRows ? MatrixView.SparseRows(m, n, starts.ToArray(), indices.ToArray(), values.ToArray()) : MatrixView.SparseColumns(m, n, starts.ToArray(), indices.ToArray(), values.ToArray());
    }
}

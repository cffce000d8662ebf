namespace NativeLsir.Tests;

public class BadInputTests
{
    private static readonly double[,] A = { { 1, 0 }, { 1, 1 }, { 1, 2 } };

    private static IEnumerable<TestCaseData> ImpossibleSettings =>
    [
        new(new SolveOptions { SketchRows = 1 }, "as many rows as A has columns (2)"),
        new(new SolveOptions { SketchRows = -4 }, "at least one row"),
        new(new SolveOptions { SketchRows = 2_000_000_000 }, "too large"),
        new(new SolveOptions { SketchRows = 9, Sketch = SketchKind.None }, "'none'"),
        new(new SolveOptions { SketchPrecision = Precision.Quad }, "sketch precision"),
        new(new SolveOptions { QrPrecision = Precision.Quad }, "QR precision"),
        new(new SolveOptions { ResidualPrecision = Precision.Single }, "residual precision"),
        new(new SolveOptions { RankTolerance = double.NaN }, "rank tolerance"),
        new(new SolveOptions { RankTolerance = -1 }, "rank tolerance"),
        new(new SolveOptions { Ridge = -1 }, "ridge"),
        new(new SolveOptions { Threads = 0 }, "threads"),
        new(new SolveOptions { Method = (SolveMethod)9 }, "not a method"),
        new(new SolveOptions { LeftPrecision = (Precision)9 }, "not a precision"),
        new(new SolveOptions { Backend = " " }, "back end"),
    ];

    [TestCaseSource(nameof(ImpossibleSettings))]
    public void ImpossibleSettingsAreNamed(SolveOptions options, string cause) => Refuses(() => LeastSquares.Solve(A, [1, 2, 3], options), cause);

    [Test]
    public void ShapesThatDoNotFitAreNamed()
    {
        Refuses(() => LeastSquares.Solve(new double[0, 3], []), "0 × 3");
        Refuses(() => LeastSquares.Solve(A, [1, 2]), "b has 2 entries, but A has 3 rows");
        Refuses(() => MatrixView.ColumnMajor(new double[5], 3, 2), "needs 6 entries, but the data has 5");
        Refuses(() => MatrixView.RowMajor(new float[9], 3, 2, stride: 1), "stride is 1");
        Refuses(() => MatrixView.RowMajor(new double[9], 100_000, 100_000), "needs 10000000000 entries");
        Refuses(() => MatrixView.RowMajor(new double[9], -1, 2), "-1 × 2");
        Assert.Throws<ArgumentNullException>(() => MatrixView.RowMajor((double[])null!, 1, 1));
        Assert.Throws<NotSupportedException>(() => MatrixView.RowMajor(new Half[1], 1, 1));
    }

    [Test]
    public void WhatIsNotFiniteIsLocated([Values(double.NaN, double.NegativeInfinity)] double bad, [Values] bool isRowMajor)
    {
        double[,] a = Matrices.Build(9000, 21, (i, j) => (i, j) == (8765, 19) ? bad : Math.Sin(i * j));
        Refuses(() => LeastSquares.Solve(Matrices.Store<double>(a, isRowMajor).View, new double[9000]), "at row 8765, column 19");
        Refuses(() => LeastSquares.Solve(Matrices.Store<float>(a, isRowMajor).View, new float[9000]), "at row 8765, column 19");
        Refuses(() => LeastSquares.Solve(A, [1, 2, bad]), FormattableString.Invariant($"b has {bad} at row 2"));
    }

    [Test]
    public void ThePartsCheckTheirArguments()
    {
        Preconditioner small = Preconditioner.FromUpperTriangle(new double[,] { { 1 } }), fitting = Preconditioner.FromUpperTriangle(new double[,] { { 1, 1 }, { 0, 1 } });
        Refuses(() => Preconditioner.FromUpperTriangle(new double[2, 2]), "singular");
        Refuses(() => new LsqrSolver().Solve(MatrixView.Of(A), [1, 2, 3], small), "1 × 1, but A has 2 columns");
        Refuses(() => new LsqrSolver().Solve(MatrixView.Of(A), [1, 2, 3], fitting, [1]), "start has 1 entries");
        Refuses(() => new FgmresLsirSolver { Alpha = 0 }.Solve(MatrixView.Of(A), [1, 2, 3], fitting), "Alpha");
        Refuses(() => new LsqrSolver().Solve(MatrixView.Of(new double[3, 2]), [1, 2, 3], fitting), "rank-deficient");
        Refuses(() => Preconditioner.FromSketch(MatrixView.Of(new double[1, 2]), [1]), "wide");
    }

    [Test]
    public void ABadWeightIsFoundAtAnyPlace([Values(-1, -1e-250, double.NaN, double.PositiveInfinity)] double bad, [Values(0, 5, 17, 18)] int row) =>
        Refuses(() => LeastSquares.Solve(Matrices.Build(19, 1, (_, _) => 1.0), new double[19], new SolveOptions { Weights = [.. Enumerable.Range(0, 19).Select(i => i == row ? bad : 1)] }), $"at row {row} ");

    [Test]
    public void BadWeightsAreLocated()
    {
        void RefusesWeights(double[] weights, string cause) => Refuses(() => LeastSquares.Solve(A, [1, 2, 3], new SolveOptions { Weights = weights }), cause);
        RefusesWeights([1, 1], "2 weights, but A has 3 rows");
        RefusesWeights([1, -2, 1], "weight at row 1 (counting from 0) is -2");
        RefusesWeights([1, 1, double.NaN], "weights has NaN at row 2");
        RefusesWeights([0, 0, 0], "Every weight is zero");
        Refuses(() => LeastSquares.Solve(new double[,] { { 1, 2, double.NaN } }, [1]), "row 0, column 2");
        Refuses(() => LeastSquares.SolveMany(MatrixView.Of(A), [[1, 2, 3], [1, 2]]), "Right-hand side 1 has 2 entries");
    }

    private static void Refuses(TestDelegate action, string cause) => Assert.That(action, Throws.ArgumentException.With.Message.Contains(cause));
}

namespace NativeLsir.Tests;

public class ComplexTests
{
    [Test]
    public void RandomProblemsMatchTheExactSolutionOfTheirRealForm([Range(0, 59)] int seed)
    {
        var random = new Random(seed);
        (int n, int m) = (random.Next(1, 8), random.Pick(3, 9, 40, 701));
        (bool isRowMajor, bool isDeficient, double nearness) = (seed % 2 == 0, seed % 5 == 0, random.Decades(-9, 0));
        Complex Normal() => new(random.Normal(), random.Normal());
        Complex[] shared = [.. Enumerable.Range(0, m).Select(_ => Normal())], b = Array.ConvertAll(shared, _ => Normal());
        Complex[,] a = Matrices.Build(m, n, (i, j) => j == 0 ? shared[i] : j == 1 && isDeficient ? Complex.ImaginaryOne * shared[i] : shared[i] + (nearness * Normal()));
        var options = new SolveOptions { Weights = seed % 3 == 0 ? [.. b.Select((_, i) => i == 1 ? 0 : random.Decades(-1, 1))] : null, Ridge = seed % 7 == 1 ? 0.1 : 0 };
        int stride = (isRowMajor ? n : m) + 1;
        var stored = new Complex[stride * (m + n)];
        for (int k = 0; k < a.Length; k++)
        {
            stored[isRowMajor ? (k / n * stride) + (k % n) : (k % n * stride) + (k / n)] = a[k / n, k % n];
        }

        LeastSquaresResult<Complex> result = LeastSquares.Solve(isRowMajor ? MatrixView.RowMajor(stored, m, n, stride) : MatrixView.ColumnMajor(stored, m, n, stride), b, options);

        // The oracle has all real parts first, unlike the solver.
        double[,] real = Matrices.Build(2 * m, 2 * n, (i, j) => (i < m) == (j < n) ? a[i % m, j % n].Real : (i < m ? -1 : 1) * a[i % m, j % n].Imaginary);
        ExactSolution exact = ExactSolution.MinimumNorm(real, Parts(b), options.Weights is { } w ? [.. w, .. w] : null, options.Ridge);
        Assert.That(result.Status, Is.AnyOf(SolveStatus.Converged, SolveStatus.RankDeficient));
        Assert.That(result.Rank, Is.EqualTo(exact.Rank / 2));
        Assert.That(exact.SolutionError(Parts(result.X)), Is.LessThanOrEqualTo(result.SolutionErrorEstimate));
        Assert.That(exact.ResidualError(Parts(result.Residual)), Is.LessThanOrEqualTo(result.ResidualErrorEstimate));
    }

    [Test]
    public void ASketchedProblemRecoversItsWholeSolution([Values] bool isRowMajor)
    {
        const int M = 3001, N = 150;
        var random = new Random(1);
        Complex[] Whole(int count) => [.. Enumerable.Range(0, count).Select(_ => new Complex(random.Next(1, 99), random.Next(-99, -1)))];
        (Complex[] a, Complex[] x) = (Whole(M * N), Whole(N));
        Complex[] b = [.. Enumerable.Range(0, M).Select(i => x.Select((entry, j) => entry * a[isRowMajor ? (i * N) + j : (j * M) + i]).Aggregate(Complex.Add))];
        Assert.That(LeastSquares.Solve(isRowMajor ? MatrixView.RowMajor(a, M, N) : MatrixView.ColumnMajor(a, M, N), b, new() { SketchRows = 600 }).X, Is.EqualTo(x));
    }

    [Test]
    public void ARealMatrixTakesComplexObservations()
    {
        LeastSquaresResult<Complex> result = LeastSquares.Solve(new double[,] { { 1, 0 }, { 1, 1 }, { 1, 2 } }, [new Complex(1, 2), new Complex(3, 6), new Complex(2, 4)]);
        Assert.That((result.Status, result.X[0], result.X[1]), Is.EqualTo((SolveStatus.Converged, new Complex(1.5, 3), new Complex(0.5, 1))));
    }

    [Test]
    public void ErrorsCountComplexEntries()
    {
        Complex[,] a = { { 1, 2 }, { 3, 4 }, { 5, new(6, double.NaN) } };
        Assert.That(() => LeastSquares.Solve(a, new Complex[3]), Throws.ArgumentException.With.Message.Contains("row 2, column 1"));
        Assert.That(() => LeastSquares.Solve(a, new Complex[2]), Throws.ArgumentException.With.Message.Contains("2 entries, but A has 3 rows"));
        Assert.That(() => LeastSquares.Solve(a, new Complex[3], new() { Lower = [0] }), Throws.ArgumentException.With.Message.Contains("complex"));
    }

    [Test]
    public void TheLogCountsComplexColumns()
    {
        var log = new Recorder();
        Complex[,] a = { { 1, new(0, 1) }, { 2, new(0, 2) }, { 3, new(0, 3) } };
        LeastSquares.Solve(a, [1, 2, new Complex(4, 1)], new() { Logger = log });
        Assert.That(log.Warnings, Has.One.Contains("its rank is 1, with 2 columns"));
    }

    private static double[] Parts(Complex[] values) => [.. values.Select(z => z.Real), .. values.Select(z => z.Imaginary)];
}

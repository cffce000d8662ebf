namespace NativeLsir.Tests;

/// <summary>Gram matrices, and the staged QR that is built on them.</summary>
public class FactorTests
{
    private static readonly SketchRecipe Staged =
        new(new Embedding(SketchKind.SparseSign, 1500, Arithmetic.Double) { IsGrouped = true }, Factorization.TwoStage, Arithmetic.Double);

    [Test]
    public void AGramMatrixOfSmallIntegersIsExact([Values(128, 256, 512)] int bits, [Values(1, 5, 24, 49, 250)] int n)
    {
        CheckGram<float>(bits, n);
        CheckGram<double>(bits, n);
    }

    /// <summary>Wide, column-major tiles are made a strip at a time, and all others whole.</summary>
    [Test]
    public void TheGramMatrixOfAIsTheSameInBothLayouts([Values(128, 256, 512)] int bits, [Values(47, 144, 290)] int n, [Values] bool inSingle)
    {
        const int M = 901;
        var random = new Random(n);
        double[,] a = Matrices.Build(M, n, (_, _) => (double)random.Next(-50, 51));
        double[] b = [.. Enumerable.Range(0, M).Select(_ => (double)random.Next(-50, 51))], weights = [.. b.Select(_ => Math.Pow(4, -random.Next(3)))];
        double[] Gram(bool isRowMajor)
        {
            using var context = new SolveContext(new SolveOptions { Width = (VectorWidth)bits, Threads = 2, Weights = weights }, default);
            ScaledProblem problem = Problems.Open(Matrices.Store<double>(a, isRowMajor, 2).View, b, context);
            using var sums = new NativeBuffer<double>((n + 1) * (n + 1));
            sums.Clear();
            problem.Matrix.AddGram(inSingle ? Arithmetic.Single : Arithmetic.Double, problem.B?.Entries, sums.AsPanel(n + 1, n + 1));
            double[] gram = sums.Span.ToArray();
            double exact = Enumerable.Range(0, M).Sum(i => weights[i] * a[i, n - 1] * b[i]);
            Assert.That(gram[^2], Is.EqualTo(Math.ScaleB(exact, -problem.Matrix.Scales.Exponents[n - 1] - problem.B!.Exponent)).Within(inSingle ? 1e-5 : 0));
            return gram;
        }

        Assert.That(Gram(isRowMajor: false).SequenceEqual(Gram(isRowMajor: true)));
    }

    [Test]
    public void AStagedFactorIsAsGoodAsHouseholders([Values(128, 256, 512)] int bits, [Values(3, 95, 128, 150)] int n, [Values] bool isCoherent)
    {
        var random = new Random(n);
        double[,] a = isCoherent ? Matrices.Coherent(random, 4000, n, 1e9, 0) : Matrices.Conditioned(random, 4000, n, 1e9);
        double[] b = Matrices.Multiply(a, random.Normals(n));
        using var context = new SolveContext(new SolveOptions { Width = (VectorWidth)bits, Threads = 3 }, default);
        ScaledProblem problem = Problems.Open(MatrixView.Of(a), b, context);
        (TriangularFactor R, WordVector Start) staged = Staged.BuildTriangle(problem), plain = Problems.Qr(Staged.Omega).BuildTriangle(problem);
        Assert.That(context.Route, Has.None.TypeOf<Rejection>());

        // Both factor the same sketch, so one times the other's inverse must keep lengths.
        foreach (int j in Enumerable.Range(0, n))
        {
            WordVector column = WordVector.Unit(n, j), image = new(n);
            staged.R.Solve(column, Arithmetic.DoubleDouble);
            plain.R.Multiply(column, image, transposed: false);
            Assert.That(Matrices.Norm(image.Head.ToArray()), Is.EqualTo(1).Within(1e-3));
        }

        double[] fit = Matrices.Multiply(a, problem.UnscaleSolution(staged.Start.Head));
        Assert.That(Matrices.Norm(fit.Zip(b, (p, q) => p - q)) / Matrices.Norm(b), Is.LessThan(1e-11), "the start of a consistent problem");
    }

    [Test]
    public void ANearlySingularSketchIsLeftToHouseholder([Values(1e14, double.PositiveInfinity)] double condition)
    {
        double[,] a = Matrices.Conditioned(new Random(1), 4000, 40, Math.Min(condition, 1e14)).Map((entry, _, j) => j == 7 && double.IsInfinity(condition) ? 0 : entry);
        using var context = new SolveContext(new SolveOptions(), default);
        ScaledProblem problem = Problems.Open(MatrixView.Of(a), new Random(2).Normals(4000), context);
        (TriangularFactor R, WordVector Start) staged = Staged.BuildTriangle(problem), plain = Problems.Qr(Staged.Omega).BuildTriangle(problem);
        Assert.That(context.Route, Has.One.TypeOf<Rejection>());
        Assert.That(context.Passes, Is.EqualTo(3), "The scan, and one sketch for each.");
        static double[,] Gram(TriangularFactor r) => Matrices.Build(40, 40, (i, j) => Enumerable.Range(0, 40).Sum(k => r.Entries[k, i] * r.Entries[k, j]));
        Assert.That(Gram(staged.R), Is.EqualTo(Gram(plain.R)).Within(1e-14));
    }

    private static void CheckGram<T>(int bits, int n)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        const int M = 901;
        var random = new Random(n);
        int[,] y = Matrices.Build(M, n, (_, _) => random.Next(-50, 51));
        using var context = new SolveContext(new SolveOptions { Width = (VectorWidth)bits, Threads = 2 }, default);
        using NativeBuffer<T> entries = new(M * n), sums = new(n * n);
        Panel<T> panel = entries.AsPanel(M, n), gram = sums.AsPanel(n, n);
        y.Map((entry, i, j) => panel[i, j] = T.CreateTruncating(entry));
        sums.Span.Fill(T.One);
        GramMatrix.Add(panel, gram, context);
        Assert.That(Enumerable.Range(0, n).All(j => Enumerable.Range(0, j + 1).All(i => gram[i, j] == T.CreateTruncating(1 + Enumerable.Range(0, M).Sum(k => y[k, i] * y[k, j])))));
    }
}

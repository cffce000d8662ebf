namespace NativeLsir.Tests;

/// <summary>The managed back end at every register width, on shapes that leave every kind of edge.</summary>
[TestFixture(128)]
[TestFixture(256)]
[TestFixture(512)]
public sealed class ManagedAlgebraTests(int bits) : IDisposable
{
    private const int Gap = 3;

    private readonly List<IDisposable> memory = [];

    [Test]
    public void ProductsOfSmallIntegersAreExactAndStayInsideTheirOperands([Values] bool isTransposed)
    {
        var random = new Random(1);
        for (int trial = 0; trial < 150; trial++)
        {
            int Size(int large) => random.Next(25) == 0 ? large : random.Next(0, 60);
            (int rows, int columns, int depth) = (Size(131), Size(270), Size(1100));
            CheckProduct<float>(random, rows, columns, depth, isTransposed);
            CheckProduct<double>(random, rows, columns, depth, isTransposed);
        }
    }

    [Test]
    public void CholeskyAndSubstitutionRecoverAnIntegerFactor([Values(1, 7, 8, 9, 30, 67)] int n)
    {
        // Pivots that are powers of two keep every step exact.
        var random = new Random(n);
        int[,] r = Matrices.Build(n, n, (i, j) => i == j ? 1 << random.Next(3) : i < j ? random.Next(-3, 4) : 0);
        int[,] x = Matrices.Build(n, 6, (_, _) => random.Next(-5, 6));
        var algebra = new ManagedAlgebra<double>((VectorWidth)bits);

        Panel<double> factor = Store<double>(new int[n, n]);
        algebra.Gram(1, Store<double>(r), 0, factor);
        Assert.That(algebra.TryFactorCholesky(factor));
        Assert.That(r.Map((_, i, j) => i <= j ? factor[i, j] : 0), Is.EqualTo(r));

        Panel<double> sides = Store<double>(Matrices.Build(n, 6, (i, j) => Enumerable.Range(0, n).Sum(k => r[k, i] * x[k, j])));
        algebra.SolveUpperTransposed(factor, sides);
        Assert.That(x.Map((_, i, j) => sides[i, j]), Is.EqualTo(x));
    }

    [Test]
    public void ReflectorsRebuildTheMatrix([Values(1, 8, 19, 45)] int n, [Values(0, -1040, 900)] int exponent)
    {
        int m = n + 21;
        var random = new Random(n);
        int[,] a = Matrices.Build(m, n, (_, j) => j == 3 ? 0 : random.Next(-9, 10));
        Panel<double> qr = Store<double>(a);
        a.Map((entry, i, j) => qr[i, j] = Math.ScaleB(entry, exponent));
        double[] tau = new double[n];
        new ManagedAlgebra<double>((VectorWidth)bits).FactorQr(qr, tau);

        double[,] rebuilt = Matrices.Build(m, n, (i, j) => i <= j ? Math.ScaleB(qr[i, j], -exponent) : 0);
        for (int k = n - 1; k >= 0; k--)
        {
            double[] v = [.. Enumerable.Range(0, m).Select(i => i < k ? 0 : i == k ? 1 : qr[i, k])];
            double[] overlaps = [.. Enumerable.Range(0, n).Select(j => Enumerable.Range(0, m).Sum(i => v[i] * rebuilt[i, j]))];
            rebuilt = rebuilt.Map((entry, i, j) => entry - (tau[k] * v[i] * overlaps[j]));
        }

        // Subnormal entries of this size have only 34 bits or so.
        Assert.That(rebuilt, Is.EqualTo(a).Within(exponent < -1000 ? 1e-7 : 1e-13));
    }

    public void Dispose() => memory.ForEach(buffer => buffer.Dispose());

    private unsafe void CheckProduct<T>(Random random, int rows, int columns, int depth, bool isTransposed)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        int[,] Draw(int height, int width) => Matrices.Build(height, width, (_, _) => random.Next(-9, 10));
        int[,] a = isTransposed ? Draw(depth, rows) : Draw(rows, depth), b = Draw(depth, columns), c = Draw(rows, columns);
        Panel<T> sums = Store<T>(c);
        var algebra = new ManagedAlgebra<T>((VectorWidth)bits);
        Action<T, Panel<T>, Panel<T>, T, Panel<T>> multiply = isTransposed ? algebra.MultiplyTransposed : algebra.Multiply;
        multiply(T.CreateTruncating(-2), Store<T>(a), Store<T>(b), T.CreateTruncating(3), sums);

        int Expected(int i, int j) => (3 * c[i, j]) - (2 * Enumerable.Range(0, depth).Sum(k => (isTransposed ? a[k, i] : a[i, k]) * b[k, j]));
        Assert.That(c.Map((_, i, j) => sums[i, j] == T.CreateTruncating(Expected(i, j))).Cast<bool>().All(isRight => isRight), $"{rows} × {depth} × {columns}");
        Assert.That(new Span<T>(sums.First, sums.Stride * columns).ToArray().Count(T.IsNaN), Is.EqualTo(Gap * columns), "the gaps between columns");
    }

    /// <summary>With NaN in the gaps between its columns.</summary>
    private Panel<T> Store<T>(int[,] values)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        (int rows, int columns) = (values.GetLength(0), values.GetLength(1));
        var buffer = new NativeBuffer<T>((rows + Gap) * columns);
        memory.Add(buffer);
        buffer.Span.Fill(T.NaN);
        Panel<T> panel = buffer.AsPanel(rows, columns, rows + Gap);
        values.Map((entry, i, j) => panel[i, j] = T.CreateTruncating(entry));
        return panel;
    }
}

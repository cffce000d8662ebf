namespace NativeLsir.Tests;

/// <summary>Test matrices, and plain loops over them.</summary>
internal static class Matrices
{
    public static double Normal(this Random random) => Math.Sqrt(-2 * Math.Log(1 - random.NextDouble())) * Math.Cos(Math.Tau * random.NextDouble());

    public static double[] Normals(this Random random, int count) => [.. Enumerable.Range(0, count).Select(_ => random.Normal())];

    public static double Decades(this Random random, double from, double to) => Math.Pow(10, from + ((to - from) * random.NextDouble()));

    public static T Pick<T>(this Random random, params T[] choices) => choices[random.Next(choices.Length)];

    public static T[,] Build<T>(int rows, int columns, Func<int, int, T> entry)
    {
        var a = new T[rows, columns];
        for (int i = 0; i < rows; i++)
        {
            for (int j = 0; j < columns; j++)
            {
                a[i, j] = entry(i, j);
            }
        }

        return a;
    }

    public static TTo[,] Map<T, TTo>(this T[,] a, Func<T, int, int, TTo> entry) => Build(a.GetLength(0), a.GetLength(1), (i, j) => entry(a[i, j], i, j));

    public static double[] Column(double[,] a, int j) => [.. Enumerable.Range(0, a.GetLength(0)).Select(i => a[i, j])];

    public static double[] Multiply(double[,] a, double[] x) =>
        [.. Enumerable.Range(0, a.GetLength(0)).Select(i => Enumerable.Range(0, x.Length).Sum(j => a[i, j] * x[j]))];

    public static double Norm(IEnumerable<double> x) => x.Aggregate(0.0, double.Hypot);

    /// <summary>Singular values from 1 down to 1/κ in equal ratios, between dense rotations.</summary>
    public static double[,] Conditioned(Random random, int m, int n, double condition) =>
        WithSpectrum(random, m, n, j => Math.Pow(condition, -j / Math.Max(1.0, n - 1)));

    public static double[,] WithSpectrum(Random random, int m, int n, Func<int, double> singularValue)
    {
        double[][] left = Orthonormal(random, m, n), right = Orthonormal(random, n, n);
        var a = new double[m, n];
        for (int k = 0; k < n; k++)
        {
            double sigma = singularValue(k);
            for (int i = 0; i < m; i++)
            {
                for (int j = 0; j < n; j++)
                {
                    a[i, j] += left[k][i] * sigma * right[k][j];
                }
            }
        }

        return a;
    }

    /// <summary>All the leverage sits in n rows, at random places; the others are noise of the given size.</summary>
    public static double[,] Coherent(Random random, int m, int n, double condition, double noise)
    {
        double[,] core = Conditioned(random, n, n, condition);
        int[] order = [.. Enumerable.Range(0, m)];
        random.Shuffle(order);
        return Build(m, n, (i, j) => order[i] < n ? core[order[i], j] : noise * random.Normal());
    }

    /// <summary>Removes from a vector what it can of its part in the span of some others.</summary>
    public static double[] Orthogonalize(double[] vector, IEnumerable<double[]> orthonormal)
    {
        foreach (double[] other in orthonormal.Concat(orthonormal))
        {
            double dot = 0;
            for (int i = 0; i < vector.Length; i++)
            {
                dot += vector[i] * other[i];
            }

            for (int i = 0; i < vector.Length; i++)
            {
                vector[i] -= dot * other[i];
            }
        }

        return vector;
    }

    public static double[][] Orthonormalize(IEnumerable<double[]> vectors)
    {
        List<double[]> basis = [];
        foreach (double[] vector in vectors)
        {
            double norm = Norm(Orthogonalize(vector, basis));
            basis.Add([.. vector.Select(entry => norm == 0 ? 0 : entry / norm)]);
        }

        return [.. basis];
    }

    /// <summary>log₂‖A‖₂ from below, by power iteration. It starts from the longest column, so it is never less than that.</summary>
    public static double Log2Norm(double[,] a)
    {
        (int m, int n) = (a.GetLength(0), a.GetLength(1));
        int exponent = Math.ILogB(Math.Max(double.Epsilon, a.Cast<double>().Max(Math.Abs)));
        double[,] scaled = a.Map((entry, _, _) => Math.ScaleB(entry, -exponent));
        int longest = Enumerable.Range(0, n).MaxBy(j => Norm(Column(scaled, j)));
        double[] x = [.. Enumerable.Range(0, n).Select(j => j == longest ? 1.0 : 0)];
        for (int step = 0; step < 30; step++)
        {
            double norm = Norm(x);
            var next = new double[n];
            for (int i = 0; i < m; i++)
            {
                double dot = 0;
                for (int j = 0; j < n; j++)
                {
                    dot += scaled[i, j] * x[j];
                }

                for (int j = 0; j < n; j++)
                {
                    next[j] += scaled[i, j] * dot / norm;
                }
            }

            x = next;
        }

        return a.Cast<double>().Any(entry => entry != 0) ? (Math.Log2(Norm(x)) / 2) + exponent : double.NegativeInfinity;
    }

    /// <summary>A view with the given layout, in an array whose padding is NaN.</summary>
    public static (MatrixView<T> View, T[] Data) Store<T>(double[,] a, bool isRowMajor, int padding = 0)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        (int m, int n) = (a.GetLength(0), a.GetLength(1));
        int stride = (isRowMajor ? n : m) + padding;
        T[] data = [.. Enumerable.Repeat(T.NaN, (stride * (isRowMajor ? m : n)) - padding)];
        for (int i = 0; i < m; i++)
        {
            for (int j = 0; j < n; j++)
            {
                data[isRowMajor ? (i * stride) + j : (j * stride) + i] = T.CreateTruncating(a[i, j]);
            }
        }

        return (isRowMajor ? MatrixView.RowMajor(data, m, n, stride) : MatrixView.ColumnMajor(data, m, n, stride), data);
    }

    private static double[][] Orthonormal(Random random, int length, int count) => Orthonormalize(Enumerable.Range(0, count).Select(_ => random.Normals(length)));
}

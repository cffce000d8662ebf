namespace NativeLsir.Benchmarks;

/// <summary>A column-major matrix and its right-hand sides.</summary>
internal sealed record Inputs(double[] A, int Rows, int Columns, double[][] Sides)
{
    public MatrixView<double> View => MatrixView.ColumnMajor(A, Rows, Columns);

    /// <summary>All columns but the first, which a regression adds by itself.</summary>
    public MatrixView<double> Predictors => MatrixView.ColumnMajor<double>(A.AsMemory(Rows), Rows, Columns - 1);

    /// <summary>The right-hand sides, one after another.</summary>
    public double[] JoinedSides => field ??= [.. Sides.SelectMany(side => side)];

    /// <summary>C and d, for jobs that have them.</summary>
    public Inputs Constraints => field ??= Gaussian(20, Columns);

    /// <summary>A, with each two entries of a column as one.</summary>
    public Complex[] ComplexEntries => field ??= System.Runtime.InteropServices.MemoryMarshal.Cast<double, Complex>(A).ToArray();

    public static Inputs Conditioned(int m, int n, double condition, int sides = 1) =>
        new(new Workload<double>(m, n, condition).ColumnMajor, m, n, RandomSides(m, sides));

    /// <summary>A column of ones, and Gaussian predictors.</summary>
    public static Inputs Regression(int m, int n)
    {
        Inputs inputs = Gaussian(m, n);
        inputs.A.AsSpan(0, m).Fill(1);
        return inputs;
    }

    /// <summary>An intercept, measurements, and two full sets of dummies whose levels occur as 1/k does.</summary>
    public static Inputs Dummies(int m, int measurements, int levels)
    {
        Inputs inputs = Regression(m, 1 + measurements + (2 * levels));
        inputs.A.AsSpan((1 + measurements) * m).Clear();
        var random = new Random(1);
        for (int set = 0; set < 2; set++)
        {
            for (int i = 0; i < m; i++)
            {
                int level = (int)Math.Pow(levels + 1, random.NextDouble()) - 1;
                inputs.A[((1 + measurements + (set * levels) + level) * m) + i] = 1;
            }
        }

        return inputs;
    }

    /// <summary>A product of two Gaussian matrices, rounded.</summary>
    public static unsafe Inputs LowRank(int m, int n, int rank)
    {
        Inputs product = Gaussian(m, n);
        fixed (double* left = Normals(m * rank, stream: 4), right = Normals(rank * n, stream: 5), a = product.A)
        {
            BackendFinder.Default.Find("auto").For<double>().Multiply(1, new(left, m, rank, m), new(right, rank, n, rank), 0, new(a, m, n, m));
        }

        return product;
    }

    /// <summary>Gaussian bumps at even centres, of a width in units of their spacing, sampled at random points.</summary>
    public static Inputs Bumps(int m, int n, double width)
    {
        var random = new Random(1);
        double[] points = [.. Enumerable.Range(0, m).Select(_ => (n - 1) * random.NextDouble())];
        var a = new double[m * n];
        Parallel.For(0, n, j =>
        {
            for (int i = 0; i < m; i++)
            {
                a[(j * m) + i] = Math.Exp(-0.5 * Math.Pow((points[i] - j) / width, 2));
            }
        });
        return new Inputs(a, m, n, RandomSides(m, 1));
    }

    /// <summary>The Chebyshev polynomials T₀ to Tₙ₋₁ at random points of [−1, 1]. The few rows near the ends matter far more than the others.</summary>
    public static Inputs Chebyshev(int m, int n)
    {
        var random = new Random(1);
        double[] angles = [.. Enumerable.Range(0, m).Select(_ => Math.Acos((2 * random.NextDouble()) - 1))];
        var a = new double[m * n];
        Parallel.For(0, n, j =>
        {
            for (int i = 0; i < m; i++)
            {
                a[(j * m) + i] = Math.Cos(j * angles[i]);
            }
        });
        return new Inputs(a, m, n, RandomSides(m, 1));
    }

    /// <summary>Gaussian columns less their means.</summary>
    public static Inputs Centred(int m, int n)
    {
        Inputs inputs = Gaussian(m, n);
        for (int j = 0; j < n; j++)
        {
            double mean = inputs.A[(j * m)..((j + 1) * m)].Average();
            foreach (ref double entry in inputs.A.AsSpan(j * m, m))
            {
                entry -= mean;
            }
        }

        return inputs;
    }

    public static Inputs Gaussian(int m, int n) => new(Normals(m * n, stream: 2), m, n, RandomSides(m, 1));

    private static double[][] RandomSides(int m, int count) => [.. Enumerable.Range(0, count).Select(k => Normals(m, stream: 10 + k))];

    private static double[] Normals(int count, int stream)
    {
        double[] values = new double[count];
        new CounterRandom(seed: 7, stream).FillNormal<double>(0, 1, values);
        return values;
    }
}

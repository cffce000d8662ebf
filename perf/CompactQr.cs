namespace NativeLsir.Benchmarks;

/// <summary>
/// Least squares by MKL's compact routines, which also put one matrix in each vector lane. They cannot apply Qᵀ, so b is factored as a
/// last column of A, and x comes from a triangular solve with that column of R.
/// </summary>
internal static unsafe class CompactQr
{
    // The values of MKL's enumerations.
    private const int ColumnMajor = 102, Left = 141, Upper = 121, NotTransposed = 111, NotUnit = 131;

    // Problems are packed and factored this many at a time, which stays in cache.
    private const int Chunk = 32;

    public static bool IsIn(Backend library) => library.Library!.Find("mkl_dgeqrf_compact") != 0;

    /// <summary>The time to pack, factor and solve all the problems, and to unpack x. Their copy into column-major [A b] is not timed.</summary>
    public static double Time(Backend library, double[] a, int m, int n, double[] b)
    {
        LapackLibrary mkl = library.Library!;
        int format = ((delegate* unmanaged<int>)mkl.Find("mkl_get_format_compact"))();
        var sizeOf = (delegate* unmanaged<int, int, int, int, int>)mkl.Find("mkl_dget_size_compact");
        var pack = (delegate* unmanaged<int, int, int, double**, int, double*, int, int, int, void>)mkl.Find("mkl_dgepack_compact");
        var unpack = (delegate* unmanaged<int, int, int, double**, int, double*, int, int, int, void>)mkl.Find("mkl_dgeunpack_compact");
        var factor = (delegate* unmanaged<int, int, int, double*, int, double*, double*, int, int*, int, int, void>)mkl.Find("mkl_dgeqrf_compact");
        var solve = (delegate* unmanaged<int, int, int, int, int, int, int, double, double*, int, double*, int, int, int, void>)mkl.Find("mkl_dtrsm_compact");

        int count = b.Length / m, entries = m * (n + 1), lanes = sizeOf(1, 1, format, 1) / sizeof(double), info = 0;
        using var packed = new NativeBuffer<double>(Chunk * entries);
        using var reflectors = new NativeBuffer<double>(Chunk * (n + 1));
        double needed = 0;
        factor(ColumnMajor, m, n + 1, packed.First, m, reflectors.First, &needed, -1, &info, format, Chunk);
        using var work = new NativeBuffer<double>((long)needed + 1);
        double** addresses = stackalloc double*[Chunk];
        double[] x = new double[count * n];
        fixed (double* problems = Augment(a, m, n, b), solutions = x)
        {
            long start = Stopwatch.GetTimestamp();
            for (int first = 0; first < count && info == 0; first += Chunk)
            {
                int size = Math.Min(Chunk, count - first);
                Point(addresses, problems + ((long)first * entries), entries, size);
                pack(ColumnMajor, m, n + 1, addresses, m, packed.First, m, format, size);
                factor(ColumnMajor, m, n + 1, packed.First, m, reflectors.First, work.First, (int)needed + 1, &info, format, size);
                Point(addresses, solutions + (first * n), n, size);
                for (int k = 0; k < size; k += lanes)
                {
                    double* r = packed.First + (k * entries), lastColumn = r + (m * n * lanes);
                    solve(ColumnMajor, Left, Upper, NotTransposed, NotUnit, n, 1, 1, r, m, lastColumn, m, format, Math.Min(lanes, size - k));
                    unpack(ColumnMajor, n, 1, addresses + k, n, lastColumn, m, format, Math.Min(lanes, size - k));
                }
            }

            double seconds = Timing.Since(start);
            double[] expected = LeastSquares.Solve<double>(a.AsSpan(a.Length - (m * n)), n, MatrixLayout.RowMajor, b.AsSpan(b.Length - m)).X;
            bool agrees = info == 0 && Math.Abs(x[^1] - expected[^1]) < 1e-9 * VectorMath.Norm<double>(expected);
            return agrees ? seconds : throw new InvalidOperationException($"The compact QR gave a wrong x, with info = {info}.");
        }
    }

    private static void Point(double** addresses, double* first, int stride, int count)
    {
        for (int k = 0; k < count; k++)
        {
            addresses[k] = first + (k * stride);
        }
    }

    private static double[] Augment(double[] a, int m, int n, double[] b)
    {
        double[] augmented = new double[a.Length + b.Length];
        for (int row = 0; row < b.Length; row++)
        {
            int start = (row / m * m * (n + 1)) + (row % m);
            for (int j = 0; j <= n; j++)
            {
                augmented[start + (j * m)] = j < n ? a[(row * n) + j] : b[row];
            }
        }

        return augmented;
    }
}

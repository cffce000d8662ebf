namespace NativeLsir.Benchmarks;

/// <summary>A benchmark problem in ordinary managed arrays: A = GΣVᵀ for a Gaussian G, geometric Σ and a dense rotation V, and a random b.</summary>
internal sealed unsafe class Workload<T>
    where T : unmanaged, IBinaryFloatingPointIeee754<T>
{
    private T[]? rowMajor;

    public Workload(int rows, int columns, double condition)
    {
        (Rows, Columns, Condition) = (rows, columns, condition);
        ColumnMajor = new T[(long)rows * columns];
        B = new T[rows];
        var random = new CounterRandom(seed: 1, stream: 0);
        random.FillNormal<T>(1UL << 60, 1, B);
        double[] mixer = Mixer(columns, condition);
        DenseAlgebra<double> algebra = BackendFinder.Default.Find("auto").For<double>();
        const int TileRows = 1000;
        Parallel.For(0, Partition.Count(rows, TileRows), tile =>
        {
            (int top, int height) = Partition.Piece(rows, TileRows, tile);
            using NativeBuffer<double> gaussian = new(height * columns), product = new(height * columns);
            random.FillNormal((ulong)tile << 32, 1, gaussian.Span);
            fixed (double* mix = mixer)
            fixed (T* a = ColumnMajor)
            {
                algebra.Multiply(1, gaussian.AsPanel(height, columns), new(mix, columns, columns, columns), 0, product.AsPanel(height, columns));
                BlockCopy.Copy<double, T>(product.AsPanel(height, columns), [], new Panel<T>(a + top, height, columns, rows));
            }
        });
    }

    public int Rows { get; }

    public int Columns { get; }

    public double Condition { get; }

    public T[] ColumnMajor { get; }

    public T[] RowMajor => rowMajor ??= Transpose();

    public T[] B { get; }

    public double Bytes => (double)ColumnMajor.Length * sizeof(T);

    public MatrixView<T> View(bool isRowMajor) => isRowMajor ? MatrixView.RowMajor(RowMajor, Rows, Columns) : MatrixView.ColumnMajor(ColumnMajor, Rows, Columns);

    public override string ToString() => $"{Rows} × {Columns}, κ = {Condition:0e0}, {(typeof(T) == typeof(float) ? "single" : "double")}";

    /// <summary>ΣVᵀ, column-major, with V from Gram–Schmidt on Gaussian vectors.</summary>
    private static double[] Mixer(int n, double condition)
    {
        var mixer = new double[n * n];
        new CounterRandom(seed: 2, stream: 0).FillNormal<double>(0, 1, mixer);
        for (int j = 0; j < n; j++)
        {
            Span<double> column = mixer.AsSpan(j * n, n);
            for (int k = 0; k < j; k++)
            {
                VectorMath.Combine(-VectorMath.Dot<double>(mixer.AsSpan(k * n, n), column), mixer.AsSpan(k * n, n), 1, column);
            }

            VectorMath.Normalize(column);
        }

        for (int index = 0; index < mixer.Length; index++)
        {
            mixer[index] *= Math.Pow(condition, -(index % n) / Math.Max(1.0, n - 1));
        }

        return mixer;
    }

    private T[] Transpose()
    {
        var copy = new T[ColumnMajor.Length];
        fixed (T* from = ColumnMajor, to = copy)
        {
            for (int tile = 0; tile < Partition.Count(Rows, 64); tile++)
            {
                (int top, int height) = Partition.Piece(Rows, 64, tile);
                BlockCopy.Copy<T, T>(new Panel<T>(from + top, height, Columns, Rows), [], new Block<T>(to, Rows, Columns, Columns, isRowMajor: true).SliceRows(top, height));
            }
        }

        return copy;
    }
}

namespace NativeLsir;

/// <summary>
/// A copy of Â as integers with a scale for each row: 16-bit ones for products in single, or 40-bit ones for double.
/// It serves only for the normal product ÂᵀÂx, which takes the squared scales as row weights.
/// </summary>
internal sealed unsafe class FixedPointMatrix<TStored, T> : RowBlockMatrix
    where TStored : unmanaged
    where T : unmanaged, IBinaryFloatingPointIeee754<T>
{
    private readonly NativeBuffer<TStored> memory;

    private FixedPointMatrix(RowBlockMatrix source, double[] squaredScales)
        : base(source.Rows, new ColumnScales(new int[source.Columns]), new RowWeights(squaredScales), source.Context)
    {
        // Kernels may read some entries on either side of a row, and drop them or multiply them by zero.
        memory = new NativeBuffer<TStored>(Lead + ((long)Rows * Columns) + Int40.Slack);
    }

    public override bool IsRowMajor => true;

    public override MatrixTraits Traits => new((double)sizeof(TStored) * Rows * Columns, double.PositiveInfinity, IsStoredInSingle: IsShort, IsPackable: false);

    private static bool IsShort => typeof(TStored) == typeof(short);

    private static int Lead => IsShort ? 0 : Int40.Slack;

    private Block<TStored> Entries => new(memory.First + Lead, Rows, Columns, Columns, isRowMajor: true);

    /// <param name="source">The matrix to copy.</param>
    /// <param name="sweeps">Made on the way, in <typeparamref name="T"/> and before the rounding to integers. The source must then have no weights.</param>
    public static FixedPointMatrix<TStored, T> Pack(RowBlockMatrix source, ReadOnlySpan<Sweep> sweeps = default)
    {
        double[] squaredScales = GC.AllocateUninitializedArray<double>(source.Rows);
        var packed = new FixedPointMatrix<TStored, T>(source, squaredScales);
        try
        {
            using var packer = new Packer(source, packed, squaredScales);
            packer.Run(sweeps.IsEmpty ? [default] : sweeps);
            return packed;
        }
        catch
        {
            packed.Dispose();
            throw;
        }
    }

    public override void CopyBlock<TTo>(int row, int column, Block<TTo> destination) => throw new NotSupportedException("A fixed-point copy only multiplies.");

    public override void Dispose()
    {
        base.Dispose();
        memory.Dispose();
    }

    protected override ISweeper CreateSweeper(Arithmetic arithmetic) => new DenseSweeper<TStored, T>(this, ArithmeticFacts.Of<T>(), Entries);

    protected override ScaledMatrix Fork(SolveContext other) => throw new NotSupportedException("A fixed-point copy serves one solve.");

    /// <summary>Each row is followed by zeros.</summary>
    [MethodImpl(AggressiveOptimization | NoInlining)]
    private static void Quantize(Lines<T> rows, TStored* integers, Span<double> squaredScales)
    {
        for (int row = 0; row < rows.Count; row++, integers += rows.Length)
        {
            // The floor keeps the squared scale from underflow.
            double factor = (IsShort ? short.MaxValue : Int40.MaxValue) / Math.Max(LargestMagnitude(rows[row], rows.Length), IsShort ? 1e-12 : 1e-100);
            if (IsShort)
            {
                factor = (float)factor;
                StoreShorts((float*)rows[row], (float)factor, (short*)integers, rows.Length);
            }
            else
            {
                Int40.Store((double*)rows[row], factor, (Int40*)integers, rows.Length);
            }

            squaredScales[row] = 1 / (factor * factor);
        }
    }

    [MethodImpl(AggressiveInlining)]
    private static double LargestMagnitude(T* row, int length)
    {
        Vector<T> even = default, odd = default;
        for (nint i = 0; i < length; i += 2 * Vector<T>.Count)
        {
            even = Vector.MaxNative(even, Vector.Abs(Vector.Load(row + i)));
            odd = Vector.MaxNative(odd, Vector.Abs(Vector.Load(row + i + Vector<T>.Count)));
        }

        even = Vector.MaxNative(even, odd);
        double largest = 0;
        for (int lane = 0; lane < Vector<T>.Count; lane++)
        {
            largest = double.MaxNative(largest, double.CreateTruncating(even[lane]));
        }

        return largest;
    }

    [MethodImpl(AggressiveInlining)]
    private static void StoreShorts(float* row, float factor, short* integers, int length)
    {
        nint lanes = Vector<float>.Count, i = 0;
        for (; i + (2 * lanes) <= length; i += 2 * lanes)
        {
            Vector.Narrow(
                Vector.ConvertToInt32Native(Vector.Round(Vector.Load(row + i) * factor)),
                Vector.ConvertToInt32Native(Vector.Round(Vector.Load(row + i + lanes) * factor))).Store(integers + i);
        }

        for (; i < length; i++)
        {
            integers[i] = (short)float.ConvertToIntegerNative<int>(MathF.Round(row[i] * factor));
        }
    }

    /// <summary>Copies each tile to rows of <typeparamref name="T"/>, which serve both for the integers and for any products.</summary>
    private sealed class Packer : TileSweeper<T>
    {
        private readonly RowBlockMatrix source;
        private readonly Lines<TStored> integers;
        private readonly double[] squaredScales;
        private readonly LineKernels<T, T> kernels;
        private readonly NativeBuffer<T> scratch;

        public Packer(RowBlockMatrix source, FixedPointMatrix<TStored, T> packed, double[] squaredScales)
            : base(source, ArithmeticFacts.Of<T>(), source.IsRowMajor ? 8 : 512 / sizeof(T), columnFactors: null)
        {
            this.source = source;
            this.squaredScales = squaredScales;
            integers = packed.Entries.Lines;
            kernels = source.Context.Kernels<T, T>(ArithmeticFacts.Of<T>());
            scratch = new NativeBuffer<T>((long)Workers * TileRows * LineKernels.Padded(source.Columns));
            scratch.Clear();
        }

        public override void Dispose()
        {
            scratch.Dispose();
            base.Dispose();
        }

        protected override void Stage(int row, int rows, int worker)
        {
            source.CopyWeightedBlock(row, 0, Tile(rows, worker));
            Quantize(Tile(rows, worker).Lines, integers[row], squaredScales.AsSpan(row));
        }

        protected override void Multiply(int row, int rows, int worker, Planes<T> x, Planes<T> t) => kernels.Dots(Tile(rows, worker).Lines, x, t);

        protected override void MultiplyTransposed(int row, int rows, int worker, Planes<T> t, Planes<T> g) => kernels.Combine(Tile(rows, worker).Lines, t, g);

        private Block<T> Tile(int rows, int worker)
        {
            int stride = LineKernels.Padded(source.Columns);
            return new(scratch.First + ((long)worker * TileRows * stride), rows, source.Columns, stride, isRowMajor: true);
        }
    }
}

namespace NativeLsir;

/// <summary>
/// A copy of Â as 16-bit integers with a scale for each row: a quarter of double's bytes, and five more bits than half
/// precision. It serves only for the normal product ÂᵀÂx in single, which takes the squared scales as row weights.
/// </summary>
internal sealed unsafe class QuantizedMatrix : RowBlockMatrix
{
    /// <summary>The typical error of an entry, relative to the typical entry.</summary>
    public const double UnitRoundoff = 3e-5;

    private const int TileRows = 128;

    private readonly NativeBuffer<short> memory;

    private QuantizedMatrix(RowBlockMatrix source, double[] squaredScales)
        : base(source.Rows, new ColumnScales(new int[source.Columns]), new RowWeights(squaredScales), source.Context)
    {
        // Kernels may read one entry past a row, and multiply it by zero.
        memory = new NativeBuffer<short>(((long)Rows * Columns) + 1);
    }

    public override bool IsRowMajor => true;

    public override MatrixTraits Traits => new(2.0 * Rows * Columns, double.PositiveInfinity, IsStoredInSingle: true, IsPackable: false);

    private Block<short> Entries => new(memory.First, Rows, Columns, Columns, isRowMajor: true);

    public static QuantizedMatrix Pack(RowBlockMatrix source)
    {
        (int m, int n, WorkerTeam team) = (source.Rows, source.Columns, source.Context.Team);
        int workers = team.WorkersFor((double)m * n), stride = LineKernels.Padded(n);
        using var scratch = new NativeBuffer<float>((long)workers * TileRows * stride);
        scratch.Clear();
        double[] squaredScales = GC.AllocateUninitializedArray<double>(m);
        var packed = new QuantizedMatrix(source, squaredScales);
        try
        {
            team.Run(Partition.Count(m, TileRows), workers, (tile, worker) =>
            {
                (int top, int height) = Partition.Piece(m, TileRows, tile);
                var singles = new Block<float>(scratch.First + ((long)worker * TileRows * stride), height, n, stride, isRowMajor: true);
                source.CopyWeightedBlock(top, 0, singles);
                for (int i = 0; i < height; i++)
                {
                    squaredScales[top + i] = Quantize(singles.Lines[i], packed.Entries.Lines[top + i], n);
                }
            });
            return packed;
        }
        catch
        {
            packed.Dispose();
            throw;
        }
    }

    public override void CopyBlock<T>(int row, int column, Block<T> destination) => throw new NotSupportedException("A quantised copy only multiplies.");

    public override void Dispose()
    {
        base.Dispose();
        memory.Dispose();
    }

    protected override ISweeper CreateSweeper(Arithmetic arithmetic) => new DenseSweeper<short, float>(this, Arithmetic.Single, Entries);

    protected override ScaledMatrix Fork(SolveContext other) => throw new NotSupportedException("A quantised copy serves one solve.");

    /// <summary>Returns the square of the row's scale. The row is followed by zeros.</summary>
    [MethodImpl(AggressiveOptimization)]
    private static double Quantize(float* row, short* integers, int length)
    {
        int lanes = Vector<float>.Count, i = 0;
        Vector<float> largest = new(1e-12f);
        for (int j = 0; j < length; j += lanes)
        {
            largest = Vector.MaxNative(largest, Vector.Abs(Vector.Load(row + j)));
        }

        float top = 0;
        for (int lane = 0; lane < lanes; lane++)
        {
            top = float.MaxNative(top, largest[lane]);
        }

        float factor = short.MaxValue / top;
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

        return 1 / ((double)factor * factor);
    }
}

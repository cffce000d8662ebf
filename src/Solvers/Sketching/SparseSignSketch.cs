namespace NativeLsir;

/// <summary>
/// Y = ΩA for a sparse sign Ω: the rows of Y form ζ bands, and each row of A is added to one row of each band, times ±1/√ζ.
/// </summary>
/// <remarks>
/// Work is split into strips of columns, one register wide, so that a strip of Y stays in cache while rows are scattered
/// into it. Each entry of Y is summed in row order, whatever the threads or the register width.
/// </remarks>
internal static unsafe class SparseSignSketch
{
    private const int TileRows = 256;
    private const int PanelRows = 1 << 17;

    public static void Apply<T>(AugmentedRows source, Recipe recipe, Panel<T> sketch, SolveContext context)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        LineKernels<T, T> kernels = context.Kernels<T, T>(recipe.SketchArithmetic);
        int lanes = kernels.LaneCount, strips = Partition.Count(source.Columns, lanes), zeta = recipe.Nonzeros;
        int workers = context.Team.WorkersFor((double)source.Rows * source.Columns);
        long workerLength = (long)Math.Max(TileRows, recipe.Rows) * lanes;
        using var scratch = new NativeBuffer<T>(Math.Min(workers, strips) * workerLength);
        using var targets = new NativeBuffer<uint>((long)Math.Min(PanelRows, source.Rows) * zeta);
        scratch.Clear();
        CounterRandom random = context.Random(RandomUse.Sketch, recipe.Draw);
        T entry = T.CreateTruncating(1 / Math.Sqrt(zeta));

        for (int panel = 0; panel < Partition.Count(source.Rows, PanelRows); panel++)
        {
            (int top, int height) = Partition.Piece(source.Rows, PanelRows, panel);
            context.Team.Run(workers, workers, (share, _) =>
            {
                (int start, int length) = Partition.Share(height, workers, share);
                DrawTargets(random, top + start, recipe.Rows, zeta, targets.Span.Slice(start * zeta, length * zeta));
            });
            context.Team.Run(strips, workers, (strip, worker) =>
            {
                (int column, int width) = Partition.Piece(source.Columns, lanes, strip);
                T* tile = scratch.First + (worker * workerLength), factors = stackalloc T[] { entry, -entry };
                for (int row = 0; row < height; row += TileRows)
                {
                    int rows = Math.Min(TileRows, height - row);
                    source.CopyBlock(top + row, column, new Block<T>(tile, rows, width, lanes, isRowMajor: true));
                    kernels.Scatter(tile, rows, targets.First + (row * zeta), zeta, factors, sketch.SliceColumns(column, width).First);
                }
            });
        }

        // Each strip lies row by row in the memory of its own columns.
        context.Team.Run(strips, workers, (strip, worker) =>
        {
            (int column, int width) = Partition.Piece(source.Columns, lanes, strip);
            Panel<T> columns = sketch.SliceColumns(column, width);
            T* copy = scratch.First + (worker * workerLength);
            var stored = new Span<T>(columns.First, recipe.Rows * lanes);
            stored.CopyTo(new Span<T>(copy, stored.Length));
            stored.Clear();
            BlockCopy.Copy<T, T>(new Block<T>(copy, recipe.Rows, width, lanes, isRowMajor: true), [], columns);
        });
    }

    /// <summary>For each row of A from <paramref name="firstRow"/> on, ζ values: twice a row of Y, plus one for a minus sign.</summary>
    [MethodImpl(AggressiveOptimization)]
    public static void DrawTargets(CounterRandom random, long firstRow, int sketchRows, int zeta, Span<uint> targets)
    {
        for (int band = 0; band < zeta; band++)
        {
            (int top, int height) = Partition.Share(sketchRows, zeta, band);
            ulong position = (ulong)((firstRow * zeta) + band);
            for (int i = band; i < targets.Length; i += zeta, position += (ulong)zeta)
            {
                targets[i] = (uint)((2 * (ulong)top) + (((random.Bits(position) >> 32) * 2 * (ulong)height) >> 32));
            }
        }
    }
}

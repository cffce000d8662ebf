namespace NativeLsir;

/// <summary>
/// Sweeps a tile of rows at a time, so that the product with Aᵀ finds in cache what the product with A has just read.
/// Rows are dealt into fixed shares whose sums are added in order: the result does not depend on thread timing.
/// </summary>
internal sealed unsafe class TileSweeper<TStored, T> : ISweeper, ITeamWork
    where TStored : unmanaged
    where T : unmanaged, IBinaryFloatingPointIeee754<T>
{
    // Partial sums of Aᵀt move to a triple-double total this often, so that their error does not grow with m.
    private const int RowsPerExtendedSum = 1024;
    private const int RowsPerPlainSum = 8192;

    // More shares than workers, so that one slow core does not hold up the rest.
    private const int SharesPerWorker = 4;

    private readonly RowBlockMatrix matrix;
    private readonly Block<TStored>? unscaled;
    private readonly LineKernels<TStored, T> kernels;
    private readonly int tileRows;
    private readonly int workers;
    private readonly int rowPlane;
    private readonly int columnPlane;
    private readonly long workerLength;
    private readonly NativeBuffer<T> scratch;
    private readonly WordVector[] totals;
    private Sweep sweep;

    /// <param name="matrix">Supplies scaled copies of tiles, unless <paramref name="unscaled"/> is given.</param>
    /// <param name="arithmetic">What to compute in.</param>
    /// <param name="unscaled">A itself, to be read in place; D then goes onto the vectors.</param>
    public TileSweeper(RowBlockMatrix matrix, Arithmetic arithmetic, Block<TStored>? unscaled)
    {
        this.matrix = matrix;
        this.unscaled = unscaled;
        kernels = matrix.Context.Kernels<TStored, T>(arithmetic);
        tileRows = Math.Min(matrix.Rows, TileRows(matrix.Columns, matrix.IsRowMajor));
        workers = matrix.Context.Team.WorkersFor((double)matrix.Rows * matrix.Columns * kernels.Words);
        rowPlane = LineKernels.Padded(tileRows);
        columnPlane = LineKernels.Padded(matrix.Columns);
        workerLength = (kernels.Words * (rowPlane + (long)columnPlane)) + rowPlane + (unscaled is null ? (long)rowPlane * columnPlane : 0);
        totals = new WordVector[workers == 1 ? 1 : workers * SharesPerWorker];
        for (int share = 0; share < totals.Length; share++)
        {
            totals[share] = new WordVector(matrix.Columns);
        }

        scratch = new NativeBuffer<T>((kernels.Words * columnPlane) + (workers * workerLength));
        scratch.Clear();
    }

    private Planes<T> X => new(scratch.First, columnPlane);

    public void Run(in Sweep sweep)
    {
        this.sweep = sweep;
        if (sweep.X is not null)
        {
            LoadX(sweep.X, sweep.Subtracts ? -1 : 1);
        }

        matrix.Context.Team.Run(totals.Length, workers, this);
        if (sweep.Gradient is not null)
        {
            GatherGradient(sweep.Gradient);
        }
    }

    [MethodImpl(AggressiveOptimization)]
    void ITeamWork.Run(int task, int worker)
    {
        T* own = scratch.First + (kernels.Words * columnPlane) + (worker * workerLength);
        Planes<T> t = new(own, rowPlane), g = new(own + (kernels.Words * rowPlane), columnPlane);
        T* weights = g.First + (kernels.Words * columnPlane), stage = weights + rowPlane;
        int rowsPerSum = kernels.Words > 1 ? RowsPerExtendedSum : RowsPerPlainSum;
        (int start, int length) = Partition.Share(matrix.Rows, totals.Length, task);
        totals[task].Clear();
        for (int done = 0; done < length;)
        {
            matrix.Context.Cancellation.ThrowIfCancellationRequested();
            new Span<T>(g.First, kernels.Words * columnPlane).Clear();
            for (int end = done + Math.Min(rowsPerSum, length - done); done < end;)
            {
                int rows = Math.Min(tileRows, end - done);
                SweepTile(Tile(start + done, rows, stage), start + done, t, g, weights);
                done += rows;
            }

            for (int word = 0; sweep.Gradient is not null && word < kernels.Words; word++)
            {
                totals[task].Add<T>(g.Word(word, matrix.Columns), 1);
            }
        }
    }

    public void Dispose() => scratch.Dispose();

    /// <summary>Column-major tiles are as large as the second-level cache allows, since memory is slow to deliver short runs.</summary>
    private static int TileRows(int columns, bool isRowMajor)
    {
        (int bytes, int fewest) = isRowMajor ? (128 << 10, 4) : (1 << 20, 256);
        long fitting = Math.Clamp(bytes / ((long)columns * sizeof(TStored)), fewest, RowsPerExtendedSum);
        return 1 << BitOperations.Log2((ulong)fitting);
    }

    [MethodImpl(AggressiveInlining)]
    private Block<TStored> Tile(int row, int rows, T* stage)
    {
        if (unscaled is { } entries)
        {
            return entries.SliceRows(row, rows);
        }

        var tile = new Block<T>(stage, rows, matrix.Columns, matrix.IsRowMajor ? columnPlane : rowPlane, matrix.IsRowMajor);
        matrix.CopyBlock(row, 0, tile);
        return Unsafe.BitCast<Block<T>, Block<TStored>>(tile);
    }

    [MethodImpl(AggressiveOptimization)]
    private void SweepTile(Block<TStored> tile, int row, Planes<T> t, Planes<T> g, T* weights)
    {
        Lines<TStored> lines = tile.Lines;

        // Rows are long enough to fetch the next tile whole, half in each product. Columns are fetched just before use.
        nint next = tile.Rows * lines.Stride;
        (Lookahead ahead, Lookahead again) = tile.IsRowMajor
            ? (new Lookahead(0, next), new Lookahead(0, next + lines.Stride))
            : (new Lookahead((tile.Rows > 128 ? 4 : 16) * lines.Stride, 0), new Lookahead(4 * lines.Stride, 0));
        if (sweep.X is not null)
        {
            Load(sweep.Addend, row, tile.Rows, t);
            if (tile.IsRowMajor)
            {
                kernels.Dots(lines, X, t, ahead);
            }
            else
            {
                kernels.Combine(lines, X, t, ahead);
            }

            Store(t, row, tile.Rows, sweep.Image);
        }

        if (sweep.Gradient is not null)
        {
            if (sweep.GradientOf is not null)
            {
                Load(sweep.GradientOf, row, tile.Rows, t);
            }

            if (matrix.RowWeights is { } all)
            {
                VectorMath.Convert(all.AsSpan(row, tile.Rows), new Span<T>(weights, tile.Rows));
                kernels.Weigh(weights, t, tile.Rows);
            }

            if (tile.IsRowMajor)
            {
                kernels.Combine(lines, t, g, again);
            }
            else
            {
                kernels.Dots(lines, t, g, again);
            }
        }
    }

    [MethodImpl(AggressiveInlining)]
    private void Load(WordVector? source, int row, int rows, Planes<T> t)
    {
        new Span<T>(t.First, kernels.Words * rowPlane).Clear();
        for (int word = 0; source is not null && word < Math.Min(kernels.Words, source.Words); word++)
        {
            VectorMath.Convert<double, T>(source.Word(word).Slice(row, rows), t.Word(word, rows));
        }
    }

    [MethodImpl(AggressiveInlining)]
    private void Store(Planes<T> t, int row, int rows, WordVector? destination)
    {
        for (int word = 0; destination is not null && word < destination.Words; word++)
        {
            Span<double> part = destination.Word(word).Slice(row, rows);
            if (word < kernels.Words)
            {
                VectorMath.Convert<T, double>(t.Word(word, rows), part);
            }
            else
            {
                part.Clear();
            }
        }
    }

    [MethodImpl(AggressiveOptimization)]
    private void LoadX(WordVector x, double sign)
    {
        double[]? factors = unscaled is null ? null : matrix.Scales.Factors;
        new Span<T>(X.First, kernels.Words * columnPlane).Clear();
        for (int word = 0; word < Math.Min(kernels.Words, x.Words); word++)
        {
            Span<double> from = x.Word(word);
            Span<T> to = X.Word(word, from.Length);
            for (int j = 0; j < from.Length; j++)
            {
                to[j] = T.CreateTruncating(sign * from[j] * (factors is null ? 1 : factors[j]));
            }
        }
    }

    private void GatherGradient(WordVector gradient)
    {
        for (int share = 1; share < totals.Length; share++)
        {
            totals[0].Add(totals[share]);
        }

        gradient.Set(totals[0]);
        gradient.Truncate(kernels.Words);
        for (int word = 0; unscaled is not null && word < Math.Min(kernels.Words, gradient.Words); word++)
        {
            VectorMath.Multiply<double>(gradient.Word(word), matrix.Scales.Factors);
        }
    }
}

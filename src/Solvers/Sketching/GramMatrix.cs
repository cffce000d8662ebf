namespace NativeLsir;

/// <summary>Adds the upper triangle of YᵀY to a matrix, through one sum for each worker's share of the rows.</summary>
internal static class GramMatrix
{
    private const int TileRows = 752;

    public static void Add<T>(Panel<T> y, Panel<T> gram, SolveContext context)
        where T : unmanaged, IBinaryFloatingPointIeee754<T> =>
        AddShares(y.Rows, (double)y.Rows * y.Columns * y.Columns, gram, context, (start, length, sum) =>
        {
            for (int piece = 0; piece < Partition.Count(length, 4 * TileRows); piece++)
            {
                context.Cancellation.ThrowIfCancellationRequested();
                (int row, int rows) = Partition.Piece(length, 4 * TileRows, piece);
                context.Backend.For<T>().Gram(T.One, y.Slice(start + row, 0, rows, y.Columns), T.One, sum);
            }
        });

    /// <summary>For a matrix that is never held whole. Each tile's product is formed in the given arithmetic, and summed in double.</summary>
    public static void AddRows(AugmentedRows source, Arithmetic arithmetic, Panel<double> gram, SolveContext context) =>
        AddShares(source.Rows, (double)source.Rows * source.Columns * source.Columns, gram, context, (start, length, sum) =>
        {
            if (arithmetic == Arithmetic.Single)
            {
                AddInSingle(source, start, length, sum, context);
                return;
            }

            ForTiles<double>(source, start, length, context, (tile, _) => context.Backend.For<double>().Gram(1, tile, 1, sum));
        });

    private static void AddInSingle(AugmentedRows source, int start, int length, Panel<double> sum, SolveContext context)
    {
        // Rounding errors of regular data, such as a constant column, would add up in step. Random row factors within
        // 1e-4 of 1 make them random, and change the preconditioned matrix by less than that.
        CounterRandom random = context.Random(RandomUse.Sketch);
        var dither = new float[TileRows];
        using var memory = new NativeBuffer<float>((long)sum.Rows * sum.Columns);
        Panel<float> product = memory.AsPanel(sum.Rows, sum.Columns);
        ForTiles<float>(source, start, length, context, (tile, row) =>
        {
            for (int i = 0; i < tile.Rows; i++)
            {
                dither[i] = (float)(1 + (1e-4 * random.Uniform((ulong)(row + i))));
            }

            for (int j = 0; j < tile.Columns; j++)
            {
                VectorMath.Multiply<float>(tile.Column(j), dither);
            }

            context.Backend.For<float>().Gram(1, tile, 0, product);
            for (int j = 0; j < sum.Columns; j++)
            {
                VectorMath.AddWidened(product.Column(j)[..(j + 1)], sum.Column(j));
            }
        });
    }

    private static void ForTiles<T>(AugmentedRows source, int start, int length, SolveContext context, Action<Panel<T>, int> use)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        int tileRows = Math.Clamp(length, 1, TileRows);
        using var memory = new NativeBuffer<T>((long)tileRows * source.Columns);
        for (int piece = 0; piece < Partition.Count(length, tileRows); piece++)
        {
            context.Cancellation.ThrowIfCancellationRequested();
            (int row, int rows) = Partition.Piece(length, tileRows, piece);
            Panel<T> tile = memory.AsPanel(rows, source.Columns);
            source.CopyBlock<T>(start + row, 0, tile);
            use(tile, start + row);
        }
    }

    /// <summary>Has <paramref name="addShare"/> add the rows from its first argument on, as many as its second, to its third.</summary>
    public static void AddShares<T>(int rows, double operations, Panel<T> gram, SolveContext context, Action<int, int, Panel<T>> addShare)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        // Each share has a sum of its own, and together they should not outgrow the rows.
        int n = gram.Columns, shares = Math.Min(context.Team.WorkersFor(operations / 16), Math.Max(1, Partition.Count(rows, n)));
        using var memory = new NativeBuffer<T>((long)(shares - 1) * n * n);
        Panel<T> Sum(int share) => share == 0 ? gram : memory.AsPanel(n, n, n, (long)(share - 1) * n * n);
        context.Team.Run(shares, shares, (share, _) =>
        {
            (int start, int length) = Partition.Share(rows, shares, share);
            Sum(share).SliceColumns(0, share == 0 ? 0 : n).Clear();
            addShare(start, length, Sum(share));
        });
        for (int share = 1; share < shares; share++)
        {
            for (int j = 0; j < n; j++)
            {
                VectorMath.Combine(T.One, Sum(share).Column(j)[..(j + 1)], T.One, gram.Column(j));
            }
        }
    }
}

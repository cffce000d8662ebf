namespace NativeLsir;

/// <summary>Adds the upper triangle of YᵀY to a matrix, through one sum for each worker's share of the rows.</summary>
internal static unsafe class GramMatrix
{
    /// <summary>The most terms that are summed in the products' own precision.</summary>
    public const int TileRows = 384;

    /// <summary>The range of <see cref="Dither"/> for A itself: several units in the last place of a partial sum.</summary>
    public const double DitherWidth = 3e-5;

    public static void Add<T>(Panel<T> y, Panel<T> gram, SolveContext context)
        where T : unmanaged, IBinaryFloatingPointIeee754<T> =>
        AddTiles<T, T>(y.Rows, gram, context, (row, tile, _) => tile.CopyFrom(y.Slice(row, 0, tile.Rows, y.Columns)));

    /// <summary>For a matrix that is never held whole. Each tile's product is formed in the given arithmetic, and summed in double.</summary>
    public static void AddRows(AugmentedRows source, Arithmetic arithmetic, Panel<double> gram, SolveContext context)
    {
        if (arithmetic == Arithmetic.Single)
        {
            AddTiles<float, double>(source.Rows, gram, context, (row, tile, _) =>
            {
                source.CopyTile(row, tile);
                Dither(row, tile, DitherWidth, context);
            });
        }
        else
        {
            AddTiles<double, double>(source.Rows, gram, context, (row, tile, _) => source.CopyTile(row, tile));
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

    /// <summary>For a Y that is made a tile at a time.</summary>
    /// <param name="rows">Those of Y.</param>
    /// <param name="gram">The sum.</param>
    /// <param name="context">The threads.</param>
    /// <param name="fill">Makes each tile of Y, from the row that it is given.</param>
    /// <param name="scratchLength">Of the memory that each share lends to <paramref name="fill"/>. It starts as zeros.</param>
    /// <param name="limit">If <see cref="Exceeds"/> this, the sum is of no use, and may be left unfinished.</param>
    public static void AddTiles<T, TSum>(int rows, Panel<TSum> gram, SolveContext context, Action<int, PackedTile<T>, NativeBuffer<double>> fill, long scratchLength = 0, double? limit = null)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
        where TSum : unmanaged, IBinaryFloatingPointIeee754<TSum>
    {
        bool isAbandoned = false;
        AddShares(rows, (double)rows * gram.Columns * gram.Columns, gram, context, (start, length, sum) =>
        {
            var products = StripProducts<T>.For(context.Options.Width);
            using NativeBuffer<T> memory = PackedTile<T>.Allocate(Math.Min(length, TileRows), gram.Columns, products.StripColumns);
            using var scratch = new NativeBuffer<double>(scratchLength);
            scratch.Clear();
            for (int piece = 0; piece < Partition.Count(length, TileRows) && !Volatile.Read(ref isAbandoned); piece++)
            {
                context.Cancellation.ThrowIfCancellationRequested();
                (int row, int height) = Partition.Piece(length, TileRows, piece);
                fill(start + row, new PackedTile<T>(memory.First, height, gram.Columns, products.StripColumns), scratch);
                products.AddGram(memory.First, height, ((Block<TSum>)sum).Lines);
                if (limit is { } most && Exceeds<TSum>(sum, most))
                {
                    Volatile.Write(ref isAbandoned, true);
                }
            }
        });
    }

    /// <summary>Whether the squared length of any column of Y but the last is above the limit, or is not a number.</summary>
    [MethodImpl(AggressiveOptimization)]
    public static bool Exceeds<T>(Block<T> gram, double limit)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        for (int j = 0; j < gram.Columns - 1; j++)
        {
            if (!(double.CreateTruncating(gram[j, j]) <= limit))
            {
                return true;
            }
        }

        return false;
    }

    /// <summary>
    /// In single, rounding errors of regular data, such as a constant column, would add up in step. Random row factors
    /// near 1 make them random. These average out, and change the preconditioned matrix by about √(n/m) of their range.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    public static void Dither(int row, PackedTile<float> tile, double width, SolveContext context)
    {
        CounterRandom random = context.Random(RandomUse.Sketch);
        Span<float> factors = stackalloc float[tile.Rows];
        for (int i = 0; i < tile.Rows; i++)
        {
            factors[i] = (float)(1 + (width * (random.Uniform((ulong)(row + i)) - 0.5)));
        }

        var products = StripProducts<float>.For(context.Options.Width);
        products.ScaleRows(tile.First, Partition.Count(tile.Columns, products.StripColumns), factors);
    }
}

namespace NativeLsir;

/// <summary>
/// YᵀWY in double-double, in one pass over any storage, for Y = [Â b] or Y = ÂU. It reduces a least-squares problem to a
/// small one, whose errors are those of this sum times κ².
/// </summary>
internal sealed class WideGram : ITeamWork
{
    public const int TileRows = 256;

    // More shares than workers, so that one slow core does not hold up the rest. Each needs its own sum.
    private const int SharesPerWorker = 4;
    private const int MostColumnsForSpareShares = 512;
    private const int FewestTilesInShare = 16;

    private readonly RowBlockMatrix matrix;
    private readonly ILongVector? b;
    private readonly WideTile? multiplier;
    private readonly int order;
    private readonly bool takesNonzeros;
    private readonly DoubleDoubleMatrix?[] sums;

    private WideGram(RowBlockMatrix matrix, ILongVector? b, WideTile? multiplier, int workers)
    {
        this.matrix = matrix;
        this.b = b;
        this.multiplier = multiplier;
        order = multiplier?.Shape.Columns ?? matrix.Columns + 1;
        takesNonzeros = multiplier is null && matrix.IsMostlyZeros;
        sums = new DoubleDoubleMatrix?[Shares(matrix.Rows, order, workers)];
    }

    /// <summary>An upper bound on what forming it allocates, the result included.</summary>
    public static double Bytes(double m, double n, WorkerTeam team)
    {
        int workers = Workers(m, n, team);
        return (Shares(m, n + 1, workers) * DoubleDoubleMatrix.Bytes(n + 1, n + 1)) + (2 * workers * WideTile.Bytes(Math.Min(m, TileRows), n + 1));
    }

    /// <summary>A bound on the error of a sum of dense products over m rows, relative to the lengths of its two columns.</summary>
    public static double Roundoff(double m, bool isWeighted) =>
        ((isWeighted ? 2 : 1) * WideProduct.Roundoff((int)Math.Min(m, TileRows))) + RoundoffOfAdditions(m / TileRows);

    /// <summary>The Gram matrix of [Â b] over the rows of all processes, and a bound on its errors. A null b is zero.</summary>
    public static (DoubleDoubleMatrix Gram, double Roundoff) Of(RowBlockMatrix matrix, ILongVector? b) => Form(matrix, b, null);

    /// <summary>That of ÂU, for a normalised U. The product stays in double-double.</summary>
    public static DoubleDoubleMatrix OfProduct(RowBlockMatrix matrix, WideTile u) => Form(matrix, null, u).Gram;

    void ITeamWork.Run(int task, int worker)
    {
        (int start, int length) = Partition.Share(matrix.Rows, sums.Length, task);
        DoubleDoubleMatrix sum = sums[task] = new DoubleDoubleMatrix(order, order, matrix.Context);
        if (takesNonzeros)
        {
            matrix.VisitNonzeros(start, length, new SparseGram(matrix, b, sum));
        }
        else if (length > 0 && multiplier is null && NarrowTiles.Suit(matrix))
        {
            NarrowTiles.SumGram(matrix, b, start, length, sum);
        }
        else if (length > 0)
        {
            AddTiles(start, length, sum);
        }
    }

    private static int Workers(double m, double n, WorkerTeam team) => (int)Math.Clamp(m / TileRows, 1, team.WorkersFor(m * (n + 8) * (n + 8) / 32));

    private static int Shares(double m, double order, int workers) =>
        workers > 1 && order <= MostColumnsForSpareShares && m >= FewestTilesInShare * TileRows * SharesPerWorker * workers ? SharesPerWorker * workers : workers;

    private static double RoundoffOfAdditions(double count) => 4 * (count + 4) * Arithmetic.DoubleDouble.UnitRoundoff();

    private static (DoubleDoubleMatrix Gram, double Roundoff) Form(RowBlockMatrix matrix, ILongVector? b, WideTile? multiplier)
    {
        SolveContext context = matrix.Context;
        int workers = Workers(matrix.Rows, matrix.Columns, context.Team);
        var work = new WideGram(matrix, b, multiplier, workers);
        context.CountPasses();
        try
        {
            context.Team.Run(work.sums.Length, workers, work);
            return (work.Total(), work.Roundoff());
        }
        finally
        {
            Array.ForEach(work.sums, sum => sum?.Dispose());
        }
    }

    /// <summary>Adds up the shares, and hands the result to the context.</summary>
    private DoubleDoubleMatrix Total()
    {
        DoubleDoubleMatrix total = matrix.Context.Own(sums[0]!);
        sums[0] = null;
        for (int share = 1; share < sums.Length; share++)
        {
            total.Add(sums[share]!);
        }

        if (matrix.Context.Options.Peers is { } peers)
        {
            SumOverPeers(total, peers);
        }

        total.MirrorUpperTriangle();
        return total;
    }

    private double Roundoff()
    {
        double rows = Partition.Count(matrix.Rows, sums.Length);
        double own = (takesNonzeros ? RoundoffOfAdditions(rows) : Roundoff(rows, matrix.Weights is not null)) + RoundoffOfAdditions(sums.Length);
        return matrix.Context.Options.Peers?.Gather([own]).Max() ?? own;
    }

    /// <summary>Sums the upper triangle, some columns at a time.</summary>
    private void SumOverPeers(DoubleDoubleMatrix gram, IPeers peers)
    {
        const int PanelColumns = 32;
        for (int panel = 0; panel < Partition.Count(order, PanelColumns); panel++)
        {
            (int first, int count) = Partition.Piece(order, PanelColumns, panel);
            int height = first + count;
            var entries = new WordVector(height * count, words: 2);
            for (int index = 0; index < entries.Length; index++)
            {
                entries[index] = gram[index % height, first + (index / height)];
            }

            peers.Sum(entries, fingerprint: 0);
            for (int index = 0; index < entries.Length; index++)
            {
                gram[index % height, first + (index / height)] = entries[index];
            }
        }
    }

    private void AddTiles(int start, int length, DoubleDoubleMatrix sum)
    {
        SolveContext context = matrix.Context;
        int height = Math.Min(length, TileRows);
        using TileProduct? product = multiplier is null ? null : new TileProduct(matrix, height, order);
        using var left = new WideTile(height, order, hasTails: product is not null || matrix.Tail is not null, context);
        using WideTile? right = matrix.Weights is null ? null : new WideTile(height, order, hasTails: true, context);
        for (int tile = 0; tile < Partition.Count(length, TileRows); tile++)
        {
            context.Cancellation.ThrowIfCancellationRequested();
            (int offset, int rows) = Partition.Piece(length, TileRows, tile);
            int row = start + offset;
            if (product is null)
            {
                LoadRows(row, rows, left);
            }
            else
            {
                LoadProduct(row, rows, product, left);
            }

            matrix.Weights?.ApplyRest(row, left, right!, context);
            matrix.Weights?.ApplyPowerOfTwo(row, left, context);
            WideOperand x = left.Normalize();
            context.WideProduct.Add(x, right?.Normalize() ?? x, sum.Column(0), sum.Stride, isUpper: true);
        }
    }

    [SkipLocalsInit]
    [MethodImpl(AggressiveOptimization)]
    private unsafe void LoadRows(int row, int rows, WideTile tile)
    {
        matrix.CopyCountedRows(row, rows, tile);
        tile.Shape = (rows, order);
        if (b is not null)
        {
            Span<double> entries = stackalloc double[TileRows];
            b.Read(0, row, entries[..rows]);
            Lines<double> heads = tile.Heads.Lines;
            double* last = heads.First + order - 1;
            for (int i = 0; i < rows; i++, last += heads.Stride)
            {
                *last = entries[i];
            }
        }
    }

    private void LoadProduct(int row, int rows, TileProduct product, WideTile tile)
    {
        product.Load(row, rows);
        product.Sums.Clear();
        product.Add(multiplier!.Operand);
        tile.Load(product.Sums, rows, order);
    }
}

namespace NativeLsir;

/// <summary>The upper triangle of YᵀY, as one sum for each worker's share of the rows.</summary>
internal static class GramMatrix
{
    public static void Of<T>(Panel<T> y, Panel<T> gram, SolveContext context)
        where T : unmanaged, IBinaryFloatingPointIeee754<T> =>
        SumShares(y.Rows, gram, context, (start, length, sum) => context.Backend.For<T>().Gram(T.One, y.Slice(start, 0, length, y.Columns), T.Zero, sum));

    /// <summary>For a matrix that is never held whole.</summary>
    public static void OfRows(AugmentedRows source, Panel<double> gram, SolveContext context) =>
        SumShares(source.Rows, gram, context, (start, length, sum) =>
        {
            int tileRows = Math.Min(length, 504);
            using var memory = new NativeBuffer<double>((long)tileRows * source.Columns);
            for (int piece = 0; piece < Partition.Count(length, tileRows); piece++)
            {
                context.Cancellation.ThrowIfCancellationRequested();
                (int row, int rows) = Partition.Piece(length, tileRows, piece);
                Panel<double> tile = memory.AsPanel(rows, source.Columns);
                source.CopyBlock<double>(start + row, 0, tile);
                context.Backend.For<double>().Gram(1, tile, piece == 0 ? 0 : 1, sum);
            }
        });

    private static void SumShares<T>(int rows, Panel<T> gram, SolveContext context, Action<int, int, Panel<T>> formShare)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        // Each share has a sum of its own, and together they should not outgrow the rows.
        int n = gram.Columns, shares = Math.Min(context.Team.WorkersFor((double)rows * n * n / 16), Partition.Count(rows, n));
        using var memory = new NativeBuffer<T>((long)(shares - 1) * n * n);
        Panel<T> Sum(int share) => share == 0 ? gram : memory.AsPanel(n, n, n, (long)(share - 1) * n * n);
        context.Team.Run(shares, shares, (share, _) =>
        {
            (int start, int length) = Partition.Share(rows, shares, share);
            formShare(start, length, Sum(share));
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

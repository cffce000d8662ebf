namespace NativeLsir;

/// <summary>
/// The triangle of a QR of √W[A b], in one reading and with no copy of the whole. Each piece of rows has a triangle that absorbs
/// it a tile at a time, in the first-level cache. The pieces' triangles are then absorbed in the same way. Under a ridge,
/// the first piece's starts as the diagonal √λ.
/// </summary>
internal sealed unsafe class StreamedQr<T> : ITeamWork, IDisposable
    where T : unmanaged, IBinaryFloatingPointIeee754<T>
{
    private const int TileEntries = 3072;
    private const int FewestTileRows = 64;
    private const int MostTileRows = 512;

    private readonly ThinProblem<T> problem;
    private readonly SolveContext context;
    private readonly LineKernels<double, double> kernels;
    private readonly NativeBuffer<double> memory;
    private readonly Layout layout;
    private readonly double[] plainSquares;

    public StreamedQr(ThinProblem<T> problem, SolveContext context)
    {
        (this.problem, this.context, layout) = (problem, context, new Layout(problem, context.Team));
        kernels = context.Kernels<double, double>(Arithmetic.Double);
        plainSquares = problem.HasWeightsOrRidge ? new double[problem.Pieces * layout.Order] : [];
        memory = new NativeBuffer<double>(layout.Length);
    }

    /// <summary>A share of the rounding noise of R, as in <see cref="Recipe.HouseholderNoise"/>. Each tile rounds the whole triangle again.</summary>
    public double Noise => Recipe.HouseholderNoise(layout.TileRows, isUnsketched: true)
        + (4 * (((Math.Min(problem.Rows, problem.PieceRows) - 1) / layout.TileRows) + (problem.Pieces > 1 ? Partition.Count(problem.Pieces * layout.Order, layout.TileRows) : 0)));

    public static double Bytes(ThinProblem<T> problem, WorkerTeam team) => 8.0 * (new Layout(problem, team).Length + (problem.Pieces * (problem.Columns + 1L)));

    /// <summary>Returns the triangle, with zeros below it and in the slack of its rows. Entries that are not finite, or overflow, leave some of it so.</summary>
    public Lines<double> Factor()
    {
        context.CountPasses();
        context.Team.Run(problem.Pieces, layout.Workers, this);
        if (problem.Pieces == 1)
        {
            return Triangles(0, 1).Lines;
        }

        Block<double> stacked = Triangles(0, problem.Pieces), whole = Triangles(problem.Pieces, 1);
        Absorb(stacked.Slice(0, 0, stacked.Rows, problem.Columns), stacked.Slice(0, problem.Columns, stacked.Rows, 1), whole.Lines, worker: 0);
        return whole.Lines;
    }

    /// <summary>The length of a column of [A b] without its weights, once a problem with weights or a ridge is factored.</summary>
    public double PlainNorm(int column)
    {
        double squares = 0;
        for (int index = column; index < plainSquares.Length; index += layout.Order)
        {
            squares += plainSquares[index];
        }

        return Math.Sqrt(squares);
    }

    void ITeamWork.Run(int task, int worker)
    {
        (int start, int length) = problem.Piece(task);
        Absorb(problem.A.SliceRows(start, length), problem.B.SliceRows(start, length), Triangles(task, 1).Lines, worker, pieceToWeigh: problem.HasWeightsOrRidge ? task : null);
    }

    public void Dispose() => memory.Dispose();

    private Block<double> Triangles(int first, int count) =>
        new(memory.First + layout.TilesLength + ((long)first * layout.Order * layout.RowStride), count * layout.Order, layout.Order, layout.RowStride, isRowMajor: true);

    [MethodImpl(AggressiveOptimization | NoInlining)]
    private void Absorb<TFrom>(Block<TFrom> a, Block<TFrom> b, Lines<double> triangle, int worker, int? pieceToWeigh = null)
        where TFrom : unmanaged, IBinaryFloatingPointIeee754<TFrom>
    {
        (int n, int tileRows) = (a.Columns, layout.TileRows);
        var tile = new Block<double>(memory.First + (worker * layout.TilesLength / layout.Workers), tileRows, n + 1, layout.ColumnStride, isRowMajor: false);
        new Span<double>(triangle.First, layout.Order * layout.RowStride).Clear();
        for (int j = 0; pieceToWeigh == 0 && problem.Penalties is { } penalties && j < n; j++)
        {
            triangle[j][j] = Math.Sqrt(penalties[j]);
        }

        for (int row = 0; row < a.Rows; row += tileRows)
        {
            int rows = Math.Min(tileRows, a.Rows - row), padded = Layout.RoundUp(rows);
            for (int j = 0; rows < padded && j <= n; j++)
            {
                Unsafe.InitBlockUnaligned(tile.Lines[j] + padded - LineKernels.Padding, 0, LineKernels.Padding * sizeof(double));
            }

            BlockCopy.Copy(a.SliceRows(row, rows), [], tile.Slice(0, 0, rows, n));
            BlockCopy.Copy(b.SliceRows(row, rows), [], tile.Slice(0, n, rows, 1));
            for (int j = 0; pieceToWeigh is { } piece && j <= n; j++)
            {
                var column = new Span<double>(tile.Lines[j], rows);
                plainSquares[(piece * layout.Order) + j] += VectorMath.Dot<double>(column, column);
                if (problem.Weights is { } weights)
                {
                    VectorMath.Multiply<double>(column, weights.Roots.AsSpan(problem.Piece(piece).Start + row, rows));
                }
            }

            kernels.Absorb(tile.SliceRows(0, padded).Lines, triangle, row + rows < a.Rows ? a.SliceRows(row + rows, tileRows).InRuns() : default);
        }
    }

    /// <summary>A tile for each worker, and then the triangles.</summary>
    private readonly struct Layout
    {
        public Layout(ThinProblem<T> problem, WorkerTeam team)
        {
            Order = problem.Columns + 1;
            Workers = problem.Workers(Order * (1 + (Order / 8.0)), team);
            TileRows = RoundUp(Math.Min(problem.Rows, Math.Clamp(TileEntries / Order, FewestTileRows, MostTileRows)));
            Length = TilesLength + ((problem.Pieces + (problem.Pieces > 1 ? 1L : 0)) * Order * RowStride);
        }

        public int Order { get; }

        public int Workers { get; }

        public int TileRows { get; }

        public long Length { get; }

        /// <summary>An odd number of cache lines, so that columns do not crowd a few sets.</summary>
        public int ColumnStride => TileRows + 8;

        public int RowStride => (Order + 15) & -8;

        public long TilesLength => (long)Workers * Order * ColumnStride;

        public static int RoundUp(int rows) => (rows + LineKernels.Padding - 1) & -LineKernels.Padding;
    }
}

namespace NativeLsir;

/// <summary>
/// r = b − Ax and g = AᵀWr − λx in extra precision, with A and b in place and in the caller's units. Registers run down the columns,
/// so short rows are turned into columns a tile at a time.
/// </summary>
internal sealed unsafe class ThinSweeper<T> : ITeamWork, IDisposable
    where T : unmanaged, IBinaryFloatingPointIeee754<T>
{
    private const int TileEntries = 4096;
    private const int FewestTileRows = 128;
    private const int MostTileRows = 512;

    private readonly ThinProblem<T> problem;
    private readonly SolveContext context;
    private readonly NativeBuffer<double> memory;
    private readonly Layout layout;
    private readonly WordVector[] gradients;
    private readonly double[] squares;
    private LineKernels<T, double> kernels = null!;

    public ThinSweeper(ThinProblem<T> problem, SolveContext context)
    {
        (this.problem, this.context, layout) = (problem, context, new Layout(problem, context.Team));
        (gradients, squares) = (new WordVector[problem.Pieces], new double[problem.Pieces]);
        for (int piece = 0; piece < gradients.Length; piece++)
        {
            gradients[piece] = new WordVector(problem.Columns);
        }

        Residual = GC.AllocateUninitializedArray<double>(problem.Rows);
        memory = new NativeBuffer<double>(layout.Length);
    }

    /// <summary>r, rounded to double.</summary>
    public double[] Residual { get; }

    /// <summary>g, likewise. The caller may overwrite it.</summary>
    public Span<double> Gradient => gradients[0].Head;

    private Planes<double> MinusX => new(memory.First, layout.ColumnPlane);

    public static double Bytes(ThinProblem<T> problem, WorkerTeam team) =>
        (8.0 * (new Layout(problem, team).Length + problem.Rows)) + (problem.Pieces * (100 + (8.0 * WordVector.MostWords * LineKernels.Padded(problem.Columns))));

    /// <summary>Returns ‖r‖.</summary>
    public double Run(Arithmetic arithmetic, WordVector x)
    {
        kernels = context.Kernels<T, double>(arithmetic);
        x.Truncate(kernels.Words);
        for (int word = 0; word < kernels.Words; word++)
        {
            Span<double> from = x.Word(word), to = MinusX.Word(word, from.Length);
            for (int j = 0; j < from.Length; j++)
            {
                to[j] = -from[j];
            }
        }

        context.CountPasses();
        context.Team.Run(gradients.Length, layout.Workers, this);
        for (int piece = 1; piece < gradients.Length; piece++)
        {
            gradients[0].Add(gradients[piece]);
            squares[0] += squares[piece];
        }

        if (problem.Penalties is { } penalties)
        {
            AddPenalties(penalties);
        }

        return VectorMath.IsSafeSumOfSquares<double>(squares[0]) ? Math.Sqrt(squares[0]) : VectorMath.Norm<double>(Residual);
    }

    [MethodImpl(AggressiveOptimization | NoInlining)]
    void ITeamWork.Run(int task, int worker)
    {
        (int start, int length) = problem.Piece(task);
        (int n, int words) = (problem.Columns, kernels.Words);
        double* own = memory.First + (WordVector.MostWords * layout.ColumnPlane) + (worker * layout.WorkerLength);
        Planes<double> g = new(own, layout.ColumnPlane), t = new(own + (WordVector.MostWords * layout.ColumnPlane), layout.RowPlane);
        gradients[task].Clear();
        double sum = 0;
        for (int run = 0; run < Partition.Count(length, SweepNoise.RowsPerSum); run++)
        {
            (int top, int height) = Partition.Piece(length, SweepNoise.RowsPerSum, run);
            new Span<double>(own, words * layout.ColumnPlane).Clear();
            for (int done = 0; done < height; done += layout.TileRows)
            {
                sum += SweepTile(start + top + done, Math.Min(layout.TileRows, height - done), t, g, stage: (T*)(t.First + ((WordVector.MostWords + 1) * layout.RowPlane)));
            }

            for (int word = 0; word < words; word++)
            {
                gradients[task].Add<double>(g.Word(word, n), 1);
            }
        }

        squares[task] = sum;
    }

    public void Dispose() => memory.Dispose();

    private void AddPenalties(double[] penalties)
    {
        fixed (double* factors = penalties)
        {
            kernels.Weigh(factors, MinusX, problem.Columns);
        }

        for (int word = 0; word < kernels.Words; word++)
        {
            gradients[0].Add<double>(MinusX.Word(word, problem.Columns), 1);
        }
    }

    /// <summary>Returns the sum of the squares of its part of r.</summary>
    [MethodImpl(AggressiveOptimization | NoInlining)]
    private double SweepTile(int row, int rows, Planes<double> t, Planes<double> g, T* stage)
    {
        Block<T> source = problem.A.SliceRows(row, rows), tile = source.IsRowMajor ? new(stage, rows, source.Columns, layout.TileRows, isRowMajor: false) : source;
        if (source.IsRowMajor)
        {
            BlockCopy.Copy(source, [], tile);
        }

        // Staged columns have no gaps, so they span as much memory as the next tile's rows, and can serve to prefetch those.
        Lines<T> columns = tile.Lines;
        nint next = row + rows < problem.Rows ? (nint)(problem.A.SliceRows(row + rows, 0).Lines.First - columns.First) : 0;
        T* b = problem.B.Lines.First + row;
        if (columns.Count <= LineKernels.FewColumns && problem.Weights is null && kernels.Words == 2 && rows % kernels.LaneCount == 0)
        {
            fixed (double* residual = &Residual[row])
            {
                return kernels.SweepFewColumns(columns, b, MinusX, residual, g, next);
            }
        }

        VectorMath.Convert(new ReadOnlySpan<T>(b, rows), t.Word(0, rows));
        new Span<double>(t.First + rows, (kernels.Words * layout.RowPlane) - rows).Clear();
        kernels.Combine(columns, MinusX, t, new Lookahead(0, next));
        Span<double> r = Residual.AsSpan(row, rows);
        t.Word(0, rows).CopyTo(r);
        if (problem.Weights is { } weights)
        {
            // The last register runs past the tile, where the weights may have ended.
            Span<double> padded = t.Word(WordVector.MostWords, layout.RowPlane);
            weights.Values.AsSpan(row, rows).CopyTo(padded);
            padded[rows..].Clear();
            kernels.Weigh(t.First + (WordVector.MostWords * t.Stride), t, rows);
        }

        kernels.Dots(columns, t, g, new Lookahead(0, next == 0 ? 0 : next + columns.Stride));
        return VectorMath.Dot<double>(r, r);
    }

    /// <summary>The words of −x and then, for each worker, those of g and of r, and a tile's weights and staged entries.</summary>
    private readonly struct Layout
    {
        public Layout(ThinProblem<T> problem, WorkerTeam team)
        {
            int n = problem.Columns, most = Math.Clamp(1 << BitOperations.Log2((uint)(TileEntries / n)), FewestTileRows, MostTileRows);
            Workers = problem.Workers(4 * (n + 1), team);
            TileRows = Math.Min(most, (problem.Rows + 7) & -8);
            (RowPlane, ColumnPlane) = (TileRows + 8, (n + 7) & -8);
            WorkerLength = (WordVector.MostWords * (RowPlane + ColumnPlane)) + RowPlane + (problem.A.IsRowMajor ? n * TileRows : 0);
        }

        public int Workers { get; }

        public int TileRows { get; }

        public int RowPlane { get; }

        public int ColumnPlane { get; }

        public long WorkerLength { get; }

        public long Length => (WordVector.MostWords * ColumnPlane) + (Workers * WorkerLength);
    }
}

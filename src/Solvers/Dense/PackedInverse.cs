namespace NativeLsir;

/// <summary>X = R⁻¹ for an upper triangular R, as strips that end at the diagonal. A product with it is much faster than a BLAS's trsm.</summary>
internal sealed unsafe class PackedInverse : IDisposable
{
    /// <summary>Z is well conditioned, so less dither will do than for A.</summary>
    public const double DitherWidth = GramMatrix.DitherWidth / 4;

    // Rows of Y that stay in the second-level cache while X passes by.
    private const int ResidentBytes = 400_000;
    private const int StripsPerSolve = 4;

    private readonly SolveContext context;
    private readonly StripProducts<double> products;
    private readonly NativeBuffer<double> memory;
    private readonly int order;
    private readonly int width;

    /// <param name="r">R, in its upper triangle.</param>
    /// <param name="context">The threads and the back end.</param>
    /// <param name="scratch">A square of the same size, if the caller has one to spare.</param>
    public PackedInverse(Panel<double> r, SolveContext context, Panel<double>? scratch = null)
    {
        this.context = context;
        products = StripProducts<double>.For(context.Options.Width);
        (order, width) = (r.Columns, products.StripColumns);
        memory = context.Memory.Allocate<double>(Offset(Partition.Count(order, width)));
        try
        {
            using NativeBuffer<double>? own = scratch is null ? new((long)order * order) : null;
            LeadingNorm = Invert(r, scratch ?? own!.AsPanel(order, order));
        }
        catch
        {
            memory.Dispose();
            throw;
        }
    }

    /// <summary>The Frobenius norm of all but the last column. It is not finite if R is singular.</summary>
    public double LeadingNorm { get; }

    /// <summary>Adds the upper triangle of ZᵀZ, where Z is YX, formed in double and rounded to single.</summary>
    /// <param name="rows">Those of Y.</param>
    /// <param name="copyRows">Fills a block with the rows of Y from the given one on.</param>
    /// <param name="gram">The sum.</param>
    /// <param name="limit">As for <see cref="GramMatrix.AddTiles"/>.</param>
    public void AddGramOfProduct(int rows, Action<int, Block<double>> copyRows, Panel<double> gram, double? limit = null)
    {
        int resident = Math.Min(GramMatrix.TileRows, Math.Max(48, ResidentBytes / (sizeof(double) * order) / 16 * 16)), stride = LineKernels.Padded(resident);
        GramMatrix.AddTiles<float, double>(rows, gram, context, Fill, (long)order * stride, limit);

        [MethodImpl(AggressiveOptimization)]
        StripMaker? Fill(int row, PackedTile<float> z, NativeBuffer<double> scratch)
        {
            for (int top = 0; top < z.Rows; top += resident)
            {
                Block<double> y = scratch.AsPanel(Math.Min(resident, z.Rows - top), order, stride);
                copyRows(row + top, y);
                products.DropNegligible(scratch.First, (long)order * stride);
                for (int left = 0; left < order; left += width)
                {
                    products.MultiplyStrip(y.Lines, memory.First + Offset(left / width), Math.Min(order, left + width), z.From(left).SliceRows(top, y.Rows).Lines);
                }
            }

            Span<float> dither = stackalloc float[z.Rows];
            GramMatrix.DrawDither(row, DitherWidth, context, dither);
            z.ScaleRows(dither);
            return null;
        }
    }

    public void Dispose() => memory.Dispose();

    private long Offset(int strip) => (long)strip * (strip + 1) / 2 * width * width;

    /// <summary>
    /// It is RX − I that must be small, so X is found by columns. With rows and columns in reverse order R is the transpose
    /// of an upper triangle, which is what back ends solve with.
    /// </summary>
    private double Invert(Panel<double> r, Panel<double> reversed)
    {
        int columns = StripsPerSolve * width, blocks = Partition.Count(order, columns), workers = Math.Min(blocks, context.Team.WorkersFor((double)order * order * order / 128));
        context.Team.Run(blocks, workers, (block, _) => Reverse(r, reversed, Partition.Piece(order, columns, block)));
        using var scratch = new NativeBuffer<double>((long)workers * order * columns);
        var squares = new double[blocks];
        context.Team.Run(blocks, workers, (task, worker) =>
        {
            (int left, int count) = Partition.Piece(order, columns, blocks - 1 - task);
            int depth = left + count;
            Panel<double> x = scratch.AsPanel(depth, count, depth, (long)worker * order * columns);
            x.Clear();
            for (int j = 0; j < count; j++)
            {
                x[count - 1 - j, j] = 1;
            }

            context.Backend.For<double>().SolveUpperTransposed(reversed.Slice(order - depth, order - depth, depth, depth), x);
            for (int j = 0; j < count; j++)
            {
                x.Column(j).Reverse();
                squares[task] += left + j < order - 1 ? VectorMath.Dot<double>(x.Column(j), x.Column(j)) : 0;
            }

            for (int j = 0; j < count; j += width)
            {
                var strip = new Block<double>(memory.First + Offset((left + j) / width), Math.Min(depth, left + j + width), width, width, isRowMajor: true);
                strip.Clear();
                BlockCopy.Copy<double, double>(x.Slice(0, j, strip.Rows, Math.Min(width, count - j)), [], strip.Slice(0, 0, strip.Rows, Math.Min(width, count - j)));
            }
        });
        return Math.Sqrt(squares.Sum());
    }

    /// <summary>Entry (i, j) of some rows of R goes to (last − j, last − i).</summary>
    [MethodImpl(AggressiveOptimization)]
    private static void Reverse(Block<double> r, Block<double> reversed, (int Start, int Length) rows)
    {
        for (int j = rows.Start, last = r.Columns - 1; j <= last; j++)
        {
            for (int i = rows.Start; i <= j && i < rows.Start + rows.Length; i++)
            {
                reversed[last - j, last - i] = r[i, j];
            }
        }
    }
}

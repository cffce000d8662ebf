namespace NativeLsir;

/// <summary>
/// R for a tall, ill-conditioned sketch Y, by randomised Cholesky QR. A Householder QR
/// of a few rows folded from Y gives R₁. Z = YR₁⁻¹ is then well conditioned, so R₂ can come from ZᵀZ in single, and
/// R = R₂R₁. That is three quarters of Householder's arithmetic, nearly all at the full speed of matrix products.
/// </summary>
internal static unsafe class StagedQr
{
    /// <summary>The most that the rounding of Z and of ZᵀZ may stretch YR⁻¹.</summary>
    public const double MostStretch = 1.05;

    /// <summary>
    /// With this as the last pivot of R₁, the last column of Z is a multiple of the first stage's residual. Rounding that
    /// loses no accuracy in x. The multiple keeps its squares within the range of single.
    /// </summary>
    public const double LastPivot = 1.0 / (1 << 20);

    private const int MostFolds = 32;
    private const int BlockColumns = 128;

    /// <summary>Writes [R Qᵀc] for [Y c], or returns false if it cannot vouch for them. It leaves Y as it is.</summary>
    /// <param name="y">[Y c].</param>
    /// <param name="noise">The length that rounding may give to a null vector of Y.</param>
    /// <param name="r">A square with as many columns.</param>
    /// <param name="context">The threads and the back end.</param>
    public static bool TryFactor(Panel<double> y, double noise, Panel<double> r, SolveContext context)
    {
        int n = y.Columns - 1, rows = FoldedRows(y.Rows, n);
        FactorFolded(y, rows, r, context);
        r[n, n] = LastPivot;
        using var memory = new NativeBuffer<double>((n + 1L) * (n + 1));
        Panel<double> gram = memory.AsPanel(n + 1, n + 1);
        using (var inverse = new PackedInverse(r, context, scratch: gram))
        {
            if (!(inverse.LeadingNorm * noise < 0.1))
            {
                return false;
            }

            gram.Clear();
            inverse.AddGramOfProduct(y.Rows, (row, block) => BlockCopy.Copy<double, double>(y.Slice(row, 0, block.Rows, y.Columns), [], block), gram);
        }

        // Folding k rows into one stretches no vector by more than √k, so ZᵀZ has no eigenvalue below 1/k.
        double rounding = Recipe.SingleGramRoundoff * LongestColumn(gram.Slice(0, 0, n, n));
        if (!(rounding * Partition.Count(y.Rows, rows) < MostStretch - 1 && CholeskyQr.TryFactor(gram, context)))
        {
            return false;
        }

        MultiplyTriangles(gram, r, context);
        return true;
    }

    public static int FoldedRows(int rows, int n) => Math.Max((3 * n / 2) + 16, Partition.Count(rows, MostFolds));

    /// <summary>Cuts Y into runs of <paramref name="rows"/> rows, adds them up with a random factor for each row, and factors the sum.</summary>
    private static void FactorFolded(Panel<double> y, int rows, Panel<double> r, SolveContext context)
    {
        CounterRandom random = context.Random(RandomUse.Fold);
        var factors = new double[y.Rows];
        for (int i = 0; i < factors.Length; i++)
        {
            // Between ½ and 1 in size. With signs alone, the equal entries of a sparse sketch could cancel exactly.
            double uniform = random.Uniform((ulong)i);
            factors[i] = uniform < 0.5 ? uniform - 1 : uniform;
        }

        using var memory = new NativeBuffer<double>((long)LineKernels.Padded(rows) * y.Columns);
        Panel<double> folded = memory.AsPanel(rows, y.Columns, LineKernels.Padded(rows));
        context.Team.Run(y.Columns, context.Team.WorkersFor((double)y.Rows * y.Columns), (j, _) =>
        {
            folded.Column(j).Clear();
            for (int run = 0; run < Partition.Count(y.Rows, rows); run++)
            {
                (int start, int length) = Partition.Piece(y.Rows, rows, run);
                VectorMath.AddProducts(y.Column(j).Slice(start, length), factors.AsSpan(start), folded.Column(j));
            }
        });
        new HouseholderQr<double>(context.Backend.For<double>()).Factor(folded, r, context);
    }

    /// <summary>Of an upper triangle.</summary>
    private static double LongestColumn(Panel<double> upper)
    {
        double longest = 0;
        for (int j = 0; j < upper.Columns; j++)
        {
            longest = Math.Max(longest, VectorMath.Norm<double>(upper.Column(j)[..(j + 1)]));
        }

        return longest;
    }

    /// <summary>right ← left × right, for upper triangles. The last row is left out.</summary>
    public static void MultiplyTriangles(Panel<double> left, Panel<double> right, SolveContext context)
    {
        int order = left.Columns, blocks = Partition.Count(order, BlockColumns), workers = Math.Min(blocks, context.Team.WorkersFor((double)order * order * order / 128));
        for (int j = 0; j < order; j++)
        {
            int below = Math.Min(BlockColumns, order - j - 1);
            left.Column(j).Slice(j + 1, below).Clear();
            right.Column(j).Slice(j + 1, below).Clear();
        }

        using var scratch = new NativeBuffer<double>((long)workers * BlockColumns * BlockColumns);
        context.Team.Run(blocks, workers, (task, worker) =>
        {
            (int column, int width) = Partition.Piece(order, BlockColumns, blocks - 1 - task);
            for (int top = 0, end = Math.Min(column + width, order - 1); top < end; top += BlockColumns)
            {
                int height = Math.Min(BlockColumns, end - top), depth = column + width - top;
                Panel<double> product = scratch.AsPanel(height, width, height, (long)worker * BlockColumns * BlockColumns);
                context.Backend.For<double>().Multiply(1, left.Slice(top, top, height, depth), right.Slice(top, column, depth, width), 0, product);
                product.CopyTo(right.Slice(top, column, height, width));
            }
        });
    }
}

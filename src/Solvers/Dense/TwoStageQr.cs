namespace NativeLsir;

/// <summary>
/// R for a tall, ill-conditioned Y, by randomised Cholesky QR. Householder on a few rows that stand for all gives R₁.
/// Z = YR₁⁻¹ is then well conditioned, so R₂ can come from ZᵀZ in single, and R = R₂R₁. That is at most three quarters of
/// Householder's arithmetic, nearly all at the full speed of matrix products.
/// </summary>
internal static unsafe class TwoStageQr
{
    /// <summary>The most that the rounding of Z and of ZᵀZ may stretch YR⁻¹.</summary>
    public const double MostStretch = 1.05;

    /// <summary>Columns of Z have lengths near 1 if the few rows are fair. One this long shows that they have missed heavy rows.</summary>
    public const double MostSquaredLength = 4000;

    // With this as the last pivot of R₁, the last column of Z is a multiple of the first stage's residual. Rounding that
    // loses no accuracy in x. The multiple keeps its squares within the range of single.
    private const double LastPivot = 1.0 / (1 << 20);

    private const int MostFolds = 32;
    private const int BlockColumns = 128;

    /// <summary>Writes [R Qᵀc] for a [Y c] that is held whole. Where the second stage cannot vouch for R, Householder finishes.</summary>
    /// <param name="y">[Y c], which is destroyed.</param>
    /// <param name="noise">The length that rounding may give to a null vector of Y.</param>
    /// <param name="r">A square with as many columns.</param>
    /// <param name="context">The threads and the back end.</param>
    public static void Factor(Panel<double> y, double noise, Panel<double> r, SolveContext context)
    {
        int n = y.Columns - 1;
        int folded = Math.Max((3 * n / 2) + 16, Partition.Count(y.Rows, MostFolds));
        Fold(y, folded, context);
        FirstStage(y.Slice(0, 0, folded, n + 1), r, context);
        if (TrySecondStage(y, folded, noise, r, context))
        {
            return;
        }

        // R₁ stands for the rows that it came from.
        context.Logger.NotStaged();
        context.Note(new Rejection("the sketch is too near to singular for a second stage"));
        Panel<double> rest = y.Slice(folded - n, 0, y.Rows - folded + n, n + 1);
        rest.Slice(0, 0, n, n + 1).Clear();
        for (int j = 0; j <= n; j++)
        {
            r.Column(j)[..Math.Min(j + 1, n)].CopyTo(rest.Column(j));
        }

        new HouseholderQr<double>(context.Backend.For<double>()).Factor(rest, r, context);
    }

    /// <summary>Writes R₁ for some rows of [Y c], and destroys them.</summary>
    public static void FirstStage(Panel<double> rows, Panel<double> r, SolveContext context)
    {
        new HouseholderQr<double>(context.Backend.For<double>()).Factor(rows, r, context);
        r[r.Columns - 1, r.Columns - 1] = LastPivot;
    }

    /// <summary>Leaves R₁ as it is if it fails.</summary>
    private static bool TrySecondStage(Panel<double> y, int folded, double noise, Panel<double> r, SolveContext context)
    {
        int n = y.Columns - 1;
        using NativeBuffer<double> memory = context.Memory.Allocate<double>((n + 1L) * (n + 1));
        Panel<double> gram = memory.AsPanel(n + 1, n + 1);
        using (var inverse = new PackedInverse(r, context, scratch: gram))
        {
            // The folded rows hold only their share of Y, and of its noise.
            if (!(inverse.LeadingNorm * noise * Math.Sqrt((double)folded / y.Rows) < 0.1))
            {
                return false;
            }

            // In Z their columns are orthonormal, so they need no multiplying.
            gram.Clear();
            for (int j = 0; j < n; j++)
            {
                gram[j, j] = 1;
            }

            void CopyRows(int row, Block<double> block) => BlockCopy.Copy<double, double>(y.Slice(folded + row, 0, block.Rows, n + 1), [], block);
            inverse.AddGramOfProduct(y.Rows - folded, CopyRows, gram);
        }

        // ZᵀZ has no eigenvalue below 1.
        bool isAccurate = GramMatrix.SingleRoundoff * LongestColumn(gram.Slice(0, 0, n, n)) < MostStretch - 1;
        if (!isAccurate || !CholeskyQr.TryFactor(gram, context))
        {
            return false;
        }

        MultiplyTriangles(gram, r, context);
        return true;
    }

    /// <summary>Cuts Y into runs of <paramref name="rows"/> rows, and rotates each against the first, which becomes a random sum of all.</summary>
    private static void Fold(Panel<double> y, int rows, SolveContext context)
    {
        CounterRandom random = context.Random(RandomUse.Fold);
        double[] cosines = new double[y.Rows], sines = new double[y.Rows], squares = new double[rows];
        for (int i = 0; i < y.Rows; i++)
        {
            // The row's factor in the sum is between ½ and 1 in size. With signs alone, the equal entries of a sparse sketch could cancel exactly.
            double uniform = random.Uniform((ulong)i), factor = uniform < 0.5 ? uniform - 1 : uniform;
            double before = squares[i % rows], after = squares[i % rows] += factor * factor;
            (cosines[i], sines[i]) = (Math.Sqrt(before / after), factor / Math.Sqrt(after));
        }

        context.Team.Run(y.Columns, context.Team.WorkersFor((double)y.Rows * y.Columns), (j, _) =>
        {
            for (int run = 1; run < Partition.Count(y.Rows, rows); run++)
            {
                (int start, int length) = Partition.Piece(y.Rows, rows, run);
                VectorMath.Rotate(y.Column(j)[..length], y.Column(j).Slice(start, length), cosines.AsSpan(start), sines.AsSpan(start));
            }
        });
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

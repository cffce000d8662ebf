using NativeLsir.Emulation;
using NativeLsir.Interop;
using NativeLsir.Kernels.Vectors;
using NativeLsir.Solvers.Contracts;
using NativeLsir.Solvers.Execution;

namespace NativeLsir.Solvers.Systems;

/// <summary>
/// A covariance matrix C, split as SĈS, with the Cholesky factor Ĉ = LLᵀ in double-double. S is diagonal and holds
/// powers of two near the standard deviations, so Ĉ is exact, and is the correlation matrix with each row and column
/// scaled by a factor below 2. Threads may share it.
/// </summary>
/// <remarks>
/// Ĉ and L are stored by their <em>envelope</em>: each row from its first nonzero to the diagonal. Cholesky's method
/// fills in nothing outside that, so diagonal blocks, a band and a full matrix each take only the room that they need.
/// See George and Liu, Computer Solution of Large Sparse Positive Definite Systems (1981), chapter 4.
/// </remarks>
internal sealed class Correlation
{
    // A row counts as dependent if the rows before it leave no more than this fraction of its variance. Rounding C to
    // double changes that fraction by a few u, so the sign of a smaller one means nothing.
    private const double MinUnexplainedVariance = 1e-15;

    // Rows are factored in panels of this many, which share their reading of the rows above them.
    private const int PanelRows = 64;
    private const int RowsInTask = 8;

    private readonly Envelope shape;

    // The lower triangle of Ĉ, and the two words of L. The diagonal of L is stored as its reciprocal.
    private readonly double[] entries;
    private readonly double[] heads;
    private readonly double[] tails;

    /// <summary>Scales and factors a covariance matrix whose diagonal is positive.</summary>
    /// <param name="shape">Where each row starts.</param>
    /// <param name="lower">The lower triangle of C in that layout. It is taken over, and becomes that of Ĉ.</param>
    /// <param name="rowName">Names a row in a message.</param>
    /// <param name="team">The threads to use.</param>
    /// <exception cref="ArgumentException">C is not positive definite.</exception>
    public Correlation(Envelope shape, double[] lower, Func<int, string> rowName, WorkerTeam team)
    {
        this.shape = shape;
        entries = lower;
        heads = Charged.Array<double>(lower.Length);
        tails = Charged.Array<double>(lower.Length);
        Exponents = Charged.Array<int>(Rows);
        for (int i = 0; i < Rows; i++)
        {
            Exponents[i] = Math.ILogB(entries[shape.Place(i, i)]) >> 1;
            for (int j = shape.First(i); j <= i; j++)
            {
                entries[shape.Place(i, j)] = Math.ScaleB(entries[shape.Place(i, j)], -Exponents[i] - Exponents[j]);
            }
        }

        for (int panel = 0; panel < Partition.Count(Rows, PanelRows); panel++)
        {
            (int top, int height) = Partition.Piece(Rows, PanelRows, panel);
            FactorPanel(top, height, rowName, team);
        }

        Norm = LargestRowSum();
        InverseNorm = EstimateInverseNorm(team.Cancellation);
    }

    public int Rows => shape.Rows;

    public Envelope Shape => shape;

    /// <summary>The diagonal of S is 2 to these powers.</summary>
    public int[] Exponents { get; }

    /// <summary>A bound on ‖Ĉ‖₂.</summary>
    public double Norm { get; }

    /// <summary>An estimate of ‖Ĉ⁻¹‖₂, with a margin that makes it a likely bound.</summary>
    public double InverseNorm { get; }

    /// <summary>
    /// How many roundoffs a solve with Ĉ can err by, relative to its result in the energy norm: k κ(Ĉ), for rows of up
    /// to k entries.
    /// </summary>
    public double ErrorGrowth => shape.MaxRowLength * Norm * InverseNorm;

    /// <summary>The standard deviation of one row, √Cᵢᵢ.</summary>
    public double Deviation(int row) => Math.ScaleB(Math.Sqrt(entries[shape.Place(row, row)]), Exponents[row]);

    /// <summary>
    /// v ← L⁻¹v, where v is given by its two words. They hold the rows from <paramref name="top"/> on, which must be
    /// the first row of a diagonal block.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    public void Solve(Span<double> head, Span<double> tail, int top = 0)
    {
        for (int k = 0; k < head.Length; k++)
        {
            int i = top + k;
            int first = shape.First(i) - top;
            DoubleDouble known = DotWithRow(shape.Place(i, first + top), head[first..k], tail[first..k]);
            (head[k], tail[k]) = (new DoubleDouble(head[k], tail[k]) - known) * Factor(shape.Place(i, i));
        }
    }

    /// <summary>v ← L⁻ᵀv, for a v of all rows.</summary>
    [MethodImpl(AggressiveOptimization)]
    public void SolveTransposed(Span<double> head, Span<double> tail)
    {
        for (int i = Rows - 1; i >= 0; i--)
        {
            DoubleDouble solved = new DoubleDouble(head[i], tail[i]) * Factor(shape.Place(i, i));
            (head[i], tail[i]) = solved;
            for (int j = shape.First(i); j < i; j++)
            {
                (head[j], tail[j]) = DoubleDouble.MultiplyAdd(
                    -solved,
                    Factor(shape.Place(i, j)),
                    new(head[j], tail[j])
                );
            }
        }
    }

    /// <summary>r ← r − Ĉz in triple-double, for a z of two words.</summary>
    [MethodImpl(AggressiveOptimization)]
    public void SubtractProduct(MultiwordVector z, MultiwordVector r, CancellationToken cancellation)
    {
        void Subtract(int row, double entry, DoubleDouble factor)
        {
            DoubleDouble ofHead = DoubleDouble.TwoProduct(-entry, factor.Head);
            DoubleDouble lower = DoubleDouble.TwoProduct(-entry, factor.Tail) + ofHead.Tail;
            r.AddToEntry(row, ofHead.Head);
            r.AddToEntry(row, lower.Head);
            r.AddToEntry(row, lower.Tail);
        }

        for (int i = 0; i < Rows; i++)
        {
            cancellation.ThrowIfCancellationRequested();
            Subtract(i, entries[shape.Place(i, i)], z[i]);
            for (int j = shape.First(i); j < i; j++)
            {
                Subtract(i, entries[shape.Place(i, j)], z[j]);
                Subtract(j, entries[shape.Place(i, j)], z[i]);
            }
        }
    }

    private DoubleDouble Factor(int place) => new(heads[place], tails[place]);

    /// <summary>The inner product of a vector with the entries of L that are stored from a place on.</summary>
    [MethodImpl(AggressiveOptimization)]
    private DoubleDouble DotWithRow(int place, ReadOnlySpan<double> head, ReadOnlySpan<double> tail)
    {
        // Shorter sums do not repay the three calls of vector code.
        const int MinVectorLength = 16;
        if (head.Length < MinVectorLength)
        {
            DoubleDouble sum = 0;
            for (int k = 0; k < head.Length; k++)
            {
                sum = DoubleDouble.MultiplyAdd(Factor(place + k), new(head[k], tail[k]), sum);
            }

            return sum;
        }

        ReadOnlySpan<double> rowHead = heads.AsSpan(place, head.Length);
        double cross = VectorMath.Dot(rowHead, tail) + VectorMath.Dot(tails.AsSpan(place, head.Length), head);
        return PreciseDot.Of(rowHead, head) + cross;
    }

    /// <summary>Ĉᵢⱼ − Σₖ lᵢₖlⱼₖ over k &lt; j: what the earlier columns of L leave of an entry.</summary>
    private DoubleDouble Remainder(int i, int j)
    {
        int first = Math.Max(shape.First(i), shape.First(j));
        Range ofRow = shape.Place(i, first)..shape.Place(i, j);
        return entries[shape.Place(i, j)] - DotWithRow(shape.Place(j, first), heads.AsSpan(ofRow), tails.AsSpan(ofRow));
    }

    private void SetEntry(int i, int j) =>
        (heads[shape.Place(i, j)], tails[shape.Place(i, j)]) = Remainder(i, j) * Factor(shape.Place(j, j));

    /// <summary>
    /// Finds some rows of L: first their parts left of the panel, which are independent, and then the rest.
    /// </summary>
    private void FactorPanel(int top, int height, Func<int, string> rowName, WorkerTeam team)
    {
        int left = top;
        for (int i = top; i < top + height; i++)
        {
            left = Math.Min(left, shape.First(i));
        }

        int workers = team.WorkersFor((double)height * (top - left) * (top - left));
        team.Run(Partition.Count(height, RowsInTask), workers, (task, _) =>
        {
            (int start, int count) = Partition.Piece(height, RowsInTask, task);
            for (int j = left; j < top; j++)
            {
                for (int i = top + start; i < top + start + count; i++)
                {
                    if (j >= shape.First(i))
                    {
                        SetEntry(i, j);
                    }
                }
            }
        });

        for (int i = top; i < top + height; i++)
        {
            for (int j = Math.Max(top, shape.First(i)); j < i; j++)
            {
                SetEntry(i, j);
            }

            int diagonal = shape.Place(i, i);
            DoubleDouble pivot = Remainder(i, i);
            Input.Require(
                pivot.Head > MinUnexplainedVariance * entries[diagonal],
                $"The covariance is not positive definite at {rowName(i)}: "
                    + $"its covariances with the rows before it leave it no variance of its own."
            );
            (heads[diagonal], tails[diagonal]) = DoubleDouble.ReciprocalSqrt(pivot);
        }
    }

    /// <summary>‖Ĉ‖∞, which bounds the 2-norm of a symmetric matrix.</summary>
    private double LargestRowSum()
    {
        double[] sums = Charged.Array<double>(Rows);
        for (int i = 0; i < Rows; i++)
        {
            sums[i] += entries[shape.Place(i, i)];
            for (int j = shape.First(i); j < i; j++)
            {
                sums[i] += Math.Abs(entries[shape.Place(i, j)]);
                sums[j] += Math.Abs(entries[shape.Place(i, j)]);
            }
        }

        return VectorMath.LargestMagnitude<double>(sums);
    }

    /// <summary>
    /// Estimates ‖Ĉ⁻¹‖₂ by the power method, and multiplies it by a safety margin. The random start has a fixed seed,
    /// so one matrix always gets the same estimate.
    /// </summary>
    private double EstimateInverseNorm(CancellationToken cancellation)
    {
        // After this many steps the estimate is within the margin, unless the start was almost orthogonal to the
        // leading eigenvector.
        const int Steps = 6;
        const double Margin = 4;

        double[] head = Charged.Array<double>(Rows);
        double[] tail = Charged.Array<double>(Rows);
        new CounterRandom(0, 0).FillNormal<double>(0, 1, head);
        double norm = VectorMath.Normalize<double>(head);
        for (int step = 0; step < Steps; step++)
        {
            cancellation.ThrowIfCancellationRequested();
            Array.Clear(tail);
            Solve(head, tail);
            SolveTransposed(head, tail);
            norm = VectorMath.Normalize<double>(head);
        }

        return Margin * norm;
    }
}

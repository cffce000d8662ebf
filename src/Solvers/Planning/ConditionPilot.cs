namespace NativeLsir;

/// <summary>
/// Guesses ‖Â†‖ from a small sample, at 1–4% of the cost of a solve, so that routes which would fail can be skipped.
/// A wrong guess costs time and nothing else.
/// </summary>
internal static class ConditionPilot
{
    /// <summary>From this many columns on, the first quarter of them shows a trend.</summary>
    public const int ManyColumns = 192;

    private const int RowsPerColumn = 4;
    private const int RunLength = 8;

    // A sample overstates the norm, by up to about this factor.
    private const double Overstatement = 4;

    // Past this, a Cholesky factor of the sample shows its own rounding.
    private const double MostByCholesky = 1e7;

    public static Pilot Run(ScaledSystem system)
    {
        if (system.Kept is not null)
        {
            return Pilot.None;
        }

        double share = system.Context.Options.Peers is null ? 1 : (double)system.Data.Rows / system.Matrix.TotalRows;
        Pilot own = Run(system.Data, share);

        // No direction is weaker than its penalty.
        double leastPenalty = system.Penalties?.Head.ToArray().Where(penalty => penalty > 0).DefaultIfEmpty().Min() ?? 0;
        double Agreed(double norm) => Math.Min(system.Matrix.Combine(norm, Math.Max), 1 / Math.Sqrt(leastPenalty));
        return new Pilot(Agreed(own.Seen), Agreed(own.Expected));
    }

    private static Pilot Run(RowBlockMatrix a, double share)
    {
        SolveContext context = a.Context;
        (int k, int runs) = SampleShape(a.Rows, a.Columns);
        int rows = runs * RunLength;
        if (k == 0 || !context.Memory.Fits(24.0 * rows * k))
        {
            return Pilot.None;
        }

        // The QR carries one more column along.
        using NativeBuffer<double> memory = context.Memory.Allocate<double>((long)(rows + k + 1) * (k + 1));
        Panel<double> sample = memory.AsPanel(rows, k + 1);
        Draw(a, sample.SliceColumns(0, k));
        int fair = KeepFairColumns(sample.SliceColumns(0, k), scale: a.Rows / share / rows);
        if (4 * fair <= 3 * k)
        {
            return Pilot.None;
        }

        Panel<double> r = memory.AsPanel(fair + 1, fair + 1, fair + 1, (long)rows * (k + 1));
        sample = sample.SliceColumns(0, fair + 1);
        sample.Column(fair).Clear();
        r.Clear();
        GramMatrix.Add(sample, r, context);
        double seen = CholeskyQr.TryFactor(r, context) ? InverseNorm(r, context) : double.PositiveInfinity;
        if (seen > MostByCholesky)
        {
            new HouseholderQr<double>(context.Backend.For<double>()).Factor(sample, r, context);
            seen = InverseNorm(r, context);
        }

        return new Pilot(seen, double.MaxNumber(seen, Extrapolate(r, fair, unseen: a.Columns - k)));
    }

    /// <summary>The leading columns and the runs of rows to take: a generous sample, a scant one if A is barely tall, or none.</summary>
    private static (int Columns, int Runs) SampleShape(int m, int n)
    {
        int k = Math.Min(n, Math.Max(n / 4, Math.Clamp(m / 100, 200, 400)));
        int runs = Math.Max(64, RowsPerColumn * k / RunLength);
        long rows = runs * RunLength;
        bool isCheap = m >= rows && (m >= 8 * rows || 25.0 * rows * k * k <= (double)m * n * n);
        if (isCheap)
        {
            return (k, runs);
        }

        return n >= ManyColumns && m >= n ? (n / RowsPerColumn, n / RunLength) : default;
    }

    private static void Draw(RowBlockMatrix a, Panel<double> sample)
    {
        int runs = sample.Rows / RunLength;
        CounterRandom random = a.Context.Random(RandomUse.Pilot);
        a.Context.Team.ForEach(runs, RunLength * sample.Columns, run =>
        {
            (int start, int length) = Partition.Share(a.Rows - RunLength + 1, runs, run);
            int row = start + (int)(random.Uniform((ulong)run) * length);
            a.CopyWeightedBlock<double>(row, 0, sample.Slice(run * RunLength, 0, RunLength, sample.Columns));
        });
    }

    /// <summary>
    /// Whole columns have length near 1. Moves to the front, so scaled, those that the sample shows fairly, and counts them.
    /// They are no worse conditioned than all.
    /// </summary>
    private static int KeepFairColumns(Panel<double> sample, double scale)
    {
        bool IsFair(int j) => scale * VectorMath.Dot<double>(sample.Column(j), sample.Column(j)) is > 0.25 and < 4;
        if (!Enumerable.Range(0, sample.Columns).All(IsFair))
        {
            // A few heavy rows may have been missed, or hit. Rows of equal length still show how nearly dependent the columns are.
            EqualizeRows(sample);
            scale = (double)sample.Columns / sample.Rows;
        }

        int fair = 0;
        foreach (int j in Enumerable.Range(0, sample.Columns).Where(IsFair))
        {
            sample.Column(j).CopyTo(sample.Column(fair));
            VectorMath.Scale(sample.Column(fair++), Math.Sqrt(scale));
        }

        return fair;
    }

    private static void EqualizeRows(Panel<double> sample)
    {
        var squares = new double[sample.Rows];
        for (int j = 0; j < sample.Columns; j++)
        {
            VectorMath.AddProducts(sample.Column(j), sample.Column(j), squares);
        }

        BlockCopy.ScaleRows<double>(sample, Array.ConvertAll(squares, sum => sum > 0 ? 1 / Math.Sqrt(sum) : 0));
    }

    /// <summary>Of the triangle without its last column.</summary>
    private static double InverseNorm(Panel<double> r, SolveContext context)
    {
        int n = r.Columns - 1;
        using var factor = TriangularFactor.From(r.Slice(0, 0, n, n), scale: 1, smallestPivot: 0, context.Options.Width);
        return FactorNorms.Estimate(factor, new ColumnScales(new int[n]), context.Random(RandomUse.Pilot)).Inverse / Overstatement;
    }

    /// <summary>1/pivot bounds ‖R⁻¹‖ from below. Later pivots are taken to keep falling as those of the second half do.</summary>
    private static double Extrapolate(Panel<double> r, int seen, int unseen)
    {
        int quarter = seen / 4;
        double[] logs = [.. Enumerable.Range(0, seen).Select(j => -Math.Log(Math.Abs(r[j, j])))];
        double slope = unseen == 0 ? 0 : (logs[^quarter..].Average() - logs[^(2 * quarter)..^quarter].Average()) / quarter;
        return Math.Exp(logs.Max() + (Math.Max(0, slope) * unseen));
    }
}

/// <summary>What a sample shows of ‖Â†‖.</summary>
/// <param name="Seen">For the columns that it has.</param>
/// <param name="Expected">For all, if their trend goes on.</param>
internal readonly record struct Pilot(double Seen, double Expected)
{
    /// <summary>Where the matrix is too small for a pilot to pay, or the sample does not look like the whole.</summary>
    public static Pilot None => new(1, 1);
}

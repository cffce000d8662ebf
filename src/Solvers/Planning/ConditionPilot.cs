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

    public static double Guess(ScaledSystem system)
    {
        if (system.Kept is not null)
        {
            return 1;
        }

        double share = system.Context.Options.Peers is null ? 1 : (double)system.Data.Rows / system.Matrix.TotalRows;
        double ofData = system.Matrix.Combine(Guess(system.Data, share), Math.Max);

        // No direction is weaker than its penalty.
        double leastPenalty = system.Penalties?.Head.ToArray().Where(penalty => penalty > 0).DefaultIfEmpty().Min() ?? 0;
        return Math.Min(ofData, 1 / Math.Sqrt(leastPenalty));
    }

    /// <summary>Returns 1 where the matrix is too small for a pilot to pay, or the sample does not look like the whole.</summary>
    private static double Guess(RowBlockMatrix a, double share)
    {
        (int k, int runs) = SampleShape(a.Rows, a.Columns);
        int rows = runs * RunLength;
        if (k == 0 || 16.0 * rows * k > a.Context.Memory.Available)
        {
            return 1;
        }

        using var memory = new NativeBuffer<double>((long)(rows + k) * k);
        Panel<double> sample = memory.AsPanel(rows, k), gram = memory.AsPanel(k, k, k, (long)rows * k);
        CounterRandom random = a.Context.Random(RandomUse.Pilot);
        a.Context.Team.Run(runs, a.Context.Team.WorkersFor((double)rows * k), (run, _) =>
        {
            (int start, int length) = Partition.Share(a.Rows - RunLength + 1, runs, run);
            a.CopyWeightedBlock<double>(start + (int)(random.Uniform((ulong)run) * length), 0, sample.Slice(run * RunLength, 0, RunLength, k));
        });

        DenseAlgebra<double> algebra = a.Context.Backend.For<double>();
        void FormGram(double scale)
        {
            gram.Clear();
            GramMatrix.AddShares(rows, (double)rows * k * k / 16, gram, a.Context, (start, length, sum) => algebra.Gram(scale, sample.Slice(start, 0, length, k), 1, sum));
        }

        FormGram(a.Rows / share / rows);
        if (!HasUnitColumns(gram))
        {
            // A few heavy rows may have been missed, or hit. Rows of equal length still show how nearly dependent the columns are.
            EqualizeRows(sample);
            FormGram((double)k / rows);
        }

        return !HasUnitColumns(gram) ? 1 : algebra.TryFactorCholesky(gram) ? Extrapolate(gram, a.Columns) : double.PositiveInfinity;
    }

    /// <summary>The leading columns and the runs of rows to take: a generous sample, a scant one if A is barely tall, or none.</summary>
    private static (int Columns, int Runs) SampleShape(int m, int n)
    {
        int k = Math.Min(n, Math.Max(200, n / 4)), runs = Math.Max(64, RowsPerColumn * k / RunLength), rows = runs * RunLength;
        bool isCheap = m >= rows && (m >= 8L * rows || 25.0 * rows * k * k <= (double)m * n * n);
        return isCheap ? (k, runs) : n >= ManyColumns && m >= n ? (n / RowsPerColumn, n / RunLength) : default;
    }

    /// <summary>Whole columns have length near 1. A sample that misses that has missed rows that matter.</summary>
    private static bool HasUnitColumns(Panel<double> gram) => Enumerable.Range(0, gram.Columns).All(j => gram[j, j] is > 0.25 and < 4);

    private static void EqualizeRows(Panel<double> sample)
    {
        var squares = new double[sample.Rows];
        for (int j = 0; j < sample.Columns; j++)
        {
            VectorMath.AddProducts(sample.Column(j), sample.Column(j), squares);
        }

        BlockCopy.ScaleRows<double>(sample, Array.ConvertAll(squares, sum => sum > 0 ? 1 / Math.Sqrt(sum) : 0));
    }

    /// <summary>1/pivot bounds ‖R⁻¹‖ from below. Later pivots are taken to keep falling as those of the second half do.</summary>
    private static double Extrapolate(Panel<double> r, int columns)
    {
        int k = r.Columns, quarter = k / 4;
        double[] logs = [.. Enumerable.Range(0, k).Select(j => -Math.Log(r[j, j]))];
        double slope = k == columns ? 0 : (logs[^quarter..].Average() - logs[^(2 * quarter)..^quarter].Average()) / quarter;
        return Math.Exp(logs.Max() + (Math.Max(0, slope) * (columns - k)));
    }
}

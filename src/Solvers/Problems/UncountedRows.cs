namespace NativeLsir;

/// <summary>Rows of weight zero. They are cleared throughout a solve, since they may hold anything, and get their residual afterwards.</summary>
internal static class UncountedRows
{
    /// <summary>Multiplies the error that x is aimed at, since such rows may magnify it more than the others do.</summary>
    public const double Strictness = 1.0 / 1024;

    /// <summary>One more sweep, in the caller's units, that writes r in these rows alone.</summary>
    public static void WriteResidual(StoredMatrix stored, Objective objective, Job job, WordVector x, Arithmetic arithmetic, SolveContext context)
    {
        using RowBlockMatrix a = stored.Unscaled(context);
        var image = new Filter(job.Residual, objective.Weights!);
        a.Run(arithmetic == Arithmetic.TripleDouble ? arithmetic : Arithmetic.DoubleDouble, Sweep.Residual(job.B, x, image, null));
        using var rows = new ExactRows(stored, objective, context);
        MarkMissing(rows, job);
    }

    /// <summary>Where A or b holds NaN or infinity, the residual is NaN. The sweep has taken it for an overflow.</summary>
    private static void MarkMissing(ExactRows rows, Job job)
    {
        Span<double> residual = stackalloc double[1];
        for (int i = 0; i < rows.Count; i++)
        {
            if (rows.Weight(i) != 0)
            {
                continue;
            }

            job.Residual.Read(0, i, residual);
            if (double.IsInfinity(residual[0]) && !rows.IsFinite(i, job.B))
            {
                job.Residual.Write(0, i, [double.NaN]);
            }
        }
    }

    private sealed class Filter(ILongVector residual, double[] weights) : ILongVector
    {
        public int Length => residual.Length;

        public int Words => 1;

        public void Read(int word, int row, Span<double> values) => residual.Read(word, row, values);

        [MethodImpl(AggressiveOptimization)]
        public void Write(int word, int row, ReadOnlySpan<double> values)
        {
            for (int i = 0; i < values.Length; i++)
            {
                if (weights[row + i] == 0)
                {
                    // Extra-precise sums turn an overflow into NaN.
                    residual.Write(word, row + i, double.IsNaN(values[i]) ? [double.PositiveInfinity] : values.Slice(i, 1));
                }
            }
        }
    }
}

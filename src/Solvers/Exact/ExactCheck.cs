namespace NativeLsir;

/// <summary>
/// Decides without rounding whether a guess is the solution. No residual of finite precision can show that x is zero, or
/// that an entry is zero where its units would magnify any error.
/// </summary>
internal static class ExactCheck
{
    /// <summary>If the guess is zero and right, or fits exactly and no other x can, writes r and returns its length.</summary>
    public static double? TryConfirm(ExactRows rows, Job job, double[] guess, bool isUnique)
    {
        if (!guess.AsSpan().ContainsAnyExcept(0))
        {
            return IsOrthogonal(rows, job.B) ? CopyObservations(rows, job) : null;
        }

        if (!isUnique || rows.Objective.Ridge > 0 || !Array.TrueForAll(guess, double.IsFinite))
        {
            return null;
        }

        BigFloat[] x = Array.ConvertAll(guess, entry => (BigFloat)entry);
        return FitsExactly(rows, job.B, x) ? rows.WriteResidual(job, x, isConsistent: true) : null;
    }

    /// <summary>Whether Ax = b in every row that counts. A null b is zero.</summary>
    public static bool FitsExactly(ExactRows rows, ILongVector? b, BigFloat[] x)
    {
        var scratch = new BigFloat[rows.Columns];
        return rows.Everywhere(rows.CanBeRead && Enumerable.Range(0, rows.Count).All(i => rows.Weight(i) == 0 || rows.Residual(i, b, x, scratch).IsZero));
    }

    /// <summary>Whether AᵀWb = 0 in each process's rows by themselves.</summary>
    private static bool IsOrthogonal(ExactRows rows, ILongVector b)
    {
        var entries = new BigFloat[rows.Columns];
        var sums = new BigFloat[rows.Columns];
        for (int i = 0; i < rows.Count; i++)
        {
            BigFloat weighted = ExactRows.Entry(b, i) * rows.Weight(i);
            if (!weighted.IsZero && !rows.CanBeRead)
            {
                return rows.Everywhere(false);
            }

            if (!weighted.IsZero)
            {
                rows.Read(i, entries);
                for (int j = 0; j < sums.Length; j++)
                {
                    sums[j] += entries[j] * weighted;
                }
            }
        }

        return rows.Everywhere(Array.TrueForAll(sums, sum => sum.IsZero));
    }

    private static double CopyObservations(ExactRows rows, Job job)
    {
        job.CopyObservationsToResidual();
        double own = LongVectors.Norm(job.B with { Mask = rows.Objective.Weights }, null, rows.Context.Team);
        return rows.Context.Options.Peers?.Gather([own]).Aggregate(double.Hypot) ?? own;
    }
}

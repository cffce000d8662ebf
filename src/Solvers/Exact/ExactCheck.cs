using NativeLsir.Interop;
using NativeLsir.Kernels.Vectors;
using NativeLsir.Solvers.Dense;
using NativeLsir.Solvers.Systems;

namespace NativeLsir.Solvers.Exact;

/// <summary>Checks in exact arithmetic whether a guess is the solution, at the cost of one reading of A.</summary>
/// <remarks>
/// A residual of finite precision leaves some absolute error in the bound. So it cannot show a small relative error
/// where x is zero, or where an entry is zero and its units would magnify any error. Two cases can be settled without
/// solving anything: x = 0 is a solution if AᵀWb = 0, and any x is one if Ax = b.
/// </remarks>
internal static class ExactCheck
{
    /// <summary>
    /// Tries to prove that a guess is the solution: either it is zero and AᵀWb = 0, or it fits b exactly and the
    /// solution is unique. If so, r is written to the job.
    /// </summary>
    /// <param name="rows">A, with its weights and ridge.</param>
    /// <param name="job">Holds b, and receives r.</param>
    /// <param name="guess">The x to check, in the caller's units.</param>
    /// <param name="isUnique">Whether A has full column rank.</param>
    /// <returns>‖r‖ over the rows of positive weight, or null if the guess was not confirmed.</returns>
    public static double? TryConfirm(ExactRows rows, RightHandSideJob job, double[] guess, bool isUnique)
    {
        if (!guess.AsSpan().ContainsAnyExcept(0))
        {
            return TryConfirmZero(rows, job, canMove: (_, _) => true);
        }

        // Under a ridge or a linear term, an exact fit is not the minimum.
        if (!isUnique || rows.Objective.Ridge > 0 || HasPull(job) || !Array.TrueForAll(guess, double.IsFinite))
        {
            return null;
        }

        BigFloat[] x = Charged.ConvertAll(guess, ExactRows.ToChargedBigFloat);
        return FitsExactly(rows, job.B, x) ? rows.WriteResidual(job, x, isConsistent: true) : null;
    }

    /// <summary>
    /// Tries to prove that x = 0 is optimal: each entry of the descent direction AᵀWb is zero, or points where a bound
    /// forbids that entry to go. If so, r = b is written to the job.
    /// </summary>
    /// <param name="rows">A, with its weights.</param>
    /// <param name="job">Holds b, and receives r.</param>
    /// <param name="canMove">Given j and a sign, whether xⱼ may leave zero in the direction of that sign.</param>
    /// <returns>‖r‖ over the rows of positive weight, or null if zero was not confirmed.</returns>
    public static double? TryConfirmZero(ExactRows rows, RightHandSideJob job, Func<int, int, bool> canMove) =>
        !HasPull(job) && IsStationary(rows, job.B, canMove) ? CopyObservations(rows, job) : null;

    /// <summary>
    /// Whether Ax = b in every row of positive weight, in all processes. A null b is zero. It is also false if the
    /// matrix is too large to check.
    /// </summary>
    public static bool FitsExactly(ExactRows rows, IRowIndexedVector? b, BigFloat[] x)
    {
        if (!rows.IsAffordable)
        {
            return rows.HoldsInAllProcesses(false);
        }

        ExactTerm[][] terms = Charged.ConvertAll(x, ExactTerm.Split);
        bool Fits(int i) => rows.Weight(i) == 0 || rows.Residual(i, b, terms).Sign == 0;
        return rows.HoldsInAllProcesses(Enumerable.Range(0, rows.Count).All(Fits));
    }

    /// <summary>Whether a job has a linear term that is not exactly zero.</summary>
    private static bool HasPull(RightHandSideJob job) =>
        job.LinearTerm is { } term
        && (term.Values.Storage.AsSpan().ContainsAnyExcept(0) || term.Errors.AsSpan().ContainsAnyExcept(0));

    /// <summary>
    /// Whether no entry of x = 0 can move along AᵀWb. The weights of known errors are rounded, so the test must then
    /// hold whatever they are: for each group of rows that share a standard deviation, or under a covariance for b = 0.
    /// </summary>
    private static bool IsStationary(ExactRows rows, CallerVector b, Func<int, int, bool> canMove)
    {
        if (rows.Objective.Errors is null)
        {
            return IsStationary(rows, Enumerable.Range(0, rows.Count), b, canMove);
        }

        if (rows.Objective.Errors is not IndependentErrors errors)
        {
            return Enumerable.Range(0, b.Length).All(i => ExactRows.Entry(b, i) == 0);
        }

        int[] order = Enumerable.Range(0, b.Length).ToChargedArray();
        double[] deviations = Charged.ConvertAll(order, errors.Deviation);
        Array.Sort(deviations, order);
        int start = 0;
        while (start < order.Length)
        {
            int count = deviations.AsSpan(start).IndexOfAnyExcept(deviations[start]);
            count = count < 0 ? order.Length - start : count;
            if (!IsStationary(rows, new ArraySegment<int>(order, start, count), b, canMove))
            {
                return false;
            }

            start += count;
        }

        return true;
    }

    /// <summary>
    /// The same test on the sum over some rows. Each process tests its own rows, which is sufficient but not necessary.
    /// It is false if the matrix is too large to check.
    /// </summary>
    private static bool IsStationary(
        ExactRows rows,
        IEnumerable<int> chosen,
        IRowIndexedVector b,
        Func<int, int, bool> canMove
    )
    {
        ExactSum?[] sums = Charged.Array<ExactSum?>(rows.Columns);
        foreach (int i in chosen)
        {
            double observation = rows.Weight(i) == 0 ? 0 : ExactRows.Entry(b, i);
            if (observation == 0)
            {
                continue;
            }

            if (!rows.IsAffordable)
            {
                return rows.HoldsInAllProcesses(false);
            }

            ReadOnlySpan<double> entries = rows.Read(i);
            for (int k = 0; k < entries.Length; k++)
            {
                if (entries[k] != 0)
                {
                    ref ExactSum? sum = ref sums[k % sums.Length];
                    sum ??= new ExactSum();
                    sum.AddProduct(observation, rows.Weight(i), entries[k]);
                }
            }
        }

        for (int j = 0; j < sums.Length; j++)
        {
            int sign = sums[j]?.Sign ?? 0;
            if (sign != 0 && canMove(j, sign))
            {
                return rows.HoldsInAllProcesses(false);
            }
        }

        return rows.HoldsInAllProcesses(true);
    }

    /// <summary>Writes r = b, and returns its norm over the rows of positive weight in all processes.</summary>
    private static double CopyObservations(ExactRows rows, RightHandSideJob job)
    {
        job.CopyObservationsToResidual();
        double own = LongVectors.Norm(job.B with { Mask = rows.Objective.Weights }, null, rows.Resources.Team);
        return rows.Resources.Peers?.Gather([own]).Aggregate(double.Hypot) ?? own;
    }
}

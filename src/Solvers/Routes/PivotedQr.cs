namespace NativeLsir;

/// <summary>Householder QR with column pivoting (Businger and Golub, 1965), used only to choose independent columns.</summary>
internal static class PivotedQr
{
    // Any column with at least this share of the largest remainder is a stable pivot.
    private const double PivotShare = 0.25;

    /// <summary>Returns, in ascending order, columns that span the rest to within a tolerance. The panel is destroyed.</summary>
    /// <param name="a">Â, or any matrix with nearly the same inner products.</param>
    /// <param name="exponents">The columns' sizes in the caller's units. Large ones are preferred, as the minimum norm prefers them.</param>
    /// <param name="tolerance">The length below which a remainder counts as nothing.</param>
    /// <param name="context">The solve.</param>
    public static List<int> ChooseColumns(Panel<double> a, int[] exponents, double tolerance, SolveContext context)
    {
        List<int> chosen = [], left = [.. Enumerable.Range(0, a.Columns)];
        double[] remainders = [.. left.Select(j => VectorMath.Norm<double>(a.Column(j)))];
        for (int step = 0; step < Math.Min(a.Rows, a.Columns); step++)
        {
            double largest = left.Max(j => remainders[j]);
            if (!(largest > tolerance))
            {
                break;
            }

            int pivot = left.Where(j => remainders[j] >= PivotShare * largest).MaxBy(j => Math.Log2(remainders[j]) + exponents[j]);
            chosen.Add(pivot);
            left.Remove(pivot);
            Reflect(a.Slice(step, 0, a.Rows - step, a.Columns), pivot, left, remainders, context.Team);
        }

        chosen.Sort();
        return chosen;
    }

    private static void Reflect(Panel<double> a, int pivot, List<int> others, double[] remainders, WorkerTeam team)
    {
        a[0, pivot] += Math.CopySign(remainders[pivot], a[0, pivot]);
        VectorMath.Normalize(a.Column(pivot));
        int shares = team.WorkersFor((double)a.Rows * others.Count);
        team.Run(shares, shares, (share, _) =>
        {
            (int start, int length) = Partition.Share(others.Count, shares, share);
            for (int k = start; k < start + length; k++)
            {
                Span<double> v = a.Column(pivot), column = a.Column(others[k]);
                VectorMath.Combine(-2 * VectorMath.Dot<double>(v, column), v, 1, column);
                remainders[others[k]] = VectorMath.Norm<double>(column[1..]);
            }
        });
    }
}

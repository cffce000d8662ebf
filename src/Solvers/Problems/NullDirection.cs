using NativeLsir.Emulation;
using NativeLsir.Interop;
using NativeLsir.Kernels.Vectors;
using NativeLsir.Solvers.Matrices;

namespace NativeLsir.Solvers.Problems;

/// <summary>
/// A random unit vector v in the null space of a rank-deficient Â. All solutions give a new row â the same value âx̂
/// only if that row is orthogonal to the whole null space, which statisticians call <em>estimable</em>. A row that is
/// not is almost surely not orthogonal to v, so this one vector can stand for all.
/// </summary>
/// <param name="v">The vector.</param>
/// <param name="scales">The column scaling D, with Â = AD.</param>
internal sealed class NullDirection(double[] v, ColumnScales scales)
{
    // A row is estimable if the cosine of its angle with v is below this. It is a hundred times the default rank
    // tolerance, since dependencies may hold only up to the rounding of the data.
    private const double MaxCosine = 1e-12;

    /// <summary>Whether all solutions agree on a row of the unscaled A, which is given by its nonzeros.</summary>
    public bool IsEstimable(ReadOnlySpan<int> columns, ReadOnlySpan<DoubleDouble> entries)
    {
        (double product, double norm) = (0, 0);
        for (int k = 0; k < entries.Length; k++)
        {
            double entry = Math.ScaleB(entries[k].Head, -scales.Exponents[columns[k]]);
            product += entry * v[columns[k]];
            norm = double.Hypot(norm, entry);
        }

        return !(Math.Abs(product) > MaxCosine * norm);
    }

    /// <summary>Whether each row of an unscaled matrix is estimable.</summary>
    public bool[] FindEstimable(RowBlockMatrix rows)
    {
        var finder = new Finder(this, Charged.Filled(rows.Rows, true));
        rows.VisitNonzeros(0, rows.Rows, finder);
        return finder.IsEstimable;
    }

    /// <summary>Makes one from the dependencies N = BT, as a combination of the columns of [−T; I].</summary>
    public static NullDirection Of(Dependencies dependencies, ColumnScales scales, CounterRandom random)
    {
        // Each coefficient is at least 1 in magnitude, so that no dependency goes untested. Columns of zeros may be
        // left out of T, and keep theirs too.
        double[] v = Charged.Array<double>(scales.Exponents.Length);
        random.FillNormal<double>(0, 1, v);
        v = Charged.ConvertAll(v, normal => normal + Math.CopySign(1, normal));
        double[] onBasis = Charged.Array<double>(dependencies.Basic.Length);
        for (int k = 0; k < dependencies.Dependent.Length; k++)
        {
            VectorMath.Axpby<double>(-v[dependencies.Dependent[k]], dependencies.Coefficients.HeadsOf(k), 1, onBasis);
        }

        for (int i = 0; i < onBasis.Length; i++)
        {
            v[dependencies.Basic[i]] = onBasis[i];
        }

        VectorMath.Normalize<double>(v);
        return new NullDirection(v, scales);
    }

    private sealed record Finder(NullDirection Direction, bool[] IsEstimable) : INonzeroVisitor
    {
        public void Visit(int row, Span<int> columns, Span<DoubleDouble> entries, int count) =>
            IsEstimable[row] = Direction.IsEstimable(columns[..count], entries[..count]);
    }
}

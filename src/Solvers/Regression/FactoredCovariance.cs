using NativeLsir.Emulation;
using NativeLsir.Interop;
using NativeLsir.Kernels.Vectors;
using NativeLsir.Solvers.Dense;
using NativeLsir.Solvers.Exact;
using NativeLsir.Solvers.Execution;
using NativeLsir.Solvers.Matrices;
using NativeLsir.Solvers.Problems;

namespace NativeLsir.Solvers.Regression;

/// <summary>
/// The covariance matrix of a fit's centred coefficients, held as the factors of s² DUMUᵀD (see
/// <see cref="Inference"/>). Ordinary coefficients and predictions are combinations cᵀβ. Their variances would cancel
/// badly if they were taken from the rounded product, so UᵀDc is formed first, in double-double.
/// </summary>
/// <param name="Scales">The column scaling D, with Â = AD.</param>
/// <param name="WhiteningRows">The rows of the <see cref="CovarianceFactor"/> U, one for each term.</param>
/// <param name="Meat">The middle matrix M, stored by columns, or null if M = I.</param>
/// <param name="ResidualDeviation">The residual standard deviation s, under the solver's scaled weights.</param>
internal sealed record FactoredCovariance(
    ColumnScales Scales,
    MultiwordVector[] WhiteningRows,
    double[]? Meat,
    double ResidualDeviation
)
{
    /// <summary>
    /// The scores (see <see cref="SandwichSums"/>) of the rows of high leverage. Their outer products are part of M
    /// too, but are too large to be added to <see cref="Meat"/> in double.
    /// </summary>
    public MultiwordVector[] LargeScores { get; init; } = [];

    /// <summary>
    /// The norm that the scores in M would have without cancellation, or 0 if M is not summed from scores.
    /// </summary>
    public double SizeOfScores { get; init; }

    /// <summary>The number of columns of U, which is the order of M.</summary>
    public int Rank => WhiteningRows[0].Length;

    /// <summary>The standard errors and the covariance matrix of some ordinary coefficients.</summary>
    /// <param name="terms">The indices of the coefficients.</param>
    /// <param name="basis">Expresses each of them in the centred coefficients.</param>
    /// <param name="undetermined">
    /// The centred coefficients that are not identifiable, in ascending order. Whatever depends on one gets NaN.
    /// </param>
    /// <param name="resources">What the products run on.</param>
    public (double[] Errors, double[,] Covariance) OfOrdinaryCoefficients(
        int[] terms,
        PolynomialBasis basis,
        int[] undetermined,
        SolveResources resources
    )
    {
        int n = terms.Length;

        // Column j of the factor F is UᵀDc for coefficient j, divided by a power of two. The covariance of
        // coefficients i and j is then multipliers[i] × (FᵀMF)ᵢⱼ × multipliers[j].
        using var factor = new DoubleDoubleMatrix(Rank, n, resources);
        var multipliers = Charged.Array<double>(n);
        for (int j = 0; j < n; j++)
        {
            resources.Cancellation.ThrowIfCancellationRequested();
            (int Term, BigFloat Factor)[] expansion = basis.Expansion(terms[j]);
            bool isIdentifiable = !Array.Exists(expansion, part => Array.BinarySearch(undetermined, part.Term) >= 0);
            int exponent = CombineRows(expansion, factor, j);
            multipliers[j] = isIdentifiable ? Math.ScaleB(ResidualDeviation, exponent) : double.NaN;
        }

        using DoubleDoubleMatrix scaled = SandwichProduct(factor, resources);
        var errors = Charged.Array<double>(n);
        var covariance = Charged.Matrix<double>(n, n);
        for (int j = 0; j < n; j++)
        {
            resources.Cancellation.ThrowIfCancellationRequested();
            multipliers[j] *= IsRoundingAlone(scaled[j, j].Head, factor.HeadsOf(j)) ? 0 : 1;
            errors[j] = multipliers[j] * Math.Sqrt(Math.Max(0, scaled[j, j].Head));
            for (int i = 0; i <= j; i++)
            {
                double entry = multipliers[i] * scaled[i, j].Head * multipliers[j];
                covariance[i, j] = entry;
                covariance[j, i] = entry;
            }
        }

        return (errors, covariance);
    }

    /// <summary>
    /// The variance of one combination cᵀβ over s², which is zᵀMz for z = UᵀDc. Both c and D must be far from the ends
    /// of double's range.
    /// </summary>
    public double RelativeVarianceOf(ReadOnlySpan<DoubleDouble> combination)
    {
        var z = Charged.Array<DoubleDouble>(Rank);
        for (int j = 0; j < combination.Length; j++)
        {
            DoubleDouble scaled = combination[j] * Scales.Factors[j];
            MultiwordVector row = WhiteningRows[j];
            for (int k = 0; k < z.Length; k++)
            {
                z[k] = DoubleDouble.MultiplyAdd(scaled, row[k], z[k]);
            }
        }

        // The meat is known only to double, so its product gains nothing from the tails of z.
        double variance = 0;
        for (int k = 0; k < z.Length; k++)
        {
            if (Meat is null)
            {
                variance += z[k].Head * z[k].Head;
                continue;
            }

            double meatTimesZ = 0;
            for (int i = 0; i < z.Length; i++)
            {
                meatTimesZ += Meat[(k * z.Length) + i] * z[i].Head;
            }

            variance += z[k].Head * meatTimesZ;
        }

        foreach (MultiwordVector score in LargeScores)
        {
            DoubleDouble projection = 0;
            for (int k = 0; k < z.Length; k++)
            {
                projection += z[k] * score[k];
            }

            variance += projection.Head * projection.Head;
        }

        return SizeOfScores > 0 && IsRoundingAlone(variance, Charged.ConvertAll(z, entry => entry.Head))
            ? double.NaN
            : variance;
    }

    /// <summary>
    /// Whether a variance zᵀMz is no more than the rounding of M and of its scores. The scores of a cluster that has an
    /// indicator of its own add up to zero whatever the response is, and so does that of a row which is fitted exactly.
    /// </summary>
    public bool IsRoundingAlone(double variance, ReadOnlySpan<double> z)
    {
        // About fifty roundoffs, which is a margin for sums of many terms.
        const double Roundoff = 5e-15;
        if (SizeOfScores == 0)
        {
            return false;
        }

        double ofMeat = 0;
        for (int k = 0; k < z.Length; k++)
        {
            ofMeat += Math.Abs(z[k]) * Math.Sqrt(Meat![k * (Rank + 1)]);
        }

        double ofScores = Roundoff * SizeOfScores * VectorMath.Norm(z);
        return variance <= (Roundoff * ofMeat * ofMeat) + (ofScores * ofScores);
    }

    /// <summary>
    /// Wald's statistic βᵀV⁻¹β, where β holds the coefficients from index <paramref name="first"/> on, and V is their
    /// covariance. It is NaN if V is singular.
    /// </summary>
    public double WaldStatistic(Answer answer, int first, SolveResources resources)
    {
        int count = WhiteningRows.Length - first;
        using var factor = new DoubleDoubleMatrix(Rank, count, resources);
        var x = new MultiwordVector(count);
        for (int k = 0; k < count; k++)
        {
            resources.Cancellation.ThrowIfCancellationRequested();
            factor.SetColumn(k, WhiteningRows[first + k]);
            x[k] = DoubleDouble.ScaleB(answer.Entry(first + k), Scales.Exponents[first + k]) / ResidualDeviation;
        }

        // Here x = D⁻¹β/s, and F has the matching rows of U as its columns. With FᵀMF = RᵀR, the statistic is ‖R⁻ᵀx‖².
        using InverseFactor? cholesky = InverseFactor.TryOf(SandwichProduct(factor, resources), count, resources);
        if (cholesky is null)
        {
            return double.NaN;
        }

        cholesky.SolveTransposed(x, Arithmetic.DoubleDouble);
        return VectorMath.Dot<double>(x.Head, x.Head);
    }

    /// <summary>
    /// Writes a linear combination of the rows of DU to a column of the target, which must hold zeros. To stay in range
    /// it is divided by 2ᵉ, and e is returned.
    /// </summary>
    private int CombineRows((int Term, BigFloat Factor)[] expansion, DoubleDoubleMatrix target, int column)
    {
        // An expansion with one entry is the term itself, whose factor is 1.
        if (expansion is [var only])
        {
            target.SetColumn(column, WhiteningRows[only.Term]);
            return -Scales.Exponents[only.Term];
        }

        int exponent = expansion.Max(part => part.Factor.Log2 - Scales.Exponents[part.Term]);
        foreach ((int term, BigFloat exact) in expansion)
        {
            DoubleDouble weight = exact.ScaleB(-Scales.Exponents[term] - exponent).ToDoubleDouble();
            for (int k = 0; k < Rank; k++)
            {
                target[k, column] += weight * WhiteningRows[term][k];
            }
        }

        return exponent;
    }

    /// <summary>FᵀMF in double-double, for a matrix F. M includes the <see cref="LargeScores"/>.</summary>
    private DoubleDoubleMatrix SandwichProduct(DoubleDoubleMatrix factor, SolveResources resources)
    {
        if (Meat is null)
        {
            return factor.TransposedTimes(factor, resources);
        }

        using var middle = new DoubleDoubleMatrix(Rank, Rank, resources);
        for (int k = 0; k < Rank; k++)
        {
            resources.Cancellation.ThrowIfCancellationRequested();
            Meat.AsSpan(k * Rank, Rank).CopyTo(middle.HeadsOf(k));
        }

        using DoubleDoubleMatrix middleTimesFactor = middle.TransposedTimes(factor, resources);
        DoubleDoubleMatrix product = factor.TransposedTimes(middleTimesFactor, resources);
        if (LargeScores.Length > 0)
        {
            using var scores = new DoubleDoubleMatrix(Rank, LargeScores.Length, resources);
            for (int k = 0; k < LargeScores.Length; k++)
            {
                scores.SetColumn(k, LargeScores[k]);
            }

            using DoubleDoubleMatrix projected = scores.TransposedTimes(factor, resources);
            using DoubleDoubleMatrix squares = projected.TransposedTimes(projected, resources);
            product.Add(squares);
        }

        return product;
    }
}

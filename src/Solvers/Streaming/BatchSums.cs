using NativeLsir.Emulation;
using NativeLsir.Kernels.Vectors;
using NativeLsir.Solvers.Calls;
using NativeLsir.Solvers.Dense;
using NativeLsir.Solvers.Matrices;
using NativeLsir.Solvers.Systems;

namespace NativeLsir.Solvers.Streaming;

/// <summary>
/// Checks a batch of rows, and forms its Gram matrix [A b]ᵀW[A b] with a bound on the rounding errors.
/// </summary>
internal static class BatchSums
{
    // The number of columns of the Gram matrix that share one reading of the batch, in triple-double.
    private const int ColumnsPerSweep = 16;

    // An entry that is summed in triple-double is taken to err by at most TripleDoubleRoundoff × (1 + terms /
    // TermsPerRoundoff) times the norms of its two columns. With u³ = 1.4e-48, that allows about 700u³ for each term: a
    // safety margin.
    private const double TripleDoubleRoundoff = 1e-42;
    private const double TermsPerRoundoff = 1000;

    // A safety margin for the rounding errors in the column norms, which the bound is made from.
    private const double NormMargin = 1.01;

    /// <summary>Sums a batch, with its columns scaled by powers of two.</summary>
    /// <param name="a">The batch's rows of A.</param>
    /// <param name="job">Holds the batch's entries of b.</param>
    /// <param name="inTripleDouble">
    /// Whether to sum in triple-double. The alternative, a double-double matrix product, is many times faster.
    /// </param>
    /// <param name="context">Holds the batch's weights in its options.</param>
    public static RowSums Of(MatrixView<double> a, RightHandSideJob job, bool inTripleDouble, SolveContext context)
    {
        var system = ScaledSystem.Open(
            a.Pin(context.Resources),
            context.Options.ToObjective(),
            context.Options.ToAccuracy(Arithmetic.Double),
            context.Resources
        );
        var b = RightHandSide.Of(job, system, context.Resources.Team);
        var sums = new RowSums(a.Columns + 1, context.Resources.Cancellation);
        MultiwordVector[] gram = sums.Gram;
        double roundoff = inTripleDouble ? SumInTripleDouble(system, b, gram) : SumInDoubleDouble(system, b, gram);

        double[] norms = [.. system.WeightedNorms, b.Norm];
        double[] unweightedNorms = [.. system.PlainNorms, b.PlainNorm];
        int[] exponents = [.. system.Scales.Exponents, b.Exponent];
        for (int j = 0; j < norms.Length; j++)
        {
            // A column of zeros must not set the scale of the sums that it is added to.
            sums.Exponents[j] = norms[j] == 0 ? RowSums.NoExponent : exponents[j] + system.WeightExponent;

            // Beside rounding, there is an error from weights so tiny that scaling has raised them to a minimum.
            double ofRounding = NormMargin * roundoff * norms[j] * norms[j];
            double ofWeights = system.WeightError * unweightedNorms[j] * unweightedNorms[j];
            sums.ErrorBounds[j] = ofRounding + ofWeights;
        }

        sums.Rows = context.Options.Weights?.Count(weight => weight > 0) ?? a.Rows;
        return sums;
    }

    /// <summary>Fills the Gram matrix, and returns a bound on each entry's error over its two columns' norms.</summary>
    private static double SumInDoubleDouble(ScaledSystem system, RightHandSide b, MultiwordVector[] gram)
    {
        using GramMatrix sums = system.Data.Gram(Arithmetic.DoubleDouble, b.Entries);
        for (int j = 0; j < gram.Length; j++)
        {
            system.Resources.Cancellation.ThrowIfCancellationRequested();
            sums.DoubleDoubles.GetColumn(j, gram[j]);
        }

        return sums.Roundoff;
    }

    /// <summary>
    /// Fills the Gram matrix, and returns a bound on each entry's error over its two columns' norms. There is no matrix
    /// product in triple-double, so sweeps form column j as ÂᵀW(Âeⱼ), and the last column as ÂᵀWb̂.
    /// </summary>
    private static double SumInTripleDouble(ScaledSystem system, RightHandSide b, MultiwordVector[] gram)
    {
        int n = system.Columns;
        var gradients = new MultiwordVector[n + 1];
        for (int j = 0; j <= n; j++)
        {
            system.Resources.Cancellation.ThrowIfCancellationRequested();
            gradients[j] = new MultiwordVector(n);
        }

        Sweep SweepFor(int j) =>
            j < n
                ? new Sweep { X = MultiwordVector.Unit(n, j), Gradient = gradients[j] }
                : Sweep.Residual(b.Entries, new MultiwordVector(n), null, gradients[n]);
        foreach (Sweep[] sweeps in Enumerable.Range(0, n + 1).Select(SweepFor).Chunk(ColumnsPerSweep))
        {
            system.Data.Run(Arithmetic.TripleDouble, sweeps);
        }

        // Only the upper triangle is kept.
        for (int j = 0; j <= n; j++)
        {
            system.Resources.Cancellation.ThrowIfCancellationRequested();
            for (int i = 0; i <= j && i < n; i++)
            {
                gram[j].SetEntry(i, gradients[j], i);
            }
        }

        gram[n].SetEntry(n, SumOfSquares(b.Entries, system.Data.Weights, system.Resources.Cancellation), 0);
        return TripleDoubleRoundoff * (1 + ((n + system.Data.Rows) / TermsPerRoundoff));
    }

    /// <summary>
    /// Σ wᵢbᵢ² in triple-double, as a vector of one entry. Each term is split exactly into four doubles.
    /// </summary>
    private static MultiwordVector SumOfSquares(CallerVector b, RowWeights? weights, CancellationToken cancellation)
    {
        var sum = new MultiwordVector(1);
        double entry = 0;
        for (int i = 0; i < b.Length; i++)
        {
            cancellation.ThrowIfCancellationRequested();
            b.Read(0, i, new Span<double>(ref entry));
            (double head, double tail) = DoubleDouble.TwoProduct(weights?.Values[i] ?? 1, entry);
            DoubleDouble ofHead = DoubleDouble.TwoProduct(head, entry);
            DoubleDouble ofTail = DoubleDouble.TwoProduct(tail, entry);
            foreach (double term in (ReadOnlySpan<double>)[ofHead.Head, ofHead.Tail, ofTail.Head, ofTail.Tail])
            {
                sum.Add<double>([term], 1);
            }
        }

        return sum;
    }
}

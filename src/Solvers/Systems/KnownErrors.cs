using NativeLsir.Emulation;
using NativeLsir.Interop;
using NativeLsir.Kernels.Vectors;
using NativeLsir.Solvers.Contracts;
using NativeLsir.Solvers.Execution;
using NativeLsir.Solvers.Matrices;

namespace NativeLsir.Solvers.Systems;

/// <summary>
/// Known errors of the observations: standard deviations σ, or a covariance matrix C. The weight matrix W is then
/// diag(1/σ²) or C⁻¹, and doubles cannot hold it. Rounding it, or whitening the data in double, would pose another
/// problem, whose solution differs by κu or more.
/// </summary>
/// <remarks>
/// So there are two forms of the problem. A <em>stand-in</em> is an ordinary weighted problem that is very near the
/// true one: the rows of <see cref="Decorrelate(StoredMatrix, SolveResources)"/>, under the rounded
/// <see cref="Weights"/>. It serves to make the preconditioner. The residuals of refinement are those of the true
/// problem, from <see cref="Weigh"/>. <see cref="KnownErrorMatrix"/> joins the two.
/// </remarks>
internal abstract class KnownErrors
{
    // Standard deviations may span a ratio of up to 2 to this power, about 1e99, so that the weights 1/σ² stay above
    // the floor to which RowWeights raises tiny ones.
    private const int MaxExponentRange = 330;

    /// <summary>Rounded weights of at most 1, in proportion to the reciprocals of the variances.</summary>
    public abstract double[] Weights { get; }

    /// <summary>The true weights are 4 to this power times those here.</summary>
    public abstract int WeightExponent { get; }

    /// <summary>
    /// The factor by which rounding errors in a sweep can be larger, in the norm of W, than they are under the diagonal
    /// <see cref="Weights"/>.
    /// </summary>
    public virtual double ErrorGrowth => 1;

    /// <summary>A bound on how many times shorter a vector can be in the norm of W than under the weights.</summary>
    public virtual double MaxShrinkage => 1;

    /// <summary>
    /// The rows of the stand-in, which are A itself unless the errors are correlated. Any rows below the observations
    /// stay as they are. The resources own the result.
    /// </summary>
    public virtual StoredMatrix Decorrelate(StoredMatrix a, SolveResources resources) => a;

    /// <summary>The right-hand side of the stand-in.</summary>
    public virtual IRowIndexedVector Decorrelate(IRowIndexedVector b) => b;

    /// <summary>
    /// Sets t ← Wt in the rows of the observations, in the units of the <see cref="Weights"/>, and returns tᵀWt.
    /// </summary>
    /// <param name="t">A vector of three words, which may go on past the observations.</param>
    /// <param name="arithmetic">Double-double or triple-double.</param>
    /// <param name="scratch">Another such vector, which is made only if it is needed.</param>
    /// <param name="cancellation">Cancels the call.</param>
    public abstract double Weigh(
        MultiwordVector t,
        Arithmetic arithmetic,
        Lazy<MultiwordVector> scratch,
        CancellationToken cancellation
    );

    /// <summary>
    /// √W v in the caller's units and in double, for statistics. Its squared norm is χ² if v is the residual.
    /// </summary>
    public abstract double[] Whiten(ReadOnlySpan<double> values);

    /// <summary>Refuses standard deviations whose binary exponents lie too far apart.</summary>
    protected static void RequireModerateRange(int smallest, int largest) =>
        Input.Require(
            largest - smallest <= MaxExponentRange,
            $"The largest standard deviation is over 1e99 times the smallest. "
                + $"Leave out rows that carry no information, and make exact ones into constraints."
        );
}

/// <summary>Independent errors of known standard deviations, for which W = diag(1/σ²).</summary>
internal sealed class IndependentErrors : KnownErrors
{
    private readonly double[] deviations;

    /// <summary>Checks and copies the caller's standard deviations.</summary>
    public IndependentErrors(double[] given, int rows)
    {
        Input.Require(given.Length == rows, $"There are {given.Length} standard deviations, but {rows} observations.");
        for (int i = 0; i < rows; i++)
        {
            Input.Require(
                given[i] > 0 && double.IsFinite(given[i]),
                $"The standard deviation of row {i} (counting from 0) is {given[i]}, but must be finite and positive."
            );
        }

        (double smallest, double largest) = VectorMath.Range(given);
        RequireModerateRange(Math.ILogB(smallest), Math.ILogB(largest));
        WeightExponent = -Math.ILogB(smallest);
        deviations = Charged.ConvertAll(given, deviation => Math.ScaleB(deviation, WeightExponent));
        Weights = Charged.ConvertAll(deviations, deviation => 1 / deviation / deviation);
    }

    public override double[] Weights { get; }

    public override int WeightExponent { get; }

    /// <summary>The standard deviation of a row, in the units in which its weight is 1/σ².</summary>
    public double Deviation(int row) => deviations[row];

    [MethodImpl(AggressiveOptimization)]
    public override double Weigh(
        MultiwordVector t,
        Arithmetic arithmetic,
        Lazy<MultiwordVector> scratch,
        CancellationToken cancellation
    )
    {
        Span<double> first = t.Word(0);
        Span<double> second = t.Word(1);
        Span<double> third = t.Word(2);
        double squares = 0;
        for (int i = 0; i < deviations.Length; i++)
        {
            cancellation.ThrowIfCancellationRequested();
            double entry = first[i];
            if (arithmetic == Arithmetic.TripleDouble)
            {
                var precise = new TripleDouble(entry, DoubleDouble.TwoSum(second[i], third[i]));
                (first[i], (second[i], third[i])) = precise / deviations[i] / deviations[i];
            }
            else
            {
                (first[i], second[i]) = new DoubleDouble(entry, second[i]) / deviations[i] / deviations[i];
            }

            squares += entry * first[i];
        }

        return squares;
    }

    public override double[] Whiten(ReadOnlySpan<double> values)
    {
        double[] whitened = Charged.Array<double>(deviations.Length);
        for (int i = 0; i < whitened.Length; i++)
        {
            whitened[i] = Math.ScaleB(values[i] / deviations[i], WeightExponent);
        }

        return whitened;
    }
}

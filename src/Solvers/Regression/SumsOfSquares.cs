using NativeLsir.Emulation;
using NativeLsir.Interop;
using NativeLsir.Kernels.Vectors;
using NativeLsir.Solvers.Execution;
using NativeLsir.Solvers.Matrices;
using NativeLsir.Solvers.Systems;

namespace NativeLsir.Solvers.Regression;

/// <summary>
/// The square roots of the weighted sums of squares behind R² and the residual standard deviation. They are summed in
/// double-double, so that their errors do not grow with the number of rows.
/// </summary>
internal sealed class SumsOfSquares(double[]? weights, KnownErrors? errors = null)
{
    // Rows are taken this many at a time, which keeps the scratch small enough for the stack.
    private const int RunLength = 512;

    // Keeps a scale factor 2ᵉ within the range of double, even for a norm that is zero or not finite.
    private const int MaxScaleExponent = 1000;

    // The square root of each weight, or null if all weights are 1.
    private readonly double[]? roots = weights is null ? null : new RowWeights(weights).Roots;

    /// <summary>The number of rows of positive weight, given the number of all rows.</summary>
    public int Observations(int rows) => rows - (roots?.AsSpan().Count(0.0) ?? 0);

    /// <summary>‖√W values‖.</summary>
    public double Norm(ReadOnlySpan<double> values)
    {
        values = errors?.Whiten(values) ?? WithoutZeroWeightRows(values);

        // A first estimate in double gives a scaling under which the squares do not overflow.
        double estimate = roots is null ? VectorMath.Norm(values) : VectorMath.WeightedNorm(values, roots);
        int exponent = Math.Clamp(Math.ILogB(estimate), -MaxScaleExponent, MaxScaleExponent);
        DoubleDouble squares = 0;
        Span<double> scaled = stackalloc double[RunLength];
        for (int run = 0; run < Partition.Count(values.Length, RunLength); run++)
        {
            (int start, int length) = Partition.Piece(values.Length, RunLength, run);
            Span<double> terms = scaled[..length];
            values.Slice(start, length).CopyTo(terms);
            if (roots is not null)
            {
                VectorMath.Multiply<double>(terms, roots.AsSpan(start, length));
            }

            VectorMath.ScaleByPowerOfTwo(terms, -exponent);
            squares += PreciseDot.Of(terms, terms);
        }

        return Math.ScaleB(DoubleDouble.Sqrt(squares).Head, exponent);
    }

    /// <summary>‖√W (values − μ)‖, where μ is the weighted mean of the values.</summary>
    [MethodImpl(AggressiveOptimization)]
    public double CenteredNorm(ReadOnlySpan<double> values)
    {
        DoubleDouble mean = errors is null
            ? WeightedMean(WithoutZeroWeightRows(values))
            : GeneralizedMean(values, errors);
        double[] centered = Charged.Uninitialized<double>(values.Length);
        for (int i = 0; i < centered.Length; i++)
        {
            // The mean's tail matters only for a value near its head, and then the first subtraction is exact.
            centered[i] = values[i] - mean.Head - mean.Tail;
        }

        return Norm(centered);
    }

    /// <summary>√W values, with NaN in each row of weight zero.</summary>
    public double[] Weigh(double[] values) =>
        errors?.Whiten(values)
        ?? values.Select((value, i) => roots?[i] == 0 ? double.NaN : value * (roots?[i] ?? 1)).ToChargedArray();

    /// <summary>
    /// 1ᵀWv / 1ᵀW1. It is measured from the most precise value, so that a large offset costs no digits.
    /// </summary>
    private static DoubleDouble GeneralizedMean(ReadOnlySpan<double> values, KnownErrors errors)
    {
        double[] ones = errors.Whiten(Charged.Filled(values.Length, 1.0));
        double length = VectorMath.Normalize<double>(ones);
        double origin = values[Array.IndexOf(errors.Weights, errors.Weights.Max())];
        double[] shifted = Charged.ConvertAll(values.ToChargedArray(), value => value - origin);
        return (PreciseDot.Of(ones, errors.Whiten(shifted)) / length) + origin;
    }

    /// <summary>The values with 0 in each row of weight zero, since such a row may hold anything, even NaN.</summary>
    private ReadOnlySpan<double> WithoutZeroWeightRows(ReadOnlySpan<double> values)
    {
        if (roots?.Contains(0.0) != true)
        {
            return values;
        }

        double[] cleared = values.ToChargedArray();
        VectorMath.ClearWhereZero(roots, cleared);
        return cleared;
    }

    /// <summary>Σ wᵢvᵢ / Σ wᵢ. The weights are divided by the largest, so that their sum cannot overflow.</summary>
    private DoubleDouble WeightedMean(ReadOnlySpan<double> values)
    {
        DoubleDouble weightedSum = 0;
        DoubleDouble totalWeight = 0;
        double rootScale = roots is null ? 1 : 1 / VectorMath.LargestMagnitude<double>(roots);
        Span<double> ones = stackalloc double[RunLength];
        Span<double> scratch = stackalloc double[RunLength];
        ones.Fill(1);
        scratch.Fill(1);
        for (int run = 0; run < Partition.Count(values.Length, RunLength); run++)
        {
            (int start, int length) = Partition.Piece(values.Length, RunLength, run);
            Span<double> relativeWeights = scratch[..length];
            if (roots is not null)
            {
                roots.AsSpan(start, length).CopyTo(relativeWeights);
                VectorMath.Scale(relativeWeights, rootScale);
                VectorMath.Multiply<double>(relativeWeights, relativeWeights);
            }

            weightedSum += PreciseDot.Of(relativeWeights, values.Slice(start, length));
            totalWeight += PreciseDot.Of(relativeWeights, ones);
        }

        return weightedSum / totalWeight;
    }
}

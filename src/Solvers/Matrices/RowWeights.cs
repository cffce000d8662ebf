using NativeLsir.Interop;
using NativeLsir.Kernels.Simd;
using NativeLsir.Kernels.Vectors;
using NativeLsir.Solvers.Dense;
using NativeLsir.Solvers.Execution;

namespace NativeLsir.Solvers.Matrices;

/// <summary>The diagonal of W, a weight for each row, together with the rounded square roots of the weights.</summary>
[SkipLocalsInit]
internal sealed class RowWeights(double[] values)
{
    // The 11 exponent bits of a double.
    private const long ExponentMask = 0x7FFL << 52;

    public double[] Values => values;

    public double[] Roots
    {
        get => field ??= RootsOf(values);
        private init;
    }

    /// <summary>Whether rows of weight zero must be cleared as they are read, since they may hold anything.</summary>
    public bool HasZeros { get; private init; }

    /// <summary>
    /// How many of the last rows are those of a penalty matrix, and no observations. They count in no norm that is
    /// taken without weights, since the caller's residual does not have them.
    /// </summary>
    public int PenaltyRows { get; private init; }

    /// <summary>The number of rows before any penalty rows.</summary>
    public int Observations => values.Length - PenaltyRows;

    /// <summary>
    /// Copies the caller's weights, divided by 4 to the power <see cref="WeightRange.Exponent"/>. Positive weights that
    /// would be below <see cref="WeightRange.MinWeight"/> are raised to it.
    /// </summary>
    public static RowWeights Scaled(double[] weights, WeightRange range, WorkerTeam team, int penaltyRows = 0)
    {
        int exponent = range.Exponent;
        bool raisesSmallWeights = range.RaisesSmallWeights;
        double[] copy = Charged.Uninitialized<double>(weights.Length);
        double[] roots = Charged.Uninitialized<double>(weights.Length);
        LongVectors.ForPieces(weights.Length, team, (start, count) =>
        {
            Span<double> piece = copy.AsSpan(start, count);
            VectorMath.ScaleByPowerOfTwo<double, double>(weights.AsSpan(start, count), -2 * exponent, piece);
            if (raisesSmallWeights)
            {
                for (int i = 0; i < count; i++)
                {
                    piece[i] = weights[start + i] == 0 ? 0 : Math.Max(piece[i], WeightRange.MinWeight);
                }
            }

            VectorMath.SquareRoots(piece, roots.AsSpan(start, count));
        });
        return new RowWeights(copy)
        {
            Roots = roots,
            HasZeros = range.HasZeros,
            PenaltyRows = penaltyRows,
        };
    }

    /// <summary>Weights that are 1 where these are positive, and 0 where these are 0.</summary>
    public RowWeights ToMask()
    {
        double[] mask = Charged.ConvertAll(values, weight => weight == 0 ? 0 : 1.0);
        return new RowWeights(mask) { Roots = mask, HasZeros = HasZeros };
    }

    /// <summary>
    /// Weights that are 1 for each observation of positive weight and otherwise 0, or null if all would be 1.
    /// </summary>
    public RowWeights? ObservationMask()
    {
        if (!HasZeros && PenaltyRows == 0)
        {
            return null;
        }

        double[] mask = ToMask().Values;
        mask.AsSpan(Observations).Clear();
        return new RowWeights(mask) { Roots = mask, HasZeros = true };
    }

    /// <summary>A copy of the weights of some consecutive rows.</summary>
    public RowWeights Slice(int start, int length) =>
        new(values.AsSpan(start, length).ToChargedArray()) { HasZeros = values.AsSpan(start, length).Contains(0) };

    /// <summary>The weights of the even rows: those of a complex matrix, given those of its real form.</summary>
    public RowWeights OfEvenRows() => new(values.Where((_, i) => i % 2 == 0).ToChargedArray()) { HasZeros = HasZeros };

    /// <summary>Clears the rows of weight zero in a block whose first row is <paramref name="row"/>.</summary>
    public void ClearZeroWeightRows<T>(int row, Block<T> block)
        where T : unmanaged
    {
        if (!HasZeros)
        {
            return;
        }

        for (int i = 0; i < block.Rows; i++)
        {
            if (values[row + i] == 0)
            {
                block.SliceRows(i, 1).Clear();
            }
        }
    }

    /// <summary>Multiplies each row of a tile, exactly, by p, the largest power of two that is not above √w.</summary>
    /// <remarks>
    /// XᵀWY is formed as (PX)ᵀ(P⁻¹WY), where P = diag(p), with <see cref="ApplyRightFactor"/> for the second operand.
    /// Unlike √w × √w, the split p × (w/p) is exact. Both factors are near √w, which matters because the errors of the
    /// double-double matrix product are relative to the column norms of its operands.
    /// </remarks>
    public void ApplyLeftFactor(int row, DoubleDoubleTile tile, SolveResources resources)
    {
        Span<double> factors = stackalloc double[tile.Shape.Depth];
        for (int i = 0; i < factors.Length; i++)
        {
            factors[i] = PowerOfTwo(row + i);
        }

        resources.DoubleDoubleProduct.MultiplyRows(tile.Rows, factors, tile.Rows);
    }

    /// <summary>
    /// Multiplies each row by w/p, the factor that <see cref="ApplyLeftFactor"/> leaves. The destination needs tails,
    /// to hold the low words of the products.
    /// </summary>
    public void ApplyRightFactor(
        int row,
        DoubleDoubleTile source,
        DoubleDoubleTile destination,
        SolveResources resources
    )
    {
        Span<double> factors = stackalloc double[source.Shape.Depth];
        for (int i = 0; i < factors.Length; i++)
        {
            factors[i] = values[row + i] == 0 ? 0 : values[row + i] / PowerOfTwo(row + i);
        }

        destination.Shape = source.Shape;
        resources.DoubleDoubleProduct.MultiplyRows(source.Rows, factors, destination.Rows);
    }

    private static double[] RootsOf(double[] weights)
    {
        double[] roots = Charged.Uninitialized<double>(weights.Length);
        VectorMath.SquareRoots(weights, roots);
        return roots;
    }

    /// <summary>The largest power of two that is not above a row's √w, or 0 for a weight of zero.</summary>
    private double PowerOfTwo(int row) =>
        BitConverter.Int64BitsToDouble(BitConverter.DoubleToInt64Bits(Roots[row]) & ExponentMask);
}

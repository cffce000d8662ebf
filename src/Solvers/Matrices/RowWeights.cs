namespace NativeLsir;

/// <summary>Weights, with their rounded square roots.</summary>
internal sealed class RowWeights(double[] values)
{
    // Smaller weights, beside a largest near 1, would underflow in the low words of a sweep.
    private const double SmallestRatio = 1e-200;

    public double[] Values => values;

    public double[] Roots
    {
        get => field ??= RootsOf(values);
        private init;
    }

    /// <summary>Checks the caller's weights, and returns the smallest and the largest. With no rows they are 1 and 0.</summary>
    public static (double Smallest, double Largest) Validate(double[] weights, int rows)
    {
        Input.Require(weights.Length == rows, $"There are {weights.Length} weights, but A has {rows} rows.");
        (double smallest, double largest) = rows == 0 ? (1, 0) : VectorMath.Range(weights);
        if (!double.IsFinite(smallest + largest))
        {
            Input.RequireFinite<double>(weights, "The vector of weights");
        }

        for (int i = 0; i < rows && !(smallest > 0 && smallest / largest >= SmallestRatio); i++)
        {
            Input.Require(weights[i] >= 0, $"The weight at row {i} (counting from 0) is {weights[i]}. Weights cannot be negative.");
            Input.Require(weights[i] == 0 || weights[i] / largest >= SmallestRatio, $"The weight at row {i} (counting from 0) is {weights[i]}, below {SmallestRatio} of the largest. Make it 0.");
        }

        // A weight of −0 is legal, but its reciprocal must not be negative.
        return (Math.Abs(smallest), largest);
    }

    /// <summary>The objective is divided by a power of four that brings the largest weight to at most 1.</summary>
    public static int ExponentFor(double largest)
    {
        Input.Require(largest > 0, $"Every weight is zero, so there is nothing to fit.");
        return (int)Math.Ceiling(Math.Log2(largest) / 2);
    }

    public static double ScaledRoot(double weight, int exponent) => Math.Sqrt(Math.ScaleB(weight, -2 * exponent));

    /// <summary>A copy of the weights over 4^exponent.</summary>
    public static RowWeights Scaled(double[] weights, int exponent, WorkerTeam team)
    {
        double[] copy = GC.AllocateUninitializedArray<double>(weights.Length), roots = GC.AllocateUninitializedArray<double>(weights.Length);
        LongVectors.ForPieces(weights.Length, team, (start, count) =>
        {
            Span<double> piece = copy.AsSpan(start, count);
            weights.AsSpan(start, count).CopyTo(piece);
            VectorMath.Shift(piece, -2 * exponent);
            VectorMath.SquareRoots(piece, roots.AsSpan(start, count));
        });
        return new RowWeights(copy) { Roots = roots };
    }

    private static double[] RootsOf(double[] weights)
    {
        double[] roots = GC.AllocateUninitializedArray<double>(weights.Length);
        VectorMath.SquareRoots(weights, roots);
        return roots;
    }
}

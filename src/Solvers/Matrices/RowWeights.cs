namespace NativeLsir;

/// <summary>Weights, with their rounded square roots.</summary>
internal sealed class RowWeights(double[] values)
{
    // Smaller weights, beside a largest near 1, would underflow in the low words of a sweep.
    private const double SmallestRatio = 1e-200;

    public double[] Values => values;

    public double[] Roots => field ??= Array.ConvertAll(values, Math.Sqrt);

    /// <summary>Checks the caller's weights, and returns the largest.</summary>
    public static double Validate(double[] weights, int rows)
    {
        Input.Require(weights.Length == rows, $"There are {weights.Length} weights, but A has {rows} rows.");
        Input.RequireFinite<double>(weights, "The vector of weights");
        double largest = VectorMath.LargestMagnitude<double>(weights);
        for (int i = 0; i < rows; i++)
        {
            Input.Require(weights[i] >= 0, $"The weight at row {i} (counting from 0) is {weights[i]}. Weights cannot be negative.");
            Input.Require(weights[i] == 0 || weights[i] / largest >= SmallestRatio, $"The weight at row {i} (counting from 0) is {weights[i]}, below {SmallestRatio} of the largest. Make it 0.");
        }

        return largest;
    }

    /// <summary>A copy of the weights over 4^exponent.</summary>
    public static RowWeights Scaled(double[] weights, int exponent)
    {
        double[] copy = [.. weights];
        VectorMath.Shift(copy, -2 * exponent);
        return new RowWeights(copy);
    }
}

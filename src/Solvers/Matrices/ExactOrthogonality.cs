namespace NativeLsir;

/// <summary>
/// Decides without rounding whether ÂᵀWb = 0. Then x = 0, and no residual of finite precision could show that a computed
/// x has a small relative error.
/// </summary>
internal static class ExactOrthogonality
{
    // Below this the rounding error of a product may underflow, and the test is no longer exact.
    private const double SmallestExactProduct = 1e-250;

    public static bool Holds(RowBlockMatrix a, ReadOnlySpan<double> b)
    {
        if (VectorMath.LargestMagnitude(b) == 0)
        {
            return true;
        }

        using var memory = new NativeBuffer<double>(a.Rows);
        Panel<double> column = memory.AsPanel(a.Rows, 1);
        for (int j = 0; j < a.Columns; j++)
        {
            a.Context.Cancellation.ThrowIfCancellationRequested();
            a.CopyBlock<double>(0, j, column);
            if (!IsZeroDot(memory.Span, b, a.Weights?.Values))
            {
                return false;
            }
        }

        return true;
    }

    private static bool IsZeroDot(ReadOnlySpan<double> x, ReadOnlySpan<double> y, double[]? weights)
    {
        List<double> sum = [];
        for (int i = 0; i < x.Length; i++)
        {
            double weight = weights?[i] ?? 1;
            if (x[i] == 0 || y[i] == 0 || weight == 0)
            {
                continue;
            }

            (double head, double tail) = DoubleDouble.Product(x[i], y[i]);
            if (Math.Abs(head * weight) < SmallestExactProduct)
            {
                return false;
            }

            foreach (DoubleDouble part in (ReadOnlySpan<DoubleDouble>)[DoubleDouble.Product(head, weight), DoubleDouble.Product(tail, weight)])
            {
                Grow(sum, part.Head);
                Grow(sum, part.Tail);
            }
        }

        return sum.Count == 0;
    }

    /// <summary>Adds a value to a sum held as non-overlapping, non-zero parts (Shewchuk, 1997).</summary>
    private static void Grow(List<double> parts, double value)
    {
        int kept = 0;
        for (int i = 0; i < parts.Count; i++)
        {
            (value, double error) = DoubleDouble.Sum(value, parts[i]);
            if (error != 0)
            {
                parts[kept++] = error;
            }
        }

        parts.RemoveRange(kept, parts.Count - kept);
        if (value != 0)
        {
            parts.Add(value);
        }
    }
}

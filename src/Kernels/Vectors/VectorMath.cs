using System.Runtime.InteropServices;
using NativeLsir.Interop;

namespace NativeLsir.Kernels.Vectors;

/// <summary>
/// Level-1 operations on vectors in single or double. The order of each sum depends only on the vector's length and the
/// processor's register width, so results are reproducible. The sign ∘ stands for the entrywise product.
/// </summary>
internal static class VectorMath
{
    // A sum of squares above these is unharmed by underflow. Even 2³¹ squares below the smallest normal number
    // (about 1e-38 in single, and 1e-308 in double) add up to less than u times the threshold.
    private const double MinSafeSquaresInSingle = 1e-20;
    private const double MinSafeSquaresInDouble = 1e-250;

    // A round number below 1022, so that 2ᵏ and 2⁻ᵏ are both normal doubles for every k up to it.
    private const int MaxScaleExponent = 1000;

    /// <summary>The dot product xᵀy, in <typeparamref name="T"/>.</summary>
    [MethodImpl(AggressiveOptimization | NoInlining)]
    public static T Dot<T>(ReadOnlySpan<T> x, ReadOnlySpan<T> y)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        ReadOnlySpan<Vector<T>> xs = MemoryMarshal.Cast<T, Vector<T>>(x);
        ReadOnlySpan<Vector<T>> ys = MemoryMarshal.Cast<T, Vector<T>>(y);

        // Two independent sums, so that consecutive additions overlap.
        Vector<T> even = Vector<T>.Zero;
        Vector<T> odd = Vector<T>.Zero;
        int pair = 0;
        for (; pair + 1 < xs.Length; pair += 2)
        {
            even += xs[pair] * ys[pair];
            odd += xs[pair + 1] * ys[pair + 1];
        }

        T sum = Vector.Sum(even + odd);
        for (int i = pair * Vector<T>.Count; i < x.Length; i++)
        {
            sum += x[i] * y[i];
        }

        return sum;
    }

    /// <summary>
    /// The 2-norm. It takes the plain sum of squares, and starts again with scaling only if that has overflowed or is
    /// small enough for underflow to matter.
    /// </summary>
    [MethodImpl(AggressiveOptimization | NoInlining)]
    public static double Norm<T>(ReadOnlySpan<T> x)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        double squares = double.CreateTruncating(Dot(x, x));
        if (IsSafeSumOfSquares<T>(squares))
        {
            return Math.Sqrt(squares);
        }

        (double fraction, int exponent) = NormWithExponent(x);
        return Math.ScaleB(fraction, exponent);
    }

    /// <summary>
    /// Whether a sum of squares computed in <typeparamref name="T"/> can be trusted: it did not overflow, and is too
    /// large for any underflow to matter.
    /// </summary>
    public static bool IsSafeSumOfSquares<T>(double squares) =>
        double.IsFinite(squares)
        && squares > (typeof(T) == typeof(float) ? MinSafeSquaresInSingle : MinSafeSquaresInDouble);

    /// <summary>
    /// ‖x ∘ factors‖₂, safe from overflow and underflow in the squares, for factors of at most about 1.
    /// </summary>
    public static double WeightedNorm(ReadOnlySpan<double> x, ReadOnlySpan<double> factors)
    {
        double squares = WeightedSquares(x, factors);
        if (IsSafeSumOfSquares<double>(squares))
        {
            return Math.Sqrt(squares);
        }

        (double fraction, int exponent) = NormWithExponent(x, factors);
        return Math.ScaleB(fraction, exponent);
    }

    /// <summary>‖x ∘ factors‖₂², with no protection from overflow or underflow.</summary>
    [MethodImpl(AggressiveOptimization | NoInlining)]
    public static double WeightedSquares(ReadOnlySpan<double> x, ReadOnlySpan<double> factors)
    {
        ReadOnlySpan<Vector<double>> xs = MemoryMarshal.Cast<double, Vector<double>>(x);
        ReadOnlySpan<Vector<double>> factorVectors = MemoryMarshal.Cast<double, Vector<double>>(factors);
        Vector<double> sums = Vector<double>.Zero;
        for (int i = 0; i < xs.Length; i++)
        {
            Vector<double> weighted = xs[i] * factorVectors[i];
            sums += weighted * weighted;
        }

        double squares = Vector.Sum(sums);
        for (int i = xs.Length * Vector<double>.Count; i < x.Length; i++)
        {
            squares += x[i] * factors[i] * (x[i] * factors[i]);
        }

        return squares;
    }

    /// <summary>
    /// The 2-norm of x, or of x ∘ factors if those are given, as fraction × 2^exponent. That holds even a norm outside
    /// double's range. The entries are scaled by a power of two near the largest before they are squared.
    /// </summary>
    [MethodImpl(AggressiveOptimization | NoInlining)]
    public static (double Fraction, int Exponent) NormWithExponent<T>(
        ReadOnlySpan<T> x,
        ReadOnlySpan<double> factors = default
    )
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        double largest = 0;
        double squares = 0;
        for (int i = 0; i < x.Length; i++)
        {
            largest = Math.Max(largest, Math.Abs(double.CreateTruncating(x[i]) * (factors.IsEmpty ? 1 : factors[i])));
        }

        if (largest == 0 || !double.IsFinite(largest))
        {
            return (largest, 0);
        }

        int exponent = Math.Clamp(Math.ILogB(largest), -MaxScaleExponent, MaxScaleExponent);
        double scale = Math.ScaleB(1, -exponent);
        for (int i = 0; i < x.Length; i++)
        {
            double scaled = double.CreateTruncating(x[i]) * (factors.IsEmpty ? 1 : factors[i]) * scale;
            squares += scaled * scaled;
        }

        return (Math.Sqrt(squares), exponent);
    }

    /// <summary>The infinity norm, max |xᵢ|. It is 0 for an empty vector, and NaN if any entry is.</summary>
    [MethodImpl(AggressiveOptimization | NoInlining)]
    public static double LargestMagnitude<T>(ReadOnlySpan<T> x)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        T largest = T.Zero;
        foreach (T entry in x)
        {
            largest = T.Max(largest, T.Abs(entry));
        }

        return double.CreateTruncating(largest);
    }

    /// <summary>min |xᵢ|, or infinity for an empty vector.</summary>
    [MethodImpl(AggressiveOptimization | NoInlining)]
    public static double SmallestMagnitude(ReadOnlySpan<double> x)
    {
        double smallest = double.PositiveInfinity;
        foreach (double entry in x)
        {
            smallest = double.MinNative(smallest, Math.Abs(entry));
        }

        return smallest;
    }

    /// <summary>
    /// The smallest and the largest entry of a vector, which must not be empty. Both are NaN if any entry is.
    /// </summary>
    [MethodImpl(AggressiveOptimization | NoInlining)]
    public static (double Smallest, double Largest) Range(ReadOnlySpan<double> x)
    {
        ReadOnlySpan<Vector<double>> xs = MemoryMarshal.Cast<double, Vector<double>>(x);
        Vector<double> low = new(x[0]);
        Vector<double> high = low;

        // The processor's own minimum is several times faster than one that passes NaN on, so NaN is looked for apart.
        // The registers are taken from both ends at once, which halves the chain of steps that wait for each other.
        Vector<double> hasNaN = default;
        for (int front = 0, back = xs.Length - 1; front <= back; front++, back--)
        {
            low = Vector.MinNative(low, Vector.MinNative(xs[front], xs[back]));
            high = Vector.MaxNative(high, Vector.MaxNative(xs[front], xs[back]));
            hasNaN |= Vector.IsNaN(xs[front]) | Vector.IsNaN(xs[back]);
        }

        double smallest = Vector.AsVectorInt64(hasNaN) == Vector<long>.Zero ? x[0] : double.NaN;
        double largest = smallest;
        for (int lane = 0; lane < Vector<double>.Count; lane++)
        {
            // This also takes in the last entries, which may not fill a register. Seeing one twice is harmless.
            double last = x[Math.Max(0, x.Length - 1 - lane)];
            smallest = Math.Min(smallest, Math.Min(low[lane], last));
            largest = Math.Max(largest, Math.Max(high[lane], last));
        }

        return (smallest, largest);
    }

    [MethodImpl(AggressiveOptimization | NoInlining)]
    public static void SquareRoots(ReadOnlySpan<double> x, Span<double> roots)
    {
        ReadOnlySpan<Vector<double>> xs = MemoryMarshal.Cast<double, Vector<double>>(x);
        Span<Vector<double>> rootVectors = MemoryMarshal.Cast<double, Vector<double>>(roots);
        for (int i = 0; i < xs.Length; i++)
        {
            rootVectors[i] = Vector.SquareRoot(xs[i]);
        }

        for (int i = xs.Length * Vector<double>.Count; i < x.Length; i++)
        {
            roots[i] = Math.Sqrt(x[i]);
        }
    }

    /// <summary>y ← ax + by, for scalars a and b (axpby).</summary>
    [MethodImpl(AggressiveOptimization | NoInlining)]
    public static void Axpby<T>(T a, ReadOnlySpan<T> x, T b, Span<T> y)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        ReadOnlySpan<Vector<T>> xs = MemoryMarshal.Cast<T, Vector<T>>(x);
        Span<Vector<T>> ys = MemoryMarshal.Cast<T, Vector<T>>(y);
        for (int i = 0; i < xs.Length; i++)
        {
            ys[i] = (xs[i] * a) + (ys[i] * b);
        }

        for (int i = xs.Length * Vector<T>.Count; i < x.Length; i++)
        {
            y[i] = (x[i] * a) + (y[i] * b);
        }
    }

    [MethodImpl(AggressiveOptimization | NoInlining)]
    public static void Scale<T>(Span<T> x, T factor)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        Span<Vector<T>> xs = MemoryMarshal.Cast<T, Vector<T>>(x);
        foreach (ref Vector<T> entries in xs)
        {
            entries *= factor;
        }

        foreach (ref T entry in x[(xs.Length * Vector<T>.Count)..])
        {
            entry *= factor;
        }
    }

    /// <summary>x ← 2^exponent × x. It scales in steps, so 2^exponent itself may lie outside double's range.</summary>
    public static void ScaleByPowerOfTwo(Span<double> x, int exponent)
    {
        while (exponent != 0)
        {
            int step = Math.Clamp(exponent, -MaxScaleExponent, MaxScaleExponent);
            Scale(x, Math.ScaleB(1, step));
            exponent -= step;
        }
    }

    /// <summary>destination ← 2^exponent × source, computed in double and rounded to the destination's type.</summary>
    [MethodImpl(AggressiveOptimization | NoInlining)]
    public static void ScaleByPowerOfTwo<TFrom, TTo>(ReadOnlySpan<TFrom> source, int exponent, Span<TTo> destination)
        where TFrom : unmanaged, IBinaryFloatingPointIeee754<TFrom>
        where TTo : unmanaged, IBinaryFloatingPointIeee754<TTo>
    {
        bool isFactorNormal = Math.Abs(exponent) <= MaxScaleExponent;
        double factor = PowerOfTwo(exponent);
        int i = 0;
        if (isFactorNormal && typeof(TFrom) == typeof(double) && typeof(TTo) == typeof(double))
        {
            ReadOnlySpan<Vector<double>> from = MemoryMarshal.Cast<TFrom, Vector<double>>(source);
            Span<Vector<double>> to = MemoryMarshal.Cast<TTo, Vector<double>>(destination)[..from.Length];
            for (int k = 0; k < from.Length; k++)
            {
                to[k] = from[k] * factor;
            }

            i = from.Length * Vector<double>.Count;
        }

        for (; i < source.Length; i++)
        {
            double value = double.CreateTruncating(source[i]);
            destination[i] = TTo.CreateTruncating(isFactorNormal ? value * factor : Math.ScaleB(value, exponent));
        }
    }

    /// <summary>
    /// 2^exponent, or zero or infinity outside double's range. A normal result is built from its bits, which is faster
    /// than <see cref="Math.ScaleB"/>.
    /// </summary>
    [MethodImpl(AggressiveInlining)]
    public static double PowerOfTwo(int exponent) =>
        Math.Abs(exponent) < 1023 ? BitConverter.Int64BitsToDouble((1023L + exponent) << 52) : Math.ScaleB(1, exponent);

    /// <summary>Sets xᵢ to zero wherever maskᵢ is zero, even if xᵢ is not finite.</summary>
    [MethodImpl(AggressiveOptimization | NoInlining)]
    public static void ClearWhereZero(ReadOnlySpan<double> mask, Span<double> x)
    {
        for (int i = 0; i < x.Length; i++)
        {
            x[i] = mask[i] == 0 ? 0 : x[i];
        }
    }

    /// <summary>x ← x ∘ factors.</summary>
    [MethodImpl(AggressiveOptimization | NoInlining)]
    public static void Multiply<T>(Span<T> x, ReadOnlySpan<T> factors)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        Span<Vector<T>> xs = MemoryMarshal.Cast<T, Vector<T>>(x);
        ReadOnlySpan<Vector<T>> factorVectors = MemoryMarshal.Cast<T, Vector<T>>(factors);
        for (int i = 0; i < xs.Length; i++)
        {
            xs[i] *= factorVectors[i];
        }

        for (int i = xs.Length * Vector<T>.Count; i < x.Length; i++)
        {
            x[i] *= factors[i];
        }
    }

    /// <summary>y ← y + x ∘ factors.</summary>
    [MethodImpl(AggressiveOptimization | NoInlining)]
    public static void AddProducts(ReadOnlySpan<double> x, ReadOnlySpan<double> factors, Span<double> y)
    {
        ReadOnlySpan<Vector<double>> xs = MemoryMarshal.Cast<double, Vector<double>>(x);
        ReadOnlySpan<Vector<double>> factorVectors = MemoryMarshal.Cast<double, Vector<double>>(factors);
        Span<Vector<double>> ys = MemoryMarshal.Cast<double, Vector<double>>(y);
        for (int i = 0; i < xs.Length; i++)
        {
            ys[i] += xs[i] * factorVectors[i];
        }

        for (int i = xs.Length * Vector<double>.Count; i < x.Length; i++)
        {
            y[i] += x[i] * factors[i];
        }
    }

    /// <summary>Scales x to unit 2-norm, unless it is zero, and returns its former norm.</summary>
    public static double Normalize<T>(Span<T> x)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        double norm = Norm<T>(x);
        if (norm > 0)
        {
            Scale(x, T.CreateTruncating(1 / norm));
        }

        return norm;
    }

    /// <summary>
    /// The values rounded to <typeparamref name="T"/>. If that is double, it returns the same array and not a copy.
    /// </summary>
    public static T[] Round<T>(double[] values)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        if (values is T[] same)
        {
            return same;
        }

        T[] rounded = Charged.Uninitialized<T>(values.Length);
        Convert<double, T>(values, rounded);
        return rounded;
    }

    /// <summary>Copies a vector, rounding it to the destination's type.</summary>
    [MethodImpl(AggressiveOptimization | NoInlining)]
    public static void Convert<TFrom, TTo>(ReadOnlySpan<TFrom> source, Span<TTo> destination)
        where TFrom : unmanaged, IBinaryFloatingPointIeee754<TFrom>
        where TTo : unmanaged, IBinaryFloatingPointIeee754<TTo>
    {
        if (typeof(TFrom) == typeof(TTo))
        {
            MemoryMarshal.Cast<TFrom, TTo>(source).CopyTo(destination);
            return;
        }

        for (int i = 0; i < source.Length; i++)
        {
            destination[i] = TTo.CreateTruncating(source[i]);
        }
    }
}

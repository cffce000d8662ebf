namespace NativeLsir.Emulation;

/// <summary>
/// A number held as the unevaluated sum head + tail of two doubles, with |tail| ≤ u|head| and u = 2⁻⁵³. It has about
/// 106 significant bits, and double's exponent range.
/// </summary>
/// <remarks>
/// Everything rests on three <em>error-free transformations</em>. Each returns a rounded result together with its
/// rounding error, which is itself a double. With fl for rounding to nearest:
/// <code>
/// TwoSum:      s = fl(a + b),  z = fl(s − a),  e = fl(fl(a − fl(s − z)) + fl(b − z));   s + e = a + b
/// FastTwoSum:  s = fl(a + b),  e = fl(b − fl(s − a));                 s + e = a + b, if |a| ≥ |b|
/// TwoProduct:  p = fl(ab),     e = fma(a, b, −p);                     p + e = ab, barring underflow
/// </code>
/// In each case |e| is at most u times the rounded result. None of them survives overflow: the tail is then not finite.
/// <para>
/// The four operations follow Joldes, Muller and Popescu, "Tight and rigorous error bounds for basic building blocks of
/// double-word arithmetic", ACM Trans. Math. Softw. 44 (2017). Their relative errors are small multiples of u² = 2⁻¹⁰⁶.
/// </para>
/// </remarks>
/// <param name="Head">The high word: the number rounded to double.</param>
/// <param name="Tail">The low word: what that rounding leaves out.</param>
internal readonly record struct DoubleDouble(double Head, double Tail)
{
    public static implicit operator DoubleDouble(double value) => new(value, 0);

    [MethodImpl(AggressiveInlining)]
    public static DoubleDouble operator -(DoubleDouble x) => new(-x.Head, -x.Tail);

    /// <summary>
    /// x + y, with a relative error of at most about 3u², even under cancellation. Heads and tails are each added
    /// exactly, and the four parts are gathered from the largest down.
    /// </summary>
    [MethodImpl(AggressiveInlining)]
    public static DoubleDouble operator +(DoubleDouble x, DoubleDouble y)
    {
        DoubleDouble heads = TwoSum(x.Head, y.Head);
        DoubleDouble tails = TwoSum(x.Tail, y.Tail);
        DoubleDouble partial = FastTwoSum(heads.Head, heads.Tail + tails.Head);
        return FastTwoSum(partial.Head, partial.Tail + tails.Tail);
    }

    [MethodImpl(AggressiveInlining)]
    public static DoubleDouble operator -(DoubleDouble x, DoubleDouble y) => x + -y;

    /// <summary>xy: the exact product of the heads, plus the three products that involve a tail, in double.</summary>
    [MethodImpl(AggressiveInlining)]
    public static DoubleDouble operator *(DoubleDouble x, DoubleDouble y)
    {
        DoubleDouble heads = TwoProduct(x.Head, y.Head);
        double cross = Math.FusedMultiplyAdd(x.Tail, y.Head, Math.FusedMultiplyAdd(x.Head, y.Tail, x.Tail * y.Tail));
        return FastTwoSum(heads.Head, heads.Tail + cross);
    }

    /// <summary>
    /// x/y by long division: q = fl(head/y), corrected by (x − qy)/y. The FMA gives head − qy exactly.
    /// </summary>
    [MethodImpl(AggressiveInlining)]
    public static DoubleDouble operator /(DoubleDouble x, double y)
    {
        double quotient = x.Head / y;
        double remainder = Math.FusedMultiplyAdd(-quotient, y, x.Head) + x.Tail;
        return FastTwoSum(quotient, remainder / y);
    }

    /// <summary>x/y by long division: the quotient q of the heads, corrected by (x − qy)/y.</summary>
    public static DoubleDouble operator /(DoubleDouble x, DoubleDouble y)
    {
        double quotient = x.Head / y.Head;
        DoubleDouble remainder = x - (y * quotient);
        return FastTwoSum(quotient, remainder.Head / y.Head);
    }

    /// <summary>1/x, by one Newton step y + y(1 − xy) from the reciprocal y in double.</summary>
    [MethodImpl(AggressiveInlining)]
    public static DoubleDouble Reciprocal(DoubleDouble x)
    {
        double y = 1 / x.Head;
        double remainder = Math.FusedMultiplyAdd(-y, x.Tail, Math.FusedMultiplyAdd(-y, x.Head, 1));
        return FastTwoSum(y, y * remainder);
    }

    /// <summary>a + b exactly, for operands in either order (Knuth's TwoSum, in six operations).</summary>
    [MethodImpl(AggressiveInlining)]
    public static DoubleDouble TwoSum(double a, double b)
    {
        double sum = a + b;

        // The sum has taken in partOfB from b, and sum − partOfB from a. What is left of the two is the error.
        double partOfB = sum - a;
        return new(sum, (a - (sum - partOfB)) + (b - partOfB));
    }

    /// <summary>ab exactly, barring underflow (TwoProduct). The FMA yields the rounding error ab − fl(ab).</summary>
    [MethodImpl(AggressiveInlining)]
    public static DoubleDouble TwoProduct(double a, double b)
    {
        double product = a * b;
        return new(product, Math.FusedMultiplyAdd(a, b, -product));
    }

    /// <summary>√x, by one Newton step r + (x − r²)/(2r) from the square root r in double.</summary>
    public static DoubleDouble Sqrt(DoubleDouble x)
    {
        double root = Math.Sqrt(x.Head);
        if (root == 0)
        {
            return root;
        }

        double remainder = Math.FusedMultiplyAdd(-root, root, x.Head) + x.Tail;
        return FastTwoSum(root, remainder / (2 * root));
    }

    /// <summary>1/√x for a positive x, by one step of third order from the result y in double.</summary>
    /// <remarks>
    /// With h = 1 − xy², which is O(u), the binomial series gives 1/√x = y(1 − h)^(−1/2) = y(1 + h/2 + 3h²/8 + O(h³)).
    /// </remarks>
    [MethodImpl(AggressiveInlining)]
    public static DoubleDouble ReciprocalSqrt(DoubleDouble x)
    {
        double y = 1 / Math.Sqrt(x.Head);
        DoubleDouble nearOne = x * TwoProduct(y, y);
        double h = (1 - nearOne.Head) - nearOne.Tail;
        return FastTwoSum(y, y * h * (0.5 + (0.375 * h)));
    }

    /// <summary>
    /// sum + xy, in fewer operations than a product and a sum. Its error is O(u²)(|sum| + |xy|): small beside the
    /// terms, but not beside the result if they cancel.
    /// </summary>
    [MethodImpl(AggressiveInlining)]
    public static DoubleDouble MultiplyAdd(DoubleDouble x, DoubleDouble y, DoubleDouble sum)
    {
        DoubleDouble product = TwoProduct(x.Head, y.Head);
        DoubleDouble heads = TwoSum(sum.Head, product.Head);
        double tails = Math.FusedMultiplyAdd(x.Tail, y.Head, Math.FusedMultiplyAdd(x.Head, y.Tail, product.Tail));
        return FastTwoSum(heads.Head, heads.Tail + (tails + sum.Tail));
    }

    /// <summary>
    /// log x for a positive x. Its absolute error is about u however large the result is, since the exponent's share is
    /// kept apart. That is enough for sums of logarithms, but it is not accurate to double-double.
    /// </summary>
    public static DoubleDouble RoughLog(DoubleDouble x)
    {
        int exponent = Math.ILogB(x.Head);
        return TwoProduct(exponent, Math.Log(2)) + (Math.Log(Math.ScaleB(x.Head, -exponent)) + (x.Tail / x.Head));
    }

    /// <summary>x × 2^exponent.</summary>
    public static DoubleDouble ScaleB(DoubleDouble x, int exponent) =>
        new(Math.ScaleB(x.Head, exponent), Math.ScaleB(x.Tail, exponent));

    /// <summary>a + b exactly, given |a| ≥ |b| (Dekker's FastTwoSum).</summary>
    [MethodImpl(AggressiveInlining)]
    private static DoubleDouble FastTwoSum(double a, double b)
    {
        double sum = a + b;
        return new(sum, b - (sum - a));
    }
}

using NativeLsir.Curves.Functions;
using NativeLsir.Kernels.Precisions;
using NativeLsir.Kernels.Simd;

namespace NativeLsir.Curves.Evaluation;

/// <summary>
/// A vector register of numbers in the precision in which a formula is evaluated. A double-double is the unevaluated
/// sum of a leading double, its <em>head</em>, and a small correction, its <em>tail</em>. In memory a register of heads
/// comes first, followed by one of tails if the precision has them.
/// </summary>
internal unsafe interface INumbers<TSelf, TLanes>
    where TSelf : unmanaged, INumbers<TSelf, TLanes>
    where TLanes : unmanaged, ILanes<TLanes, double>
{
    TLanes Head { get; }

    TLanes Tail { get; }

    static abstract TSelf operator +(TSelf left, TSelf right);

    static abstract TSelf operator -(TSelf left, TSelf right);

    static abstract TSelf operator *(TSelf left, TSelf right);

    static abstract TSelf operator /(TSelf left, TSelf right);

    static abstract TSelf operator -(TSelf value);

    static abstract TSelf Of(TLanes head, TLanes tail);

    /// <summary>Applies a function to <paramref name="count"/> consecutive registers.</summary>
    static abstract void Apply(ElementaryFunction function, TSelf* x, TSelf* result, nint count);

    /// <summary>
    /// Raises each base (<paramref name="radix"/>) to its exponent, for <paramref name="count"/> registers. An
    /// operand's step is its stride: 1, or 0 to use one register for all.
    /// </summary>
    static abstract void Power(
        TSelf* radix,
        nint radixStep,
        TSelf* exponent,
        nint exponentStep,
        TSelf* result,
        nint count
    );
}

/// <summary>Plain doubles.</summary>
[method: MethodImpl(AggressiveInlining)]
internal readonly unsafe struct Doubles<TLanes>(TLanes head) : INumbers<Doubles<TLanes>, TLanes>
    where TLanes : unmanaged, ILanes<TLanes, double>
{
    private readonly TLanes head = head;

    public TLanes Head => head;

    public TLanes Tail => default;

    [MethodImpl(AggressiveInlining)]
    public static Doubles<TLanes> operator +(Doubles<TLanes> left, Doubles<TLanes> right) =>
        new(left.head + right.head);

    [MethodImpl(AggressiveInlining)]
    public static Doubles<TLanes> operator -(Doubles<TLanes> left, Doubles<TLanes> right) =>
        new(left.head - right.head);

    [MethodImpl(AggressiveInlining)]
    public static Doubles<TLanes> operator *(Doubles<TLanes> left, Doubles<TLanes> right) =>
        new(left.head * right.head);

    [MethodImpl(AggressiveInlining)]
    public static Doubles<TLanes> operator /(Doubles<TLanes> left, Doubles<TLanes> right) =>
        new(left.head / right.head);

    [MethodImpl(AggressiveInlining)]
    public static Doubles<TLanes> operator -(Doubles<TLanes> value) => new(-value.head);

    [MethodImpl(AggressiveInlining)]
    public static Doubles<TLanes> Of(TLanes head, TLanes tail) => new(head);

    public static void Apply(ElementaryFunction function, Doubles<TLanes>* x, Doubles<TLanes>* result, nint count) =>
        Elementary<TLanes>.Apply(function, (TLanes*)x, (TLanes*)result, count);

    public static void Power(
        Doubles<TLanes>* radix,
        nint radixStep,
        Doubles<TLanes>* exponent,
        nint exponentStep,
        Doubles<TLanes>* result,
        nint count
    ) => Elementary<TLanes>.Power((TLanes*)radix, radixStep, (TLanes*)exponent, exponentStep, (TLanes*)result, count);
}

/// <summary>
/// Double-doubles, by the formulas of <see cref="Emulation.DoubleDouble"/>. Addition is the cheap kind: its error is a
/// few u² times the size of the operands, which after cancellation can be large relative to the result. That is enough
/// here, since the operands already carry rounding errors of that size.
/// </summary>
[method: MethodImpl(AggressiveInlining)]
internal readonly unsafe struct DoubleDoubles<TLanes>(TLanes head, TLanes tail)
    : INumbers<DoubleDoubles<TLanes>, TLanes>
    where TLanes : unmanaged, ILanes<TLanes, double>
{
    private readonly TLanes head = head;
    private readonly TLanes tail = tail;

    public TLanes Head => head;

    public TLanes Tail => tail;

    [MethodImpl(AggressiveInlining)]
    public static DoubleDoubles<TLanes> operator +(DoubleDoubles<TLanes> left, DoubleDoubles<TLanes> right)
    {
        TLanes sum = left.head + right.head;
        return Normalize(sum, left.tail + right.tail + TwoWords<TLanes>.SumError(left.head, right.head, sum));
    }

    [MethodImpl(AggressiveInlining)]
    public static DoubleDoubles<TLanes> operator -(DoubleDoubles<TLanes> left, DoubleDoubles<TLanes> right)
    {
        // TwoSum, with the sign of the second operand turned.
        TLanes difference = left.head - right.head;
        TLanes partOfRight = left.head - difference;
        TLanes error = (left.head - (difference + partOfRight)) + (partOfRight - right.head);
        return Normalize(difference, left.tail - right.tail + error);
    }

    [MethodImpl(AggressiveInlining)]
    public static DoubleDoubles<TLanes> operator *(DoubleDoubles<TLanes> left, DoubleDoubles<TLanes> right)
    {
        TLanes product = left.head * right.head;
        TLanes error = TLanes.FusedMultiplyAdd(left.head, right.head, -product);
        TLanes.AddProduct(ref error, left.head, right.tail);
        TLanes.AddProduct(ref error, left.tail, right.head);
        return Normalize(product, error);
    }

    [MethodImpl(AggressiveInlining)]
    public static DoubleDoubles<TLanes> operator /(DoubleDoubles<TLanes> left, DoubleDoubles<TLanes> right)
    {
        TLanes quotient = left.head / right.head;
        TLanes remainder = TLanes.FusedMultiplyAdd(-quotient, right.head, left.head) + left.tail;
        TLanes.AddProduct(ref remainder, -quotient, right.tail);
        return Normalize(quotient, remainder / right.head);
    }

    [MethodImpl(AggressiveInlining)]
    public static DoubleDoubles<TLanes> operator -(DoubleDoubles<TLanes> value) => new(-value.head, -value.tail);

    [MethodImpl(AggressiveInlining)]
    public static DoubleDoubles<TLanes> Of(TLanes head, TLanes tail) => new(head, tail);

    public static void Apply(
        ElementaryFunction function,
        DoubleDoubles<TLanes>* x,
        DoubleDoubles<TLanes>* result,
        nint count
    ) => Elementary<TLanes>.Apply(function, (TwoWords<TLanes>*)x, (TwoWords<TLanes>*)result, count);

    public static void Power(
        DoubleDoubles<TLanes>* radix,
        nint radixStep,
        DoubleDoubles<TLanes>* exponent,
        nint exponentStep,
        DoubleDoubles<TLanes>* result,
        nint count
    ) =>
        Elementary<TLanes>.Power(
            (TwoWords<TLanes>*)radix,
            radixStep,
            (TwoWords<TLanes>*)exponent,
            exponentStep,
            (TwoWords<TLanes>*)result,
            count
        );

    /// <summary>
    /// FastTwoSum: makes the head the rounded sum, and the tail its error. It is exact if |head| ≥ |tail|.
    /// </summary>
    [MethodImpl(AggressiveInlining)]
    private static DoubleDoubles<TLanes> Normalize(TLanes head, TLanes tail)
    {
        TLanes sum = head + tail;
        return new(sum, tail - (sum - head));
    }
}

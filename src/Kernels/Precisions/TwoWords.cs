using NativeLsir.Emulation;
using NativeLsir.Kernels.Simd;

namespace NativeLsir.Kernels.Precisions;

/// <summary>
/// Double-double arithmetic for sums of products, by compensated summation: the head is the sum as double would compute
/// it, and the tail collects the rounding errors, which error-free transformations supply.
/// </summary>
/// <remarks>
/// This is a variant of Dot2 in Ogita, Rump and Oishi, "Accurate sum and dot product", SIAM J. Sci. Comput. 26 (2005).
/// With u = 2⁻⁵³, each step commits an error of order u² times the size of its operands, and one of u times the tail.
/// For k terms in one lane that gives
/// <code>
/// |error| ≤ O(k²u²) Σ|aᵢxᵢ|,
/// </code>
/// or O(ku²) Σ|aᵢxᵢ| if the sum is renormalised every few steps. Unlike that of <see cref="DoubleDouble"/>'s addition,
/// the error is small beside the terms, and not beside a result in which they cancel. In exchange, a step takes only
/// nine operations.
/// </remarks>
[method: MethodImpl(AggressiveInlining)]
internal readonly unsafe struct TwoWords<TLanes>(TLanes head, TLanes tail)
    : IArithmetic<TwoWords<TLanes>, TLanes, double>
    where TLanes : struct, ILanes<TLanes, double>
{
    private readonly TLanes head = head;
    private readonly TLanes tail = tail;

    public static int Words => 2;

    public static bool IsBulky => false;

    public TLanes Head
    {
        [MethodImpl(AggressiveInlining)]
        get => head;
    }

    public TLanes Tail
    {
        [MethodImpl(AggressiveInlining)]
        get => tail;
    }

    /// <summary>
    /// Adds the heads by TwoSum, and the error of that to the sum of the tails. The result is not renormalised.
    /// </summary>
    [MethodImpl(AggressiveInlining)]
    public static TwoWords<TLanes> operator +(TwoWords<TLanes> left, TwoWords<TLanes> right)
    {
        TLanes sum = left.head + right.head;
        return new(sum, left.tail + right.tail + SumError(left.head, right.head, sum));
    }

    /// <summary>
    /// The rounding error a + b − sum, exactly, where sum = fl(a + b). This is Knuth's TwoSum, which holds for operands
    /// in either order; see <see cref="DoubleDouble"/>.
    /// </summary>
    [MethodImpl(AggressiveInlining)]
    public static TLanes SumError(TLanes a, TLanes b, TLanes sum)
    {
        TLanes partOfB = sum - a;
        return (a - (sum - partOfB)) + (b - partOfB);
    }

    [MethodImpl(AggressiveInlining)]
    public static TwoWords<TLanes> Of(TLanes values) => new(values, default);

    [MethodImpl(AggressiveInlining)]
    public static TwoWords<TLanes> Load(MultiwordPointer<double> source, nint index) =>
        new(TLanes.Load(source.First + index), TLanes.Load(source.Second + index));

    [MethodImpl(AggressiveInlining)]
    public static TwoWords<TLanes> LoadOne(MultiwordPointer<double> source, nint index) =>
        new(TLanes.InFirst(source.First[index]), TLanes.InFirst(source.Second[index]));

    [MethodImpl(AggressiveInlining)]
    public static TwoWords<TLanes> Interleave(TwoWords<TLanes> x, TwoWords<TLanes> y, int run) =>
        new(TLanes.Interleave(x.head, y.head, run), TLanes.Interleave(x.tail, y.tail, run));

    [MethodImpl(AggressiveInlining)]
    public static TwoWords<TLanes> Broadcast(MultiwordPointer<double> source, nint index) =>
        new(TLanes.Broadcast(source.First[index]), TLanes.Broadcast(source.Second[index]));

    /// <summary>sum + ax, with the errors of the product and of the addition both added to the tail.</summary>
    /// <remarks>
    /// Write s for the head of the sum, x₁ + x₂ for x, and p = fl(ax₁). TwoSum of s and p gives t = fl(s + p),
    /// z = fl(t − s) and the error (s − (t − z)) + (p − z). Putting the unrounded ax₁ in place of p, by one FMA, takes
    /// in the product's rounding error as well, so no TwoProduct is needed:
    /// <code>
    /// s + ax = t + (s − (t − z)) + (ax₁ − z) + ax₂.
    /// </code>
    /// The first bracket is exact. The second and ax₂ are O(u)(|s| + |ax|), so rounding them costs O(u²) times that.
    /// </remarks>
    [MethodImpl(AggressiveInlining)]
    public static TwoWords<TLanes> MultiplyAdd(TLanes a, TwoWords<TLanes> x, TwoWords<TLanes> sum)
    {
        TLanes head = sum.head + (a * x.head);
        TLanes minusPartOfProduct = sum.head - head;
        TLanes error =
            (sum.head - (head + minusPartOfProduct)) + TLanes.FusedMultiplyAdd(a, x.head, minusPartOfProduct);
        TLanes.AddProduct(ref error, a, x.tail);
        return new(head, sum.tail + error);
    }

    /// <summary>
    /// sum + ax for an a of two words. The product of the two tails is below the rounding, and is dropped.
    /// </summary>
    [MethodImpl(AggressiveInlining)]
    public static TwoWords<TLanes> MultiplyAdd(TwoWords<TLanes> a, TwoWords<TLanes> x, TwoWords<TLanes> sum) =>
        MultiplyAdd(a.head, x, new TwoWords<TLanes>(sum.head, TLanes.MultiplyAdd(a.tail, x.head, sum.tail)));

    [MethodImpl(AggressiveInlining)]
    public static void AddProduct(ref TwoWords<TLanes> sum, TLanes a, TwoWords<TLanes> x) =>
        sum = MultiplyAdd(a, x, sum);

    [MethodImpl(AggressiveInlining)]
    public static void Divide(MultiwordPointer<double> entries, nint index, double divisor) =>
        (entries.First[index], entries.Second[index]) =
            new DoubleDouble(entries.First[index], entries.Second[index]) / divisor;

    [MethodImpl(AggressiveInlining)]
    public TwoWords<TLanes> Normalize()
    {
        // FastTwoSum, which is exact if |head| ≥ |tail|. That fails only after cancellation, and the error is then of
        // order u|tail|, like those that the tail has already suffered.
        TLanes sum = head + tail;
        return new(sum, tail - (sum - head));
    }

    [MethodImpl(AggressiveInlining)]
    public TwoWords<TLanes> Swap(int distance) => new(head.Swap(distance), tail.Swap(distance));

    [MethodImpl(AggressiveInlining)]
    public void Store(MultiwordPointer<double> destination, nint index)
    {
        head.Store(destination.First + index);
        tail.Store(destination.Second + index);
    }

    [MethodImpl(AggressiveInlining)]
    public void StoreFirst(MultiwordPointer<double> destination, nint index)
    {
        destination.First[index] = head.First;
        destination.Second[index] = tail.First;
    }
}

using NativeLsir.Kernels.Precisions;
using NativeLsir.Kernels.Simd;

namespace NativeLsir.Kernels.Products;

/// <summary>
/// A register of dot products xᵀy in about double-double accuracy, at four instructions for each term. It requires
/// ‖x‖ &lt; 1 and ‖y‖ &lt; 1, and is the arithmetic of <see cref="DoubleDoubleProduct"/>.
/// </summary>
/// <remarks>
/// By Cauchy–Schwarz every partial sum lies in (−1, 1). The head s starts at the <em>bias</em> 3, so it stays in
/// (2, 4), where doubles are evenly spaced, 4u apart (u = 2⁻⁵³). Each term xy is then added by
/// <code>
/// t = fma(x, y, s)         the new head, fl(s + xy)
/// d = s − t                exact, since s and t are within a factor of 2 (Sterbenz's lemma)
/// e = fma(x, y, d)         the error s + xy − t, rounded once; |e| ≤ 2u
/// tail = tail + e
/// </code>
/// This is FastTwoSum with the product fused in. The bias guarantees its condition |s| ≥ |xy|, which spares a TwoSum
/// and a TwoProduct. The result is (head − 3) + tail, where the subtraction is exact.
/// <para>
/// Only the last two steps lose anything. Rounding e costs at most u². A <see cref="Carry"/> leaves |tail| ≤ 2u, so j
/// terms later |tail| ≤ 2u(j + 1), and the half-units in the last place of those bounds average less than 13u² over a
/// run of 16. So k terms have an absolute error of at most about 14ku². The error does not shrink with the terms, which
/// is why operands are scaled to norms just below 1. <see cref="DoubleDoubleProduct.Roundoff"/> turns it into a
/// relative bound.
/// </para>
/// <para>
/// This arrangement is the library's own. The nearest published method is that of Rump, "Ultimately fast accurate
/// summation", SIAM J. Sci. Comput. 31 (2009), which also adds the terms to a large offset.
/// </para>
/// </remarks>
[method: MethodImpl(AggressiveInlining)]
internal unsafe struct BiasedSum<TLanes>()
    where TLanes : unmanaged, ILanes<TLanes, double>
{
    /// <summary>
    /// The most terms that may be added between two calls of <see cref="Carry"/>. On regular data the errors can all
    /// have one sign, so the tail would grow, and its own rounding errors with it. The error bound assumes this value.
    /// </summary>
    public const int RunLength = 16;

    // The middle of [2, 4), so that adding any number in (−1, 1) keeps the exponent.
    private const double Bias = 3;

    private TLanes head = TLanes.Broadcast(Bias);
    private TLanes tail;

    /// <summary>
    /// A sum for vectors with ‖x‖‖y‖ below a power of two. The bias and all the errors are multiplied by that scale.
    /// </summary>
    [MethodImpl(AggressiveInlining)]
    public BiasedSum(double scale)
        : this() => head = TLanes.Broadcast(Bias * scale);

    public readonly TLanes Tail
    {
        [MethodImpl(AggressiveInlining)]
        get => tail;
    }

    /// <summary>The heads without their bias, exactly, given the scale that the sum was made with.</summary>
    [MethodImpl(AggressiveInlining)]
    public readonly TLanes Unbiased(double scale) => head - TLanes.Broadcast(Bias * scale);

    /// <summary>
    /// Reads sums that <see cref="Store"/> wrote, removes the bias, and multiplies them by <paramref name="scales"/>.
    /// Those are powers of two, so both steps are exact.
    /// </summary>
    [MethodImpl(AggressiveInlining)]
    public static TwoWords<TLanes> Read(double* stored, TLanes scales) =>
        new((TLanes.Load(stored) - TLanes.Broadcast(Bias)) * scales, TLanes.Load(stored + TLanes.Count) * scales);

    /// <summary>
    /// Adds xy to the head, and returns the error e of doing so, which the caller must pass to <see cref="AddToTail"/>.
    /// </summary>
    /// <remarks>In this form the JIT keeps every sum in a register, with the fewest moves between them.</remarks>
    [MethodImpl(AggressiveInlining)]
    public TLanes AddToHead(TLanes x, TLanes y)
    {
        TLanes next = TLanes.FusedMultiplyAdd(x, y, head); // t = fl(s + xy)
        TLanes error = TLanes.FusedMultiplyAdd(x, y, head - next); // xy + (s − t), where s − t is exact
        head = next;
        return error;
    }

    [MethodImpl(AggressiveInlining)]
    public void AddToTail(TLanes error) => TLanes.Accumulate(ref tail, error);

    /// <summary>Adds the term xy.</summary>
    [MethodImpl(AggressiveInlining)]
    public void Add(TLanes x, TLanes y) => AddToTail(AddToHead(x, y));

    /// <summary>
    /// Moves into the head as much of the tail as it can hold, by FastTwoSum. The total is unchanged, and afterwards
    /// |tail| ≤ 2u.
    /// </summary>
    [MethodImpl(AggressiveInlining)]
    public void Carry()
    {
        TLanes before = head;
        head += tail;
        tail += before - head;
    }

    /// <summary>Writes a register of heads, still biased, and then a register of tails.</summary>
    [MethodImpl(AggressiveInlining)]
    public readonly void Store(double* destination)
    {
        head.Store(destination);
        tail.Store(destination + TLanes.Count);
    }
}

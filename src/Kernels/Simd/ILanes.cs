namespace NativeLsir.Kernels.Simd;

/// <summary>
/// One vector register, which holds <see cref="Count"/> values of float or double: its <em>lanes</em>. Kernels are
/// written once against this interface, and the JIT compiles them for each register width. Operations act lane by lane
/// unless they say otherwise.
/// </summary>
internal unsafe interface ILanes<TSelf, T>
    where TSelf : struct, ILanes<TSelf, T>
    where T : unmanaged, IBinaryFloatingPointIeee754<T>
{
    /// <summary>The number of lanes, which is a power of two.</summary>
    static abstract int Count { get; }

    /// <summary>The value in lane 0.</summary>
    T First { get; }

    static abstract TSelf operator +(TSelf left, TSelf right);

    static abstract TSelf operator -(TSelf left, TSelf right);

    static abstract TSelf operator *(TSelf left, TSelf right);

    static abstract TSelf operator /(TSelf left, TSelf right);

    static abstract TSelf operator -(TSelf value);

    static abstract TSelf operator &(TSelf left, TSelf right);

    static abstract TSelf operator |(TSelf left, TSelf right);

    static abstract TSelf operator ^(TSelf left, TSelf right);

    /// <summary>The bits of <paramref name="left"/> that are not set in <paramref name="right"/>.</summary>
    static abstract TSelf AndNot(TSelf left, TSelf right);

    static abstract TSelf Abs(TSelf lanes);

    static abstract TSelf Sqrt(TSelf lanes);

    /// <summary>A register with the value in every lane.</summary>
    static abstract TSelf Broadcast(T value);

    /// <summary>A register with the value in lane 0, and zeros in the rest.</summary>
    static abstract TSelf InFirst(T value);

    /// <summary>
    /// Loads <see cref="Count"/> consecutive values, and converts them exactly to <typeparamref name="T"/>.
    /// </summary>
    /// <typeparam name="TStored">
    /// <typeparamref name="T"/> itself, or a smaller type: float or <see cref="Int40"/> for double lanes, and short for
    /// float lanes.
    /// </typeparam>
    static abstract TSelf Load<TStored>(TStored* source)
        where TStored : unmanaged;

    /// <summary>
    /// Loads <paramref name="count"/> values, fewer than a register holds, and fills the other lanes with zeros. For
    /// float and double, no memory past the values is touched.
    /// </summary>
    /// <remarks>
    /// Arrays of integers need slack, and the extra lanes may then be nonzero: a count of shorts may be rounded up to
    /// even, and <see cref="Int40"/> is always read as a whole register.
    /// </remarks>
    static abstract TSelf LoadFirst<TStored>(TStored* source, int count)
        where TStored : unmanaged;

    /// <summary>ab + c, with one rounding if the processor has an FMA instruction, and with two if not.</summary>
    static abstract TSelf MultiplyAdd(TSelf a, TSelf b, TSelf c);

    /// <summary>sum += ab, rounded as in <see cref="MultiplyAdd"/>.</summary>
    /// <remarks>
    /// Implementations must assign straight to the field of <paramref name="sum"/>. Only then does the JIT keep a
    /// running sum in one register; written as a call to <see cref="MultiplyAdd"/>, each step gains moves between
    /// registers.
    /// </remarks>
    static abstract void AddProduct(ref TSelf sum, TSelf a, TSelf b);

    /// <summary>
    /// ab + c with a single rounding, in software if need be, as error-free transformations require. For double lanes
    /// only.
    /// </summary>
    static abstract TSelf FusedMultiplyAdd(TSelf a, TSelf b, TSelf c);

    /// <summary>ab − c, rounded as in <see cref="FusedMultiplyAdd"/>. For double lanes only.</summary>
    static abstract TSelf FusedMultiplySubtract(TSelf a, TSelf b, TSelf c);

    /// <summary>sum += term, assigned in place for the reason that <see cref="AddProduct"/> gives.</summary>
    static abstract void Accumulate(ref TSelf sum, TSelf term);

    /// <summary>
    /// The larger of two values. The result for NaN or for zeros of opposite sign depends on the processor.
    /// </summary>
    static abstract TSelf Max(TSelf left, TSelf right);

    /// <summary>The smaller of two values, with the same proviso as <see cref="Max"/>.</summary>
    static abstract TSelf Min(TSelf left, TSelf right);

    /// <summary>The nearest whole number, with ties to even. For double lanes only.</summary>
    static abstract TSelf Round(TSelf lanes);

    /// <summary>
    /// A <em>mask</em>: every bit is set in the lanes where left &lt; right, and none in the others. A comparison with
    /// NaN is false.
    /// </summary>
    static abstract TSelf LessThan(TSelf left, TSelf right);

    /// <summary>The mask of the lanes where left = right. NaN equals nothing.</summary>
    static abstract TSelf Equal(TSelf left, TSelf right);

    /// <summary>Chooses between two values in each lane, by a mask.</summary>
    static abstract TSelf Select(TSelf mask, TSelf whereSet, TSelf whereClear);

    /// <summary>Whether a mask is set in every lane.</summary>
    static abstract bool All(TSelf mask);

    /// <summary>Adds the bits of double lanes as 64-bit integers, which wrap around.</summary>
    static abstract TSelf AddBits(TSelf left, TSelf right);

    /// <summary>Subtracts the bits of double lanes as 64-bit integers, which wrap around.</summary>
    static abstract TSelf SubtractBits(TSelf left, TSelf right);

    /// <summary>Shifts the bits of double lanes towards the sign bit.</summary>
    static abstract TSelf ShiftLeft(TSelf lanes, int bits);

    /// <summary>Shifts the bits of double lanes away from the sign bit, and fills with zeros.</summary>
    static abstract TSelf ShiftRight(TSelf lanes, int bits);

    /// <summary>Reads a table of pairs of doubles, and returns the first of each pair. For double lanes only.</summary>
    /// <param name="pairs">The table.</param>
    /// <param name="rows">The number of pairs, which is a power of two.</param>
    /// <param name="indices">
    /// The lowest bits of each lane give its row. The rest are ignored, so no read can leave the table.
    /// </param>
    /// <param name="seconds">The second of each pair.</param>
    static abstract TSelf LookUp(double* pairs, int rows, TSelf indices, out TSelf seconds);

    /// <summary>
    /// Takes <paramref name="run"/> lanes from x, then as many from y, and so on, where <paramref name="run"/> is a
    /// power of two. No lane moves: for a run of 1 the result is (x₀, y₁, x₂, y₃, …).
    /// </summary>
    static abstract TSelf Interleave(TSelf x, TSelf y, int run);

    /// <summary>
    /// Exchanges lanes that are <paramref name="distance"/> apart, which is a power of two: lane i of the result is
    /// lane i XOR <paramref name="distance"/>.
    /// </summary>
    TSelf Swap(int distance);

    void Store(T* destination);

    /// <summary>Stores the first <paramref name="count"/> lanes, and touches no memory past them.</summary>
    void StoreFirst(T* destination, int count);
}

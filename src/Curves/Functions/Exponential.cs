using NativeLsir.Kernels.Precisions;
using NativeLsir.Kernels.Simd;
using static NativeLsir.Curves.Functions.Constants;
using static NativeLsir.Curves.Functions.LaneMath;

namespace NativeLsir.Curves.Functions;

/// <summary>eˣ, by a table and a short Taylor series, with no branch.</summary>
/// <remarks>
/// This is the method of Tang, "Table-driven implementation of the exponential function in IEEE floating-point
/// arithmetic", ACM Trans. Math. Softw. 15 (1989). Let k be the whole number nearest to 256x/ln 2, and write it as
/// 512h + j with 0 ≤ j &lt; 512. Then
/// <code>
/// eˣ = 2^(j/256) · eʳ · 2ʰ · 2ʰ,   where r = x − k ln 2/256 and |r| ≤ 2^−9.5.
/// </code>
/// The table spans two octaves so that the power of two comes in equal halves. Each is a normal double whatever x is,
/// and only the last product can overflow or underflow, which it does as IEEE arithmetic says.
/// </remarks>
internal readonly unsafe struct Exponential<TLanes>() : ILaneFunction<TLanes>
    where TLanes : unmanaged, ILanes<TLanes, double>
{
    private const int Rows = Tables.PowersOfTwo.Rows;
    private const int RowsPerOctave = Rows / 2;

    // Below this, eˣ rounds to zero. Such lanes work on x = 0 and end with a factor of zero, since an underflow costs
    // some processors a hundred cycles or more.
    private const double Lowest = -746;

    // Above this, even eˣ/2 overflows.
    private const double Highest = 711;

    // With the bias added here, the bits above j are the exponent field of 2ʰ.
    private const double BiasedShifter = Shifter + (ExponentBias * Rows);

    private readonly double* powers = Tables.PowersOfTwo.Table.First;

    [MethodImpl(AggressiveInlining)]
    public TLanes At(TLanes x) => At(x, halved: false);

    [MethodImpl(AggressiveInlining)]
    public TwoWords<TLanes> At(TwoWords<TLanes> x) => Assemble(x.Head, ExpOfRemainder(x), halved: false);

    /// <summary>eˣ/2, which stays finite a little beyond eˣ.</summary>
    [MethodImpl(AggressiveInlining)]
    public TLanes HalfAt(TLanes x) => At(x, halved: true);

    [MethodImpl(AggressiveInlining)]
    public TwoWords<TLanes> HalfAt(TwoWords<TLanes> x) => Assemble(x.Head, ExpOfRemainder(x), halved: true);

    /// <summary>eˣ for registers that the results do not overlap.</summary>
    /// <remarks>
    /// The whole function is too long a chain for a processor to overlap one register's work with the next's, so it is
    /// cut into two loops.
    /// </remarks>
    public void Apply(TwoWords<TLanes>* x, TwoWords<TLanes>* result, nint count)
    {
        ExpOfRemainders(x, result, count);
        AssembleAll(this, x, result, count);
    }

    [MethodImpl(AggressiveOptimization | NoInlining)]
    private static void ExpOfRemainders(TwoWords<TLanes>* x, TwoWords<TLanes>* result, nint count)
    {
        for (nint i = 0; i < count; i++)
        {
            result[i] = ExpOfRemainder(x[i]);
        }
    }

    [MethodImpl(AggressiveOptimization | NoInlining)]
    private static void AssembleAll(Exponential<TLanes> exp, TwoWords<TLanes>* x, TwoWords<TLanes>* result, nint count)
    {
        for (nint i = 0; i < count; i++)
        {
            result[i] = exp.Assemble(x[i].Head, result[i], halved: false);
        }
    }

    /// <summary>k plus <see cref="BiasedShifter"/>, for an x that is not below <see cref="Lowest"/>.</summary>
    [MethodImpl(AggressiveInlining)]
    private static TLanes ShiftedIndex(TLanes x) =>
        TLanes.FusedMultiplyAdd(
            TLanes.Min(x, TLanes.Broadcast(Highest)),
            TLanes.Broadcast(RowsPerOctave / Ln2),
            TLanes.Broadcast(BiasedShifter)
        );

    /// <summary>2ʰ.</summary>
    [MethodImpl(AggressiveInlining)]
    private static TLanes Scale(TLanes shiftedIndex) =>
        TLanes.ShiftLeft(TLanes.ShiftRight(shiftedIndex, Tables.PowersOfTwo.IndexBits), FractionBits);

    /// <summary>eʳ, not normalised. It is finite unless x is NaN, and of no use where eˣ is out of range.</summary>
    [MethodImpl(AggressiveInlining)]
    private static TwoWords<TLanes> ExpOfRemainder(TwoWords<TLanes> x)
    {
        TLanes isOutside = TLanes.LessThan(TLanes.Broadcast(-Lowest), TLanes.Abs(x.Head));
        TLanes head = TLanes.AndNot(x.Head, isOutside);
        TLanes k =
            TLanes.FusedMultiplyAdd(head, TLanes.Broadcast(RowsPerOctave / Ln2), TLanes.Broadcast(BiasedShifter))
            - TLanes.Broadcast(BiasedShifter);

        // The first FMA is exact. The second loses about 2⁻¹⁰⁶|x|, as rounding x to double-double does.
        TwoWords<TLanes> remainder = new TwoWords<TLanes>(
            TLanes.FusedMultiplyAdd(k, TLanes.Broadcast(-Ln2 / RowsPerOctave), head),
            TLanes.FusedMultiplyAdd(k, TLanes.Broadcast(-Ln2Tail / RowsPerOctave), TLanes.AndNot(x.Tail, isOutside))
        ).Normalize();
        TLanes r = remainder.Head;

        // The terms from r⁵/5! on are below 2⁻⁵⁴, so double will do for them, and r¹⁰/10! is below 2⁻¹¹⁶.
        TLanes square = r * r;
        TLanes fromSeventh = TLanes.MultiplyAdd(
            square,
            TLanes.Broadcast(1.0 / 362880),
            Linear(r, 1.0 / 5040, 1.0 / 40320)
        );
        TLanes fromFifth = TLanes.MultiplyAdd(square, fromSeventh, Linear(r, 1.0 / 120, 1.0 / 720));
        TwoWords<TLanes> sum = HornerStep(1.0 / 24, TailOfOneOver24, r, new TwoWords<TLanes>(fromFifth, default));
        sum = HornerStep(1.0 / 6, TailOfOneOver6, r, sum);
        sum = HornerStep(0.5, r, sum);
        sum = HornerStep(1, r, sum);
        sum = HornerStep(1, r, sum);

        // The remainder's tail t contributes the factor eᵗ ≈ 1 + t.
        return new(sum.Head, TLanes.MultiplyAdd(sum.Head, remainder.Tail, sum.Tail));
    }

    /// <summary>eˣ or half of it, from the head of x and eʳ.</summary>
    [MethodImpl(AggressiveInlining)]
    private TwoWords<TLanes> Assemble(TLanes x, TwoWords<TLanes> expOfRemainder, bool halved)
    {
        TLanes vanishes = TLanes.LessThan(x, TLanes.Broadcast(Lowest));
        TLanes index = ShiftedIndex(TLanes.AndNot(x, vanishes));
        TLanes scale = Scale(index);
        TLanes lastScale = TLanes.AndNot(halved ? scale * TLanes.Broadcast(0.5) : scale, vanishes);

        TwoWords<TLanes> power = LookUp(powers, Rows, index);
        TwoWords<TLanes> value = Product(new TwoWords<TLanes>(power.Head * scale, power.Tail * scale), expOfRemainder)
            .Normalize();
        return ClearTailUnlessFinite(new TwoWords<TLanes>(value.Head * lastScale, value.Tail * lastScale));
    }

    [MethodImpl(AggressiveInlining)]
    private TLanes At(TLanes x, bool halved)
    {
        TLanes vanishes = TLanes.LessThan(x, TLanes.Broadcast(Lowest));
        TLanes kept = TLanes.AndNot(x, vanishes);
        TLanes index = ShiftedIndex(kept);
        TLanes scale = Scale(index);
        TLanes lastScale = TLanes.AndNot(halved ? scale * TLanes.Broadcast(0.5) : scale, vanishes);

        // Only k was limited. So r is NaN if x is, and large and positive if x is, which overflows as it should.
        TLanes k = index - TLanes.Broadcast(BiasedShifter);
        TLanes r = TLanes.MultiplyAdd(
            k,
            TLanes.Broadcast(-Ln2Tail / RowsPerOctave),
            TLanes.FusedMultiplyAdd(k, TLanes.Broadcast(-Ln2 / RowsPerOctave), kept)
        );

        // eʳ − 1, where r⁵/5! is below 2⁻⁵⁴.
        TLanes square = r * r;
        TLanes growth = TLanes.MultiplyAdd(
            square,
            TLanes.MultiplyAdd(square, TLanes.Broadcast(1.0 / 24), Linear(r, 0.5, 1.0 / 6)),
            r
        );
        TLanes power = LookUp(powers, Rows, index).Head * scale;
        return TLanes.MultiplyAdd(power, growth, power) * lastScale;
    }
}

using NativeLsir.Kernels.Precisions;
using NativeLsir.Kernels.Simd;
using static NativeLsir.Curves.Functions.Constants;
using static NativeLsir.Curves.Functions.LaneMath;

namespace NativeLsir.Curves.Functions;

/// <summary>The natural logarithm, by a table and a short Taylor series.</summary>
/// <remarks>
/// Write x = 2ᵉm with √½ ≤ m &lt; √2, and let c be the multiple of 1/256 nearest to 1/m. Then
/// <code>
/// log x = e ln 2 − log c + log(1 + r),   where r = cm − 1 and |r| ≤ 2^−8.5.
/// </code>
/// Since c is so short, one FMA gives r exactly. Near x = 1 the first two terms are zero, so nothing cancels.
/// </remarks>
internal readonly unsafe struct Logarithm<TLanes>() : ILaneFunction<TLanes>
    where TLanes : unmanaged, ILanes<TLanes, double>
{
    private const int Rows = Tables.Logarithms.Rows;
    private const double RootOfHalf = 0.7071067811865476;

    // Adding this rounds to a multiple of 1/256, and leaves the multiple in the lowest bits.
    private const double RowShifter = Shifter / Tables.Logarithms.RowsPerUnit;

    // Arguments below this are multiplied by 2¹⁰⁰ first. That makes subnormal ones normal, and keeps 2²⁻ᵉ finite.
    private const double Tiny = 1e-300;

    private readonly double* logarithms = Tables.Logarithms.Table.First;

    [MethodImpl(AggressiveInlining)]
    public TLanes At(TLanes x)
    {
        TLanes m = Split(x, out TLanes e, out _, out _);
        TLanes index = (TLanes.Broadcast(1) / m) + TLanes.Broadcast(RowShifter);
        TLanes r = TLanes.FusedMultiplyAdd(index - TLanes.Broadcast(RowShifter), m, TLanes.Broadcast(-1));

        // The first term left out, r⁸/8, is below 2⁻⁶²|r|.
        TLanes square = r * r;
        TLanes fromFourth = TLanes.MultiplyAdd(square, Linear(r, -1.0 / 6, 1.0 / 7), Linear(r, -0.25, 0.2));
        TLanes series = TLanes.MultiplyAdd(square, TLanes.MultiplyAdd(square, fromFourth, Linear(r, -0.5, 1.0 / 3)), r);
        TLanes value = TLanes.MultiplyAdd(e, TLanes.Broadcast(Ln2), series - LookUp(logarithms, Rows, index).Head);

        TLanes isOrdinary = IsOrdinary(x);
        return TLanes.All(isOrdinary) ? value : TLanes.Select(isOrdinary, value, SpecialValue(x));
    }

    [MethodImpl(AggressiveInlining)]
    public TwoWords<TLanes> At(TwoWords<TLanes> x)
    {
        TLanes m = Split(x.Head, out TLanes e, out TLanes boost, out TLanes exponentField);
        TLanes index = (TLanes.Broadcast(1) / m) + TLanes.Broadcast(RowShifter);
        TLanes c = index - TLanes.Broadcast(RowShifter);

        // The tail is scaled by 2²⁻ᵉ and c/4, as 2⁻ᵉ may be subnormal. The bits of −0 are an exponent field of 2048.
        TLanes tail = x.Tail * boost * TLanes.SubtractBits(TLanes.Broadcast(-0.0), exponentField);
        TwoWords<TLanes> r = new TwoWords<TLanes>(
            TLanes.FusedMultiplyAdd(c, m, TLanes.Broadcast(-1)),
            tail * (c * TLanes.Broadcast(0.25))
        ).Normalize();

        TwoWords<TLanes> octaves = Product(e, new TwoWords<TLanes>(TLanes.Broadcast(Ln2), TLanes.Broadcast(Ln2Tail)));
        TwoWords<TLanes> value = (octaves + Negate(LookUp(logarithms, Rows, index)) + LogOfOnePlus(r)).Normalize();

        TLanes isOrdinary = IsOrdinary(x.Head);
        return new(TLanes.Select(isOrdinary, value.Head, SpecialValue(x.Head)), value.Tail & isOrdinary);
    }

    /// <summary>Returns m, and gives e, the factor that was applied to x, and the product's power of two.</summary>
    [MethodImpl(AggressiveInlining)]
    private static TLanes Split(TLanes x, out TLanes e, out TLanes boost, out TLanes exponentField)
    {
        TLanes isTiny = TLanes.LessThan(x, TLanes.Broadcast(Tiny));
        boost = TLanes.Select(isTiny, TLanes.Broadcast(TwoTo100), TLanes.Broadcast(1));
        TLanes normal = x * boost;

        // Adding the distance from √½ to 1 carries into the exponent just when the significand is √2 or more.
        TLanes carried = TLanes.AddBits(normal, TLanes.SubtractBits(TLanes.Broadcast(1), TLanes.Broadcast(RootOfHalf)));
        TLanes biased = TLanes.ShiftRight(carried, FractionBits);
        exponentField = TLanes.ShiftLeft(biased, FractionBits);
        e =
            (biased | TLanes.Broadcast(Shifter))
            - TLanes.Select(
                isTiny,
                TLanes.Broadcast(Shifter + ExponentBias + 100),
                TLanes.Broadcast(Shifter + ExponentBias)
            );
        return TLanes.AddBits(TLanes.SubtractBits(normal, exponentField), TLanes.Broadcast(1));
    }

    [MethodImpl(AggressiveInlining)]
    private static TwoWords<TLanes> LogOfOnePlus(TwoWords<TLanes> remainder)
    {
        // Beside r, the terms from r⁷/7 on are below 2⁻⁵³, so double will do for them, and r¹³/13 is below 2⁻¹⁰⁵.
        TLanes r = remainder.Head;
        TLanes square = r * r;
        TLanes fromNinth = TLanes.MultiplyAdd(square, Linear(r, 1.0 / 11, -1.0 / 12), Linear(r, 1.0 / 9, -0.1));
        TLanes fromSeventh = TLanes.MultiplyAdd(square, fromNinth, Linear(r, 1.0 / 7, -0.125));
        TwoWords<TLanes> sum = HornerStep(-1.0 / 6, -TailOfOneOver6, r, new TwoWords<TLanes>(fromSeventh, default));
        sum = HornerStep(0.2, TailOfOneOver5, r, sum);
        sum = HornerStep(-0.25, r, sum);
        sum = HornerStep(1.0 / 3, TailOfOneOver3, r, sum);
        sum = HornerStep(-0.5, r, sum);
        sum = Product(r, HornerStep(1, r, sum));

        // The remainder's tail contributes itself times the derivative, 1/(1 + r).
        return new(sum.Head, sum.Tail + (remainder.Tail / (r + TLanes.Broadcast(1))));
    }

    [MethodImpl(AggressiveInlining)]
    private static TLanes IsOrdinary(TLanes x) =>
        TLanes.LessThan(default, x) & TLanes.LessThan(x, TLanes.Broadcast(double.PositiveInfinity));

    /// <summary>−∞ at zero, NaN below it (a mask that is set is a NaN), and otherwise x.</summary>
    [MethodImpl(AggressiveInlining)]
    private static TLanes SpecialValue(TLanes x) =>
        TLanes.Select(
            TLanes.Equal(x, default),
            TLanes.Broadcast(double.NegativeInfinity),
            x | TLanes.LessThan(x, default)
        );
}

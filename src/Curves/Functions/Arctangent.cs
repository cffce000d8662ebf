using NativeLsir.Kernels.Precisions;
using NativeLsir.Kernels.Simd;
using static NativeLsir.Curves.Functions.Constants;
using static NativeLsir.Curves.Functions.LaneMath;

namespace NativeLsir.Curves.Functions;

/// <summary>The inverse tangent, by a table and a short Taylor series.</summary>
/// <remarks>
/// Let p/q be |x|/1 or 1/|x|, whichever is at most 1, and let c be the multiple of 1/64 nearest to it. Then
/// <code>
/// atan(p/q) = atan c + atan t,   where t = (p − cq)/(q + cp) and |t| ≤ 2⁻⁷,
/// </code>
/// and atan |x| is either this angle or π/2 less it.
/// </remarks>
internal readonly unsafe struct Arctangent<TLanes>() : ILaneFunction<TLanes>
    where TLanes : unmanaged, ILanes<TLanes, double>
{
    private const int Rows = Tables.Arctangents.Rows;

    // Adding this rounds to a multiple of 1/64, and leaves the multiple in the lowest bits.
    private const double RowShifter = Shifter / Tables.Arctangents.RowsPerUnit;

    // From here on, the result is π/2 to the last bit of a double-double.
    private const double Largest = 1e40;

    private readonly double* angles = Tables.Arctangents.Table.First;

    [MethodImpl(AggressiveInlining)]
    public TLanes At(TLanes x)
    {
        TLanes size = AtMost(TLanes.Abs(x), Largest);
        TLanes isSteep = TLanes.LessThan(TLanes.Broadcast(1), size);
        TLanes p = TLanes.Select(isSteep, TLanes.Broadcast(1), size);
        TLanes q = TLanes.Select(isSteep, size, TLanes.Broadcast(1));
        TLanes index = (p / q) + TLanes.Broadcast(RowShifter);
        TLanes c = index - TLanes.Broadcast(RowShifter);
        TLanes t = TLanes.FusedMultiplyAdd(-c, q, p) / TLanes.MultiplyAdd(c, p, q);

        // The first term left out, t⁹/9, is below 2⁻⁵⁹|t|.
        TLanes z = t * t;
        TLanes series = TLanes.MultiplyAdd(
            t * z,
            TLanes.MultiplyAdd(z, Linear(z, 0.2, -1.0 / 7), TLanes.Broadcast(-1.0 / 3)),
            t
        );
        TLanes angle = LookUp(angles, Rows, index).Head + series;
        return TLanes.Select(isSteep, TLanes.Broadcast(Math.PI / 2) - (angle - TLanes.Broadcast(PiTail / 2)), angle)
            ^ SignBit(x);
    }

    [MethodImpl(AggressiveInlining)]
    public TwoWords<TLanes> At(TwoWords<TLanes> x)
    {
        TwoWords<TLanes> size = AtMost(Abs(x), Largest);
        var one = new TwoWords<TLanes>(TLanes.Broadcast(1), default);
        TLanes isSteep = TLanes.LessThan(one.Head, size.Head);
        TwoWords<TLanes> p = Select(isSteep, one, size);
        TwoWords<TLanes> q = Select(isSteep, size, one);
        TLanes index = (p.Head / q.Head) + TLanes.Broadcast(RowShifter);
        TwoWords<TLanes> series = Remainder(p, q, index - TLanes.Broadcast(RowShifter));

        TwoWords<TLanes> angle = LookUp(angles, Rows, index) + series;
        TwoWords<TLanes> complement =
            new TwoWords<TLanes>(TLanes.Broadcast(Math.PI / 2), TLanes.Broadcast(PiTail / 2)) + Negate(angle);
        return ClearTailUnlessFinite(FlipSign(Select(isSteep, complement, angle).Normalize(), SignBit(x.Head)));
    }

    /// <summary>atan t.</summary>
    [MethodImpl(AggressiveOptimization | NoInlining)]
    private static TwoWords<TLanes> Remainder(TwoWords<TLanes> p, TwoWords<TLanes> q, TLanes c)
    {
        TwoWords<TLanes> t = Quotient((p + Product(-c, q)).Normalize(), q + Product(c, p));

        // Beside t, the terms from t⁹/9 on are below 2⁻⁵⁹, so double will do for them, and t¹⁷/17 is below 2⁻¹¹⁶.
        TwoWords<TLanes> z = Product(t, t);
        TLanes small = TLanes.MultiplyAdd(
            z.Head * z.Head,
            Linear(z.Head, 1.0 / 13, -1.0 / 15),
            Linear(z.Head, 1.0 / 9, -1.0 / 11)
        );
        TwoWords<TLanes> sum = HornerStep(-1.0 / 7, -TailOfOneOver7, z, new TwoWords<TLanes>(small, default));
        sum = HornerStep(0.2, TailOfOneOver5, z, sum);
        sum = HornerStep(-1.0 / 3, -TailOfOneOver3, z, sum);
        return Product(t, HornerStep(1, 0, z, sum));
    }
}

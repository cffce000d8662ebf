using NativeLsir.Kernels.Precisions;
using NativeLsir.Kernels.Simd;
using static NativeLsir.Curves.Functions.LaneMath;

namespace NativeLsir.Curves.Functions;

/// <summary>sinh, cosh or tanh. With E = e^|x|/2, cosh x = E + 1/(4E) and sinh |x| = E − 1/(4E).</summary>
internal readonly unsafe struct Hyperbolic<TLanes>(ElementaryFunction function) : ILaneFunction<TLanes>
    where TLanes : unmanaged, ILanes<TLanes, double>
{
    // Below this, E − 1/(4E) would cancel, and the Taylor series of sinh is used.
    private const double SeriesLimit = 1;

    // The first term that double leaves out is 1/19!, which is below 2⁻⁵⁶.
    private const int TermsInDouble = 9;

    // From here on, e^−2|x| is below 2⁻¹¹⁵: sinh |x| and cosh x are both E, and tanh |x| is 1.
    private const double Large = 40;

    private readonly Exponential<TLanes> exp = new();
    private readonly double* coefficients = Tables.SinhSeries.Table.First;

    [MethodImpl(AggressiveInlining)]
    public TLanes At(TLanes x)
    {
        TLanes size = function == ElementaryFunction.Tanh ? AtMost(TLanes.Abs(x), Large) : TLanes.Abs(x);
        TLanes rising = exp.HalfAt(size);
        TLanes falling = TLanes.Broadcast(0.25) / rising;
        TLanes cosh = rising + falling;
        if (function == ElementaryFunction.Cosh)
        {
            return cosh;
        }

        TLanes z = size * size;
        TLanes series = TLanes.MultiplyAdd(size * z, Series(coefficients + 2, TermsInDouble - 1, z), size);
        TLanes sinh = TLanes.Select(TLanes.LessThan(size, TLanes.Broadcast(SeriesLimit)), series, rising - falling);
        return (function == ElementaryFunction.Sinh ? sinh : sinh / cosh) ^ SignBit(x);
    }

    [MethodImpl(AggressiveInlining)]
    public TwoWords<TLanes> At(TwoWords<TLanes> x)
    {
        TwoWords<TLanes> size = function == ElementaryFunction.Tanh ? AtMost(Abs(x), Large) : Abs(x);
        TwoWords<TLanes> rising = HalfExp(size);
        TwoWords<TLanes> falling = Quotient(new TwoWords<TLanes>(TLanes.Broadcast(0.25), default), rising);

        // Taking E alone also keeps an infinite E out of the arithmetic on tails.
        TLanes isModerate = TLanes.LessThan(size.Head, TLanes.Broadcast(Large));
        TwoWords<TLanes> cosh = Select(isModerate, (rising + falling).Normalize(), rising);
        if (function == ElementaryFunction.Cosh)
        {
            return cosh;
        }

        TwoWords<TLanes> sinh = Select(isModerate, (rising + Negate(falling)).Normalize(), rising);
        sinh = Select(TLanes.LessThan(size.Head, TLanes.Broadcast(SeriesLimit)), SinhBySeries(size), sinh);
        TwoWords<TLanes> value = function == ElementaryFunction.Sinh ? sinh : Quotient(sinh, cosh);
        return ClearTailUnlessFinite(FlipSign(value, SignBit(x.Head)));
    }

    [MethodImpl(AggressiveOptimization | NoInlining)]
    private TwoWords<TLanes> HalfExp(TwoWords<TLanes> x) => exp.HalfAt(x);

    [MethodImpl(AggressiveOptimization | NoInlining)]
    private TwoWords<TLanes> SinhBySeries(TwoWords<TLanes> x) =>
        Product(x, Series(coefficients, Tables.SinhSeries.Terms, Product(x, x))).Normalize();
}

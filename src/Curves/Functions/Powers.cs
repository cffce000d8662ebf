using NativeLsir.Kernels.Precisions;
using NativeLsir.Kernels.Simd;
using static NativeLsir.Curves.Functions.LaneMath;

namespace NativeLsir.Curves.Functions;

/// <summary>aᵇ = ±exp(b log |a|), with the special values of C's pow. Its stages work in place.</summary>
internal static unsafe class Powers<TLanes>
    where TLanes : unmanaged, ILanes<TLanes, double>
{
    [MethodImpl(AggressiveOptimization | NoInlining)]
    public static void Apply(TLanes* a, nint aStep, TLanes* b, nint bStep, TLanes* result, nint count)
    {
        nint radixCount = aStep == 0 ? 1 : count;
        TLanes isPositive = TLanes.Equal(default, default);
        for (nint i = 0; i < radixCount; i++)
        {
            isPositive &= TLanes.LessThan(default, a[i]);
            result[i] = TLanes.Abs(a[i]);
        }

        bool allPositive = TLanes.All(isPositive);
        LaneLoops<TLanes>.Apply(ElementaryFunction.Log, result, result, radixCount);

        // Backwards, so that a shared logarithm is overwritten last.
        for (nint i = count - 1; i >= 0; i--)
        {
            TLanes log = result[i * aStep];
            result[i] = TLanes.AndNot(b[i * bStep] * log, HasZeroFactor(b[i * bStep], log));
        }

        LaneLoops<TLanes>.Apply(ElementaryFunction.Exp, result, result, count);
        for (nint i = 0; i < count && !allPositive; i++)
        {
            result[i] |= SignOrNaN(a[i * aStep], new TwoWords<TLanes>(b[i * bStep], default));
        }
    }

    [MethodImpl(AggressiveOptimization | NoInlining)]
    public static void Apply(
        TwoWords<TLanes>* a,
        nint aStep,
        TwoWords<TLanes>* b,
        nint bStep,
        TwoWords<TLanes>* result,
        nint count
    )
    {
        nint radixCount = aStep == 0 ? 1 : count;
        TLanes isPositive = TLanes.Equal(default, default);
        for (nint i = 0; i < radixCount; i++)
        {
            isPositive &= TLanes.LessThan(default, a[i].Head);
            result[i] = Abs(a[i]);
        }

        bool allPositive = TLanes.All(isPositive);
        LaneLoops<TLanes>.Apply(ElementaryFunction.Log, result, result, radixCount);

        // The product is not normalised, which would turn an infinite head into NaN. The exponential does not mind.
        for (nint i = count - 1; i >= 0; i--)
        {
            TwoWords<TLanes> log = result[i * aStep];
            result[i] = Select(HasZeroFactor(b[i * bStep].Head, log.Head), default, Product(b[i * bStep], log));
        }

        LaneLoops<TLanes>.Apply(ElementaryFunction.Exp, result, result, count);
        for (nint i = 0; i < count && !allPositive; i++)
        {
            TLanes bits = SignOrNaN(a[i * aStep].Head, ClearTailUnlessFinite(b[i * bStep]));
            result[i] = ClearTailUnlessFinite(new TwoWords<TLanes>(result[i].Head | bits, result[i].Tail ^ bits));
        }
    }

    /// <summary>a⁰ and 1ᵇ are 1, even if the other operand is infinite or NaN.</summary>
    [MethodImpl(AggressiveInlining)]
    private static TLanes HasZeroFactor(TLanes b, TLanes log) => TLanes.Equal(b, default) | TLanes.Equal(log, default);

    /// <summary>
    /// The bits to set in |a|ᵇ: the sign bit of a if b is odd, and all of them, which is a NaN, if a is negative and
    /// finite and b is not whole.
    /// </summary>
    [MethodImpl(AggressiveInlining)]
    private static TLanes SignOrNaN(TLanes a, TwoWords<TLanes> b)
    {
        // A whole double-double has two whole words, and is odd if just one of them is.
        TLanes isWhole = IsWhole(b.Head) & IsWhole(b.Tail);
        TLanes isOdd = isWhole & (IsWhole(b.Head * TLanes.Broadcast(0.5)) ^ IsWhole(b.Tail * TLanes.Broadcast(0.5)));
        TLanes isNegative = TLanes.LessThan(a, default) & TLanes.LessThan(TLanes.Broadcast(double.NegativeInfinity), a);
        return (SignBit(a) & isOdd) | TLanes.AndNot(isNegative, isWhole);
    }

    [MethodImpl(AggressiveInlining)]
    private static TLanes IsWhole(TLanes x) => TLanes.Equal(TLanes.Round(x), x);
}

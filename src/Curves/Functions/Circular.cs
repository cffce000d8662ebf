using NativeLsir.Kernels.Simd;
using static NativeLsir.Curves.Functions.Constants;
using static NativeLsir.Curves.Functions.LaneMath;

namespace NativeLsir.Curves.Functions;

/// <summary>The sine, cosine or tangent in double: Taylor series, after the angle is reduced to ±π/4.</summary>
internal static unsafe class Circular<TLanes>
    where TLanes : unmanaged, ILanes<TLanes, double>
{
    // Up to 2⁴⁰, three words of π leave an error below 2⁻¹²⁰ in the reduced angle. Beyond, the runtime takes over.
    private const double Largest = 1L << 40;

    [MethodImpl(AggressiveOptimization | NoInlining)]
    public static void Apply(ElementaryFunction function, TLanes* x, TLanes* result, nint count)
    {
        // The cosine is even, and is the sine a quarter of a turn later.
        TLanes oddSign = TLanes.Broadcast(function == ElementaryFunction.Cos ? 0.0 : -0.0);
        TLanes shifter = TLanes.Broadcast(function == ElementaryFunction.Cos ? Shifter + 1 : Shifter);
        TLanes isOrdinary = TLanes.Equal(default, default);
        for (nint i = 0; i < count; i++)
        {
            TLanes angle = TLanes.Abs(x[i]);
            isOrdinary &= TLanes.LessThan(angle, TLanes.Broadcast(Largest));

            // The angle is r + kπ/2. The lowest bits of the quadrant count quarter turns.
            TLanes k =
                TLanes.FusedMultiplyAdd(angle, TLanes.Broadcast(2 / Math.PI), TLanes.Broadcast(Shifter))
                - TLanes.Broadcast(Shifter);
            TLanes quadrant = k + shifter;
            TLanes r = TLanes.FusedMultiplyAdd(k, TLanes.Broadcast(-Math.PI / 2), angle);
            r = TLanes.FusedMultiplyAdd(k, TLanes.Broadcast(-PiTail / 2), r);
            r = TLanes.FusedMultiplyAdd(k, TLanes.Broadcast(-PiThirdWord / 2), r);
            TLanes sine = Sine(r);
            TLanes cosine = Cosine(r);

            // Bit 0 of the quadrant exchanges the two and negates the tangent, and bit 1 negates the sine.
            TLanes isOdd = TLanes.SubtractBits(default, quadrant & TLanes.Broadcast(double.Epsilon));
            TLanes value = TLanes.Select(isOdd, cosine, sine);
            if (function == ElementaryFunction.Tan)
            {
                value = (value / TLanes.Select(isOdd, sine, cosine)) ^ SignBit(isOdd);
            }
            else
            {
                value ^= SignBit(TLanes.ShiftLeft(quadrant, 62));
            }

            result[i] = value ^ (x[i] & oddSign);
        }

        if (!TLanes.All(isOrdinary))
        {
            ReplaceHugeAngles(function, (double*)x, (double*)result, count * TLanes.Count);
        }
    }

    /// <summary>sin r for |r| ≤ π/4, where r¹⁹/19! is below 2⁻⁶³.</summary>
    [MethodImpl(AggressiveInlining)]
    private static TLanes Sine(TLanes r)
    {
        TLanes z = r * r;
        TLanes square = z * z;
        TLanes sum = Linear(z, -1.0 / 1307674368000, 1.0 / 355687428096000);
        sum = TLanes.MultiplyAdd(square, sum, Linear(z, -1.0 / 39916800, 1.0 / 6227020800));
        sum = TLanes.MultiplyAdd(square, sum, Linear(z, -1.0 / 5040, 1.0 / 362880));
        sum = TLanes.MultiplyAdd(square, sum, Linear(z, -1.0 / 6, 1.0 / 120));
        return TLanes.MultiplyAdd(r * z, sum, r);
    }

    /// <summary>cos r for |r| ≤ π/4, where r¹⁸/18! is below 2⁻⁵⁸.</summary>
    [MethodImpl(AggressiveInlining)]
    private static TLanes Cosine(TLanes r)
    {
        TLanes z = r * r;
        TLanes square = z * z;
        TLanes sum = Linear(z, -1.0 / 87178291200, 1.0 / 20922789888000);
        sum = TLanes.MultiplyAdd(square, sum, Linear(z, -1.0 / 3628800, 1.0 / 479001600));
        sum = TLanes.MultiplyAdd(square, sum, Linear(z, -1.0 / 720, 1.0 / 40320));
        sum = TLanes.MultiplyAdd(square, sum, Linear(z, -0.5, 1.0 / 24));
        return TLanes.MultiplyAdd(z, sum, TLanes.Broadcast(1));
    }

    [MethodImpl(NoInlining)]
    private static void ReplaceHugeAngles(ElementaryFunction function, double* x, double* result, nint length)
    {
        for (nint i = 0; i < length; i++)
        {
            if (Math.Abs(x[i]) >= Largest)
            {
                result[i] = function switch
                {
                    ElementaryFunction.Sin => Math.Sin(x[i]),
                    ElementaryFunction.Cos => Math.Cos(x[i]),
                    _ => Math.Tan(x[i]),
                };
            }
        }
    }
}

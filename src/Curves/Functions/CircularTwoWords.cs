using NativeLsir.Emulation;
using NativeLsir.Kernels.Precisions;
using NativeLsir.Kernels.Simd;
using static NativeLsir.Curves.Functions.Constants;
using static NativeLsir.Curves.Functions.LaneMath;

namespace NativeLsir.Curves.Functions;

/// <summary>The sine, cosine or tangent in double-double, by a table and short Taylor series.</summary>
/// <remarks>
/// Write |x| = a + r, where a is the nearest multiple of π/256, so that |r| ≤ 2^−7.3. Then
/// <code>
/// sin(a + r) = sin a cos r + cos a sin r,
/// </code>
/// and the cosine is the same with a a quarter of a turn later. Reducing x costs an absolute error of about 2⁻¹⁰⁶|x|,
/// as rounding it to double-double does. From 2¹⁰⁰ on, that rounding leaves next to nothing of the angle, and the
/// result is NaN.
/// </remarks>
internal static unsafe class CircularTwoWords<TLanes>
    where TLanes : unmanaged, ILanes<TLanes, double>
{
    private const int Rows = Tables.Sines.Rows;
    private const int HalfTurn = Rows / 2;
    private const int QuarterTurn = Rows / 4;

    // From 2³⁰ on, whole turns are removed first: one product in double picks the nearest row only for smaller angles.
    private const double Large = 1 << 30;

    public static void Apply(ElementaryFunction function, TwoWords<TLanes>* x, TwoWords<TLanes>* result, nint count)
    {
        if (!TakeMagnitudes(x, result, count))
        {
            RemoveWholeTurns(result, count);
        }

        if (function == ElementaryFunction.Tan)
        {
            Tangents(x, result, count);
        }
        else
        {
            Sines(Tables.Sines.Table.First, function == ElementaryFunction.Cos, x, result, count);
        }
    }

    /// <summary>Writes |x|, and returns whether all are below <see cref="Large"/>.</summary>
    [MethodImpl(AggressiveOptimization | NoInlining)]
    private static bool TakeMagnitudes(TwoWords<TLanes>* x, TwoWords<TLanes>* angles, nint count)
    {
        TLanes isSmall = TLanes.Equal(default, default);
        for (nint i = 0; i < count; i++)
        {
            TwoWords<TLanes> angle = Abs(x[i]);
            isSmall &= TLanes.LessThan(angle.Head, TLanes.Broadcast(Large));
            angles[i] = angle;
        }

        return TLanes.All(isSmall);
    }

    [MethodImpl(NoInlining)]
    private static void RemoveWholeTurns(TwoWords<TLanes>* angles, nint count)
    {
        var heads = (double*)angles;
        for (nint i = 0; i < count; i++, heads += 2 * TLanes.Count)
        {
            double* tails = heads + TLanes.Count;
            for (int lane = 0; lane < TLanes.Count; lane++)
            {
                (heads[lane], tails[lane]) = WithoutWholeTurns(new(heads[lane], tails[lane]));
            }
        }
    }

    private static DoubleDouble WithoutWholeTurns(DoubleDouble angle)
    {
        if (angle.Head >= TwoTo100)
        {
            return double.NaN;
        }

        // The count of turns is a double, so each round shrinks the angle by some 50 bits.
        while (Math.Abs(angle.Head) >= Large)
        {
            double turns = Math.Round(angle.Head / Math.Tau);
            angle -= DoubleDouble.TwoProduct(turns, Math.Tau);
            angle -= DoubleDouble.TwoProduct(turns, 2 * PiTail);
            angle -= turns * (2 * PiThirdWord);
        }

        return angle;
    }

    /// <summary>Replaces angles, which stand for |x|, by the sines or cosines of x.</summary>
    [MethodImpl(AggressiveOptimization | NoInlining)]
    private static void Sines(double* table, bool isCosine, TwoWords<TLanes>* x, TwoWords<TLanes>* angles, nint count)
    {
        TLanes oddSign = TLanes.Broadcast(isCosine ? 0.0 : -0.0);
        TLanes shifter = TLanes.Broadcast(isCosine ? Shifter + QuarterTurn : Shifter);
        for (nint i = 0; i < count; i++)
        {
            TwoWords<TLanes> r = Reduce(angles[i], out TLanes k);
            TwoWords<TLanes> z = Product(r, r);
            TLanes row = k + shifter;
            TwoWords<TLanes> first = Product(LookUp(table, Rows, row), Cosine(z));
            TwoWords<TLanes> second = Product(
                LookUp(table, Rows, row + TLanes.Broadcast(QuarterTurn)),
                Product(r, SineOverAngle(z))
            );
            TwoWords<TLanes> value = (first + second).Normalize();
            angles[i] = ClearTailUnlessFinite(FlipSign(value, x[i].Head & oddSign));
        }
    }

    /// <summary>Replaces angles, which stand for |x|, by the tangents of x.</summary>
    [MethodImpl(AggressiveOptimization | NoInlining)]
    private static void Tangents(TwoWords<TLanes>* x, TwoWords<TLanes>* angles, nint count)
    {
        double* table = Tables.Sines.Table.First;
        for (nint i = 0; i < count; i++)
        {
            TwoWords<TLanes> cosine = angles[i];
            Sines(table, isCosine: true, x + i, &cosine, 1);
            Sines(table, isCosine: false, x + i, angles + i, 1);

            // Dividing magnitudes keeps the sign of a zero.
            TLanes sign = SignBit(angles[i].Head ^ cosine.Head);
            angles[i] = ClearTailUnlessFinite(FlipSign(Quotient(Abs(angles[i]), Abs(cosine)), sign));
        }
    }

    /// <summary>Returns r, and gives the k for which a = kπ/256.</summary>
    [MethodImpl(AggressiveInlining)]
    private static TwoWords<TLanes> Reduce(TwoWords<TLanes> angle, out TLanes k)
    {
        k =
            TLanes.FusedMultiplyAdd(angle.Head, TLanes.Broadcast(HalfTurn / Math.PI), TLanes.Broadcast(Shifter))
            - TLanes.Broadcast(Shifter);

        // The head is exact. The third word of π keeps the cosine of π/2 in double-double from being zero.
        TLanes head = TLanes.FusedMultiplyAdd(k, TLanes.Broadcast(-Math.PI / HalfTurn), angle.Head);
        TLanes tail = TLanes.FusedMultiplyAdd(k, TLanes.Broadcast(-PiTail / HalfTurn), angle.Tail);
        return new TwoWords<TLanes>(
            head,
            TLanes.MultiplyAdd(k, TLanes.Broadcast(-PiThirdWord / HalfTurn), tail)
        ).Normalize();
    }

    /// <summary>(sin r)/r for z = r². The terms from z³/7! on are below 2⁻⁵⁶, and z⁶/13! is below 2⁻¹²⁰.</summary>
    [MethodImpl(AggressiveInlining)]
    private static TwoWords<TLanes> SineOverAngle(TwoWords<TLanes> z)
    {
        TLanes small = TLanes.MultiplyAdd(
            z.Head,
            Linear(z.Head, 1.0 / 362880, -1.0 / 39916800),
            TLanes.Broadcast(-1.0 / 5040)
        );
        TwoWords<TLanes> sum = HornerStep(1.0 / 120, TailOfOneOver120, z, new TwoWords<TLanes>(small, default));
        sum = HornerStep(-1.0 / 6, -TailOfOneOver6, z, sum);
        return HornerStep(1, 0, z, sum);
    }

    /// <summary>cos r for z = r². The terms from z³/6! on are below 2⁻⁵³, and z⁶/12! is below 2⁻¹¹⁶.</summary>
    [MethodImpl(AggressiveInlining)]
    private static TwoWords<TLanes> Cosine(TwoWords<TLanes> z)
    {
        TLanes small = TLanes.MultiplyAdd(
            z.Head,
            Linear(z.Head, 1.0 / 40320, -1.0 / 3628800),
            TLanes.Broadcast(-1.0 / 720)
        );
        TwoWords<TLanes> sum = HornerStep(1.0 / 24, TailOfOneOver24, z, new TwoWords<TLanes>(small, default));
        sum = HornerStep(-0.5, 0, z, sum);
        return HornerStep(1, 0, z, sum);
    }
}

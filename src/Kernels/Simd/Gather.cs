using System.Runtime.Intrinsics;
using System.Runtime.Intrinsics.X86;

namespace NativeLsir.Kernels.Simd;

/// <summary>Fills two registers from a table of pairs, with an offset for each lane. No bounds are checked.</summary>
/// <remarks>
/// It uses ordinary loads. They run on every processor, and one of them fetches both doubles of a pair, for which
/// x86's gather instruction would have to run twice.
/// </remarks>
internal static unsafe class Gather
{
    /// <summary>Returns the values at the offsets, and gives those that follow them as the seconds.</summary>
    [MethodImpl(AggressiveInlining)]
    public static Vector128<double> Pairs(double* table, Vector128<long> offsets, out Vector128<double> seconds)
    {
        double* lane0 = table + offsets.ToScalar();
        double* lane1 = table + offsets.GetElement(1);
        seconds = Vector128.Create(lane0[1], lane1[1]);
        return Vector128.Create(lane0[0], lane1[0]);
    }

    [MethodImpl(AggressiveInlining)]
    public static Vector256<double> Pairs(double* table, Vector256<long> offsets, out Vector256<double> seconds)
    {
        Vector128<long> lower = offsets.GetLower();
        Vector128<long> upper = offsets.GetUpper();
        if (!Avx.IsSupported)
        {
            Vector128<double> lowerFirsts = Pairs(table, lower, out Vector128<double> lowerSeconds);
            Vector128<double> upperFirsts = Pairs(table, upper, out Vector128<double> upperSeconds);
            seconds = Vector256.Create(lowerSeconds, upperSeconds);
            return Vector256.Create(lowerFirsts, upperFirsts);
        }

        // Unpacking works within each half of a register, so the pairs of lanes 0 and 2 go together, as do 1 and 3.
        Vector256<double> even = Vector256.Create(
            Vector128.Load(table + lower.ToScalar()),
            Vector128.Load(table + upper.ToScalar())
        );
        Vector256<double> odd = Vector256.Create(
            Vector128.Load(table + lower.GetElement(1)),
            Vector128.Load(table + upper.GetElement(1))
        );
        seconds = Avx.UnpackHigh(even, odd);
        return Avx.UnpackLow(even, odd);
    }

    [MethodImpl(AggressiveInlining)]
    public static Vector512<double> Pairs(double* table, Vector512<long> offsets, out Vector512<double> seconds)
    {
        Vector256<double> lower = Pairs(table, offsets.GetLower(), out Vector256<double> lowerSeconds);
        Vector256<double> upper = Pairs(table, offsets.GetUpper(), out Vector256<double> upperSeconds);
        seconds = Vector512.Create(lowerSeconds, upperSeconds);
        return Vector512.Create(lower, upper);
    }
}

using System.Runtime.Intrinsics;
using System.Runtime.Intrinsics.X86;

namespace NativeLsir.Kernels.Simd;

/// <summary>Fills a register of doubles from a table, with an offset for each lane. No bounds are checked.</summary>
/// <remarks>
/// It uses ordinary loads. They run on every processor, and one of them fetches both doubles of a pair, for which
/// x86's gather instruction would have to run twice.
/// </remarks>
internal static unsafe class Gather
{
    [MethodImpl(AggressiveInlining)]
    public static Vector128<double> Values(double* table, Vector128<long> offsets) =>
        Vector128.Create(table[offsets.ToScalar()], table[offsets.GetElement(1)]);

    [MethodImpl(AggressiveInlining)]
    public static Vector256<double> Values(double* table, Vector256<long> offsets) =>
        Vector256.Create(Values(table, offsets.GetLower()), Values(table, offsets.GetUpper()));

    [MethodImpl(AggressiveInlining)]
    public static Vector512<double> Values(double* table, Vector512<long> offsets) =>
        Vector512.Create(Values(table, offsets.GetLower()), Values(table, offsets.GetUpper()));

    /// <summary>Returns the values at the offsets, and gives those that follow them as the seconds.</summary>
    [MethodImpl(AggressiveInlining)]
    public static Vector128<double> Pairs(double* table, Vector128<long> offsets, out Vector128<double> seconds)
    {
        seconds = Values(table + 1, offsets);
        return Values(table, offsets);
    }

    [MethodImpl(AggressiveInlining)]
    public static Vector256<double> Pairs(double* table, Vector256<long> offsets, out Vector256<double> seconds)
    {
        if (!Avx.IsSupported)
        {
            seconds = Values(table + 1, offsets);
            return Values(table, offsets);
        }

        // Unpacking works within each half of a register, so the pairs of lanes 0 and 2 go together, as do 1 and 3.
        Vector128<long> lower = offsets.GetLower();
        Vector128<long> upper = offsets.GetUpper();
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

using NativeLsir.Emulation;
using Lanes = NativeLsir.Kernels.Simd.Lanes256<double>;
using Sum = NativeLsir.Kernels.Precisions.TwoWords<NativeLsir.Kernels.Simd.Lanes256<double>>;

namespace NativeLsir.Kernels.Vectors;

/// <summary>The inner product of two vectors of doubles, summed in double-double.</summary>
internal static class PreciseDot
{
    /// <summary>Σ xᵢyᵢ in double-double, over the length of x.</summary>
    [MethodImpl(AggressiveOptimization | NoInlining)]
    public static unsafe DoubleDouble Of(ReadOnlySpan<double> x, ReadOnlySpan<double> y)
    {
        Sum sum = default;
        fixed (double* left = x)
        fixed (double* right = y)
        {
            for (int i = 0; i < x.Length; i += Lanes.Count)
            {
                int rest = x.Length - i;
                if (rest >= Lanes.Count)
                {
                    sum = Sum.MultiplyAdd(Lanes.Load(left + i), Sum.Of(Lanes.Load(right + i)), sum);
                }
                else
                {
                    sum = Sum.MultiplyAdd(
                        Lanes.LoadFirst(left + i, rest),
                        Sum.Of(Lanes.LoadFirst(right + i, rest)),
                        sum
                    );
                }
            }
        }

        // Add up the four lanes.
        sum += sum.Swap(2);
        double* words = stackalloc double[2];
        (sum + sum.Swap(1)).StoreFirst(new(words, 1), 0);
        return (DoubleDouble)words[0] + words[1];
    }
}

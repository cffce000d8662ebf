using NativeLsir.Interop;
using NativeLsir.Kernels.Precisions;
using NativeLsir.Kernels.Simd;

namespace NativeLsir.Solvers.Batches;

/// <summary>
/// Hands out the arrays of registers in which one thread solves its groups of problems, and frees them all together.
/// In such an array, lane k of every register belongs to problem k of the group.
/// </summary>
internal sealed unsafe class LaneScratch : IDisposable
{
    private readonly List<NativeBuffer<byte>> buffers = [];

    /// <summary>The size of all the arrays so far.</summary>
    public long Bytes { get; private set; }

    /// <summary>An array of zeros.</summary>
    public TValue* Allocate<TValue>(int length)
        where TValue : unmanaged
    {
        var buffer = new NativeBuffer<byte>((long)length * sizeof(TValue));
        buffers.Add(buffer);
        Bytes += (long)length * sizeof(TValue);
        buffer.Clear();
        return (TValue*)buffer.First;
    }

    /// <summary>One problem's value in one register of an array.</summary>
    [MethodImpl(AggressiveInlining)]
    public static ref double At<TLanes>(TLanes* registers, int index, int lane)
        where TLanes : unmanaged, ILanes<TLanes, double> => ref ((double*)(registers + index))[lane];

    /// <summary>The high word of one problem's value in an array of double-double registers.</summary>
    [MethodImpl(AggressiveInlining)]
    public static double HeadAt<TLanes>(TwoWords<TLanes>* registers, int index, int lane)
        where TLanes : unmanaged, ILanes<TLanes, double> => ((double*)(registers + index))[lane];

    [MethodImpl(AggressiveInlining)]
    public static TLanes Abs<TLanes>(TLanes lanes)
        where TLanes : unmanaged, ILanes<TLanes, double> => TLanes.Max(lanes, -lanes);

    /// <summary>The inner product of two arrays in each lane. Two sums halve the wait for each addition.</summary>
    [MethodImpl(AggressiveInlining)]
    public static TLanes Dot<TLanes>(TLanes* x, TLanes* y, nint length)
        where TLanes : unmanaged, ILanes<TLanes, double>
    {
        TLanes even = default;
        TLanes odd = default;
        nint k = 0;
        for (; k + 1 < length; k += 2)
        {
            TLanes.AddProduct(ref even, x[k], y[k]);
            TLanes.AddProduct(ref odd, x[k + 1], y[k + 1]);
        }

        if (k < length)
        {
            TLanes.AddProduct(ref odd, x[k], y[k]);
        }

        return even + odd;
    }

    public void Dispose() => buffers.ForEach(buffer => buffer.Dispose());
}

using NativeLsir.Kernels.Precisions;
using NativeLsir.Kernels.Simd;
using static NativeLsir.Curves.Functions.LaneMath;

namespace NativeLsir.Curves.Functions;

/// <summary>|x|.</summary>
internal readonly struct AbsoluteValue<TLanes> : ILaneFunction<TLanes>
    where TLanes : unmanaged, ILanes<TLanes, double>
{
    [MethodImpl(AggressiveInlining)]
    public TLanes At(TLanes x) => TLanes.Abs(x);

    [MethodImpl(AggressiveInlining)]
    public TwoWords<TLanes> At(TwoWords<TLanes> x) => ClearTailUnlessFinite(Abs(x));
}

/// <summary>The derivative of |x|: −1 or 1. Zero and NaN stay as they are.</summary>
internal readonly struct Signum<TLanes> : ILaneFunction<TLanes>
    where TLanes : unmanaged, ILanes<TLanes, double>
{
    [MethodImpl(AggressiveInlining)]
    public TLanes At(TLanes x) =>
        TLanes.Select(TLanes.LessThan(default, TLanes.Abs(x)), TLanes.Broadcast(1) | SignBit(x), x);

    [MethodImpl(AggressiveInlining)]
    public TwoWords<TLanes> At(TwoWords<TLanes> x) => new(At(x.Head), default);
}

/// <summary>The second derivative of |x|: infinity at zero, and 0 elsewhere. NaN stays NaN.</summary>
internal readonly struct Impulse<TLanes> : ILaneFunction<TLanes>
    where TLanes : unmanaged, ILanes<TLanes, double>
{
    [MethodImpl(AggressiveInlining)]
    public TLanes At(TLanes x) =>
        TLanes.Select(
            TLanes.Equal(x, default),
            TLanes.Broadcast(double.PositiveInfinity),
            TLanes.AndNot(x, TLanes.LessThan(default, TLanes.Abs(x)))
        );

    [MethodImpl(AggressiveInlining)]
    public TwoWords<TLanes> At(TwoWords<TLanes> x) => new(At(x.Head), default);
}

using NativeLsir.Kernels.Precisions;
using NativeLsir.Kernels.Simd;
using static NativeLsir.Curves.Functions.Constants;
using static NativeLsir.Curves.Functions.LaneMath;

namespace NativeLsir.Curves.Functions;

/// <summary>√x. In double-double it is one Newton step, r + (x − r²)/(2r), from the root r in double.</summary>
internal readonly struct SquareRoot<TLanes> : ILaneFunction<TLanes>
    where TLanes : unmanaged, ILanes<TLanes, double>
{
    // Below this, x − r² could underflow, so x is multiplied by 2²⁰⁰ first.
    private const double Tiny = 1e-270;

    [MethodImpl(AggressiveInlining)]
    public TLanes At(TLanes x) => TLanes.Sqrt(x);

    [MethodImpl(AggressiveInlining)]
    public TwoWords<TLanes> At(TwoWords<TLanes> x)
    {
        TLanes isTiny = TLanes.LessThan(x.Head, TLanes.Broadcast(Tiny));
        TLanes boost = TLanes.Select(isTiny, TLanes.Broadcast(TwoTo100 * TwoTo100), TLanes.Broadcast(1));
        TLanes head = x.Head * boost;
        TLanes root = TLanes.Sqrt(head);
        TLanes correction = ((x.Tail * boost) - TLanes.FusedMultiplySubtract(root, root, head)) / (root + root);

        // Zero, infinity and NaN need no correction, and would get NaN.
        TLanes isOrdinary =
            TLanes.LessThan(default, root) & TLanes.LessThan(root, TLanes.Broadcast(double.PositiveInfinity));
        TwoWords<TLanes> value = Select(
            isOrdinary,
            new TwoWords<TLanes>(root, correction).Normalize(),
            new TwoWords<TLanes>(root, default)
        );
        TLanes scale = TLanes.Select(isTiny, TLanes.Broadcast(1 / TwoTo100), TLanes.Broadcast(1));
        return new(value.Head * scale, value.Tail * scale);
    }
}

using NativeLsir.Kernels.Precisions;
using NativeLsir.Kernels.Simd;

namespace NativeLsir.Curves.Functions;

/// <summary>
/// A function of one register, in both precisions. Each is a struct, so that a loop over registers is compiled for it
/// alone. An instance holds the addresses of its tables, which keeps the check that they exist out of that loop.
/// </summary>
internal interface ILaneFunction<TLanes>
    where TLanes : unmanaged, ILanes<TLanes, double>
{
    TLanes At(TLanes x);

    TwoWords<TLanes> At(TwoWords<TLanes> x);
}

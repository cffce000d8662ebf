using NativeLsir.Kernels.Simd;

namespace NativeLsir.Solvers.Batches;

/// <summary>Work on groups of problems, with one in each lane, that is written once for every register width.</summary>
internal interface ILaneJob
{
    void Run<TLanes>()
        where TLanes : unmanaged, ILanes<TLanes, double>;
}

internal static class LaneJobs
{
    /// <summary>
    /// Runs a job at the register width that matrix products use. That may differ from <paramref name="width"/>, the
    /// width of the solve's other kernels.
    /// </summary>
    public static void RunAtWidth(this ILaneJob job, VectorWidth width)
    {
        switch (Hardware.ForMatrixProducts(width))
        {
            case VectorWidth.Bits512:
                job.Run<Lanes512<double>>();
                break;
            case VectorWidth.Bits256:
                job.Run<Lanes256<double>>();
                break;
            default:
                job.Run<Lanes128<double>>();
                break;
        }
    }
}

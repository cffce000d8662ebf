namespace NativeLsir.Tests;

internal static class Allocations
{
    /// <summary>The peak of native memory, plus all managed memory that this thread allocated.</summary>
    public static (TResult Result, long Bytes) Of<TResult>(Func<TResult> work)
    {
        NativeHeap.TakePeakBytes();
        long before = GC.GetAllocatedBytesForCurrentThread() + NativeHeap.OutstandingBytes;
        TResult result = work();
        return (result, GC.GetAllocatedBytesForCurrentThread() + NativeHeap.TakePeakBytes() - before);
    }

    /// <summary>The fewest managed bytes that this thread allocated in any of five inner solves, each of so many iterations.</summary>
    public static long OfWarmSolve(NormalEquations system, IInnerSolver solver, double[] z, int iterations)
    {
        long fewest = long.MaxValue;
        for (int round = 0; round < 5; round++)
        {
            long before = GC.GetAllocatedBytesForCurrentThread();
            solver.Start(z, 0, iterations);
            system.Solve([solver], countsIterations: true);
            fewest = Math.Min(fewest, GC.GetAllocatedBytesForCurrentThread() - before);
        }

        return fewest;
    }
}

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
}

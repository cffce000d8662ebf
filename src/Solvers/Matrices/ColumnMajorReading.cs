using NativeLsir.Interop;
using NativeLsir.Kernels.Simd;

namespace NativeLsir.Solvers.Matrices;

/// <summary>Decides how a single sweep reads a column-major matrix, and estimates what that costs.</summary>
/// <remarks>
/// A block of rows lies in n separate runs of memory, and memory is slow to deliver short runs. So a block must be
/// tall, and with many columns it no longer stays in cache for the second product. It is then faster to read the matrix
/// twice, in long runs.
/// </remarks>
internal static class ColumnMajorReading
{
    /// <summary>
    /// Where the matrix is read twice, the rows that the first product takes before the second follows.
    /// </summary>
    public const int RowsInLongRun = 1 << 14;

    // Past this many columns a block outgrows the second-level cache.
    private const int MaxCachedColumns = 1200;

    // AMD's third-level cache is fast enough to take the place of the second, as measured on a Zen 5, but only for the
    // 512-bit kernels.
    private const int MaxCachedColumnsOnAmd = 4000;

    /// <summary>Whether reading the matrix twice at full speed is faster than keeping each block in cache.</summary>
    public static bool ReadsTwice(int columns, VectorWidth width) =>
        columns > (ProcessorMaker.IsAmd && width == VectorWidth.Bits512 ? MaxCachedColumnsOnAmd : MaxCachedColumns);

    /// <summary>
    /// The time of a sweep, divided by the time to stream the matrix once. The table holds tuned estimates, which
    /// affect only planning and the number of threads.
    /// </summary>
    public static double RelativeCost(int columns, VectorWidth width) =>
        columns switch
        {
            _ when ReadsTwice(columns, width) => 2.1,
            > 640 => 1.6,
            >= 128 => 1.35,
            _ => 1,
        };
}

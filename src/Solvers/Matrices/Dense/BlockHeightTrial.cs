using System.Diagnostics;

namespace NativeLsir;

/// <summary>
/// Finds how many rows of a column-major matrix a worker should take at a time. Low blocks stay in cache for the second
/// product, but memory delivers long runs faster; which matters more depends on the processor, the stride and the pages.
/// So the first pieces of work try each height in turn. Results are the same for all.
/// </summary>
internal sealed class BlockHeightTrial(int entryBytes)
{
    private const int Rounds = 3;

    private int turn;
    private int best;
    private double bestTime = double.PositiveInfinity;

    public int Height => RunBytes[IsOver ? best : turn % RunBytes.Length] / entryBytes;

    private static ReadOnlySpan<int> RunBytes => [512, 256, 192, 2048];

    private bool IsOver => turn == Rounds * RunBytes.Length;

    /// <summary>Notes that some rows, begun at a <see cref="Stopwatch"/> timestamp, are done. Disturbances only add time, so the least counts.</summary>
    [MethodImpl(AggressiveOptimization)]
    public void Record(long start, int rows)
    {
        if (!IsOver)
        {
            double time = (double)(Stopwatch.GetTimestamp() - start) / rows;
            (best, bestTime) = time < bestTime ? (turn % RunBytes.Length, time) : (best, bestTime);
            turn++;
        }
    }
}

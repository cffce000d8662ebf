using NativeLsir.Kernels.Simd;
using NativeLsir.Kernels.Vectors;
using NativeLsir.Solvers.Contracts;
using static NativeLsir.Solvers.Batches.LaneScratch;

namespace NativeLsir.Solvers.Batches;

/// <summary>
/// A tile of rows of a group of problems, transposed so that each register holds the same entry of all of them. Rows of
/// weight zero are cleared, so that what they hold cannot matter.
/// </summary>
internal sealed unsafe class LaneRows<T, TLanes>
    where T : unmanaged, IBinaryFloatingPointIeee754<T>
    where TLanes : unmanaged, ILanes<TLanes, double>
{
    /// <summary>
    /// The most rows in a tile. Sums are renormalised after each, and the error bound assumes this value.
    /// </summary>
    public const int MaxRows = 64;

    private readonly Batch<T> batch;
    private readonly int n;

    public LaneRows(Batch<T> batch, LaneScratch scratch)
    {
        this.batch = batch;
        n = batch.Columns;

        // The products take two columns at a time, and so may read one register past the last row.
        A = scratch.Allocate<TLanes>((MaxRows * n) + 1);
        B = scratch.Allocate<TLanes>(MaxRows);
        Weights = scratch.Allocate<TLanes>(MaxRows);
        new Span<TLanes>(Weights, MaxRows).Fill(TLanes.Broadcast(1));
    }

    /// <summary>Entry (i, j) of the tile is register i × n + j.</summary>
    public TLanes* A { get; }

    public TLanes* B { get; }

    /// <summary>The weight of each row, or NaN where it is outside the range that lanes can take.</summary>
    public TLanes* Weights { get; }

    /// <summary>Loads some rows of some consecutive problems. Any lanes beyond those keep what they held.</summary>
    public void Load(int first, int problems, int row, int rows, bool readsMatrix)
    {
        if (readsMatrix)
        {
            Transpose(batch.A, first, problems, (nint)row * n, rows * n, A);
        }

        Transpose(batch.B, first, problems, row, rows, B);
        if (batch.Weights.IsGiven)
        {
            Transpose(batch.Weights, first, problems, row, rows, Weights);

            // Shared weights fill every lane, and the Gram matrix of all those lanes may be kept for later groups.
            ScreenWeights(batch.Weights.IsShared ? TLanes.Count : problems, rows);
        }
    }

    [MethodImpl(AggressiveOptimization)]
    private static void Transpose<TValue>(
        BatchInput<TValue> input,
        int first,
        int problems,
        nint offset,
        int length,
        TLanes* registers
    )
        where TValue : unmanaged, IBinaryFloatingPointIeee754<TValue>
    {
        TValue* values = input[first] + offset;
        if (input.IsShared)
        {
            for (int k = 0; k < length; k++)
            {
                registers[k] = TLanes.Broadcast(double.CreateTruncating(values[k]));
            }

            return;
        }

        // The problems of a group are many short streams, which the hardware prefetcher does not predict. So each tile
        // prefetches its share of the next group's memory, and the last tile completes it.
        const int CacheLineBytes = 64;
        byte* ahead = (byte*)(input[first] + (TLanes.Count * (input.Stride + offset)));
        for (int place = 0; place < TLanes.Count * length * sizeof(TValue); place += CacheLineBytes)
        {
            Hardware.PrefetchToSecondLevel(ahead + place);
        }

        var source = new Block<TValue>(values, problems, length, input.Stride, isRowMajor: true);
        BlockCopy.Copy(
            source,
            [],
            new Block<double>((double*)registers, problems, length, TLanes.Count, isRowMajor: false)
        );
    }

    /// <summary>
    /// Clears the rows of weight zero. Any other weight outside the <see cref="UnscaledRange"/> becomes NaN, so that
    /// its problem fails the error test and goes to the general solver.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    private void ScreenWeights(int problems, int rows)
    {
        for (int i = 0; i < rows; i++)
        {
            for (int lane = 0; lane < problems; lane++)
            {
                ref double weight = ref At(Weights, i, lane);
                if (UnscaledRange.HasWeight(weight))
                {
                    continue;
                }

                weight = weight == 0 ? 0 : double.NaN;
                At(B, i, lane) = 0;
                for (int j = 0; j < n; j++)
                {
                    At(A, (i * n) + j, lane) = 0;
                }
            }
        }
    }
}

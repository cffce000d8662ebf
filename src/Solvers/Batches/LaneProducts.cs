using NativeLsir.Kernels.Precisions;
using NativeLsir.Kernels.Products;
using NativeLsir.Kernels.Simd;

namespace NativeLsir.Solvers.Batches;

/// <summary>
/// The inner products of the columns of [A b] over one tile of rows without weights, with one problem in each lane. It
/// scales the columns by powers of two, so that each term takes the four instructions of a
/// <see cref="BiasedSum{TLanes}"/>, where a weighted one takes nine.
/// </summary>
/// <remarks>
/// The scaled norms lie between 0.49 and 1. So a term errs by at most 14u²/0.49² &lt; 59u² times the norms of its two
/// columns, which is within what <see cref="LaneGram{T, TLanes}.Roundoff"/> allows.
/// </remarks>
/// <param name="n">The number of columns of A.</param>
/// <param name="maxRows">The most rows in a tile.</param>
/// <param name="tiles">How many tiles are kept. A matrix that problems share is then scaled only once.</param>
/// <param name="scratch">Supplies the arrays.</param>
internal sealed unsafe class LaneProducts<TLanes>(int n, int maxRows, int tiles, LaneScratch scratch)
    where TLanes : unmanaged, ILanes<TLanes, double>
{
    /// <summary>How many products are formed at a time. A row of sums needs room for a multiple of this.</summary>
    public const int BlockColumns = 4;

    // Covers the rounding of a computed norm.
    private const double NormMargin = 1.01;

    // Added to each norm, so that a column of zeros has a scale, and so has one whose squares underflow.
    private const double MinNorm = 1e-140;

    // The scaled columns, one after another, and the power of two that undoes the scaling of each. A block may reach
    // past b, into columns that stay zero.
    private readonly TLanes* allColumns = scratch.Allocate<TLanes>(tiles * (n + BlockColumns) * maxRows);
    private readonly TLanes* allScales = scratch.Allocate<TLanes>(tiles * (n + BlockColumns));

    // The columns and scales of the tile that Select chose.
    private TLanes* columns;
    private TLanes* scales;

    /// <summary>Chooses the kept tile that the other members work on.</summary>
    public void Select(int tile)
    {
        scales = allScales + (tile * (n + BlockColumns));
        columns = allColumns + (tile * (n + BlockColumns) * maxRows);
    }

    /// <summary>
    /// Scales and stores column j of the tile, whose entries are <paramref name="step"/> registers apart.
    /// </summary>
    /// <returns>The sum of its squares, in double.</returns>
    [MethodImpl(AggressiveOptimization | NoInlining)]
    public TLanes SetColumn(int j, TLanes* entries, nint step, int rows)
    {
        // Two sums halve the wait for each addition.
        TLanes squares = default;
        TLanes moreSquares = default;
        TLanes* entry = entries;
        for (int left = rows; left > 1; left -= 2, entry += 2 * step)
        {
            TLanes.AddProduct(ref squares, entry[0], entry[0]);
            TLanes.AddProduct(ref moreSquares, entry[step], entry[step]);
        }

        if (rows % 2 == 1)
        {
            TLanes.AddProduct(ref squares, *entry, *entry);
        }

        // Masking with the bits of infinity keeps only the exponent, which rounds down to a power of two.
        squares += moreSquares;
        TLanes root = TLanes.Sqrt(squares);
        TLanes norm = TLanes.MultiplyAdd(root, TLanes.Broadcast(NormMargin), TLanes.Broadcast(MinNorm));
        TLanes power = norm & TLanes.Broadcast(double.PositiveInfinity);
        scales[j] = power + power;
        TLanes factor = TLanes.Broadcast(0.5) / power;
        TLanes* scaled = columns + (j * maxRows);
        for (TLanes* end = scaled + rows; scaled < end; scaled++, entries += step)
        {
            *scaled = *entries * factor;
        }

        return squares;
    }

    /// <summary>
    /// Adds to totals[k] the inner product of columns j and k, for each k below <paramref name="count"/> rounded up to
    /// a multiple of <see cref="BlockColumns"/>.
    /// </summary>
    [MethodImpl(AggressiveOptimization | NoInlining)]
    public void Add(int j, int rows, TwoWords<TLanes>* totals, int count)
    {
        TLanes* stored = stackalloc TLanes[2 * BlockColumns];
        for (int first = 0; first < count; first += BlockColumns)
        {
            SumBlock(columns + (j * maxRows), columns + (first * maxRows), maxRows, rows, (double*)stored);
            for (int k = 0; k < BlockColumns; k++)
            {
                TwoWords<TLanes> sum = BiasedSum<TLanes>.Read(
                    (double*)(stored + (2 * k)),
                    scales[j] * scales[first + k]
                );
                totals[first + k] = (totals[first + k] + sum).Normalize();
            }
        }
    }

    /// <summary>Stores the biased sums of x with four columns that start at y.</summary>
    [MethodImpl(AggressiveOptimization | NoInlining)]
    private static void SumBlock(TLanes* x, TLanes* y, nint stride, int rows, double* stored)
    {
        BiasedSum<TLanes> first = new();
        BiasedSum<TLanes> second = new();
        BiasedSum<TLanes> third = new();
        BiasedSum<TLanes> fourth = new();
        TLanes* y2 = y + stride;
        TLanes* y3 = y2 + stride;
        TLanes* y4 = y3 + stride;
        nint bytes = rows * (nint)sizeof(TLanes);
        nint offset = 0;
        while (offset < bytes)
        {
            nint end = Math.Min(bytes, offset + (BiasedSum<TLanes>.RunLength * sizeof(TLanes)));
            for (; offset < end; offset += sizeof(TLanes))
            {
                TLanes entry = *(TLanes*)((byte*)x + offset);
                first.Add(entry, *(TLanes*)((byte*)y + offset));
                second.Add(entry, *(TLanes*)((byte*)y2 + offset));
                third.Add(entry, *(TLanes*)((byte*)y3 + offset));
                fourth.Add(entry, *(TLanes*)((byte*)y4 + offset));
            }

            first.Carry();
            second.Carry();
            third.Carry();
            fourth.Carry();
        }

        first.Store(stored);
        second.Store(stored + (2 * TLanes.Count));
        third.Store(stored + (4 * TLanes.Count));
        fourth.Store(stored + (6 * TLanes.Count));
    }
}

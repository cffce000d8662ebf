using NativeLsir.Emulation;
using NativeLsir.Kernels.Precisions;
using NativeLsir.Kernels.Simd;
using NativeLsir.Solvers.Execution;

namespace NativeLsir.Solvers.Batches;

/// <summary>
/// Forms the normal equations Gx = c of a group of problems in double-double, with one problem in each lane. Here
/// G = AᵀWA + λI and c = AᵀWb. Nothing is scaled: the rounding errors are relative to the norms of the columns, which
/// <see cref="LaneSolver{T, TLanes}"/> requires to be far from underflow and overflow.
/// </summary>
internal sealed unsafe class LaneGram<T, TLanes>
    where T : unmanaged, IBinaryFloatingPointIeee754<T>
    where TLanes : unmanaged, ILanes<TLanes, double>
{
    private const int TileRows = LaneRows<T, TLanes>.MaxRows;

    private readonly Batch<T> batch;
    private readonly LaneRows<T, TLanes> tile;
    private readonly LaneProducts<TLanes> unweighted;
    private readonly double ridge;
    private readonly CancellationToken cancellation;
    private readonly int n;

    // Rows 0 to n − 1 are those of G, and row n is c. Each has room for a whole number of blocks of products.
    private readonly TwoWords<TLanes>* sums;
    private readonly int stride;

    // One column of the tile times the weights, which is exact in double-double.
    private readonly TwoWords<TLanes>* weighted;

    // Whether the scaled columns of a shared matrix are kept from one group to the next.
    private readonly bool keepsColumns;
    private bool hasMatrix;

    public LaneGram(Batch<T> batch, double ridge, LaneScratch scratch, CancellationToken cancellation)
    {
        this.batch = batch;
        this.ridge = ridge;
        this.cancellation = cancellation;
        n = batch.Columns;
        stride = Partition.Count(n, LaneProducts<TLanes>.BlockColumns) * LaneProducts<TLanes>.BlockColumns;
        tile = new LaneRows<T, TLanes>(batch, scratch);
        int keptTiles = KeptTiles(batch);
        keepsColumns = keptTiles > 0;
        unweighted = new LaneProducts<TLanes>(n, TileRows, Math.Max(1, keptTiles), scratch);
        sums = scratch.Allocate<TwoWords<TLanes>>((n + 1) * stride);
        weighted = scratch.Allocate<TwoWords<TLanes>>(TileRows);
        Norms = scratch.Allocate<TLanes>(n + 1);
    }

    /// <summary>dⱼ = √Gⱼⱼ for each column, and then ‖√W b‖.</summary>
    public TLanes* Norms { get; }

    /// <summary>
    /// An ε for which Gⱼₖ is wrong by at most ε dⱼ dₖ, and cⱼ by ε dⱼ ‖√W b‖, and which covers the four products with G
    /// that refinement then subtracts from c: one for the starting x, and one for each of three steps.
    /// </summary>
    /// <remarks>
    /// By Cauchy–Schwarz, S = dⱼ dₖ bounds the partial sums. A step of <see cref="TwoWords{TLanes}"/> errs
    /// by up to 9u²S in computing its error term, and by u times the tail (the low word) in adding that term to it. The
    /// tail grows by up to 3uS at each step until it is renormalised. Over a run of 64 steps, the errors then average
    /// under 110u²S each.
    /// </remarks>
    public double Roundoff => 110 * (batch.Rows + (4.0 * n)) * Arithmetic.DoubleDouble.UnitRoundoff();

    /// <summary>The distance from one row of G to the next.</summary>
    public int Stride => stride;

    /// <summary>Row j of G, or c for j = n.</summary>
    public TwoWords<TLanes>* this[int j] => sums + (j * stride);

    /// <summary>How many scaled tiles are kept: all those of a small, shared matrix without weights, or none.</summary>
    private static int KeptTiles(Batch<T> batch)
    {
        // About the size of a second-level cache. From farther away, reading the tiles costs as much as making them.
        const double MaxKeptBytes = 500_000;

        int tiles = Partition.Count(batch.Rows, TileRows);
        double bytes = (double)tiles * TileRows * (batch.Columns + LaneProducts<TLanes>.BlockColumns) * sizeof(TLanes);
        return batch.A.IsShared && !batch.Weights.IsGiven && bytes <= MaxKeptBytes ? tiles : 0;
    }

    /// <summary>Forms the sums of some consecutive problems.</summary>
    /// <returns>
    /// Whether G is new. Where the problems share their matrix and weights, only the first call forms it.
    /// </returns>
    [MethodImpl(AggressiveOptimization)]
    public bool Form(int first, int problems)
    {
        bool formsMatrix = !hasMatrix || !batch.SharesWeightedMatrix;
        bool readsMatrix = formsMatrix || !keepsColumns;
        int firstRowOfSums = formsMatrix ? 0 : n;
        new Span<TwoWords<TLanes>>(this[firstRowOfSums], (n + 1 - firstRowOfSums) * stride).Clear();
        TLanes squares = default;
        for (int done = 0, rows; done < batch.Rows; done += rows)
        {
            cancellation.ThrowIfCancellationRequested();
            rows = Math.Min(TileRows, batch.Rows - done);

            tile.Load(first, problems, done, rows, readsMatrix);
            unweighted.Select(keepsColumns ? done / TileRows : 0);
            squares += AddTile(firstRowOfSums, rows, readsMatrix);
        }

        Norms[n] = TLanes.Sqrt(squares);
        if (formsMatrix)
        {
            CompleteMatrix();
        }

        hasMatrix = true;
        return formsMatrix;
    }

    /// <summary>√(Σ wᵢrᵢ²) for r = b − Ax, from a second reading of the rows. Each rᵢ is rounded only once.</summary>
    [MethodImpl(AggressiveOptimization)]
    public TLanes ResidualNorm(int first, int problems, TwoWords<TLanes>* x)
    {
        TwoWords<TLanes> squares = default;
        for (int done = 0, rows; done < batch.Rows; done += rows)
        {
            rows = Math.Min(TileRows, batch.Rows - done);
            if (batch.Rows > TileRows)
            {
                tile.Load(first, problems, done, rows, readsMatrix: true);
            }

            for (int i = 0; i < rows; i++)
            {
                // The sum is −r.
                TLanes* row = tile.A + (i * n);
                var sum = TwoWords<TLanes>.Of(-tile.B[i]);
                for (int j = 0; j < n; j++)
                {
                    sum = TwoWords<TLanes>.MultiplyAdd(row[j], x[j], sum);
                }

                TLanes r = -sum.Normalize().Head;
                if (batch.ResidualLanes != null)
                {
                    r.Store(batch.ResidualLanes + ((done + i) * TLanes.Count));
                }

                squares = TwoWords<TLanes>.MultiplyAdd(r, Product(tile.Weights[i], r), squares);
            }

            squares = squares.Normalize();
        }

        return TLanes.Sqrt(squares.Head);
    }

    /// <summary>
    /// Adds the tile's products to c, and to the lower triangle of G from row <paramref name="firstRowOfSums"/> on.
    /// That is 0 to form G, or n to leave G as it is.
    /// </summary>
    /// <returns>Σ wᵢbᵢ² over the tile, in double.</returns>
    [MethodImpl(AggressiveOptimization)]
    private TLanes AddTile(int firstRowOfSums, int rows, bool isMatrixNew)
    {
        if (batch.Weights.IsGiven)
        {
            for (int j = firstRowOfSums; j < n; j++)
            {
                AddWeightedProducts(tile.A + j, n, rows, this[j], columns: j + 1);
            }

            AddWeightedProducts(tile.B, 1, rows, this[n], columns: n);
            TLanes weightedSquares = default;
            for (int i = 0; i < rows; i++)
            {
                TLanes.AddProduct(ref weightedSquares, tile.Weights[i] * tile.B[i], tile.B[i]);
            }

            return weightedSquares;
        }

        if (isMatrixNew)
        {
            for (int j = 0; j < n; j++)
            {
                unweighted.SetColumn(j, tile.A + j, n, rows);
            }
        }

        TLanes squares = unweighted.SetColumn(n, tile.B, 1, rows);
        for (int j = firstRowOfSums; j <= n; j++)
        {
            unweighted.Add(j, rows, this[j], count: Math.Min(j + 1, n));
        }

        return squares;
    }

    /// <summary>The exact product of two registers (TwoProduct).</summary>
    [MethodImpl(AggressiveInlining)]
    private static TwoWords<TLanes> Product(TLanes x, TLanes y)
    {
        TLanes head = x * y;
        return new TwoWords<TLanes>(head, TLanes.FusedMultiplyAdd(x, y, -head));
    }

    /// <summary>
    /// Adds to totals[k] the weighted inner product of a column with column k of the tile, for each k below
    /// <paramref name="columns"/>.
    /// </summary>
    /// <param name="column">The column's first register.</param>
    /// <param name="step">The distance between its registers.</param>
    /// <param name="rows">The rows of the tile.</param>
    /// <param name="totals">A row of the sums.</param>
    /// <param name="columns">How many products are wanted. If that is odd, one more is formed, and never read.</param>
    [MethodImpl(AggressiveOptimization | NoInlining)]
    private void AddWeightedProducts(TLanes* column, nint step, int rows, TwoWords<TLanes>* totals, int columns)
    {
        TwoWords<TLanes>* start = weighted;
        TwoWords<TLanes>* end = start + rows;
        TLanes* weights = tile.Weights;
        for (nint i = 0; i < rows; i++)
        {
            start[i] = Product(weights[i], column[i * step]);
        }

        // Two sums at a time keep the processor busy while each waits for its last addition.
        nint rowLength = n;
        for (int k = 0; k < columns; k += 2)
        {
            TwoWords<TLanes> even = totals[k];
            TwoWords<TLanes> odd = totals[k + 1];
            TLanes* entries = tile.A + k;
            for (TwoWords<TLanes>* factor = start; factor < end; factor++, entries += rowLength)
            {
                even = TwoWords<TLanes>.MultiplyAdd(entries[0], *factor, even);
                odd = TwoWords<TLanes>.MultiplyAdd(entries[1], *factor, odd);
            }

            totals[k] = even.Normalize();
            totals[k + 1] = odd.Normalize();
        }
    }

    /// <summary>Adds the ridge, takes the norms, and copies the lower triangle to the upper.</summary>
    [MethodImpl(AggressiveOptimization)]
    private void CompleteMatrix()
    {
        var penalty = TwoWords<TLanes>.Of(TLanes.Broadcast(ridge));
        for (int j = 0; j < n; j++)
        {
            TwoWords<TLanes>* row = this[j];
            row[j] = (row[j] + penalty).Normalize();
            Norms[j] = TLanes.Sqrt(row[j].Head);
            for (int k = 0; k < j; k++)
            {
                this[k][j] = row[k];
            }
        }
    }
}

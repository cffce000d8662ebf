using NativeLsir.Emulation;
using NativeLsir.Interop;
using NativeLsir.Kernels.Simd;
using NativeLsir.Kernels.Vectors;
using NativeLsir.Solvers.Dense;
using NativeLsir.Solvers.Execution;
using NativeLsir.Solvers.Sketching;

namespace NativeLsir.Solvers.Matrices;

/// <summary>
/// A matrix that can copy out any block of Â. From that one operation, <see cref="CopyBlock"/>, this class provides
/// sweeps, sketches, Gram matrices and low-precision copies. Subclasses override those that their storage can do
/// faster.
/// </summary>
internal abstract class RowBlockMatrix(int rows, ColumnScales scales, RowWeights? weights, SolveResources resources)
    : ScaledMatrix(rows, scales, resources)
{
    /// <summary>
    /// Above this many columns, vectors of length n take so much memory that sweeps keep as few of them as they can. It
    /// is a tuning choice: a dense R of this order takes 7 GB, so larger problems are in practice those with a sparse
    /// R.
    /// </summary>
    public const int MaxShortColumns = 30_000;

    // More shares than workers, so that one slow core does not hold up the rest.
    private const int SharesPerWorker = 4;

    // One for each arithmetic, made on first use.
    private readonly ISweeper?[] sweepers = Charged.Array<ISweeper?>((int)Arithmetic.TripleDouble + 1);

    public RowWeights? Weights => weights;

    public override double[]? RootWeights => weights?.Roots;

    /// <summary>Whether blocks are cheaper to copy out by rows than by columns.</summary>
    public abstract bool IsRowMajor { get; }

    /// <summary>
    /// The low words of entries that a double cannot hold, such as the powers in a polynomial design, or null if every
    /// entry is a double. The tail may have a tail of its own. Only products in extra precision add it.
    /// </summary>
    public virtual RowBlockMatrix? Tail => null;

    /// <summary>
    /// An estimate of the root mean square number of nonzeros in a row. It serves to choose between dense and sparse
    /// methods.
    /// </summary>
    public virtual double NonzerosInRow
    {
        get
        {
            if (field == 0)
            {
                field = NonzeroSearch.CountInSample(this);
            }

            return field;
        }
    }

    /// <summary>
    /// Whether vectors of length n are a large part of a solve's memory, as they are when R is sparse.
    /// </summary>
    public bool HasLongVectors => Columns > MaxShortColumns;

    /// <summary>
    /// Zero vectors of length n that a disposed sweeper leaves for the next, if <see cref="HasLongVectors"/>.
    /// </summary>
    public Stack<MultiwordVector> SpareSums => field ??= [];

    /// <summary>The number of entries that a compressed sparse matrix stores, or 0 for any other matrix.</summary>
    public virtual int StoredEntries => 0;

    /// <summary>Whether a Gram matrix is formed faster from the nonzeros alone.</summary>
    public virtual bool IsMostlyZeros =>
        NonzeroSearch.SparseGramOperations(this) < NonzeroSearch.DenseGramOperations(Columns);

    /// <summary>The cost of the Gram matrix in double-double, by the cheaper of the dense and sparse methods.</summary>
    protected double DoubleDoubleGramOperations =>
        Rows * Math.Min(NonzeroSearch.SparseGramOperations(this), NonzeroSearch.DenseGramOperations(Columns));

    /// <summary>The traits of a dense matrix whose tiles must be formed or copied before they are multiplied.</summary>
    protected MatrixTraits TraitsOfFormedTiles(bool gainsFromCopy)
    {
        // What the planner charges a sweep for each entry. It is a tuned figure: a double's 8 bytes, and some more
        // for forming the tiles.
        const double SweepBytesPerEntry = 12;
        return new(
            SweepBytesPerEntry * Rows * Columns,
            MatrixTraits.DenseGramOperations(Rows, Columns),
            IsStoredInSingle: false,
            gainsFromCopy
        )
        {
            DoubleDoubleGramOperations = DoubleDoubleGramOperations,
        };
    }

    /// <summary>Copies the block of Â that starts at (row, column).</summary>
    public abstract void CopyBlock<T>(int row, int column, Block<T> destination)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>;

    /// <summary>Copies the block of √W Â that starts at (row, column).</summary>
    public void CopyWeightedBlock<T>(int row, int column, Block<T> destination)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        CopyBlock(row, column, destination);
        if (RootWeights is { } roots)
        {
            BlockCopy.ScaleRows(destination, roots.AsSpan(row, destination.Rows));
        }
    }

    /// <summary>
    /// Copies whole rows of Â, without weights. Rows of weight zero, which may hold NaN or infinity, are replaced by
    /// zeros.
    /// </summary>
    public void CopyMaskedRows<T>(int row, Block<T> destination)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        CopyBlock(row, 0, destination);
        weights?.ClearZeroWeightRows(row, destination);
    }

    /// <summary>
    /// Copies whole rows of Â and of its <see cref="Tail"/> into a tile for the double-double matrix product. Rows of
    /// weight zero are replaced by zeros.
    /// </summary>
    public void CopyMaskedRows(int row, int rows, DoubleDoubleTile tile)
    {
        tile.Shape = (rows, Columns);
        CopyMaskedRows(row, tile.Heads);
        Tail?.CopyMaskedRows(row, tile.Tails);
    }

    /// <summary>
    /// Whether a row is free of NaN and infinity. Only a row of weight zero can fail to be, once A has been measured.
    /// </summary>
    public unsafe bool IsRowFinite(int row)
    {
        using var entries = new NativeBuffer<double>(Columns);
        CopyBlock(row, 0, new Block<double>(entries.First, 1, Columns, Columns, isRowMajor: true));
        return double.IsFinite(VectorMath.LargestMagnitude<double>(new Span<double>(entries.First, Columns)));
    }

    /// <summary>
    /// Shows the visitor the nonzeros of <paramref name="length"/> rows from <paramref name="start"/> on, in order.
    /// </summary>
    public virtual void VisitNonzeros(int start, int length, INonzeroVisitor visitor) =>
        NonzeroSearch.VisitDense(this, start, length, visitor);

    /// <summary>
    /// For prefetching: the memory that holds <paramref name="height"/> rows of the columns from
    /// <paramref name="column"/> on. It is empty unless the matrix is stored by columns.
    /// </summary>
    public virtual Lines<byte> StoredColumns(int row, int height, int column) => default;

    /// <summary>
    /// Calls <paramref name="visit"/> on several threads for each tile of rows, with the tile's first row, its height
    /// and the worker's number. Workers take long runs of tiles, so that when they fill fresh memory, two of them do
    /// not wait on the fault of the same 2 MiB page.
    /// </summary>
    public void ForEachTile(int tileRows, int workers, Action<int, int, int> visit) =>
        Resources.Team.Run(SharesPerWorker * workers, workers, (share, worker) =>
        {
            (int start, int length) = Partition.TaperedShare(Rows, SharesPerWorker * workers, share);
            for (int tile = 0; tile < Partition.Count(length, tileRows); tile++)
            {
                Resources.Cancellation.ThrowIfCancellationRequested();
                (int row, int height) = Partition.Piece(length, tileRows, tile);
                visit(start + row, height, worker);
            }
        });

    public override void Run(Arithmetic arithmetic, ReadOnlySpan<Sweep> sweeps)
    {
        // The subsets of an ordered-subsets iteration together make one sweep, which is counted at the first.
        Resources.Reporter.CountSweeps(sweeps[0].Subset.Index == 0 ? 1 : 0);
        ISweeper? sweeper = sweepers[(int)arithmetic];
        if (sweeper is null)
        {
            // Each sweeper holds several vectors of length n, so only one is kept when those are long.
            if (HasLongVectors)
            {
                ReleaseSweepers();
            }

            sweeper = arithmetic == Arithmetic.BlockedDoubleDouble ? CreateBlockSweeper() : CreateSweeper(arithmetic);
            sweepers[(int)arithmetic] = sweeper;
        }

        sweeper.Run(sweeps);
    }

    public override void Sketch<T>(Embedding omega, IRowIndexedVector? b, long firstRow, Panel<T> sketch) =>
        omega.Apply(new AugmentedRows(this, b, firstRow, omega.Gain), sketch, Resources);

    public override void AddGram(GramMatrix sum, IRowIndexedVector? b, Panel<double>? divisor)
    {
        if (sum.Precision == Arithmetic.DoubleDouble)
        {
            DoubleDoubleGram.Add(this, b, sum);
            return;
        }

        var source = new AugmentedRows(this, b, firstRow: 0, gain: 1);
        if (divisor is { } r)
        {
            using var inverse = new PackedInverse(r, Resources);
            inverse.AddGramOfProduct(source, sum);
        }
        else
        {
            GramSums.AddRows(source, sum.Precision, sum.Doubles, Resources);
        }

        // The threads' shares are added one after another, with one rounding each.
        double ofShares = Resources.Team.WorkersFor((double)Rows * Columns * Columns) * ArithmeticFacts.DoubleRoundoff;
        sum.AccountForPart(GramSums.Roundoff(Rows, sum.Precision) + ofShares);
    }

    public override ScaledMatrix CopyInLowPrecision(CopyFormat format) =>
        format switch
        {
            CopyFormat.Int16 => FixedPointMatrix<short, float>.CopyOf(this),
            CopyFormat.Single => DenseMatrix<float>.CopyOf(this),
            _ => FixedPointMatrix<Int40, double>.CopyOf(this),
        };

    public override void Dispose()
    {
        ReleaseSweepers();
        base.Dispose();
    }

    /// <summary>
    /// Makes the sweeper for <see cref="Arithmetic.BlockedDoubleDouble"/>, which takes many vectors at once.
    /// </summary>
    protected virtual ISweeper CreateBlockSweeper() => new BlockSweeper(this);

    /// <summary>
    /// Makes the sweeper for an arithmetic. The default works on scaled copies of the tiles, which any storage can
    /// supply.
    /// </summary>
    protected virtual ISweeper CreateSweeper(Arithmetic arithmetic) =>
        arithmetic == Arithmetic.Single
            ? new DenseSweeper<float, float>(this, arithmetic, unscaled: null)
            : new DenseSweeper<double, double>(this, arithmetic, unscaled: null);

    private void ReleaseSweepers()
    {
        foreach (ISweeper? sweeper in sweepers)
        {
            sweeper?.Dispose();
        }

        Array.Clear(sweepers);
    }
}

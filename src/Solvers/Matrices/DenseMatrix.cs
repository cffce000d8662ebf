using NativeLsir.Emulation;
using NativeLsir.Interop;
using NativeLsir.Kernels.Simd;
using NativeLsir.Solvers.Execution;

namespace NativeLsir.Solvers.Matrices;

/// <summary>
/// A stored matrix that is dense, in either layout. The entries in memory are those of A, and D is applied as they are
/// read. The class also serves as the low-precision copy in single.
/// </summary>
internal sealed class DenseMatrix<TStored>(
    Block<TStored> entries,
    ColumnScales scales,
    RowWeights? weights,
    SolveResources resources
) : StoredMatrix(entries.Rows, scales, weights, resources)
    where TStored : unmanaged, IBinaryFloatingPointIeee754<TStored>
{
    // A sweep can read A in place by forming A(Dx) and D(Aᵀt). That is safe while D is within 2^± these exponents,
    // which are margins that leave the vectors room for their own range and for their low words.
    private const int MaxInPlaceExponentInSingle = 30;
    private const int MaxInPlaceExponentInDouble = 300;

    /// <summary>Reads the entries as they are, with D = I and no weights.</summary>
    public DenseMatrix(Block<TStored> entries, SolveResources resources)
        : this(entries, ColumnScales.Identity(entries.Columns), weights: null, resources) { }

    /// <summary>The low words of the entries, if they are in double-double.</summary>
    public Block<TStored>? Tails { get; init; }

    public override RowBlockMatrix? Tail =>
        Tails is { } tails ? field ??= new DenseMatrix<TStored>(tails, Scales, Weights, Resources) : null;

    public override bool IsRowMajor => entries.IsRowMajor;

    public override MatrixTraits Traits =>
        new(SweepBytes, MatrixTraits.DenseGramOperations(Rows, Columns), IsSingle, GainsFromCopy: !IsSingle)
        {
            DoubleDoubleGramOperations = DoubleDoubleGramOperations,
        };

    private double SweepBytes
    {
        get
        {
            double bytes = (IsSingle ? 4.0 : 8.0) * Rows * Columns;
            return IsRowMajor ? bytes : bytes * ColumnMajorReading.RelativeCost(Columns, Resources.Width);
        }
    }

    private static bool IsSingle => typeof(TStored) == typeof(float);

    /// <summary>The memory of a copy, which this object owns. It is null if the entries are the caller's.</summary>
    private NativeBuffer<TStored>? Memory { get; init; }

    /// <summary>
    /// Copies √W Â into rows of this precision. The copy has no scales or weights of its own. The caller disposes of
    /// it.
    /// </summary>
    public static unsafe DenseMatrix<TStored> CopyOf(RowBlockMatrix source)
    {
        // The rows that are copied between checks of the token.
        const int TileRows = 256;
        NativeBuffer<TStored> memory = source.Resources.Memory.Allocate<TStored>((long)source.Rows * source.Columns);
        try
        {
            var copy = new Block<TStored>(memory.First, source.Rows, source.Columns, source.Columns, isRowMajor: true);
            int workers = source.Resources.Team.WorkersFor(memory.Length);
            source.ForEachTile(TileRows, workers, (row, rows, _) =>
                source.CopyWeightedBlock(row, 0, copy.SliceRows(row, rows))
            );
            return new DenseMatrix<TStored>(copy, source.Resources) { Memory = memory };
        }
        catch
        {
            memory.Dispose();
            throw;
        }
    }

    /// <summary>Measures both kinds of norm in one sweep, if there are weights and none is zero.</summary>
    public override (ColumnNorms Plain, ColumnNorms Weighted) Measure(RowWeights? weights, SolveResources resources) =>
        weights is { HasZeros: false, PenaltyRows: 0 }
            ? DenseColumnScan.MeasureBoth(entries, weights, this, resources)
            : base.Measure(weights, resources);

    public override StoredMatrix WithScales(ColumnScales scales, RowWeights? weights, SolveResources resources) =>
        new DenseMatrix<TStored>(entries, scales, weights, resources) { Tails = Tails };

    public override StoredMatrix Transpose(SolveResources resources) =>
        new DenseMatrix<TStored>(entries.Transpose(), resources) { IsTransposed = !IsTransposed, FirstRow = FirstRow };

    public override void CopyBlock<T>(int row, int column, Block<T> destination) =>
        Scales.Copy(entries.Slice(row, column, destination.Rows, destination.Columns), column, destination);

    public override Lines<byte> StoredColumns(int row, int height, int column) =>
        entries.ColumnBytes(row, height, column);

    public override void Dispose()
    {
        base.Dispose();
        Memory?.Dispose();
    }

    protected override ColumnNorms MeasureWeighted(RowWeights? weights, SolveResources resources) =>
        DenseColumnScan.Measure(entries, weights, this, resources);

    /// <summary>Makes a sweeper that reads A in place where it can, and otherwise one that copies tiles.</summary>
    protected override ISweeper CreateSweeper(Arithmetic arithmetic)
    {
        // Rows of weight zero must be cleared, tails must be added, and very short rows are faster once they are copied
        // into columns.
        if (
            Weights is { HasZeros: true }
            || Tails is not null
            || DenseSweeper<double, double>.TransposesTiles(this, arithmetic)
        )
        {
            return base.CreateSweeper(arithmetic);
        }

        if (arithmetic >= Arithmetic.Double && Scales.IsWithin(MaxInPlaceExponentInDouble))
        {
            return new DenseSweeper<TStored, double>(this, arithmetic, entries);
        }

        if (arithmetic == Arithmetic.Single && IsSingle && Scales.IsWithin(MaxInPlaceExponentInSingle))
        {
            return new DenseSweeper<TStored, float>(this, arithmetic, entries);
        }

        return base.CreateSweeper(arithmetic);
    }
}

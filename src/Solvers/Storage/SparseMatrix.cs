using NativeLsir.Emulation;
using NativeLsir.Interop;
using NativeLsir.Kernels.Simd;
using NativeLsir.Kernels.Vectors;
using NativeLsir.Solvers.Dense;
using NativeLsir.Solvers.Execution;
using NativeLsir.Solvers.Matrices;
using NativeLsir.Solvers.Sketching;

namespace NativeLsir.Solvers.Storage;

/// <summary>
/// A stored matrix in compressed sparse rows. Its sweeps and its sparse sign sketch take time in proportion to its
/// stored entries, and its Gram matrix in proportion to the pairs of entries that share a row.
/// </summary>
internal sealed class SparseMatrix<TStored>(
    SparseRows<TStored> entries,
    ColumnScales scales,
    RowWeights? weights,
    SolveResources resources
) : StoredMatrix(entries.Rows, scales, weights, resources)
    where TStored : unmanaged, IBinaryFloatingPointIeee754<TStored>
{
    // The sketch draws its random targets for this many rows at a time, which bounds their memory.
    private const int RowsPerDraw = 1024;

    // Scattered entries are handled one at a time, many times slower than dense ones. These are tuned costs, in the
    // units of a matrix's traits, and they affect only planning and the number of threads.
    private const double SweepBytesPerEntry = 50;
    private const double GramOperationsPerPair = 120;

    /// <summary>
    /// Reads the entries as they are, with D = I and no weights. The starts and indices must already have been checked.
    /// </summary>
    public SparseMatrix(SparseRows<TStored> entries, SolveResources resources)
        : this(entries, ColumnScales.Identity(entries.Columns), weights: null, resources) { }

    public SparseRows<TStored> Entries => entries;

    /// <summary>
    /// The low word of each stored value, if they are in double-double. Matrix products add them, but sweeps do not.
    /// </summary>
    public TStored[]? Tails { get; init; }

    public override RowBlockMatrix? Tail =>
        Tails is null
            ? null
            : field ??= new SparseMatrix<TStored>(entries with { Values = Tails }, Scales, Weights, Resources);

    public override bool IsSparse => true;

    public override bool IsRowMajor => true;

    public override int StoredEntries => entries.Count;

    public override double NonzerosInRow => Math.Sqrt(entries.Pairs / Math.Max(1, Rows));

    public override MatrixTraits Traits =>
        new(
            SweepBytesPerEntry * (entries.Count + Rows),
            GramOperationsPerPair * entries.Pairs,
            IsStoredInSingle: false,
            GainsFromCopy: false
        )
        {
            DoubleDoubleGramOperations = DoubleDoubleGramOperations,
        };

    /// <summary>The entry of Â that corresponds to a stored value of A in the given column.</summary>
    [MethodImpl(AggressiveInlining)]
    public double Scaled(TStored value, int column) =>
        Scales.IsWithin(ColumnScales.MaxFactorExponent)
            ? double.CreateTruncating(value) * Scales.Factors[column]
            : Math.ScaleB(double.CreateTruncating(value), -Scales.Exponents[column]);

    public override StoredMatrix WithScales(ColumnScales scales, RowWeights? weights, SolveResources resources) =>
        new SparseMatrix<TStored>(entries, scales, weights, resources) { Tails = Tails };

    public override void RequireFiniteEntries(SolveResources resources)
    {
        // A finite sum of squares shows quickly that all values are finite.
        ReadOnlySpan<TStored> values = entries.Values.Span[..entries.Count];
        if (!TStored.IsFinite(VectorMath.Dot(values, values)))
        {
            base.RequireFiniteEntries(resources);
        }
    }

    public override StoredMatrix Transpose(SolveResources resources) => OfTranspose(entries, !IsTransposed, resources);

    /// <summary>
    /// Copies the transpose of some compressed rows, if the memory budget allows, and returns it with D = I and no
    /// weights.
    /// </summary>
    public static SparseMatrix<TStored> OfTranspose(
        SparseRows<TStored> rows,
        bool isTransposed,
        SolveResources resources
    )
    {
        // An index and a value for each entry, and a start for each row of the transpose.
        double bytes = ((4.0 + Unsafe.SizeOf<TStored>()) * rows.Count) + (4.0 * rows.Columns);
        resources.Memory.Reserve(bytes, "a transposed copy of A");
        return new SparseMatrix<TStored>(rows.Transpose(resources.Cancellation), resources)
        {
            IsTransposed = isTransposed,
        };
    }

    public override void CopyBlock<T>(int row, int column, Block<T> destination)
    {
        ReadOnlySpan<int> starts = entries.Starts.Span;
        ReadOnlySpan<int> indices = entries.Indices.Span;
        ReadOnlySpan<TStored> values = entries.Values.Span;
        destination.Clear();
        for (int i = 0; i < destination.Rows; i++)
        {
            for (int k = starts[row + i]; k < starts[row + i + 1]; k++)
            {
                if ((uint)(indices[k] - column) < (uint)destination.Columns)
                {
                    destination[i, indices[k] - column] = T.CreateTruncating(Scaled(values[k], indices[k]));
                }
            }
        }
    }

    [MethodImpl(AggressiveOptimization)]
    public override void VisitNonzeros(int start, int length, INonzeroVisitor visitor)
    {
        ReadOnlySpan<int> starts = entries.Starts.Span;
        ReadOnlySpan<int> indices = entries.Indices.Span;
        ReadOnlySpan<TStored> values = entries.Values.Span;
        int[] columns = [];
        DoubleDouble[] scaled = [];
        for (int row = start; row < start + length; row++)
        {
            Resources.Cancellation.ThrowIfCancellationRequested();
            int count = Weights?.Values[row] == 0 ? 0 : starts[row + 1] - starts[row];
            if (count >= columns.Length)
            {
                // Doubling keeps these allocations few. The visitor is promised room for one more entry.
                int room = (int)Math.Min(2L * count, Columns) + 1;
                columns = Charged.Array<int>(room);
                scaled = Charged.Array<DoubleDouble>(room);
            }

            for (int k = 0; k < count; k++)
            {
                columns[k] = indices[starts[row] + k];
                double tail = Tails is null ? 0 : Scaled(Tails[starts[row] + k], columns[k]);
                scaled[k] = new DoubleDouble(Scaled(values[starts[row] + k], columns[k]), tail);
            }

            visitor.Visit(row, columns, scaled, count);
        }
    }

    /// <summary>
    /// Adds Ω√W[Â b] to a sketch. A sparse sign Ω is applied to the stored entries alone, and adds to whatever the
    /// sketch holds. Each of its ζ bands of rows (see <see cref="SparseSignSketch{T}"/>) is one task, so no two threads
    /// write the same row. Rows of A are never grouped here: a grouped Ω only lowers ζ to 4.
    /// </summary>
    public override void Sketch<T>(Embedding omega, IRowIndexedVector? b, long firstRow, Panel<T> sketch)
    {
        if (omega.Kind != SketchKind.SparseSign)
        {
            base.Sketch(omega, b, firstRow, sketch);
            return;
        }

        int workers = Resources.Team.WorkersFor(Traits.SweepBytes / sizeof(double));
        Resources.Team.Run(omega.NonzerosPerColumn, workers, (band, _) => AddBand(omega, band, b, firstRow, sketch));
    }

    /// <summary>
    /// Adds the Gram matrix of √W[Â b]. One that is asked for in single or double is formed in double, a pair of
    /// nonzeros at a time. A divisor makes the rows dense, so it is left to the base class, as double-double is.
    /// </summary>
    public override void AddGram(GramMatrix sum, IRowIndexedVector? b, Panel<double>? divisor)
    {
        if (divisor is not null || sum.Precision == Arithmetic.DoubleDouble)
        {
            base.AddGram(sum, b, divisor);
            return;
        }

        GramSums.AddShares(Rows, Traits.GramOperations, sum.Doubles, Resources, (start, length, share) =>
            AddPairs(start, length, b, share)
        );

        // An entry is a sum of up to m terms, which gives an error of mu. The further 8u covers the rounding of each
        // term's two weighted entries and of their product.
        sum.AccountForPart((Rows + 8.0) * ArithmeticFacts.DoubleRoundoff);
    }

    protected override ColumnNorms MeasureWeighted(RowWeights? weights, SolveResources resources) =>
        SparseColumnScan.Measure(entries, weights, this, resources);

    protected override ISweeper CreateSweeper(Arithmetic arithmetic) =>
        arithmetic == Arithmetic.Single
            ? new SparseSweeper<TStored, float>(this, arithmetic)
            : new SparseSweeper<TStored, double>(this, arithmetic);

    /// <summary>A matrix product would fill in the zeros, so many sweeps at once are run as ordinary ones.</summary>
    protected override ISweeper CreateBlockSweeper() => CreateSweeper(Arithmetic.DoubleDouble);

    /// <summary>Entry <paramref name="row"/> of b, or 0 if there is no b.</summary>
    private static double Observation(IRowIndexedVector? b, int row)
    {
        double entry = 0;
        b?.Read(0, row, new Span<double>(ref entry));
        return entry;
    }

    /// <summary>
    /// Adds each row of √W[Â b], times ±gain/√ζ, to its target row in one of the ζ bands of the sketch.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    private void AddBand<T>(Embedding omega, int band, IRowIndexedVector? b, long firstRow, Panel<T> sketch)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        ReadOnlySpan<int> starts = entries.Starts.Span;
        ReadOnlySpan<int> indices = entries.Indices.Span;
        ReadOnlySpan<TStored> values = entries.Values.Span;
        Chop? chop = omega.Arithmetic.IsSixteenBit() ? new Chop(omega.Arithmetic.SixteenBitFormat()) : null;
        CounterRandom random = Resources.Random(RandomUse.Sketch, omega.Draw);
        Block<T> sums = sketch;
        var targets = Charged.Array<uint>(RowsPerDraw * omega.NonzerosPerColumn);
        for (int i = 0; i < Rows; i++)
        {
            if (i % RowsPerDraw == 0)
            {
                Resources.Cancellation.ThrowIfCancellationRequested();
                SparseSign.DrawTargets(random, firstRow + i, omega.Rows, omega.NonzerosPerColumn, targets);
            }

            // A target is twice a row of the sketch, plus 1 for a minus sign.
            uint target = targets[(i % RowsPerDraw * omega.NonzerosPerColumn) + band];
            int sketchRow = (int)(target / 2);
            double signedGain = target % 2 == 0 ? omega.Gain : -omega.Gain;
            double factor = signedGain * (RootWeights?[i] ?? 1) / Math.Sqrt(omega.NonzerosPerColumn);
            if (factor == 0)
            {
                continue;
            }

            // One step past the row's stored entries adds its entry of b, in the last column.
            int end = starts[i + 1];
            for (int k = starts[i]; k <= end; k++)
            {
                int column = k < end ? indices[k] : Columns;
                double term = factor * (k < end ? Scaled(values[k], column) : Observation(b, i));
                ref T sum = ref sums[sketchRow, column];
                if (chop is null)
                {
                    sum += T.CreateTruncating(term);
                }
                else
                {
                    // A 16-bit format is emulated by rounding both the term and the sum.
                    sum = T.CreateTruncating(chop.Round(double.CreateTruncating(sum) + chop.Round(term)));
                }
            }
        }
    }

    /// <summary>Adds zᵀz to the upper triangle of <paramref name="sum"/>, for each of some rows z of √W[Â b].</summary>
    [MethodImpl(AggressiveOptimization)]
    private void AddPairs(int start, int length, IRowIndexedVector? b, Block<double> sum)
    {
        ReadOnlySpan<int> starts = entries.Starts.Span;
        ReadOnlySpan<int> indices = entries.Indices.Span;
        ReadOnlySpan<TStored> values = entries.Values.Span;
        var row = Charged.Array<double>(Columns);
        for (int i = start; i < start + length; i++)
        {
            Resources.Cancellation.ThrowIfCancellationRequested();
            ReadOnlySpan<int> columns = indices[starts[i]..starts[i + 1]];
            double root = RootWeights?[i] ?? 1;
            double observation = root * Observation(b, i);
            sum[Columns, Columns] += observation * observation;
            if (root == 0)
            {
                continue;
            }

            for (int p = 0; p < columns.Length; p++)
            {
                row[p] = root * Scaled(values[starts[i] + p], columns[p]);
                sum[columns[p], Columns] += row[p] * observation;
                for (int q = 0; q <= p; q++)
                {
                    sum[Math.Min(columns[p], columns[q]), Math.Max(columns[p], columns[q])] += row[p] * row[q];
                }
            }
        }
    }
}

using NativeLsir.Emulation;
using NativeLsir.Interop;
using NativeLsir.Kernels.Simd;
using NativeLsir.Kernels.Vectors;
using NativeLsir.Solvers.Execution;
using NativeLsir.Solvers.Matrices;
using NativeLsir.Solvers.Storage;
using NativeLsir.Solvers.Tiny;

namespace NativeLsir.Solvers.Regression;

/// <summary>
/// The smallest and the largest value of each predictor in the rows that were fitted. A prediction outside that box is
/// an extrapolation.
/// </summary>
internal sealed unsafe class PredictorRanges
{
    // A dense matrix is read this many rows at a time, so that they stay in cache for all of their columns.
    private const int TileRows = 128;

    private PredictorRanges(int columns)
    {
        Lowest = Charged.Filled(columns, double.PositiveInfinity);
        Highest = Charged.Filled(columns, double.NegativeInfinity);
    }

    public double[] Lowest { get; }

    public double[] Highest { get; }

    /// <summary>
    /// Reads the rows of positive weight. A predictor that the model leaves out gets an unlimited range.
    /// </summary>
    public static PredictorRanges Of(
        MatrixView<double> predictors,
        ModelTerms terms,
        double[]? weights,
        SolveResources resources
    )
    {
        var ranges = new PredictorRanges(predictors.Columns);
        DenseEntries<double> entries = predictors.GetEntries(
            predictors.NeedsCopy ? stackalloc double[TinyCall.MaxCopiedEntries] : default
        );
        fixed (double* first = entries.First)
        {
            if (first != null && weights?.Contains(0.0) != true)
            {
                var block = new Block<double>(
                    first,
                    predictors.Rows,
                    predictors.Columns,
                    entries.Stride,
                    entries.IsRowMajor
                );
                ranges.Include(block, resources);
            }
            else
            {
                var visitor = new Collector(ranges, weights);
                VisitRows(predictors, visitor, resources);
                visitor.IncludeZeros();
            }
        }

        ranges.OpenUnused(terms);
        return ranges;
    }

    /// <summary>Whether a dense row has a predictor outside its range.</summary>
    public bool IsOutside(ReadOnlySpan<double> row)
    {
        for (int j = 0; j < row.Length; j++)
        {
            if (IsOutside(j, row[j]))
            {
                return true;
            }
        }

        return false;
    }

    /// <summary>For each new row, whether it has a predictor outside its range.</summary>
    public bool[] FindOutside(MatrixView<double> rows, SolveResources resources)
    {
        var finder = new Finder(this, Charged.Array<bool>(rows.Rows));
        VisitRows(rows, finder, resources);
        return finder.IsOutside;
    }

    private static void VisitRows(MatrixView<double> view, INonzeroVisitor visitor, SolveResources resources)
    {
        using SolveResources part = resources.ForPart();
        view.Pin(part).VisitNonzeros(0, view.Rows, visitor);
    }

    private bool IsOutside(int column, double value) => value < Lowest[column] || value > Highest[column];

    private void Include(int column, double value)
    {
        Lowest[column] = double.MinNative(Lowest[column], value);
        Highest[column] = double.MaxNative(Highest[column], value);
    }

    /// <summary>Includes a dense matrix, with a share of its rows on each thread that is worth waking.</summary>
    private void Include(Block<double> block, SolveResources resources)
    {
        int shares = Math.Min(block.Rows, resources.Team.WorkersFor((double)block.Rows * block.Columns));
        if (shares == 1)
        {
            IncludeRows(block, resources.Cancellation);
            return;
        }

        PredictorRanges[] parts = Enumerable
            .Range(0, shares)
            .Select(_ => new PredictorRanges(block.Columns))
            .ToChargedArray();
        resources.Team.Run(shares, shares, (share, _) =>
        {
            (int start, int length) = Partition.Share(block.Rows, shares, share);
            parts[share].IncludeRows(block.SliceRows(start, length), resources.Cancellation);
        });
        foreach (PredictorRanges part in parts)
        {
            for (int j = 0; j < block.Columns; j++)
            {
                Include(j, part.Lowest[j]);
                Include(j, part.Highest[j]);
            }
        }
    }

    [MethodImpl(AggressiveOptimization)]
    private void IncludeRows(Block<double> block, CancellationToken cancellation)
    {
        Lines<double> lines = block.Lines;
        if (!block.IsRowMajor || lines.Stride == 1)
        {
            for (int j = 0; j < block.Columns; j++)
            {
                cancellation.ThrowIfCancellationRequested();
                (double smallest, double largest) = VectorMath.Range(new ReadOnlySpan<double>(lines[j], block.Rows));
                Include(j, smallest);
                Include(j, largest);
            }

            return;
        }

        for (int top = 0; top < block.Rows; top += TileRows)
        {
            cancellation.ThrowIfCancellationRequested();
            IncludeTile(lines.Slice(top, Math.Min(TileRows, block.Rows - top), 0, block.Columns));
        }
    }

    /// <summary>
    /// Includes some rows, a register of columns at a time. The last register overlaps the one before it.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    private void IncludeTile(Lines<double> rows)
    {
        int lanes = Vector<double>.Count;
        for (int next = 0; next < rows.Length && rows.Length >= lanes; next += lanes)
        {
            int j = Math.Min(next, rows.Length - lanes);
            var lowest = new Vector<double>(Lowest, j);
            var highest = new Vector<double>(Highest, j);
            for (int i = 0; i < rows.Count; i++)
            {
                Vector<double> values = Vector.Load(rows[i] + j);
                lowest = Vector.MinNative(lowest, values);
                highest = Vector.MaxNative(highest, values);
            }

            lowest.CopyTo(Lowest, j);
            highest.CopyTo(Highest, j);
        }

        for (int i = 0; i < rows.Count && rows.Length < lanes; i++)
        {
            for (int j = 0; j < rows.Length; j++)
            {
                Include(j, rows[i][j]);
            }
        }
    }

    private void OpenUnused(ModelTerms terms)
    {
        int next = 0;
        void OpenUpTo(int end)
        {
            Lowest.AsSpan(next..end).Fill(double.NegativeInfinity);
            Highest.AsSpan(next..end).Fill(double.PositiveInfinity);
        }

        foreach (TermGroup group in terms.Groups)
        {
            OpenUpTo(group.Predictor);
            next = group.Predictor + (group.IsPolynomial ? 1 : group.Count);
        }

        OpenUpTo(Lowest.Length);
    }

    /// <summary>Includes rows that are given by their nonzeros.</summary>
    private sealed class Collector(PredictorRanges ranges, double[]? weights) : INonzeroVisitor
    {
        private readonly int[] counts = Charged.Array<int>(ranges.Lowest.Length);
        private int rows;

        public void Visit(int row, Span<int> columns, Span<DoubleDouble> entries, int count)
        {
            if (weights?[row] == 0)
            {
                return;
            }

            rows++;
            for (int k = 0; k < count; k++)
            {
                counts[columns[k]]++;
                ranges.Include(columns[k], entries[k].Head);
            }
        }

        /// <summary>Includes zero for each column that was not seen in every row.</summary>
        public void IncludeZeros()
        {
            for (int j = 0; j < counts.Length; j++)
            {
                if (counts[j] < rows)
                {
                    ranges.Include(j, 0);
                }
            }
        }
    }

    /// <summary>Tests rows that are given by their nonzeros.</summary>
    private sealed class Finder(PredictorRanges ranges, bool[] isOutside) : INonzeroVisitor
    {
        // The number of columns whose ranges do not hold zero. A row must have a nonzero in each of them.
        private readonly int withoutZero = Enumerable.Range(0, ranges.Lowest.Length).Count(j => ranges.IsOutside(j, 0));

        public bool[] IsOutside => isOutside;

        public void Visit(int row, Span<int> columns, Span<DoubleDouble> entries, int count)
        {
            int covered = 0;
            for (int k = 0; k < count; k++)
            {
                isOutside[row] |= ranges.IsOutside(columns[k], entries[k].Head);
                covered += ranges.IsOutside(columns[k], 0) ? 1 : 0;
            }

            isOutside[row] |= covered < withoutZero;
        }
    }
}

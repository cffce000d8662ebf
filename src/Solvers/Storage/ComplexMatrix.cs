using System.Runtime.Intrinsics;
using NativeLsir.Kernels.Simd;
using NativeLsir.Solvers.Dense;
using NativeLsir.Solvers.Execution;
using NativeLsir.Solvers.Matrices;

namespace NativeLsir.Solvers.Storage;

/// <summary>
/// The real form of a complex m × n matrix: the 2m × 2n matrix with the block [α −β; β α] in place of each entry
/// α + iβ.
/// </summary>
/// <remarks>
/// It acts on vectors whose real and imaginary parts alternate, as they do in memory, just as the complex matrix acts
/// on the complex vectors. It has the same singular values, each twice, so the real least-squares problem has the same
/// solution and condition number. Blocks are formed as they are read, and the real form is never stored. <c>sign</c> is
/// 1 for the matrix itself, and −1 for its complex conjugate.
/// </remarks>
internal sealed unsafe class ComplexMatrix(
    Block<Complex> entries,
    double sign,
    ColumnScales scales,
    RowWeights? weights,
    SolveResources resources
) : StoredMatrix(2 * entries.Rows, scales, weights, resources)
{
    // Blocks of the real form are built in the stage, a buffer of 32 KB on the stack. Their lines are cut into runs
    // that are short enough for many to fit at once.
    private const int StageEntries = 4096;
    private const int MaxRunLength = 256;

    // A run may start or end in the middle of a complex entry, which is still written whole.
    private const int RunSlack = 4;

    /// <summary>Reads the entries as they are, with D = I and no weights.</summary>
    public ComplexMatrix(Block<Complex> entries, double sign, SolveResources resources)
        : this(entries, sign, ColumnScales.Identity(2 * entries.Columns), weights: null, resources) { }

    public override bool IsRowMajor => entries.IsRowMajor;

    public override MatrixTraits Traits => TraitsOfFormedTiles(gainsFromCopy: false);

    public override StoredMatrix WithScales(ColumnScales scales, RowWeights? weights, SolveResources resources) =>
        new ComplexMatrix(entries, sign, scales, weights, resources);

    /// <summary>The transpose of the real form, which is the real form of the conjugate transpose.</summary>
    public override StoredMatrix Transpose(SolveResources resources) =>
        new ComplexMatrix(entries.Transpose(), -sign, resources) { IsTransposed = !IsTransposed };

    /// <summary>
    /// Throws if a real or imaginary part is not finite. Its row and column are those in the block of parts that
    /// <see cref="MeasureWeighted"/> scans, and the message gives those of the complex entry.
    /// </summary>
    public override void RequireFinite(double entry, int row, int column) =>
        base.RequireFinite(entry, IsRowMajor ? row : row / 2, IsRowMajor ? column / 2 : column);

    [SkipLocalsInit]
    public override void CopyBlock<T>(int row, int column, Block<T> destination)
    {
        // A line is a row of a row-major matrix, or a column of a column-major one.
        int lines = IsRowMajor ? destination.Rows : destination.Columns;
        int length = IsRowMajor ? destination.Columns : destination.Rows;
        int run = Math.Min(length, MaxRunLength);
        int stride = run + RunSlack;
        int linesPerStage = StageEntries / stride;
        double* stage = stackalloc double[StageEntries];
        for (int line = 0; line < lines; line += linesPerStage)
        {
            int count = Math.Min(linesPerStage, lines - line);
            for (int start = 0; start < length; start += run)
            {
                int extent = Math.Min(run, length - start);
                (int top, int left) = IsRowMajor ? (line, start) : (start, line);
                (int rows, int columns) = IsRowMajor ? (count, extent) : (extent, count);
                Block<double> staged = Stage(row + top, column + left, rows, columns, stage, stride);
                Scales.Copy(staged, column + left, destination.Slice(top, left, rows, columns));
            }
        }
    }

    /// <summary>
    /// Measures the columns by scanning the parts as they lie in memory. Both real columns of a complex column have its
    /// norm, and both real rows of a complex row have its weight.
    /// </summary>
    protected override ColumnNorms MeasureWeighted(RowWeights? weights, SolveResources resources)
    {
        // Row-major parts form an m × 2n matrix, with separate columns for the real and imaginary parts. Column-major
        // parts form a 2m × n matrix.
        int partRows = entries.IsRowMajor ? entries.Rows : Rows;
        int partColumns = entries.IsRowMajor ? Columns : entries.Columns;
        Lines<Complex> lines = entries.Lines;
        nint stride = 2 * lines.Stride;
        var parts = new Block<double>((double*)lines.First, partRows, partColumns, stride, entries.IsRowMajor);
        RowWeights? ofParts = entries.IsRowMajor ? weights?.OfEvenRows() : weights;
        ColumnNorms measured = DenseColumnScan.Measure(parts, ofParts, this, resources);
        ColumnNorms norms = ColumnNorms.Zero(Columns);
        for (int k = 0; k < parts.Columns; k++)
        {
            int column = entries.IsRowMajor ? k / 2 : k;
            norms.AddEntry(2 * column, measured.Fractions[k], measured.Exponents[k]);
            norms.AddEntry((2 * column) + 1, measured.Fractions[k], measured.Exponents[k]);
        }

        return norms;
    }

    /// <summary>
    /// Forms an unscaled block of the real form in <paramref name="stage"/>, a whole complex entry at a time.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    private Block<double> Stage(int row, int column, int rows, int columns, double* stage, int stride)
    {
        (int firstLine, int lines) = IsRowMajor ? (row, rows) : (column, columns);
        (int start, int length) = IsRowMajor ? (column, columns) : (row, rows);
        Lines<Complex> source = entries.Lines;

        // If the block starts in the middle of a complex entry, its first half is formed too, and then skipped.
        int skipped = start % 2;

        // For each entry α + iβ, an even column holds (α, β) and an odd one (−β, α). An even row holds (α, −β) and an
        // odd one (β, α).
        double imaginarySign = IsRowMajor ? -sign : sign;
        Vector128<double> evenSigns = Vector128.Create(1, imaginarySign);
        Vector128<double> oddSigns = Vector128.Create(-imaginarySign, 1);
        for (int k = 0; k < lines; k++)
        {
            Complex* line = source.First + ((firstLine + k) / 2 * source.Stride);
            double* from = (double*)line + (start - skipped);
            double* to = stage + (k * stride);
            bool isOdd = (firstLine + k) % 2 == 1;
            for (int i = 0; i < skipped + length; i += 2)
            {
                Vector128<double> entry = Vector128.Load(from + i);
                Vector128<double> pair = isOdd
                    ? Vector128.Shuffle(entry, Vector128.Create(1L, 0)) * oddSigns
                    : entry * evenSigns;
                pair.Store(to + i);
            }
        }

        return new Block<double>(stage + skipped, rows, columns, stride, IsRowMajor);
    }
}

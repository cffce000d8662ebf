using NativeLsir.Emulation;
using NativeLsir.Interop;
using NativeLsir.Solvers.Calls;
using NativeLsir.Solvers.Contracts;
using NativeLsir.Solvers.Execution;
using NativeLsir.Solvers.Matrices;
using NativeLsir.Solvers.Systems;

namespace NativeLsir;

/// <summary>
/// The known covariance matrix C of the errors in the observations, with a row and a column for each. A fit that is
/// given one minimises rᵀC⁻¹r for the residuals r, which is generalised least squares.
/// </summary>
/// <remarks>
/// It keeps a copy of the entries, and their Cholesky factor, in 24 bytes for each entry from a row's first nonzero to
/// the diagonal. It does not change, so any number of fits and threads may share it.
/// </remarks>
public sealed class RowCovariance
{
    // Cᵢⱼ and Cⱼᵢ may differ by this fraction of √(CᵢᵢCⱼⱼ). That is about a thousand roundoffs, which allows for a
    // matrix that was computed as a product.
    private const double SymmetryTolerance = 1e-13;

    /// <summary>Checks, copies and factors a matrix that is given by its entries.</summary>
    /// <param name="firstColumns">
    /// For each row i, a column before which both row i and column i hold only zeros. The array is taken over.
    /// </param>
    /// <param name="entry">Gives the entry in a row and a column.</param>
    /// <param name="rowName">Names a row in a message.</param>
    /// <param name="cancellation">Cancels the factorisation.</param>
    private RowCovariance(
        int[] firstColumns,
        Func<int, int, double> entry,
        Func<int, string> rowName,
        CancellationToken cancellation
    )
    {
        Input.Require(firstColumns.Length > 0, $"The covariance is empty, but needs a row for each observation.");
        FloatingPointMode.Require();
        for (int i = 0; i < firstColumns.Length; i++)
        {
            cancellation.ThrowIfCancellationRequested();
            ref int first = ref firstColumns[i];
            while (first < i && entry(i, first) == 0 && entry(first, i) == 0)
            {
                first++;
            }
        }

        var shape = new Envelope(firstColumns);
        double[] lower = CopyLowerTriangle(shape, entry, rowName, cancellation);
        Correlation = new Correlation(shape, lower, rowName, new WorkerTeam(Environment.ProcessorCount, cancellation));
    }

    /// <summary>The number of rows, which is that of the observations.</summary>
    public int Rows => Correlation.Rows;

    internal Correlation Correlation { get; }

    /// <summary>
    /// Takes a whole covariance matrix, and factors it. A full one of order m takes m³/6 operations in double-double,
    /// on all processors.
    /// </summary>
    /// <param name="matrix">
    /// A square matrix that is positive definite, and symmetric to within rounding. Its lower triangle is used.
    /// </param>
    /// <param name="cancellationToken">Cancels the call.</param>
    /// <exception cref="ArgumentException">The matrix is no covariance matrix. The message names the row.</exception>
    public static RowCovariance Of(double[,] matrix, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(matrix);
        RequireSquare(matrix.GetLength(0), matrix.GetLength(1));
        int[] zeros = Charged.Array<int>(matrix.GetLength(0));
        return new RowCovariance(zeros, (i, j) => matrix[i, j], NameOf, cancellationToken);
    }

    /// <inheritdoc cref="Of(double[,], CancellationToken)"/>
    /// <remarks>
    /// A sparse matrix, such as a banded one, takes time and memory only for its band. It needs both triangles.
    /// </remarks>
    public static RowCovariance Of(MatrixView<double> matrix, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(matrix);
        return OfRows(matrix, Enumerable.Range(0, matrix.Rows).ToChargedArray(), NameOf, cancellationToken);
    }

    /// <summary>
    /// Takes a block-diagonal covariance matrix, in which only the rows of one block are correlated with each other,
    /// such as the three components of a baseline in a survey. Time and memory are linear in the number of blocks.
    /// </summary>
    /// <param name="blocks">
    /// The square blocks along the diagonal, in the order of the rows. Their sizes may differ.
    /// </param>
    /// <param name="cancellationToken">Cancels the call.</param>
    /// <exception cref="ArgumentException">A block is no covariance matrix. The message names the row.</exception>
    public static RowCovariance OfBlocks(IEnumerable<double[,]> blocks, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(blocks);
        List<(double[,] Block, int Number, int Top)> owners = [];
        foreach ((int number, double[,] block) in blocks.Index())
        {
            Input.Require(block is not null, $"Block {number} of the covariance (counting from 0) is null.");
            Input.Require(
                block.GetLength(0) == block.GetLength(1),
                $"Block {number} of the covariance (counting from 0) is {block.GetLength(0)} × {block.GetLength(1)}, "
                    + $"but must be square."
            );
            int top = owners.Count;
            for (int i = 0; i < block.GetLength(0); i++)
            {
                owners.AddCharged((block, number, top));
            }
        }

        return new RowCovariance(
            owners.Select(owner => owner.Top).ToChargedArray(),
            (i, j) => owners[i].Block[i - owners[i].Top, j - owners[i].Top],
            row => FormattableString.Invariant($"row {row}, in block {owners[row].Number} (counting from 0)"),
            cancellationToken
        );
    }

    /// <summary>Takes some rows of a matrix, and the same columns.</summary>
    /// <param name="matrix">The covariance of all rows.</param>
    /// <param name="rows">Those to keep, in ascending order.</param>
    /// <param name="rowName">Names one of them in a message, given its place in that list.</param>
    /// <param name="cancellation">Cancels the call.</param>
    internal static RowCovariance OfRows(
        MatrixView<double> matrix,
        int[] rows,
        Func<int, string> rowName,
        CancellationToken cancellation
    )
    {
        RequireSquare(matrix.Rows, matrix.Columns);
        using var context = new SolveContext(new SolveOptions { Backend = "managed" }, cancellation);
        StoredMatrix stored = matrix.Pin(context.Resources);
        int[] places = Charged.Filled(matrix.Rows, -1);
        int[] firstColumns = Charged.Array<int>(rows.Length);
        for (int k = 0; k < rows.Length; k++)
        {
            (places[rows[k]], firstColumns[k]) = (k, k);
        }

        void Visit(Action<int, int, double> visit) =>
            stored.VisitNonzeros(0, matrix.Rows, new EntryVisitor(places, visit));
        Visit((i, j, _) => firstColumns[Math.Max(i, j)] = Math.Min(firstColumns[Math.Max(i, j)], Math.Min(i, j)));

        // The upper triangle is held by columns, in the same layout as the lower one.
        var shape = new Envelope(firstColumns.ToChargedArray());
        double[] lower = Charged.Array<double>(shape.Count);
        double[] upper = Charged.Array<double>(shape.Count);
        ref double Entry(int i, int j) => ref i >= j ? ref lower[shape.Place(i, j)] : ref upper[shape.Place(j, i)];
        Visit((i, j, value) => Entry(i, j) = value);
        return new RowCovariance(firstColumns, (i, j) => Entry(i, j), rowName, cancellation);
    }

    /// <summary>Throws unless there is a row for each observation.</summary>
    internal void RequireRows(int observations) =>
        Input.Require(
            Rows == observations,
            $"The covariance has {Rows} rows, but there are {observations} observations."
        );

    private static void RequireSquare(int rows, int columns) =>
        Input.Require(rows == columns, $"The covariance is {rows} × {columns}, but must be square.");

    private static string NameOf(int row) => FormattableString.Invariant($"row {row} (counting from 0)");

    private static double[] CopyLowerTriangle(
        Envelope shape,
        Func<int, int, double> entry,
        Func<int, string> rowName,
        CancellationToken cancellation
    )
    {
        double[] lower = Charged.Array<double>(shape.Count);
        double[] deviations = Charged.Array<double>(shape.Rows);
        for (int i = 0; i < shape.Rows; i++)
        {
            cancellation.ThrowIfCancellationRequested();
            double variance = entry(i, i);
            Input.Require(
                variance > 0 && double.IsFinite(variance),
                $"The covariance is not positive definite at {rowName(i)}: the variance on its diagonal is {variance}."
            );
            lower[shape.Place(i, i)] = variance;
            deviations[i] = Math.Sqrt(variance);
            for (int j = shape.First(i); j < i; j++)
            {
                (double below, double above) = (entry(i, j), entry(j, i));
                Input.Require(
                    double.IsFinite(below) && double.IsFinite(above),
                    $"The covariance of {rowName(i)} with {rowName(j)} is not finite."
                );
                Input.Require(
                    Math.Abs(below - above) <= SymmetryTolerance * deviations[i] * deviations[j],
                    $"The covariance is not symmetric at {rowName(i)}: "
                        + $"its entry for {rowName(j)} is {below}, but the mirror image of that is {above}."
                );
                lower[shape.Place(i, j)] = below;
            }
        }

        return lower;
    }

    /// <summary>Passes on each nonzero whose row and column are kept, under their places among those.</summary>
    private sealed class EntryVisitor(int[] places, Action<int, int, double> visit) : INonzeroVisitor
    {
        public void Visit(int row, Span<int> columns, Span<DoubleDouble> entries, int count)
        {
            for (int k = 0; k < count && places[row] >= 0; k++)
            {
                if (places[columns[k]] >= 0 && entries[k].Head != 0)
                {
                    visit(places[row], places[columns[k]], entries[k].Head);
                }
            }
        }
    }
}

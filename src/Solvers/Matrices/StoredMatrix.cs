using NativeLsir.Kernels.Simd;
using NativeLsir.Solvers.Contracts;
using NativeLsir.Solvers.Execution;

namespace NativeLsir.Solvers.Matrices;

/// <summary>
/// A matrix that reads the caller's entries in place. There is one subclass for each kind of storage.
/// </summary>
/// <remarks>
/// <see cref="MatrixView{T}.Pin"/> makes one with D = I and no weights. <see cref="Measure"/> then finds the norms of
/// its columns, and <see cref="WithScales"/> gives the same entries under the scales that follow from those. Neither
/// copies the matrix. <see cref="ScaledMatrix"/> describes the whole way from a view to a kernel.
/// </remarks>
internal abstract class StoredMatrix(int rows, ColumnScales scales, RowWeights? weights, SolveResources resources)
    : RowBlockMatrix(rows, scales, weights, resources)
{
    /// <summary>
    /// Whether only the nonzeros are stored, so that copying out whole rows costs far more than reading the matrix.
    /// </summary>
    public virtual bool IsSparse => false;

    /// <summary>
    /// A bound on the relative error of the entries that sweeps read, heads and tails together. It is zero unless the
    /// entries are computed, as the powers of a predictor are.
    /// </summary>
    public virtual double EntryError => 0;

    /// <summary>How many doubles <see cref="CopyExactRow"/> writes for each entry.</summary>
    public virtual int ExactWords => 1;

    /// <summary>Whether rows here are the caller's columns. It matters only to error messages.</summary>
    public bool IsTransposed { get; init; }

    /// <summary>The number by which the caller knows the first row. Only error messages use it.</summary>
    public int FirstRow { get; init; }

    /// <summary>
    /// Measures the column norms of A, leaving out penalty rows and rows of weight zero, and those of √W A. This
    /// object's own scales and weights play no part. It throws if a row that is measured holds NaN or infinity, so that
    /// none can reach LAPACK.
    /// </summary>
    public virtual (ColumnNorms Plain, ColumnNorms Weighted) Measure(RowWeights? weights, SolveResources resources)
    {
        ColumnNorms weighted = MeasureWeighted(weights, resources);
        if (weights is null)
        {
            return (weighted, weighted);
        }

        return (MeasureWeighted(weights.ObservationMask(), resources), weighted);
    }

    /// <summary>The column norms of √W A alone, with the same checks as <see cref="Measure"/>.</summary>
    public ColumnNorms MeasureOnce(RowWeights? weights, SolveResources resources) =>
        MeasureWeighted(weights, resources);

    /// <summary>Throws if any entry is NaN or infinite.</summary>
    public virtual void RequireFiniteEntries(SolveResources resources) => MeasureWeighted(null, resources);

    /// <summary>
    /// A matrix over the same stored entries, with other scales and weights, for one solve. The caller disposes of it.
    /// </summary>
    public abstract StoredMatrix WithScales(ColumnScales scales, RowWeights? weights, SolveResources resources);

    /// <summary>A in the caller's units, without weights. The caller disposes of it.</summary>
    public StoredMatrix Unscaled(SolveResources resources) =>
        WithScales(ColumnScales.Identity(Columns), null, resources);

    /// <summary>Aᵀ with D = I and no weights, or null if this storage cannot give its transpose exactly.</summary>
    public abstract StoredMatrix? Transpose(SolveResources resources);

    /// <summary>Throws if an entry is NaN or infinite, and names its place in the caller's matrix.</summary>
    public virtual void RequireFinite(double entry, int row, int column) =>
        Input.Require(
            double.IsFinite(entry),
            $"A has {entry} at row {FirstRow + (IsTransposed ? column : row)}, "
                + $"column {(IsTransposed ? row : column)} (counting from 0). Every entry must be finite."
        );

    /// <summary>
    /// Writes a row of a matrix with D = I, free of any <see cref="EntryError"/>. Each entry is the sum of
    /// <see cref="ExactWords"/> doubles: the n leading words come first, then the n second words, and so on.
    /// </summary>
    public virtual unsafe void CopyExactRow(int row, Span<double> words)
    {
        fixed (double* first = words)
        {
            CopyBlock(row, 0, new Block<double>(first, 1, Columns, Columns, isRowMajor: true));
        }
    }

    /// <summary>
    /// The column norms of √W A, or of A if there are no weights. It checks entries with <see cref="RequireFinite"/>,
    /// except in rows of weight zero.
    /// </summary>
    protected abstract ColumnNorms MeasureWeighted(RowWeights? weights, SolveResources resources);
}

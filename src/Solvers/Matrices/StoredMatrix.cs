namespace NativeLsir;

/// <summary>A caller's matrix, pinned for a solve but not yet scaled.</summary>
internal abstract class StoredMatrix
{
    public abstract int Rows { get; }

    public abstract int Columns { get; }

    /// <summary>Whether rows here are the caller's columns. It matters only to error messages.</summary>
    public bool IsTransposed { get; init; }

    /// <summary>What error messages add to the caller's row numbers.</summary>
    public int FirstRow { get; init; }

    /// <summary>Measures the columns of √W A. It throws on NaN or infinity, before one can reach LAPACK.</summary>
    public abstract ColumnNorms Measure(RowWeights? weights, SolveContext context);

    /// <summary>Those of A and of √W A.</summary>
    public virtual (ColumnNorms Plain, ColumnNorms Weighted) MeasureBoth(RowWeights weights, SolveContext context) => (Measure(null, context), Measure(weights, context));

    public abstract RowBlockMatrix Scale(ColumnScales scales, RowWeights? weights, SolveContext context);

    public abstract StoredMatrix Transpose();

    public void RequireFinite(double entry, int row, int column) => Input.Require(
        double.IsFinite(entry),
        $"A has {entry} at row {FirstRow + (IsTransposed ? column : row)}, column {(IsTransposed ? row : column)} (counting from 0). Every entry must be finite.");
}

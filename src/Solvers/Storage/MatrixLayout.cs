namespace NativeLsir;

/// <summary>The order of a dense matrix's entries in memory.</summary>
public enum MatrixLayout
{
    /// <summary>Each row is contiguous, as in C and NumPy.</summary>
    RowMajor,

    /// <summary>Each column is contiguous, as in Fortran and Math.NET.</summary>
    ColumnMajor,
}

using NativeLsir.Interop;
using NativeLsir.Solvers.Contracts;
using NativeLsir.Solvers.Dense;
using NativeLsir.Solvers.Execution;
using NativeLsir.Solvers.Matrices;
using NativeLsir.Solvers.Storage;

namespace NativeLsir;

/// <summary>
/// An m × n matrix that lies in the caller's memory. Make one with the methods of <see cref="MatrixView"/>, and pass it
/// to a solver as A.
/// </summary>
/// <remarks>
/// A view holds a reference to the entries, and not a copy. A solve never changes them. Nothing else may change them
/// while a solve runs, or while a <see cref="PreparedMatrix{T}"/> made from the view is in use.
/// </remarks>
/// <typeparam name="T">The type of the entries, float or double. It is also the precision of the solution.</typeparam>
public abstract class MatrixView<T>
    where T : unmanaged, IBinaryFloatingPointIeee754<T>
{
    /// <summary>What error messages call one of several right-hand sides. Its number follows.</summary>
    internal const string RightHandSideName = "Right-hand side";

    internal MatrixView(int rows, int columns, bool mayBeEmpty = false)
    {
        Input.RequireWorkingType<T>();
        Input.Require(
            (rows > 0 || mayBeEmpty) && columns > 0,
            $"A is {rows} × {columns}, but it needs at least one row and one column."
        );
        Rows = rows;
        Columns = columns;
    }

    /// <summary>m, the number of rows.</summary>
    public int Rows { get; }

    /// <summary>n, the number of columns.</summary>
    public int Columns { get; }

    /// <summary>Whether the entries lie in a memory-mapped file. No copy of such a matrix is made.</summary>
    internal bool IsMapped { get; init; }

    /// <summary>Whether <see cref="Pin"/> gives a matrix in compressed sparse rows.</summary>
    internal virtual bool IsSparse => false;

    /// <summary>
    /// If the view is a batch of a file's rows, the number of its first row in the file. Only error messages use it.
    /// </summary>
    internal int FirstRow { get; init; }

    /// <summary>
    /// Fixes the entries in memory until <paramref name="resources"/> is disposed of, and returns the matrix that reads
    /// them, unscaled and without weights. <see cref="ScaledMatrix"/> describes the way from here to a kernel.
    /// </summary>
    internal abstract StoredMatrix Pin(SolveResources resources);

    /// <summary>Whether <see cref="GetEntries"/> needs room for a copy.</summary>
    internal virtual bool NeedsCopy => false;

    /// <summary>
    /// Gives a brief call the entries of a dense matrix without allocating, if that can be done, and otherwise none. A
    /// view that <see cref="NeedsCopy"/> writes them to the span, if they fit.
    /// </summary>
    internal virtual DenseEntries<T> GetEntries(Span<T> copy) => default;

    /// <summary>
    /// Copies the entries without allocating, if this is a dense matrix of one row, and returns whether it is. For a
    /// short row, pinning the view for a solve would cost more than using it.
    /// </summary>
    internal virtual bool TryCopyOnlyRow(Span<T> row) => false;

    /// <summary>
    /// Throws unless a vector has an entry for each row of A. The message gives its name and any number.
    /// </summary>
    internal void RequireRows(int length, string name, int? number = null) =>
        Input.Require(
            length == Rows,
            $"{name}{number: 0} has {length} entries, but A has {Rows} rows (it is {Rows} × {Columns})."
        );

    /// <summary>Checks the length of b, and pairs it with a new array for its residual.</summary>
    internal RightHandSideJob CreateJob(CallerVector<T> b, string name = "b", int? number = null)
    {
        RequireRows(b.Length, name, number);
        return new RightHandSideJob(b, new CallerVector<T>(Charged.Uninitialized<T>(Rows)), name, number);
    }

    /// <summary>
    /// Checks the lengths of several right-hand sides before any work is done, and returns them as an array.
    /// </summary>
    internal T[][] CheckRightHandSides(IReadOnlyList<T[]> rightSides)
    {
        ArgumentNullException.ThrowIfNull(rightSides);
        T[][] sides = rightSides.ToChargedArray();
        for (int k = 0; k < sides.Length; k++)
        {
            RequireRows(sides[k]?.Length ?? 0, RightHandSideName, k);
        }

        return sides;
    }
}

/// <summary>Makes views, which describe existing memory as the matrix A of a least-squares problem.</summary>
/// <remarks>
/// Making a view copies nothing. A solve reads the entries where they lie, except that it copies the views from
/// <see cref="FromRows"/> and <see cref="SparseColumns"/> to another layout. It may also make working copies, such as
/// one in lower precision. All indices count from 0.
/// </remarks>
public static partial class MatrixView
{
    /// <summary>
    /// Views a dense matrix that is stored column after column, as in Fortran and Math.NET. Entry (i, j) is
    /// <c>data[i + j * stride]</c>.
    /// </summary>
    /// <param name="data">The entries: at least (columns − 1) × stride + rows of them. They are not copied.</param>
    /// <param name="rows">m, the number of rows. It must be at least 1.</param>
    /// <param name="columns">n, the number of columns. It must be at least 1.</param>
    /// <param name="stride">
    /// The number of entries from the start of one column to the start of the next, which LAPACK calls the leading
    /// dimension. The default, and the smallest allowed, is <paramref name="rows"/>.
    /// </param>
    /// <exception cref="ArgumentException">
    /// The matrix is empty, the stride is too small, or the data is too short.
    /// </exception>
    public static MatrixView<T> ColumnMajor<T>(T[] data, int rows, int columns, int? stride = null)
        where T : unmanaged, IBinaryFloatingPointIeee754<T> => ColumnMajor(AsMemory(data), rows, columns, stride);

    /// <inheritdoc cref="ColumnMajor{T}(T[], int, int, int?)"/>
    public static MatrixView<T> ColumnMajor<T>(Memory<T> data, int rows, int columns, int? stride = null)
        where T : unmanaged, IBinaryFloatingPointIeee754<T> =>
        ColumnMajor((ReadOnlyMemory<T>)data, rows, columns, stride);

    /// <inheritdoc cref="ColumnMajor{T}(T[], int, int, int?)"/>
    public static MatrixView<T> ColumnMajor<T>(ReadOnlyMemory<T> data, int rows, int columns, int? stride = null)
        where T : unmanaged, IBinaryFloatingPointIeee754<T> =>
        new DenseView<T>(new() { Memory = data }, data.Length, rows, columns, stride, isRowMajor: false);

    /// <summary>
    /// Views a dense matrix that is stored row after row, as in C and NumPy. Entry (i, j) is
    /// <c>data[i * stride + j]</c>.
    /// </summary>
    /// <param name="data">The entries: at least (rows − 1) × stride + columns of them. They are not copied.</param>
    /// <param name="rows">m, the number of rows. It must be at least 1.</param>
    /// <param name="columns">n, the number of columns. It must be at least 1.</param>
    /// <param name="stride">
    /// The number of entries from the start of one row to the start of the next. The default, and the smallest allowed,
    /// is <paramref name="columns"/>.
    /// </param>
    /// <exception cref="ArgumentException">
    /// The matrix is empty, the stride is too small, or the data is too short.
    /// </exception>
    public static MatrixView<T> RowMajor<T>(T[] data, int rows, int columns, int? stride = null)
        where T : unmanaged, IBinaryFloatingPointIeee754<T> => RowMajor(AsMemory(data), rows, columns, stride);

    /// <inheritdoc cref="RowMajor{T}(T[], int, int, int?)"/>
    public static MatrixView<T> RowMajor<T>(Memory<T> data, int rows, int columns, int? stride = null)
        where T : unmanaged, IBinaryFloatingPointIeee754<T> => RowMajor((ReadOnlyMemory<T>)data, rows, columns, stride);

    /// <inheritdoc cref="RowMajor{T}(T[], int, int, int?)"/>
    public static MatrixView<T> RowMajor<T>(ReadOnlyMemory<T> data, int rows, int columns, int? stride = null)
        where T : unmanaged, IBinaryFloatingPointIeee754<T> =>
        new DenseView<T>(new() { Memory = data }, data.Length, rows, columns, stride, isRowMajor: true);

    /// <summary>
    /// Views a two-dimensional array as a matrix, without copying it. Entry (i, j) is <c>array[i, j]</c>.
    /// </summary>
    public static MatrixView<T> Of<T>(T[,] array)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        ArgumentNullException.ThrowIfNull(array);
        return new DenseView<T>(
            new() { Array = array },
            array.LongLength,
            array.GetLength(0),
            array.GetLength(1),
            stride: null,
            isRowMajor: true
        );
    }

    /// <summary>Views a list of rows of equal length as a matrix. Entry (i, j) is <c>rows[i][j]</c>.</summary>
    /// <remarks>
    /// Each solve checks the lengths of the rows and copies them into one block, so it needs memory for a second A. The
    /// other dense layouts are read in place.
    /// </remarks>
    public static MatrixView<T> FromRows<T>(IReadOnlyList<T[]> rows)
        where T : unmanaged, IBinaryFloatingPointIeee754<T> =>
        new JaggedView<T>(rows ?? throw new ArgumentNullException(nameof(rows)));

    /// <summary>
    /// Views a sparse matrix in compressed sparse row (CSR) format, which a solve reads in place. For k from
    /// <c>rowStarts[i]</c> to <c>rowStarts[i + 1] - 1</c>, entry (i, <c>columnIndices[k]</c>) is <c>values[k]</c>.
    /// </summary>
    /// <remarks>
    /// The entries of a row may come in any order, but no column may appear twice in it. The arrays are checked by each
    /// solve, and not when the view is made.
    /// </remarks>
    /// <param name="rows">m, the number of rows. It must be at least 1.</param>
    /// <param name="columns">n, the number of columns. It must be at least 1.</param>
    /// <param name="rowStarts">
    /// m + 1 offsets into <paramref name="columnIndices"/> and <paramref name="values"/>. The first is 0, none is less
    /// than the one before it, and the last is the number of stored entries.
    /// </param>
    /// <param name="columnIndices">The column of each stored entry, from 0 to n − 1.</param>
    /// <param name="values">The stored entries, row after row.</param>
    public static MatrixView<T> SparseRows<T>(
        int rows,
        int columns,
        ReadOnlyMemory<int> rowStarts,
        ReadOnlyMemory<int> columnIndices,
        T[] values
    )
        where T : unmanaged, IBinaryFloatingPointIeee754<T> =>
        new SparseView<T>(rows, columns, rowStarts, columnIndices, AsMemory(values), isByRows: true);

    /// <summary>
    /// Views a sparse matrix in compressed sparse column (CSC) format. For k from <c>columnStarts[j]</c> to
    /// <c>columnStarts[j + 1] - 1</c>, entry (<c>rowIndices[k]</c>, j) is <c>values[k]</c>.
    /// </summary>
    /// <remarks>
    /// The entries of a column may come in any order, but no row may appear twice in it. Each solve checks the arrays
    /// and copies them to compressed rows. <see cref="SparseRows"/> avoids that copy.
    /// </remarks>
    /// <param name="rows">m, the number of rows. It must be at least 1.</param>
    /// <param name="columns">n, the number of columns. It must be at least 1.</param>
    /// <param name="columnStarts">
    /// n + 1 offsets into <paramref name="rowIndices"/> and <paramref name="values"/>. The first is 0, none is less
    /// than the one before it, and the last is the number of stored entries.
    /// </param>
    /// <param name="rowIndices">The row of each stored entry, from 0 to m − 1.</param>
    /// <param name="values">The stored entries, column after column.</param>
    public static MatrixView<T> SparseColumns<T>(
        int rows,
        int columns,
        ReadOnlyMemory<int> columnStarts,
        ReadOnlyMemory<int> rowIndices,
        T[] values
    )
        where T : unmanaged, IBinaryFloatingPointIeee754<T> =>
        new SparseView<T>(rows, columns, columnStarts, rowIndices, AsMemory(values), isByRows: false);

    /// <summary>
    /// Views a dense matrix in native or memory-mapped memory. It may have more entries than a .NET array can hold.
    /// </summary>
    /// <remarks>
    /// The view does not own the memory, which must stay valid and in place while any solve uses the view.
    /// </remarks>
    /// <param name="address">The address of entry (0, 0).</param>
    /// <param name="length">How many entries, not bytes, can be read from <paramref name="address"/> on.</param>
    /// <param name="rows">m, the number of rows. It must be at least 1.</param>
    /// <param name="columns">n, the number of columns. It must be at least 1.</param>
    /// <param name="layout">Whether the matrix is stored row after row or column after column.</param>
    /// <param name="stride">
    /// The number of entries from the start of one row to the start of the next, or of one column in a column-major
    /// layout. The default leaves no gap between them.
    /// </param>
    /// <exception cref="ArgumentException">
    /// The address is null, the layout is unknown, the matrix is empty, or the stride or the length is too small.
    /// </exception>
    public static MatrixView<T> FromAddress<T>(
        nint address,
        long length,
        int rows,
        int columns,
        MatrixLayout layout,
        int? stride = null
    )
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        Input.Require(address != 0, $"The address of A is null.");
        Input.Require(Enum.IsDefined(layout), $"{layout} is not a layout. Use RowMajor or ColumnMajor.");
        return new DenseView<T>(
            new() { Address = address },
            length,
            rows,
            columns,
            stride,
            layout == MatrixLayout.RowMajor
        );
    }

    /// <inheritdoc cref="ColumnMajor{T}(T[], int, int, int?)"/>
    public static ComplexMatrixView ColumnMajor(
        ReadOnlyMemory<Complex> data,
        int rows,
        int columns,
        int? stride = null
    ) => new(new() { Memory = data }, data.Length, rows, columns, stride, isRowMajor: false);

    /// <inheritdoc cref="RowMajor{T}(T[], int, int, int?)"/>
    public static ComplexMatrixView RowMajor(ReadOnlyMemory<Complex> data, int rows, int columns, int? stride = null) =>
        new(new() { Memory = data }, data.Length, rows, columns, stride, isRowMajor: true);

    /// <inheritdoc cref="Of{T}(T[,])"/>
    public static ComplexMatrixView Of(Complex[,] array)
    {
        ArgumentNullException.ThrowIfNull(array);
        return new(
            new() { Array = array },
            array.LongLength,
            array.GetLength(0),
            array.GetLength(1),
            stride: null,
            isRowMajor: true
        );
    }

    private static ReadOnlyMemory<T> AsMemory<T>(T[] data) => data ?? throw new ArgumentNullException(nameof(data));
}

using NativeLsir.Interop;
using NativeLsir.Solvers.Contracts;
using NativeLsir.Solvers.Storage;

namespace NativeLsir;

// The methods that build a sparse matrix of their own, where the others describe the caller's memory.
public static partial class MatrixView
{
    // The binomial coefficients of a higher order would not all be exact in double.
    private const int MaxDifferenceOrder = 50;

    /// <summary>
    /// The identity matrix, stored sparsely. As A, with a <see cref="SolveOptions.Penalty"/>, it smooths b.
    /// </summary>
    /// <param name="size">The number of rows and of columns.</param>
    public static MatrixView<double> Identity(int size) => Differences(size, order: 0);

    /// <summary>
    /// The sparse matrix that takes differences of neighbouring entries of x, for use as a
    /// <see cref="SolveOptions.Penalty"/>. The rows of order 1 are (−1, 1), those of order 2 are (1, −2, 1), and so on.
    /// A penalty of order k leaves polynomials of degree k − 1 alone.
    /// </summary>
    /// <param name="columns">The number of entries of x. The matrix has columns − order rows.</param>
    /// <param name="order">How many times differences are taken: from 0 to 50, and below the number of columns.</param>
    public static MatrixView<double> Differences(int columns, int order = 1)
    {
        Input.Require(
            order is >= 0 and <= MaxDifferenceOrder,
            $"The order of the differences must be from 0 to {MaxDifferenceOrder}, but is {order}."
        );
        Input.Require(
            columns > order,
            $"Differences of order {order} need more than {order} columns, but there are {columns}."
        );
        int rows = columns - order;
        int length = order + 1;
        Input.Require(
            (long)rows * length <= Array.MaxLength,
            $"{rows} differences of order {order} have more than {Array.MaxLength} entries."
        );

        // The binomial coefficients with alternating signs, by Pascal's rule.
        Span<double> stencil = stackalloc double[length];
        stencil.Clear();
        stencil[order] = 1;
        for (int pass = 0; pass < order; pass++)
        {
            for (int k = 0; k < order; k++)
            {
                stencil[k] -= stencil[k + 1];
            }
        }

        int[] starts = Charged.Array<int>(rows + 1);
        int[] indices = Charged.Array<int>(rows * length);
        double[] values = Charged.Array<double>(rows * length);
        for (int i = 0; i < rows; i++)
        {
            starts[i + 1] = (i + 1) * length;
            for (int k = 0; k < length; k++)
            {
                indices[starts[i] + k] = i + k;
                values[starts[i] + k] = stencil[k];
            }
        }

        return new SparseView<double>(rows, columns, starts, indices, values, isByRows: true) { IsTrusted = true };
    }

    /// <summary>
    /// Builds a sparse matrix from a list of its entries, in any order. This is also called coordinate format. Entries
    /// for the same place are added up, in the order of the list. The matrix is a copy.
    /// </summary>
    /// <param name="rows">m, the number of rows. It must be at least 1.</param>
    /// <param name="columns">n, the number of columns. It must be at least 1.</param>
    /// <param name="entries">The row, the column and the value of each entry. Rows and columns count from 0.</param>
    /// <exception cref="ArgumentException">The matrix is empty, or an entry lies outside it.</exception>
    public static MatrixView<T> FromTriplets<T>(
        int rows,
        int columns,
        IEnumerable<(int Row, int Column, T Value)> entries
    )
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        ArgumentNullException.ThrowIfNull(entries);
        Input.Require(
            rows > 0 && columns > 0,
            $"The matrix is {rows} × {columns}, but it needs at least one row and one column."
        );
        (int Row, int Column, T Value)[] given = entries.ToChargedArray();
        int[] starts = Charged.Array<int>(rows + 1L);
        foreach ((int number, (int row, int column, _)) in given.Index())
        {
            Input.Require(
                (uint)row < (uint)rows && (uint)column < (uint)columns,
                $"Entry {number} is at row {row}, column {column} (all counting from 0), "
                    + $"which is outside the {rows} × {columns} matrix."
            );
            starts[row + 1]++;
        }

        // A counting sort on the rows keeps the order of the list within each.
        int[] next = Charged.Array<int>(rows);
        for (int i = 0; i < rows; i++)
        {
            next[i] = starts[i];
            starts[i + 1] += starts[i];
        }

        int[] indices = Charged.Array<int>(given.Length);
        T[] values = Charged.Array<T>(given.Length);
        foreach ((int row, int column, T value) in given)
        {
            (indices[next[row]], values[next[row]]) = (column, value);
            next[row]++;
        }

        AddUpDuplicates(starts, indices, values, columns);
        return new SparseView<T>(rows, columns, starts, indices, values, isByRows: true) { IsTrusted = true };
    }

    /// <summary>
    /// Merges the entries of each compressed row that share a column, and closes the gaps that this leaves.
    /// </summary>
    private static void AddUpDuplicates<T>(int[] starts, int[] indices, T[] values, int columns)
        where T : IBinaryFloatingPointIeee754<T>
    {
        int[] lastPlaces = Charged.Filled(columns, -1);
        int kept = 0;
        int read = 0;
        for (int i = 0; i < starts.Length - 1; i++)
        {
            for (; read < starts[i + 1]; read++)
            {
                ref int place = ref lastPlaces[indices[read]];
                if (place >= starts[i])
                {
                    values[place] += values[read];
                    continue;
                }

                (indices[kept], values[kept]) = (indices[read], values[read]);
                place = kept++;
            }

            starts[i + 1] = kept;
        }
    }
}

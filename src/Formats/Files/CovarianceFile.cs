namespace NativeLsir.Formats.Files;

/// <summary>Reads a file as the covariance of a problem's rows. A sparse file stays sparse.</summary>
internal static class CovarianceFile
{
    /// <summary>Reads and factors the covariance of some rows. An error names the file and the row.</summary>
    /// <param name="file">A square matrix.</param>
    /// <param name="rows">The rows to keep, in ascending order. The others may have missing values.</param>
    /// <param name="describe">Says more of a row in a message, given its place in that list.</param>
    /// <param name="cancellation">Cancels the call.</param>
    public static RowCovariance Read(
        MatrixReader file,
        int[] rows,
        Func<int, string> describe,
        CancellationToken cancellation
    )
    {
        bool IsLeftOut(int row) => Array.BinarySearch(rows, row) < 0;
        file.MayBeMissing = (row, column) => IsLeftOut(row) || IsLeftOut(column);
        MatrixView<double> matrix = file.ReadRows<double>(0, file.Rows);
        try
        {
            string Name(int k) => FormattableString.Invariant($"row {rows[k] + 1} (counting from 1){describe(k)}");
            return RowCovariance.OfRows(matrix, rows, Name, cancellation);
        }
        catch (ArgumentException error)
        {
            throw file.File.Error($"{char.ToLowerInvariant(error.Message[0])}{error.Message[1..]}");
        }
    }
}

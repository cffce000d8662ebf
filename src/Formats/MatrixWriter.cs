using System.IO.Compression;

namespace NativeLsir.Formats;

/// <summary>Writes a vector or a matrix in the format that the file's name calls for.</summary>
internal static class MatrixWriter
{
    public static string[] Endings => [".mtx", ".mtx.gz", ".npy", ".csv", ".txt"];

    /// <summary>.npy, Matrix Market, or else a row to a line; a further .gz compresses any of them. One column is a vector.</summary>
    public static void Write<T>(Stream stream, string name, IReadOnlyList<T[]> columns)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        bool EndsIn(string ending) => name.EndsWith(ending, StringComparison.OrdinalIgnoreCase);
        if (EndsIn(".gz"))
        {
            using var zipped = new GZipStream(stream, CompressionLevel.Fastest, leaveOpen: true);
            Write(zipped, name[..^3], columns);
            return;
        }

        if (EndsIn(".npy"))
        {
            NpyWriter.Write(stream, columns);
            return;
        }

        using var writer = new StreamWriter(stream, bufferSize: 1 << 16, leaveOpen: true) { NewLine = "\n" };
        int rows = columns[0].Length;
        if (EndsIn(".mtx"))
        {
            writer.Write(FormattableString.Invariant($"%%MatrixMarket matrix array real general\n{rows} {columns.Count}\n"));
            foreach (T value in columns.SelectMany(column => column))
            {
                writer.WriteLine(Text(value));
            }

            return;
        }

        for (int row = 0; row < rows; row++)
        {
            writer.WriteLine(string.Join(EndsIn(".csv") ? ',' : ' ', columns.Select(column => Text(column[row]))));
        }
    }

    /// <summary>Floats are widened first, so that a reader of either precision gets the same value.</summary>
    private static string Text<T>(T value)
        where T : IBinaryFloatingPointIeee754<T> => double.CreateTruncating(value).ToString("R", CultureInfo.InvariantCulture);
}

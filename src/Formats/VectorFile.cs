using System.IO.Compression;

namespace NativeLsir.Formats;

/// <summary>Chooses the format of an output vector by the file's name.</summary>
internal static class VectorFile
{
    public static string[] Endings => [".mtx", ".mtx.gz", ".npy", ".csv", ".txt"];

    /// <summary>.npy, Matrix Market, or else one number to a line; a further .gz compresses any of them.</summary>
    public static void Write<T>(Stream stream, string name, ReadOnlySpan<T> values)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        if (name.EndsWith(".gz", StringComparison.OrdinalIgnoreCase))
        {
            using var zipped = new GZipStream(stream, CompressionLevel.Fastest, leaveOpen: true);
            Write(zipped, name[..^3], values);
        }
        else if (name.EndsWith(".npy", StringComparison.OrdinalIgnoreCase))
        {
            NpyWriter.WriteVector(stream, values);
        }
        else
        {
            WriteText(stream, values, hasBanner: name.EndsWith(".mtx", StringComparison.OrdinalIgnoreCase));
        }
    }

    /// <summary>Floats are widened first, so that a reader of either precision gets the same value.</summary>
    private static void WriteText<T>(Stream stream, ReadOnlySpan<T> values, bool hasBanner)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        using var writer = new StreamWriter(stream, bufferSize: 1 << 16, leaveOpen: true) { NewLine = "\n" };
        writer.Write(hasBanner ? FormattableString.Invariant($"%%MatrixMarket matrix array real general\n{values.Length} 1\n") : "");
        foreach (T value in values)
        {
            writer.WriteLine(double.CreateTruncating(value).ToString("R", CultureInfo.InvariantCulture));
        }
    }
}

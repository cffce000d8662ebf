using System.IO.Compression;

namespace NativeLsir.Formats;

/// <summary>Chooses the format of an output vector by the file's name.</summary>
internal static class VectorFile
{
    /// <summary>.npy, or else Matrix Market; a further .gz compresses either.</summary>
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
            MatrixMarketWriter.WriteVector(stream, values);
        }
    }

    /// <summary>Refuses a name that promises a format which is not written.</summary>
    public static void RequireKnownFormat(string name)
    {
        string plain = name.EndsWith(".gz", StringComparison.OrdinalIgnoreCase) ? name[..^3] : name;
        if (Path.GetExtension(plain).ToLowerInvariant() is not (".npy" or ".mtx" or ".mm"))
        {
            throw new BadFileException($"{name}: the name of an output file must end in .mtx, .mtx.gz or .npy, which sets its format.");
        }
    }
}

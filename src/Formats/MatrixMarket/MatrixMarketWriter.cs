namespace NativeLsir.Formats;

internal static class MatrixMarketWriter
{
    /// <summary>Writes a one-column array. Floats are widened first, so that a reader of either precision gets the same value.</summary>
    public static void WriteVector<T>(Stream stream, ReadOnlySpan<T> values)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        using var writer = new StreamWriter(stream, bufferSize: 1 << 16, leaveOpen: true) { NewLine = "\n" };
        writer.WriteLine("%%MatrixMarket matrix array real general");
        writer.WriteLine(FormattableString.Invariant($"{values.Length} 1"));
        foreach (T value in values)
        {
            writer.WriteLine(double.CreateTruncating(value).ToString("R", CultureInfo.InvariantCulture));
        }
    }
}

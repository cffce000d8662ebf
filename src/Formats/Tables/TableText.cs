using System.Text.Unicode;

namespace NativeLsir.Formats;

/// <summary>Decodes a table's bytes, and gives every line the same ending.</summary>
internal static class TableText
{
    static TableText() => Encoding.RegisterProvider(CodePagesEncodingProvider.Instance);

    /// <summary>By name or code page number; null if there is none such.</summary>
    public static Encoding? FindEncoding(string name)
    {
        try
        {
            return int.TryParse(name, CultureInfo.InvariantCulture, out int page) ? Encoding.GetEncoding(page) : Encoding.GetEncoding(name);
        }
        catch (Exception error) when (error is ArgumentException or NotSupportedException)
        {
            return null;
        }
    }

    public static string Read(InputFile file, TableOptions options)
    {
        bool isDecoded = file.DecodeByteOrderMark();
        if (!isDecoded && (options.Encoding ?? GuessUtf16(file.Peek(256))) is { } encoding)
        {
            file.Decode(encoding);
            isDecoded = true;
        }

        if (!file.IsCompressed && file.MostBytes is > TableLimits.MostBytes and < long.MaxValue)
        {
            throw TooLarge(file);
        }

        using var bytes = new MemoryStream();
        long firstNotUtf8 = 0;
        while (file.TryReadLine(out ReadOnlySpan<byte> line))
        {
            if (line.Contains((byte)0))
            {
                throw file.LineError($"this is binary data, not a table, a Matrix Market file or a .npy file. If it is text, name its --encoding.");
            }

            firstNotUtf8 = firstNotUtf8 == 0 && !Utf8.IsValid(line) ? file.Line : firstNotUtf8;
            bytes.Write(file.Line <= options.SkipLines ? [] : line.TrimEnd((byte)0x1A));
            bytes.WriteByte((byte)'\n');
            if (bytes.Length > TableLimits.MostBytes)
            {
                throw TooLarge(file);
            }
        }

        if (firstNotUtf8 > 0)
        {
            string cause = FormattableString.Invariant($"{file.Name}, line {firstNotUtf8}: the text is not UTF-8");
            options.Note(isDecoded ? throw new BadFileException($"{cause}. Name its --encoding.") : $"{cause}, so it is read as Windows-1252. If names look wrong, give --encoding.");
        }

        return (firstNotUtf8 > 0 ? Encoding.GetEncoding(1252) : Encoding.UTF8).GetString(bytes.GetBuffer(), 0, (int)bytes.Length);
    }

    private static BadFileException TooLarge(InputFile file) => file.Error($"a table may have at most {TableLimits.MostBytes} bytes. Save larger data as .npy.");

    /// <summary>In UTF-16, digits and punctuation have a zero in every other byte.</summary>
    private static Encoding? GuessUtf16(ReadOnlySpan<byte> start)
    {
        int even = 0, odd = 0;
        for (int i = 0; i + 1 < start.Length; i += 2)
        {
            (even, odd) = (even + (start[i] == 0 ? 1 : 0), odd + (start[i + 1] == 0 ? 1 : 0));
        }

        return Math.Max(even, odd) <= start.Length / 4 || Math.Min(even, odd) > start.Length / 16 ? null : odd > even ? Encoding.Unicode : Encoding.BigEndianUnicode;
    }
}

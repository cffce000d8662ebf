using System.Runtime.CompilerServices;
using System.Text.Unicode;
using NativeLsir.Formats.Files;

namespace NativeLsir.Formats.Tables;

/// <summary>
/// Reads a table's file into memory as UTF-8 in which every line ends in LF. Lines that the user skips at the top are
/// left empty, so that line numbers stay right.
/// </summary>
/// <remarks>
/// The encoding is taken from a byte-order mark, or else from the user, or else from the zero bytes that betray UTF-16.
/// Failing those it is UTF-8, or Windows-1252 if the bytes are not valid UTF-8.
/// </remarks>
internal static class TableText
{
    private const int Windows1252 = 1252;

    // Ctrl-Z, with which DOS programs end a text file.
    private const byte DosEndOfFile = 0x1A;

    // UTF-16 without a byte-order mark is recognised from this many bytes.
    private const int EncodingSampleBytes = 256;

    static TableText() => Encoding.RegisterProvider(CodePagesEncodingProvider.Instance);

    /// <summary>Finds an encoding by its name or the number of its code page. Returns null if it is unknown.</summary>
    public static Encoding? FindEncoding(string name)
    {
        try
        {
            return int.TryParse(name, CultureInfo.InvariantCulture, out int page)
                ? Encoding.GetEncoding(page)
                : Encoding.GetEncoding(name);
        }
        catch (Exception error) when (error is ArgumentException or NotSupportedException)
        {
            return null;
        }
    }

    /// <summary>
    /// Reads and decodes the rest of a file, without the lines that the options skip at its top and bottom.
    /// </summary>
    public static Memory<byte> Read(InputFile file, TableOptions options)
    {
        bool isDecoded = file.DecodeByteOrderMark();
        if (!isDecoded && (options.Encoding ?? GuessUtf16(file.Peek(EncodingSampleBytes))) is { } encoding)
        {
            file.Decode(encoding);
            isDecoded = true;
        }

        if (!file.IsCompressed && file.MaxBytes is > TableLimits.MaxBytes and < long.MaxValue)
        {
            throw TooLarge(file);
        }

        Memory<byte> text = WithoutPadding(file, ReadAll(file, out byte[] buffer), options);
        text = buffer.AsMemory(0, TidyLines(file, buffer, text.Length, options.SkipLines, out long firstInvalidLine));
        if (firstInvalidLine > 0)
        {
            string cause = FormattableString.Invariant($"{file.Name}, line {firstInvalidLine}: the text is not UTF-8");
            if (isDecoded)
            {
                throw new BadFileException($"{cause}. Name its --encoding.");
            }

            options.Note($"{cause}, so it is read as Windows-1252. If names look wrong, give --encoding.");
        }

        text = text[..LengthWithoutFooter(text.Span, options.FooterLines ?? 0)];
        return firstInvalidLine > 0
            ? Encoding.Convert(Encoding.GetEncoding(Windows1252), Encoding.UTF8, buffer, 0, text.Length)
            : text;
    }

    /// <summary>
    /// Reads the rest of a file into a buffer, which keeps a spare byte for the LF that a last line may lack.
    /// </summary>
    private static Memory<byte> ReadAll(InputFile file, out byte[] buffer)
    {
        bool isLengthKnown = !file.IsCompressed && file.MaxBytes <= TableLimits.MaxBytes;
        buffer = GC.AllocateUninitializedArray<byte>(isLengthKnown ? (int)file.MaxBytes + 1 : InputFile.MaxLineBytes);
        int length = 0;
        while (file.Take(InputFile.MaxLineBytes) is { IsEmpty: false } piece)
        {
            if (length + piece.Length > TableLimits.MaxBytes)
            {
                throw TooLarge(file);
            }

            if (length + piece.Length >= buffer.Length)
            {
                Array.Resize(ref buffer, Math.Min(2 * (length + piece.Length), TableLimits.MaxBytes + 1));
            }

            piece.CopyTo(buffer.AsSpan(length));
            length += piece.Length;

            // A line that is too long ends the reading, so that an endless stream of one line is refused at once.
            if (
                piece.Length == InputFile.MaxLineBytes
                && !piece.ContainsAny((byte)'\n', (byte)'\r')
                && piece.ContainsAnyExcept((byte)0)
                && file.Peek(1) is [not ((byte)'\n' or (byte)'\r')]
            )
            {
                return buffer.AsMemory(0, length);
            }
        }

        return buffer.AsMemory(0, length);
    }

    /// <summary>Drops the NUL bytes at the end of a file, with which loggers fill its last block.</summary>
    private static Memory<byte> WithoutPadding(InputFile file, Memory<byte> text, TableOptions options)
    {
        ReadOnlySpan<byte> fillers = [0, (byte)'\n', (byte)'\r', DosEndOfFile];
        int content = text.Span.LastIndexOfAnyExcept(fillers) + 1;
        if (content == 0 || !text.Span[content..].Contains((byte)0))
        {
            return text;
        }

        options.Note($"{file.Name}: the NUL bytes at the end are set aside as padding.");
        return text[..content];
    }

    /// <summary>
    /// Checks each line, and ends it in LF in place of CRLF or CR. Lines only get shorter, so that is done in place.
    /// Returns the new length.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static int TidyLines(InputFile file, byte[] buffer, int length, int skipped, out long firstInvalidLine)
    {
        firstInvalidLine = 0;
        int written = 0;
        for (int read = 0, number = 1; read < length; number++)
        {
            ReadOnlySpan<byte> rest = buffer.AsSpan(read, length - read);
            int end = rest.IndexOfAny((byte)'\n', (byte)'\r', (byte)0);
            ReadOnlySpan<byte> line = end < 0 ? rest : rest[..end];
            bool isBinary = end >= 0 && rest[end] == 0;
            if (isBinary || line.Length > InputFile.MaxLineBytes || (end < 0 && file.Peek(1) is [_]))
            {
                string cause = isBinary
                    ? "this is binary data, not a table, a Matrix Market file or a .npy file. If it is text, name its --encoding."
                    : $"the line is longer than {InputFile.MaxLineBytes} bytes.";
                throw new BadFileException($"{file.Name}, line {number}: {cause}");
            }

            firstInvalidLine =
                firstInvalidLine == 0 && number > skipped && !Utf8.IsValid(line) ? number : firstInvalidLine;
            bool hasMoved = written != read;
            read += line.Length + (rest[line.Length..].StartsWith("\r\n"u8) ? 2 : 1);
            line = number <= skipped ? [] : line.TrimEnd(DosEndOfFile);
            if (hasMoved)
            {
                line.CopyTo(buffer.AsSpan(written));
            }

            written += line.Length;
            buffer[written++] = (byte)'\n';
        }

        return written;
    }

    /// <summary>
    /// The length of the text without its last few lines. Blank lines at the very end are not counted among them.
    /// </summary>
    private static int LengthWithoutFooter(ReadOnlySpan<byte> text, int lastLines)
    {
        int end = lastLines == 0 ? text.Length : Math.Min(text.Length, text.TrimEnd("\n \t"u8).Length + 1);
        for (int line = 0; line < lastLines; line++)
        {
            if (end == 0)
            {
                break;
            }

            end = text[..(end - 1)].LastIndexOf((byte)'\n') + 1;
        }

        return end;
    }

    private static BadFileException TooLarge(InputFile file) =>
        file.Error($"a table may have at most {TableLimits.MaxBytes} bytes. Save larger data as .npy.");

    /// <summary>
    /// Recognises UTF-16 by the zero that it puts in every other byte of ASCII text: "1,2" is 31 00 2C 00 32 00 in
    /// little-endian order. Returns null for anything else.
    /// </summary>
    private static Encoding? GuessUtf16(ReadOnlySpan<byte> start)
    {
        // Zeros at the end may be padding.
        start = start[..Math.Min(start.Length, start.LastIndexOfAnyExcept((byte)0) + 2)];
        int evenZeros = 0;
        int oddZeros = 0;
        for (int i = 0; i + 1 < start.Length; i += 2)
        {
            evenZeros += start[i] == 0 ? 1 : 0;
            oddZeros += start[i + 1] == 0 ? 1 : 0;
        }

        // Over half of the pairs must have a zero on one side. At most an eighth may have one on the other side, which
        // rules out binary data. Both fractions are chosen by judgement.
        bool isMostlyAscii = Math.Max(evenZeros, oddZeros) > start.Length / 4;
        bool isOneSided = Math.Min(evenZeros, oddZeros) <= start.Length / 16;
        if (!isMostlyAscii || !isOneSided)
        {
            return null;
        }

        return oddZeros > evenZeros ? Encoding.Unicode : Encoding.BigEndianUnicode;
    }
}

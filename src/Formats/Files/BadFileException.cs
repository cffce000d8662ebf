namespace NativeLsir.Formats.Files;

/// <summary>A file cannot be used. The message names the file, the place in it and the cause.</summary>
internal sealed class BadFileException(string message, Exception? cause = null) : IOException(message, cause)
{
    // Quoted text is cut to this many characters, so that a message stays short.
    private const int MaxQuotedCharacters = 40;

    // Only this many bytes are decoded for a quotation. At up to 4 bytes a character, they outlast the cut above.
    private const int MaxQuotedBytes = 200;

    /// <summary>
    /// Puts text from a file in single quotes for a message, cut short and made safe to show on a terminal.
    /// </summary>
    public static string Quote(string text) => $"'{Abridge(text, MaxQuotedCharacters)}'";

    /// <summary>
    /// Cuts text to a length, but never within a surrogate pair, and makes it <see cref="Printable"/>.
    /// </summary>
    public static string Abridge(string text, int length)
    {
        bool splitsPair = text.Length > length && char.IsLowSurrogate(text[length]);
        return Printable(text.Length > length ? text[..(splitsPair ? length - 1 : length)] + "…" : text);
    }

    /// <summary>
    /// Decodes UTF-8 text from a file and quotes it for a message, as <see cref="Quote(string)"/> does.
    /// </summary>
    public static string Quote(ReadOnlySpan<byte> text) =>
        Quote(Encoding.UTF8.GetString(text[..Math.Min(text.Length, MaxQuotedBytes)]));

    /// <summary>Joins the parts of a message with spaces, and formats their numbers in the invariant culture.</summary>
    public static string Join(params FormattableString[] parts) =>
        string.Join(' ', parts.Select(FormattableString.Invariant));

    /// <summary>
    /// Makes text safe for any output. Control and formatting characters could drive a terminal, and XML forbids those,
    /// U+FFFE and U+FFFF, so they become '?'. Half of a surrogate pair becomes U+FFFD.
    /// </summary>
    public static string Printable(string text)
    {
        static bool IsUnsafe(Rune rune) =>
            rune.Value is 0xFFFE or 0xFFFF
            || Rune.GetUnicodeCategory(rune)
                is UnicodeCategory.Control
                    or UnicodeCategory.Format
                    or UnicodeCategory.LineSeparator
                    or UnicodeCategory.ParagraphSeparator;

        return string.Concat(text.EnumerateRunes().Select(rune => IsUnsafe(rune) ? "?" : rune.ToString()));
    }
}

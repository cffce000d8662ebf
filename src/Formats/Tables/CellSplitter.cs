using System.Runtime.CompilerServices;

namespace NativeLsir.Formats.Tables;

/// <summary>Where a cell lies in the table's text, without its quotes or the spaces round it.</summary>
/// <param name="Start">The offset of its first byte.</param>
/// <param name="Length">Its length in bytes.</param>
/// <param name="IsQuoted">Whether it was in quotes, so that two quotation marks in it stand for one.</param>
internal readonly record struct Cell(int Start, int Length, bool IsQuoted);

/// <summary>
/// Splits one record of delimited text into cells, by the rules for CSV in RFC 4180: a cell in quotation marks may hold
/// delimiters and line breaks, and a quotation mark inside it is written twice.
/// </summary>
/// <remarks>
/// It is more lenient than the RFC. Blanks round a cell are dropped, and a quotation mark is special only at the start
/// of a cell, so <c>5" pipe</c> is plain text. The final LF stops every scan, so the loops need no test for the end.
/// </remarks>
/// <param name="text">UTF-8, in lines that end in LF.</param>
/// <param name="start">The offset at which the record starts.</param>
/// <param name="delimiter">The byte between cells. A space stands for any run of spaces and tabs.</param>
internal ref struct CellSplitter(ReadOnlySpan<byte> text, int start, byte delimiter)
{
    private readonly ReadOnlySpan<byte> text = text;

    /// <summary>The offset of the next cell or, after the last cell, of the next record.</summary>
    public int Position { get; private set; } = start;

    /// <summary>Whether the record's last cell has been read.</summary>
    public bool HasEnded { get; private set; }

    /// <summary>
    /// Whether some cell opened a quotation that was not properly closed. That cell was read as unquoted text.
    /// </summary>
    public bool HasOpenQuote { get; private set; }

    /// <summary>Reads the next cell. Call it only while <see cref="HasEnded"/> is false.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public Cell Next()
    {
        int first = SkipBlanks(Position);
        if (text[first] == '"' && TryQuoted(first) is { } quoted)
        {
            return quoted;
        }

        int end = first;
        while (!EndsCell(text[end]))
        {
            end++;
        }

        MovePast(end);
        return Trimmed(first, end, isQuoted: false);
    }

    /// <summary>
    /// Moves past the next cell if it is unquoted and has exactly this length, and returns whether it did.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool TrySkip(int length)
    {
        bool endsThere = EndsCell(text[Position + length]);
        if (endsThere)
        {
            MovePast(Position + length);
        }

        return endsThere;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private readonly bool EndsCell(byte character) =>
        character == delimiter || character == '\n' || (delimiter == ' ' && character == '\t');

    private readonly int SkipBlanks(int at)
    {
        while (text[at] == ' ' || (text[at] == '\t' && delimiter != '\t'))
        {
            at++;
        }

        return at;
    }

    /// <summary>Moves past the delimiter or LF that ends a cell at the given offset.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void MovePast(int end)
    {
        end = delimiter == ' ' ? SkipBlanks(end) : end;
        HasEnded = text[end] == '\n';
        Position = delimiter == ' ' && !HasEnded ? end : end + 1;
    }

    /// <summary>
    /// Reads the quoted cell that opens at the given offset. Returns null, without moving, if the quotation is not
    /// closed or the cell goes on after it.
    /// </summary>
    private Cell? TryQuoted(int open)
    {
        // Find the closing mark, passing over doubled ones. The limit keeps a stray mark from swallowing the file.
        int limit = open + TableLimits.MaxLineBytes;
        int from = open + 1;
        int close;
        do
        {
            int distance = text[from..Math.Min(text.Length, limit)].IndexOf((byte)'"');
            if (distance < 0)
            {
                HasOpenQuote = true;
                return null;
            }

            close = from + distance;
            from = close + 2;
        } while (text[close + 1] == '"' && from < limit);

        int end = delimiter == ' ' ? close + 1 : SkipBlanks(close + 1);
        if (!EndsCell(text[end]))
        {
            // On one line this is just text, as in: "Big" Jim. Across lines, the mark must belong to another cell.
            HasOpenQuote |= text[open..close].Contains((byte)'\n');
            return null;
        }

        MovePast(end);
        return Trimmed(open + 1, close, isQuoted: true);
    }

    private readonly Cell Trimmed(int first, int end, bool isQuoted)
    {
        while (end > first && text[end - 1] is (byte)' ' or (byte)'\t')
        {
            end--;
        }

        while (first < end && text[first] is (byte)' ' or (byte)'\t')
        {
            first++;
        }

        return new Cell(first, end - first, isQuoted);
    }
}

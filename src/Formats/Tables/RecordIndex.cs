using System.Buffers;
using System.Runtime.CompilerServices;

namespace NativeLsir.Formats.Tables;

/// <summary>Where one row of delimited text lies. It is one line, unless a quoted cell holds line breaks.</summary>
/// <param name="Start">The offset of its first byte in the text.</param>
/// <param name="Line">The number of its first line, counted from 1.</param>
/// <param name="Width">The number of its cells, empty ones included.</param>
/// <param name="HasOpenQuote">Whether it has a quotation mark that opens a cell and is not closed.</param>
/// <param name="FirstByte">
/// Its first byte that is not a space. With it, a search of all rows need not read their text.
/// </param>
/// <param name="Lines">The number of its lines.</param>
internal readonly record struct Record(int Start, int Line, int Width, bool HasOpenQuote, byte FirstByte, ushort Lines)
{
    /// <summary>Whether an empty line, a comment or a rule lies between an earlier record and this one.</summary>
    public bool IsApartFrom(Record earlier) => Line > earlier.Line + earlier.Lines;
}

/// <summary>
/// An index of the records (rows) of delimited text, whose syntax is described at <see cref="CellSplitter"/>. It leaves
/// out records with nothing in them, such as <c>,,,</c>, and drawn rules, such as <c>|---|---|</c>. Only positions are
/// stored: cells are split when they are asked for.
/// </summary>
internal sealed class RecordIndex
{
    private static readonly SearchValues<byte> RuleCharacters = SearchValues.Create("-=:|+ \t"u8);

    private readonly Memory<byte> text;
    private readonly byte delimiter;

    // Whether most rows start and end with a bar, as in Markdown's "| 1 | 2 |". Those bars separate no cells.
    private readonly bool hasOuterBars;

    /// <param name="text">Lines that end in LF.</param>
    /// <param name="delimiter">A space stands for any run of spaces and tabs.</param>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public RecordIndex(Memory<byte> text, char delimiter)
    {
        this.text = text;
        this.delimiter = (byte)delimiter;
        ReadOnlySpan<byte> all = text.Span;
        SearchValues<byte> fillers = SearchValues.Create((byte)delimiter, (byte)' ', (byte)'\t', (byte)'"');
        All = new List<Record>(all.Count((byte)'\n'));
        int barredRecords = 0;
        int start = 0;
        int line = 1;
        while (start < all.Length)
        {
            ReadOnlySpan<byte> content = all[start..][..all[start..].IndexOf((byte)'\n')];
            int lineEnd = start + content.Length + 1;

            // Without quotes, a record is one line, and counting its delimiters gives its width.
            int end = lineEnd;
            int width = content.Count((byte)delimiter) + 1;
            bool hasOpenQuote = false;
            bool isSimple = delimiter != ' ' && !content.Contains((byte)'"');
            if (!isSimple)
            {
                (end, width, hasOpenQuote) = Measure(all[..MaxEnd(start)], start);
            }

            int lines = isSimple ? 1 : all[start..end].Count((byte)'\n');

            // A line that ends in a digit, as most do, is neither empty nor a rule.
            bool hasContent =
                content is [.., >= (byte)'0' and <= (byte)'9']
                || ((content.ContainsAnyExcept(fillers) || end > lineEnd) && !IsRule(content));
            if (hasContent)
            {
                All.Add(
                    new Record(
                        start,
                        line,
                        width,
                        hasOpenQuote,
                        all[start..].TrimStart((byte)' ')[0],
                        ushort.CreateSaturating(lines)
                    )
                );
                barredRecords += delimiter == '|' && content.Trim(" \t"u8) is [(byte)'|', .., (byte)'|'] ? 1 : 0;
            }

            line += lines;
            start = end;
        }

        hasOuterBars = 2 * barredRecords > All.Count;
    }

    /// <summary>The records in the order of the file, including titles, comments and footers.</summary>
    public List<Record> All { get; }

    public ReadOnlySpan<byte> Text => text.Span;

    /// <summary>The number of cells in a record, without the empty ones outside Markdown's outer bars.</summary>
    public int Width(Record record) => record.Width - (IsBarred(record) ? 2 : 0);

    /// <summary>Fills a span with the first cells of a record, and with empty ones past its end.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Split(Record record, Span<Cell> cells)
    {
        var splitter = new CellSplitter(Text[..MaxEnd(record.Start)], record.Start, delimiter);
        if (IsBarred(record))
        {
            splitter.Next();
        }

        for (int k = 0; k < cells.Length; k++)
        {
            cells[k] = splitter.HasEnded ? default : splitter.Next();
        }
    }

    /// <summary>
    /// Parses the first cells of a record as <see cref="PlainNumber"/> does. A cell's position is given only if its
    /// kind is <see cref="CellKind.Text"/>.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void ReadNumbers(Record record, Span<Cell> cells, Span<CellKind> kinds, Span<double> numbers)
    {
        ReadOnlySpan<byte> within = Text[..MaxEnd(record.Start)];
        var splitter = new CellSplitter(within, record.Start, delimiter);
        if (IsBarred(record))
        {
            splitter.Next();
        }

        for (int k = 0; k < cells.Length; k++)
        {
            // Most cells are a number and nothing else, so parsing finds their end too.
            if (!splitter.HasEnded)
            {
                kinds[k] = PlainNumber.ReadStart(
                    within[splitter.Position..],
                    delimiter != ',',
                    out numbers[k],
                    out int length
                );
                if (kinds[k] != CellKind.Text && splitter.TrySkip(length))
                {
                    continue;
                }
            }

            cells[k] = splitter.HasEnded ? default : splitter.Next();
            kinds[k] = PlainNumber.Read(within.Slice(cells[k].Start, cells[k].Length), out numbers[k]);
        }
    }

    /// <summary>
    /// The text of every cell of a record. It allocates strings, so loops over all rows use <see cref="Split"/>.
    /// </summary>
    public string[] Cells(Record record)
    {
        var cells = new Cell[Width(record)];
        Split(record, cells);
        return Array.ConvertAll(cells, ToText);
    }

    /// <summary>
    /// The text of a cell, trimmed, and with each doubled quotation mark of a quoted cell made single.
    /// </summary>
    public string ToText(Cell cell)
    {
        string value = Encoding.UTF8.GetString(Text.Slice(cell.Start, cell.Length)).Trim();
        return cell.IsQuoted ? value.Replace("\"\"", "\"", StringComparison.Ordinal) : value;
    }

    /// <summary>
    /// Whether a cell holds a plain number, such as -12.5 or 1e-8, and nothing else. It allocates no string, so it is
    /// cheap enough for every row.
    /// </summary>
    public bool IsPlainNumber(Cell cell) =>
        PlainNumber.Read(Text.Slice(cell.Start, cell.Length), out _) != CellKind.Text;

    /// <summary>The flag that would leave out a line, and all below it.</summary>
    /// <param name="line">That line.</param>
    /// <param name="skipped">The lines that the flag has left out already, or null if it was not given.</param>
    public string FlagToEndAbove(int line, int? skipped)
    {
        // Empty lines at the very end of a file are not counted.
        int lastLine = skipped > 0 ? Text.Count((byte)'\n') : Text.TrimEnd("\n \t"u8).Count((byte)'\n') + 1;
        return FormattableString.Invariant($"--skip-footer {lastLine - line + 1 + (skipped ?? 0)}");
    }

    /// <summary>The bytes of a record's first line, without its LF.</summary>
    public ReadOnlySpan<byte> FirstLine(Record record) =>
        Text[record.Start..][..Text[record.Start..].IndexOf((byte)'\n')];

    /// <summary>
    /// Whether a record starts with #, as a comment does. A spreadsheet's error, such as #N/A, does not count.
    /// </summary>
    public bool StartsWithHash(Record record) =>
        record.FirstByte == '#' && !NumberText.IsSpreadsheetError(Cells(record)[0]);

    /// <summary>
    /// Whether a line only draws part of a table, as +---+---+, ===== and |:-:| do, or is a Markdown code fence.
    /// </summary>
    private static bool IsRule(ReadOnlySpan<byte> line) =>
        line.StartsWith("```"u8)
        || (
            !line.ContainsAnyExcept(RuleCharacters)
            && (line.IndexOf("---"u8) >= 0 || line.IndexOf("==="u8) >= 0 || line.Contains((byte)':'))
        );

    private bool IsBarred(Record record) =>
        hasOuterBars && FirstLine(record).Trim(" \t"u8) is [(byte)'|', .., (byte)'|'];

    /// <summary>
    /// The offset past which a record cannot run: the end of its line for a comment, whatever quotation marks it has,
    /// and otherwise the end of the text.
    /// </summary>
    private int MaxEnd(int start) => Text[start] == '#' ? start + Text[start..].IndexOf((byte)'\n') + 1 : text.Length;

    /// <summary>Walks through the cells of a record, to count them and to find where the next record starts.</summary>
    private (int End, int Width, bool HasOpenQuote) Measure(ReadOnlySpan<byte> within, int start)
    {
        var splitter = new CellSplitter(within, start, delimiter);
        int width = 0;
        while (!splitter.HasEnded)
        {
            splitter.Next();
            width++;
        }

        return (splitter.Position, width, splitter.HasOpenQuote);
    }
}

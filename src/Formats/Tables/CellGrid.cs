using System.Text.RegularExpressions;
using nietras.SeparatedValues;

namespace NativeLsir.Formats;

/// <summary>The cells of delimited text, trimmed and unquoted, without the rows that are empty.</summary>
internal sealed partial class CellGrid
{
    private readonly List<int> cellStarts = [0];
    private readonly List<int> rowStarts = [0];
    private readonly List<int> lines = [];
    private readonly char[] characters;

    /// <param name="text">Lines that end in LF.</param>
    /// <param name="delimiter">A space stands for any run of spaces and tabs.</param>
    /// <param name="name">The file, for errors; or null for a trial, which ignores them.</param>
    public CellGrid(string text, char delimiter, string? name)
    {
        characters = new char[text.Length];
        string separated = delimiter == ' ' ? QuotedOrGap().Replace(Margins().Replace(text, ""), match => match.ValueSpan[0] == '"' ? match.Value : "\t") : text;
        var options = new SepReaderOptions(new Sep(delimiter == ' ' ? '\t' : delimiter)) { HasHeader = false, DisableColCountCheck = true };
        int line = 1;
        BadFileException Error(string cause) => new(FormattableString.Invariant($"{name}, line {line}: {cause}"));
        try
        {
            using SepReader reader = options.FromText(separated);
            while (reader.MoveNext())
            {
                SepReader.Row row = reader.Current;
                if (row.ColCount > TableLimits.MostColumns && name is not null)
                {
                    throw Error($"there are more than {TableLimits.MostColumns} columns.");
                }

                for (int column = 0; column < row.ColCount; column++)
                {
                    if (!TryAdd(row[column].Span) && name is not null)
                    {
                        throw Error("a quotation mark is not closed. Inside a value, write it twice and put the value in quotes.");
                    }
                }

                EndRow(line);
                line += 1 + row.Span.Count('\n');
            }
        }
        catch (NotSupportedException) when (name is not null)
        {
            throw Error("a quotation mark is not closed.");
        }
    }

    public int Rows => lines.Count;

    /// <summary>A cell, which is empty if the row is shorter.</summary>
    public ReadOnlySpan<char> this[int row, int column] =>
        column < Width(row) && rowStarts[row] + column is var cell ? characters.AsSpan(cellStarts[cell]..cellStarts[cell + 1]) : [];

    public int Line(int row) => lines[row];

    public int Width(int row) => rowStarts[row + 1] - rowStarts[row];

    /// <summary>The width without empty cells at the end.</summary>
    public int UsedWidth(int row)
    {
        int width = Width(row);
        while (width > 0 && this[row, width - 1].IsEmpty)
        {
            width--;
        }

        return width;
    }

    public int Count(int row, Func<string, bool> matches) => Enumerable.Range(0, Width(row)).Count(column => matches(this[row, column].ToString()));

    [GeneratedRegex("""^[ \t]+|(?<![ \t])[ \t]+$""", RegexOptions.Multiline)]
    private static partial Regex Margins();

    [GeneratedRegex("\"[^\"\\n]*\"|[ \\t]+")]
    private static partial Regex QuotedOrGap();

    private bool TryAdd(ReadOnlySpan<char> cell)
    {
        cell = cell.Trim();
        bool isQuoted = cell is ['"', .., '"'], isSound = cell.Count('"') % 2 == 0 && (isQuoted || !cell.Contains('\n'));
        if (isQuoted)
        {
            cell = cell[1..^1].Trim();
            cell = cell.Contains('"') ? cell.ToString().Replace("\"\"", "\"", StringComparison.Ordinal) : cell;
        }

        cell.CopyTo(characters.AsSpan(cellStarts[^1]));
        cellStarts.Add(cellStarts[^1] + cell.Length);
        return isSound;
    }

    private void EndRow(int line)
    {
        if (cellStarts[^1] == cellStarts[rowStarts[^1]])
        {
            cellStarts.RemoveRange(rowStarts[^1] + 1, cellStarts.Count - rowStarts[^1] - 1);
            return;
        }

        rowStarts.Add(cellStarts.Count - 1);
        lines.Add(line);
    }
}

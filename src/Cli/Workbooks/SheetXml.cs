using System.Text;
using System.Text.RegularExpressions;
using System.Xml;
using NativeLsir.Formats.Files;
using NativeLsir.Formats.Tables;

namespace NativeLsir.Cli.Workbooks;

/// <summary>
/// Streams the XML of a sheet, or of a workbook's shared texts. It goes by local names, since the strict form of the
/// format differs only in its namespaces.
/// </summary>
internal sealed partial class SheetXml(Stream part) : IDisposable
{
    // The size of a sheet in every current spreadsheet program.
    private const int MaxRows = 1 << 20;
    private const int MaxColumns = 1 << 14;

    private readonly XmlReader reader = XmlReader.Create(
        part,
        new XmlReaderSettings { CloseInput = true, CheckCharacters = false }
    );
    private readonly StringBuilder content = new();
    private readonly char[] chunk = new char[4096];

    /// <summary>Turns an address such as C4 into its row and its column, counted from 0.</summary>
    public static (int Row, int Column) ParseAddress(string address)
    {
        int letters = address.AsSpan().IndexOfAnyExceptInRange('A', 'Z');
        int column = 0;
        foreach (char letter in address.AsSpan(0, Math.Clamp(letters, 0, 4)))
        {
            column = (26 * column) + letter - 'A' + 1;
        }

        bool isNumbered = int.TryParse(address.AsSpan(Math.Max(0, letters)), CultureInfo.InvariantCulture, out int row);
        return isNumbered && row is > 0 and <= MaxRows && column is > 0 and <= MaxColumns
            ? (row - 1, column - 1)
            : throw new InvalidDataException($"{BadFileException.Quote(address)} is not the address of a cell");
    }

    public static string FormatAddress(int row, int column)
    {
        static string Letters(int index) => (index < 26 ? "" : Letters((index / 26) - 1)) + (char)('A' + (index % 26));
        return FormattableString.Invariant($"{Letters(column)}{row + 1}");
    }

    /// <summary>Moves to the start of the next element, and returns its name. It returns null at the end.</summary>
    public string? NextElement()
    {
        while (reader.Read())
        {
            if (reader.NodeType == XmlNodeType.Element)
            {
                return reader.LocalName;
            }
        }

        return null;
    }

    public string? Attribute(string name) => reader.GetAttribute(name);

    /// <summary>
    /// Reads to the end of a cell or of a shared text. It returns the stored value, or all the pieces of the text
    /// without their phonetic guides, or null if there is neither.
    /// </summary>
    public (string? Text, bool HasFormula) ReadContent()
    {
        content.Clear();
        (bool hasText, bool hasFormula, bool isInText, bool isInGuide) = (false, false, false, false);
        int depth = reader.Depth;
        bool hasChildren = !reader.IsEmptyElement;
        while (hasChildren && reader.Read() && reader.Depth > depth)
        {
            if (reader.NodeType is XmlNodeType.Element or XmlNodeType.EndElement)
            {
                bool opens = reader.NodeType == XmlNodeType.Element && !reader.IsEmptyElement;
                isInGuide = reader.LocalName == "rPh" ? opens : isInGuide;
                isInText = opens && !isInGuide && reader.LocalName is "v" or "t";
                hasText |= reader.LocalName is "v" or "t";
                hasFormula |= reader.LocalName == "f";
            }
            else if (isInText && reader.NodeType != XmlNodeType.Comment)
            {
                AppendValue();
            }
        }

        return (hasText ? Unescape(content.ToString()) : null, hasFormula);
    }

    public void Dispose() => reader.Dispose();

    /// <summary>The format writes a character that XML forbids as _x000D_.</summary>
    private static string Unescape(string text) =>
        Escape().Replace(text, match => $"{(char)Convert.ToUInt16(match.Groups[1].Value, fromBase: 16)}");

    [GeneratedRegex("_x([0-9A-Fa-f]{4})_")]
    private static partial Regex Escape();

    /// <summary>Reads a text in pieces, so that a huge one is refused before it fills the memory.</summary>
    private void AppendValue()
    {
        while (reader.ReadValueChunk(chunk, 0, chunk.Length) is var count and > 0)
        {
            if (content.Append(chunk, 0, count).Length > TableLimits.MaxLineBytes)
            {
                throw new InvalidDataException($"a cell holds more than {TableLimits.MaxLineBytes} characters");
            }
        }
    }
}

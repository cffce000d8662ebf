using System.IO.Compression;
using System.Xml;
using System.Xml.Linq;
using NativeLsir.Formats.Tables;

namespace NativeLsir.Cli.Workbooks;

/// <summary>
/// A workbook in Office Open XML (ECMA-376), which .xlsx is, in its transitional or its strict form. The cells are
/// streamed, so time and memory go only to those that hold something.
/// </summary>
/// <remarks>
/// It is read with .NET's own zip and XML readers. ExcelDataReader cannot tell a formula without a value from an empty
/// cell, and the Open XML SDK refuses the workbooks of exporters that declare their content types carelessly.
/// </remarks>
internal sealed class XmlWorkbook : ISheetSource
{
    // Progress is reported, and cancellation seen, once in this many elements.
    private const int ElementsBetweenReports = 1 << 14;

    private readonly WorkbookParts parts;
    private readonly Action<double> onProgress;
    private readonly bool countsFrom1904;

    // The identifier of the link to each sheet's part, and what the number format of each style means.
    private readonly string[] sheetLinks;
    private readonly NumberMeaning[] styles;

    public XmlWorkbook(Stream bytes, Action<double> onProgress)
    {
        this.onProgress = onProgress;
        parts = new WorkbookParts(new ZipArchive(bytes, ZipArchiveMode.Read, leaveOpen: true));
        XElement[] sheets = [.. parts.Book.Children("sheets").Children("sheet")];
        if (sheets is [])
        {
            throw new InvalidDataException("it has no sheets");
        }

        Sheets = Array.ConvertAll(sheets, sheet =>
            (sheet.Setting("name") ?? "", sheet.Setting("state") is "hidden" or "veryHidden")
        );
        sheetLinks = Array.ConvertAll(sheets, sheet => sheet.Setting("id") ?? "");
        countsFrom1904 = parts
            .Book.Children("workbookPr")
            .Any(settings => settings.Setting("date1904") is "1" or "true");
        styles = ReadStyles(parts.LoadOfKind("styles"));
    }

    public (string Name, bool IsHidden)[] Sheets { get; }

    /// <summary>The texts that cells refer to by their index.</summary>
    private List<string> SharedStrings => field ??= ReadSharedStrings();

    /// <inheritdoc/>
    /// <remarks>A sheet that holds only a chart has no cells.</remarks>
    public IEnumerable<SheetCell> CellsOf(int sheet, List<MergedCell>? merges = null)
    {
        using var xml = new SheetXml(parts.OpenLinked(sheetLinks[sheet]));
        (int Row, int Column) place = (-1, -1);
        foreach (string element in ElementsOf(xml))
        {
            // A row or a cell without an address follows the one before it.
            if (element == "row")
            {
                place = (
                    xml.Attribute("r") is { } number ? SheetXml.ParseAddress("A" + number).Row : place.Row + 1,
                    -1
                );
            }
            else if (element == "c")
            {
                place = xml.Attribute("r") is { } address
                    ? SheetXml.ParseAddress(address)
                    : (place.Row, place.Column + 1);
                if (ReadCell(xml, place.Row, place.Column) is { Text.Length: > 0 } cell)
                {
                    yield return cell;
                }
            }
            else if (element == "mergeCell" && xml.Attribute("ref")?.Split(':') is [string first, string last])
            {
                (int row, int column) = SheetXml.ParseAddress(first);
                merges?.Add(new MergedCell(row, column, SheetXml.ParseAddress(last).Row));
            }
        }
    }

    public void Dispose() => parts.Dispose();

    private static NumberMeaning[] ReadStyles(XElement[] stylesheet)
    {
        static uint FormatOf(XElement element) => XmlConvert.ToUInt32(element.Setting("numFmtId") ?? "0");
        ILookup<uint, string?> codes = stylesheet
            .Children("numFmts")
            .Children("numFmt")
            .ToLookup(FormatOf, format => format.Setting("formatCode"));
        return
        [
            .. stylesheet
                .Children("cellXfs")
                .Children("xf")
                .Select(FormatOf)
                .Select(id => NumberFormats.MeaningOf(id, codes[id].LastOrDefault())),
        ];
    }

    private IEnumerable<string> ElementsOf(SheetXml xml)
    {
        for (long count = 1; xml.NextElement() is { } element; count++)
        {
            if (count % ElementsBetweenReports == 0)
            {
                onProgress(double.NaN);
            }

            yield return element;
        }
    }

    private List<string> ReadSharedStrings()
    {
        using var xml = new SheetXml(
            parts.OpenOfKind("sharedStrings") ?? throw new InvalidDataException("its texts are missing")
        );
        return [.. ElementsOf(xml).Where(element => element == "si").Select(_ => xml.ReadContent().Text ?? "")];
    }

    /// <summary>Reads a cell. It returns null for one that is empty, or holds an error such as #DIV/0!.</summary>
    private SheetCell? ReadCell(SheetXml xml, int row, int column)
    {
        string type = xml.Attribute("t") ?? "n";
        int style = xml.Attribute("s") is { Length: > 0 } index ? XmlConvert.ToInt32(index) : 0;
        (string? text, bool hasFormula) = xml.ReadContent();
        if (string.IsNullOrEmpty(text))
        {
            // A formula may well give the empty text.
            bool isUncalculated = hasFormula && (text is null || type == "n");
            return isUncalculated
                ? new SheetCell(row, column, UncalculatedCell.At(SheetXml.FormatAddress(row, column)))
                : null;
        }

        NumberMeaning meaning = (uint)style < styles.Length ? styles[style] : NumberMeaning.Plain;
        return type switch
        {
            "e" => null,
            "s" => SheetCell.OfText(row, column, SharedStrings[XmlConvert.ToInt32(text)]),
            "b" => SheetCell.OfTruth(row, column, text is "1" or "true"),
            "n" when double.TryParse(text, NumberStyles.Float, CultureInfo.InvariantCulture, out double value) =>
                NumberFormats.ToCell(row, column, value, meaning, countsFrom1904),

            // Dates and durations may be stored in ISO 8601. The reader of text tables knows that form of dates.
            "d" when text.StartsWith('P') => SheetCell.OfNumber(row, column, XmlConvert.ToTimeSpan(text).TotalDays),
            _ => SheetCell.OfText(row, column, text),
        };
    }
}

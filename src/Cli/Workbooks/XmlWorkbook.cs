using System.Xml;
using DocumentFormat.OpenXml.Packaging;
using DocumentFormat.OpenXml.Spreadsheet;
using NativeLsir.Formats.Tables;

namespace NativeLsir.Cli.Workbooks;

/// <summary>
/// A workbook in Office Open XML (ECMA-376), which .xlsx is, in its transitional or its strict form. The Open XML SDK
/// finds its parts and reads the small ones. The cells are streamed, so time and memory go only to those that hold
/// something.
/// </summary>
internal sealed class XmlWorkbook : ISheetSource
{
    // The limit on a part that the SDK loads whole, such as the styles.
    private const int MaxCharactersInSmallPart = 50_000_000;

    // Progress is reported, and cancellation seen, once in this many elements.
    private const int ElementsBetweenReports = 1 << 14;

    private readonly SpreadsheetDocument document;
    private readonly WorkbookPart book;
    private readonly Sheet[] sheets;
    private readonly Action<double> onProgress;
    private readonly bool countsFrom1904;

    // What the number format of each style means.
    private readonly NumberMeaning[] styles;

    public XmlWorkbook(Stream bytes, Action<double> onProgress)
    {
        this.onProgress = onProgress;
        document = SpreadsheetDocument.Open(
            bytes,
            isEditable: false,
            new OpenSettings { MaxCharactersInPart = MaxCharactersInSmallPart }
        );
        book = document.WorkbookPart ?? throw new InvalidDataException("it has no workbook part");
        sheets = [.. book.Workbook?.Sheets?.Elements<Sheet>() ?? []];
        if (sheets is [])
        {
            throw new InvalidDataException("it has no sheets");
        }

        Sheets = Array.ConvertAll(sheets, sheet =>
            (sheet.Name?.Value ?? "", sheet.State?.InnerText is "hidden" or "veryHidden")
        );
        countsFrom1904 = book.Workbook!.Elements<WorkbookProperties>()
            .Any(settings => settings.Date1904?.Value == true);
        styles = ReadStyles(book.WorkbookStylesPart?.Stylesheet);
    }

    public (string Name, bool IsHidden)[] Sheets { get; }

    /// <summary>The texts that cells refer to by their index.</summary>
    private List<string> SharedStrings => field ??= ReadSharedStrings();

    public IEnumerable<SheetCell> CellsOf(int sheet, List<MergedCell>? merges = null)
    {
        // A sheet that holds only a chart has no cells.
        if (!book.TryGetPartById(sheets[sheet].Id?.Value ?? "", out OpenXmlPart? part) || part is not WorksheetPart)
        {
            yield break;
        }

        using var xml = new SheetXml(part.GetStream(FileMode.Open, FileAccess.Read));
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

    public void Dispose() => document.Dispose();

    private static NumberMeaning[] ReadStyles(Stylesheet? stylesheet)
    {
        Dictionary<uint, string?> codes = [];
        foreach (NumberingFormat format in stylesheet?.NumberingFormats?.Elements<NumberingFormat>() ?? [])
        {
            codes[format.NumberFormatId?.Value ?? 0] = format.FormatCode?.Value;
        }

        IEnumerable<CellFormat> formats = stylesheet?.CellFormats?.Elements<CellFormat>() ?? [];
        return
        [
            .. formats
                .Select(format => format.NumberFormatId?.Value ?? 0)
                .Select(id => NumberFormats.MeaningOf(id, codes.GetValueOrDefault(id))),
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
            book.SharedStringTablePart?.GetStream(FileMode.Open, FileAccess.Read)
                ?? throw new InvalidDataException("its texts are missing")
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

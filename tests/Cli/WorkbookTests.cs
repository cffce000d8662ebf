using System.Globalization;
using System.IO.Compression;

namespace NativeLsir.Tests;

/// <summary>Workbooks that are made here, from the XML of their sheets.</summary>
internal sealed class WorkbookTests
{
    // The styles of cells: 1 is a date, 2 is h:mm, and 3 is a number whose format holds the letters of a date.
    private const string Styles =
        """<numFmts><numFmt numFmtId="164" formatCode="[Red]0.0&quot; days&quot;"/></numFmts><cellXfs><xf numFmtId="0"/><xf numFmtId="14"/><xf numFmtId="20"/><xf numFmtId="164"/></cellXfs>""";

    private static readonly double[] X = [1, 2, 4];
    private static readonly double[] Y = [1, 3, 4];
    private static readonly double[] Line = [0.5, 13 / 14.0];

    [Test]
    public void BothFormsOfTheFormatAreRead([Values] bool isStrict) => InstrumentTableTests.AssertFit(Fit(Book([("", Sheet(style: 3))], isStrict: isStrict)), Line);

    [TestCase("", 25_569)]
    [TestCase("date1904=\"1\"", 24_107)]
    [TestCase("date1904=\"true\"", 24_107)]
    public void DatesCountFromTheWorkbooksOwnDayZero(string setting, int epoch) =>
        InstrumentTableTests.AssertFit(Fit(Book([("", Sheet(style: 1, x => x + epoch))], setting)), Line);

    [Test]
    public void ATimeIsInDaysHoweverLong([Values(0.125, 0.5, 40)] double unit) =>
        InstrumentTableTests.AssertFit(Fit(Book([("", Sheet(style: 2, x => x * unit))])), [Line[0], Line[1] / unit]);

    [Test]
    public void AFarCellCostsNothing([Values("<c r=\"XFD1048576\" s=\"1\"/>", "<c r=\"XFD1048576\" t=\"inlineStr\"><is><t>end</t></is></c>")] string cell)
    {
        byte[] book = Book([("", Sheet(after: $"<row r=\"1048576\">{cell}</row>"))]);
        long before = GC.GetAllocatedBytesForCurrentThread();
        InstrumentTableTests.AssertFit(Fit(book), Line);
        Assert.That(GC.GetAllocatedBytesForCurrentThread() - before, Is.LessThan(150_000_000));
    }

    [Test]
    public void ABinaryWorkbookIsRefusedByName()
    {
        using var bytes = new MemoryStream();
        using (var archive = new ZipArchive(bytes, ZipArchiveMode.Create))
        {
            archive.CreateEntry("xl/workbook.bin");
        }

        Fit(bytes.ToArray()).AssertRefused("(.xlsb) cannot be read");
    }

    [Test]
    public void TheOnlyVisibleSheetIsTheOnlySheet([Values("hidden", "veryHidden")] string state)
    {
        byte[] book = Book([(state, Sheet(change: x => 2 * x)), ("", ""), ("visible", Sheet())]);
        InstrumentTableTests.AssertFit(Fit(book), Line);
        ToolRun hidden = Fit(book, "--sheet", "1");
        InstrumentTableTests.AssertFit(hidden, [Line[0], Line[1] / 2]);
        Assert.That(hidden.Messages, Does.Contain("is hidden"));
        Fit(Book([(state, Sheet()), ("", Sheet()), ("", Sheet())])).AssertRefused("1 'S1' (hidden), 2 'S2'");
    }

    [Test]
    public void AFormulaWithNoValueIsAnErrorOnlyWhereItIsUsed()
    {
        string sheet = Sheet(third: i => i == 1 ? "<c><f>1+1</f><v></v></c>" : Number(i * i));
        InstrumentTableTests.AssertFit(Fit(Book([("", sheet)])), Line);
        ToolRun.Fit(Book([("", sheet)]), "--target", "y", "--columns", "z").AssertRefused("cell C3 holds a formula with no stored value");
    }

    [Test]
    public void ALabelThatIsMergedDownwardsBelongsToEachRow()
    {
        string sheet = Sheet(third: i => i == 1 ? "" : Text(i == 0 ? "east" : "west")) + """<mergeCells><mergeCell ref="C2:C3"/><mergeCell ref="C4:C1048576"/></mergeCells>""";
        InstrumentTableTests.AssertFit(ToolRun.Fit(Book([("", sheet)]), "--json", "--target", "y", "--columns", "z"), [2, 2]);
    }

    [Test]
    public void AWorkbookThatWouldUnpackTooFarIsRefusedFromItsDirectory()
    {
        // The unpacked size lies 24 bytes into an entry of the central directory.
        byte[] book = Book([("", Sheet())]);
        BitConverter.TryWriteBytes(book.AsSpan(book.AsSpan().LastIndexOf("PK\x01\x02"u8) + 24), 2_000_000_000);
        Fit(book).AssertRefused("may unpack to at most 1000000000 bytes");
    }

    [Test]
    public void ContentTypesAreNotNeeded()
    {
        using var bytes = new MemoryStream();
        bytes.Write(Book([("", Sheet())]));
        using (var archive = new ZipArchive(bytes, ZipArchiveMode.Update, leaveOpen: true))
        {
            archive.GetEntry("[Content_Types].xml")!.Delete();
        }

        InstrumentTableTests.AssertFit(Fit(bytes.ToArray()), Line);
    }

    [Test]
    public void ADamagedSheetIsRefused([Values("<sheetData><row><c r=\"A0\"/></row></sheetData>", "<sheetData><row>", "<sheetData><row><c t=\"s\"><v>9</v></c></row></sheetData>")] string sheet) =>
        Fit(Book([("", sheet)])).AssertRefused("damaged");

    private static ToolRun Fit(byte[] book, params string[] flags) => ToolRun.Fit(book, ["--json", "--target", "y", "--columns", "x", .. flags]);

    private static string Number(double value, int style = 0) => string.Create(CultureInfo.InvariantCulture, $"<c s=\"{style}\"><v>{value}</v></c>");

    private static string Text(string text) => $"<c t=\"inlineStr\"><is><r><t>{text}</t></r><rPh><t>guide</t></rPh></is></c>";

    private static string Sheet(int style = 0, Func<double, double>? change = null, Func<int, string>? third = null, string after = "")
    {
        IEnumerable<string> rows = X.Select((x, i) => $"<row>{Number(change?.Invoke(x) ?? x, style)}{Number(Y[i])}{third?.Invoke(i)}</row>");
        return $"<sheetData><row>{Text("x")}{Text("y")}{(third is null ? "" : Text("z"))}</row>{string.Concat(rows)}{after}</sheetData>";
    }

    private static byte[] Book((string State, string Xml)[] sheets, string setting = "", bool isStrict = false)
    {
        const string Package = "http://schemas.openxmlformats.org/package/2006";
        const string Kind = "application/vnd.openxmlformats-officedocument.spreadsheetml";
        string main = isStrict ? "http://purl.oclc.org/ooxml/spreadsheetml/main" : "http://schemas.openxmlformats.org/spreadsheetml/2006/main";
        string links = isStrict ? "http://purl.oclc.org/ooxml/officeDocument/relationships" : "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
        string Each(Func<int, string> text) => string.Concat(Enumerable.Range(1, sheets.Length).Select(text));
        string Link(string id, string type, string target) => $"<Relationship Id=\"{id}\" Type=\"{links}/{type}\" Target=\"{target}\"/>";
        string Part(string name, string type) => $"<Override PartName=\"/xl/{name}.xml\" ContentType=\"{Kind}.{type}+xml\"/>";
        string State(int k) => sheets[k - 1].State is "" ? "" : $"state=\"{sheets[k - 1].State}\"";
        (string Name, string Xml)[] parts =
        [
            ("[Content_Types].xml", $"<Types xmlns=\"{Package}/content-types\"><Default Extension=\"rels\" ContentType=\"application/vnd.openxmlformats-package.relationships+xml\"/>"
                + $"{Part("workbook", "sheet.main")}{Part("styles", "styles")}{Each(k => Part($"s{k}", "worksheet"))}</Types>"),
            ("_rels/.rels", $"<Relationships xmlns=\"{Package}/relationships\">{Link("b", "officeDocument", "xl/workbook.xml")}</Relationships>"),
            ("xl/_rels/workbook.xml.rels", $"<Relationships xmlns=\"{Package}/relationships\">{Link("t", "styles", "styles.xml")}{Each(k => Link($"r{k}", "worksheet", $"s{k}.xml"))}</Relationships>"),
            ("xl/workbook.xml", $"<workbook xmlns=\"{main}\" xmlns:r=\"{links}\"><workbookPr {setting}/><sheets>{Each(k => $"<sheet name=\"S{k}\" sheetId=\"{k}\" {State(k)} r:id=\"r{k}\"/>")}</sheets></workbook>"),
            ("xl/styles.xml", $"<styleSheet xmlns=\"{main}\">{Styles}</styleSheet>"),
            .. sheets.Select((sheet, k) => ($"xl/s{k + 1}.xml", $"<worksheet xmlns=\"{main}\">{sheet.Xml}</worksheet>")),
        ];
        using var bytes = new MemoryStream();
        using (var archive = new ZipArchive(bytes, ZipArchiveMode.Create))
        {
            foreach ((string name, string xml) in parts)
            {
                using var writer = new StreamWriter(archive.CreateEntry(name).Open());
                writer.Write(xml);
            }
        }

        return bytes.ToArray();
    }
}

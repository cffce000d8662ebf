using System.Text;
using System.Text.Json;

namespace NativeLsir.Tests;

public class FitCommandTests
{
    private const string Plain = "size,région,price\n1.5,north,1200.25\n2.25,south east,2300\n3,north,-150.5\n4.125,west,4000\n5,south east,5125.75\n6.5,west,6100\n7,north,6900.5\n8,west,8000\n";

    private static readonly string Semicolons = Plain.Replace(',', ';'), Commas = Semicolons.Replace('.', ',');

    private static IEnumerable<TestCaseData> Resaved =>
    [
        Saved("semicolons", Semicolons),
        Saved("decimal commas", Commas),
        Saved("tabs", Plain.Replace(',', '\t')),
        Saved("bars", Plain.Replace(',', '|')),
        Saved("spaces after commas", Swap(Plain, ",", ", ")),
        Saved("aligned", Swap(Swap("  " + Semicolons, ";", "   \t "), "south east", "\"south east\"")),
        Saved("aligned with decimal commas", Swap(Swap(Commas, ";", "   "), "south east", "\"south east\"")),
        Saved("all quoted, with decimal commas", "\"" + Swap(Swap(Commas.TrimEnd(), ";", "\",\""), "\n", "\"\n\"") + "\""),
        Saved("thousands", Swap(Swap(Plain, "1200.25", "\"1,200.25\""), "2300", "\"2,300\"")),
        Saved("European thousands", Swap(Swap(Commas, "1200,25", "1.200,25"), "2300", "2\u00A0300")),
        Saved("a true minus and exponents", Swap(Swap(Plain, "-", "−"), "4000", "4.0E+03")),
        Saved("CRLF", Swap(Plain, "\n", "\r\n")),
        Saved("CR", Plain.Replace('\n', '\r')),
        Saved("a title", "Prices, in euros\nExported 2024\n\n" + Plain),
        Saved("a padded title and empty rows", "Prices,,\n,,\n" + Swap(Plain, "\n3,", "\n,,\n\n3,") + ",,\n"),
        Saved("comments", "# made by a script, today\n# " + Swap(Plain, "\n3,", "\n# second day\n3,")),
        Saved("a declared delimiter", "sep=;\n" + Semicolons),
        Saved("trailing delimiters", Swap(Plain, "\n", ",\n")),
        Saved("trailing delimiters on data", Swap(Swap(Plain, "\n", ",\n"), "price,", "price")),
        Saved("pandas labels", string.Join('\n', Plain.TrimEnd().Split('\n').Select((line, i) => $"{(i == 0 ? "" : $"{i * i}")},{line}"))),
        Saved("R labels", string.Join('\n', Plain.TrimEnd().Split('\n').Select((line, i) => i == 0 ? line : $"\"{i}\",{line}"))),
        Saved("upper case", Swap(Plain, "price", " PRICE ")),
        Saved("missing values", Plain + "NA,north,1\n2,,1\n3,west,\n?,west,7\n"),
        new TestCaseData((object)(byte[])[.. Encoding.UTF8.Preamble, .. Encoding.UTF8.GetBytes(Plain)]).SetArgDisplayNames("BOM"),
        new TestCaseData((object)(byte[])[.. Encoding.Unicode.Preamble, .. Encoding.Unicode.GetBytes(Plain)]).SetArgDisplayNames("UTF-16"),
        new TestCaseData((object)Encoding.BigEndianUnicode.GetBytes(Plain)).SetArgDisplayNames("UTF-16 with no BOM"),
        new TestCaseData((object)Encoding.Latin1.GetBytes(Plain)).SetArgDisplayNames("Windows-1252"),
    ];

    [Test]
    public void ManyLevelsGiveAShortReportWithErrorsForTheMeasurements()
    {
        // Within each firm x is ±1 twice, and the noise is ±1 at right angles to it.
        const int Firms = 2500;
        static string Line(int i) => FormattableString.Invariant($"f{i / 4},{(2 * (i % 2)) - 1},{(i / 4) + (3 * ((2 * (i % 2)) - 1)) + (i % 4 < 2 ? 1 : -1)}");
        string table = "firm,x,y\n" + string.Join('\n', Enumerable.Range(0, 4 * Firms).Select(Line));
        var run = ToolRun.Fit(table, "--target", "y", "--json");
        Assert.That((run.ExitCode, run.X[^1]), Is.EqualTo((0, 3.0)), run.Messages);
        JsonElement errors = run.Json.GetProperty("standardErrors");
        Assert.That(errors[Firms].GetDouble(), Is.EqualTo(Math.Sqrt(1.0 / ((3 * Firms) - 1))).Within(8).Ulps);
        Assert.That(errors[1].ValueKind, Is.EqualTo(JsonValueKind.Null));
        Assert.That(ToolRun.Fit(table, "--target", "y").Output.Split('\n'), Has.Length.LessThan(25).And.Some.Contains("2499 indicators of firm"));
        Assert.That(ToolRun.Fit(table, "--target", "y", "--errors", "hc3").Messages, Does.Contain("Use hc1 or --cluster"));
    }

    [TestCaseSource(nameof(Resaved))]
    public void AResavedTableGivesTheSameFit(byte[] table)
    {
        var run = ToolRun.Fit(table, "--target", "price", "--json");
        Assert.That(run.ExitCode, Is.Zero, run.Messages);
        Assert.That(run.X, Is.EqualTo(ToolRun.Fit(Plain, "--target", "price", "--json").X));
        Assert.That(run.Terms, Is.EqualTo(new[] { "(Intercept)", "size", "région[south east]", "région[west]" }));
    }

    [Test]
    public void TermsAreInFileOrderWithPowersAscending()
    {
        var run = ToolRun.Fit(Plain, "--target", "3", "--columns", "RÉGION,size", "--degree", "2", "--no-intercept", "--json");
        double[] size = [1.5, 2.25, 3, 4.125, 5, 6.5, 7, 8];
        int[] region = [0, 1, 0, 2, 1, 2, 0, 2];
        ExactSolution exact = ExactSolution.Of(Matrices.Build(8, 5, (i, j) => j < 2 ? Math.Pow(size[i], j + 1) : region[i] == j - 2 ? 1 : 0), [1200.25, 2300, -150.5, 4000, 5125.75, 6100, 6900.5, 8000])!;
        Assert.That(run.Terms, Is.EqualTo(new[] { "size", "size^2", "région[north]", "région[south east]", "région[west]" }));
        Assert.That(exact.SolutionError(run.X), Is.LessThan(4 * Accuracy.UnitRoundoff<double>()));
    }

    [Test]
    public void ATableWithoutAHeaderKeepsItsFirstRow()
    {
        Assert.That(ToolRun.Fit("0 1\n1 3\n2 8\n", "--target", "V2", "--json").X, Is.EqualTo(new[] { 0.5, 3.5 }));
        Assert.That(ToolRun.Fit("0,1,2\n1,3,0\n2,8,1\n", "--target", "2", "--weights", "3", "--json").X, Is.EqualTo(new[] { 1, 3.5 }));
        Assert.That(ToolRun.Fit("y\n1\n2\n6\n", "--target", "y", "--json").X, Is.EqualTo(new[] { 3 }));
    }

    [Test]
    public void TheReportCountsDroppedRowsAndNamesBaselines() => Assert.That(
        ToolRun.Fit(Plain + "NA,north,1\n", "--target", "price").Output,
        Does.Contain("8 used, 1 dropped for missing values (line 10)").And.Contain("région = north").And.Match(@"Estimate +Std\. Error +t value +Pr\(>\|t\|\)"));

    [Test]
    public void ThePValueIsStudents()
    {
        // One degree of freedom is the Cauchy distribution.
        var run = ToolRun.Fit("x,y\n0,1\n1,3\n2,8\n", "--target", "y", "--json");
        Assert.That(run.Numbers("pValues")[1], Is.EqualTo(1 - (2 * Math.Atan(3.5 / Math.Sqrt(0.75)) / Math.PI)).Within(1e-12));
    }

    [TestCase("x,y\n1,2\n2,oops\n3,4\n", "line 3, column 'y': 'oops' is not a number")]
    [TestCase("x,y\n1,2\n2 kg,3\n3,4\n", "--categorical 'x'")]
    [TestCase("id,y\na,1\nb,2\nc,3\nd,5\n", "column 'id' is text with 4 different values")]
    [TestCase("x,y\n1,2\ninf,3\n", "'inf' is not finite")]
    [TestCase("x,y\n1,2\n1e999,3\n", "too large")]
    [TestCase("x;y\n1,234;2\n2,500;3\n", "--decimal")]
    [TestCase("x;y\n1,5;2\n2.5;3\n", "has a decimal comma, but '2.5' on line 3")]
    [TestCase("x,z,y\n1,2,3\n1,2\n4,5,6\n7,8,9\n", "line 3: there are 2 values, but the table has 3 columns")]
    [TestCase("x,y\n1,2\n1,5,2\n4,5\n7,8\n", "line 3: there are 3 values")]
    [TestCase("x,y\n1,2\n2,3\n3,\"4\n", "quotation mark is not closed")]
    [TestCase("x,y,Y,y\n1,2,3,4\n", "fits columns 2 and 4")]
    [TestCase("x,z\n1,2\n", "The columns are 'x', 'z'")]
    [TestCase("x,y\n,2\n,3\n", "every row has a missing value, most often in column 'x'")]
    [TestCase("x,y\n", "no rows of data")]
    [TestCase("\n\n", "no rows")]
    [TestCase("1,abc\n2,3\n4,5\n", "--header or --no-header")]
    public void WhatCannotBeReadIsRefusedWithCauseAndPlace(string table, string cause) => ToolRun.Fit(table, "--target", "y").AssertRefused(cause);

    [Test]
    public void FlagsSettleWhatIsAmbiguous()
    {
        const string Table = "x;y\n1,000;1\n2,000;3\n";
        Assert.That(ToolRun.Fit(Table, "--target", "y", "--decimal", "comma", "--json").X, Is.EqualTo(new[] { -1, 2 }));
        Assert.That(ToolRun.Fit(Table, "--target", "y", "--decimal", "point", "--json").X, Is.EqualTo(new[] { -1, 0.002 }));
        Assert.That(ToolRun.Fit("1 2 3\ng,y\n7,1\n8,2\n7,3\n8,5\n", "--target", "y", "--skip", "1", "--categorical", "g", "--json").Terms[1], Is.EqualTo("g[8]"));
        Assert.That(ToolRun.Fit([0xE4, .. ",y\n1,2\n2,4\n"u8], "--target", "y", "--encoding", "windows-1251", "--json").Terms[1], Is.EqualTo("д"));
    }

    [Test]
    public void LimitsAreEnforced()
    {
        ToolRun.Fit("y" + new string(',', 20_001) + "x\n" + "1" + new string(',', 20_001) + "2\n", "--target", "y").AssertRefused("more than 20000 columns");
        ToolRun.Fit("y\n" + new string('1', 3_000_000), "--target", "y").AssertRefused("line 2: the line is longer");
    }

    [Test]
    public void NamesStayTextWhereverTheyAreWritten()
    {
        using var folder = new TemporaryFolder();
        const string Table = "\"=cmd(\"\"a\"\")\",[red]\u001b[2J,y\n1,5,2\n2,3,3\n4,4,4\n5,1,9\n";
        Assert.That(ToolRun.Fit(Table, "--target", "y", "-o", folder["terms.csv"]).Output, Does.Contain("[red]?[2J"));
        Assert.That(File.ReadAllLines(folder["terms.csv"])[2], Does.StartWith("\"'=cmd(\"\"a\"\")\","));
        Assert.That(ToolRun.Fit(Table, "--target", "y", "--json").Terms[1..], Is.EqualTo(new[] { "=cmd(\"a\")", "[red]\u001b[2J" }));
    }

    [Test]
    public void LookAlikeLabelsAreNoted() =>
        Assert.That(ToolRun.Fit(Plain + "9,West,1\n", "--target", "price").Messages, Does.Contain("'West' and 'west' look alike").And.Contain("only on line 10"));

    [Test]
    public void DamagedTablesEndInAFitOrAClearError()
    {
        var random = new Random(1);
        byte[][] samples = [.. Resaved.Select(saved => (byte[])saved.Arguments[0]!)];
        ToolRun[] runs = [.. Enumerable.Range(0, 2500).Select(_ => ToolRun.Fit(Damage.Apply(random, random.Pick(samples)), "--target", random.Pick("price", "price", "3")))];
        Assert.That(runs.Where(run => run.ExitCode != 0 && !(run.ExitCode == 2 && run.Messages.Contains("error: standard input", StringComparison.Ordinal))).Select(run => run.Messages).Take(5), Is.Empty);
        Assert.That(runs.Count(run => run.ExitCode == 0), Is.InRange(300, 2200));
    }

    [TestCase("CASP.csv")]
    [TestCase("winequality-white.csv")]
    public void PublicTablesMatchTheirExactCoefficients(string name)
    {
        JsonElement known = JsonSerializer.Deserialize<JsonElement>(File.ReadAllText(TestPaths.Data("tables/exact.json"))).GetProperty(name);
        double[] exact = [.. known.GetProperty("coefficients").EnumerateObject().Select(term => term.Value.GetDouble())];
        var run = ToolRun.Of("fit", TestPaths.Data($"tables/{name}"), "--target", known.GetProperty("target").GetString()!, "--json");
        Assert.That(run.X, Is.EqualTo(exact).Within(1).Ulps);
    }

    [Test]
    public void DiamondsFitsWithItsTextColumns()
    {
        var run = ToolRun.Of("fit", TestPaths.Data("tables/diamonds.csv"), "--target", "price", "--json");
        Assert.That((run.Status, run.X.Length, run.Json.GetProperty("baselines").GetArrayLength()), Is.EqualTo(("converged", 24, 3)));
        Assert.That(run.Json.GetProperty("rSquared").GetDouble(), Is.EqualTo(0.9198).Within(5e-5));
    }

    private static string Swap(string text, string old, string replacement) => text.Replace(old, replacement, StringComparison.Ordinal);

    private static TestCaseData Saved(string how, string table) => new TestCaseData((object)Encoding.UTF8.GetBytes(table)).SetArgDisplayNames(how);
}

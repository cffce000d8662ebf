namespace NativeLsir.Tests;

/// <summary>Tables as instruments and agencies write them. Most hold the eight rows of clean.csv.</summary>
internal sealed class InstrumentTableTests
{
    private const string Rows = "1100,2,7.25\n1250,5,9.5\n1400,3,8.75\n2100,8,14.0\n2350,4,12.25\n2600,7,15.5\n3150,1,12.0\n3400,6,17.75\n";
    private const string Header = "dose,hours,response\n";
    private const string Usual = "--target response --columns dose,hours";

    private static readonly double[] Clean = [1.9510424, 0.0031161018, 0.7590915];

    [TestCase("year-header.tsv", "--target 2021 --columns 2019,2020", "")]
    [TestCase("summary-rows.csv", Usual, "lines 10, 11, 12, 13: set aside as the mean, standard deviation, minimum, maximum")]
    [TestCase("logger-code.csv", Usual + " --missing -7999,6999", "")]
    [TestCase("third-header-row.dat", Usual, "lines 3, 4: set aside as rows of units")]
    [TestCase("rdb-format-row.txt", Usual, "line 4: set aside")]
    [TestCase("labview.lvm", Usual, "above line 19")]
    [TestCase("preamble-like-table.csv", Usual, "above line 6")]
    [TestCase("preamble-no-header.txt", "--target 3", "line 15: set aside as a footer")]
    [TestCase("agency-missing.csv", Usual, "taken as missing: '***' (first on line 4), '---'")]
    [TestCase("flagged-values.csv", Usual, "flags, and are read without them: '*' (first on line 4), '#'")]
    [TestCase("flagged-rows.txt", Usual, "lines 8, 9: the words after the last column")]
    [TestCase("header-wider.csv", "--target response", "column 'step': it is empty")]
    [TestCase("second-table.csv", Usual, "line 12: a second table starts here")]
    [TestCase("psql.txt", Usual, "line 17: set aside as a footer")]
    public void AFileGivesTheCleanFit(string name, string flags, string message)
    {
        ToolRun run = Run(name, flags);
        AssertFit(run, Clean);
        Assert.That(run.Number("rows"), Is.EqualTo(8));
        Assert.That(run.Messages, Does.Contain(message));
    }

    [TestCase("fortran-exponent.txt", "dose,hours", 1.9510424e-101, 3.1161018e-104, 7.590915e-102)]
    [TestCase("year-month.csv", "dose,month", -453.62665, 0.003114401, 0.024988624)]
    [TestCase("year-month.csv", "dose,period", -453.62665, 0.003114401, 0.024988624)]
    [TestCase("year-month.csv", "dose,quarter", -149.11568, 0.0031175266, 0.0083136769)]
    public void OtherFormsOfValuesAreRead(string name, string columns, params double[] x) => AssertFit(Run(name, $"--target response --columns {columns}"), x);

    [TestCase(Header + Rows + "\0\0\0\0\0", "padding")]
    [TestCase(Header + Rows + "Mittel,4.5,12.125\n", "the mean")]
    [TestCase(Header + Rows + "2168.75,4.5,12.125\n2225,4.5,12.125\n868.471,2.449,3.558\n", "the mean, median, standard deviation")]
    [TestCase(Header + Rows + "\nPoints,8\nGain,2\n", "a footer")]
    [TestCase(Header + Rows + "(8 rows)\n", "a footer")]
    [TestCase("Channels,dose,response\nGain,1,2\nOffset,0,0\n" + Header + Rows, "above line 4")]
    [TestCase("dose,hours,response,start,step\nmg,h,mV,0,1\n" + Rows, "a row of units")]
    [TestCase("X,dose,hours,response,Comment\n,1100,2,7.25,warm\n,1250,5,9.5\n,1400,3,8.75\n,2100,8,14.0\n,2350,4,12.25\n,2600,7,15.5,lid off\n,3150,1,12.0\n,3400,6,17.75\n", "")]
    [TestCase("Decimal\t,\nX\tdose\thours\tresponse\tComment\n\t1100\t2\t7,25\n\t1250\t5\t9,5\ta b\n\t1400\t3\t8,75\n\t2100\t8\t14,0\n\t2350\t4\t12,25\n\t2600\t7\t15,5\n\t3150\t1\t12,0\n\t3400\t6\t17,75\n", "")]
    [TestCase("dose hours response\n1100 2 7.25 a\n1250 5 9.5 a\n1400 3 8.75 b\n2100 8 14.0 no good\n2350 4 12.25 a\n2600 7 15.5 a\n3150 1 12.0\n3400 6 17.75 a\n", "remarks")]
    public void AVariantGivesTheCleanFit(string table, string message)
    {
        ToolRun run = Fit(table, Usual);
        AssertFit(run, Clean);
        Assert.That(run.Messages, Does.Contain(message));
    }

    [TestCase(Header + "1,2\0,3\n" + Rows, "binary data")]
    [TestCase(Header + Rows + "3500,6\n" + Rows, "line 10: there are 2 values")]
    [TestCase("dose,hours,response,site\n1,2,3,a\n2,3,5,b\n4,1,2,a\n5,5,9,b\n7,1,1\n", "line 6: there are 3 values")]
    [TestCase(Header + Rows + "5k,2,3\n" + Rows, "'5k' is not a number")]
    [TestCase("dose,hours,response\n1,2 h,3\n2,3 d,5\n4,1 h,2\n5,5 h,9\n", "same unit")]
    [TestCase("dose hours response\n1 2 3\n2 3 5 7\n4 1 2\n5 5 9\n", "line 3: there are 4 values")]
    [TestCase("dose (mg) hours response\n1 2 3\n2 3 5\n4 1 2\n5 5 9\n", "needs quotation marks")]
    [TestCase(Header + Rows + "sensor restarted\n" + Rows + Rows, "line 10")]
    [TestCase(Header + "1100;2;7.25\n" + Rows, "line 2")]
    [TestCase("dose,hours,response,Note\n1,2,800\n2,3,900\n3,3,950\n4,1,1,020\n", "line 2: there are 3 values")]
    [TestCase(Header + Rows + "\ndose,hours,response,other\n1,2,3,4\n2,2,3,4\n3,2,3,4\n4,2,3,4\n5,2,3,4\n6,2,3,4\n7,2,3,4\n", "has the column too")]
    public void AFaultStaysAnError(string table, string cause) => Fit(table, Usual).AssertRefused(cause);

    [TestCase("x,y\n1,1\n2,3\n3,4\n4,7\n4,7\n")]
    [TestCase("run,x,y\nr1,-1,2\nr2,1,6\nr3,-1,3\nr4,1,5\nr5,0,4\n")]
    [TestCase("town,x,y\nOban,0,0\nMull,1,1\nWick,0,0\nIona,1,0\nSkye,0,0\n")]
    public void AnObservationThatHappensToMatchAStatisticIsKept(string table) =>
        Assert.That(Fit(table, "--target y --columns x").Number("rows"), Is.EqualTo(5));

    [TestCase("Scotland,17350,36,97.0", 8, "line 2: set aside as the total")]
    [TestCase("Scotland,2168.75,4.5,12.125", 9, "line 2: this may hold the mean")]
    [TestCase("Scotland,17350,36,90.0", 9, "")]
    public void AFirstRowIsSetAsideOnlyIfItHoldsTotals(string first, int used, string message)
    {
        string[] places = ["Oban", "Mull", "Wick", "Iona", "Skye", "Ayr", "Perth", "Elgin"];
        string table = $"place,{Header}{first}\n" + string.Concat(places.Zip(Rows.Split('\n'), (place, row) => $"{place},{row}\n"));
        ToolRun run = Fit(table, Usual);
        Assert.That(run.Number("rows"), Is.EqualTo(used));
        Assert.That(run.Messages, message is "" ? Is.Empty : Does.Contain(message));
        Assert.That(Fit(table, Usual + " --skip-footer 0").Number("rows"), Is.EqualTo(9));
    }

    [Test]
    public void OneColumnOfDecimalCommasIsNotTakenForRowNames()
    {
        const string Table = "y\n1,5\n2,7\n3,1\n5,25\n";
        Fit(Table, "--target y").AssertRefused("Give --decimal comma if it is a decimal mark, and otherwise --delimiter comma.");
        AssertFit(Fit(Table, "--target y --decimal comma"), [3.1375]);
        AssertFit(Fit(Table, "--target y --delimiter comma"), [9.5]);
    }

    [Test]
    public void ARoundingErrorIsNoMarkerOfMissingValues() =>
        Assert.That(Fit("x,y\n11.1,2\n25,3\n20,7\n99.99999999999999,9\n", "--target y").Messages, Is.Empty);

    [Test]
    public void LabelsThatAreOneNumberAreNoted() => Assert.That(
        Fit("plot,y\n1.1,2\n1.10,3\n1.2,7\n1.2,9\n", "--target y --categorical plot").Messages, Does.Contain("'1.1' and '1.10' are the same number"));

    [Test]
    public void PeriodsAndYearsCanHeadColumns()
    {
        AssertFit(Fit("2020Q1,2020Q2,2020Q3\n" + Rows, "--target 3"), Clean);
        AssertFit(Fit("2019,2020,2021\n" + Rows + "\n2022,2023,2024\n" + Rows, "--target 2021"), Clean);
    }

    [Test]
    public void SummariesBelowALongTableAreFound()
    {
        string rows = string.Concat(Enumerable.Range(1, 5001).Select(i => $"s{i},{i},{i % 3}\n"));
        Assert.That(Fit($"id,x,y\n{rows}平均,2501,1.000\nМакс,5001,2\n", "--target y --columns x").Number("rows"), Is.EqualTo(5001));
    }

    [Test]
    public void SeasonsAndStarsStayLabels([Values("2010-11 2011-12", "2011-12 2012-13", "3* 4*")] string labels)
    {
        string rows = string.Concat(Enumerable.Range(0, 6).Select(i => $"{labels.Split(' ')[i % 2]},{i * i}\n"));
        Assert.That(Fit("kind,y\n" + rows, "--target y").Terms[1], Does.StartWith("kind["));
    }

    [Test]
    public void LabelsThatLookTheSameAreNoted() =>
        Assert.That(Run("same-looking-labels.csv", "--target response").Messages.Split("look alike"), Has.Length.EqualTo(3));

    internal static void AssertFit(ToolRun run, double[] x)
    {
        Assert.That(run.ExitCode, Is.Zero, run.Messages);
        Assert.That(run.X, Is.EqualTo(x).Within(1e-5).Percent, run.Messages);
    }

    private static ToolRun Run(string name, string flags) => ToolRun.Of(["fit", TestPaths.Table(name), "--json", .. flags.Split(' ')]);

    private static ToolRun Fit(string table, string flags) => ToolRun.Fit(table, ["--json", .. flags.Split(' ')]);
}

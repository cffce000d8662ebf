using System.Text;
using System.Text.RegularExpressions;

namespace NativeLsir.Tests;

/// <summary>Each message about a table that names a flag is provoked, and then obeyed.</summary>
internal sealed class AdviceTests
{
    // The line through these is y = 1/2 + 13x/14.
    private const string Rows = "1,1\n2,3\n4,4\n";

    [TestCase("area,2019,2021,2022\nA,7,1,1\nB,9,2,3\nC,5,4,4\n", "--target 4 --columns 3", "--header")]
    [TestCase("2019,2021,1,1\n7,9,2,3\n5,3,4,4\n", "--target 4 --columns 3", null)]
    [TestCase("0,1,2,3\n0.5,1.5,1,1\n0.7,1.2,2,3\n0.9,1.1,4,4\n", "--target 3 --columns 2", "--header")]
    [TestCase("x,400\n" + Rows, "--target 2", "--header")]
    [TestCase("Gain,4\nOffset,1\n" + Rows, "--target 2", @"--skip \d+")]
    [TestCase("Bench run\n51.5 -0.4 25 m\n1 1\n2 3\n4 4\n", "--target 2", @"--skip \d+")]
    [TestCase("7,7,7\n8,8,9\n9,8,7\nData,\n1,1\n2,3\n4,4\n1,1\n2,3\n4,4\n", "--target 2", @"--skip \d+")]
    [TestCase("x,y\n" + Rows + "\nMeans\nx,y\n1,9\n2,8\n3,9\n4,7\n", "--target y", @"--skip-footer \d+")]
    [TestCase("x,y\n1,9\n2,8\n\nMeans\nx,y\n" + Rows, "--target y", @"--skip \d+")]
    [TestCase("x,y\n1,9\n2,8\n3,9\n4,7\n\nMeans\nx,y\n" + Rows, "--target y", @"--skip \d+")]
    [TestCase("x,y\n" + Rows + "\nx,y\n7,1\n8,0\n\n", "--target y", @"--skip-footer \d+")]
    [TestCase("x,y\n" + Rows + "9\n\n\n", "--target y", @"--skip-footer \d+")]
    [TestCase("x,y\n" + Rows + "9\n\n8\n", "--target y --skip-footer 1", @"--skip-footer \d+")]
    [TestCase("x,y\n" + Rows + "end,9\n", "--target y", @"--skip-footer \d+")]
    [TestCase("x,y\n" + Rows + "mean,2.667\nthe end\n", "--target y --skip-footer 1", @"--skip-footer \d+")]
    [TestCase("x,y\n1,1\n7,NA\n2,3\nvoid,9\n-,5\n4,4\n", "--target y", @"--missing \S+(?=\. |\.$)")]
    [TestCase("x,y\n1,1\n7999,NA\n-6999,2\n2,3\n3,-999\n4,4\n", "--target y", @"--missing \S+(?=\.\s)")]
    [TestCase("x,y\n1,1\n2,3\nDog,9\n4,4\n", "--target y", null, "--categorical x")]
    [TestCase("x,y\n0,1,1\n0,2,3\n0,4,4\n", "--target 3 --columns 2", @"--skip \d+ --no-header")]
    [TestCase("x,y\n02/01/1970,1\n03/01/1970,3\n05/01/1970,4\n", "--target y", "--date-format dmy")]
    [TestCase("x;y\n1,000;1\n2,000;3\n4,000;4\n", "--target y", "--decimal comma")]
    [TestCase("x;y\n1.000;1\n2.000;3\n4.000;4\n", "--target y", "--decimal point")]
    [TestCase("x;y;code\n1,0;1;1.1\n2,0;3;1.2\n4,0;4;1.3\n", "--target y --columns x", "--decimal", "--decimal comma")]
    [TestCase("id,x,y\na,1,1\nb,2,3\nc,4,4\n", "--target y", "--columns", "--columns x")]
    [TestCase("x,y,y\n1,1,0\n2,3,0\n4,4,1\n", "--columns x --target y", "column's number", "--target 2")]
    public void FollowingTheAdviceGivesTheRightLine(string table, string flags, string? advice, string? obeying = null)
    {
        ToolRun first = Fit(Encoding.UTF8.GetBytes(table), flags);
        if (advice is null)
        {
            // There is no line to check, but the flag must settle the file, or the file must need none.
            Assert.That(first.Messages, obeying is null ? Is.Empty : Does.Contain(obeying.Split(' ')[0]));
            Assert.That(Fit(Encoding.UTF8.GetBytes(table), $"{flags} {obeying}").ExitCode, Is.Zero);
            return;
        }

        Match found = Regex.Match(first.Messages, advice);
        Assert.That(found.Success, first.Messages);
        string added = obeying ?? found.Value;
        string kept = Regex.Replace(flags, $@"{added.Split(' ')[0]} \S+", "");
        ToolRun second = Fit(Encoding.UTF8.GetBytes(table), $"{kept} {added}");
        InstrumentTableTests.AssertFit(second, [0.5, 13 / 14.0]);
        Assert.That(second.Messages, Does.Not.Contain("warning"));
    }

    [Test]
    public void ARowThatWasSetAsideCanBeKept()
    {
        byte[] table = Encoding.UTF8.GetBytes("id,x,y\ns1,1,1\ns2,2,3\ns3,4,4\nMean,2.333,2.667\n");
        Assert.That(Fit(table, "--target y --columns x").Messages, Does.Contain("--skip-footer 0"));
        Assert.That(Fit(table, "--target y --columns x --skip-footer 0").Number("rows"), Is.EqualTo(4));
    }

    [Test]
    public void AnEncodingCanBeNamed()
    {
        byte[] table = [0xE4, .. ",y\n"u8, .. Encoding.UTF8.GetBytes(Rows)];
        Assert.That(Fit(table, "--target y").Messages, Does.Contain("--encoding"));
        Assert.That(Fit(table, "--target y --encoding windows-1251").Terms[1], Is.EqualTo("д"));
    }

    [Test]
    public void ADelimiterCanBeNamed()
    {
        byte[] table = Encoding.UTF8.GetBytes("x,y,a;b\n1,1,c;d\n2,3,c;d\n4,4,c;d\n");
        Fit(table, "--target y --columns x").AssertRefused("--delimiter");
        InstrumentTableTests.AssertFit(Fit(table, "--target y --columns x --delimiter comma"), [0.5, 13 / 14.0]);
    }

    private static ToolRun Fit(byte[] table, string flags) => ToolRun.Fit(table, ["--json", .. flags.Split(' ', StringSplitOptions.RemoveEmptyEntries)]);
}

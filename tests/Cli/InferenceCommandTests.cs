using System.Text.Json;
using System.Xml.Linq;

namespace NativeLsir.Tests;

public class InferenceCommandTests
{
    private static readonly string[] Survey = ["fit", TestPaths.Table("survey.csv"), "--target", "y", "--columns", "x,kind", "--degree", "2"];

    [Test]
    public void EverythingAgreesWithStatsmodels([Values("classical", "hc1", "hc3", "clustered")] string errors, [Values] bool isWeighted)
    {
        string[] kind = errors == "clustered" ? ["--cluster", "site"] : ["--errors", errors];
        string[] weights = isWeighted ? ["--weights", "w"] : [];
        var run = ToolRun.Of([.. Survey, .. kind, .. weights, "--level", "0.9", "--predict", TestPaths.Table("survey-new.csv"), "--json"]);
        JsonElement all = JsonSerializer.Deserialize<JsonElement>(File.ReadAllText(TestPaths.Table("survey.json")));
        foreach (JsonProperty expected in all.GetProperty(errors + (isWeighted ? " weighted" : "")).EnumerateObject())
        {
            Assert.That(Flatten(run.Json.GetProperty(expected.Name)), Is.EqualTo(Flatten(expected.Value)).Within(1e-8).Percent, expected.Name);
        }
    }

    [TestCase("x,kind\n1,a\n2,q\n", "line 3")]
    [TestCase("x\n1\n", "'kind'")]
    public void NewRowsThatDoNotFitAreRefused(string rows, string cause)
    {
        using var folder = new TemporaryFolder();
        ToolRun.Of([.. Survey, "--predict", folder.Write("new.csv", rows), "--plot", folder["fit.svg"]]).AssertRefused(cause);
        Assert.That(folder.FileNames, Is.EqualTo(new[] { "new.csv" }));
    }

    [Test]
    public void NamesStayTextInAPlot()
    {
        using var folder = new TemporaryFolder();
        ToolRun.Fit("<b>&x,y\n1,2\n2,3\n4,4\n5,9\n", "--target", "y", "--plot", folder["fit.svg"]);
        string[] texts = [.. XDocument.Load(folder["fit.svg"]).Descendants().Where(node => node.Name.LocalName == "text").Select(node => node.Value)];
        Assert.That(texts, Is.SupersetOf(new[] { "<b>&x", "Residuals", "Normal Q–Q" }));
    }

    [Test]
    public void APlotDoesNotGrowWithTheRows([Values("fit.svg", "fit.png")] string name)
    {
        using var folder = new TemporaryFolder();
        var random = new Random(1);
        string rows = string.Concat(Enumerable.Range(0, 100_000).Select(i => FormattableString.Invariant($"{i},{i + (9000 * random.Normal())}\n")));
        Assert.That(ToolRun.Fit("x,y\n" + rows, "--target", "y", "--plot", folder[name]).ExitCode, Is.Zero);
        Assert.That(new FileInfo(folder[name]).Length, Is.InRange(10_000, 3_000_000));
    }

    private static double[] Flatten(JsonElement value) => value.ValueKind switch
    {
        JsonValueKind.Array => [.. value.EnumerateArray().SelectMany(Flatten)],
        JsonValueKind.Object => [.. ((string[])["fit", "lower", "upper", "meanLower", "meanUpper"]).Select(name => value.GetProperty(name).GetDouble())],
        _ => [value.GetDouble()],
    };
}

using System.Xml.Linq;
using NativeLsir.Cli.Fit;
using static NativeLsir.Tests.CurveCommandTests;

namespace NativeLsir.Tests;

public class CurvePlotTests
{
    [Test]
    public void SigmaAddsAnErrorBarToEachPoint()
    {
        static int Lines(XDocument plot) => plot.Descendants().Count(element => element.Name.LocalName == "polyline" && $"{element.Attribute("style")}".Contains("rgb(0,114,178)"));
        Assert.That(Lines(Plot(Decay, [.. DecayModel, "--sigma", "s"])), Is.EqualTo(8));
        Assert.That(Lines(Plot(Decay, [.. DecayModel, "--weights", "s"])), Is.Zero);
    }

    [TestCase("a*exp(-t/2) + c", "Fit, with its 90% confidence band")]
    [TestCase("a*exp(-t/2) + c*s", "Fitted against observed")]
    [TestCase("c", "Fitted against observed")]
    [TestCase("a/(t - 5) + c*sqrt(abs(t - 7) - 0.5)", "Fit, with its 90% confidence band")]
    public void TheFirstPanelSuitsTheVariables(string formula, string title)
    {
        XDocument plot = Plot(Decay, ["--target", "y", "--model", formula, "--level", "0.9"]);
        Assert.That(Texts(plot), Is.SupersetOf(new[] { title, "Residuals", "Normal Q–Q" }));
        Assert.That(plot.ToString(), Does.Not.Contain("NaN").And.Not.Contain("Infinity"));
    }

    [Test]
    public void LogarithmicDataGetALogarithmicAxis()
    {
        XDocument plot = Plot("x,y\n0.001,0\n0.01,1\n0.1,9\n1,52\n10,90\n100,99\n", ["--target", "y", "--model", "michaelis-menten"]);
        Assert.That(Texts(plot), Is.SupersetOf(new[] { "0.001", "0.01", "0.1" }));
    }

    [Test]
    public void TheCurveIsSampledFinelyBetweenAnyTwoObservations([Values(0, 1e-7)] double first)
    {
        double[] x = [first, 1e-6, 1e-4, 1e-2, 1, 100];
        Assert.That(CurveGrid.IsLogarithmic(x), Is.EqualTo(first > 0));
        double[] grid = CurveGrid.Fine(x, CurveGrid.IsLogarithmic(x));
        Assert.That((grid[0], grid[^1]), Is.EqualTo((first, 100.0)));
        Assert.That(grid, Is.Ordered);
        Assert.That(x.Zip(x[1..], (low, high) => grid.Count(point => point > low && point < high)), Is.All.GreaterThan(100));
    }

    private static IEnumerable<string> Texts(XDocument plot) => plot.Descendants().Where(element => element.Name.LocalName == "text").Select(element => element.Value);

    private static XDocument Plot(string table, string[] arguments)
    {
        using var folder = new TemporaryFolder();
        var run = ToolRun.Fit(table, [.. arguments, "--plot", folder["fit.svg"]]);
        Assert.That(run.ExitCode, Is.Zero, run.Messages);
        return XDocument.Parse(File.ReadAllText(folder["fit.svg"]));
    }
}

using System.Globalization;
using System.Text.Json;
using static NativeLsir.Tests.Calibration14;

namespace NativeLsir.Tests;

/// <summary>Known errors, robust losses, smoothing and further inference in the tool, for lines and for curves.</summary>
internal sealed class MeasurementCommandTests
{
    private const string AsLine = "--columns x";
    private const string AsCurve = "--model a+b*x";

    private string folder = "";

    [SetUp]
    public void MakeFolder() => folder = Directory.CreateTempSubdirectory().FullName;

    [TearDown]
    public void DeleteFolder() => Directory.Delete(folder, recursive: true);

    [Test]
    public void KnownErrorsGiveChiSquared([Values(AsLine, AsCurve)] string model)
    {
        ToolRun run = Fit($"{model} --sigma s");
        AssertNear([.. run.X, .. run.Numbers("standardErrors"), run.Number("chiSquared")], WithSigma);
        AssertNear([run.Number("chiSquaredPValue")], [1.1699345233630714e-193]);
        run = Fit($"{model} --covariance {Write("c.txt", Covariance)}");
        AssertNear([.. run.X, .. run.Numbers("standardErrors"), run.Number("chiSquared")], WithCovariance);
    }

    [Test]
    public void ADroppedRowLeavesTheCovarianceToo([Values(AsLine, AsCurve)] string model)
    {
        // A first row without a response comes before the fourteen, with a row and a column of its own.
        double[,] covariance = Matrices.Build(15, 15, (i, j) => i == 0 || j == 0 ? (i == j ? 1 : 0.001) : Covariance[i - 1, j - 1]);
        ToolRun run = Fit($"{model} --covariance {Write("c.txt", covariance)}", Csv.Replace("tame\n", "tame\n0,,1,1\n", StringComparison.Ordinal));
        AssertNear(run.X, WithCovariance[..2]);
    }

    [Test]
    public void ALossReportsTheRowsThatItWeightsDown([Values(AsLine, AsCurve)] string model)
    {
        ToolRun run = Fit($"{model} --loss bisquare");
        AssertNear([.. run.X, .. run.Numbers("standardErrors"), run.Number("robustScale")], WithBisquare);
        Assert.That(run.Numbers("downweightedLines"), Is.EqualTo(new[] { 7, 13 }));
    }

    [Test]
    public void ResidualsAreWrittenWithTheirDiagnostics([Values(AsLine, AsCurve)] string model)
    {
        string path = Path.Combine(folder, "r.csv");
        Fit($"{model} --residuals {path}");
        string[][] lines = [.. File.ReadLines(path).Select(line => line.Split(','))];
        double Cell(string name) => double.Parse(lines[12][Array.IndexOf(lines[0], name)], CultureInfo.InvariantCulture);
        AssertNear([Cell("leverage"), Cell("standardized_residual"), Cell("studentized_residual"), Cell("cooks_distance")], InfluenceOfRow11);
    }

    [Test]
    public void AnInversePredictionHasItsInterval([Values(AsLine, AsCurve)] string model)
    {
        JsonElement found = Fit($"{model} --weights tame --inverse 10").Json.GetProperty("inversePredictions")[0];
        AssertNear([.. "x standardError lower upper".Split(' ').Select(name => found.GetProperty(name).GetDouble())], InverseAtTen);
    }

    [Test]
    public void APredictionOutsideTheDataIsWarnedOf([Values(AsLine, AsCurve)] string model) =>
        Assert.That(Fit($"{model} --predict {Write("new.csv", "x\n3\n20\n")}").Messages, Does.Contain("warning").And.Contain("line 3").And.Contain("outside"));

    [Test]
    public void APlotShowsErrorBars([Values(AsLine, AsCurve)] string model)
    {
        int Strokes(string flags)
        {
            string path = Path.Combine(folder, "p.svg");
            Fit($"{model} {flags} --plot {path}");
            return System.Xml.Linq.XDocument.Load(path).Descendants().Count();
        }

        Assert.That(Strokes("--sigma s"), Is.GreaterThanOrEqualTo(Strokes("--weights s") + X.Length));
    }

    [Test]
    public void NeweyWestErrorsTakeTheirLags() => AssertNear(Fit($"{AsLine} --errors newey-west --lags 3").Numbers("standardErrors"), NeweyWestErrors);

    [Test]
    public void CrossValidationReportsItsRidge()
    {
        double ridge = Regression.Fit(X, Y, new() { Solve = new() { CrossValidateRidge = true } }).Solution.Ridge;
        AssertNear([Fit($"{AsLine} --ridge gcv").Number("ridge")], [ridge]);
    }

    [Test]
    public void SolveTakesAPenalty([Values("diff1", "l.txt", "l.mtx")] string penalty)
    {
        Write("l.txt", "-1 1 0\n0 -1 1\n");
        Write("l.mtx", "%%MatrixMarket matrix coordinate real general\n2 3 4\n1 1 -1\n1 2 1\n2 2 -1\n2 3 1\n");
        string source = penalty == "diff1" ? penalty : Path.Combine(folder, penalty);
        ToolRun run = ToolRun.Of("solve", Write("a.txt", "1 0 0\n0 1 0\n0 0 1\n"), Write("b.txt", "0\n0\n8\n"), "--penalty", source, "--ridge", "1", "--json");
        Assert.That((run.Status, run.Number("ridge")), Is.EqualTo(("converged", 1.0)), run.Messages);
        Assert.That(run.X, Is.EqualTo(new[] { 1.0, 2, 5 }));
    }

    [Test]
    public void SolveTakesKnownErrorsAndALoss()
    {
        string[] problem = ["solve", Write("a.txt", Matrices.Build(14, 2, (i, j) => j == 0 ? 1 : X[i])), Write("b.txt", Matrices.Build(14, 1, (i, _) => Y[i])), "--json"];
        ToolRun run = ToolRun.Of([.. problem, "--sigma", Write("s.txt", Matrices.Build(14, 1, (i, _) => Sigma[i])), "--standard-errors"]);
        AssertNear([.. run.X, .. run.Numbers("standardErrors"), run.Number("chiSquared")], WithSigma);
        AssertNear(ToolRun.Of([.. problem, "--covariance", Write("c.txt", Covariance)]).X, WithCovariance[..2]);
        AssertNear(ToolRun.Of([.. problem, "--loss", "huber"]).X, WithHuber[..2]);
    }

    [TestCase("--sigma s --weights s", "--sigma")]
    [TestCase("--sigma tame", "line 7")]
    [TestCase("--sigma s --errors hc1", "not offered")]
    [TestCase("--loss huber --errors hc3", "not offered")]
    [TestCase("--loss huber --ridge gcv", "not offered")]
    [TestCase("--loss-threshold 2", "--loss")]
    [TestCase("--lags 2", "newey-west")]
    [TestCase("--errors newey-west --lags 14", "13")]
    public void BadFlagsAreRefused(string flags, string cause) => ToolRun.Fit(Csv, ["--target", "y", .. $"{AsLine} {flags}".Split(' ')]).AssertRefused(cause);

    [Test]
    public void ACovarianceThatIsNotPositiveDefiniteNamesItsRow()
    {
        string path = Write("c.txt", Covariance.Map((entry, i, j) => (i, j) == (9, 9) ? 0.001 : entry));
        ToolRun.Fit(Csv, "--target", "y", "--columns", "x", "--covariance", path).AssertRefused("row 10");
    }

    private static ToolRun Fit(string flags, string? table = null)
    {
        ToolRun run = ToolRun.Fit(table ?? Csv, ["--target", "y", "--json", .. flags.Split(' ', StringSplitOptions.RemoveEmptyEntries)]);
        Assert.That(run.ExitCode, Is.Zero, run.Messages);
        return run;
    }

    private static void AssertNear(double[] found, double[] expected) => Assert.That(found, Is.EqualTo(expected).Within(1e-7).Percent);

    private string Write(string name, double[,] a) =>
        Write(name, string.Concat(a.Cast<double>().Select(entry => entry.ToString("R", CultureInfo.InvariantCulture)).Chunk(a.GetLength(1)).Select(row => string.Join(' ', row) + "\n")));

    private string Write(string name, string text)
    {
        File.WriteAllText(Path.Combine(folder, name), text);
        return Path.Combine(folder, name);
    }
}

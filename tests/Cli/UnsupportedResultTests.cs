using System.Text.Json;
using System.Xml.Linq;
using NativeLsir.Sparse;

namespace NativeLsir.Tests;

/// <summary>Predictions and standard errors that the data cannot support, and names that an output could choke on.</summary>
internal sealed class UnsupportedResultTests
{
    [Test]
    public void ANewRowHasTheVarianceOfItsOwnWeight()
    {
        ToolRun run = Run("weighted-interval.csv", "--columns", "dose,hours", "--weights", "weight", "--predict", TestPaths.Table("weighted-interval-new.csv"));
        Assert.That(Predicted(run, "lower"), Is.EqualTo(new[] { 9.603495, 10.355315, 8.031998 }).Within(1e-6));
        Assert.That(Predicted(run, "meanUpper"), Is.All.EqualTo(11.656737).Within(1e-6));
        run = Run("weighted-interval.csv", "--columns", "dose,hours", "--weights", "weight", "--predict", TestPaths.Table("not-estimable-new.csv"));
        Assert.That(Predicted(run, "lower"), Is.All.EqualTo(9.603495).Within(1e-6));
        Assert.That(run.Messages, Does.Contain("has the weight 1"));
    }

    [Test]
    public void ARowThatBreaksADependencyGetsNoPrediction()
    {
        ToolRun run = Run("not-estimable.csv", "--predict", TestPaths.Table("not-estimable-new.csv"));
        Assert.That(Predicted(run, "fit").Concat(Predicted(run, "upper")), Is.EqualTo(new[] { 11.219612, double.NaN, 12.567885, double.NaN }).Within(1e-6));
        Assert.That(run.Messages, Does.Match("warning: .*line 3: some terms depend"));
    }

    [Test]
    public void EveryKindOfDependencyIsSeen([Values(1, 2)] int degree, [Values] bool isSparse, [Values] bool wantsErrors)
    {
        // A clock, the same shifted in decimals, two indicators that add up to 1, and a column of zeros.
        static double[] Row(double time, int flag) => [1.7e9 + time, 1.7e9 + time + 18.3, flag, 1 - flag, 0];
        double[][] x = [.. Enumerable.Range(0, 12).Select(i => Row(100.1 * i * i, i % 2))];
        MatrixView<double> View(double[][] rows) => isSparse ? MeasurementCase.Sparse(Matrices.Build(rows.Length, 5, (i, j) => rows[i][j])) : MatrixView.FromRows(rows);
        RegressionOptions options = new() { Degrees = [1, 1, degree, 1, 1], StandardErrors = wantsErrors, Solve = new SolveOptions().WithSparseFactor() };
        RegressionResult fit = Regression.Fit(View(x), new Random(1).Normals(12), options);
        double[] Changed(int column) => [.. Row(50, 1).Select((entry, j) => j == column ? entry + 1 : entry)];
        double[][] fresh = [x[3], Row(1e6, 0), Changed(1), Changed(3), Changed(4)];
        bool[] expected = [false, false, true, true, true];
        Assert.That(fit.Predict(View(fresh)).Select(row => double.IsNaN(row.Fit)), Is.EqualTo(expected));
        Assert.That(fresh.Select(row => double.IsNaN(fit.Predict(row)[0].Fit)), Is.EqualTo(expected));
    }

    [Test]
    public void ClusterErrorsThatAreZeroByConstructionGiveNoTests()
    {
        ToolRun run = Run("cluster-zero-error.csv", "--cluster", "site", "--columns", "site");
        Assert.That(run.X, Is.EqualTo(new[] { 8.5, 5.4166667, 6.375 }).Within(1e-7));
        Assert.That(run.Json.GetProperty("pValues").EnumerateArray().Select(p => p.ValueKind), Is.All.EqualTo(JsonValueKind.Null));
        Assert.That(run.Messages, Does.Match(@"warning: .*'site\[b\]'"));
    }

    [Test]
    public void OtherTermsKeepTheirClusterErrors([Values(12, 3000)] int rows)
    {
        // Cluster 0 has an indicator of its own, and no part in the slope or the intercept of the others.
        var random = new Random(2);
        int[] clusters = [.. Enumerable.Range(0, rows).Select(i => i % 4)];
        double[][] x = [.. clusters.Select(cluster => cluster == 0 ? new double[] { 1, 0, 0 } : [0, 1, random.Normal()])];
        RegressionResult fit = Regression.Fit(x, random.Normals(rows), new() { Intercept = false, Clusters = clusters });
        Assert.That(fit.PValues!.Select(double.IsNaN), Is.EqualTo(new[] { true, false, false }));
        Assert.That(fit.ConfidenceIntervals()[0].Reason, Does.Contain("zero here whatever"));
        Assert.That(fit.Predict(x[..2]).Select(row => row.Mean.Reason is null), Is.EqualTo(new[] { false, true }));
    }

    [Test]
    public void AnyNameIsSafeInEveryOutput([Values("😀", "\uFFFF", "\uFFFE<&\u0007", "^{_{", "\u2028")] string odd, [Range(0, 1)] int shift)
    {
        string name = new string('n', 1 + shift) + string.Concat(Enumerable.Repeat(odd, 40)) + "n";
        string folder = Directory.CreateTempSubdirectory().FullName;
        (string plot, string output) = (Path.Combine(folder, "p.svg"), Path.Combine(folder, "x.csv"));
        string table = $"{name},y{name}\n1,1\n2,3\n4,4\n5,9\n";
        ToolRun run = ToolRun.Fit(table, "--target", "2", "--plot", plot, "-o", output, "--json");
        Assert.That(run.Terms[1], Is.EqualTo(name), run.Messages);
        Assert.That(XDocument.Load(plot).Root!.Value, Does.Contain("n"));
        Assert.That(File.ReadAllLines(output), Has.Length.EqualTo(3));
        Assert.That(ToolRun.Fit(table, "--target", "z").Messages, Does.Not.Match(@"[\uD800-\uDBFF](?![\uDC00-\uDFFF])|\uFFFD"));
        Directory.Delete(folder, recursive: true);
    }

    private static double[] Predicted(ToolRun run, string name) =>
        [.. run.Json.GetProperty("predictions").EnumerateArray().Select(row => row.GetProperty(name)).Select(value => value.ValueKind == JsonValueKind.Null ? double.NaN : value.GetDouble())];

    private static ToolRun Run(string name, params string[] flags) => ToolRun.Of(["fit", TestPaths.Table(name), "--json", "--target", "response", .. flags]);
}

namespace NativeLsir.Tests;

public class ConstrainedAndComplexCommandTests
{
    private const string Banner = "%%MatrixMarket matrix coordinate ";

    [Test]
    public void BoundsAreNumbersOrFiles([Values("inf\n0.5\n", "%%MatrixMarket matrix array real general\n2 1\nInf\n0.5\n")] string upper)
    {
        using var folder = new TemporaryFolder();
        var run = ToolRun.Of([.. Line(folder), "--lower", "-inf", "--upper", folder.Write("upper.txt", upper)]);
        Assert.That(run.X, Is.EqualTo(new[] { 2, 0.5 }), run.Messages);
        Assert.That(run.Numbers("activeBounds"), Is.EqualTo(new[] { 1 }));
    }

    [Test]
    public void ConstraintsCombineWithBounds()
    {
        using var folder = new TemporaryFolder();
        string[] constrained = [.. Line(folder), "--constraints", folder.Write("C.txt", "1 1\n"), "--constraint-values", folder.Write("d.txt", "1\n")];
        Assert.That(ToolRun.Of([.. constrained, "--lower", "0"]).X, Is.EqualTo(new[] { 0, 1 }));
        ToolRun.Of([.. constrained, "--lower", "1"]).AssertRefused("infeasible");
    }

    [Test]
    public void FitBoundsTermsByName()
    {
        const string Table = "t,y\n0,1\n1,3\n2,2\n3,5\n";
        Assert.That(ToolRun.Fit(Table, "--target", "y", "--upper", "t=0.5", "--json").X, Is.EqualTo(new[] { 2, 0.5 }));
        ToolRun.Fit(Table, "--target", "y", "--upper", "s=0.5").AssertRefused("'(Intercept)', 't'");
    }

    [Test]
    public void AHermitianSolutionCanBeReadBack([Values("x.npy", "x.mtx")] string name)
    {
        using var folder = new TemporaryFolder();
        string a = folder.Write("A.mtx", Banner + "complex hermitian\n2 2 3\n1 1 2 0\n2 1 0 1\n2 2 1 0\n");
        var run = ToolRun.Of("solve", a, folder.Write("b.txt", "1\n2\n"), "-o", folder[name], "--json");
        Assert.That(run.Json.GetProperty("x").GetRawText(), Is.EqualTo("[[1,2],[4,-1]]"));
        Assert.That(ToolRun.Of("solve", folder.Write("I.txt", "2 0\n0 2\n"), folder[name]).Output, Does.Contain("0.5 + 1i").And.Contain("2 - 0.5i"));
    }

    [TestCase("complex hermitian\n2 2 2\n2 1 1 1\n1 1 2 3\n", "line 4: the diagonal of a Hermitian")]
    [TestCase("real skew-symmetric\n2 2 2\n2 1 1\n2 2 3\n", "line 4: the diagonal of a skew-symmetric")]
    public void AnImpossibleDiagonalIsRefused(string matrix, string cause)
    {
        using var folder = new TemporaryFolder();
        ToolRun.Of("solve", folder.Write("A.mtx", Banner + matrix), folder.Write("b.txt", "1\n2\n")).AssertRefused(cause);
    }

    private static string[] Line(TemporaryFolder folder) =>
        ["solve", folder.Write("A.txt", "1 0\n1 1\n1 2\n1 3\n"), folder.Write("b.txt", "1\n3\n2\n5\n"), "--json"];
}

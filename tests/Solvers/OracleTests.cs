namespace NativeLsir.Tests;

/// <summary>The oracle itself, on answers known by hand.</summary>
public class OracleTests
{
    [Test]
    public void ItMeasuresTheRoundingOfAThird()
    {
        ExactSolution exact = ExactSolution.Of(new double[,] { { 1 }, { 1 }, { 1 } }, [1, 0, 0])!;

        // The double nearest 1/3 is (1 − 2⁻⁵⁴)/3.
        Assert.That(exact.SolutionError([1 / 3.0]), Is.EqualTo(Math.ScaleB(1, -54)).Within(1e-10).Percent);
        Assert.That(exact.ResidualError([2 / 3.0, -1 / 3.0, -1 / 3.0]), Is.EqualTo(Math.ScaleB(1, -54)).Within(1e-10).Percent);
    }

    [Test]
    public void ItRecoversAPlantedSolution([Values(5, 30)] int n)
    {
        // Rows come in equal pairs, whose residuals cancel.
        var random = new Random(n);
        double[,] half = Matrices.Build(50, n, (_, _) => (double)random.Next(-1000, 1000)), a = Matrices.Build(100, n, (i, j) => half[i / 2, j]);
        double[] x = [.. Enumerable.Range(1, n).Select(j => j / 8.0)], r = [.. Enumerable.Range(0, 100).Select(i => i % 2 == 0 ? 7.0 : -7.0)];
        ExactSolution exact = ExactSolution.Of(a, [.. Matrices.Multiply(a, x).Zip(r, (fit, rest) => fit + rest)])!;
        Assert.That(Math.Max(exact.SolutionError(x), exact.ResidualError(r)), Is.LessThan(1e-150));
    }

    [Test]
    public void ItSeesExactDependence([Values(3, 20)] int n) =>
        Assert.That(ExactSolution.Of(Matrices.Build(40, n, (i, j) => j == n - 1 ? 3 * (double)(float)Math.Cos(i) : (float)Math.Cos(i * (j + 1))), new double[40]), Is.Null);
}

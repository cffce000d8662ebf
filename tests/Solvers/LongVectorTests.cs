namespace NativeLsir.Tests;

/// <summary>Passes over vectors that are long enough for threads to share.</summary>
public class LongVectorTests
{
    private const int Length = 500 * 500;

    [Test]
    public void NormsAreRightAtAnyScale([Values(-1000, 0, 1000)] int exponent, [Values] bool isWeighted)
    {
        // Only the weighted sum leaves out the large entries.
        double[] x = [.. Enumerable.Range(0, Length).Select(i => Math.ScaleB(i % 25 < 9 ? 5 : isWeighted ? 7 : 0, exponent))];
        double[]? factors = isWeighted ? [.. Enumerable.Range(0, Length).Select(i => i % 25 < 9 ? 1.0 : 0)] : null;
        Assert.That(LongVectors.Norm(x, factors, new WorkerTeam(3, default)), Is.EqualTo(Math.ScaleB(1500, exponent)).Within(2).Ulps);
    }

    [Test]
    public void NormsDoNotDependOnTheThreads()
    {
        double[] x = new Random(1).Normals(Length);
        Assert.That(LongVectors.Norm(x, null, new WorkerTeam(3, default)), Is.EqualTo(LongVectors.Norm(x, null, new WorkerTeam(1, default))));
    }

    [TestCase(0.0, false)]
    [TestCase(1e-20, false)]
    [TestCase(1e-30, true)]
    [TestCase(-1e-30, true)]
    public void AnEntryOfBThatScalingFlushesIsNoticed(double last, bool isLost)
    {
        double[] b = new double[Length];
        (b[0], b[^1]) = (1e300, last);
        using var context = new SolveContext(new SolveOptions { Threads = 3 }, default);
        Assert.That(ScaledProblem.Open<double>(MatrixView.ColumnMajor(new double[Length], Length, 1), b, context).HasLostEntries, Is.EqualTo(isLost));
    }
}

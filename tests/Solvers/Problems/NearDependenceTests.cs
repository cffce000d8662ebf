namespace NativeLsir.Tests;

/// <summary>Columns that depend on each other only up to the rounding of their decimals.</summary>
public class NearDependenceTests
{
    [TestCase("shifted-twin.csv", 3.1161)]
    [TestCase("shifted-twin-whole.csv", null)]
    public void TwinTimestampsFitAsWellAsOne(string table, double? sumOfSlopes)
    {
        ToolRun run = ToolRun.Of("fit", TestPaths.Table(table), "--target", "response", "--json");
        Assert.That((run.Status, run.Number("rank")), Is.EqualTo(("rank-deficient", 3)));
        Assert.That(run.Number("residualNorm"), Is.EqualTo(1.1010).Within(1e-4));
        Assert.That(run.X[3], Is.EqualTo(0.75909).Within(1e-5));
        Assert.That(run.X[1] + run.X[2], Is.EqualTo(sumOfSlopes ?? 0.0031161).Within(0.01).Percent);

        ToolRun text = ToolRun.Of("fit", TestPaths.Table(table), "--target", "response");
        Assert.That(text.Output + text.Messages, Does.Contain("9.846").And.Not.Contain("fit is exact"));
    }

    [Test]
    public void AnEndThatIsStartPlusLengthAddsNothing()
    {
        ToolRun run = ToolRun.Of("fit", TestPaths.Table("start-length-end.csv"), "--target", "response", "--json");
        Assert.That(run.Number("residualNorm"), Is.EqualTo(1.1010).Within(1e-4));
        Assert.That(new[] { run.X[1] + run.X[3], run.X[2] + run.X[3] }, Is.EqualTo(new[] { 0.031161, 7.5909 }).Within(0.01).Percent);
        Assert.That(run.Json.GetProperty("isMinimumNorm").GetBoolean(), Is.False);
    }

    [Test]
    public void QuickSweep() => Sweep(1500);

    [Test]
    [Explicit("Takes a minute.")]
    [Category("FullSweep")]
    public void FullSweep() => Sweep(50_000);

    /// <summary>Each problem has independent columns of decimals, and then sums of them, formed in decimal and rounded to double.</summary>
    private static void Sweep(int count)
    {
        int lostRank = 0, basic = 0;
        for (int seed = 0; seed < count; seed++)
        {
            var random = new Random(seed);
            (int n, int extra) = (random.Next(2, 6), random.Next(1, 3));
            int m = n + random.Pick(1, 4, 12, 60);
            decimal[][] independent = [.. Enumerable.Range(0, n).Select(j => j == 0 ? [.. Enumerable.Repeat(1m, m)] : DrawColumn(random, m))];
            decimal[][] all = [.. independent, .. Enumerable.Range(0, extra).Select(_ => DrawSum(random, independent))];
            random.Shuffle(all);
            double[] b = random.Normals(m);
            double[]? weights = random.Next(4) == 0 ? [.. b.Select(_ => random.Decades(-1, 1))] : null;
            double[,] a = ToDoubles(all), alone = ToDoubles(independent);

            LeastSquaresResult<double> result = LeastSquares.Solve(a, b, new SolveOptions { Weights = weights });
            if (result.Status == SolveStatus.NotConverged || result.Rank != n || ExactSolution.Of(alone, b, weights) is not { } exact)
            {
                continue;
            }

            // Rounding the data moves each term of the fit by u of itself. A term may be stated by way of the longest column.
            double[] x = [.. Enumerable.Range(0, n).Select(j => double.Exp2(exact.Log2Entry(j)))];
            double longest = all.Max(column => Matrices.Norm(column.Select(entry => (double)entry)));
            double terms = Matrices.Norm(b) + Math.Max(longest * x[1..].Sum(), x[0] * Math.Sqrt(m));
            double WeightedNorm(double[] r) => Matrices.Norm(r.Select((entry, i) => entry * Math.Sqrt(weights?[i] ?? 1)));
            double least = WeightedNorm(exact.Residual);
            double tolerance = (1e-14 * terms * Math.Sqrt(weights?.Max() ?? 1)) + (1e-12 * least);
            Assert.That(WeightedNorm(result.Residual), Is.EqualTo(least).Within(tolerance), $"seed {seed}");
            lostRank++;
            basic += result.IsMinimumNorm ? 0 : 1;
        }

        TestContext.Out.WriteLine($"{lostRank} of {count} solved at the rank of their decimals, {basic} of them by a basic solution");
        Assert.That((double)lostRank / count, Is.GreaterThan(0.9));
        Assert.That(basic, Is.InRange(1, lostRank / 2));
    }

    private static decimal[] DrawColumn(Random random, int m)
    {
        (decimal offset, decimal step) = (random.Pick(0, 0, 2000, 1_700_000_000), random.Pick(0.01m, 0.1m, 1));
        return [.. Enumerable.Range(0, m).Select(_ => offset + (step * random.Next(1000)))];
    }

    private static decimal[] DrawSum(Random random, decimal[][] columns)
    {
        decimal[] factors = [random.Pick(0, 18.3m, 273.15m), 1, .. columns[2..].Select(_ => random.Pick(0, 0, 1, -1, 0.3m))];
        return [.. columns[0].Select((_, i) => columns.Zip(factors, (column, factor) => column[i] * factor).Sum())];
    }

    private static double[,] ToDoubles(decimal[][] columns) => Matrices.Build(columns[0].Length, columns.Length, (i, j) => (double)columns[j][i]);
}

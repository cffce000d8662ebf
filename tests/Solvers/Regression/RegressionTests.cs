using System.Globalization;
using System.Text.RegularExpressions;

namespace NativeLsir.Tests;

public partial class RegressionTests
{
    [TestCase("Norris", 1)]
    [TestCase("Pontius", 2)]
    [TestCase("NoInt1", 1)]
    [TestCase("NoInt2", 1)]
    [TestCase("Filip", 10)]
    [TestCase("Longley", 1)]
    [TestCase("Wampler1", 5)]
    [TestCase("Wampler2", 5)]
    [TestCase("Wampler3", 5)]
    [TestCase("Wampler4", 5)]
    [TestCase("Wampler5", 5)]
    public void NistCertifiedValuesAreMatched(string name, int degree)
    {
        static double Parse(string text) => double.Parse(text, CultureInfo.InvariantCulture);
        static double Digits(double value, double certified) => Math.Min(15, -Math.Log10(Math.Abs(value - certified) / Math.Abs(certified)));
        string[] lines = File.ReadAllLines(TestPaths.Data($"nist/{name}.dat"));
        string header = string.Join('\n', lines[..60]);
        double[][] rows = [.. lines[60..].Select(line => line.Split(' ', StringSplitOptions.RemoveEmptyEntries).Select(Parse).ToArray()).Where(row => row.Length > 0)];
        (double Value, double Error)[] certified = [.. Parameter().Matches(header).Select(match => (Parse(match.Groups[1].Value), Parse(match.Groups[2].Value)))];

        var options = new RegressionOptions { Degree = degree, Intercept = !name.StartsWith("NoInt", StringComparison.Ordinal), StandardErrors = true };
        RegressionResult fit = Regression.Fit(Matrices.Build(rows.Length, rows[0].Length - 1, (i, j) => rows[i][j + 1]), [.. rows.Select(row => row[0])], options);
        double coefficients = certified.Select((term, j) => Digits(fit.Coefficients[j], term.Value)).Min();
        double errors = certified.Select((term, j) => term.Error == 0 ? 15 : Digits(fit.StandardErrors![j], term.Error)).Min();
        TestContext.Out.WriteLine($"{name}: {coefficients:F1} digits in coefficients, {errors:F1} in standard errors");
        Assert.That((fit.Solution.Status, fit.Solution.Rank), Is.EqualTo((SolveStatus.Converged, certified.Length)));
        Assert.That(coefficients, Is.GreaterThanOrEqualTo(13));
        Assert.That(errors, Is.GreaterThanOrEqualTo(13));
        Assert.That(fit.RSquared, Is.EqualTo(Parse(Statistic().Matches(header)[^1].Groups[1].Value)).Within(1e-13));
        Assert.That(fit.ResidualStandardDeviation, Is.EqualTo(Parse(Statistic().Matches(header)[^2].Groups[1].Value)).Within(1e-14 + (1e-12 * fit.ResidualStandardDeviation)));
    }

    [Test]
    public void AWeightedLineMatchesTheTextbookFormulas([Values(0, 2.5)] double ridge)
    {
        double[] t = [1, 2, 4, 7, 9, 50], y = [2, 3, 8, 13, 20, -1], w = [300, 100, 200, 50, 400, 0];
        double Mean(double[] v) => v.Zip(w, (value, weight) => value * weight).Sum() / w.Sum();
        double Product(double[] p, double[] q) => Enumerable.Range(0, 6).Sum(i => w[i] * (p[i] - Mean(p)) * (q[i] - Mean(q)));
        double slope = Product(t, y) / (Product(t, t) + ridge), intercept = Mean(y) - (slope * Mean(t));
        double squares = Enumerable.Range(0, 6).Sum(i => w[i] * Math.Pow(y[i] - intercept - (slope * t[i]), 2));
        double shrinkage = ridge / (Product(t, t) + ridge), variance = squares / (3 + (shrinkage * shrinkage));
        double ofSlope = variance * Product(t, t) / Math.Pow(Product(t, t) + ridge, 2);

        RegressionResult fit = Regression.Fit(MatrixView.ColumnMajor(t, 6, 1), y, new RegressionOptions { StandardErrors = true, Solve = new() { Weights = w, Ridge = ridge } });
        Assert.That(fit.DegreesOfFreedom, Is.EqualTo(3));
        Assert.That(
            (double[])[.. fit.Coefficients, fit.RSquared, fit.AdjustedRSquared, .. fit.StandardErrors!, fit.Covariance![0, 1]],
            Is.EqualTo(new[]
            {
                intercept, slope, 1 - (squares / Product(y, y)), 1 - (variance / (Product(y, y) / 4)),
                Math.Sqrt((variance / w.Sum()) + (Mean(t) * Mean(t) * ofSlope)), Math.Sqrt(ofSlope), -Mean(t) * ofSlope,
            }).Within(1e-10).Percent);
        RegressionResult bare = Regression.Fit(MatrixView.ColumnMajor(t, 6, 1), y, new RegressionOptions { Solve = new() { Weights = w, Ridge = ridge } });
        Assert.That(bare.Coefficients, Is.EqualTo((double[])[intercept, slope]).Within(1e-10).Percent);
    }

    [Test]
    public void StandardErrorsDoNotDependOnTheSketch()
    {
        var random = new Random(1);
        double[,] x = Matrices.Build(3000, 20, (_, _) => random.Normal());
        double[] y = random.Normals(3000);
        RegressionResult Fit(SolveOptions solve) => Regression.Fit(x, y, new RegressionOptions { StandardErrors = true, Solve = solve });
        Assert.That(Fit(new() { SketchRows = 60 }).StandardErrors, Is.EqualTo(Fit(new() { Sketch = SketchKind.None }).StandardErrors).Within(1e-12).Percent);
        Assert.That(Regression.Fit(x, y).StandardErrors, Is.Null);
    }

    [Test]
    public void StandardErrorsAreExactAtAnyCondition([Values(1e1, 1e5, 1e9, 1e13)] double condition, [Values] bool isWeighted, [Values("wide Gram", "sketched")] string route)
    {
        const int M = 900, N = 7;
        var random = new Random(5);
        double[,] a = Matrices.Conditioned(random, M, N, condition);
        double[]? weights = isWeighted ? [.. Enumerable.Range(0, M).Select(i => i % 9 == 0 ? 0 : random.Decades(-1, 1))] : null;
        var solve = new SolveOptions { Weights = weights, SketchRows = route == "sketched" ? 100 : null };
        RegressionResult fit = Regression.Fit(a, random.Normals(M), new RegressionOptions { Intercept = false, StandardErrors = true, Solve = solve });

        Dyadic[,] gram = ExactGram.Weighted([.. Enumerable.Range(0, N).Select(j => Matrices.Column(a, j))], weights ?? [.. Enumerable.Repeat(1.0, M)]);
        for (int k = 0; k < N; k++)
        {
            (Dyadic[] column, Dyadic determinant) = new ExactElimination(Matrices.Build(N, N + 1, (i, j) => j < N ? gram[i, j] : i == k ? 1.0 : 0.0)).Shortest();
            Dyadic error = fit.StandardErrors![k], deviation = fit.ResidualStandardDeviation;
            Assert.That(((error * error * determinant) - (deviation * deviation * column[k])).Over(deviation * deviation * column[k]), Is.LessThan(2e-14));
        }
    }

    [Test]
    public void TheDesignIsNotCopied([Values(1, 2)] int degree)
    {
        var random = new Random(6);
        (double[,] x, double[] y) = (Matrices.Build(60_000, 20, (_, _) => random.Normal()), random.Normals(60_000));
        var options = new RegressionOptions { Degree = degree, StandardErrors = true, Solve = new() { Threads = 1 } };
        Assert.That(Allocations.Of(() => Regression.Fit(x, y, options)).Bytes, Is.LessThan(0.3 * 8 * x.Length));
    }

    [Test]
    public void OnlyTermsInADependencyLoseTheirStandardErrors()
    {
        var random = new Random(2);
        double[,] x = Matrices.Build(50, 3, (i, j) => j == 0 ? random.Normal() : (i + j) % 2);
        double[] y = random.Normals(50);
        RegressionResult trapped = Regression.Fit(x, y, new RegressionOptions { StandardErrors = true });
        RegressionResult reduced = Regression.Fit(x, y, new RegressionOptions { StandardErrors = true, Degrees = [1, 1, 0] });
        Assert.That(trapped.Solution.DependentColumns, Is.EqualTo(new[] { 0, 2, 3 }));
        Assert.That(trapped.StandardErrors, Is.EqualTo(new[] { double.NaN, reduced.StandardErrors![1], double.NaN, double.NaN }).Within(1e-12).Percent);
        Assert.That(trapped.DegreesOfFreedom, Is.EqualTo(47));
    }

    [Test]
    public void SumsOfSquaresLoseNothingToManyRowsOrALargeMean([Values] bool isWeighted, [Values(0, -900, 900)] int exponent)
    {
        const int Rows = 100_003;
        var random = new Random(3);
        long[] y = [.. Enumerable.Range(0, Rows).Select(_ => (1L << 40) + random.Next(100))], w = [.. y.Select(_ => isWeighted ? random.Pick(0L, 1, 4, 16) : 1)];
        BigInteger Moment(int power) => Enumerable.Range(0, Rows).Aggregate(BigInteger.Zero, (sum, i) => sum + (w[i] * BigInteger.Pow(y[i], power)));
        double centered = (double)((Moment(0) * Moment(2)) - (Moment(1) * Moment(1))) / (double)Moment(0);

        var sums = new SumsOfSquares(isWeighted ? [.. w.Select(weight => (double)weight)] : null);
        double[] values = [.. y.Select(entry => Math.ScaleB(entry, exponent))];
        Assert.That(sums.Observations(Rows), Is.EqualTo(w.Count(weight => weight > 0)));
        Assert.That(sums.Norm(values), Is.EqualTo(Math.ScaleB(Math.Sqrt((double)Moment(2)), exponent)).Within(2).Ulps);
        Assert.That(sums.CenteredNorm(values), Is.EqualTo(Math.ScaleB(Math.Sqrt(centered), exponent)).Within(3).Ulps);
    }

    [Test]
    public void ATallModelHasTheRightTermsInEveryRow([Values] bool isRowMajor, [Values(1, 3)] int degree)
    {
        var random = new Random(4);
        double[,] x = Matrices.Build(40_001, 3, (_, _) => (double)random.Next(-50, 51));
        double[] y = [.. Enumerable.Range(0, 40_001).Select(i => 7 + (2 * x[i, 0]) - (3 * Math.Pow(x[i, 1], degree)) + (5 * x[i, 2]))];
        RegressionResult fit = Regression.Fit(Matrices.Store<double>(x, isRowMajor, padding: 1).View, y, new RegressionOptions { Degrees = [1, degree, 1] });
        Assert.That(fit.Coefficients, Is.EqualTo((double[])[7, 2, .. new double[degree - 1], -3, 5]).Within(1e-15));
    }

    [Test]
    public void TheFirstPowerThatOverflowsIsNamed()
    {
        double[,] x = Matrices.Build(100_000, 2, (i, j) => j == 1 && i >= 30_000 ? 1e110 : 1);
        Assert.That(() => Regression.Fit(x, new double[100_000], new RegressionOptions { Degree = 4 }), Throws.ArgumentException.With.Message.Contains("Power 3 of 1E+110, at row 30000 of predictor 1"));
    }

    [Test]
    public void ImpossibleModelsAreNamed()
    {
        double[,] x = { { 1 }, { 1e200 } };
        Assert.That(() => Regression.Fit(x, [1, 2], new RegressionOptions { Degree = 2 }), Throws.ArgumentException.With.Message.Contains("Power 2 of 1E+200, at row 1"));
        Assert.That(() => Regression.Fit(x, [1, 2], new RegressionOptions { Degree = -1 }), Throws.ArgumentException.With.Message.Contains("degree"));
        Assert.That(() => Regression.Fit(x, [1, 2], new RegressionOptions { Degree = 0, Intercept = false }), Throws.ArgumentException.With.Message.Contains("no terms"));
        Assert.That(() => Regression.Fit(x, [1]), Throws.ArgumentException.With.Message.Contains("The response has 1 entries"));
        Assert.That(() => Regression.Fit(new[,] { { 1, double.NaN } }, [1]), Throws.ArgumentException.With.Message.Contains("row 0, column 1"));
    }

    [GeneratedRegex(@"^\s+B\d+\s+(\S+)\s+(\S+)", RegexOptions.Multiline)]
    private static partial Regex Parameter();

    [GeneratedRegex(@"(?:Standard Deviation|R-Squared) +([-\d.]\S*)")]
    private static partial Regex Statistic();
}

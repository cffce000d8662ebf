namespace NativeLsir.Tests;

/// <summary>What a batch promises beside accuracy, which <see cref="BatchSweep"/> judges.</summary>
public class BatchTests
{
    private const int M = 40, N = 5, Count = 203;

    [Test]
    public void AnAnswerDependsOnNeitherNeighboursNorThreads([Values(128, 256, 512)] int bits, [Values] bool hasBounds)
    {
        var random = new Random(1);
        double[][] matrices = [.. Enumerable.Range(0, Count).Select(k => Matrices.Conditioned(random, M, N, Math.Pow(10, k % 17)).Cast<double>().ToArray())];
        double[] a = [.. matrices.SelectMany(entries => entries)], b = random.Normals(Count * M);
        b[7 * M] = double.NaN;
        var options = new SolveOptions { Width = (VectorWidth)bits, Lower = hasBounds ? [0] : null };
        (double[] x, SolveStatus[] status) = Solve(a, b, Count, options with { Threads = 3 });
        Assert.That(status.Distinct(), Is.SupersetOf(new[] { SolveStatus.Converged, SolveStatus.Invalid }));
        for (int k = 0; k < Count; k++)
        {
            (double[] alone, SolveStatus[] own) = Solve(matrices[k], b[(k * M)..((k + 1) * M)], 1, options with { Threads = 1 });
            Assert.That(x[(k * N)..((k + 1) * N)], Is.EqualTo(alone), $"problem {k}");
            Assert.That(status[k], Is.EqualTo(own[0]), $"problem {k}");
        }
    }

    [Test]
    public void ASharedMatrixGivesTheAnswersOfItsCopies([Values(10, 1e9)] double condition, [Values("none", "bounds", "sum", "weights")] string extra)
    {
        var random = new Random(2);
        double[] a = [.. Matrices.Conditioned(random, M, N, condition).Cast<double>()], b = random.Normals(Count * M);
        SolveOptions options = extra switch
        {
            "bounds" => new() { Lower = [0] },
            "sum" => new() { Lower = [0], Constraints = Matrices.Build(1, N, (_, _) => 1.0), ConstraintValues = [1] },
            "weights" => new() { Weights = [.. Enumerable.Range(0, M).Select(i => i % 3 * 0.7)] },
            _ => new(),
        };
        (double[] x, SolveStatus[] status) = Solve(a, b, Count, options);
        Assert.That(status, Is.All.EqualTo(SolveStatus.Converged));
        Assert.That(x, Is.EqualTo(Solve([.. Enumerable.Repeat(a, Count).SelectMany(entries => entries)], b, Count, options).X));
    }

    [Test]
    public void AnInvalidProblemGetsNaNAndHarmsNoOther([Values("a", "b", "negative weight", "NaN weight", "no weight")] string fault)
    {
        const int Bad = 5;
        var random = new Random(3);
        double[] a = random.Normals(Count * M * N), b = random.Normals(Count * M), weights = [.. b.Select(_ => 2.0)];
        double[] clean = new double[Count * N], x = new double[Count * N], norms = new double[Count], errors = new double[Count * N];
        var status = new SolveStatus[Count];
        LeastSquares.SolveBatch<double>(a, M, N, b, clean, status, new BatchExtras { Weights = weights });
        Span<double> spoilt = fault switch
        {
            "a" => a.AsSpan((Bad * M * N) + 77, 1),
            "b" => b.AsSpan((Bad * M) + 39, 1),
            _ => weights.AsSpan(Bad * M, fault == "no weight" ? M : 1),
        };
        spoilt.Fill(fault switch { "a" => double.PositiveInfinity, "negative weight" => -1, "no weight" => 0, _ => double.NaN });

        LeastSquares.SolveBatch<double>(a, M, N, b, x, status, new BatchExtras { Weights = weights, ResidualNorms = norms, StandardErrors = errors });

        clean.AsSpan(Bad * N, N).Fill(double.NaN);
        Assert.That(x, Is.EqualTo(clean));
        Assert.That(status, Is.EqualTo(status.Select((_, k) => k == Bad ? SolveStatus.Invalid : SolveStatus.Converged)));
        Assert.That(new[] { norms[Bad], errors[Bad * N] }, Is.All.NaN);
    }

    [Test]
    public void StandardErrorsAreThoseOfExactArithmetic([Values(0, 50, 1e4, 1e8)] double offset, [Values(1, 4)] double weight)
    {
        // An offset makes the predictors nearly collinear with the intercept. The last rows are padding.
        const int Rows = 14, Used = 11, Problems = 9;
        var random = new Random(4);
        double[] a = [.. Enumerable.Range(0, Problems * Rows).SelectMany(_ => new[] { 1, offset + random.Normal(), random.Normal() })];
        double[] b = [.. Enumerable.Range(0, Problems * Rows).Select(i => i % Rows < Used ? random.Normal() : double.NaN)];
        double[] weights = [.. b.Select(entry => double.IsNaN(entry) ? 0 : weight)], errors = new double[Problems * 3];
        var extras = new BatchExtras { Weights = weights, StandardErrors = errors };
        LeastSquares.SolveBatch<double>(a, Rows, 3, b, new double[Problems * 3], new SolveStatus[Problems], extras);
        for (int k = 0; k < Problems; k++)
        {
            double[][] predictors = [.. a.Chunk(3).Skip(k * Rows).Take(Used).Select(row => row[1..])];
            double[] exact = new ExactFit(predictors, b[(k * Rows)..((k * Rows) + Used)], degree: 1).Errors(StandardErrorKind.Classical, null);
            Assert.That(errors[(3 * k)..((3 * k) + 3)], Is.EqualTo(exact).Within(1e-10).Percent);
        }
    }

    [Test]
    public void AStandardErrorDoesNotDependOnTheScaleOfTheWeights([Values(-1, 0, 1)] int sign)
    {
        (double size, double weight) = (Math.ScaleB(1, 650 * sign), Math.ScaleB(3, 830 * sign));
        double[] errors = [0];
        var extras = new BatchExtras { Weights = [weight, weight, weight], StandardErrors = errors };
        LeastSquares.SolveBatch<double>([1, 1, 1], 3, 1, [size, 2 * size, 4 * size], new double[1], new SolveStatus[1], extras);
        Assert.That(errors[0], Is.EqualTo(size * Math.Sqrt(7) / 3).Within(8).Ulps);
    }

    [Test]
    public void ATightMemoryLimitTakesFewerThreads()
    {
        var random = new Random(7);
        var status = new SolveStatus[64];
        var options = new SolveOptions { Threads = 8, MemoryLimit = 300_000, Width = VectorWidth.Bits128 };
        LeastSquares.SolveBatch<double>(random.Normals(64 * 64 * 32), 64, 32, random.Normals(64 * 64), new double[64 * 32], status, options);
        Assert.That(status, Is.All.EqualTo(SolveStatus.Converged));
    }

    [Test]
    public void TheFastPathAllocatesNothingForAProblem([Values] bool hasBounds, [Values] bool sumsToOne)
    {
        var random = new Random(5);
        var options = new SolveOptions { Threads = 1, Ridge = 0.1, Lower = hasBounds ? [0] : null };
        options = sumsToOne ? options with { Constraints = Matrices.Build(1, N, (_, _) => 1.0), ConstraintValues = [1] } : options;
        long BytesFor(int count)
        {
            double[] a = random.Normals(count * M * N), b = random.Normals(count * M), x = new double[count * N], norms = new double[count];
            b.AsSpan(0, count * M / 4).Clear();
            var status = new SolveStatus[count];

            // A collection during a call adds the unused rest of the thread's allocation block to the count, so the least of several is taken.
            return Enumerable.Range(0, 5).Min(_ =>
            {
                long before = GC.GetAllocatedBytesForCurrentThread();
                LeastSquares.SolveBatch<double>(a, M, N, b, x, status, new BatchExtras { ResidualNorms = norms }, options);
                return GC.GetAllocatedBytesForCurrentThread() - before;
            });
        }

        Assert.That(BytesFor(4100) - BytesFor(100), Is.LessThan(4000), "One object for each group of problems would take several bytes for each.");
    }

    [Test]
    public void OutputsMayNotShareMemory()
    {
        double[] x = new double[1];
        Assert.That(
            () => LeastSquares.SolveBatch<double>([1, 2], 2, 1, [1, 3], x, new SolveStatus[1], new BatchExtras { ErrorBounds = x }),
            Throws.ArgumentException.With.Message.Contains("share memory"));
    }

    [TestCase(23, 8, 4, 2, "a has 23 entries")]
    [TestCase(16, 7, 4, 2, "b has 7 entries")]
    [TestCase(16, 8, 2, 2, "x has 2 entries")]
    [TestCase(16, 8, 4, 3, "status calls for 3 problems")]
    public void LengthsThatDisagreeThrowBeforeAnythingIsWritten(int ofA, int ofB, int ofX, int count, string message)
    {
        var random = new Random(6);
        double[] x = [.. Enumerable.Repeat(7.0, ofX)];
        SolveStatus[] status = [.. Enumerable.Repeat(SolveStatus.Unrefined, count)];
        Assert.That(
            () => LeastSquares.SolveBatch<double>(random.Normals(ofA), 4, 2, random.Normals(ofB), x, status),
            Throws.ArgumentException.With.Message.Contains(message));
        Assert.That(x, Is.All.EqualTo(7));
        Assert.That(status, Is.All.EqualTo(SolveStatus.Unrefined));
    }

    [Test]
    public void OtherMistakesAreRefusedByName()
    {
        double[] a = [1, 2, 3], b = [1, 2, 4], x = [0];
        SolveStatus[] status = [default];
        static void Refuses(Action call, string message) => Assert.That(call, Throws.ArgumentException.With.Message.Contains(message));
        Refuses(() => LeastSquares.SolveBatch<double>(a, 3, 1, b, b.AsSpan(2), status), "x shares memory");
        Refuses(() => LeastSquares.SolveBatch<double>(a, 3, 1, b, x, status, new SolveOptions { Weights = [1, -1, 1] }), "row 1");
        Refuses(() => LeastSquares.SolveBatch<double>(a, 3, 1, b, x, status, new BatchExtras { Weights = a }, new SolveOptions { Weights = a }), "both");
        Refuses(() => LeastSquares.SolveBatch<double>(a, 3, 1, b, x, status, new BatchExtras { StandardErrors = new double[1] }, new SolveOptions { Ridge = 1 }), "ridge");
        Refuses(() => LeastSquares.SolveBatch<double>(a, 3, 1, b, x, status, new SolveOptions { Lower = [1], Upper = [0] }), "infeasible");
        Assert.That(() => LeastSquares.SolveBatch<double>([], 3, 1, [], [], []), Throws.Nothing);
    }

    private static (double[] X, SolveStatus[] Status) Solve(double[] a, double[] b, int count, SolveOptions options)
    {
        (double[] x, SolveStatus[] status) = (new double[count * N], new SolveStatus[count]);
        LeastSquares.SolveBatch<double>(a, M, N, b, x, status, options);
        return (x, status);
    }
}

namespace NativeLsir.Tests;

/// <summary>That the short cuts are taken where they should be, and left where they would fail.</summary>
public class FastRouteTests
{
    [TestCase(1e3, 2)]
    [TestCase(1e10, 3)]
    public void ATinyProblemNeedsNoRecipeAndFewResiduals(double condition, int residuals)
    {
        var random = new Random(1);
        var log = new Recorder();
        LeastSquaresResult<double> result = new KnownProblem<double>(Matrices.Conditioned(random, 100, 5, condition), random.Normals(100)).AssertSolves(new SolveOptions { Logger = log });
        Assert.That(log.Recipes, Is.Empty);
        Assert.That(result.Sweeps, Is.EqualTo(1 + residuals));
    }

    [Test]
    public void ATinyProblemKnowsItsCondition([Values(1, 2, 5, 24)] int n, [Values(1, 30, 1e8)] double condition, [Range(0, 3)] int seed)
    {
        var random = new Random(seed);
        LeastSquaresResult<double> result = LeastSquares.Solve(Matrices.Conditioned(random, 60, n, condition), random.Normals(60));
        Assert.That(result.ConditionEstimate / (n == 1 ? 1 : condition), Is.InRange(0.5, 1.001));
    }

    [Test]
    public void ATinyProblemInDoubtTakesTheFullRoute([Values("ill-conditioned", "dependent", "huge", "zero b")] string doubt)
    {
        var random = new Random(2);
        double[,] a = Matrices.Conditioned(random, 100, 5, doubt == "ill-conditioned" ? 1e13 : 10);
        a = a.Map((entry, i, j) => doubt == "huge" ? 1e200 * entry : doubt == "dependent" && j == 4 ? a[i, 0] : entry);
        var log = new Recorder();
        var problem = new KnownProblem<double>(a, doubt == "zero b" ? new double[100] : random.Normals(100), isMinimumNorm: doubt == "dependent");
        problem.AssertSolves(new SolveOptions { Logger = log }, status: doubt == "dependent" ? SolveStatus.RankDeficient : SolveStatus.Converged);
        Assert.That(log.Recipes, Is.Not.Empty);
    }

    [TestCase(120, 100, 10, "Householder")]
    [TestCase(120, 100, 1e10, "Householder")]
    [TestCase(500, 192, 1e3, "Cholesky")]
    [TestCase(500, 192, 1e12, "Householder")]
    public void ABarelyTallProblemIsFactoredOnce(int m, int n, double condition, string factorization)
    {
        var random = new Random(5);
        var log = new Recorder();
        LeastSquaresResult<double> result = LeastSquares.Solve(Matrices.Conditioned(random, m, n, condition), random.Normals(m), new SolveOptions { Logger = log });
        Assert.That(result.Status, Is.EqualTo(SolveStatus.Converged));
        Assert.That(log.Recipes, Has.Exactly(1).Items.And.All.Contains(factorization));
    }

    [Test]
    public void ABarelyTallProblemIsNotCopiedWhereMemoryIsShort()
    {
        var random = new Random(5);
        var log = new Recorder();
        new KnownProblem<double>(Matrices.Conditioned(random, 80, 70, 10), random.Normals(80)).AssertSolves(new SolveOptions { LowMemory = true, Logger = log });
        Assert.That(log.Recipes, Has.Exactly(1).Items.And.All.Contains("Cholesky"));
    }

    [TestCase(1e9, false, "Int40")]
    [TestCase(1e9, true, null)]
    [TestCase(3e12, false, null)]
    public void AFortyBitCopyServesWhereItIsAccurateEnough(double condition, bool lowMemory, string? packing)
    {
        var random = new Random(3);
        var log = new Recorder();
        var problem = new KnownProblem<double>(Matrices.Conditioned(random, 6000, 20, condition), random.Normals(6000));
        problem.AssertSolves(new SolveOptions { Costs = Accuracy.AsIfWide, LowMemory = lowMemory, Logger = log }, isRowMajor: false);
        Assert.That(log.Recipes.Last(), Does.Contain("staged"));
        Assert.That(log.Messages.Select(message => message.Text).Where(text => text.Contains("a copy")), packing is null ? Is.Empty : Has.Exactly(1).Items.And.All.Contains(packing));
    }

    [TestCase(1e2, "noisy", true)]
    [TestCase(1e9, "noisy", true)]
    [TestCase(1e2, "weighted", true)]
    [TestCase(1e2, "ridge", true)]
    [TestCase(1e2, "consistent", false)]
    [TestCase(1e9, "consistent", false)]
    [TestCase(1e2, "noisy", true, "managed")]
    [TestCase(1e2, "consistent", false, "managed")]
    public void ARoughStartIsCorrectedBeforeAnyExtraPreciseResidual(double condition, string kind, bool isRough, string backend = "auto")
    {
        var random = new Random(4);
        var log = new Recorder();
        double[,] a = Matrices.Conditioned(random, 6001, 21, condition);
        double[]? weights = kind == "weighted" ? [.. Enumerable.Range(0, 6001).Select(_ => random.Decades(-1, 1))] : null;
        var problem = new KnownProblem<double>(a, isRough ? random.Normals(6001) : Matrices.Multiply(a, random.Normals(21)), weights, ridge: kind == "ridge" ? 1e-6 : 0);
        problem.AssertSolves(new SolveOptions { Costs = Accuracy.AsIfStaggered, Logger = log, Backend = backend }, isRowMajor: false);
        string[] messages = [.. log.Messages.Select(message => message.Text)];
        Assert.That(messages, Has.One.Contains("a copy"));
        Assert.That(messages.First(text => text.StartsWith("After", StringComparison.Ordinal)), isRough ? Does.Not.StartWith("After 0 ") : Does.StartWith("After 0 "));
        Assert.That(messages, Has.One.Contains("products are now"), "Nothing should have to be raised.");
    }

    [Test]
    public void AnUncheckedLastStepSavesAProduct([Values(1e-4, 1e-7, 1e-10)] double tolerance)
    {
        // Eigenvalues spread as those of a sketch of 16n rows are.
        const int N = 400;
        double[] diagonal = [.. Enumerable.Range(0, N).Select(i => 1.0625 + (0.5 * Math.Cos(Math.PI * (i + 0.5) / N)))], z = [.. Enumerable.Range(0, N).Select(i => Math.Sin(Math.PI * (i + 0.5) / N) / Math.Sqrt(diagonal[i]))];
        int Products(bool extrapolates)
        {
            var solver = new ConjugateGradients(N, 100) { Extrapolates = extrapolates };
            for (solver.Start(z, tolerance, 100); solver.Stop is null; solver.Step())
            {
                VectorMath.Multiply<double>(solver.Work.Head, diagonal);
            }

            Assert.That(Matrices.Norm(z.Select((entry, i) => entry - (diagonal[i] * solver.Solution[i]))) / Matrices.Norm(z), Is.LessThanOrEqualTo(tolerance));
            return solver.Iterations;
        }

        Assert.That(Products(extrapolates: true), Is.EqualTo(Products(extrapolates: false) - 1));
    }
}

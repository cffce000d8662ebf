namespace NativeLsir.Tests;

/// <summary>That the short cuts are taken where they should be, and left where they would fail.</summary>
public class FastRouteTests
{
    [TestCase(1e3, 1)]
    [TestCase(1e10, 3)]
    public void TheGeneralSolverTakesOneReductionAndFewResidualsOnATinyProblem(double condition, int residuals)
    {
        var random = new Random(1);
        LeastSquaresResult<double> result = new KnownProblem<double>(Matrices.Conditioned(random, 100, 5, condition), random.Normals(100))
            .AssertSolves(new SolveOptions { Overrides = Overrides.None });
        Assert.That(result.Steps(), Is.EqualTo(new[] { PivotedGramStep.Instance }));
        Assert.That(result.Sweeps, Is.AtMost(2 + residuals));
    }

    [Test]
    public void ATinyProblemKnowsItsCondition([Values(1, 2, 5, 24)] int n, [Values(1, 30, 1e8)] double condition, [Range(0, 3)] int seed)
    {
        var random = new Random(seed);
        LeastSquaresResult<double> result = LeastSquares.Solve(Matrices.Conditioned(random, 60, n, condition), random.Normals(60));
        Assert.That(result.ConditionEstimate / (n == 1 ? 1 : condition), Is.InRange(0.5, 1.001));
    }

    [Test]
    public void ATinyProblemNearALimitIsSolved([Values("ill-conditioned", "dependent", "huge", "zero b")] string doubt)
    {
        var random = new Random(2);
        double[,] a = Matrices.Conditioned(random, 100, 5, doubt == "ill-conditioned" ? 1e13 : 10);
        a = a.Map((entry, i, j) => doubt == "huge" ? 1e200 * entry : doubt == "dependent" && j == 4 ? a[i, 0] : entry);
        var problem = new KnownProblem<double>(a, doubt == "zero b" ? new double[100] : random.Normals(100), isMinimumNorm: doubt == "dependent");
        problem.AssertSolves(status: doubt == "dependent" ? SolveStatus.RankDeficient : SolveStatus.Converged);
    }

    [TestCase(120, 100, 10, "Cholesky")]
    [TestCase(120, 100, 1e10, "Householder")]
    [TestCase(500, 192, 1e3, "Cholesky")]
    [TestCase(500, 192, 1e12, "Householder")]
    public void ABarelyTallProblemIsFactoredOnce(int m, int n, double condition, string factorization)
    {
        var random = new Random(5);
        LeastSquaresResult<double> result = LeastSquares.Solve(Matrices.Conditioned(random, m, n, condition), random.Normals(m), new SolveOptions { Overrides = Routes.WithoutDoubleDoubleGram });
        Assert.That(result.Status, Is.EqualTo(SolveStatus.Converged));
        Assert.That(result.Factorizations().Select(used => used.Factorization.ToString()), Is.EqualTo(new[] { factorization }));
    }

    [Test]
    public void ABarelyTallProblemIsNotCopiedWhereMemoryIsShort()
    {
        var random = new Random(5);
        var problem = new KnownProblem<double>(Matrices.Conditioned(random, 80, 70, 10), random.Normals(80));
        Assert.That(problem.AssertSolves(new SolveOptions { LowMemory = true }).Factorizations().Select(used => used.Factorization), Is.EqualTo(new[] { Factorization.Cholesky }));
    }

    [TestCase(1e9, false, "Int40")]
    [TestCase(1e9, true, null)]
    [TestCase(3e12, false, null)]
    public void AFortyBitCopyServesWhereItIsAccurateEnough(double condition, bool lowMemory, string? packing)
    {
        var random = new Random(3);
        var problem = new KnownProblem<double>(Matrices.Conditioned(random, 6000, 20, condition), random.Normals(6000));
        LeastSquaresResult<double> result = problem.AssertSolves(new SolveOptions { Overrides = Routes.Staged, LowMemory = lowMemory }, isRowMajor: false);
        Assert.That(result.Steps(), Has.One.Matches<Step>(step => step is ImproveStep { Compression: not null }));
        Assert.That(result.Route.OfType<CopyFormat>().Select(used => used.ToString()), Is.EqualTo(packing is null ? [] : new[] { packing }));
    }

    [TestCase(1e2, "noisy", true)]
    [TestCase(1e9, "noisy", true)]
    [TestCase(1e2, "weighted", true)]
    [TestCase(1e2, "ridge", true)]
    [TestCase(1e2, "consistent", false)]
    [TestCase(1e9, "consistent", false)]
    [TestCase(1e2, "noisy", true, "managed")]
    [TestCase(1e2, "consistent", false, "managed")]
    public void OnePackedCopyServesAWholeSolve(double condition, string kind, bool isRough, string backend = "auto")
    {
        var random = new Random(4);
        double[,] a = Matrices.Conditioned(random, 6001, 21, condition);
        double[]? weights = kind == "weighted" ? [.. Enumerable.Range(0, 6001).Select(_ => random.Decades(-1, 1))] : null;
        var problem = new KnownProblem<double>(a, isRough ? random.Normals(6001) : Matrices.Multiply(a, random.Normals(21)), weights, ridge: kind == "ridge" ? 1e-6 : 0);
        LeastSquaresResult<double> result = problem.AssertSolves(new SolveOptions { Overrides = Routes.Staggered, Backend = backend }, isRowMajor: false);
        Assert.That(result.Route, Has.One.TypeOf<CopyFormat>().And.One.TypeOf<InnerArithmetic>(), "Nothing should have to be raised.");
    }

    [Test]
    public void AnUncheckedLastStepSavesAProduct([Values(1e-4, 1e-7, 1e-10)] double tolerance)
    {
        // Eigenvalues spread as those of a sketch of 16n rows are.
        const int N = 400;
        double[] diagonal = [.. Enumerable.Range(0, N).Select(i => 1.0625 + (0.5 * Math.Cos(Math.PI * (i + 0.5) / N)))], z = [.. Enumerable.Range(0, N).Select(i => Math.Sin(Math.PI * (i + 0.5) / N) / Math.Sqrt(diagonal[i]))];
        int Products(bool extrapolates)
        {
            var solver = new ConjugateGradients(N, 100) { ExtrapolatesLastStep = extrapolates };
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

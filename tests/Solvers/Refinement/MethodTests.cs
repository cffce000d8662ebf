namespace NativeLsir.Tests;

/// <summary>The published method, its parts, and how settings are honoured.</summary>
public class MethodTests
{
    private static readonly SolveOptions Published = new() { Sketch = SketchKind.Gaussian, RankTolerance = 0 };

    [Test]
    public void FgmresReachesFullAccuracy([Values(1, 1e6, 1e11, 1e15)] double condition) =>
        Assert.That(Problem<double>(condition).AssertSolves(Published with { Method = SolveMethod.Fgmres }).Iterations.Lsqr, Is.Positive);

    [Test]
    public void FgmresReachesFullAccuracyInSingle([Values(1, 1e4, 1e7)] double condition) => Problem<float>(condition).AssertSolves(Published with { Method = SolveMethod.Fgmres });

    [Test]
    public void FgmresSolvesAConsistentSystem()
    {
        var random = new Random(1);
        double[,] a = Matrices.Conditioned(random, 300, 20, 1e5);
        new KnownProblem<double>(a, Matrices.Multiply(a, random.Normals(20))).AssertSolves(new SolveOptions { Method = SolveMethod.Fgmres });
    }

    [TestCase(1e2, "Single")]
    [TestCase(1e10, "Double")]
    public void FgmresChoosesItsSketchPrecisionsAndTolerancesForALargeProblem(double condition, string precision)
    {
        var random = new Random(2);
        var problem = new KnownProblem<double>(Matrices.Conditioned(random, 30_000, 20, condition), random.Normals(30_000));
        LeastSquaresResult<double> chosen = problem.AssertSolves(new SolveOptions { Method = SolveMethod.Fgmres });
        var step = (ImproveStep)chosen.Steps().Single();
        Assert.That((step.Factorization, step.Omega.Kind), Is.EqualTo((Factorization.Householder, SketchKind.SparseSign)));
        Assert.That((step.Omega.Arithmetic.ToString(), step.Precision.ToString()), Is.EqualTo((precision, precision)));
        Assert.That(new[] { chosen.Iterations.Lsqr, chosen.Iterations.Inner }, Is.All.Positive, "Both LSQR and FGMRES run.");

        (Preconditioner r, double[] start) = Preconditioner.FromSketch(problem.View(), problem.B);
        LeastSquaresResult<double> rough = new LsqrSolver().Solve(problem.View(), problem.B, r, start);
        LeastSquaresResult<double> published = new FgmresLsirSolver().Solve(problem.View(), problem.B, r, rough.X);
        Assert.That(chosen.Iterations.Lsqr + chosen.Iterations.Inner, Is.LessThan((rough.Iterations.Lsqr + published.Iterations.Inner) / 2));
    }

    [Test]
    public void FgmresKeepsWhatTheCallerSetsForALargeProblem()
    {
        var random = new Random(2);
        var problem = new KnownProblem<double>(Matrices.Conditioned(random, 30_000, 20, 1e2), random.Normals(30_000));
        ImproveStep StepFor(SolveOptions options) => (ImproveStep)problem.AssertSolves(options with { Method = SolveMethod.Fgmres }).Steps().Single();
        Assert.That(StepFor(new SolveOptions { SketchRows = 100 }), Is.EqualTo(ImproveStep.ByQr(new Embedding(SketchKind.SparseSign, 100, Arithmetic.Double))));
        Assert.That(StepFor(new SolveOptions { QrPrecision = Precision.Double }).Precision, Is.EqualTo(Arithmetic.Double));
        Assert.That(StepFor(new SolveOptions { SketchPrecision = Precision.Double }).Omega.Arithmetic, Is.EqualTo(Arithmetic.Double));
    }

    [Test]
    public void LsqrAloneIsUnrefinedAndHasAUsefulEstimate()
    {
        KnownProblem<double> problem = Problem<double>(1e8);
        LeastSquaresResult<double> result = LeastSquares.Solve(problem.View(), problem.B, new SolveOptions { Method = SolveMethod.Lsqr });
        Assert.That((result.Status, result.Iterations.Refinement, result.Iterations.Inner), Is.EqualTo((SolveStatus.Unrefined, 0, 0)));
        Assert.That(problem.Error(result), Is.InRange(1e-12, 1e-6));
        Assert.That(result.ErrorEstimate / problem.Error(result), Is.InRange(1, 200));
    }

    [Test]
    public void ThePartsComposeIntoAlgorithm41()
    {
        KnownProblem<double> problem = Problem<double>(1e8);
        MatrixView<double> a = problem.View();
        (Preconditioner preconditioner, double[] start) = Preconditioner.FromSketch(a, problem.B, Published);
        LeastSquaresResult<double> rough = new LsqrSolver().Solve(a, problem.B, preconditioner, start);
        LeastSquaresResult<double> refined = new FgmresLsirSolver().Solve(a, problem.B, preconditioner, rough.X);
        problem.AssertConverged(refined);
        LeastSquaresResult<double> whole = LeastSquares.Solve(a, problem.B, Published with { Method = SolveMethod.Fgmres });
        Assert.That(rough.Iterations.Lsqr, Is.EqualTo(whole.Iterations.Lsqr));
        problem.AssertConverged(whole);
    }

    [Test]
    public void ACallersOwnPreconditionerIsUsedButNotTrusted([Values(3, 1e10)] double condition)
    {
        KnownProblem<double> problem = Problem<double>(condition);
        Preconditioner identity = Preconditioner.FromUpperTriangle(Matrices.Build(30, 30, (i, j) => i == j ? 1.0 : 0));
        LeastSquaresResult<double> result = new FgmresLsirSolver().Solve(problem.View(), problem.B, identity);
        Assert.That(result.Status, Is.EqualTo(condition < 10 ? SolveStatus.Converged : SolveStatus.NotConverged));
        Assert.That(result.ErrorEstimate, Is.GreaterThanOrEqualTo(problem.Error(result)));
    }

    [Test]
    public void AGoodPreconditionerIsNotBuiltAgain([Values(10, 1e10)] double condition)
    {
        KnownProblem<double> problem = Problem<double>(condition);
        (Preconditioner preconditioner, double[] start) = Preconditioner.FromSketch(problem.View(), problem.B);
        LeastSquaresResult<double> rough = new LsqrSolver().Solve(problem.View(), problem.B, preconditioner, start);
        LeastSquaresResult<double> refined = new FgmresLsirSolver().Solve(problem.View(), problem.B, preconditioner, rough.X);
        problem.AssertConverged(refined);
        Assert.That(rough.ErrorEstimate, Is.InRange(problem.Error(rough), 1e-3));
        Assert.That(rough.Steps().Concat(refined.Steps()), Is.Empty);
    }

    [Test]
    public void AlphaRescuesABadlyScaledPreconditioner()
    {
        KnownProblem<double> problem = Problem<double>(1e4);
        Preconditioner good = Preconditioner.FromSketch(problem.View(), problem.B).Preconditioner;
        Preconditioner tooLarge = Preconditioner.FromUpperTriangle(Matrices.Build(30, 30, (i, j) => 1e9 * good[i, j]));
        LeastSquaresResult<double> plain = new FgmresLsirSolver().Solve(problem.View(), problem.B, tooLarge);
        LeastSquaresResult<double> scaled = new FgmresLsirSolver { Alpha = 0.5e-9 }.Solve(problem.View(), problem.B, tooLarge);
        problem.AssertConverged(scaled);
        Assert.That(plain.Status == SolveStatus.NotConverged || plain.Iterations.Inner > scaled.Iterations.Inner);
    }

    [Test]
    public void LimitsAndAStoppingTestAreObeyed()
    {
        KnownProblem<double> problem = Problem<double>(1e4);
        Preconditioner preconditioner = Preconditioner.FromSketch(problem.View(), problem.B).Preconditioner;
        Assert.That(new LsqrSolver { MaxIterations = 3 }.Solve(problem.View(), problem.B, preconditioner).Iterations.Lsqr, Is.EqualTo(3));
        int calls = 0;
        LeastSquaresResult<double> result = new FgmresLsirSolver { MaxInnerIterations = 7 }.Solve(problem.View(), problem.B, preconditioner, stopWhen: (_, _) => ++calls == 3);
        Assert.That((result.Iterations, result.Status), Is.EqualTo((new IterationCounts(0, 2, 14), SolveStatus.NotConverged)));
    }

    [Test]
    public void PlansAreTriedUntilOneIsSound([Values(1, 2, 3)] int count)
    {
        LeastSquaresResult<double> result = Problem<double>(count == 1 ? 10 : count == 2 ? 1e6 : 1e12).AssertSolves(new SolveOptions { Overrides = Routes.Sketched });
        (Factorization, Arithmetic)[] inTurn = [(Factorization.Cholesky, Arithmetic.Single), (Factorization.Cholesky, Arithmetic.Double), (Factorization.Householder, Arithmetic.Double)];
        Assert.That(result.Factorizations(), Is.EqualTo(inTurn[..count]));
    }

    [Test]
    public void ASketchThatLosesRankByBadLuckIsDrawnAgain()
    {
        // A 2 × 2 matrix of signs is singular half the time.
        var problem = new KnownProblem<double>(Matrices.Build(50, 2, (i, j) => i == j ? 1.0 : 0), new Random(1).Normals(50));
        int redrawn = 0;
        for (int seed = 0; seed < 20; seed++)
        {
            LeastSquaresResult<double> result = LeastSquares.Solve(problem.View(), problem.B, new SolveOptions { SketchRows = 2, Seed = seed });
            Assert.That((result.Rank, result.ErrorEstimate >= problem.Error(result)), Is.EqualTo((2, true)));
            redrawn += result.Status == SolveStatus.Converged && result.Route.Any(choice => choice is ImproveStep { Omega.Draw: 1 }) ? 1 : 0;
        }

        Assert.That(redrawn, Is.Positive);
    }

    [Test]
    public void SettingsThatCannotWorkAreKeptAndReported([Values(SolveMethod.Auto, SolveMethod.Fgmres)] SolveMethod method)
    {
        KnownProblem<double> problem = Problem<double>(1e12);
        var options = new SolveOptions { Method = method, Sketch = SketchKind.SparseSign };
        foreach (SolveOptions hopeless in (SolveOptions[])[options with { SketchPrecision = Precision.Half }, options with { ResidualPrecision = Precision.Double }, options with { MatvecPrecision = Precision.Single }])
        {
            var log = new Recorder();
            LeastSquaresResult<double> result = LeastSquares.Solve(problem.View(), problem.B, hopeless with { Logger = log });
            Assert.That(result.Status, Is.EqualTo(SolveStatus.NotConverged));
            Assert.That(result.ErrorEstimate, Is.GreaterThanOrEqualTo(problem.Error(result)));
            Assert.That(log.Warnings, Has.Exactly(1).Contains("did not converge"));
        }
    }

    [Test]
    public void LowInnerPrecisionsStillReachFullAccuracyWhereKappaAllows([Values] Precision precision, [Values(SolveMethod.Auto, SolveMethod.Fgmres)] SolveMethod method) =>
        Problem<double>(2).AssertSolves(Published with { Method = method, MatvecPrecision = precision, LeftPrecision = precision, RightPrecision = precision });

    private static KnownProblem<T> Problem<T>(double condition)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        var random = new Random(4);
        return new KnownProblem<T>(Matrices.Conditioned(random, 600, 30, condition), random.Normals(600));
    }
}

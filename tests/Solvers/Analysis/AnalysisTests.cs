namespace NativeLsir.Tests;

public class AnalysisTests
{
    [Test]
    public void RandSvdHasGeometricSingularValuesAndFollowsItsSeed()
    {
        double[,] a = RandSvd.Generate(50, 5, 1e8, seed: 3);
        Assert.That(SingularValues(a), Is.EqualTo(new[] { 1, 1e-2, 1e-4, 1e-6, 1e-8 }).Within(1e-15));
        Assert.That(RandSvd.Generate(50, 5, 1e8, seed: 3), Is.EqualTo(a).And.Not.EqualTo(RandSvd.Generate(50, 5, 1e8, seed: 4)));
        Assert.That(() => RandSvd.Generate(2, 5, 10), Throws.ArgumentException);
        Assert.That(() => RandSvd.Generate(5, 2, 0.5), Throws.ArgumentException);
    }

    [Test]
    public void AugmentedConditionNumbersMatchTheMatricesFormedInFull([Values(6, 20)] int m, [Values(0.01, 1, 30)] double alpha)
    {
        const int N = 6;
        var random = new Random(m);
        double[] diagonal = [.. Enumerable.Range(0, N).Select(_ => random.Decades(-1, 1))];
        double[,] a = Matrices.Conditioned(random, m, N, 50).Map((entry, _, j) => entry * (j + 1)), preconditioned = a.Map((entry, _, j) => entry / diagonal[j]);
        var analysis = PreconditionerAnalysis.Of(MatrixView.Of(a), Preconditioner.FromUpperTriangle(Matrices.Build(N, N, (i, j) => i == j ? diagonal[i] : 0)));
        double[,] Augmented(double[,] b, double scale) => Matrices.Build(m + N, m + N, (i, j) => i < m && j < m ? (i == j ? scale : 0) : i < m ? b[i, j - m] : j < m ? b[j, i - m] : 0);
        Assert.That(
            new[] { analysis.MatrixCondition, analysis.Condition, analysis.Norm, analysis.AugmentedCondition, analysis.PreconditionedAugmentedCondition(alpha) },
            Is.EqualTo(new[] { Condition(a), Condition(preconditioned), SingularValues(preconditioned)[0], Condition(Augmented(a, 1)), Condition(Augmented(preconditioned, alpha)) }).Within(1e-6).Percent);
    }

    [Test]
    public void TheQualityOfASketchIsMeasuredEvenWhereDoubleWouldLoseIt()
    {
        // A = BT and R = T for an integer T of huge condition, so that AR⁻¹ is exactly B.
        var random = new Random(1);
        double[,] b = Matrices.Build(40, 3, (_, _) => (double)random.Next(-9, 10)), t = { { 1, 1e7, 0 }, { 0, 1, 1e7 }, { 0, 0, 1 } };
        double[,] a = Matrices.Build(40, 3, (i, j) => Enumerable.Range(0, 3).Sum(k => b[i, k] * t[k, j]));
        Assert.That(PreconditionerAnalysis.Of(MatrixView.Of(a), Preconditioner.FromUpperTriangle(t)).Condition, Is.EqualTo(Condition(b)).Within(1e-8).Percent);
    }

    [Test]
    public void BoundsHoldWhereverTheirAssumptionsDo([Values] SketchKind kind)
    {
        int theorems = 0, corollaries = 0, violations = 0;
        foreach (SketchAnalysis analysis in from sketch in Enum.GetValues<Precision>()[..^1]
                                            from qr in new[] { Precision.Single, Precision.Double }
                                            from decades in Enumerable.Range(0, 14)
                                            let options = new SolveOptions { Sketch = kind, SketchPrecision = sketch, QrPrecision = qr, Seed = decades }
                                            select SketchAnalysis.Of(MatrixView.Of(RandSvd.Generate(120, 6, Math.Pow(10, decades), decades)), options))
        {
            PreconditionerAnalysis quality = analysis.Quality;
            Assert.That(quality.PreconditionedAugmentedCondition(), Is.LessThanOrEqualTo(quality.UnscaledBound));
            Assert.That(quality.PreconditionedAugmentedCondition(quality.OptimalAlpha), Is.LessThanOrEqualTo(quality.ScaledBound * (1 + 1e-12)));
            Assert.That(new[] { analysis.Theorem, analysis.Corollary }.Where(bounds => bounds.AssumptionsHold).All(Holds));
            (theorems, corollaries) = (theorems + (analysis.Theorem.AssumptionsHold ? 1 : 0), corollaries + (analysis.Corollary.AssumptionsHold ? 1 : 0));
            violations += analysis.Quality.Condition > 2 * analysis.Theorem.Exact.Preconditioned.Condition ? 1 : 0;
            if (analysis.Theorem.AssumptionsHold)
            {
                RoundingBounds bounds = analysis.Theorem;
                Assert.That(Math.Max(1, bounds.FactorNorm.Value) * Math.Max(1, bounds.FactorInverseNorm.Value), Is.LessThanOrEqualTo(analysis.Psi), "κ(M_L) ≤ ψ");
            }
        }

        Assert.That(new[] { theorems, corollaries, violations }, Is.All.GreaterThan(20), "both sides of the assumptions were tried");
    }

    [Test]
    public void TheSketchErrorIsMeasuredInEveryPrecision([Values(Precision.Half, Precision.Single, Precision.Double)] Precision precision, [Values(SketchKind.Gaussian, SketchKind.SparseSign)] SketchKind kind)
    {
        RoundingBounds bounds = SketchAnalysis.Of(MatrixView.Of(RandSvd.Generate(200, 4, 1)), new SolveOptions { Sketch = kind, SketchPrecision = precision }).Theorem;

        // For n = 4 the assumption is 16‖Δ_s‖ / σmin(ΩA), and σmin is near 1.
        Assert.That(bounds.SketchAssumption / 16 / precision.ToArithmetic().UnitRoundoff(), Is.InRange(0.3, 15));
    }

    [Test]
    public void RefinementConvergesWhereverItsConditionHolds([Values(Precision.Single, Precision.Double)] Precision sketch)
    {
        int proven = 0;
        for (int decades = 0; decades <= 16; decades++)
        {
            var problem = new KnownProblem<double>(RandSvd.Generate(200, 8, Math.Pow(10, decades)), new Random(decades).Normals(200));
            var options = new SolveOptions { Sketch = SketchKind.Gaussian, SketchPrecision = sketch };
            var analysis = SketchAnalysis.Of(problem.View(), options);
            if (analysis.Theorem.AssumptionsHold && analysis.ForwardErrorCondition < 1)
            {
                problem.AssertConverged(new FgmresLsirSolver().Solve(problem.View(), problem.B, analysis.Preconditioner));
                Assert.That(analysis.BackwardErrorCondition, Is.GreaterThan(decades > 1 ? analysis.ScaledForwardErrorCondition : 0));
                proven++;
            }
        }

        Assert.That(proven, Is.InRange(5, 14));
    }

    private static bool Holds(RoundingBounds bounds) =>
        new[] { bounds.FactorNorm, bounds.FactorInverseNorm, bounds.FactorCondition, bounds.PreconditionedNorm, bounds.PreconditionedPseudoinverseNorm, bounds.PreconditionedCondition }
            .All(quantity => quantity.Value <= quantity.Bound);

    private static double Condition(double[,] a) => SingularValues(a) is var values ? values[0] / values[^1] : 0;

    private static double[] SingularValues(double[,] a)
    {
        using var memory = new NativeBuffer<double>(a.Length);
        Panel<double> panel = memory.AsPanel(a.GetLength(0), a.GetLength(1));
        a.Map((entry, i, j) => panel[i, j] = entry);
        return Backend.Managed.For<double>().SingularValues(panel);
    }
}

namespace NativeLsir.Tests;

/// <summary>That residuals in plain double steer the early steps of a large problem, and never judge one.</summary>
public class PlainResidualTests
{
    private const int Rows = 6001, Columns = 21;
    private const string Plain = "no extra precision";

    private static SolveOptions Large => new() { Costs = Accuracy.AsIfStaggered };

    [Test]
    public void TheyServeOnlyTheFirstSteps([Values("plain", "weighted", "ridge")] string kind, [Values] bool isRowMajor)
    {
        var random = new Random(1);
        var log = new Recorder();
        double[]? weights = kind == "weighted" ? [.. Enumerable.Range(0, Rows).Select(_ => random.Decades(-1, 1))] : null;
        new KnownProblem<double>(Matrices.Conditioned(random, Rows, Columns, 300), random.Normals(Rows), weights, ridge: kind == "ridge" ? 1e-6 : 0).AssertSolves(Large with { Logger = log }, isRowMajor);
        string[] residuals = Residuals(log);
        Assert.That(residuals[0], Does.Contain(Plain));
        Assert.That(residuals.SkipWhile(text => text.Contains(Plain)), Is.Not.Empty.And.All.Contains("DoubleDouble"));
    }

    [Test]
    public void InSinglePrecisionTheVerdictStillRestsOnAnExtraPreciseOne()
    {
        var random = new Random(2);
        var log = new Recorder();
        new KnownProblem<float>(Matrices.Conditioned(random, Rows, Columns, 3e3), random.Normals(Rows)).AssertSolves(Large with { Logger = log });
        Assert.That(Residuals(log), Has.Some.Contains(Plain));
        Assert.That(Residuals(log)[^1], Does.Contain("DoubleDouble"));
    }

    [Test]
    public void TheyServeSeveralRightSidesOnlyWhileAllAreFarOff([Values] bool isOneNear)
    {
        var random = new Random(3);
        var log = new Recorder();
        double[,] a = Matrices.Conditioned(random, Rows, Columns, 100);

        // The start is zero, which all but solves a side that is itself a residual.
        double[] b = random.Normals(Rows);
        double[][] sides = [b, isOneNear ? LeastSquares.Solve(a, b).Residual : random.Normals(Rows)];
        LeastSquaresResult<double>[] results = LeastSquares.SolveMany(MatrixView.Of(a), sides, Large with { Logger = log });
        new KnownProblem<double>(a, sides[0]).AssertConverged(results[0]);
        new KnownProblem<double>(a, sides[1]).AssertConverged(results[1]);
        Assert.That(Residuals(log)[0], Does.Contain(isOneNear ? "DoubleDouble" : Plain));
    }

    [TestCase(1e11, null)]
    [TestCase(300, Precision.Quad)]
    public void TheyAreLeftOutWhereTooRoughOrNotAskedFor(double condition, Precision? asked)
    {
        var random = new Random(4);
        var log = new Recorder();
        new KnownProblem<double>(Matrices.Conditioned(random, Rows, Columns, condition), random.Normals(Rows)).AssertSolves(Large with { Logger = log, ResidualPrecision = asked });
        Assert.That(Residuals(log), Is.Not.Empty.And.None.Contains(Plain));
    }

    [TestCase(1, true)]
    [TestCase(0.01, false)]
    public void AnEstimateIsTakenOnlyIfItIsAsExpectedAndBoundsNothing(double expectedOverActual, bool isTaken)
    {
        var random = new Random(5);
        using var context = new SolveContext(Large, default);
        var problem = ScaledProblem.Open<double>(MatrixView.Of(Matrices.Conditioned(random, Rows, Columns, 300)), random.Normals(Rows), context);
        var ladder = PreconditionerLadder.Start(problem, context.Options, RecipePlanner.Plan(context.Options, problem, rightSides: 1).Recipes);
        var iterate = new Iterate(problem, ladder, ladder.Current.Start);
        Assessment precise = iterate.Assess();
        (iterate.ExpectedGain, iterate.ExpectedError) = (1e-3, expectedOverActual * precise.Reducible);

        Assert.That(Iterate.TryEstimateAll([iterate]), Is.EqualTo(isTaken));
        Assert.That(iterate.Latest.Reducible, Is.EqualTo(precise.Reducible).Within(1e-6).Percent);
        Assert.That(iterate.Latest.ResidualError, Is.EqualTo(isTaken ? double.PositiveInfinity : precise.ResidualError));
        iterate.ReturnToBest();
        Assert.That(iterate.Latest, Is.EqualTo(precise));

        (iterate.ExpectedGain, iterate.ExpectedError) = (1e-3, precise.Reducible);
        Assert.That(Iterate.TryEstimateAll([iterate]), Is.EqualTo(isTaken), "One sweep in vain is enough.");
    }

    private static string[] Residuals(Recorder log) => [.. log.Messages.Select(message => message.Text).Where(text => text.StartsWith("After", StringComparison.Ordinal))];
}

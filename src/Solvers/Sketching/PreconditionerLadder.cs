namespace NativeLsir;

/// <summary>A factor with what is known of it.</summary>
/// <param name="R">The factor.</param>
/// <param name="Norms">Its norms.</param>
/// <param name="LeastStretch">A lower bound on σmin(ÂR⁻¹), or 0 if there is none. Error bounds rest on it.</param>
internal sealed record Yardstick(TriangularFactor R, FactorNorms Norms, double LeastStretch);

/// <summary>Evidence that A has lost rank.</summary>
/// <param name="R">A factor at least accurate enough to show it.</param>
/// <param name="Direction">A unit vector that Â itself all but annihilates.</param>
/// <param name="Norm">‖Â‖.</param>
internal sealed record RankLoss(TriangularFactor R, WordVector Direction, double Norm);

/// <summary>
/// Works through the planned recipes until one gives a sound R or shows a loss of rank, and further on request.
/// The problem's context owns it.
/// </summary>
internal sealed class PreconditionerLadder : IDisposable
{
    private readonly ScaledProblem problem;
    private readonly List<Recipe> recipes;
    private int next;
    private SketchedFactor? current;
    private bool ownsCurrent;
    private Yardstick? measured;
    private PreconditionerLadder? reference;

    private PreconditionerLadder(ScaledProblem problem, SolveOptions options, List<Recipe> recipes)
    {
        this.problem = problem;
        this.recipes = recipes;
        Options = options;
        problem.Context.Own(this);
    }

    /// <summary>The settings that it and the refinement with it follow.</summary>
    public SolveOptions Options { get; }

    public SketchedFactor Current => current!;

    /// <summary>The factor that errors are measured with: the current one, unless the caller's settings left it unsound.</summary>
    public Yardstick Yardstick => measured ?? reference!.Yardstick;

    /// <summary>If the first climb sets this, there is no yardstick.</summary>
    public RankLoss? RankLoss { get; private set; }

    public bool CanClimb => next < recipes.Count;

    private double RankTolerance { get; set; }

    /// <param name="problem">Its b is sketched too, for a start.</param>
    /// <param name="options">The settings to follow.</param>
    /// <param name="rightSides">How many problems are expected to share the factor.</param>
    public static PreconditionerLadder Start(ScaledProblem problem, SolveOptions options, int rightSides = 1)
    {
        RecipePlan plan = RecipePlanner.Plan(options, problem, rightSides);
        problem.Context.Rehearsal?.Follow(plan, problem.Matrix);
        return Start(problem, options, plan.Recipes);
    }

    /// <summary>The same with given recipes, the last of which is a Householder QR.</summary>
    public static PreconditionerLadder Start(ScaledProblem problem, SolveOptions options, List<Recipe> recipes)
    {
        var ladder = new PreconditionerLadder(problem, options, recipes) { RankTolerance = Tolerance(options, problem.Working) };
        ladder.Climb();

        // The rank is judged once.
        ladder.RankTolerance = -1;
        return ladder;
    }

    public static double Tolerance(SolveOptions options, Arithmetic working) => options.RankTolerance ?? (working == Arithmetic.Single ? 1e-6 : 1e-14);

    /// <summary>A ladder at the same rung for another problem on the same matrix. Its climbs leave this one as it is.</summary>
    public PreconditionerLadder Fork(ScaledProblem other) =>
        new(other, Options, recipes) { next = next, current = current, measured = measured, reference = reference, RankTolerance = -1 };

    /// <summary>Moves to the next sound factor, or to the last. Requires <see cref="CanClimb"/>.</summary>
    public void Climb()
    {
        // The last recipe is always Householder, which cannot break down.
        while (!TryRecipe(recipes[next++]))
        {
        }

        if (measured is null && RankLoss is null && reference is null)
        {
            reference = Start(problem, Options.Unconstrained with { RankTolerance = Math.Max(0, RankTolerance) });
            RankLoss = reference.RankLoss;
        }
    }

    public void Dispose() => (ownsCurrent ? current : null)?.Dispose();

    private bool TryRecipe(Recipe recipe)
    {
        SolveContext context = problem.Context;
        Dispose();
        measured = null;
        (current, ownsCurrent) = (SketchedFactor.Build(problem, recipe), true);
        if (current is null)
        {
            return Reject(recipe.Factorization == Factorization.Sampled ? "the sample is nearly singular, or unlike the whole" : "Cholesky broke down");
        }

        context.Enter(SolveStage.Checking);
        var norms = new FactorNorms(current.R, problem.Matrix.Scales, context.Random(RandomUse.NormEstimate), context.Substitution);
        double noiseRatio = recipe.NoiseLevel(problem.Matrix.TotalRows, problem.Matrix.Columns) * current.Amplification * norms.Inverse;
        bool isAboveNoise = noiseRatio < 1;
        if (!isAboveNoise && !recipe.IsFullPrecision)
        {
            return !CanClimb || Reject("its smallest singular value may be rounding noise");
        }

        if (!isAboveNoise || 8 * RankTolerance * norms.Forward * norms.Inverse > 1)
        {
            double length = CheckRank(norms.WeakestDirection, norms);
            if (RankLoss is null && !(length * norms.Inverse < 100))
            {
                // A last factor that is unsound stays. If no reference could do better, it is the yardstick too.
                measured = !CanClimb && recipe.IsFullPrecision && (recipe.Sketch == SketchKind.None || Options is { Sketch: null, SketchRows: null }) ? new Yardstick(current.R, norms, 0) : null;
                return !CanClimb || Reject("the sketch lost a direction that A has");
            }
        }

        double leastStretch = RankLoss is not null ? 0 : isAboveNoise ? (1 - (noiseRatio / 2)) / recipe.MostStretch(problem.Matrix.Columns) : Probe(norms);
        measured = new Yardstick(current.R, norms, leastStretch);
        return RankLoss is not null || leastStretch > 0 || !CanClimb || Reject("A is too ill-conditioned for it");
    }

    private double Probe(FactorNorms norms)
    {
        (double leastStretch, WordVector? hidden) = StretchProbe.Run(problem.Matrix, Current.R);
        if (hidden is not null)
        {
            CheckRank(hidden, norms);
        }

        return leastStretch;
    }

    /// <summary>Returns ‖Âv‖ for a unit vector that R suspects, and notes a loss of rank if that shows one.</summary>
    private double CheckRank(WordVector direction, FactorNorms norms)
    {
        var image = new WordVector(new double[problem.Matrix.Rows]);
        problem.Matrix.Run(Arithmetic.DoubleDouble, new Sweep { X = direction, Image = image });
        double length = problem.Matrix.WeightedNorm(image.HeadMemory);

        // An R whose inverse overflows leaves no direction to test, and no doubt.
        if (RankTolerance > 0 && (length < RankTolerance * norms.Forward || double.IsInfinity(norms.Inverse)))
        {
            RankLoss = new RankLoss(Current.R, direction, norms.Forward);
        }

        return length;
    }

    private bool Reject(string reason)
    {
        problem.Context.Logger.Rejected(reason);
        return false;
    }
}

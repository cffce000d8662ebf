namespace NativeLsir;

/// <summary>A factor with what is known of it.</summary>
/// <param name="R">The factor.</param>
/// <param name="Norms">Its norms.</param>
/// <param name="LeastStretch">A lower bound on σmin(ÂR⁻¹), or 0 if there is none. Error bounds rest on it.</param>
internal sealed record Yardstick(TriangularFactor R, FactorNorms Norms, double LeastStretch);

/// <summary>Works through the planned recipes until one gives a sound R, and further on request. It also judges the rank.</summary>
internal sealed class PreconditionerLadder : IDisposable
{
    private readonly ScaledProblem problem;
    private readonly List<Recipe> recipes;
    private readonly double rankTolerance;
    private int next;
    private SketchedFactor? current;
    private Yardstick? measured;
    private PreconditionerLadder? reference;

    private PreconditionerLadder(ScaledProblem problem, SolveOptions options)
    {
        this.problem = problem;
        recipes = RecipePlanner.Plan(options, problem);
        rankTolerance = options.RankTolerance ?? (problem.Working == Arithmetic.Single ? 1e-6 : 1e-14);
    }

    public SketchedFactor Current => current!;

    /// <summary>The factor that errors are measured with: the current one, unless the caller's settings left it unsound.</summary>
    public Yardstick Yardstick => measured ?? reference!.Yardstick;

    public bool CanClimb => next < recipes.Count;

    /// <summary>Follows the caller's settings.</summary>
    public static PreconditionerLadder Start(ScaledProblem problem) => Start(problem, problem.Context.Options);

    /// <summary>Ignores the caller's sketch settings, to get a yardstick that they cannot spoil.</summary>
    public static PreconditionerLadder StartReference(ScaledProblem problem) =>
        Start(problem, new SolveOptions { RankTolerance = problem.Context.Options.RankTolerance, LowMemory = problem.Context.Options.LowMemory, Costs = problem.Context.Options.Costs });

    /// <summary>Moves to the next sound factor, or to the last. Requires <see cref="CanClimb"/>.</summary>
    public void Climb()
    {
        // The last recipe is always Householder, which cannot break down.
        while (!TryRecipe(recipes[next++]))
        {
        }

        if (measured is null)
        {
            reference ??= StartReference(problem);
        }
    }

    public void Dispose()
    {
        current?.Dispose();
        reference?.Dispose();
    }

    private static PreconditionerLadder Start(ScaledProblem problem, SolveOptions options)
    {
        var ladder = new PreconditionerLadder(problem, options);
        try
        {
            ladder.Climb();
            return ladder;
        }
        catch
        {
            ladder.Dispose();
            throw;
        }
    }

    private bool TryRecipe(Recipe recipe)
    {
        SolveContext context = problem.Context;
        int n = problem.Matrix.Columns;
        current?.Dispose();
        measured = null;
        current = SketchedFactor.Build(problem, recipe);
        if (current is null)
        {
            return Reject("Cholesky broke down");
        }

        context.Enter(SolveStage.Checking);
        var norms = new FactorNorms(current.R, problem.Matrix.Scales, context.Random(RandomUse.NormEstimate));
        double noiseRatio = recipe.NoiseLevel(problem.Matrix.Rows) * norms.Inverse;
        bool isAboveNoise = noiseRatio < 1;
        if (!isAboveNoise && !recipe.IsFullPrecision)
        {
            return !CanClimb || Reject("its smallest singular value may be rounding noise");
        }

        if (!isAboveNoise || 8 * rankTolerance * norms.Forward * norms.Inverse > 1)
        {
            double length = CheckRank(norms.WeakestDirection, norms);
            if (!(length * norms.Inverse < 100))
            {
                return !CanClimb ? Accept(recipe, norms) : Reject("the sketch lost a direction that A has");
            }
        }

        double leastStretch = isAboveNoise ? (1 - (noiseRatio / 2)) / recipe.MostStretch(n) : Probe(norms);
        measured = new Yardstick(current.R, norms, leastStretch);
        return leastStretch > 0 || !CanClimb || Reject("A is too ill-conditioned for it");
    }

    /// <summary>Keeps a last factor that is unsound. If it is A's own at full precision, no reference could do better.</summary>
    private bool Accept(Recipe recipe, FactorNorms norms)
    {
        if (recipe.IsFullPrecision && (recipe.Sketch == SketchKind.None || problem.Context.Options is { Sketch: null, SketchRows: null }))
        {
            measured = new Yardstick(Current.R, norms, 0);
        }

        return true;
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

    /// <summary>Returns ‖Âv‖ for a unit vector that R suspects, and refuses the problem if that shows a loss of rank.</summary>
    private double CheckRank(WordVector direction, FactorNorms norms)
    {
        var image = new WordVector(new double[problem.Matrix.Rows]);
        problem.Matrix.Run(Arithmetic.DoubleDouble, new Sweep { X = direction, Image = image });
        double length = VectorMath.Norm<double>(image.Head), ratio = length == 0 ? 0 : length / norms.Forward;
        Input.Require(
            !(ratio < rankTolerance || length == 0),
            $"A is rank-deficient: with its columns scaled alike, σmin/σmax is at most {ratio:G2}, against a rank tolerance of {rankTolerance:G2}. Remove dependent columns, or lower the tolerance.");
        return length;
    }

    private bool Reject(string reason)
    {
        problem.Context.Logger.Rejected(reason);
        return false;
    }
}

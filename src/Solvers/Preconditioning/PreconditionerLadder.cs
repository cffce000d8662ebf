namespace NativeLsir;

/// <summary>
/// Works through some recipes until one gives a sound R or shows a loss of rank, and further on request.
/// The problem's context owns it.
/// </summary>
internal sealed class PreconditionerLadder : IDisposable
{
    private readonly ScaledProblem problem;
    private readonly RecipePlan plan;
    private double rankTolerance;
    private int next;
    private Factor? current;
    private bool ownsCurrent;
    private Factor? measured;
    private PreconditionerLadder? reference;

    private PreconditionerLadder(ScaledProblem problem, RecipePlan plan)
    {
        this.problem = problem;
        this.plan = plan;
        problem.Context.Own(this);
    }

    public ScaledProblem Problem => problem;

    /// <summary>The settings that the refinement with it follows.</summary>
    public SolveOptions Options => plan.Options;

    /// <summary>The factor that corrections are solved with.</summary>
    public Factor Current => current!;

    /// <summary>The factor that errors are measured with: the current one, unless the caller's settings left it unsound.</summary>
    public Factor Measure => measured ?? reference!.Measure;

    /// <summary>If the first climb sets this, there is no factor to use.</summary>
    public RankLoss? RankLoss { get; private set; }

    public bool CanClimb => plan.Has(next);

    /// <param name="problem">Any b that it has gets a start.</param>
    /// <param name="plan">Its last recipe is a Householder QR, which cannot break down.</param>
    /// <param name="rankTolerance">Zero never declares a loss.</param>
    public static PreconditionerLadder Start(ScaledProblem problem, RecipePlan plan, double rankTolerance)
    {
        var ladder = new PreconditionerLadder(problem, plan) { rankTolerance = rankTolerance };
        ladder.Climb();

        // The rank is judged once.
        ladder.rankTolerance = 0;
        return ladder;
    }

    /// <summary>A ladder at the same rung for another solve on the same matrix. Its climbs leave this one as it is.</summary>
    public PreconditionerLadder Fork(SolveContext context) =>
        new(new ScaledProblem(problem.System.For(context), null), plan) { next = next, current = current, measured = measured, reference = reference };

    /// <summary>Moves to the next sound factor, or to the last. Requires <see cref="CanClimb"/>.</summary>
    public void Climb()
    {
        while (Try(plan[next++]) is { } objection && CanClimb)
        {
            problem.Context.Logger.Rejected(objection);
            problem.Context.Note(new Rejection(objection));
        }

        if (measured is null && RankLoss is null && reference is null)
        {
            reference = Start(problem, plan.Unconstrained(), rankTolerance);
            RankLoss = reference.RankLoss;
        }
    }

    public void Dispose() => (ownsCurrent ? current : null)?.R.Dispose();

    /// <summary>Returns what is wrong with the recipe's result, if anything.</summary>
    private string? Try(Recipe recipe)
    {
        Dispose();
        (current, measured) = (null, null);
        recipe.RequireMemory(problem);
        Attempt attempt = recipe.Build(problem, rankTolerance);
        (current, ownsCurrent, RankLoss) = (attempt.Factor, true, attempt.Loss);
        return current is null ? attempt.Failure : Check(current);
    }

    private string? Check(Factor factor)
    {
        FactorNorms norms = factor.Norms;
        bool isAboveNoise = factor.NoiseRatio < 1;
        if (!isAboveNoise && !factor.Recipe.IsFullPrecision)
        {
            return "its smallest singular value may be rounding noise";
        }

        bool isNearLoss = 8 * rankTolerance * norms.Forward * norms.Inverse > 1;
        if (norms.WeakestDirection is { } weakest && (!isAboveNoise || isNearLoss))
        {
            double length = CheckRank(weakest, norms);
            if (RankLoss is null && !(length * norms.Inverse < 100))
            {
                // A last factor that is unsound stays. If no other could do better, errors are measured with it too.
                bool isBest = factor.Recipe.IsFullPrecision && (factor.Sketch is null || Options is { Sketch: null, SketchRows: null });
                measured = isBest ? factor with { LeastStretch = 0 } : null;
                return "the sketch lost a direction that A has";
            }
        }

        measured = isAboveNoise || RankLoss is not null ? factor : factor with { LeastStretch = Probe(factor) };
        return RankLoss is not null || measured.LeastStretch > 0 ? null : "A is too ill-conditioned for it";
    }

    private double Probe(Factor factor)
    {
        (double leastStretch, _, WordVector? hidden) = StretchProbe.Run(problem.Matrix, factor.R, factor.Norms);
        if (hidden is not null)
        {
            CheckRank(hidden, factor.Norms);
        }

        return leastStretch;
    }

    /// <summary>Returns ‖Âv‖ for a unit vector that R suspects, and notes a loss of rank if that shows one.</summary>
    private double CheckRank(WordVector direction, FactorNorms norms)
    {
        var sums = new SumsOfImage();
        problem.Matrix.Run(Arithmetic.DoubleDouble, new Sweep { X = direction, Sums = sums });
        double length = Math.Sqrt(sums.Weighted + sums.Penalty);

        // An R whose inverse overflows leaves no direction to test, and no doubt.
        if (rankTolerance > 0 && (length < rankTolerance * norms.Forward || double.IsInfinity(norms.Inverse)))
        {
            RankLoss = RankLoss.WithoutLargest(direction.Head, isPivoted: false);
        }

        return length;
    }
}

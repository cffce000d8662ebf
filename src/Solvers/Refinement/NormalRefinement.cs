namespace NativeLsir;

/// <summary>
/// The refinement of <see cref="SolveMethod.Auto"/>. Each step takes g = Âᵀ(b̂ − Âx̂) in extra precision, solves
/// (R⁻ᵀÂᵀÂR⁻¹) y = R⁻ᵀg by conjugate gradients, and adds R⁻¹y to x̂. This is Algorithm 4.1's correction with δr eliminated:
/// half the iterations, on vectors of length n.
/// </summary>
internal sealed class NormalRefinement : IDisposable
{
    private const int MostSteps = 60;
    private const int MostInnerIterations = 400;

    // An inner precision is worth using while one correction in it still gains this factor.
    private const double UsefulGainInSingle = 2e-3;
    private const double UsefulGain = 0.03;

    private readonly ScaledProblem problem;
    private readonly PreconditionerLadder ladder;
    private readonly ErrorJudge judge;
    private readonly SolveContext context;
    private readonly WordVector correction;
    private ConjugateGradients? solver;
    private NormalEquations? system;
    private ScaledMatrix? packed;
    private Arithmetic level;
    private bool isQuantized;

    public NormalRefinement(ScaledProblem problem, PreconditionerLadder ladder, ErrorJudge judge)
    {
        this.problem = problem;
        this.ladder = ladder;
        this.judge = judge;
        context = problem.Context;
        correction = new WordVector(problem.Matrix.Columns);
        level = CheapestUsefulLevel();
        isQuantized = level == Arithmetic.Single && context.Options.MatvecPrecision is null && IsWorthPacking() && QuantizedNoise() <= UsefulGainInSingle;
    }

    private InnerArithmetic Inner => InnerArithmetic.From(context.Options, level);

    public void Run(WordVector x)
    {
        context.Enter(SolveStage.Refining);
        Assessment now = judge.Assess(x);
        if (!double.IsFinite(now.Bound))
        {
            now = judge.ReturnToBest(x);
        }

        for (int step = 0, stalls = 0; step < MostSteps && stalls < 2 && !now.IsFinal; step++)
        {
            double before = now.Reducible, aim = PlanGain(now);
            KrylovStop stop = Correct(x, aim);
            now = judge.Assess(x, aim);
            double gain = now.Reducible / before;
            if (now.IsFinal || (stop == KrylovStop.ToleranceMet && gain <= Math.Min(0.5, Math.Max(UsefulGain, 4 * aim))))
            {
                continue;
            }

            bool hasClimbed = Climb(stop);
            stalls = hasClimbed || gain <= 0.5 ? 0 : stalls + 1;
            now = !(gain <= 2) ? judge.ReturnToBest(x) : hasClimbed ? judge.Assess(x) : now;
        }

        judge.ReturnToBest(x);
    }

    public void Dispose() => DropPacked();

    private void DropPacked()
    {
        packed?.Dispose();
        packed = null;
    }

    /// <summary>The least error, relative to its start, that an inner solve can reach with this unit roundoff.</summary>
    private double Noise(double unitRoundoff) => Math.Max(0.5 * unitRoundoff * ladder.Yardstick.Norms.Inverse, 8 * ArithmeticFacts.DoubleRoundoff);

    /// <summary>The errors of a quantised copy are random, and average out over its rows.</summary>
    private double QuantizedNoise() => Noise(QuantizedMatrix.UnitRoundoff * Math.Min(1, 1.2 * Math.Sqrt((double)problem.Matrix.Columns / problem.Matrix.Rows)));

    private Arithmetic CheapestUsefulLevel()
    {
        ScaledMatrix a = problem.Matrix;
        bool singlePays = ladder.Current.Recipe.Sketch != SketchKind.None && (a.IsStoredInSingle || IsWorthPacking());
        return singlePays && Noise(Arithmetic.Single.UnitRoundoff()) <= UsefulGainInSingle ? Arithmetic.Single
            : Noise(ArithmeticFacts.DoubleRoundoff) <= UsefulGain / 4 ? Arithmetic.Double
            : Arithmetic.DoubleDouble;
    }

    private bool IsWorthPacking() =>
        !context.Options.LowMemory && !problem.Matrix.IsStoredInSingle && (long)problem.Matrix.Rows * problem.Matrix.Columns >= context.Options.Costs.SmallEntries;

    /// <summary>Spreads the remaining gain evenly over the fewest corrections that can deliver it.</summary>
    private double PlanGain(Assessment now)
    {
        double most = Math.Min(Math.Max(Noise(Inner.UnitRoundoff), isQuantized ? QuantizedNoise() : 0), 0.1);
        double needed = Math.Clamp(0.8 * now.Target / now.Reducible, 1e-60, 0.1);
        return double.IsNaN(needed) ? most : Math.Pow(needed, 1 / Math.Ceiling(Math.Log(needed) / Math.Log(most)));
    }

    private KrylovStop Correct(WordVector x, double aim)
    {
        SketchedFactor factor = ladder.Current;
        Arithmetic residualArithmetic = context.Options.ResidualPrecision?.ToArithmetic() ?? judge.Arithmetic;
        if (residualArithmetic == judge.Arithmetic)
        {
            correction.Set(judge.Gradient);
        }
        else
        {
            problem.Matrix.Run(residualArithmetic, Sweep.Residual(problem.B, x, null, correction));
        }

        // The outer solves cost no sweep, so they are never done below double.
        Arithmetic outer = level > Arithmetic.Double ? level : Arithmetic.Double;
        KrylovStop stop = KrylovStop.ToleranceMet;
        factor.R.SolveTransposed(correction, outer);
        if (Distortion(factor.Recipe) > aim)
        {
            solver ??= new ConjugateGradients(x.Length, MostInnerIterations);
            system ??= new NormalEquations(InnerMatrix(), factor.R, Inner);
            stop = solver.Solve(system, correction.Head, correction.Head, aim, IterationLimit(factor.Recipe, aim), context.CountInner);
            correction.Truncate(1);
        }

        factor.R.Solve(correction, outer);
        x.Add(correction);
        context.CountRefinement();
        return stop;
    }

    /// <summary>About how far R⁻ᵀÂᵀÂR⁻¹ is from I. Where that is less than the aim, y = R⁻ᵀg needs no iteration.</summary>
    private double Distortion(Recipe recipe)
    {
        if (recipe.Sketch != SketchKind.None || level > Arithmetic.Double)
        {
            return 1;
        }

        double amplification = recipe.Factorization == Factorization.Cholesky ? 16 * ladder.Yardstick.Norms.Inverse : 1;
        return Noise(Math.Max(recipe.SketchArithmetic.UnitRoundoff(), recipe.FactorArithmetic.UnitRoundoff()) * amplification);
    }

    /// <summary>While a better preconditioner is to be had, allows only a few times the iterations that a sound one needs.</summary>
    private int IterationLimit(Recipe recipe, double aim)
    {
        double rate = Math.Min(0.9, Math.Sqrt((double)problem.Matrix.Columns / recipe.Rows));
        double limit = ladder.CanClimb ? 10 + (3 * Math.Log(aim) / Math.Log(rate)) : 20 + (5.0 * problem.Matrix.Columns);
        return (int)Math.Min(limit, MostInnerIterations);
    }

    private ScaledMatrix InnerMatrix()
    {
        if (Inner.Matvec == Arithmetic.Single && IsWorthPacking())
        {
            packed ??= problem.Matrix.Pack(isQuantized);
        }
        else
        {
            DropPacked();
        }

        context.Logger.InnerArithmetic(Inner.Matvec);
        return packed ?? problem.Matrix;
    }

    /// <summary>An inner solve that ran long blames the preconditioner; one that ended well but gained little, its precision.</summary>
    private bool Climb(KrylovStop stop)
    {
        bool canRaise = level < Arithmetic.DoubleDouble && InnerArithmetic.From(context.Options, Arithmetic.DoubleDouble) != Inner;
        bool blamesPrecision = !(stop == KrylovStop.IterationLimit && ladder.CanClimb);
        if (blamesPrecision && isQuantized)
        {
            isQuantized = false;
            DropPacked();
        }
        else if (blamesPrecision && canRaise)
        {
            level++;
        }
        else if (ladder.CanClimb)
        {
            ladder.Climb();
            context.Enter(SolveStage.Refining);
        }
        else
        {
            return false;
        }

        system = null;
        return true;
    }
}

namespace NativeLsir;

/// <summary>The precision and the copy of Â that corrections are computed with: the cheapest that κ allows, raised on request.</summary>
internal sealed class InnerPlan : IDisposable
{
    public const int MostIterations = 400;

    /// <summary>A precision is worth using while one correction in it still gains this factor.</summary>
    public const double UsefulGain = 0.03;

    // Single and packed copies must do better, since they are chosen only for speed and each correction costs a residual.
    private const double UsefulGainForSpeed = 2e-3;

    private readonly ScaledMatrix a;
    private readonly PreconditionerLadder ladder;
    private readonly SolveOptions options;
    private readonly int rightSides;
    private NormalEquations? system;
    private ScaledMatrix? packed;
    private Arithmetic level;
    private bool mayRoundToIntegers;
    private Staggering? staggering;
    private double copyNoiseSeen;
    private double? distortionSeen;

    public InnerPlan(ScaledMatrix a, PreconditionerLadder ladder, int rightSides)
    {
        this.a = a;
        this.ladder = ladder;
        this.rightSides = rightSides;
        options = ladder.Options;
        bool singlePays = IsSketched && (a.Traits.IsStoredInSingle || CanPack(Packing.Single));
        level = singlePays && Noise(Arithmetic.Single.UnitRoundoff()) <= UsefulGainForSpeed ? Arithmetic.Single
            : Noise(ArithmeticFacts.DoubleRoundoff) <= UsefulGain / 4 ? Arithmetic.Double
            : Arithmetic.DoubleDouble;
    }

    public NormalEquations System => system ??= CreateSystem([]);

    /// <summary>For the triangular solves around the inner iteration. They cost no sweep, so they are never below double.</summary>
    public Arithmetic Outer => level > Arithmetic.Double ? level : Arithmetic.Double;

    /// <summary>About how far R⁻ᵀÂᵀÂR⁻¹ is from I. Where that is less than the aim, y = R⁻ᵀg needs no iteration.</summary>
    public double Distortion => IsSketched || level > Arithmetic.Double ? 1 : distortionSeen ?? ExpectedDistortion(ladder.Current);

    /// <summary>The aim where no target is known: all that one correction can gain.</summary>
    public double FinestAim => Aim(default);

    private bool IsSketched => ladder.Current.Recipe.Sketch != SketchKind.None;

    private double Rate => Math.Min(0.9, Math.Sqrt((double)a.Columns / ladder.Current.Recipe.Rows));

    private InnerArithmetic Inner => InnerArithmetic.From(options, level);

    private double OwnRows => (double)a.TotalRows / a.Traits.Parts;

    private Packing? IntegerPacking => mayRoundToIntegers && PackingFacts.IntegersFor(level) is { } packing && CanPack(packing) && Noise(packing) <= UsefulGainForSpeed ? packing : null;

    /// <summary>Decides whether a copy in integers will pay, if the error has to fall by this factor. One that is made is kept.</summary>
    public void Expect(double gain) => mayRoundToIntegers = packed is not null || (options.MatvecPrecision is null
        && (level == Arithmetic.Single || (IsSketched && options.Costs.PaysToPackInt40(a.Traits, OwnRows * a.Columns, rightSides, Math.Log(gain) / Math.Log(Rate)))));

    /// <summary>If a copy in integers will pay for this gain, makes it now, and some sweeps along with it.</summary>
    /// <returns>The unit roundoff of the sweeps, or null if they were not made.</returns>
    public double? TryPackAndRun(double gain, ReadOnlySpan<Sweep> sweeps)
    {
        Expect(gain);
        system = IntegerPacking is null ? null : CreateSystem(sweeps);
        return system is null ? null : level.UnitRoundoff();
    }

    /// <summary>Spreads the remaining gain evenly over the fewest corrections that can deliver it.</summary>
    public double Aim(Assessment now)
    {
        // Without a sketch a correction takes a sweep or two, so it costs little to plan for one more.
        double ofArithmetic = Noise(Inner.UnitRoundoff * Math.Max(1, ladder.Yardstick.Norms.Forward) * (IsSketched ? 1 : 4));
        double ofCopy = IntegerPacking is { } packing ? Math.Max(Noise(packing), copyNoiseSeen) : 0, most = Math.Min(Math.Max(ofArithmetic, 1.1 * ofCopy), 0.1);
        double needed = now.Target == 0 ? most : Math.Clamp(0.7 * now.Target / now.Reducible, 1e-60, 0.1);
        double each = double.IsNaN(needed) ? most : Math.Pow(needed, 1 / Math.Ceiling(Math.Log(needed) / Math.Log(most)));

        // The copy's error adds to what the iteration leaves, and grows as what is left gathers in the weak directions.
        return Math.Sqrt(Math.Max((each * each) - (2 * ofCopy * ofCopy), each * each / 6));
    }

    /// <summary>A copy's errors average out less where a few rows dominate. If a correction shows that, later ones aim no further.</summary>
    public void NoteShortfall(double gain) => copyNoiseSeen = Math.Max(copyNoiseSeen, Math.Min(gain, UsefulGain) / 1.5);

    /// <summary>An inner solve measures the distortion, which the expectation overstates, or shows that some rows dominate.</summary>
    public void LearnFrom(IInnerSolver solver)
    {
        if (solver is ConjugateGradients gradients)
        {
            distortionSeen = Math.Max(distortionSeen ?? 0, 1.5 * gradients.Distortion);
        }
        else if (solver is StaggeredIteration { HasUnevenParts: true })
        {
            staggering = Staggering.None;
        }
    }

    /// <summary>A solver for the <see cref="System"/>: the last one, if it still suits.</summary>
    public IInnerSolver Solver(IInnerSolver? last)
    {
        Staggering plan = staggering ??= Stagger();
        return last?.Parts == plan.Parts ? last
            : plan.Parts > 1 ? new StaggeredIteration(a.Columns, plan)
            : new ConjugateGradients(a.Columns, MostIterations) { Extrapolates = true };
    }

    /// <summary>While a better preconditioner is to be had, allows only a few times the iterations that a sound one needs.</summary>
    public int IterationLimit(double aim) => (int)Math.Min(ladder.CanClimb ? 10 + (3 * Math.Log(aim) / Math.Log(Rate)) : 20 + (5.0 * a.Columns), MostIterations);

    /// <summary>An inner solve that ran long blames the preconditioner; one that ended well but gained little, its precision.</summary>
    public bool TryClimb(bool ranLong)
    {
        // Whatever is to blame, conjugate gradients take over: they assume nothing about the sketch or the rows.
        bool blamesPrecision = !(ranLong && ladder.CanClimb), wasStaggered = staggering?.Parts > 1;
        staggering = Staggering.None;
        if (blamesPrecision && IntegerPacking is not null)
        {
            mayRoundToIntegers = false;
        }
        else if (blamesPrecision && level < Arithmetic.DoubleDouble && InnerArithmetic.From(options, Arithmetic.DoubleDouble) != Inner)
        {
            (level, mayRoundToIntegers) = (level + 1, false);
        }
        else if (ladder.CanClimb)
        {
            Dispose();
            ladder.Climb();
            a.Context.Enter(SolveStage.Refining);
        }
        else
        {
            return wasStaggered;
        }

        Dispose();
        distortionSeen = null;
        return true;
    }

    /// <summary>Drops the packed copy. It is made again if it is needed.</summary>
    public void Dispose()
    {
        packed?.Dispose();
        (packed, system) = (null, null);
    }

    private double ExpectedDistortion(SketchedFactor factor)
    {
        (Recipe recipe, double averaging) = (factor.Recipe, 0.6 * Math.Sqrt((double)a.Columns / a.TotalRows));
        double roundoff = Math.Max(recipe.SketchArithmetic.UnitRoundoff(), recipe.FactorArithmetic.UnitRoundoff());
        return recipe.Factorization switch
        {
            Factorization.Sampled => Noise(roundoff) + (Arithmetic.Single.UnitRoundoff() * factor.Amplification * factor.Amplification / 4) + (averaging * PackedInverse.DitherWidth),
            Factorization.Cholesky => Noise(16 * roundoff * ladder.Yardstick.Norms.Inverse) + (recipe.SketchArithmetic == Arithmetic.Single ? averaging * GramMatrix.DitherWidth : 0),
            _ => Noise(roundoff),
        };
    }

    /// <summary>The least error, relative to its start, that an inner solve can reach with this unit roundoff.</summary>
    private double Noise(double unitRoundoff) => Math.Max(0.5 * unitRoundoff * ladder.Yardstick.Norms.Inverse, 8 * ArithmeticFacts.DoubleRoundoff);

    /// <summary>The errors of a copy in integers are random, and average out over its rows.</summary>
    private double Noise(Packing packing) => Noise(packing.Roundoff() * Math.Min(1, 1.2 * Math.Sqrt((double)a.Columns / a.TotalRows)));

    private bool CanPack(Packing packing) => a.Traits.IsPackable && !options.LowMemory && (double)a.TotalRows * a.Columns >= options.Costs.SmallEntries
        && MemoryModel.PackedCopy(packing, OwnRows, a.Columns, a.Context.Team) <= a.Context.Memory.Available;

    private Staggering Stagger()
    {
        Recipe recipe = ladder.Current.Recipe;
        if (!recipe.IsGrouped || level > Arithmetic.Double || Inner != InnerArithmetic.All(level))
        {
            return Staggering.None;
        }

        var work = new ProblemSize(a.TotalRows, a.Columns, level, System.Traits, rightSides, options.LowMemory);
        Staggering plan = options.Costs.BestStaggering(work, recipe.Rows, level == Arithmetic.Single ? 4 : 8, a.Context.Team.WorkersFor(OwnRows * a.Columns)).Plan;
        if (plan.Parts > 1)
        {
            a.Context.Logger.Staggered(plan.Parts);
        }

        return plan;
    }

    private NormalEquations CreateSystem(ReadOnlySpan<Sweep> alongWithPacking)
    {
        if ((IntegerPacking ?? (Inner.Matvec == Arithmetic.Single && CanPack(Packing.Single) ? Packing.Single : null)) is { } packing)
        {
            packed = alongWithPacking.IsEmpty ? a.Pack(packing) : a.PackAndRun(packing, alongWithPacking);
            a.Context.CountPasses();
            a.Context.Logger.Packed(packing);
        }

        a.Context.Logger.InnerArithmetic(Inner.Matvec);
        return new NormalEquations(packed ?? a, ladder.Current.R, Inner);
    }
}

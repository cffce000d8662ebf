namespace NativeLsir;

/// <summary>Lists the ways to get R that the caller's settings allow, from the cheapest to the most robust.</summary>
internal sealed class RecipePlanner : RecipePlan
{
    private readonly ScaledProblem problem;
    private readonly CostModel costs;
    private readonly ProblemSize size;
    private readonly bool startsWithWideGram;
    private List<Recipe>? recipes;

    /// <param name="problem">The problem.</param>
    /// <param name="options">The settings to follow.</param>
    /// <param name="rightSides">How many problems are expected to share the factor.</param>
    /// <param name="needsGram">Whether the Gram matrix in double-double is needed whatever it costs.</param>
    public RecipePlanner(ScaledProblem problem, SolveOptions options, int rightSides, bool needsGram = false)
        : base(options)
    {
        this.problem = problem;
        ScaledMatrix a = problem.Matrix;
        costs = CostModel.Of(a.Context);
        size = new ProblemSize(a.TotalRows, a.Columns, problem.Working, a.Traits, rightSides, options.LowMemory || !HasRoomForCopy(a));
        if (SparsePlanner.For(a.Context, options) is { } sparse && (recipes = sparse.Plan(problem.System)) is null)
        {
            a.Context.Memory.Require(MemoryModel.Factor(a.Columns), "a dense triangular factor");
        }

        startsWithWideGram = recipes is null && (needsGram || (MayUseWideGram && costs.IsWideGramCheapest(size)));
    }

    /// <summary>For just one recipe.</summary>
    public RecipePlanner(ScaledProblem problem, SolveOptions options, Recipe only)
        : this(problem, options with { SparsePlanner = null }, rightSides: 1)
    {
        startsWithWideGram = false;
        recipes = [only];
    }

    /// <summary>A small problem seldom needs a second recipe, and would take longer to plan them all than to solve.</summary>
    private List<Recipe> Recipes => recipes ??= List();

    private bool InsistsOnSketch => Insists(Options);

    private bool MayUseWideGram => Options.LeavesAlgorithmOpen && Fits(WideGramRecipe.Instance);

    public override Recipe this[int rung] => rung == 0 && startsWithWideGram ? WideGramRecipe.Instance : Recipes[rung];

    /// <summary>Algorithm 3.1 as the paper runs it: s = 4n, and Householder QR in the working precision.</summary>
    public static SketchRecipe Published(SolveOptions options, long m, int n, Arithmetic working)
    {
        int rows = options.SketchRows ?? (int)Math.Clamp(4L * n, 32, int.MaxValue);
        SketchKind kind = options.Sketch ?? (Insists(options) || rows < m ? SketchKind.SparseSign : SketchKind.None);
        var omega = new Embedding(kind, kind == SketchKind.None ? int.CreateSaturating(m) : rows, options.SketchPrecision?.ToArithmetic() ?? working);
        return new SketchRecipe(omega, Factorization.Householder, options.QrPrecision?.ToArithmetic() ?? working);
    }

    public override bool Has(int rung) => (startsWithWideGram && rung <= 1) || rung < Recipes.Count;

    public override RecipePlan Unconstrained() => new RecipePlanner(problem, Options.Unconstrained, size.RightSides);

    private static bool Insists(SolveOptions options) => options.SketchRows is not null || options.Sketch is SketchKind.SparseSign or SketchKind.Gaussian;

    private static bool HasRoomForCopy(ScaledMatrix a) => !a.Context.Memory.Minds(a.TotalRows, a.Columns)
        || a.Context.Memory.Fits(MemoryModel.PackedCopy(Packing.Single, (double)a.TotalRows / a.Traits.Parts, a.Columns, a.Context.Team));

    private List<Recipe> List()
    {
        if (Options.Method != SolveMethod.Auto)
        {
            SketchRecipe published = Published(Options, size.Rows, size.Columns, size.Working);
            return [.. FromQrOn(InCallersPrecisions(published)).Prepend(published).Distinct()];
        }

        (SketchRecipe qr, double cost) = CheapestQr();
        IEnumerable<Recipe> cheaper = startsWithWideGram ? [WideGramRecipe.Instance] : CheaperThan(qr, cost);
        return [.. cheaper, .. FromQrOn(Staged(InCallersPrecisions(qr)))];
    }

    /// <summary>Recipes that cost less than a QR in double, but may fail. A new one gets its line here.</summary>
    private IEnumerable<Recipe> CheaperThan(SketchRecipe qr, double qrCost)
    {
        bool isTooSmallForPilot = size.Entries < costs.SmallEntries && size.Columns < ConditionPilot.ManyColumns;
        Pilot pilot = isTooSmallForPilot || Options.QrPrecision is not null ? Pilot.None : ConditionPilot.Run(problem.System);
        if (MayUseWideGram && pilot.Seen * Options.RankToleranceFor(size.Working) > 1)
        {
            // Lost rank calls for this one anyway.
            return [WideGramRecipe.Instance];
        }

        double wideCost = MayUseWideGram ? costs.WideGram(size) : double.PositiveInfinity;
        double worthTheRisk = CostModel.WorthTheRisk * wideCost;
        bool maySample = Options is { QrPrecision: null, SketchPrecision: null } && !InsistsOnSketch;
        return
        [
            .. ByCholesky(qr, worthTheRisk, pilot),
            .. If(maySample && costs.Sampled(size) < Math.Min(qrCost, worthTheRisk), new SampleRecipe()),
            .. If(wideCost < qrCost, WideGramRecipe.Instance),
        ];
    }

    private IEnumerable<Recipe> If(bool pays, Recipe recipe) => pays && Fits(recipe) ? [recipe] : [];

    /// <summary>In single and then in double, but not where a pilot shows κ to be too large.</summary>
    private IEnumerable<Recipe> ByCholesky(SketchRecipe qr, double mostCost, Pilot pilot)
    {
        Arithmetic? asked = Options.SketchPrecision?.ToArithmetic();
        if (Options.QrPrecision is not null || asked?.IsNarrow() == true)
        {
            return [];
        }

        (TriangularRecipe Recipe, double Cost) inSingle = CheapestCholesky(Arithmetic.Single, Arithmetic.Single);
        (TriangularRecipe Recipe, double Cost) inDouble = CheapestCholesky(Arithmetic.Double, asked ?? Arithmetic.Double);
        bool triesSingle = asked is null ? inSingle.Cost < inDouble.Cost : asked == Arithmetic.Single;
        bool isQrAtHand = !qr.IsSketched && asked is null && MayCopyA && Fits(qr);
        bool IsWorthTrying(Arithmetic arithmetic, double cost) => cost < mostCost && !(isQrAtHand && CostModel.IsTooSquareForGram(size, arithmetic));

        List<TriangularRecipe> candidates = [];
        if (triesSingle && IsWorthTrying(Arithmetic.Single, inSingle.Cost))
        {
            candidates.Add(inSingle.Recipe);
        }

        if (IsWorthTrying(Arithmetic.Double, inDouble.Cost))
        {
            candidates.Add(inDouble.Recipe);
        }

        return candidates.Distinct().Where(recipe => pilot.Expected * recipe.NoiseLevel(size.Rows, size.Columns) < 1 && Fits(recipe));
    }

    /// <summary>A QR and, in case its sketch loses a direction, another draw, and then A itself if that is not too large.</summary>
    private IEnumerable<Recipe> FromQrOn(SketchRecipe qr)
    {
        yield return qr;
        if (!qr.IsSketched)
        {
            yield break;
        }

        Embedding redrawn = new(qr.Omega.Kind, qr.Omega.Rows, qr.Omega.Arithmetic) { Draw = 1 };
        SketchRecipe fresh = new(redrawn, Factorization.Householder, qr.FactorArithmetic);
        SketchRecipe larger = fresh with { Omega = redrawn with { Rows = Options.SketchRows ?? int.CreateSaturating(2L * redrawn.Rows) } };
        yield return Fits(larger) && !size.LowMemory ? larger : fresh;

        SketchRecipe whole = InCallersPrecisions(SketchRecipe.Unsketched(size.Rows));
        bool isSmall = (size.Rows <= 8L * redrawn.Rows && !size.LowMemory) || size.Entries <= 1 << 24;
        if (!InsistsOnSketch && isSmall && Fits(whole))
        {
            yield return whole;
        }
    }

    /// <summary>A copy would have to cross the wire if the rows are shared.</summary>
    private bool MayCopyA => !size.LowMemory && Options.Peers is null;

    private (SketchRecipe Recipe, double Cost) CheapestQr()
    {
        var direct = SketchRecipe.Unsketched(size.Rows);
        double cost = costs.Householder(size);
        return SketchInPlaceOf(direct, MayCopyA ? cost : double.PositiveInfinity, Arithmetic.Double, Factorization.Householder) ?? (direct, cost);
    }

    private (TriangularRecipe Recipe, double Cost) CheapestCholesky(Arithmetic arithmetic, Arithmetic ofProducts)
    {
        var direct = new GramRecipe(ofProducts);
        double cost = costs.Gram(size, arithmetic);
        return SketchInPlaceOf(direct, cost, arithmetic, Factorization.Cholesky) is var (sketch, sketchCost)
            ? (sketch with { Omega = sketch.Omega with { Arithmetic = ofProducts } }, sketchCost)
            : (direct, cost);
    }

    /// <summary>A sketch of the best size, or null if factoring A itself is better.</summary>
    private (SketchRecipe Recipe, double Cost)? SketchInPlaceOf(Recipe direct, double directCost, Arithmetic arithmetic, Factorization factorization)
    {
        bool mayBeDirect = !InsistsOnSketch && Fits(direct);
        if (Options.Sketch == SketchKind.None || (mayBeDirect && size.Entries < costs.SmallEntries))
        {
            return null;
        }

        (int rows, double cost) = costs.BestSketch(size, arithmetic, factorization);
        if ((!InsistsOnSketch && 2L * rows > size.Rows) || (mayBeDirect && directCost < cost))
        {
            return null;
        }

        SketchKind kind = Options.Sketch ?? SketchKind.SparseSign;
        rows = Options.SketchRows ?? (kind == SketchKind.Gaussian ? Math.Max(4 * size.Columns, 32) : rows);
        SketchRecipe WithRows(int count) => new(Embed(kind, count, arithmetic), factorization, arithmetic);
        while (Options.SketchRows is null && !Fits(WithRows(rows)) && 0.8 * rows >= Math.Max(3 * size.Columns, 32))
        {
            rows = (int)(0.8 * rows);
        }

        return (WithRows(rows), cost);
    }

    private Embedding Embed(SketchKind kind, int rows, Arithmetic arithmetic)
    {
        bool isNarrow = Options.SketchPrecision?.ToArithmetic().IsNarrow() == true;
        bool isGrouped = !InsistsOnSketch && !isNarrow && Embedding.CanGroup(rows, size.Columns);
        return new Embedding(kind, rows, arithmetic) { IsGrouped = isGrouped, IsZoned = isGrouped && size.Columns >= costs.FewestZonedColumns };
    }

    private SketchRecipe Staged(SketchRecipe qr)
    {
        SketchRecipe staged = qr with { Factorization = Factorization.TwoStage };
        return qr.Omega.IsGrouped && Options.QrPrecision is null && costs.Stages(qr.Omega.Rows, size.Columns) && Fits(staged) ? staged : qr;
    }

    private SketchRecipe InCallersPrecisions(SketchRecipe recipe) => recipe with
    {
        Omega = recipe.Omega with { Arithmetic = Options.SketchPrecision?.ToArithmetic() ?? Arithmetic.Double },
        FactorArithmetic = Options.QrPrecision?.ToArithmetic() ?? Arithmetic.Double,
    };

    private bool Fits(Recipe recipe)
    {
        SolveContext context = problem.Context;
        return !context.Memory.Minds(size.Rows, size.Columns)
            || context.Memory.Fits(recipe.Bytes((double)size.Rows / size.Traits.Parts, size.Columns, context.Team));
    }
}

namespace NativeLsir;

/// <summary>The recipes to try in turn, and the guess at ‖Â†‖ that they were chosen by.</summary>
internal sealed record RecipePlan(List<Recipe> Recipes, double InverseNorm);

/// <summary>Lists the ways to get R that the caller's settings allow, from the cheapest to the most robust.</summary>
internal static class RecipePlanner
{
    public static RecipePlan Plan(SolveOptions options, ScaledProblem problem, int rightSides)
    {
        (long m, int n, Arithmetic working) = (problem.Matrix.TotalRows, problem.Matrix.Columns, problem.Working);
        SolveContext context = problem.Context;
        double own = (double)m / problem.Matrix.Traits.Parts;
        bool Fits(Recipe recipe) => context.Options.MemoryLimit is null || MemoryModel.Building(recipe, own, n, context.Team) <= context.Memory.Available;
        bool isFrugal = options.LowMemory || MemoryModel.PackedCopy(Packing.Single, own, n, context.Team) > context.Memory.Available;
        var size = new ProblemSize(m, n, working, problem.Matrix.Traits, rightSides, isFrugal);
        List<Recipe> recipes = [];
        void Add(Recipe recipe)
        {
            if (!recipes.Contains(recipe))
            {
                recipes.Add(recipe);
            }
        }

        Arithmetic sketching = options.SketchPrecision?.ToArithmetic() ?? Arithmetic.Double;
        Arithmetic factoring = options.QrPrecision?.ToArithmetic() ?? Arithmetic.Double;
        Recipe robust;
        double guess = 1;
        if (options.Method == SolveMethod.Auto)
        {
            (robust, double robustCost) = Cheapest(options, size, Fits, Arithmetic.Double, Factorization.Householder);
            bool isQrAtHand = robust.Sketch == SketchKind.None && options is { SketchPrecision: null, LowMemory: false, Peers: null } && Fits(robust);
            bool IsWorthTrying(Arithmetic arithmetic) => !(isQrAtHand && CostModel.IsTooSquareForGram(size, arithmetic));
            if (options.QrPrecision is null && !sketching.IsNarrow() && IsWorthTrying(Arithmetic.Single))
            {
                guess = size.Entries < options.Costs.SmallEntries && n < ConditionPilot.ManyColumns ? 1 : problem.Matrix.GuessInverseNorm();
                (Recipe quick, double quickCost) = Cheapest(options, size, Fits, Arithmetic.Single, Factorization.Cholesky);
                (Recipe middling, double middlingCost) = Cheapest(options, size, Fits, Arithmetic.Double, Factorization.Cholesky);
                bool triesSingle = options.SketchPrecision is null ? quickCost < middlingCost : sketching == Arithmetic.Single;
                foreach (Recipe recipe in triesSingle ? [quick, middling with { SketchArithmetic = sketching }] : (Recipe[])[middling])
                {
                    if (guess * recipe.NoiseLevel(m, n) < 1 && Fits(recipe) && IsWorthTrying(recipe.SketchArithmetic))
                    {
                        Add(recipe);
                    }
                }
            }

            var sampled = new Recipe(SketchKind.None, int.CreateSaturating(m), Arithmetic.Double, Factorization.Sampled, Arithmetic.Double);
            if (options is { QrPrecision: null, SketchPrecision: null } && !InsistsOnSketch(options) && options.Costs.Sampled(size) < robustCost && Fits(sampled))
            {
                Add(sampled);
            }

            robust = robust with { SketchArithmetic = sketching, FactorArithmetic = factoring };
            robust = robust.IsGrouped && options.QrPrecision is null && options.Costs.Stages(robust.Rows, n) && Fits(robust with { IsStaged = true }) ? robust with { IsStaged = true } : robust;
        }
        else
        {
            Recipe published = Published(options, m, n, working);
            Add(published);
            robust = published with { SketchArithmetic = sketching, FactorArithmetic = factoring };
        }

        Add(robust);
        if (robust.Sketch != SketchKind.None)
        {
            // For a sketch that lost a direction by bad luck.
            Recipe fresh = robust with { Draw = 1, IsGrouped = false, IsStaged = false }, larger = fresh with { Rows = options.SketchRows ?? (int)Math.Min(2L * robust.Rows, int.MaxValue) };
            Recipe whole = robust with { Sketch = SketchKind.None, Rows = int.CreateSaturating(m), IsGrouped = false, IsStaged = false };
            Add(Fits(larger) && !isFrugal ? larger : fresh);
            if (!InsistsOnSketch(options) && ((m <= 8L * robust.Rows && !isFrugal) || size.Entries <= 1 << 24) && Fits(whole))
            {
                Add(whole);
            }
        }

        return new RecipePlan(recipes, guess);
    }

    /// <summary>Algorithm 3.1 as the paper runs it: s = 4n, and Householder QR in the working precision.</summary>
    public static Recipe Published(SolveOptions options, long m, int n, Arithmetic working)
    {
        int rows = options.SketchRows ?? (int)Math.Clamp(4L * n, 32, int.MaxValue);
        SketchKind sketch = options.Sketch ?? (InsistsOnSketch(options) || rows < m ? SketchKind.SparseSign : SketchKind.None);
        return new Recipe(
            sketch,
            sketch == SketchKind.None ? int.CreateSaturating(m) : rows,
            options.SketchPrecision?.ToArithmetic() ?? working,
            Factorization.Householder,
            options.QrPrecision?.ToArithmetic() ?? working);
    }

    private static bool InsistsOnSketch(SolveOptions options) => options.SketchRows is not null || options.Sketch is SketchKind.SparseSign or SketchKind.Gaussian;

    private static (Recipe Recipe, double Cost) Cheapest(SolveOptions options, ProblemSize size, Func<Recipe, bool> fits, Arithmetic arithmetic, Factorization factorization)
    {
        var direct = new Recipe(SketchKind.None, int.CreateSaturating(size.Rows), arithmetic, factorization, Arithmetic.Double);
        double directCost = options.Costs.Direct(size, arithmetic, factorization);
        bool isFree = !InsistsOnSketch(options);
        if (options.Sketch == SketchKind.None || (isFree && size.Entries < options.Costs.SmallEntries && fits(direct)))
        {
            return (direct, directCost);
        }

        (int rows, double cost) = options.Costs.BestSketch(size, arithmetic, factorization);

        // A Householder QR of A itself needs a copy of it, which would have to cross the wire if its rows are shared.
        bool mayFactorA = (factorization == Factorization.Cholesky || (!size.LowMemory && options.Peers is null)) && fits(direct);
        if (isFree && (2L * rows > size.Rows || (mayFactorA && directCost < cost)))
        {
            return (direct, directCost);
        }

        SketchKind sketch = options.Sketch ?? SketchKind.SparseSign;
        rows = options.SketchRows ?? (sketch == SketchKind.Gaussian ? Math.Max(4 * size.Columns, 32) : rows);
        var recipe = new Recipe(sketch, rows, arithmetic, factorization, arithmetic);
        while (options.SketchRows is null && !fits(recipe) && 0.8 * recipe.Rows >= Math.Max(3 * size.Columns, 32))
        {
            recipe = recipe with { Rows = (int)(0.8 * recipe.Rows) };
        }

        return (recipe with { IsGrouped = isFree && Recipe.CanGroup(recipe.Rows, size.Columns) && options.SketchPrecision?.ToArithmetic().IsNarrow() != true }, cost);
    }
}

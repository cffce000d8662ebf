namespace NativeLsir;

/// <summary>Lists the ways to get R that the caller's settings allow, from the cheapest to the most robust.</summary>
internal static class RecipePlanner
{
    public static List<Recipe> Plan(SolveOptions options, ScaledProblem problem, int rightSides)
    {
        (int m, int n, Arithmetic working) = (problem.Matrix.Rows, problem.Matrix.Columns, problem.Working);
        var size = new ProblemSize(m, n, working, problem.Matrix.Traits, rightSides, options.LowMemory);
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
        if (options.Method == SolveMethod.Auto)
        {
            if (options.QrPrecision is null && !sketching.IsNarrow())
            {
                double guess = size.Entries < options.Costs.SmallEntries ? 1 : problem.Matrix.GuessInverseNorm();
                (Recipe quick, double quickCost) = Cheapest(options, size, Arithmetic.Single, Factorization.Cholesky);
                (Recipe middling, double middlingCost) = Cheapest(options, size, Arithmetic.Double, Factorization.Cholesky);
                bool triesSingle = options.SketchPrecision is null ? quickCost < middlingCost : sketching == Arithmetic.Single;
                foreach (Recipe recipe in triesSingle ? [quick, middling with { SketchArithmetic = sketching }] : (Recipe[])[middling])
                {
                    if (guess * recipe.NoiseLevel(m) < 1)
                    {
                        Add(recipe);
                    }
                }
            }

            robust = Cheapest(options, size, Arithmetic.Double, Factorization.Householder).Recipe with { SketchArithmetic = sketching, FactorArithmetic = factoring };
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
            Add(robust with { Draw = 1, IsGrouped = false, Rows = options.SketchRows ?? (int)Math.Min(2L * robust.Rows, int.MaxValue) });
            if (!InsistsOnSketch(options) && ((m <= 8L * robust.Rows && !options.LowMemory) || size.Entries <= 1 << 24))
            {
                Add(robust with { Sketch = SketchKind.None, Rows = m, IsGrouped = false });
            }
        }

        return recipes;
    }

    /// <summary>Algorithm 3.1 as the paper runs it: s = 4n, and Householder QR in the working precision.</summary>
    public static Recipe Published(SolveOptions options, int m, int n, Arithmetic working)
    {
        int rows = options.SketchRows ?? (int)Math.Clamp(4L * n, 32, int.MaxValue);
        SketchKind sketch = options.Sketch ?? (InsistsOnSketch(options) || rows < m ? SketchKind.SparseSign : SketchKind.None);
        return new Recipe(
            sketch,
            sketch == SketchKind.None ? m : rows,
            options.SketchPrecision?.ToArithmetic() ?? working,
            Factorization.Householder,
            options.QrPrecision?.ToArithmetic() ?? working);
    }

    private static bool InsistsOnSketch(SolveOptions options) => options.SketchRows is not null || options.Sketch is SketchKind.SparseSign or SketchKind.Gaussian;

    private static (Recipe Recipe, double Cost) Cheapest(SolveOptions options, ProblemSize size, Arithmetic arithmetic, Factorization factorization)
    {
        var direct = new Recipe(SketchKind.None, (int)size.Rows, arithmetic, factorization, Arithmetic.Double);
        double directCost = options.Costs.Direct(size, arithmetic, factorization);
        bool isFree = !InsistsOnSketch(options);
        if (options.Sketch == SketchKind.None || (isFree && size.Entries < options.Costs.SmallEntries))
        {
            return (direct, directCost);
        }

        (int rows, double cost) = options.Costs.BestSketch(size, arithmetic, factorization);
        bool mayFactorA = factorization == Factorization.Cholesky || !options.LowMemory;
        if (isFree && (2L * rows > size.Rows || (mayFactorA && directCost < cost)))
        {
            return (direct, directCost);
        }

        SketchKind sketch = options.Sketch ?? SketchKind.SparseSign;
        rows = options.SketchRows ?? (sketch == SketchKind.Gaussian ? Math.Max(4 * size.Columns, 32) : rows);
        bool isGrouped = isFree && rows >= 8L * size.Columns && options.SketchPrecision?.ToArithmetic().IsNarrow() != true;
        return (new Recipe(sketch, rows, arithmetic, factorization, arithmetic) { IsGrouped = isGrouped }, cost);
    }
}

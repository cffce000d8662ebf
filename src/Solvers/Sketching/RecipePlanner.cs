namespace NativeLsir;

/// <summary>Lists the ways to get R that the caller's settings allow, from the cheapest to the most robust.</summary>
internal static class RecipePlanner
{
    public static List<Recipe> Plan(SolveOptions options, int m, int n, Arithmetic working)
    {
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
                Recipe quick = Cheapest(options, m, n, working, Arithmetic.Single, Factorization.Cholesky);
                if (quick.Sketch != SketchKind.None && options.SketchPrecision != Precision.Double)
                {
                    Add(quick);
                }

                Add(Cheapest(options, m, n, working, Arithmetic.Double, Factorization.Cholesky) with { SketchArithmetic = sketching });
            }

            robust = Cheapest(options, m, n, working, Arithmetic.Double, Factorization.Householder) with { SketchArithmetic = sketching, FactorArithmetic = factoring };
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
            Add(robust with { Draw = 1, Rows = options.SketchRows ?? (int)Math.Min(2L * robust.Rows, int.MaxValue) });
            if (!InsistsOnSketch(options) && (m <= 8L * robust.Rows || (long)m * n <= 1 << 24))
            {
                Add(robust with { Sketch = SketchKind.None, Rows = m });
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

    private static Recipe Cheapest(SolveOptions options, int m, int n, Arithmetic working, Arithmetic arithmetic, Factorization factorization)
    {
        var direct = new Recipe(SketchKind.None, m, arithmetic, factorization, arithmetic);
        bool isFree = !InsistsOnSketch(options);
        if (options.Sketch == SketchKind.None || (isFree && (long)m * n < options.Costs.SmallEntries))
        {
            return direct;
        }

        (int rows, double cost) = options.Costs.BestSketch(m, n, working, arithmetic, factorization);
        if (isFree && (2L * rows > m || options.Costs.Direct(m, n, factorization) < cost))
        {
            return direct;
        }

        return options.Sketch == SketchKind.Gaussian
            ? direct with { Sketch = SketchKind.Gaussian, Rows = options.SketchRows ?? Math.Max(4 * n, 32) }
            : direct with { Sketch = SketchKind.SparseSign, Rows = options.SketchRows ?? rows };
    }
}

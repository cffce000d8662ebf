namespace NativeLsir;

/// <summary>A small random problem that runs the same code as a large one. Its answer is dropped.</summary>
internal sealed class Miniature<T>
    where T : unmanaged, IBinaryFloatingPointIeee754<T>
{
    // Just enough for the kernels that large matrices take.
    private const int Rows = 2048;
    private const int MostColumns = 72;
    private const int SketchRowsPerColumn = 12;

    // b, and then A.
    private readonly T[] entries;
    private readonly MatrixView<T> a;
    private readonly (int Down, int Across) steps;

    /// <param name="columns">Those of the large problem.</param>
    /// <param name="isRowMajor">Its layout.</param>
    public Miniature(int columns, bool isRowMajor)
    {
        int n = Math.Min(columns, MostColumns);
        entries = new T[Rows * (n + 1)];
        new CounterRandom(0, 0).FillNormal<T>(0, 1, entries);
        (a, steps) = isRowMajor ? (MatrixView.RowMajor(entries.AsMemory(Rows), Rows, n), (n, 1)) : (MatrixView.ColumnMajor(entries.AsMemory(Rows), Rows, n), (1, Rows));
    }

    /// <summary>The part of every route that can be run before the route is known.</summary>
    public void TakeResidual(SolveOptions options, CancellationToken cancellation)
    {
        using var context = new SolveContext(options, cancellation);
        using RowBlockMatrix matrix = a.Pin(context).Scale(new ColumnScales(new int[a.Columns]), null, context);
        WordVector x = new(a.Columns), r = new(new double[Rows]);
        matrix.Run(Arithmetic.DoubleDouble, Sweep.Residual(r, x, r, x));
    }

    public void Solve(RecipePlan plan, SolveOptions options, CancellationToken cancellation)
    {
        Condition(plan.InverseNorm);
        using var context = new SolveContext(options, cancellation);
        var problem = ScaledProblem.Open<T>(a, entries.AsSpan(0, Rows), context);
        List<Recipe> recipes = plan.Recipes.ConvertAll(recipe => recipe with { Rows = recipe.Sketch == SketchKind.None ? Rows : SketchRowsPerColumn * a.Columns });
        var ladder = PreconditionerLadder.Start(problem, options, recipes);
        NormalRefinement.Run([new Iterate(problem, ladder, ladder.Current.Start)], ladder);
    }

    /// <summary>Turns the first column towards the second, but not so far as to put the rank in doubt.</summary>
    private void Condition(double inverseNorm)
    {
        T gap = T.CreateTruncating(1 / Math.Clamp(inverseNorm, 1, typeof(T) == typeof(float) ? 1e3 : 1e9));
        for (int i = 0, first = Rows; a.Columns > 1 && i < Rows; i++, first += steps.Down)
        {
            entries[first] = (gap * entries[first]) + entries[first + steps.Across];
        }
    }
}

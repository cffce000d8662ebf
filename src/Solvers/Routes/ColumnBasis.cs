namespace NativeLsir;

/// <summary>A dependent column as Σ Coefficients[i] × basic column i, in scaled units.</summary>
/// <param name="Column">Its place in A.</param>
/// <param name="Coefficients">Those that rounding could account for are zero.</param>
/// <param name="Error">A bound on the error of the coefficients.</param>
/// <param name="Misfit">The length of what the basis leaves of the column; zero if that is no more than the error.</param>
/// <param name="Uncertainty">How much noise of that length could move a coefficient.</param>
internal sealed record Dependency(int Column, WordVector Coefficients, double Error, double Misfit, double Uncertainty)
{
    /// <summary>Whether the relation holds in rows of weight zero too.</summary>
    public bool HoldsInAllRows { get; init; }
}

/// <summary>
/// Independent columns of Â, and the others in terms of them. A factor proposes the split, and A itself decides:
/// the basis must pass the rank test, and every other column must lie within the tolerance of its span.
/// </summary>
internal sealed class ColumnBasis
{
    /// <summary>Coefficients are found this much finer than u, since the minimum norm can amplify their errors.</summary>
    public const double Strictness = 1.0 / (1 << 30);

    private readonly ScaledProblem whole;
    private readonly SolveOptions options;
    private readonly double tolerance;

    public ColumnBasis(ScaledProblem whole, RankLoss? loss)
    {
        this.whole = whole;
        options = whole.Context.Options.Unconstrained;
        tolerance = PreconditionerLadder.Tolerance(options, whole.Working);
        double norm = loss?.Norm ?? 1, m = whole.Matrix.TotalRows, n = whole.Matrix.Columns;

        // The copy to pivot, the coefficients, the constraints and their factors.
        whole.Context.Memory.Reserve(104 * (n + 48) * (Math.Min(m, n) + 48), "the dependencies between columns");
        Basic = Propose(loss, norm);
        HashSet<int> dropped = [];
        if (loss is not null && Basic.Count == whole.Matrix.Columns)
        {
            Drop(loss, dropped);
        }

        while (true)
        {
            Route = Basic.Count == 0 ? null : new FullRankRoute(ScaledProblem.Of<double>(whole.System.Subset([.. Basic]), []), options, whole.Matrix.Columns - Basic.Count + 1);
            if (Route?.Ladder.RankLoss is { } again)
            {
                Drop(again, dropped);
                continue;
            }

            // A column that a sketch lost by bad luck comes back. One that A's own test has dropped does not.
            Dependencies = [.. Enumerable.Range(0, whole.Matrix.Columns).Except(Basic).Chunk(NativeLsir.Route.BlockSize).SelectMany(Express)];
            Dependency? worst = Dependencies.Where(dependency => !dropped.Contains(dependency.Column)).MaxBy(RelativeMisfit);
            if (worst is null || Basic.Count == whole.Matrix.TotalRows || !(RelativeMisfit(worst) > 4 * tolerance * norm))
            {
                return;
            }

            Basic.Insert(~Basic.BinarySearch(worst.Column), worst.Column);
        }
    }

    public List<int> Basic { get; }

    /// <summary>For the basic columns, unless there are none.</summary>
    public FullRankRoute? Route { get; }

    public Dependency[] Dependencies { get; }

    /// <summary>The dependent columns, and the basic ones that they are made of beyond doubt.</summary>
    public int[] Involved() =>
    [
        .. Dependencies.SelectMany(dependency =>
        {
            double least = Math.Min(dependency.Uncertainty, VectorMath.LargestMagnitude<double>(dependency.Coefficients.Head) / 1000);
            return Basic.Where((_, i) => Math.Abs(dependency.Coefficients.Head[i]) > least).Append(dependency.Column);
        }).Distinct().Order(),
    ];

    private static double RelativeMisfit(Dependency dependency) => dependency.Misfit / double.Hypot(1, VectorMath.Norm<double>(dependency.Coefficients.Head));

    private List<int> Propose(RankLoss? loss, double norm)
    {
        (int m, int n) = (int.CreateSaturating(whole.Matrix.TotalRows), whole.Matrix.Columns);
        Panel<double> copy = default;
        using NativeBuffer<double> memory = loss is null
            ? SketchedFactor.Sketch(whole, new Recipe(SketchKind.None, m, Arithmetic.Double, Factorization.Householder, Arithmetic.Double), out copy)
            : new NativeBuffer<double>((long)n * n);
        loss?.R.Entries.CopyTo(copy = memory.AsPanel(n, n));
        return PivotedQr.ChooseColumns(copy.SliceColumns(0, n), whole.Matrix.Scales.Exponents, Math.Max(tolerance * norm, 1e-17), whole.Context);
    }

    private void Drop(RankLoss loss, HashSet<int> dropped)
    {
        int column = Basic[Enumerable.Range(0, Basic.Count).MaxBy(i => Math.Abs(loss.Direction.Head[i]))];
        Basic.Remove(column);
        dropped.Add(column);
    }

    private IEnumerable<Dependency> Express(int[] columns)
    {
        ScaledMatrix a = whole.Matrix;
        a.Context.Memory.Require(2 * MemoryModel.Refinement(a.Rows, a.Columns, columns.Length, a.Context), "the dependent columns");
        WordVector[] entries = Array.ConvertAll(columns, _ => new WordVector(a.Rows, words: 2));
        a.Run(Arithmetic.DoubleDouble, [.. columns.Select((j, k) => new Sweep { X = WordVector.Unit(a.Columns, j), Image = entries[k] })]);
        if (Route is null)
        {
            return columns.Select((j, k) => new Dependency(j, new WordVector(0), 0, a.WeightedNorm(entries[k].HeadMemory), 0));
        }

        Iterate[] fits = Route.Refine([.. entries.Select(column => new ScaledProblem(Route.System, column.WithoutZeroTail(), 0) { Strictness = Strictness })]);
        return fits.Select((fit, k) =>
        {
            double error = fit.Latest.ScaledSolutionBound, left = a.WeightedNorm(fit.Residual.HeadMemory), misfit = left <= fit.Latest.Bound ? 0 : left;
            double uncertainty = 4 * misfit * Route.Ladder.Yardstick.Norms.Inverse;

            // Through very unequal column sizes, even noise in a coefficient could steer the minimum norm.
            double negligible = (error < 1 ? error : 0) + Math.Min(uncertainty, PreconditionerLadder.Tolerance(SolveOptions.Default, whole.Working));
            var coefficients = new WordVector(fit.X.Length);
            foreach (int i in Enumerable.Range(0, fit.X.Length).Where(i => Math.Abs(fit.X.Head[i]) > negligible))
            {
                coefficients.SetEntry(i, fit.X, i);
            }

            return new Dependency(columns[k], coefficients, error, misfit, uncertainty) { HoldsInAllRows = fit.Latest.ResidualNorm <= fit.Latest.ResidualBound };
        });
    }
}

namespace NativeLsir.Sparse;

/// <summary>Chooses a sparse R if its symbolic factorisation shows little fill.</summary>
internal sealed record FillPlanner : SparsePlanner
{
    private const int FewestColumns = 200;

    // Of the entries of a dense R. Dense kernels are several times faster for each.
    private const double MostFill = 0.25;

    /// <summary>Whether to take the route whatever it costs.</summary>
    public bool Insists { get; init; }

    public override List<Recipe>? Plan(ScaledSystem system)
    {
        double n = system.Columns, mostEntries = Insists || n > 20_000 ? double.PositiveInfinity : MostFill * n * n / 2;
        if (n < FewestColumns && !Insists)
        {
            return null;
        }

        var rows = new CountedRows(system);
        if (rows.GramPattern(mostEntries) is not { } pattern)
        {
            return null;
        }

        var shape = SymbolicCholesky.Of(pattern, pattern.MinimumDegreeOrder(), system.Context.Cancellation);
        return shape.Entries > mostEntries ? null :
        [
            new SparseRecipe<double, PlainScalars>(rows, shape, SmallestPivot: 1e-9),
            new SparseRecipe<DoubleDouble, WideScalars>(rows, shape, SmallestPivot: 1e-22),
            new SparseRecipe<DoubleDouble, WideScalars>(rows, shape, SmallestPivot: 1e-29) { IsLast = true },
        ];
    }
}

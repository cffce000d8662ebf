namespace NativeLsir;

/// <summary>Upper bounds, in bytes, on what the steps of a solve allocate.</summary>
internal static class MemoryModel
{
    /// <summary>For some right-hand sides: their vectors, and each worker's tiles and sums.</summary>
    public static double Refinement(double m, double n, int rightSides, SolveContext context)
    {
        double vectors = context.Options.Method switch { SolveMethod.Auto => 3, SolveMethod.Lsqr => 6, _ => 6 + 12 + 81 };
        double tile = 8 * Math.Min(m * n, Math.Max(1 << 17, 256 * n)), workers = context.Team.WorkersFor(3 * m * n);
        double sums = 8 * ((60 * (n + 48)) + (10 * (48 + Math.Min(m, Math.Max(1024, ColumnReading.For((int)n).RunRows)))));
        return (rightSides * ((8 * vectors * (m + n)) + ((workers + 1) * sums) + 16_000)) + (2 * workers * tile);
    }

    /// <summary>For R, in double and in single.</summary>
    public static double Factor(double n) => 12 * n * (n + 48);

    /// <summary>For building R, beyond R itself.</summary>
    public static double Building(Recipe recipe, double m, double n, WorkerTeam team)
    {
        double workers = team.WorkersFor(m * n * n / 16), square = (n + 1) * (n + 1);
        double sums = 8 * square * (1 + (recipe.Factorization == Factorization.Cholesky || recipe.IsStaged ? Math.Min(workers, (recipe.Rows / n) + 1) : 0));
        double tiles = 8 * workers * Math.Min(recipe.Rows, GramMatrix.TileRows) * (n + 48);
        if (recipe.IsDirectGram)
        {
            return sums + tiles;
        }

        (double sketchSize, double factorSize) = (recipe.SketchArithmetic == Arithmetic.Single ? 4 : 8, recipe.FactorArithmetic == Arithmetic.Single ? 4 : 8);
        double strip = recipe.Sketch == SketchKind.SparseSign ? SparseSign.StripColumns<float>((int)n + 1, isRowMajor: true) + 8 : 0, entries = (recipe.Rows + 48.0) * (n + 1);
        double scratch = recipe.Sketch switch
        {
            SketchKind.SparseSign => (team.WorkersFor(m * (n + 1)) * (recipe.Rows + 1024.0) * strip * sketchSize) + (32 * Math.Min(m, 1 << 17)),
            SketchKind.Gaussian => 8 * 256 * (n + 1 + (208 * workers)),
            _ => 0,
        };
        scratch += recipe.IsStaged ? 8 * (recipe.Rows + ((StagedQr.FoldedRows(recipe.Rows, (int)n) + 48.0) * (n + 1)) + (workers * GramMatrix.TileRows * (n + 48))) : 0;
        return sums + (recipe.Factorization == Factorization.Cholesky || recipe.IsStaged ? tiles : 0) + (entries * (sketchSize == factorSize ? factorSize : 12)) + scratch + (8 * (n + 1) * (260 + (workers * Math.Min(260, n))));
    }

    /// <summary>For a packed copy, and the tiles it is made from.</summary>
    public static double PackedCopy(Packing packing, double m, double n, WorkerTeam team) => (m * ((packing.Bytes() * n) + 8)) + (1024 * (n + 48) * team.WorkersFor(m * n));
}

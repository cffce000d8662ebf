namespace NativeLsir;

/// <summary>Upper bounds, in bytes, on what the steps of a solve allocate.</summary>
internal static class MemoryModel
{
    /// <summary>For some right-hand sides: their vectors, and each worker's tiles and sums.</summary>
    public static double Refinement(double m, double n, int rightSides, SolveContext context)
    {
        double vectors = context.Options.Method switch { SolveMethod.Auto => 3, SolveMethod.Lsqr => 6, _ => 6 + 12 + 81 };
        double tile = 8 * Math.Min(m * n, Math.Max(1 << 17, 256 * n)), workers = context.Team.WorkersFor(3 * m * n);
        double sums = 8 * ((60 * (n + 48)) + (10 * (48 + Math.Min(m, ColumnReading.IsTwice((int)n) ? ColumnReading.LongRun : 1024))));
        double history = context.Options.Method == SolveMethod.Auto ? StaggeredIteration.MostBytes(n) : 0;
        return (rightSides * ((8 * vectors * (m + n)) + history + ((workers + 1) * sums) + 16_000)) + (2 * workers * tile);
    }

    /// <summary>For R, in double and in single.</summary>
    public static double Factor(double n) => 12 * n * (n + 48);

    /// <summary>For building R, beyond R itself.</summary>
    public static double Building(Recipe recipe, double m, double n, WorkerTeam team)
    {
        double workers = team.WorkersFor(m * n * n / 16), square = 8 * (n + 1) * (n + 1), tiles = 8 * workers * Math.Min(recipe.Rows, GramMatrix.TileRows) * (n + 48);

        // Each worker sums a Gram matrix in a square, or in a triangle of whole blocks, of which several workers have one to spare.
        double summers = Math.Min(workers, (recipe.Rows / n) + 1), sums = Math.Max(square * summers, 4 * (n + 48) * (n + 96) * (summers + (workers > 1 ? 1 : 0)));
        double gram = recipe.Factorization != Factorization.Householder || recipe.IsStaged ? sums + tiles : 0;
        if (recipe.IsDirectGram)
        {
            return square + gram;
        }

        if (recipe.Factorization == Factorization.Sampled)
        {
            // The sample is gone before the inverse, its scratch and the second factor are made.
            double second = (4 * square) + gram + (8 * workers * (GramMatrix.TileRows + 144) * (n + 48)) + Factor(n);
            return Math.Max(Building(recipe.Sample((int)n), m, n, team), second);
        }

        (double sketchSize, double factorSize) = (recipe.SketchArithmetic == Arithmetic.Single ? 4 : 8, recipe.FactorArithmetic == Arithmetic.Single ? 4 : 8);
        double sketch = (recipe.Rows + 48.0) * (n + 1) * (sketchSize == factorSize ? factorSize : 12);
        int sketchers = team.WorkersFor(m * (n + 1));
        double sketching = recipe.Sketch switch
        {
            SketchKind.SparseSign => Math.Max(InStrips(recipe, m, n, sketchers, sketchSize), recipe.IsGrouped ? InZones(recipe, m, n, sketchers, sketchSize) : 0),
            SketchKind.Gaussian => 8 * 256 * (n + 1 + (208 * workers)),
            _ => recipe.IsSample ? 8 * team.WorkersFor(16 * m * (n + 1)) * RowSample.TileRows * (n + 1) : 0,
        };

        // The rotations of the fold, the inverse of R₁, and the rows that wait to be multiplied by it.
        double staging = recipe.IsStaged ? (24.0 * recipe.Rows) + square + tiles : 0;
        return square + gram + sketch + sketching + staging + (8 * (n + 1) * (260 + (workers * Math.Min(260, n))));
    }

    /// <summary>For a packed copy, and the tiles it is made from.</summary>
    public static double PackedCopy(Packing packing, double m, double n, WorkerTeam team) => (m * ((packing.Bytes() * n) + 8)) + (1024 * (n + 48) * team.WorkersFor(m * n));

    /// <summary>For each worker's strip of a sparse sign sketch, the targets of a panel, and the decks that they are dealt from.</summary>
    private static double InStrips(Recipe recipe, double m, double n, int workers, double entryBytes)
    {
        double panel = SparseSign.PanelRows(recipe, (int)n + 1), strip = (recipe.Rows + 1024.0) * SparseSign.StripColumns<float>((int)n + 1, isRowMajor: true, workers);
        return (workers * strip * entryBytes) + (recipe.IsGrouped ? (4 * (Math.Min(m, panel) + 16)) + (4.0 * recipe.Rows * Math.Ceiling(m / panel)) : 32 * (Math.Min(m, panel) + 4));
    }

    /// <summary>The same for a zone.</summary>
    private static double InZones(Recipe recipe, double m, double n, int workers, double entryBytes)
    {
        double zones = SparseSign.Zones(recipe), zone = ((recipe.Rows / zones) + 17) * (n + 49);
        return (Math.Min(workers, zones) * ((zone * entryBytes) + (4 * m / zones) + 64)) + (4.0 * recipe.Rows);
    }
}

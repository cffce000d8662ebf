using NativeLsir.Emulation;
using NativeLsir.Kernels.Simd;
using NativeLsir.Solvers.Dense;
using NativeLsir.Solvers.Execution;
using NativeLsir.Solvers.Krylov;
using NativeLsir.Solvers.Matrices;
using NativeLsir.Solvers.Systems;

namespace NativeLsir.Solvers.Planning;

/// <summary>
/// Upper bounds, in bytes, on what the stages of a solve allocate. They let a solve choose a route that fits in memory,
/// or refuse early. The steps that make R state their own, in <see cref="Preconditioning.Step.Bytes"/>.
/// </summary>
/// <remarks>
/// The counts of vectors and matrices are generous allowances, not exact inventories. Tests compare them with what
/// solves really allocate. The limit itself is enforced separately, whatever these forecasts say.
/// </remarks>
internal static class MemoryModel
{
    // The solutions of this many right-hand sides stay in cache, and a sweep for each such block costs little beside
    // its arithmetic.
    private const int MaxRightSides = 512;

    // The entries that are allowed for the padding of each row or column.
    private const int Padding = 48;

    // The vectors of n doubles that the refinement of one right-hand side may hold.
    private const int ShortVectors = 40;

    /// <summary>What a message about the memory of a dense R adds, if A is sparse.</summary>
    public const string DenseFactorHint =
        " (a sparse one needs WithSparseFactor from the package NativeLsir.Sparse,"
        + " and no bounds, constraints, MPI or chosen method)";

    /// <summary>Claims what any solve of a tall m × n problem keeps: its vectors, its weights and its factor.</summary>
    public static void Reserve(
        double m,
        double n,
        Objective objective,
        PlanningSettings planning,
        SolveResources resources
    )
    {
        if (resources.Memory.NeedsForecast(m, n))
        {
            // Weights and penalties take up to five doubles for each row of the stacked matrix.
            double weights = objective is { Weights: null, Ridge: 0 } ? 0 : 5 * sizeof(double) * (m + n);
            double residual = sizeof(double) * m;
            bool mayBeSparse = planning.SparsePlanner is not null;
            double factor = mayBeSparse ? 0 : Factor(n);
            double bytes = residual + Refinement(m, n, 1, planning, resources) + weights + factor;
            string hint = planning.IsSparse && !mayBeSparse ? DenseFactorHint : "";
            resources.Memory.Reserve(bytes, "its vectors and its triangular factor" + hint);
        }
    }

    /// <summary>
    /// The memory for refining some right-hand sides together: their vectors, and each worker's tiles and sums.
    /// </summary>
    public static double Refinement(
        double m,
        double n,
        int rightSides,
        PlanningSettings planning,
        SolveResources resources
    )
    {
        int workers = resources.Team.WorkersFor(3 * m * n);
        if (planning.IsSparse && (n > RowBlockMatrix.MaxShortColumns || planning.SparsePlanner is not null))
        {
            // R is taken to be sparse, because a sparse planner is on offer or n is too large for a dense R. Refinement
            // then takes no dense tiles and no ordered-subsets iteration, but each worker has sums of its own.
            const int VectorsPerWorker = 8;
            return sizeof(double) * n * rightSides * (ShortVectors + (VectorsPerWorker * workers));
        }

        const int SmallObjectBytes = 16_000;
        double longVectors = sizeof(double) * LongVectorCount(planning.Algorithm.Method) * (m + n);
        double history = planning.Algorithm.Method == SolveMethod.Auto ? IncrementalAggregatedGradient.MaxBytes(n) : 0;
        double perRightSide = history + (sizeof(double) * ShortVectors * (n + 16)) + SmallObjectBytes;
        double sums = SweepSums(m, n, rightSides, workers, resources.Width);

        // Each worker has two tiles, of 2¹⁷ entries or 256 rows, whichever is more.
        double tileEntries = Math.Min(m * n, Math.Max(1 << 17, 256 * n));
        double tiles = 2 * workers * sizeof(double) * tileEntries;
        int blockWorkers = resources.Team.WorkersFor(m * (n + 8) * rightSides);
        double block = rightSides > 1 ? BlockSweeper.Bytes(n, rightSides, blockWorkers) : 0;
        return longVectors + (rightSides * perRightSide) + sums + tiles + block;
    }

    /// <summary>
    /// How many right-hand sides to solve together: blocks of equal size, and smaller ones if memory is short.
    /// </summary>
    public static int RightSidesAtOnce(
        double m,
        double n,
        int rightSides,
        PlanningSettings planning,
        SolveResources resources
    )
    {
        int blocks = Math.Max(1, Partition.Count(rightSides, MaxRightSides));
        int size = Math.Max(1, Partition.Count(rightSides, blocks));
        while (size > 1 && !resources.Memory.Fits(Refinement(m, n, size, planning, resources)))
        {
            size /= 2;
        }

        return size;
    }

    /// <summary>
    /// The memory of a dense R: in double with a copy in single, or else its inverse in double-double.
    /// </summary>
    public static double Factor(double n) => 2 * sizeof(double) * n * (n + Padding);

    /// <summary>
    /// The memory for a rank-deficient problem: for expressing the dependent columns by the basic ones, and for
    /// projecting onto the null space.
    /// </summary>
    public static double Dependencies(
        double m,
        int basic,
        int dependent,
        PlanningSettings planning,
        SolveResources resources
    )
    {
        double rectangles = 5 * DoubleDoubleMatrix.Bytes(basic, dependent + 16);
        double squares = 3 * DoubleDoubleMatrix.Bytes(dependent, dependent + 1);
        return rectangles + squares + Refinement(m, basic + dependent, dependent, planning, resources);
    }

    /// <summary>
    /// The memory for a problem with bounds and p equations, of which no more than n + 1 are ever kept at once.
    /// </summary>
    public static double Constrained(double m, double n, double p, WorkerTeam team)
    {
        // Seven squares: the factors for three sets of free variables and for the active-set search, two while another
        // factor is made, and a Gram matrix in double.
        double squares = 7 * DoubleDoubleMatrix.Bytes(n, n + 1);

        // This is the presolve's tableau. Later ones depend on the rank of C, which is not yet known.
        const int TableauEntryBytes = 24;
        double rows = Math.Min(p, n + 1);
        double tableau = TableauEntryBytes * rows * (n + rows);
        return DoubleDoubleGram.Bytes(m, n, team) + squares + tableau + (sizeof(int) * p);
    }

    /// <summary>
    /// The memory for the covariance of x: ten squares in double-double, and a second sweep that may be needed to
    /// refine it.
    /// </summary>
    public static double Covariance(double m, double n, WorkerTeam team) =>
        (10 * DoubleDoubleMatrix.Bytes(n, n + 16))
        + DoubleDoubleGram.Bytes(m, n, team)
        + (team.WorkersFor(m * n * n) * TileProduct.Bytes(n, DoubleDoubleGram.TileRows, n));

    /// <summary>
    /// The memory of a low-precision copy of A, with one more double for each row, and of the tiles that it is made
    /// from.
    /// </summary>
    public static double LowPrecisionCopy(CopyFormat format, double m, double n, WorkerTeam team)
    {
        const int TileBytesPerColumn = 1024;
        double copy = m * ((format.Bytes() * n) + sizeof(double));
        return copy + (TileBytesPerColumn * (n + Padding) * team.WorkersFor(m * n));
    }

    /// <summary>How many vectors of m + n doubles a method keeps. The default method keeps none.</summary>
    private static double LongVectorCount(SolveMethod method)
    {
        // Allowances for LSQR, for the rest of the refinement, and for the basis of up to 80 iterations of FGMRES.
        const int ForLsqr = 6;
        const int ForRefinement = 12;
        const int ForKrylovBasis = 81;
        return method switch
        {
            SolveMethod.Auto => 0,
            SolveMethod.Lsqr => ForLsqr,
            _ => ForLsqr + ForRefinement + ForKrylovBasis,
        };
    }

    /// <summary>
    /// The memory of the partial sums in a sweep: a set for each worker and one for the total, for each right-hand side
    /// that is swept at once.
    /// </summary>
    private static double SweepSums(double m, double n, int rightSides, int workers, VectorWidth width)
    {
        const int VectorsOverColumns = 60;
        const int VectorsOverTileRows = 10;
        const int UsualTileRows = 1024;
        double tileRows = Math.Min(
            m,
            ColumnMajorReading.ReadsTwice((int)n, width) ? ColumnMajorReading.RowsInLongRun : UsualTileRows
        );
        double entries = (VectorsOverColumns * (n + Padding)) + (VectorsOverTileRows * (Padding + tileRows));
        return sizeof(double) * entries * (workers + 1) * Math.Min(rightSides, TileSweeper<double>.MaxSweeps);
    }
}

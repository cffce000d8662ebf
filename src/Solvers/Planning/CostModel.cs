namespace NativeLsir;

/// <summary>What the planner needs to know of a problem.</summary>
/// <param name="Rows">m.</param>
/// <param name="Columns">n.</param>
/// <param name="Working">The precision of the result.</param>
/// <param name="Traits">What passes over A cost.</param>
/// <param name="RightSides">How many problems will share R.</param>
/// <param name="LowMemory">Whether copies of A are ruled out.</param>
internal readonly record struct ProblemSize(long Rows, int Columns, Arithmetic Working, MatrixTraits Traits, int RightSides, bool LowMemory)
{
    /// <summary>For all right-hand sides. Each after the first costs arithmetic alone, about half a sweep.</summary>
    public double SweepBytes => Traits.SweepBytes * (1 + RightSides) / 2;

    public double Entries => (double)Rows * Columns;

    /// <summary>Those that one process holds.</summary>
    public double OwnEntries => Entries / Traits.Parts;
}

/// <summary>
/// Rough costs, in nanoseconds, for choosing among routes that all give the same answer. Only their ratios matter. They are
/// fixed rather than measured at run time, so that a solve is reproducible. Each leaves out the scan and two residuals.
/// </summary>
internal sealed record CostModel : Tuning
{
    /// <summary>A recipe that may fail must cost less than this share of one that cannot.</summary>
    public const double WorthTheRisk = 0.9;

    // About how many passes the inner solves of an ill-conditioned problem take in all.
    private const int UsualIterations = 20;

    private const double MostSketchBytes = 1e9;

    /// <summary>For a processor with AVX-512.</summary>
    public static CostModel Typical { get; } = new();

    public static CostModel OfThisProcessor { get; } = For(Hardware.Widest);

    /// <summary>For a matrix that streams from a fast disk, some 25 times slower than from memory.</summary>
    public static CostModel OnDisk { get; } = OfThisProcessor with { PerByte = 0.65, MostSketchRows = 2_000_000, FewestZonedColumns = int.MaxValue };

    /// <summary>Streaming one byte through a fused product.</summary>
    public double PerByte { get; init; } = 0.026;

    /// <summary>One operation of a large double-precision matrix product.</summary>
    public double PerOperation { get; init; } = 1 / 160.0;

    /// <summary>Starting and ending a sweep.</summary>
    public double PerSweep { get; init; } = 60_000;

    /// <summary>Factoring and inverting a Gram matrix in double-double, over n³.</summary>
    public double PerCubeInDoubleDouble { get; init; } = 0.07;

    /// <summary>The second stage of a <see cref="SampleRecipe"/>, relative to ÂᵀÂ in double.</summary>
    public double SampledOperations { get; init; } = 1.4;

    /// <summary>For each entry of a 40-bit copy, in bytes streamed: sweeping it, and making it.</summary>
    public (double Sweep, double Pack) Int40Bytes { get; init; } = (6.2, 42);

    /// <summary>Whether inner iterations in single may read a copy in 16-bit integers.</summary>
    public bool PacksInt16 { get; init; } = true;

    /// <summary>Below this many entries a matrix lives in cache, and neither a sketch nor a packed copy pays.</summary>
    public long SmallEntries { get; init; } = 1 << 19;

    /// <summary>By default, as many as leave a strip of the sketch in the last-level cache.</summary>
    public int MostSketchRows { get; init; } = 48_000;

    /// <summary>With fewer columns, a Householder QR of the sketch costs no more than a sweep.</summary>
    public int FewestStagedColumns { get; init; } = 96;

    /// <summary>From this many on, rows are long enough for <see cref="ZonedSketch{T}"/> to read them out of order.</summary>
    public int FewestZonedColumns { get; init; } = 256;

    /// <summary>From this many on, a Gram matrix in double saves a constrained problem more than its extra sweep costs.</summary>
    public int FewestColumnsForPlainGram { get; init; } = 96;

    /// <summary>A power of two, up to <see cref="Staggering.MostParts"/>.</summary>
    public int MostParts { get; init; } = Staggering.MostParts;

    public static CostModel Of(SolveContext context) => context.Options.Costs as CostModel ?? (context.IsOnDisk ? OnDisk : OfThisProcessor);

    /// <summary>Narrower registers slow matrix products, and the unpacking of 40-bit integers, more than they slow a sweep.</summary>
    public static CostModel For(VectorWidth width)
    {
        double ofProducts = Hardware.ForMatrixProducts(width) == VectorWidth.Bits512 ? 1 : 1.7;
        double ofUnpacking = width switch { VectorWidth.Bits512 => 1, VectorWidth.Bits256 => 1.2, _ => 1.5 };
        return Typical with
        {
            PerOperation = Typical.PerOperation * ofProducts,
            PerCubeInDoubleDouble = Typical.PerCubeInDoubleDouble * (ofProducts == 1 ? 1 : 4),
            Int40Bytes = (Typical.Int40Bytes.Sweep * ofUnpacking, Typical.Int40Bytes.Pack),
        };
    }

    /// <summary>
    /// Whether a Gram matrix of A in this arithmetic saves too little over a QR to be worth the risk of being formed in vain.
    /// For a dense, square A both take 4n³/3 operations.
    /// </summary>
    public static bool IsTooSquareForGram(ProblemSize work, Arithmetic arithmetic) =>
        work.Traits.GramOperations >= work.Entries * work.Columns && work.Rows < (arithmetic == Arithmetic.Single ? 1.5 : 2.5) * work.Columns;

    /// <summary>Of a <see cref="WideGramRecipe"/>, whose start spares a residual.</summary>
    public double WideGram(ProblemSize work) =>
        (PerOperation * work.Traits.WideGramOperations) + (PerCubeInDoubleDouble * work.Columns * work.Columns * work.Columns) - (2 * PerByte * work.SweepBytes);

    /// <summary>Whether that costs less than weighing the others would.</summary>
    public bool IsWideGramCheapest(ProblemSize work) => WideGram(work) < Typical.PerSweep;

    /// <summary>Of a <see cref="GramRecipe"/>. In double it leaves next to nothing to refine; in single, a few sweeps.</summary>
    public double Gram(ProblemSize work, Arithmetic arithmetic)
    {
        double inDouble = PerOperation * work.Traits.GramOperations;
        if (arithmetic == Arithmetic.Double)
        {
            return inDouble;
        }

        bool gainsFromSingle = work.Traits.IsPackable || work.Traits.IsStoredInSingle;
        int sweeps = work.Working == Arithmetic.Single ? 1 : 4;
        return (gainsFromSingle ? inDouble / 2 : inDouble) + (sweeps * PerByte * work.SweepBytes);
    }

    /// <summary>Of a QR of A itself.</summary>
    public double Householder(ProblemSize work) => Factoring(work.Rows, work.Columns, Arithmetic.Double, Factorization.Householder);

    /// <summary>Of a <see cref="SampleRecipe"/>. It is infinite where the sample would be much of A, or A fits a core's own cache.</summary>
    public double Sampled(ProblemSize work)
    {
        int n = work.Columns;
        int rows = SampleRecipe.SampleRows(work.Rows, n);
        if (work.Entries < SmallEntries / 16 || work.Rows < 3L * rows)
        {
            return double.PositiveInfinity;
        }

        double first = Factoring(rows, n, Arithmetic.Double, Factorization.Householder);
        double second = PerOperation * SampledOperations * work.OwnEntries * (n + 100);
        return first + second + (PerByte * work.SweepBytes);
    }

    /// <summary>The cheapest size for a sparse sign sketch, and what a solve with it costs. A larger one trades sweeps for factorisation.</summary>
    public (int Rows, double Cost) BestSketch(ProblemSize work, Arithmetic arithmetic, Factorization factorization)
    {
        double digits = 1.5 - Math.Log10(work.Working.UnitRoundoff());
        double? copyBytes = BytesOfCopiedEntry(work, arithmetic);
        ProblemSize swept = work with { Traits = work.Traits with { SweepBytes = (copyBytes * work.OwnEntries) ?? work.Traits.SweepBytes } };
        double packing = copyBytes is null ? 0 : PerByte * ((3 * work.SweepBytes) + (20 * work.OwnEntries));

        // Beside a packed copy, or in place of one, the sketch must stay a small part of A.
        double shareOfRows = (work.LowMemory ? 0.16 : 0.4) * work.Working.Bytes() / arithmetic.Bytes();
        double mostRows = Math.Min(Math.Min(MostSketchRows, shareOfRows * work.Rows), MostSketchBytes / arithmetic.Bytes() / work.Columns);

        (int Rows, double Cost) best = (0, double.PositiveInfinity);
        foreach (int ratio in (ReadOnlySpan<int>)[4, 6, 8, 10, 12, 16, 20, 24, 32, 48, 64, 96, 128, 192, 256, 384, 1024, 4096])
        {
            long rows = Math.Max((long)ratio * work.Columns, 64);
            if (best.Rows > 0 && rows > mostRows)
            {
                break;
            }

            bool isStaged = factorization == Factorization.Householder && Stages(rows, work.Columns);
            double factoring = Factoring(rows, work.Columns, arithmetic, isStaged ? Factorization.TwoStage : factorization);
            double iterating = digits * BestStaggering(swept, rows, arithmetic.Bytes()).PerDigit;
            double cost = Sketching(work, rows) + packing + factoring + iterating;
            best = cost < best.Cost ? (int.CreateSaturating(rows), cost) : best;
        }

        return best;
    }

    /// <summary>Whether <see cref="TwoStageQr"/> is faster than Householder for a sketch of this shape.</summary>
    public bool Stages(long rows, int n) => n >= FewestStagedColumns && rows >= 8L * n;

    /// <summary>Whether a 40-bit copy repays its making, and the extra residuals that its errors cost, by a clear margin.</summary>
    public bool PaysToPackInt40(MatrixTraits traits, double entries, int rightSides, double iterations)
    {
        double saved = iterations * (traits.SweepBytes - (Int40Bytes.Sweep * entries));
        double spent = (Int40Bytes.Pack * entries) + (5.5 * traits.SweepBytes);
        return traits.IsPackable && rightSides <= 2 && saved > spent;
    }

    /// <summary>Into how many parts an inner solve should cut the rows, and what each digit then costs.</summary>
    /// <remarks>More parts gain more in a pass. But each needs its own triangular solves, and a sum over all processes.</remarks>
    /// <param name="work">The problem, with the traits of the matrix or copy that is swept.</param>
    /// <param name="sketchRows">s.</param>
    /// <param name="entryBytes">Of R.</param>
    /// <param name="threads">That sweep.</param>
    public (Staggering Plan, double PerDigit) BestStaggering(ProblemSize work, long sketchRows, int entryBytes, int threads = 2)
    {
        double n = work.Columns;
        double sweep = PerByte * work.SweepBytes / Math.Clamp(threads / 2.0, 1, 6);
        double solves = 1.4 * Typical.PerByte * entryBytes * n * n;
        int mostParts = Embedding.CanGroup(sketchRows, work.Columns) ? MostParts : 1;
        (Staggering Plan, double PerDigit) best = (default, double.PositiveInfinity);
        for (int parts = 1; parts <= mostParts; parts *= 2)
        {
            var plan = Staggering.Of(parts, work.Rows, work.Columns, sketchRows);
            double perPart = (PerSweep * work.Traits.Parts) + (work.RightSides * (solves + (7 * parts * n)));

            // Memory delivers parts a little more slowly, and real rows are seldom quite alike.
            double perPass = parts == 1 ? sweep : (1.2 * sweep) + ((parts - 1) * perPart);
            double perDigit = perPass / plan.DigitsPerPass;
            best = perDigit < best.PerDigit ? (plan, perDigit) : best;
        }

        return best;
    }

    /// <summary>What inner iterations stream for each entry, if they will read a packed copy.</summary>
    private double? BytesOfCopiedEntry(ProblemSize work, Arithmetic arithmetic)
    {
        if (work.LowMemory || !work.Traits.IsPackable)
        {
            return null;
        }

        if (arithmetic < work.Working)
        {
            return PacksInt16 ? 3 : 4;
        }

        return PaysToPackInt40(work.Traits, work.OwnEntries, work.RightSides, UsualIterations) ? Int40Bytes.Sweep : null;
    }

    /// <summary>Its arithmetic doubles for each byte if entries are single, and again if it cannot be grouped. A disk slows only the reading.</summary>
    private double Sketching(ProblemSize work, long rows)
    {
        int arithmetic = (work.Traits.IsStoredInSingle ? 2 : 1) * (Embedding.CanGroup(rows, work.Columns) ? 1 : 2);
        return 5 * work.SweepBytes * (PerByte + ((arithmetic - 1) * Typical.PerByte));
    }

    private double Factoring(long rows, int n, Arithmetic arithmetic, Factorization factorization)
    {
        double operationsForColumn = factorization switch
        {
            Factorization.Cholesky => rows * (n + 100.0),
            Factorization.TwoStage => (1.6 * rows * (n + 150.0)) + (5.0 * n * n),
            _ => 2.6 * rows * (n + 200.0),
        };
        return PerOperation * arithmetic.Bytes() / 8 * n * operationsForColumn;
    }
}

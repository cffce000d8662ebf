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
}

/// <summary>
/// Rough costs, in nanoseconds, for choosing among routes that all give the same answer. Only their ratios matter.
/// They are fixed rather than measured at run time, so that a solve is reproducible.
/// </summary>
internal sealed record CostModel
{
    /// <summary>About how many passes the inner solves of an ill-conditioned problem take in all.</summary>
    public const int UsualIterations = 20;

    private const double MostSketchBytes = 1e9;
    private const int ThinColumns = 24;
    private const int MostTinyColumns = 64;

    /// <summary>For a processor with AVX-512.</summary>
    public static CostModel Typical { get; } = new();

    public static CostModel OfThisProcessor { get; } = For(Hardware.Widest);

    /// <summary>For a matrix that streams from a fast disk, some 25 times slower than from memory.</summary>
    public static CostModel OnDisk { get; } = OfThisProcessor with { PerByte = 0.65, MostSketchRows = 2_000_000, FewestZonedColumns = int.MaxValue };

    /// <summary>By default, as many as leave a strip of the sketch in the last-level cache.</summary>
    public int MostSketchRows { get; init; } = 48_000;

    /// <summary>Streaming one byte through a fused product.</summary>
    public double PerByte { get; init; } = 0.026;

    /// <summary>One operation of a large double-precision matrix product.</summary>
    public double PerOperation { get; init; } = 1 / 160.0;

    /// <summary>Starting and ending a sweep.</summary>
    public double PerSweep { get; init; } = 60_000;

    /// <summary>Below this many entries a matrix lives in cache, and neither a sketch nor a packed copy pays.</summary>
    public long SmallEntries { get; init; } = 1 << 19;

    /// <summary><see cref="ThinSolver"/> is tried first if A has fewer than this many entries beyond its first <see cref="ThinColumns"/> columns.</summary>
    public int TinyEntries { get; init; } = 1 << 15;

    /// <summary>With fewer columns, a Householder QR of the sketch costs no more than a sweep.</summary>
    public int FewestStagedColumns { get; init; } = 96;

    /// <summary>From this many on, rows are long enough for <see cref="ZonedSketch{T}"/> to read them out of order.</summary>
    public int FewestZonedColumns { get; init; } = 256;

    /// <summary>A power of two, up to <see cref="Staggering.MostParts"/>.</summary>
    public int MostParts { get; init; } = Staggering.MostParts;

    /// <summary>The second stage of <see cref="SampledQr"/>, relative to ÂᵀÂ in double.</summary>
    public double SampledOperations { get; init; } = 1.4;

    /// <summary>For each entry of a 40-bit copy, in bytes streamed: sweeping it, and making it.</summary>
    public (double Sweep, double Pack) Int40Bytes { get; init; } = (6.2, 42);

    /// <summary>Narrower registers slow matrix products, and the unpacking of 40-bit integers, more than they slow a sweep.</summary>
    public static CostModel For(VectorWidth width) => Typical with
    {
        PerOperation = Typical.PerOperation * (Hardware.ForMatrixProducts(width) == VectorWidth.Bits512 ? 1 : 1.7),
        Int40Bytes = (Typical.Int40Bytes.Sweep * width switch { VectorWidth.Bits512 => 1, VectorWidth.Bits256 => 1.2, _ => 1.5 }, Typical.Int40Bytes.Pack),
    };

    /// <summary>Whether a streamed QR of A costs about what a scan and a Gram matrix would, or less than planning them.</summary>
    public bool IsThin(int m, int n) => n <= MostTinyColumns && (long)m * Math.Max(0, n - ThinColumns) < TinyEntries;

    /// <summary>
    /// Whether a Gram matrix of A in this arithmetic saves too little over a QR to be worth the risk of being formed in vain.
    /// For a dense, square A both take 4n³/3 operations.
    /// </summary>
    public static bool IsTooSquareForGram(ProblemSize work, Arithmetic arithmetic) =>
        work.Traits.GramOperations >= work.Entries * work.Columns && work.Rows < (arithmetic == Arithmetic.Single ? 1.5 : 2.5) * work.Columns;

    /// <summary>Whether <see cref="StagedQr"/> is faster than Householder for a sketch of this shape.</summary>
    public bool Stages(long rows, int n) => n >= FewestStagedColumns && rows >= 8L * n;

    /// <summary>Whether a 40-bit copy repays its making, and the extra residuals that its errors cost, by a clear margin. It does where A is slow to sweep.</summary>
    public bool PaysToPackInt40(MatrixTraits traits, double entries, int rightSides, double iterations) =>
        traits.IsPackable && rightSides <= 2 && iterations * (traits.SweepBytes - (Int40Bytes.Sweep * entries)) > (Int40Bytes.Pack * entries) + (5.5 * traits.SweepBytes);

    /// <summary>Into how many parts an inner solve should cut the rows, and what each digit then costs.</summary>
    /// <remarks>More parts gain more in a pass. But each needs its own triangular solves, which few threads can share, and a sum over all processes.</remarks>
    /// <param name="work">The problem, with the traits of the matrix or copy that is swept.</param>
    /// <param name="sketchRows">s.</param>
    /// <param name="entryBytes">Of R.</param>
    /// <param name="threads">That sweep.</param>
    public (Staggering Plan, double PerDigit) BestStaggering(ProblemSize work, long sketchRows, int entryBytes, int threads = 2)
    {
        double n = work.Columns, sweep = PerByte * work.SweepBytes / Math.Clamp(threads / 2.0, 1, 6), solves = 1.4 * Typical.PerByte * entryBytes * n * n;
        (Staggering Plan, double PerDigit) best = (default, double.PositiveInfinity);
        for (int parts = 1; parts <= (sketchRows >= 8 * n ? MostParts : 1); parts *= 2)
        {
            var plan = Staggering.Of(parts, work.Rows, work.Columns, sketchRows);
            double perPart = (PerSweep * work.Traits.Parts) + (work.RightSides * (solves + (7 * parts * n)));

            // Memory delivers parts a little more slowly, and real rows are seldom quite alike.
            double perDigit = (parts == 1 ? sweep : (1.2 * sweep) + ((parts - 1) * perPart)) / plan.DigitsPerPass;
            best = perDigit < best.PerDigit ? (plan, perDigit) : best;
        }

        return best;
    }

    /// <summary>The cheapest size for a sparse sign sketch, and what a solve with it costs beyond the scan and two residuals.</summary>
    /// <remarks>A larger sketch trades sweeps for factorisation.</remarks>
    public (int Rows, double Cost) BestSketch(ProblemSize work, Arithmetic arithmetic, Factorization factorization)
    {
        int bytes = arithmetic == Arithmetic.Single ? 4 : 8;
        double digits = 1.5 - Math.Log10(work.Working.UnitRoundoff()), own = work.Entries / work.Traits.Parts;
        double? copyBytes = work.LowMemory || !work.Traits.IsPackable ? null
            : arithmetic < work.Working ? 3
            : PaysToPackInt40(work.Traits, own, work.RightSides, UsualIterations) ? Int40Bytes.Sweep
            : null;
        ProblemSize swept = work with { Traits = work.Traits with { SweepBytes = (copyBytes * own) ?? work.Traits.SweepBytes } };
        double packing = copyBytes is null ? 0 : PerByte * ((3 * work.SweepBytes) + (20 * own));

        // Beside a packed copy, or in place of one, the sketch must stay a small part of A. With its QR, the leaner one takes up to a quarter.
        double mostRows = Math.Min(MostSketchRows, work.Rows * (work.LowMemory ? 0.16 : 0.4) * (work.Working == Arithmetic.Single ? 4 : 8) / bytes);
        mostRows = Math.Min(mostRows, MostSketchBytes / bytes / work.Columns);
        (int Rows, double Cost) best = (0, double.PositiveInfinity);
        foreach (int ratio in (ReadOnlySpan<int>)[4, 6, 8, 10, 12, 16, 20, 24, 32, 48, 64, 96, 128, 192, 256, 384, 1024, 4096])
        {
            long rows = Math.Max((long)ratio * work.Columns, 64);
            if (best.Rows > 0 && rows > mostRows)
            {
                break;
            }

            double cost = Sketching(work, rows) + packing + Factoring(rows, work.Columns, bytes, factorization, Stages(rows, work.Columns)) + (digits * BestStaggering(swept, rows, bytes).PerDigit);
            best = cost < best.Cost ? ((int)Math.Min(rows, int.MaxValue), cost) : best;
        }

        return best;
    }

    /// <summary>The same if A itself is factored. In double that leaves next to nothing to refine; in single, a few sweeps.</summary>
    public double Direct(ProblemSize work, Arithmetic arithmetic, Factorization factorization) => arithmetic == Arithmetic.Single
        ? (PerOperation * work.Traits.GramOperations / (work.Traits is { IsPackable: false, IsStoredInSingle: false } ? 1 : 2)) + (PerByte * work.SweepBytes * (work.Working == Arithmetic.Single ? 1 : 4))
        : factorization == Factorization.Cholesky ? PerOperation * work.Traits.GramOperations
        : Factoring(work.Rows, work.Columns, 8, factorization, isStaged: false);

    /// <summary>The same for <see cref="SampledQr"/>. It is infinite where the sample would be much of A, or Householder has all of A in a core's own cache.</summary>
    public double Sampled(ProblemSize work)
    {
        int n = work.Columns, rows = SampledQr.SampleRows(work.Rows, n);
        return work.Entries < SmallEntries / 16 || work.Rows < 3L * rows ? double.PositiveInfinity
            : Factoring(rows, n, 8, Factorization.Householder, isStaged: false) + (PerOperation * SampledOperations * work.Entries / work.Traits.Parts * (n + 100)) + (PerByte * work.SweepBytes);
    }

    /// <summary>Its arithmetic doubles for each byte if entries are single, and again if the sketch is too small to be grouped. A disk slows only the reading.</summary>
    private double Sketching(ProblemSize work, long rows)
    {
        int arithmetic = (work.Traits.IsStoredInSingle ? 2 : 1) * (Recipe.CanGroup(rows, work.Columns) ? 1 : 2);
        return 5 * work.SweepBytes * (PerByte + ((arithmetic - 1) * Typical.PerByte));
    }

    private double Factoring(long rows, int n, int bytes, Factorization factorization, bool isStaged) => PerOperation * bytes / 8 * n * (
        factorization == Factorization.Cholesky ? rows * (n + 100.0)
        : isStaged ? (1.6 * rows * (n + 150.0)) + (5.0 * n * n)
        : 2.6 * rows * (n + 200.0));
}

namespace NativeLsir;

internal enum Factorization
{
    /// <summary>R from the Gram matrix: half the work of Householder at a higher rate, but it needs κ²u ≪ 1.</summary>
    Cholesky,

    Householder,

    /// <summary>By <see cref="SampledQr"/>, for Â itself.</summary>
    Sampled,
}

/// <summary>One way to run Algorithm 3.1: a sketch, a factorisation, and a precision for each.</summary>
/// <param name="Sketch">The distribution of Ω.</param>
/// <param name="Rows">s.</param>
/// <param name="SketchArithmetic">u_s.</param>
/// <param name="Factorization">How R is found from ΩA.</param>
/// <param name="FactorArithmetic">u_QR.</param>
/// <param name="Draw">Tells sketches of the same seed apart.</param>
internal sealed record Recipe(SketchKind Sketch, int Rows, Arithmetic SketchArithmetic, Factorization Factorization, Arithmetic FactorArithmetic, int Draw = 0)
{
    /// <summary>A bound on the error of a Gram matrix of unit columns whose products are formed in single.</summary>
    public const double SingleGramRoundoff = 56.0 / (1 << 24);

    /// <summary>Whether <see cref="StagedQr"/> is tried before Householder, on the same sketch.</summary>
    public bool IsStaged { get; init; }

    /// <summary>Whether a sparse sign matrix is of the faster, grouped kind.</summary>
    public bool IsGrouped { get; init; }

    /// <summary>Whether Ω picks some rows of the identity, and not all.</summary>
    public bool IsSample { get; private init; }

    /// <summary>ζ, the nonzeros in each column of a sparse sign matrix.</summary>
    public int Nonzeros => IsGrouped ? 4 : Math.Min(8, Rows);

    /// <summary>What columns of unit length are multiplied by, to use half's range: far from underflow, and 30× short of overflow.</summary>
    public double Gain => SketchArithmetic.IsNarrow() || FactorArithmetic.IsNarrow() ? 1024 : 1;

    /// <summary>Whether R comes from ÂᵀÂ itself. Its products are in the sketch's arithmetic, and all else is in double.</summary>
    public bool IsDirectGram => this is { Sketch: SketchKind.None, Factorization: Factorization.Cholesky };

    /// <summary>Whether no other recipe has much less rounding noise.</summary>
    public bool IsFullPrecision => this is { Factorization: Factorization.Householder, SketchArithmetic: Arithmetic.Double, FactorArithmetic: Arithmetic.Double };

    /// <summary>Whether a grouped sketch of this size embeds as reliably as a plain one.</summary>
    public static bool CanGroup(long rows, int columns) => rows >= 8L * columns;

    /// <summary>The first stage of <see cref="Factorization.Sampled"/>.</summary>
    public Recipe Sample(int columns) => this with { Rows = SampledQr.SampleRows(Rows, columns), Factorization = Factorization.Householder, IsSample = true };

    /// <summary>
    /// A bound on how much Ω lengthens any vector in the range of A. For a Gaussian it is 1 + √(n/s) + 6/√s, except with
    /// probability 2e-8; the sparse sign's heavier tail is given a quarter more.
    /// </summary>
    public double MostStretch(int columns) => Sketch == SketchKind.None
        ? (Factorization == Factorization.Sampled ? StagedQr.MostStretch : 1.001)
        : (1 + ((Math.Sqrt(columns) + 6) / Math.Sqrt(Rows))) * (Sketch == SketchKind.SparseSign ? 1.25 : 1) * (IsStaged ? StagedQr.MostStretch : 1);

    /// <summary>
    /// Rounding alone can give a null vector of Â a length under R. This is at least twice any such length that the
    /// rounding of sums with random errors produces, so a larger σmin(R) belongs to A and not to noise.
    /// </summary>
    public double NoiseLevel(long matrixRows, int columns)
    {
        if (Factorization == Factorization.Sampled)
        {
            // What meets R⁻¹ is rounded in sums along rows alone.
            return ((64 * Math.Sqrt(columns)) + (2 * columns)) * ArithmeticFacts.DoubleRoundoff;
        }

        if (IsDirectGram && SketchArithmetic == Arithmetic.Single)
        {
            return Math.Sqrt(SingleGramRoundoff);
        }

        double terms = Sketch switch
        {
            SketchKind.SparseSign => 1 + ((double)matrixRows * Nonzeros / Rows),
            SketchKind.Gaussian => matrixRows,
            _ => 1,
        };
        double sketchNoise = 16 * Math.Sqrt(terms) * SketchArithmetic.UnitRoundoff();
        (double u, bool isUnsketched) = (FactorArithmetic.UnitRoundoff(), Sketch == SketchKind.None);
        return sketchNoise + (Factorization == Factorization.Cholesky ? Math.Sqrt((48 + (Math.Sqrt(Rows) / 8) + (16 * Drift(Rows, isUnsketched))) * u) : HouseholderNoise(Rows, isUnsketched) * u);
    }

    /// <summary>A QR's share of the <see cref="NoiseLevel"/>, in units of its roundoff.</summary>
    public static double HouseholderNoise(int rows, bool isUnsketched) => (16 * Math.Sqrt(rows)) + Drift(rows, isUnsketched);

    public override string ToString() => $"{(IsGrouped ? "Grouped" : "")}{Sketch} sketch of {Rows} rows in {SketchArithmetic}, {(IsStaged ? "staged " : "")}{Factorization} in {FactorArithmetic}";

    /// <summary>Unsketched data can be regular enough for errors to add up in step, in proportion to the length of a sum.</summary>
    private static double Drift(int rows, bool isUnsketched) => isUnsketched ? rows / 16.0 : 0;
}

namespace NativeLsir;

/// <summary>
/// Rough costs, in nanoseconds on one core, for choosing among routes that all give the same answer. They are fixed
/// rather than measured at run time, so that a solve is reproducible.
/// </summary>
internal sealed record CostModel
{
    public static CostModel Typical { get; } = new();

    /// <summary>One fused product, for each byte of the matrix.</summary>
    public double SweepPerByte { get; init; } = 0.035;

    /// <summary>A sparse sign sketch, for each entry of the matrix and each byte of its precision.</summary>
    public double SketchPerByte { get; init; } = 0.15;

    /// <summary>One operation of a large double-precision matrix product.</summary>
    public double PerOperation { get; init; } = 1 / 80.0;

    /// <summary>Below this many entries a matrix lives in cache, and neither a sketch nor a packed copy pays.</summary>
    public long SmallEntries { get; init; } = 1 << 19;

    /// <summary>The cheapest size for a sparse sign sketch, and the cost of the whole solve with it.</summary>
    /// <remarks>Each inner iteration gains a factor √(n/s), so a larger sketch trades sweeps for factorisation.</remarks>
    public (int Rows, double Cost) BestSketch(long m, int n, Arithmetic working, Arithmetic arithmetic, Factorization factorization)
    {
        int bytes = arithmetic == Arithmetic.Single ? 4 : 8;
        double digits = 1.5 - Math.Log10(working.UnitRoundoff());
        double sweep = SweepPerByte * m * n * (working == Arithmetic.Single ? 4 : bytes);
        (int Rows, double Cost) best = (0, double.PositiveInfinity);
        foreach (int ratio in (ReadOnlySpan<int>)[4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256])
        {
            long rows = Math.Max((long)ratio * n, 64);
            if (best.Rows > 0 && (rows > m / 4 || rows > 40_000))
            {
                break;
            }

            double cost = (SketchPerByte * bytes * m * n) + Factoring(rows, n, bytes, factorization) + (sweep * 2 * digits / Math.Log10(ratio));
            best = cost < best.Cost ? ((int)rows, cost) : best;
        }

        return best;
    }

    /// <summary>The cost of the whole solve if A itself is factored in double.</summary>
    public double Direct(long m, int n, Factorization factorization) => Factoring(m, n, 8, factorization) + (2 * SweepPerByte * 8 * m * n);

    private double Factoring(long rows, int n, int bytes, Factorization factorization) =>
        PerOperation * bytes / 8 * rows * n * (factorization == Factorization.Cholesky ? n + 60.0 : 2.6 * (n + 150.0));
}

namespace NativeLsir;

/// <summary>
/// A <see cref="TwoStageQr"/> of Â itself, in one reading and with no copy: R₁ comes from a sample of rows. Then ÂR⁻¹ is all
/// but orthonormal, and corrections need no inner iterations. A poor sample shows in the condition of R₂.
/// </summary>
internal sealed record SampleRecipe : TriangularRecipe
{
    public override bool IsFullPrecision => false;

    /// <summary>Four rows for each column leave ÂR₁⁻¹ a condition near 3. Where more are cheap, they catch more rows that matter.</summary>
    public static int SampleRows(long m, int n) => (int)Math.Max((4L * n) + 16, Math.Min(m / 64, 4096));

    public override double Bytes(double m, double n, WorkerTeam team)
    {
        // The sample is gone before the inverse, its scratch and the second factor are made.
        double tiles = 8.0 * team.WorkersFor(m * n * n / 16) * (GramMatrix.TileRows + 144) * (n + 48);
        double second = (6 * SquareBytes(n + 24)) + GramMatrix.Bytes(m, n, team) + tiles;
        return Math.Max(FirstStage(long.MaxValue, (int)n).Bytes(m, n, team), second);
    }

    public override double MostStretch(int columns) => TwoStageQr.MostStretch;

    /// <summary>What meets R⁻¹ is rounded in sums along rows alone.</summary>
    public override double NoiseLevel(long matrixRows, int columns) => ((64 * Math.Sqrt(columns)) + (2 * columns)) * ArithmeticFacts.DoubleRoundoff;

    public override Attempt Build(ScaledProblem problem, double rankTolerance)
    {
        (SolveContext context, ScaledMatrix a) = (problem.Context, problem.Matrix);
        int n = a.Columns;
        Announce(context, SolveStage.Factoring);
        using NativeBuffer<double> memory = context.Memory.Allocate<double>((n + 1L) * (n + 1));
        Panel<double> r = memory.AsPanel(n + 1, n + 1);
        using (FirstStage(a.TotalRows, n).Sketch(problem, out Panel<double> sample))
        {
            TwoStageQr.FirstStage(sample, r, context);
        }

        if (!(4 * NoiseLevel(a.TotalRows, n) * Norms(r, context, withUnitColumns: false).Inverse < 1))
        {
            return new Attempt(Failure: "the sample is nearly singular");
        }

        if (TrySecondStage(problem, r) is not { } amplification)
        {
            return new Attempt(Failure: "the sample is unlike the whole");
        }

        Factor factor = Describe(problem, r, Arithmetic.Double, amplification: amplification);
        double ofFirst = factor.Norms.Noise(ArithmeticFacts.DoubleRoundoff);
        double ofSecond = Arithmetic.Single.UnitRoundoff() * amplification * amplification / 4;
        return new Attempt(factor with { Distortion = ofFirst + ofSecond + DistortionOfDither(a, PackedInverse.DitherWidth) });
    }

    public override string ToString() => "a sample of rows and then all, TwoStage in Double";

    private static SketchRecipe FirstStage(long m, int n) =>
        new(new Embedding(SketchKind.None, SampleRows(m, n), Arithmetic.Double) { IsSample = true }, Factorization.Householder, Arithmetic.Double);

    /// <summary>Turns R₁ into R. Returns κ(R₂), by which the stages amplify rounding errors, or null if it cannot vouch for R.</summary>
    private static double? TrySecondStage(ScaledProblem problem, Panel<double> r)
    {
        (SolveContext context, int n) = (problem.Context, problem.Matrix.Columns);
        using NativeBuffer<double> memory = context.Memory.Allocate<double>((n + 1L) * (n + 1));
        memory.Clear();
        Panel<double> gram = memory.AsPanel(n + 1, n + 1);
        context.CountPasses();
        problem.Matrix.AddGram(Arithmetic.Single, problem.B?.Entries, gram, divisor: r);
        bool isFair = Enumerable.Range(0, n).All(j => gram[j, j] <= TwoStageQr.MostSquaredLength);
        if (!isFair || !CholeskyQr.TryFactor(gram, context))
        {
            return null;
        }

        FactorNorms second = Norms(gram, context, withUnitColumns: true);
        if (!(GramMatrix.SingleRoundoff * second.InverseBound * second.InverseBound < TwoStageQr.MostStretch - 1))
        {
            return null;
        }

        TwoStageQr.MultiplyTriangles(gram, r, context);
        return Math.Max(1, second.Forward * second.Inverse);
    }

    /// <summary>Of the upper triangle, without its last column.</summary>
    private static FactorNorms Norms(Panel<double> augmented, SolveContext context, bool withUnitColumns)
    {
        int n = augmented.Columns - 1;
        using var r = TriangularFactor.From(augmented.Slice(0, 0, n, n), scale: 1, smallestPivot: 0, context.Options.Width);
        for (int j = 0; withUnitColumns && j < n; j++)
        {
            VectorMath.Normalize(r.Entries.Column(j)[..(j + 1)]);
        }

        return FactorNorms.Estimate(r, new ColumnScales(new int[n]), context.Random(RandomUse.NormEstimate));
    }
}

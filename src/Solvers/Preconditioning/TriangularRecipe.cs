namespace NativeLsir;

/// <summary>A recipe whose R is an upper triangle in double, found along with Qᵀb̂.</summary>
internal abstract record TriangularRecipe : Recipe
{
    /// <summary>
    /// Rounding alone can give a null vector of Â a length under R. This is at least twice any such length that the
    /// rounding of sums with random errors produces, so a larger σmin(R) belongs to A and not to noise.
    /// </summary>
    public abstract double NoiseLevel(long matrixRows, int columns);

    /// <summary>But for rounding, a bound on ‖Rx‖ / ‖Âx‖.</summary>
    public abstract double MostStretch(int columns);

    /// <summary>The noise that a Cholesky factorisation adds, for a Gram matrix of so many rows.</summary>
    protected static double CholeskyNoise(long rows, bool isSketched, Arithmetic arithmetic) =>
        Math.Sqrt((48 + (Math.Sqrt(rows) / 8) + (16 * Drift(rows, isSketched))) * arithmetic.UnitRoundoff());

    /// <summary>The same for Householder's QR.</summary>
    protected static double HouseholderNoise(long rows, bool isSketched, Arithmetic arithmetic) =>
        ((16 * Math.Sqrt(rows)) + Drift(rows, isSketched)) * arithmetic.UnitRoundoff();

    /// <summary>Random factors on the rows, of this range, change the preconditioned matrix by about so much.</summary>
    protected static double DistortionOfDither(ScaledMatrix a, double width) => 0.6 * Math.Sqrt((double)a.Columns / a.TotalRows) * width;

    protected static double SquareBytes(double n) => 8 * (n + 1) * (n + 1);

    /// <summary>Measures R, and solves for the start. The distortion is left at that of a sketch.</summary>
    /// <param name="problem">The problem.</param>
    /// <param name="augmented">[R Qᵀb̂], times the gain.</param>
    /// <param name="arithmetic">That of the factorisation.</param>
    /// <param name="gain">See <see cref="Embedding.Gain"/>.</param>
    /// <param name="amplification">By what the rounding errors of R exceed the <see cref="NoiseLevel"/>.</param>
    protected Factor Describe<T>(ScaledProblem problem, Panel<T> augmented, Arithmetic arithmetic, double gain = 1, double amplification = 1)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        (SolveContext context, ScaledMatrix a) = (problem.Context, problem.Matrix);
        int n = a.Columns;
        context.Enter(SolveStage.Checking);
        double smallestPivot = arithmetic.UnitRoundoff() / 1024;
        TriangularFactor r = context.Own(TriangularFactor.From(augmented.Slice(0, 0, n, n), 1 / gain, smallestPivot, context.Options.Width));

        var start = new WordVector(n);
        start.Set<T>(augmented.Column(n)[..n]);
        start.ScaleExactly(1 / gain);
        r.Solve(start, Arithmetic.Double);
        if (!double.IsFinite(VectorMath.Norm<double>(start.Head)))
        {
            start.Clear();
        }

        var norms = FactorNorms.Estimate(r, a.Scales, context.Random(RandomUse.NormEstimate), context.Substitution);
        double noiseRatio = NoiseLevel(a.TotalRows, n) * amplification * norms.Inverse;
        return new Factor(this, r, norms, start)
        {
            NoiseRatio = noiseRatio,
            LeastStretch = noiseRatio < 1 ? (1 - (noiseRatio / 2)) / MostStretch(n) : 0,
            Distortion = 1,
        };
    }

    /// <summary>Unsketched data can be regular enough for errors to add up in step, in proportion to the length of a sum.</summary>
    private static double Drift(long rows, bool isSketched) => isSketched ? 0 : rows / 16.0;
}

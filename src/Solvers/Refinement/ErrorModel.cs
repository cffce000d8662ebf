namespace NativeLsir;

/// <summary>Turns an iterate's residual into a bound on its error, whatever method made it.</summary>
/// <remarks>
/// With g = ÂᵀW(b̂ − Âx̂) and σ = σmin(ÂR⁻¹), the error e = x̂* − x̂ solves ÂᵀWÂe = g. Hence ‖√W Âe‖ ≤ ‖R⁻ᵀg‖ / σ, and
/// ‖e‖ ≤ ‖R⁻¹‖ ‖√W Âe‖ / σ. The size of a correction is never evidence here, so an inner solve that failed cannot pass
/// for convergence.
/// </remarks>
internal sealed class ErrorModel
{
    /// <summary>In units of u. With the floor and the final rounding, the bound stays within the promise of 4.</summary>
    public const double Aim = 1.45;

    // Whatever underflow can take from a sweep of the scaled problem is far less than this.
    private const double UnderflowLoss = 1e-200;

    // The same for the wide product, and for a norm that comes from a sum of squares.
    private const double CoarseUnderflowLoss = 1e-155;

    private readonly ScaledSystem system;
    private readonly double stretch;
    private readonly double dataNorm;
    private readonly double plainNorm;
    private WordVector? work;

    /// <param name="system">The columns that residuals are formed with.</param>
    /// <param name="ladder">For those columns, or for a basis among them.</param>
    public ErrorModel(ScaledSystem system, PreconditionerLadder ladder)
    {
        this.system = system;
        Factor = ladder.Measure;

        // Without a bound on σ there is no bound on the error, but the iteration still needs something to steer by.
        stretch = IsBounded ? Factor.LeastStretch : 1;
        dataNorm = VectorMath.Norm<double>(system.DataNorms);
        plainNorm = system.PlainNorms == system.DataNorms ? dataNorm : VectorMath.Norm<double>(system.PlainNorms);
        ToScaled = Factor.Norms.InverseBound / stretch;
        ToSolution = Math.ScaleB(Factor.Norms.WeightedInverseBound, system.Scales.Smallest - ladder.Problem.System.Scales.Smallest) / stretch;
        ToResidual = Math.Min(1 / system.LeastRootWeight, plainNorm * ToScaled);
    }

    public Factor Factor { get; }

    public bool IsBounded => Factor.LeastStretch > 0;

    /// <summary>The most that an error of 1 in the energy norm can be in x̂.</summary>
    public double ToScaled { get; }

    /// <summary>The same for x, under the <see cref="ColumnScales.SolutionWeights"/>.</summary>
    public double ToSolution { get; }

    /// <summary>The same for r̂, without weights.</summary>
    public double ToResidual { get; }

    /// <summary>The same for one entry of x̂, counted among the factor's columns.</summary>
    public double ToEntry(int column) => Factor.Norms.RowBound(column) / stretch;

    /// <summary>About how the rounding errors of sweeps compare in each arithmetic.</summary>
    public double RelativeNoise(Arithmetic arithmetic) => arithmetic == Arithmetic.WideProduct ? 100 * Roundoff(arithmetic) : Roundoff(arithmetic);

    /// <summary>‖R⁻ᵀg‖.</summary>
    public double Precondition(WordVector gradient)
    {
        FactorNorms norms = Factor.Norms;
        work ??= new WordVector(gradient.Length);
        work.Set(gradient);
        bool needsExtraPrecision = !(work.Length * norms.Forward * norms.Inverse < 5e12);
        Factor.R.SolveTransposed(work, needsExtraPrecision ? Arithmetic.DoubleDouble : Arithmetic.Double, system.Context.Substitution);
        return VectorMath.Norm<double>(work.Head);
    }

    /// <summary>A bound on ‖R⁻ᵀg‖ for a solution of the normal equations that R came from, if the factor gives one.</summary>
    public double? GradientOfStart(ReadOnlySpan<double> x, double bNorm)
    {
        double terms = bNorm;
        foreach (double entry in x)
        {
            terms += Math.Sqrt(2) * Math.Abs(entry);
        }

        return (Factor.StartRoundoff * terms) + (CoarseUnderflowLoss * ToScaled * terms);
    }

    /// <summary>Bounds the error. The target is left at zero.</summary>
    /// <param name="arithmetic">That of the sweep.</param>
    /// <param name="x">x̂.</param>
    /// <param name="b">b̂, if there is one.</param>
    /// <param name="sums">Those of r̂.</param>
    /// <param name="preconditioned">‖R⁻ᵀg‖.</param>
    /// <param name="isGradientExact">Whether that is a bound that no sweep has rounded.</param>
    public Assessment Assess(Arithmetic arithmetic, ReadOnlySpan<double> x, RightSide? b, SumsOfImage sums, double preconditioned, bool isGradientExact)
    {
        double weightedNoise = NoiseOfResidual(arithmetic, x, b?.Norm ?? 0, system.DataNorms, dataNorm);
        double plainNoise = system.PlainNorms == system.DataNorms ? weightedNoise : NoiseOfResidual(arithmetic, x, b?.PlainNorm ?? 0, system.PlainNorms, plainNorm);
        double gradientNoise = NoiseOfGradient(arithmetic, sums);

        // Noise in r̂ reaches x̂ through the data alone, which count for little under a large ridge.
        double floor = isGradientExact ? 0 : (ToScaled * gradientNoise) + (weightedNoise * Math.Min(1, ToScaled * dataNorm));
        double reducible = 1.01 * preconditioned / stretch;
        return new Assessment(reducible, floor, Target: 0)
        {
            Bound = IsBounded && !double.IsNaN(reducible + floor) ? reducible + floor : double.PositiveInfinity,
            ResidualNorm = Math.Sqrt(sums.Plain),
            WeightedResidualNorm = Math.Sqrt(sums.Weighted + sums.Penalty),
            ResidualNoise = plainNoise + CoarseUnderflowLoss,
            GradientNoise = gradientNoise,
        };
    }

    private double Roundoff(Arithmetic arithmetic) => arithmetic.UnitRoundoff() * (arithmetic == Arithmetic.TripleDouble ? 64 + system.Columns : 1);

    /// <summary>An entry of r sums n terms. The wide product's errors go by the lengths of a row and of x̂ instead.</summary>
    private double NoiseOfResidual(Arithmetic arithmetic, ReadOnlySpan<double> x, double bNorm, double[] columnNorms, double matrixNorm)
    {
        (double terms, double size) = (bNorm, 1);
        for (int j = 0; j < x.Length; j++)
        {
            terms += Math.Abs(x[j]) * columnNorms[j];
            size += Math.Abs(x[j]);
        }

        double noise = ((8 + x.Length) * Roundoff(arithmetic) * terms) + (UnderflowLoss * size);
        return arithmetic == Arithmetic.WideProduct
            ? noise + (WideProduct.Roundoff(system.Data.Columns) * matrixNorm * VectorMath.Norm(x)) + (CoarseUnderflowLoss * (size + matrixNorm))
            : noise;
    }

    /// <summary>An entry of g sums blocks of a fixed length, whose errors are taken to be random. Penalties are in triple-double.</summary>
    private double NoiseOfGradient(Arithmetic arithmetic, SumsOfImage sums)
    {
        double residualNorm = Math.Sqrt(sums.Weighted) + CoarseUnderflowLoss;
        double ofPenalties = 16 * Roundoff(Arithmetic.TripleDouble) * Math.Sqrt(sums.Penalty);
        double ofData = arithmetic == Arithmetic.WideProduct
            ? (WideGram.Roundoff(system.Data.Rows, system.Data.Weights is not null) * dataNorm * residualNorm) + CoarseUnderflowLoss
            : 23 * Roundoff(arithmetic) * dataNorm * residualNorm;
        return ofData + ofPenalties + UnderflowLoss;
    }
}

using NativeLsir.Emulation;
using NativeLsir.Kernels.Vectors;
using NativeLsir.Solvers.Matrices;
using NativeLsir.Solvers.Preconditioning;
using NativeLsir.Solvers.Systems;

namespace NativeLsir.Solvers.Refinement;

/// <summary>
/// An a posteriori error bound for min ‖√W (b̂ − Âx̂)‖. It turns the residual of any x̂ into a bound on its error,
/// whatever method made x̂. The derivation is in docs/error-bound.md.
/// </summary>
/// <remarks>
/// <para>
/// Let g = ÂᵀW(b̂ − Âx̂) be the gradient, and σ a lower bound on σmin(√W ÂR⁻¹). The error e = x̂* − x̂ solves the
/// normal equations ÂᵀWÂe = g. Hence
/// </para>
/// <code>
/// ‖√W Âe‖ ≤ ‖R⁻ᵀg‖ / σ        and        ‖e‖ ≤ (‖R⁻¹‖ / σ) ‖√W Âe‖.
/// </code>
/// <para>
/// The norm on the left is the energy norm. <see cref="Assess"/> bounds it, allowing for the rounding of g, and factors
/// such as <see cref="EnergyToScaledSolution"/> convert that bound to other norms. The size of a correction is never
/// used, so an inner solve that failed cannot pass for convergence.
/// </para>
/// </remarks>
internal sealed class ErrorModel
{
    /// <summary>
    /// The relative error, in units of u, that the <see cref="Assessment.Target"/> stands for. An iterate is accepted
    /// at up to twice the target, and rounding to the working precision adds u, so the total is 2 × 1.45 + 1 = 3.9.
    /// That leaves 0.1u of the promised 4u for terms of second order, and for entries that are set to zero.
    /// </summary>
    public const double TargetInRoundoffs = 1.45;

    // The solve for R⁻ᵀg in double has a relative error of up to about nκ(R)u. While nκ(R) is below this limit, that is
    // under 6e-4, and well within the margin below.
    private const double MaxOrderTimesConditionInDouble = 5e12;

    // Covers the rounding of the solve for R⁻ᵀg, and of its norm.
    private const double GradientNormMargin = 1.01;

    private readonly ScaledSystem system;

    // σ, the lower bound on σmin(√W ÂR⁻¹), or 1 if there is none.
    private readonly double sigma;
    private readonly SweepRounding rounding;
    private MultiwordVector? work;

    /// <summary>Makes the model for a builder's <see cref="FactorBuilder.ForErrorBounds"/>.</summary>
    /// <param name="system">The columns that residuals are formed with.</param>
    /// <param name="builder">Holds R for those columns, or for a basis among them.</param>
    public ErrorModel(ScaledSystem system, FactorBuilder builder)
    {
        this.system = system;
        Factor = builder.ForErrorBounds;
        IsBounded =
            Factor.SmallestSingularValue > 0
            && !system.DependsOnRaisedWeights(Factor.Norms.InverseNormBound / Factor.SmallestSingularValue);

        // Without a bound on σ there is no bound on the error, but the iteration still needs something to steer by.
        sigma = IsBounded ? Factor.SmallestSingularValue : 1;
        rounding = new SweepRounding(system);
        EnergyToScaledSolution = Factor.Norms.InverseNormBound / sigma;

        // The factor's bound on ‖SR⁻¹‖ is for an S whose largest entry is 1 among the factor's own columns. If those
        // are a subset, the S of all columns differs from it by a power of two.
        int exponentShift = system.Scales.MinExponent - builder.Problem.System.Scales.MinExponent;
        EnergyToSolution = Math.ScaleB(Factor.Norms.WeightedInverseNormBound, exponentShift) / sigma;

        // ‖Âe‖ is at most ‖√W Âe‖ over the smallest √w, and also at most ‖Â‖_F ‖e‖.
        EnergyToResidual = Math.Min(1 / system.MinRootWeight, rounding.PlainFrobeniusNorm * EnergyToScaledSolution);
    }

    /// <summary>R, with the bounds on σ and ‖R⁻¹‖ that the model rests on.</summary>
    public Factor Factor { get; }

    /// <summary>
    /// Whether the model gives bounds at all. It does not if σ is unknown, or if weights that were raised to avoid
    /// underflow may have changed the problem. Its figures then serve only to steer the iteration.
    /// </summary>
    public bool IsBounded { get; }

    /// <summary>‖R⁻¹‖ / σ, a bound on ‖(√W Â)†‖. A bound in the energy norm times this is a bound on ‖e‖.</summary>
    public double EnergyToScaledSolution { get; }

    /// <summary>
    /// ‖SR⁻¹‖ / σ, where S is the diagonal of <see cref="ColumnScales.SolutionWeights"/>. A bound in the energy norm
    /// times this is a bound on ‖Se‖, the error of the caller's x up to a power of two.
    /// </summary>
    public double EnergyToSolution { get; }

    /// <summary>A bound in the energy norm times this is a bound on ‖Âe‖, the error that e causes in r̂.</summary>
    public double EnergyToResidual { get; }

    /// <summary>‖row j of R⁻¹‖ / σ. A bound in the energy norm times this is a bound on |eⱼ|.</summary>
    /// <param name="column">j, counted among the factor's columns.</param>
    public double EnergyToEntry(int column) => Factor.Norms.RowBound(column) / sigma;

    /// <summary>Returns ‖R⁻ᵀg‖, the norm of the preconditioned gradient. The argument is not changed.</summary>
    public double PreconditionedNorm(MultiwordVector gradient)
    {
        FactorNorms norms = Factor.Norms;
        work ??= new MultiwordVector(gradient.Length);
        work.Set(gradient);
        bool isDoubleEnough = work.Length * norms.Norm * norms.InverseNorm < MaxOrderTimesConditionInDouble;
        Arithmetic arithmetic = isDoubleEnough ? Arithmetic.Double : Arithmetic.DoubleDouble;
        Factor.R.SolveTransposed(work, arithmetic, system.Resources.Substitution);
        return VectorMath.Norm<double>(work.Head);
    }

    /// <summary>
    /// A bound on ‖R⁻ᵀg‖ that needs no sweep, for an x̂ that solves the normal equations from which R was made. The
    /// gradient of such an x̂ comes only from the rounding of ÂᵀWÂ and ÂᵀWb̂.
    /// </summary>
    /// <param name="x">The solution of those normal equations.</param>
    /// <param name="bNorm">‖√W b̂‖.</param>
    /// <returns>Null unless R comes from the Gram matrix in double-double.</returns>
    public double? GradientBoundAtStart(ReadOnlySpan<double> x, double bNorm)
    {
        // At least ‖√W b̂‖ + Σ |x̂ⱼ| ‖column j‖, since no scaled column is longer than √2.
        double terms = bNorm;
        foreach (double entry in x)
        {
            terms += Math.Sqrt(2) * Math.Abs(entry);
        }

        return (Factor.StartRoundoff * terms) + (SweepRounding.CoarseUnderflowLoss * EnergyToScaledSolution * terms);
    }

    /// <summary>A bound on ‖R⁻ᵀg‖ that needs no sweep, for x̂ after the correction R⁻¹R⁻ᵀg.</summary>
    /// <remarks>
    /// That correction multiplies R⁻ᵀg by I − R⁻ᵀÂᵀWÂR⁻¹. If R comes from the Gram matrix in double-double, the norm of
    /// this matrix is at most half of <see cref="Factor.RoundingRatio"/>. The rounding error in the old g is not
    /// removed, and enters as twice the rounding floor.
    /// </remarks>
    /// <param name="before">The assessment whose gradient the correction was made from.</param>
    /// <returns>Null for any other kind of R.</returns>
    public double? GradientBoundAfterCorrection(Assessment before) =>
        Factor is { StartRoundoff: not null, RoundingRatio: < 1 }
            ? (Factor.RoundingRatio * before.ReducibleError) + (2 * before.RoundingFloor)
            : null;

    /// <summary>
    /// Bounds the error of x̂ in the energy norm. The target is left at zero, for the iterate to set.
    /// </summary>
    /// <param name="arithmetic">The arithmetic of the sweep that formed r̂ and g.</param>
    /// <param name="x">The heads of x̂.</param>
    /// <param name="b">b̂, or null for zero.</param>
    /// <param name="sums">The sums of squares of r̂, from that sweep.</param>
    /// <param name="preconditionedNorm">‖R⁻ᵀg‖.</param>
    /// <param name="isGradientExact">
    /// Whether that norm is a bound for the exact g, such as <see cref="GradientBoundAtStart"/>, and does not come from
    /// the sweep. There is then no rounding floor.
    /// </param>
    public Assessment Assess(
        Arithmetic arithmetic,
        ReadOnlySpan<double> x,
        RightHandSide? b,
        SweepSums sums,
        double preconditionedNorm,
        bool isGradientExact
    )
    {
        (double weightedRounding, double plainRounding) = rounding.OfResidual(arithmetic, x, b);
        double gradientRounding = rounding.OfGradient(arithmetic, sums) + (b?.LinearTermError ?? 0);

        // An error in g can hide ‖(√W Â)†‖ times its norm. An error in √W r̂ can hide only its projection on the range
        // of the matrix. That is at most all of it, and is less under a large ridge, where the data count for little.
        double projectedFraction = Math.Min(1, EnergyToScaledSolution * rounding.WeightedFrobeniusNorm);
        double floor = isGradientExact
            ? 0
            : (EnergyToScaledSolution * gradientRounding) + (weightedRounding * projectedFraction);
        double reducible = GradientNormMargin * preconditionedNorm / sigma;
        double bound = reducible + floor;
        return new Assessment(reducible, floor, Target: 0)
        {
            Bound = IsBounded && !double.IsNaN(bound) ? bound : double.PositiveInfinity,
            ResidualNorm = Math.Sqrt(sums.Plain),
            WeightedResidualNorm = Math.Sqrt(sums.Weighted + sums.Penalty),
            ResidualRounding = plainRounding + SweepRounding.CoarseUnderflowLoss,
            GradientRounding = gradientRounding,
        };
    }
}

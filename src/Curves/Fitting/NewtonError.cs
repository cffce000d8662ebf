using NativeLsir.Emulation;

namespace NativeLsir.Curves.Fitting;

/// <summary>
/// Estimates how far a Newton step δ = H⁻¹g leaves a fit from the exact minimum. Distances are in the energy norm
/// √(eᵀHe), and with sⱼ = √(H⁻¹)ⱼⱼ an error e has |eⱼ| ≤ sⱼ√(eᵀHe). docs/curves.md derives the terms.
/// </summary>
/// <remarks>
/// The step errs by θ‖δ‖ + φ. The <em>floor</em> φ is what the rounding of g could hide. The <em>contraction</em> θ is
/// the relative error of H, from its rounding and from its change between here and the minimum. A small θ is also the
/// condition of the Newton–Kantorovich theorem, under which there is a minimum nearby at all. On a plateau it is near
/// 1, however little χ² has left to fall.
/// </remarks>
internal sealed class NewtonError(ParameterSpace space, bool hasExtraPrecision)
{
    /// <summary>The largest θ at which the estimate is trusted.</summary>
    public const double MaxContraction = 0.1;

    /// <summary>
    /// Third derivatives are not formed. Second ones are taken to change up to this many times as fast as first ones
    /// do.
    /// </summary>
    public const double ThirdDerivativeMargin = 4;

    /// <summary>Energies are the roots of sums of squares, which underflow below this.</summary>
    public const double SmallestEnergy = 1e-150;

    // Above this, a sharper bound on γ² is worth its cost.
    private const double LooseStretch = 100;

    // μ‖r‖ can be too large by a factor of κ(J)². Extra precision has digits to spare for that, but a model in double
    // has not, so there it is capped. The estimate of the error is then that much less cautious.
    private const double MaxAmplificationInDouble = 10;

    private readonly double[] distances = new double[space.Count];

    // The part of θ that comes from rounding the step to double.
    private double roundingOfStep;

    /// <summary>sⱼ, which is 0 for a parameter that is not free.</summary>
    public double[] InverseNorms { get; } = new double[space.Count];

    /// <summary>
    /// For each parameter, how far it has moved since the curvature was formed. The caller keeps it up.
    /// </summary>
    public double[] Drift { get; } = new double[space.Count];

    /// <summary>The same distance in the energy norm.</summary>
    public double EnergyOfDrift { get; set; }

    /// <summary>
    /// The norm of the step before this one, if that had the same curvature and a precise gradient, and otherwise
    /// infinity. The caller keeps it up.
    /// </summary>
    public double PreviousStepNorm { get; set; } = double.PositiveInfinity;

    /// <summary>‖δ‖.</summary>
    public double StepNorm { get; private set; }

    /// <summary>φ.</summary>
    public double Floor { get; private set; }

    /// <summary>The energy of the spacing of double-doubles at the point. A step this short cannot be taken.</summary>
    public double Resolution { get; private set; }

    /// <summary>θ.</summary>
    public double Contraction { get; private set; }

    /// <summary>The part of θ that is the rounding of G and S, which no further step would lower.</summary>
    public double RoundingOfHessian { get; private set; }

    /// <summary>The part of θ that forming the curvature again would remove.</summary>
    public double Staleness { get; private set; }

    /// <summary>
    /// How much G changes over the step, relative to H. The covariance is that of the point before the step.
    /// </summary>
    public double ChangeOfGram { get; private set; }

    /// <summary>γ ≥ 1, a bound on ‖Je‖ for an e of energy 1.</summary>
    public double Stretch { get; private set; }

    /// <summary>The energy of the error that is left after the step. It holds only for θ well below 1.</summary>
    public double Remaining => ((Contraction * StepNorm) + Floor) / (1 - Math.Min(Contraction, 0.5));

    /// <summary>
    /// The same without the rounding of the step to double. That moves each parameter by u|δⱼ| at most, which can be
    /// far less than its energy would allow.
    /// </summary>
    public double RemainingBeforeRounding =>
        (((Contraction - roundingOfStep) * StepNorm) + Floor) / (1 - Math.Min(Contraction, 0.5));

    /// <summary>Estimates the terms for the step of a factored model.</summary>
    [MethodImpl(AggressiveOptimization)]
    public void Estimate(QuadraticModel model, Linearization at, Curvature curvature, Roundoffs roundoffs)
    {
        double[] s = InverseNorms;
        model.GetInverseNorms(s);
        StepNorm = Math.Sqrt(Math.Abs(model.Decrease()));
        double residualNorm = Math.Sqrt(at.ChiSquared);

        // ν = Σ sⱼ‖Jⱼ‖ is about κ(J). μ = Σ sⱼsₖ‖Kⱼₖ‖ turns a change in r into a relative change in H.
        double nu = 0;
        double mu = 0;
        double noise = 0;
        double ofSums = 0;
        Resolution = 0;
        foreach (int j in space.Order)
        {
            nu += s[j] * at.ColumnNorm(j);
            Resolution +=
                Arithmetic.DoubleDouble.UnitRoundoff() * at.ColumnNorm(j) * Math.Abs(at.Point[j].Head / at.Units[j]);
            noise += s[j] * curvature.ColumnNoise[j];
            foreach (int k in space.Order)
            {
                int index = Linearization.PackedIndex(j, k);
                mu += s[j] * s[k] * curvature.Norms[index];
                ofSums += s[j] * s[k] * Math.Abs(curvature.Sums[index].Head);
            }
        }

        // The first bound costs nothing, but is loose where J is ill-conditioned.
        Stretch = Math.Sqrt(
            1 + (ofSums > LooseStretch ? Math.Min(ofSums, Math.Abs(model.TraceOfInverseTimesGram(at))) : ofSums)
        );
        mu = hasExtraPrecision ? mu : Math.Min(mu, MaxAmplificationInDouble / residualNorm);
        Floor =
            (roundoffs.OfResidual * Stretch * curvature.ResidualNoise) + (roundoffs.OfGradient * residualNorm * noise);
        Floor = Math.Max(Floor, SmallestEnergy);
        foreach (int j in space.Order)
        {
            distances[j] = Math.Abs(model.Step[j]) + (2 * s[j] * Floor);
        }

        (double ofColumns, double relative) = ChangeOfJacobian(at, curvature, distances);
        double relativeDrift = EnergyOfDrift > 0 ? ChangeOfJacobian(at, curvature, Drift).Relative : 0;
        double roundingOfGram = 2 * noise * ((roundoffs.OfGradient * Stretch) + (roundoffs.OfSums * nu));
        double noiseInSums = curvature.ResidualNoise + (nu > 0 ? residualNorm * noise / nu : 0);
        RoundingOfHessian = roundingOfGram + (roundoffs.OfCurvature * mu * noiseInSums);
        ChangeOfGram = 2 * Stretch * ofColumns;
        Staleness = mu * ((Stretch * EnergyOfDrift) + (ThirdDerivativeMargin * residualNorm * relativeDrift));
        double changeOfSums = mu * ((Stretch * (StepNorm + Floor)) + (ThirdDerivativeMargin * residualNorm * relative));

        roundingOfStep = ArithmeticFacts.DoubleRoundoff * nu * Stretch;
        Contraction = roundingOfStep + RoundingOfHessian + ChangeOfGram + Staleness + changeOfSums;

        // What the last step has left is a measurement of θ. It exceeds the estimate where third derivatives are large
        // beside second ones, as near a point of inflection.
        double observed = (StepNorm - (2 * (Floor + Resolution))) / PreviousStepNorm;
        Contraction = observed > 0 ? Math.Max(Contraction, 2 * observed) : Contraction;
    }

    /// <summary>
    /// Bounds the change ΔJⱼ of each free column over some distances, by Σₖ ‖Kⱼₖ‖ × distance k. Returns Σ sⱼ‖ΔJⱼ‖, and
    /// the largest ‖ΔJⱼ‖/‖Jⱼ‖.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    private (double Weighted, double Relative) ChangeOfJacobian(Linearization at, Curvature curvature, double[] moves)
    {
        double weighted = 0;
        double relative = 0;
        foreach (int j in space.Order)
        {
            double change = 0;
            foreach (int k in space.Order)
            {
                change += curvature.Norms[Linearization.PackedIndex(j, k)] * moves[k];
            }

            weighted += InverseNorms[j] * change;
            relative = InverseNorms[j] > 0 ? Math.Max(relative, change / at.ColumnNorm(j)) : relative;
        }

        return (weighted, relative);
    }
}

/// <summary>The roundoffs of the arithmetics in which the parts of a Newton step were formed.</summary>
/// <param name="OfResidual">That of r.</param>
/// <param name="OfGradient">That of J and of the sums Jᵀr.</param>
/// <param name="OfSums">That of the sums JᵀJ, and of their factorisation.</param>
/// <param name="OfCurvature">That of S, and of the r that went into it.</param>
internal readonly record struct Roundoffs(double OfResidual, double OfGradient, double OfSums, double OfCurvature);

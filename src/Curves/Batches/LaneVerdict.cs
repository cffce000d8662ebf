using NativeLsir.Curves.Fitting;
using NativeLsir.Emulation;
using NativeLsir.Kernels.Precisions;
using NativeLsir.Kernels.Simd;
using NativeLsir.Solvers.Batches;
using static NativeLsir.Curves.Fitting.FormulaRounding;
using static NativeLsir.Curves.Fitting.Linearization;

namespace NativeLsir.Curves.Batches;

/// <summary>
/// Takes the last Newton step of a group of curves, and decides for each whether it has converged: whether the error of
/// each parameter is below <see cref="FormulaRounding.Tolerance"/>, relative to the larger of its size and its standard
/// error. Every test is written so that NaN fails it.
/// </summary>
/// <remarks>
/// The estimate of the error is that of <see cref="NewtonError"/>, for a gradient in double-double and a Hessian in
/// double; docs/curves.md derives it. G = JᵀJ, Kⱼₖ is the vector of second derivatives by parameters j and k, Sⱼₖ =
/// rᵀKⱼₖ, H = G − S, and sⱼ = √(H⁻¹)ⱼⱼ. The energy norm of a vector e is ‖e‖_H = √(eᵀHe).
/// </remarks>
internal sealed unsafe class LaneVerdict<TLanes>(
    LaneCurves<TLanes> curves,
    LaneSteps<TLanes> steps,
    TLanes* isFree,
    int n,
    LaneScratch scratch
)
    where TLanes : unmanaged, ILanes<TLanes, double>
{
    private const double U = ArithmeticFacts.DoubleRoundoff;

    // ‖Kⱼₖ‖, packed; the norms of the columns of J; and the rounding error, divided by the roundoff, that evaluating
    // the formula causes in column j (at index j) and in r (at index n).
    private readonly TLanes* secondDerivativeNorms = scratch.Allocate<TLanes>(TriangleLength(n));
    private readonly TLanes* columnNorms = scratch.Allocate<TLanes>(n);
    private readonly TLanes* noise = scratch.Allocate<TLanes>(n + 1);

    // Σ |δⱼ| over the steps since S was formed, for each parameter j, and at index n the sum of their energy norms.
    private readonly TLanes* drift = scratch.Allocate<TLanes>(n + 1);

    /// <summary>S, packed.</summary>
    public TLanes* Curvature { get; } = scratch.Allocate<TLanes>(TriangleLength(n));

    /// <summary>The parameters after the last step.</summary>
    public TLanes* Values { get; } = scratch.Allocate<TLanes>(n);

    public TLanes* Errors { get; } = scratch.Allocate<TLanes>(n);

    public TLanes* StandardErrors { get; } = scratch.Allocate<TLanes>(n);

    /// <summary>
    /// Saves S, ‖Kⱼₖ‖ and the rounding errors from the second-order pass that has just run, since later passes
    /// overwrite its sums.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    public void KeepCurvature()
    {
        (int J, int K)[] entries = curves.Model.SecondDerivatives;
        TLanes* sums = curves.Gram + TriangleLength(n);
        for (int entry = 0; entry < entries.Length; entry++)
        {
            int index = PackedIndex(entries[entry].J, entries[entry].K);
            Curvature[index] = sums[entry];
            secondDerivativeNorms[index] = TLanes.Sqrt(sums[entries.Length + entry]);
        }

        for (int j = 0; j <= n; j++)
        {
            noise[j] = default;
            drift[j] = default;
        }

        TLanes* squaredTermNorms = sums + (2 * entries.Length);
        foreach (int owner in curves.Model.OwnersOfRoundingTerms)
        {
            noise[owner] += Of(RoundingsInTerm) * TLanes.Sqrt(*squaredTermNorms++);
        }
    }

    /// <summary>Records that the lanes of a mask have taken the current step δ, for which δᵀHδ is given.</summary>
    [MethodImpl(AggressiveOptimization)]
    public void RecordMove(TLanes mask, TLanes squaredNorm)
    {
        for (int j = 0; j < n; j++)
        {
            drift[j] += mask & TLanes.Abs(steps.Step[j]);
        }

        drift[n] += mask & TLanes.Sqrt(squaredNorm);
    }

    /// <summary>
    /// Takes a Newton step from a point that has just been evaluated in double-double. Returns the mask of the
    /// converged lanes.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    public TLanes Judge(TLanes* point)
    {
        TLanes isSound = FormStandardErrors();
        steps.Factor(isFree, Curvature);
        TLanes stepNorm = TLanes.Sqrt(steps.Solve());
        TLanes* s = steps.InverseNorms();
        isSound &= EstimateError(s, stepNorm, out TLanes errorNorm);
        for (int j = 0; j < n; j++)
        {
            TLanes change = steps.Step[j] * curves.Settings[j];
            Values[j] = point[j] + change;
            TLanes error = s[j] * errorNorm * curves.Settings[j];
            TLanes allowed = Of(Tolerance) * TLanes.Max(TLanes.Abs(Values[j]), StandardErrors[j]);
            isSound &= TLanes.LessThan(error, allowed) | TLanes.Equal(isFree[j], default);
            TLanes rounding = TLanes.Abs(TwoWords<TLanes>.SumError(point[j], change, Values[j]));
            Errors[j] = Of(ErrorMargin) * (error + rounding);
        }

        return isSound;
    }

    [MethodImpl(AggressiveInlining)]
    private static TLanes Of(double value) => TLanes.Broadcast(value);

    /// <summary>
    /// Forms the standard errors from the diagonal of G⁻¹, and the norms of the columns of J. Returns the mask of the
    /// lanes in which G, in double, is accurate enough for that.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    private TLanes FormStandardErrors()
    {
        steps.Factor(isFree, curvature: null);
        TLanes* s = steps.InverseNorms();
        TLanes degreesOfFreedom = *curves.Rows;
        TLanes nu = default;
        TLanes isSound = TLanes.Equal(default, default);
        for (int j = 0; j < n; j++)
        {
            TLanes squaredNorm = curves.Gram[PackedIndex(j, j)];
            isSound &=
                TLanes.LessThan(Of(MinSquaredNorm), squaredNorm) & TLanes.LessThan(squaredNorm, Of(MaxSquaredNorm));
            columnNorms[j] = TLanes.Sqrt(squaredNorm);
            degreesOfFreedom -= isFree[j];
            TLanes.AddProduct(ref nu, s[j], columnNorms[j]);
        }

        TLanes deviation = curves.HasKnownErrors
            ? curves.Settings[n]
            : TLanes.Sqrt(curves.ChiSquared / degreesOfFreedom);
        for (int j = 0; j < n; j++)
        {
            StandardErrors[j] = deviation * s[j] * curves.Settings[j];
        }

        // ν = Σ √(G⁻¹)ⱼⱼ ‖Jⱼ‖ is about the condition number of J with unit columns, so G⁻¹ has a relative error of
        // about uν². That must be below a tenth of the tolerance.
        return isSound
            & TLanes.LessThan(default, degreesOfFreedom)
            & TLanes.LessThan(nu * nu, Of(ToleranceOfStatistics / 10 / U));
    }

    /// <summary>
    /// Estimates the error e that the step δ leaves: ‖e‖_H ≤ (θ‖δ‖_H + φ)/(1 − θ). Returns the mask of the lanes in
    /// which θ is small enough to trust that, and in which the step is too small to matter to the statistics.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    private TLanes EstimateError(TLanes* s, TLanes stepNorm, out TLanes errorNorm)
    {
        TLanes residualNorm = TLanes.Sqrt(curves.ChiSquared);
        TLanes roundingsInSum = Of(RoundingsInSum(curves.Points));
        TLanes residualNoise = noise[n] + (roundingsInSum * residualNorm) + *curves.Underflow;

        // ν = Σ sⱼ‖Jⱼ‖ is about the condition number of J. μ = Σ sⱼsₖ‖Kⱼₖ‖ turns a change in r into a relative change
        // in H. The other two sums are Σ sⱼNⱼ, for the rounding Nⱼ of column j, and Σ sⱼsₖ|Sⱼₖ|.
        TLanes nu = default;
        TLanes mu = default;
        TLanes columnNoise = default;
        TLanes relativeSizeOfS = default;
        for (int j = 0; j < n; j++)
        {
            nu += s[j] * columnNorms[j];
            columnNoise += s[j] * (noise[j] + (roundingsInSum * columnNorms[j]));
            for (int k = 0; k < n; k++)
            {
                mu += s[j] * s[k] * secondDerivativeNorms[PackedIndex(j, k)];
                relativeSizeOfS += s[j] * s[k] * TLanes.Abs(Curvature[PackedIndex(j, k)]);
            }
        }

        // The stretch γ bounds ‖Je‖/‖e‖_H. The floor φ is the error that the rounding of g could hide.
        TLanes stretch = TLanes.Sqrt(Of(1) + relativeSizeOfS);
        TLanes floor = Of(RoundoffInDoubleDouble) * ((stretch * residualNoise) + (residualNorm * columnNoise));

        // Column j changes by ‖ΔJⱼ‖ ≤ Σₖ ‖Kⱼₖ‖ × the move in parameter k. The first sum is Σ sⱼ‖ΔJⱼ‖ over this step.
        // The second is Σ ‖ΔJⱼ‖/‖Jⱼ‖ over the whole way from the point at which S was formed.
        TLanes columnChange = default;
        TLanes relativeColumnChange = default;
        for (int j = 0; j < n; j++)
        {
            TLanes overStep = default;
            TLanes overDrift = default;
            for (int k = 0; k < n; k++)
            {
                overStep +=
                    secondDerivativeNorms[PackedIndex(j, k)] * (TLanes.Abs(steps.Step[k]) + (Of(2) * s[k] * floor));
                overDrift += secondDerivativeNorms[PackedIndex(j, k)] * drift[k];
            }

            columnChange += s[j] * overStep;
            relativeColumnChange += isFree[j] * (overStep + overDrift) / columnNorms[j];
        }

        // The contraction θ is the relative error of H: the rounding of G and of S, and the change in each.
        TLanes changeOfGram = Of(2) * stretch * columnChange;
        TLanes roundingOfGram = Of(2) * columnNoise * ((Of(RoundoffInDoubleDouble) * stretch) + (Of(U) * nu));
        TLanes roundingOfS = Of(RoundoffInDouble) * (residualNoise + (residualNorm * columnNoise / nu));
        TLanes changeOfS =
            (stretch * (drift[n] + stepNorm + floor))
            + (Of(NewtonError.ThirdDerivativeMargin) * residualNorm * relativeColumnChange);
        TLanes contraction = roundingOfGram + changeOfGram + (mu * (roundingOfS + changeOfS));
        errorNorm = ((contraction * stepNorm) + floor) / (Of(1) - contraction);
        return TLanes.LessThan(contraction, Of(NewtonError.MaxContraction))
            & TLanes.LessThan(stepNorm, Of(ToleranceOfStatistics) * residualNorm)
            & TLanes.LessThan(changeOfGram, Of(ToleranceOfStatistics));
    }
}

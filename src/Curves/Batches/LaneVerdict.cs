using NativeLsir.Curves.Fitting;
using NativeLsir.Emulation;
using NativeLsir.Kernels.Precisions;
using NativeLsir.Kernels.Simd;
using NativeLsir.Solvers.Batches;
using static NativeLsir.Curves.Fitting.FormulaRounding;
using static NativeLsir.Curves.Fitting.Linearization;

namespace NativeLsir.Curves.Batches;

/// <summary>
/// Takes the last Newton step of a group of curves, and decides for each whether it keeps the promise. The estimate of the
/// error is that of <see cref="NewtonError"/>, whose symbols it uses, for a gradient in double-double and a Hessian in
/// double. Every test is written so that NaN fails it.
/// </summary>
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

    // ‖Kⱼₖ‖, packed; the norms of the columns of J; and the noise that the terms of the formula add to those and to r.
    private readonly TLanes* norms = scratch.Allocate<TLanes>(TriangleLength(n));
    private readonly TLanes* columnNorms = scratch.Allocate<TLanes>(n);
    private readonly TLanes* noise = scratch.Allocate<TLanes>(n + 1);

    // How far each parameter has moved since the curvature was formed, followed by the energy of all those moves.
    private readonly TLanes* drift = scratch.Allocate<TLanes>(n + 1);

    /// <summary>S, packed.</summary>
    public TLanes* Curvature { get; } = scratch.Allocate<TLanes>(TriangleLength(n));

    /// <summary>The parameters after the last step.</summary>
    public TLanes* Values { get; } = scratch.Allocate<TLanes>(n);

    public TLanes* Errors { get; } = scratch.Allocate<TLanes>(n);

    public TLanes* StandardErrors { get; } = scratch.Allocate<TLanes>(n);

    /// <summary>Keeps what a pass of second order has just summed.</summary>
    [MethodImpl(AggressiveOptimization)]
    public void KeepCurvature()
    {
        (int J, int K)[] entries = curves.Model.SecondDerivatives;
        TLanes* sums = curves.Gram + TriangleLength(n);
        for (int entry = 0; entry < entries.Length; entry++)
        {
            int index = PackedIndex(entries[entry].J, entries[entry].K);
            Curvature[index] = sums[entry];
            norms[index] = TLanes.Sqrt(sums[entries.Length + entry]);
        }

        for (int j = 0; j <= n; j++)
        {
            noise[j] = default;
            drift[j] = default;
        }

        TLanes* ofTerms = sums + (2 * entries.Length);
        foreach (int owner in curves.Model.OwnersOfRoundingTerms)
        {
            noise[owner] += Of(RoundingsInTerm) * TLanes.Sqrt(*ofTerms++);
        }
    }

    /// <summary>Records that some lanes have taken the current step, whose squared energy is given.</summary>
    [MethodImpl(AggressiveOptimization)]
    public void RecordMove(TLanes mask, TLanes squaredNorm)
    {
        for (int j = 0; j < n; j++)
        {
            drift[j] += mask & TLanes.Abs(steps.Step[j]);
        }

        drift[n] += mask & TLanes.Sqrt(squaredNorm);
    }

    /// <summary>Steps from a point that has just been evaluated precisely. Returns the mask of the converged lanes.</summary>
    [MethodImpl(AggressiveOptimization)]
    public TLanes Judge(TLanes* point)
    {
        TLanes isSound = FormStandardErrors();
        steps.Factor(isFree, Curvature);
        TLanes stepNorm = TLanes.Sqrt(steps.Solve());
        TLanes* s = steps.InverseNorms();
        isSound &= Estimate(s, stepNorm, out TLanes energy);
        for (int j = 0; j < n; j++)
        {
            TLanes change = steps.Step[j] * curves.Settings[j];
            Values[j] = point[j] + change;
            TLanes error = s[j] * energy * curves.Settings[j];
            TLanes allowed = Of(Tolerance) * TLanes.Max(TLanes.Abs(Values[j]), StandardErrors[j]);
            isSound &= TLanes.LessThan(error, allowed) | TLanes.Equal(isFree[j], default);
            TLanes rounding = TLanes.Abs(TwoWords<TLanes>.SumError(point[j], change, Values[j]));
            Errors[j] = Of(ErrorMargin) * (error + rounding);
        }

        return isSound;
    }

    [MethodImpl(AggressiveInlining)]
    private static TLanes Of(double value) => TLanes.Broadcast(value);

    /// <summary>Returns the mask of the lanes whose G, in double, is good enough for the standard errors.</summary>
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

        return isSound
            & TLanes.LessThan(default, degreesOfFreedom)
            & TLanes.LessThan(nu * nu, Of(ToleranceOfStatistics / 10 / U));
    }

    /// <summary>
    /// Gives the energy of the error that the step leaves. Returns the mask of the lanes in which that can be trusted, and in
    /// which the step is too small to matter to the statistics.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    private TLanes Estimate(TLanes* s, TLanes stepNorm, out TLanes energy)
    {
        TLanes residualNorm = TLanes.Sqrt(curves.ChiSquared);
        TLanes inSums = Of(RoundingsInSum(curves.Points));
        TLanes residualNoise = noise[n] + (inSums * residualNorm) + *curves.Underflow;
        TLanes nu = default;
        TLanes mu = default;
        TLanes columnNoise = default;
        TLanes ofSums = default;
        for (int j = 0; j < n; j++)
        {
            nu += s[j] * columnNorms[j];
            columnNoise += s[j] * (noise[j] + (inSums * columnNorms[j]));
            for (int k = 0; k < n; k++)
            {
                mu += s[j] * s[k] * norms[PackedIndex(j, k)];
                ofSums += s[j] * s[k] * TLanes.Abs(Curvature[PackedIndex(j, k)]);
            }
        }

        TLanes stretch = TLanes.Sqrt(Of(1) + ofSums);
        TLanes floor = Of(RoundoffInDoubleDouble) * ((stretch * residualNoise) + (residualNorm * columnNoise));

        // How much the columns change over the step, and relatively over the whole way from the curvature's point.
        TLanes ofColumns = default;
        TLanes relative = default;
        for (int j = 0; j < n; j++)
        {
            TLanes overStep = default;
            TLanes overDrift = default;
            for (int k = 0; k < n; k++)
            {
                overStep += norms[PackedIndex(j, k)] * (TLanes.Abs(steps.Step[k]) + (Of(2) * s[k] * floor));
                overDrift += norms[PackedIndex(j, k)] * drift[k];
            }

            ofColumns += s[j] * overStep;
            relative += isFree[j] * (overStep + overDrift) / columnNorms[j];
        }

        TLanes changeOfGram = Of(2) * stretch * ofColumns;
        TLanes roundingOfGram = Of(2) * columnNoise * ((Of(RoundoffInDoubleDouble) * stretch) + (Of(U) * nu));
        TLanes roundingOfSums = Of(RoundoffInDouble) * (residualNoise + (residualNorm * columnNoise / nu));
        TLanes changeOfSums =
            (stretch * (drift[n] + stepNorm + floor))
            + (Of(NewtonError.ThirdDerivativeMargin) * residualNorm * relative);
        TLanes contraction = roundingOfGram + changeOfGram + (mu * (roundingOfSums + changeOfSums));
        energy = ((contraction * stepNorm) + floor) / (Of(1) - contraction);
        return TLanes.LessThan(contraction, Of(NewtonError.MaxContraction))
            & TLanes.LessThan(stepNorm, Of(ToleranceOfStatistics) * residualNorm)
            & TLanes.LessThan(changeOfGram, Of(ToleranceOfStatistics));
    }
}

using NativeLsir.Curves.Evaluation;
using NativeLsir.Curves.Fitting;
using NativeLsir.Kernels.Simd;
using NativeLsir.Solvers.Batches;
using static NativeLsir.Solvers.Batches.LaneScratch;

namespace NativeLsir.Curves.Batches;

/// <summary>
/// Fits a group of short curves at once, with one in each lane of a register. It handles only the common case:
/// Gauss–Newton steps with a backtracking line search, then Newton steps, and then one evaluation in double-double,
/// from which <see cref="LaneVerdict{TLanes}"/> decides on convergence. It gives up on a curve that converges slowly,
/// ends on or beyond a bound, or ends with a nonlinear parameter of the opposite sign to its start. The caller then
/// fits that curve alone.
/// </summary>
/// <remarks>
/// A lane that has finished a stage stands still while the others go on, so no answer depends on its neighbours.
/// </remarks>
internal abstract class LaneFitter : IDisposable
{
    /// <summary>The most Gauss–Newton steps, and the most Newton steps.</summary>
    protected const int MaxSearchSteps = 16,
        MaxNewtonSteps = 6;

    /// <summary>The most steps of both kinds.</summary>
    public static int MaxIterations => MaxSearchSteps + MaxNewtonSteps;

    /// <summary>The number of curves in a group.</summary>
    public abstract int Count { get; }

    /// <summary>
    /// Makes a fitter for curves of as many rows as <paramref name="data"/> has now. The caller copies each curve into
    /// that same object before it calls <see cref="Load"/>.
    /// </summary>
    public static LaneFitter For(CompiledModel model, ParameterSpace space, CurveData data, VectorWidth width) =>
        width switch
        {
            VectorWidth.Bits512 => new LaneFitter<Lanes512<double>>(model, space, data),
            VectorWidth.Bits256 => new LaneFitter<Lanes256<double>>(model, space, data),
            _ => new LaneFitter<Lanes128<double>>(model, space, data),
        };

    /// <summary>
    /// Puts the curve that is now in the data into a lane. With an empty start, the lane is left idle.
    /// </summary>
    public abstract void Load(int lane, ReadOnlySpan<double> given);

    /// <summary>Fits the curves that have been loaded.</summary>
    public abstract void Run();

    public abstract bool HasConverged(int lane);

    /// <summary>The results for parameter j. They are meaningful only in a lane that has converged.</summary>
    public abstract (double Value, double Error, double StandardError) Parameter(int lane, int j);

    /// <summary>√χ².</summary>
    public abstract double ResidualNorm(int lane);

    public abstract void Dispose();
}

/// <summary>
/// The <see cref="LaneFitter"/> for one register width. A <em>mask</em> has all bits set in the lanes that it selects.
/// </summary>
internal sealed unsafe class LaneFitter<TLanes> : LaneFitter
    where TLanes : unmanaged, ILanes<TLanes, double>
{
    // The search hands over to Newton's method when a step would gain less than this fraction of χ².
    private const double SearchTolerance = 1e-4;

    // Armijo's condition: a fraction t of the step δ is accepted if it lowers χ² by more than this × t × gᵀδ, where gᵀδ
    // is the decrease that is predicted for the whole step.
    private const double SufficientDecrease = 0.25;

    // Newton's method in double ends when the energy norm √(δᵀHδ) of the next step is expected to be below this
    // fraction of ‖r‖. That is a tenth of the step that the test of convergence allows.
    private const double NewtonTolerance = FormulaRounding.ToleranceOfStatistics / 10;

    private readonly LaneScratch scratch = new();
    private readonly ParameterSpace space;
    private readonly LaneCurves<TLanes> curves;
    private readonly LaneSteps<TLanes> steps;
    private readonly LaneVerdict<TLanes> verdict;
    private readonly int n;

    // For each parameter: 1 if it is not fixed, 1 if it is linear, and its start.
    private readonly TLanes* isFree;
    private readonly TLanes* isLinear;
    private readonly TLanes* start;

    // The accepted point, the step from there in the caller's units, and the point that is evaluated next.
    private readonly TLanes* point;
    private readonly TLanes* direction;
    private readonly TLanes* trial;

    // The mask of the lanes that have not been given up, and that of the lanes in which the start of a linear parameter
    // is NaN or 0. There the linear parameters are first solved for by linear least squares.
    private readonly TLanes* isAlive;
    private readonly TLanes* needsProjection;

    public LaneFitter(CompiledModel model, ParameterSpace space, CurveData data)
    {
        this.space = space;
        n = space.Count;
        curves = new LaneCurves<TLanes>(model, data, n, scratch);
        steps = new LaneSteps<TLanes>(curves, n, scratch);
        isFree = scratch.Allocate<TLanes>(n);
        isLinear = scratch.Allocate<TLanes>(n);
        start = scratch.Allocate<TLanes>(n);
        point = scratch.Allocate<TLanes>(n);
        direction = scratch.Allocate<TLanes>(n);
        trial = scratch.Allocate<TLanes>(n);
        isAlive = scratch.Allocate<TLanes>(1);
        needsProjection = scratch.Allocate<TLanes>(1);
        verdict = new LaneVerdict<TLanes>(curves, steps, isFree, n, scratch);
        for (int j = 0; j < n; j++)
        {
            isFree[j] = TLanes.Broadcast(space.IsFixed[j] ? 0 : 1);
            isLinear[j] = TLanes.Broadcast(space.IsLinear[j] ? 1 : 0);
        }
    }

    public override int Count => TLanes.Count;

    [MethodImpl(AggressiveOptimization)]
    public override void Load(int lane, ReadOnlySpan<double> given)
    {
        ((long*)isAlive)[lane] = !given.IsEmpty && curves.TryLoad(lane, given) ? -1 : 0;
        ((long*)needsProjection)[lane] = 0;
        for (int j = 0; j < given.Length; j++)
        {
            bool isMissing = space.IsLinear[j] && (double.IsNaN(given[j]) || given[j] == 0);
            ((long*)needsProjection)[lane] |= isMissing ? -1L : 0L;
            At(start, j, lane) = Math.Clamp(isMissing ? 0 : given[j], space.Box.Lower[j], space.Box.Upper[j]);
        }
    }

    [MethodImpl(AggressiveOptimization)]
    public override void Run()
    {
        for (int j = 0; j < n; j++)
        {
            trial[j] = start[j];
        }

        if (!IsNone(*needsProjection))
        {
            curves.Evaluate(curves.Model.FirstOrder, trial);
            steps.Factor(isLinear, curvature: null);
            steps.Solve();
            TakeStep(*needsProjection);
        }

        *isAlive &= Search();
        if (!IsNone(*isAlive))
        {
            Polish();
            curves.EvaluatePrecisely(trial);
            *isAlive &= verdict.Judge(trial) & IsAllowed(verdict.Values);
        }
    }

    public override bool HasConverged(int lane) => ((long*)isAlive)[lane] != 0;

    public override (double Value, double Error, double StandardError) Parameter(int lane, int j) =>
        (
            At(verdict.Values, j, lane),
            At(verdict.Errors, j, lane),
            space.IsFixed[j] ? double.NaN : At(verdict.StandardErrors, j, lane)
        );

    public override double ResidualNorm(int lane) => Math.Sqrt(At(curves.Sums, 0, lane)) / At(curves.Settings, n, lane);

    public override void Dispose()
    {
        curves.Dispose();
        scratch.Dispose();
    }

    [MethodImpl(AggressiveInlining)]
    private static bool IsNone(TLanes mask) => TLanes.All(TLanes.Equal(mask, default));

    /// <summary>
    /// Gauss–Newton with backtracking. Returns the mask of the lanes whose trial point is now near a minimum.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    private TLanes Search()
    {
        TLanes isSearching = *isAlive;
        TLanes isNear = default;
        TLanes cost = TLanes.Broadcast(double.MaxValue);
        TLanes predicted = default;
        TLanes stepFraction = default;
        for (int step = 0; step < MaxSearchSteps && !IsNone(isSearching); step++)
        {
            curves.Evaluate(curves.Model.FirstOrder, trial);
            TLanes isAccepted =
                isSearching
                & TLanes.LessThan(
                    curves.ChiSquared,
                    cost - (TLanes.Broadcast(SufficientDecrease) * stepFraction * predicted)
                );

            // The first trial point is the start. If χ² is not finite there, there is no point to backtrack to.
            isSearching = step == 0 ? isAccepted : isSearching;
            steps.Factor(isFree, curvature: null);
            predicted = TLanes.Select(isAccepted, steps.Solve(), predicted);
            cost = TLanes.Select(isAccepted, curves.ChiSquared, cost);
            for (int j = 0; j < n; j++)
            {
                point[j] = TLanes.Select(isAccepted, trial[j], point[j]);
                direction[j] = TLanes.Select(isAccepted, steps.Step[j] * curves.Settings[j], direction[j]);
            }

            stepFraction = TLanes.Select(isAccepted, MaxStepFraction(), stepFraction * TLanes.Broadcast(0.5));
            for (int j = 0; j < n; j++)
            {
                trial[j] = TLanes.Select(
                    isSearching,
                    TLanes.MultiplyAdd(stepFraction, direction[j], point[j]),
                    trial[j]
                );
            }

            TLanes hasArrived = isAccepted & TLanes.LessThan(predicted, TLanes.Broadcast(SearchTolerance) * cost);
            isNear |= hasArrived;
            isSearching = (isSearching ^ hasArrived) & TLanes.LessThan(default, predicted);
        }

        return isNear;
    }

    /// <summary>
    /// The largest fraction t ≤ 1 of the step δ with ‖Dtδ‖ ≤ ½‖Dx‖ over the nonlinear parameters x, where the diagonal
    /// matrix D holds the norms of the columns of J. That is the first radius of <see cref="TrustRegionSearch"/>, and
    /// keeps the search near the minimum to which the start belongs.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    private TLanes MaxStepFraction()
    {
        TLanes squaredPointNorm = default;
        TLanes squaredStepNorm = default;
        foreach (int j in space.Order.AsSpan(space.LinearCount))
        {
            TLanes squaredNorm = curves.Gram[Linearization.PackedIndex(j, j)];
            TLanes value = trial[j] / curves.Settings[j];
            TLanes.AddProduct(ref squaredPointNorm, squaredNorm, value * value);
            TLanes.AddProduct(ref squaredStepNorm, squaredNorm, steps.Step[j] * steps.Step[j]);
        }

        // If the nonlinear parameters are all zero, the fraction is 0 or NaN, and the step is not limited.
        TLanes fraction = TLanes.Broadcast(0.5) * TLanes.Sqrt(squaredPointNorm / squaredStepNorm);
        TLanes isLimited = TLanes.LessThan(default, fraction) & TLanes.LessThan(fraction, TLanes.Broadcast(1));
        return TLanes.Select(isLimited, fraction, TLanes.Broadcast(1));
    }

    /// <summary>
    /// Newton's method in double. The second-order term S of the Hessian is formed only at the first point.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    private void Polish()
    {
        curves.Evaluate(curves.Model.SecondOrder, trial);
        verdict.KeepCurvature();
        TLanes isMoving = *isAlive;
        TLanes lastSquaredNorm = default;
        for (int step = 0; step < MaxNewtonSteps && !IsNone(isMoving); step++)
        {
            if (step > 0)
            {
                curves.Evaluate(curves.Model.FirstOrder, trial);
            }

            steps.Factor(isFree, verdict.Curvature);
            TLanes squaredNorm = steps.Solve();
            TakeStep(isMoving);
            verdict.RecordMove(isMoving, squaredNorm);

            // With S held fixed the convergence is linear, so the next step has a norm of about ‖δ‖²/‖previous δ‖. A
            // lane goes on while that exceeds the tolerance. After the first step the previous norm is 0, so it goes
            // on.
            TLanes squaredTolerance = TLanes.Broadcast(NewtonTolerance * NewtonTolerance) * curves.ChiSquared;
            isMoving &= TLanes.LessThan(squaredTolerance * lastSquaredNorm, squaredNorm * squaredNorm);
            lastSquaredNorm = squaredNorm;
        }
    }

    [MethodImpl(AggressiveOptimization)]
    private void TakeStep(TLanes mask)
    {
        for (int j = 0; j < n; j++)
        {
            trial[j] = TLanes.Select(mask, TLanes.MultiplyAdd(steps.Step[j], curves.Settings[j], trial[j]), trial[j]);
        }
    }

    /// <summary>
    /// The mask of the lanes whose parameters lie strictly within their bounds, and in which no nonlinear parameter has
    /// the opposite sign to its start. The steps ignore the bounds, so they are enforced only here.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    private TLanes IsAllowed(TLanes* values)
    {
        TLanes mask = *isAlive;
        foreach (int j in space.Order)
        {
            mask &= TLanes.LessThan(TLanes.Broadcast(space.Box.Lower[j]), values[j]);
            mask &= TLanes.LessThan(values[j], TLanes.Broadcast(space.Box.Upper[j]));
            TLanes hasFlipped = TLanes.LessThan(values[j] * (start[j] / curves.Settings[j]), default);
            mask ^= space.IsLinear[j] ? default : mask & hasFlipped;
        }

        return mask;
    }
}

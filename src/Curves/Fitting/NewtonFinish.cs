using NativeLsir.Emulation;

namespace NativeLsir.Curves.Fitting;

/// <summary>
/// Takes a fit from near a minimum to its last digits, by Newton's method with the exact Hessian and a gradient in
/// double-double, and decides whether that is a minimum at all. Gauss–Newton steps would converge only linearly here,
/// or diverge where the residuals are large.
/// </summary>
/// <remarks>
/// It starts with the cheapest <see cref="Detail"/>, and forms the curvature only when the last one has gone stale. A
/// usual fit takes one or two steps in double, and then a single evaluation in double-double.
/// </remarks>
internal sealed class NewtonFinish(FitState state, Solution solution)
{
    private const int MaxSteps = 24;

    // An error in H above this slows convergence enough to pay for removing it. The value affects only the speed.
    private const double MaxErrorOfHessian = 1e-3;

    // A held parameter is certainly pressed against its bound if its slope is this many times its estimated error.
    private const double PressureMargin = 100;

    private readonly ParameterSpace space = state.Space;
    private readonly Objective objective = state.Objective;
    private readonly Curvature curvature = new(state.Space.Count);
    private readonly NewtonError error = new(state.Space, state.Objective.HasExtraPrecision);
    private readonly Dependencies dependencies = new(state);
    private readonly double[] unitsOfCurvature = new double[state.Space.Count];

    private Detail detail;
    private Detail detailOfCurvature;
    private bool needsCurvature;

    // Whether double-double has proved too coarse for r, and the factor by which r is now more precise than that.
    private bool needsSharpResiduals;
    private double sharpening;

    // The energy of the error that the parameters with a doubtful place on a bound may add.
    private double errorFromBounds;

    /// <summary>
    /// Iterates from a point near the current one. If it finds a minimum, that is in the solution. The current point
    /// moves only to where χ² is no higher, but for rounding.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    public Outcome Run(ReadOnlySpan<DoubleDouble> start, Detail firstDetail)
    {
        detail = firstDetail;
        needsCurvature = true;
        needsSharpResiduals = false;
        start.CopyTo(state.Trial.Point);
        double lastNorm = double.PositiveInfinity;
        for (int steps = 0; steps < MaxSteps; steps++)
        {
            if (TryAcceptTrial() is { } failure)
            {
                return failure;
            }

            Linearization at = state.Current;
            QuadraticModel model = state.ModelFor(detail);
            if (!TryFindStep(model, at))
            {
                // Rounding or an old curvature may be to blame.
                if (detail == Detail.DoubleDouble && error.EnergyOfDrift == 0)
                {
                    return Outcome.Saddle;
                }

                detail = Detail.DoubleDouble;
                needsCurvature = true;
                at.Point.CopyTo(state.Trial.Point, 0);
                continue;
            }

            space.Move(at, model.Step, detail, state.Trial.Point);
            bool hasSettled = error.StepNorm <= 2 * (error.Floor + error.Resolution);
            bool isSlow = error.StepNorm > lastNorm / 2 && error.EnergyOfDrift == 0;
            lastNorm = error.StepNorm;
            RecordMove(model.Step);
            error.PreviousStepNorm =
                detail == Detail.Double || MovesOntoBound(model) ? double.PositiveInfinity : lastNorm;
            if (detail == Detail.Double)
            {
                double enough = objective.ToleranceOfStatistics * Math.Sqrt(at.ChiSquared);
                bool isNear = hasSettled || isSlow || error.Contraction * error.StepNorm <= 10 * enough;
                detail = isNear ? Detail.PreciseGradient : detail;
            }
            else if (!MovesOntoBound(model) && Judge(at, hasSettled) is { } outcome)
            {
                return outcome;
            }

            PlanNextStep();
        }

        return Outcome.Stall;
    }

    /// <summary>Evaluates the trial point and moves there, or returns why it cannot.</summary>
    private Outcome? TryAcceptTrial()
    {
        Linearization trial = state.Trial;
        sharpening = needsSharpResiduals ? objective.SharpenResiduals(trial.Point) : 1;
        bool isFinite = objective.TryLinearize(trial, detail, needsCurvature ? curvature : null);
        if (isFinite && !needsCurvature && !trial.Units.AsSpan().SequenceEqual(unitsOfCurvature))
        {
            needsCurvature = true;
            return TryAcceptTrial();
        }

        if (!isFinite)
        {
            return Outcome.Singular;
        }

        // The last χ² may have been formed in double, and a formula may magnify its rounding.
        double rough = objective.RoughNoise(trial, space.IsFixed, Detail.Double);
        double noise = 4 * (rough + (objective.Roundoff(Detail.Double) * curvature.ResidualNoise));
        if (Math.Sqrt(trial.ChiSquared) > Math.Sqrt(state.Current.ChiSquared) + noise)
        {
            return Outcome.Stall;
        }

        state.AcceptTrial();
        state.Monitor.Count("refining", trial, objective);
        if (needsCurvature)
        {
            detailOfCurvature = detail;
            trial.Units.CopyTo(unitsOfCurvature, 0);
            Array.Clear(error.Drift);
            error.EnergyOfDrift = 0;
            error.PreviousStepNorm = double.PositiveInfinity;
        }

        return null;
    }

    /// <summary>Finds the Newton step and estimates its error. Returns false if H is not positive definite.</summary>
    private bool TryFindStep(QuadraticModel model, Linearization at)
    {
        ReadOnlySpan<int> moving = detail == Detail.DoubleDouble ? dependencies.Find(at) : dependencies.AssumeNone();
        model.Load(at, curvature);
        space.FindStep(model, at, moving);
        if (model.HasDependent)
        {
            return false;
        }

        double ofGradient = objective.Roundoff(detail);
        var roundoffs = new Roundoffs(
            OfResidual: ofGradient * sharpening,
            OfGradient: ofGradient,
            OfSums: (detail == Detail.DoubleDouble ? Arithmetic.DoubleDouble : Arithmetic.Double).UnitRoundoff(),
            OfCurvature: objective.Roundoff(
                detailOfCurvature == Detail.DoubleDouble ? detailOfCurvature : Detail.Double
            )
        );
        error.Estimate(model, at, curvature, roundoffs);
        errorFromBounds = 0;
        return detail == Detail.Double || TryCoverDoubtfulBounds(model, at, moving, roundoffs);
    }

    /// <summary>
    /// A parameter that lies on a bound without being clearly pressed against it may really be free. The estimate is
    /// then made again with it free, so that H must be positive definite in its direction too.
    /// </summary>
    private bool TryCoverDoubtfulBounds(
        QuadraticModel model,
        Linearization at,
        ReadOnlySpan<int> moving,
        Roundoffs roundoffs
    )
    {
        Span<double> slopes = stackalloc double[space.Count];
        bool isAnyDoubtful = false;
        foreach (int j in moving)
        {
            double ofRounding =
                (roundoffs.OfResidual * at.ColumnNorm(j) * curvature.ResidualNoise)
                + (roundoffs.OfGradient * curvature.ColumnNoise[j] * Math.Sqrt(at.ChiSquared));
            double ofSlope = ofRounding + (at.ColumnNorm(j) * error.Stretch * error.Remaining);
            if (model.Roles[j] == Role.Held && !(Math.Abs(model.Slope(j)) > PressureMargin * ofSlope))
            {
                model.Roles[j] = Role.Free;
                isAnyDoubtful = true;
            }

            // Rounding the step leaves a slope in every direction. It cancels in the norm only if all of it is counted.
            slopes[j] = model.Slope(j);
        }

        if (isAnyDoubtful)
        {
            model.Factor(moving);
            error.Estimate(model, at, curvature, roundoffs);
            errorFromBounds = Math.Sqrt(model.InverseForm(slopes));
        }

        return !model.HasDependent;
    }

    /// <summary>
    /// Whether the step takes a held parameter anywhere. The estimate of the error does not cover such a step.
    /// </summary>
    private bool MovesOntoBound(QuadraticModel model)
    {
        foreach (int j in space.Order)
        {
            if (model.Roles[j] != Role.Free && model.Step[j] != 0)
            {
                return true;
            }
        }

        return false;
    }

    private void RecordMove(double[] step)
    {
        error.EnergyOfDrift += error.StepNorm;
        for (int j = 0; j < step.Length; j++)
        {
            error.Drift[j] += Math.Abs(step[j]);
        }
    }

    /// <summary>
    /// Decides whether the trial point is the answer, or no further step can help. Otherwise it returns null.
    /// </summary>
    private Outcome? Judge(Linearization at, bool hasSettled)
    {
        // The residuals and the covariance are those of the point before the step, so the step must not matter to them.
        double allowed = objective.ToleranceOfStatistics;
        bool isStepNegligible = error.StepNorm <= allowed * Math.Sqrt(at.ChiSquared) && error.ChangeOfGram <= allowed;
        if (!isStepNegligible && !hasSettled)
        {
            return null;
        }

        bool isLastResort = detail == Detail.DoubleDouble && detailOfCurvature == detail;
        if (!(error.Contraction <= NewtonError.MaxContraction))
        {
            return isLastResort && hasSettled ? Outcome.Stall : Escalate();
        }

        // The estimate of the rounding is itself some ten times too large.
        double conditioning = solution.Record(state, detail, dependencies);
        if (detail != Detail.DoubleDouble && !(conditioning * ArithmeticFacts.DoubleRoundoff <= allowed / 10))
        {
            return Escalate();
        }

        double energy = error.RemainingBeforeRounding + errorFromBounds;
        bool canSharpen = objective.HasExtraPrecision && !needsSharpResiduals;
        bool isFinal = hasSettled && !canSharpen;
        if (solution.TrySetErrors(state, error.InverseNorms, energy, isFinal))
        {
            if (isFinal)
            {
                // A parameter may just have been set to 0, and that may be its bound.
                solution.Record(state, detail, dependencies);
            }

            bool isExactFit = objective.IsExactFit(at, space.IsFixed);
            return dependencies.Classify(at, curvature, isExactFit, solution);
        }

        needsSharpResiduals |= hasSettled && canSharpen;
        return isFinal ? Outcome.Imprecise : null;
    }

    private Outcome? Escalate()
    {
        detail = Detail.DoubleDouble;
        return null;
    }

    private void PlanNextStep()
    {
        bool isTooCoarse = error.RoundingOfHessian > MaxErrorOfHessian && detailOfCurvature != Detail.DoubleDouble;
        detail = isTooCoarse ? Detail.DoubleDouble : detail;

        // The estimates of the rounding come with the curvature, and those of an earlier point may be far too large.
        needsCurvature =
            isTooCoarse
            || needsSharpResiduals
            || objective.NeedsFreshCurvature
            || !(error.Contraction <= MaxErrorOfHessian);
    }
}

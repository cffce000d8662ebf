using NativeLsir.Emulation;

namespace NativeLsir.Curves.Fitting;

/// <summary>
/// Brings a fit near a minimum by the Levenberg–Marquardt method with a trust region, as in J. J. Moré, "The
/// Levenberg–Marquardt algorithm: implementation and theory", Lecture Notes in Mathematics 630 (1978).
/// </summary>
/// <remarks>
/// A step δ solves (G + λD²)δ = g, where G = JᵀJ and g = Jᵀr. The diagonal matrix D holds the scales of the parameters,
/// and the damping λ ≥ 0 is chosen so that ‖Dδ‖ is at most about the radius of the region. G is formed once at each
/// point, and only factored again for each λ. The linear parameters are outside the trust region. They are never
/// damped, and a trial point is judged by the <em>projected</em> χ² that it would have with their best values. That is
/// variable projection (Golub and Pereyra, SIAM J. Numer. Anal. 10, 1973), with Kaufman's approximation of its
/// Jacobian.
/// </remarks>
internal sealed class TrustRegionSearch(FitState state)
{
    // Thresholds on the gain ratio ρ = actual decrease in χ² / predicted decrease. A step is accepted above the first.
    // The region shrinks below the second, and grows above the third. These are Moré's values.
    private const double MinGainRatio = 1e-4;
    private const double PoorGainRatio = 0.25;
    private const double GoodGainRatio = 0.75;

    // The first radius, as a fraction of ‖Dx‖ for the damped parameters x. A small one keeps the search near the
    // minimum to which the start belongs.
    private const double FirstRadius = 0.5;

    // The length of a damped step may differ from the radius by this fraction of it. At most MaxDampingTries values of
    // λ > 0 are tried to achieve that.
    private const double RadiusSlack = 0.2;
    private const int MaxDampingTries = 12;

    // A predicted decrease below this fraction of χ² cannot be measured, so a first region that small is widened.
    private const double MinMeasurableDecrease = 1e-9;

    // The linear parameters are moved to their best values, and J is formed again, if that lowers χ² by more than this
    // fraction of the projected χ². That is repeated at most MaxProjections times at one point.
    private const double MinProjectionDecrease = 0.1;
    private const int MaxProjections = 6;

    private readonly ParameterSpace space = state.Space;

    // The diagonal of D: the largest norm that each column of J has had, in the caller's units. With this scaling the
    // search does not depend on the units of the parameters.
    private readonly double[] scales = new double[state.Space.Count];
    private readonly double[] scaledStep = new double[state.Space.Count];

    private QuadraticModel model = state.ModelFor(Detail.Double);
    private Detail detail;
    private int linearCount;
    private double radius;
    private double lambda;

    private ReadOnlySpan<int> Linear => space.Order.AsSpan(0, linearCount);

    private ReadOnlySpan<int> Damped => space.Order.AsSpan(linearCount);

    /// <summary>
    /// Chooses the precision, and whether linear parameters are projected out or treated like the others.
    /// </summary>
    public void Configure(Detail detail, bool projects)
    {
        this.detail = detail;
        model = state.ModelFor(detail);
        linearCount = projects ? space.LinearCount : 0;
    }

    /// <summary>
    /// Moves the linear parameters of a linearisation to their best values, unless that would gain little.
    /// </summary>
    /// <param name="at">The linearisation, which is changed in place.</param>
    /// <param name="toBeat">Nothing is moved if the projected χ² is clearly above this.</param>
    /// <param name="isForced">Whether the parameters are moved at least once, however little that gains.</param>
    /// <returns>The projected χ², or NaN if the model is not finite at the new values.</returns>
    [MethodImpl(AggressiveOptimization)]
    public double Project(Linearization at, double toBeat = double.PositiveInfinity, bool isForced = false)
    {
        for (int round = 0; linearCount > 0; round++)
        {
            model.Load(at);
            space.FindStep(model, at, Linear);
            double decrease = Math.Max(0, model.Decrease());
            double projected = Math.Max(0, at.ChiSquared - decrease);

            // χ² − decrease suffers cancellation, and the decrease is inaccurate if G is ill-conditioned. So a point is
            // rejected only if it would still be too high with a decrease that is 0.1% larger.
            bool isHopeless = projected - (1e-3 * decrease) > toBeat;
            double noise = state.Objective.RoughNoise(at, space.IsFixed, detail);
            bool isWorthIt =
                decrease > (MinProjectionDecrease * projected) + (noise * noise) || (isForced && round == 0);
            if (isHopeless || !isWorthIt || round == MaxProjections)
            {
                return round == MaxProjections ? at.ChiSquared : projected;
            }

            space.Move(at, model.Step, detail, at.Point);
            if (!state.Objective.TryLinearize(at, detail))
            {
                return double.NaN;
            }
        }

        return at.ChiSquared;
    }

    /// <summary>Searches from the current point, and leaves it at the best that it has evaluated.</summary>
    /// <param name="tolerance">The search ends once a step is expected to gain less than this fraction of χ².</param>
    /// <param name="maxSteps">The most trial steps.</param>
    /// <param name="next">
    /// Receives the point to go on from. That includes a last small step, which is not evaluated.
    /// </param>
    /// <returns>Whether it has met the tolerance, and not run out of steps.</returns>
    [MethodImpl(AggressiveOptimization)]
    public bool Run(double tolerance, int maxSteps, DoubleDouble[] next)
    {
        double cost = StartRegion();
        bool hasShrunk = false;
        for (int steps = 0; steps < maxSteps && !state.Monitor.IsSpent; steps++)
        {
            Linearization current = state.Current;
            double length = FindDampedStep(current);

            // The cost is the projected χ², which already includes the decrease from the linear parameters alone.
            double predicted = model.Decrease() - (current.ChiSquared - cost);
            double noise = state.Objective.RoughNoise(current, space.IsFixed, detail);

            // A rounding error of norm ε in r changes χ² by about ε(ε + ‖r‖), which would hide a smaller decrease.
            double negligible = (tolerance * cost) + (noise * (noise + Math.Sqrt(cost)));

            // If the region limits the step although no step has yet done badly, a tiny predicted decrease means that
            // the region is too small, and not that the minimum is near. So it is widened a hundredfold.
            if (
                lambda > 0
                && !hasShrunk
                && predicted <= Math.Max(negligible, MinMeasurableDecrease * cost)
                && radius < double.MaxValue / 100
            )
            {
                radius *= 100;
                continue;
            }

            space.Move(current, model.Step, detail, state.Trial.Point);

            // Negated comparisons, here and below, also catch NaN.
            if (!(predicted > negligible))
            {
                state.Trial.Point.CopyTo(next, 0);
                return true;
            }

            bool isFinite = state.Objective.TryLinearize(state.Trial, detail);
            double trialCost = isFinite ? Project(state.Trial, toBeat: cost) : double.NaN;
            double gainRatio = (cost - trialCost) / predicted;
            hasShrunk |= !(gainRatio > PoorGainRatio);
            Resize(length, gainRatio);
            if (gainRatio > MinGainRatio)
            {
                cost = trialCost;
                state.AcceptTrial();
                UpdateScales();
            }

            state.Monitor.Count("searching", state.Current, state.Objective);
        }

        state.Current.Point.CopyTo(next, 0);
        return false;
    }

    /// <summary>Sets the scales and the first radius, and returns the projected χ² of the current point.</summary>
    private double StartRegion()
    {
        Linearization current = state.Current;
        Array.Clear(scales);
        UpdateScales();
        double squares = 0;
        foreach (int j in Damped)
        {
            double size = scales[j] * current.Point[j].Head;
            squares += size * size;
        }

        radius = FirstRadius * Math.Sqrt(squares is > 0 and < double.PositiveInfinity ? squares : current.ChiSquared);
        lambda = 0;
        model.Load(current);
        space.FindStep(model, current, Linear);
        return Math.Max(0, current.ChiSquared - Math.Max(0, model.Decrease()));
    }

    private void UpdateScales()
    {
        foreach (int j in Damped)
        {
            scales[j] = double.MaxNative(scales[j], state.Current.ColumnNorm(j) / state.Current.Units[j]);
        }
    }

    /// <summary>Updates the radius after a step with the length ‖Dδ‖ and the gain ratio ρ.</summary>
    private void Resize(double length, double gainRatio)
    {
        if (gainRatio > PoorGainRatio)
        {
            radius = lambda == 0 || gainRatio > GoodGainRatio ? 2 * length : radius;
            return;
        }

        // If χ² rose, take the parabola along the step that matches χ² at both ends and the Gauss–Newton slope at the
        // start. Its minimum is at 1/(2 − ρ) of the step. The fraction is kept in [0.1, 0.5], and NaN gets 0.1.
        double fraction = gainRatio >= 0 ? 0.5 : double.MaxNumber(0.1, 1 / (2 - gainRatio));
        radius = fraction * double.MinNumber(radius, length);
    }

    /// <summary>
    /// Sets the model's step to the Gauss–Newton step if that lies in the region, and otherwise to a damped step with
    /// ‖Dδ‖ about equal to the radius. λ comes from Newton's method on 1/‖Dδ(λ)‖ = 1/radius, which is nearly linear in
    /// λ. Returns ‖Dδ‖.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    private double FindDampedStep(Linearization at)
    {
        model.Load(at);
        lambda = 0;

        // λ lies between these two. The upper bound holds since ‖Dδ‖ ≤ ‖D⁻¹g‖/λ, and no entry of D⁻¹g exceeds ‖r‖.
        double lowerLambda = 0;
        double upperLambda = Math.Sqrt(Damped.Length * at.ChiSquared) / radius;
        for (int round = 0; ; round++)
        {
            space.FindStep(model, at, space.Order);
            double length = MeasureStep(at);
            bool isInside = length <= (1 + RadiusSlack) * radius;
            if ((isInside && (lambda == 0 || length >= (1 - RadiusSlack) * radius)) || round == MaxDampingTries)
            {
                return length;
            }

            (lowerLambda, upperLambda) = isInside ? (lowerLambda, lambda) : (lambda, upperLambda);
            double newton = lambda + ((length - radius) / radius / model.InverseForm(scaledStep));

            // Moré's safeguard for a Newton iterate outside the bracket: its geometric mean, or a thousandth of the
            // upper end while the lower one is 0.
            double fallback = lowerLambda > 0 ? Math.Sqrt(lowerLambda) * Math.Sqrt(upperLambda) : 1e-3 * upperLambda;
            lambda = newton > lowerLambda && newton < upperLambda ? newton : fallback;
            foreach (int j in Damped)
            {
                double scale = scales[j] * at.Units[j];
                model.Damping[j] = lambda * scale * scale;
            }
        }
    }

    /// <summary>‖Dδ‖ for the scales D and the model's step δ. It leaves D²δ/‖Dδ‖ in <see cref="scaledStep"/>.</summary>
    private double MeasureStep(Linearization at)
    {
        double squares = 0;
        Array.Clear(scaledStep);
        foreach (int j in Damped)
        {
            double scaled = scales[j] * at.Units[j] * model.Step[j];
            scaledStep[j] = scaled;
            squares += scaled * scaled;
        }

        double length = Math.Sqrt(squares);
        foreach (int j in Damped)
        {
            scaledStep[j] *= scales[j] * at.Units[j] / length;
        }

        return length;
    }
}

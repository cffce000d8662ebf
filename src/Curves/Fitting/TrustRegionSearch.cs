using NativeLsir.Emulation;

namespace NativeLsir.Curves.Fitting;

/// <summary>
/// Brings a fit near a minimum by the Levenberg–Marquardt method with a trust region, as in J. J. Moré, "The
/// Levenberg–Marquardt algorithm: implementation and theory", Lecture Notes in Mathematics 630 (1978).
/// </summary>
/// <remarks>
/// The linear parameters are outside the trust region. They are never damped, and a trial point is judged by the
/// <em>projected</em> χ² that it would have with their best values. That is variable projection (Golub and Pereyra, SIAM J.
/// Numer. Anal. 10, 1973), with Kaufman's approximation of its Jacobian. One Gram matrix serves every damping.
/// </remarks>
internal sealed class TrustRegionSearch(FitState state)
{
    // A step is kept if it gains this fraction of what the model predicts. Below the second fraction the region shrinks,
    // and above the third it grows. These are Moré's values.
    private const double MinGain = 1e-4;
    private const double PoorGain = 0.25;
    private const double GoodGain = 0.75;

    // The first radius, as a fraction of the length of the parameters. A small one keeps the search in the start's valley.
    private const double FirstRadius = 0.5;

    // A damped step may miss the radius by this fraction, and takes at most this many factorisations to find.
    private const double RadiusSlack = 0.2;
    private const int MaxDampings = 12;

    // A predicted decrease below this fraction of χ² cannot be measured, so a first region that small is widened.
    private const double MinMeasurable = 1e-9;

    // The linear parameters are moved to their best values, and J is formed again, if that gains this fraction of χ².
    private const double WorthProjecting = 0.1;
    private const int MaxProjections = 6;

    private readonly ParameterSpace space = state.Space;

    // The longest that each column of J has been, in the caller's units. It makes the region independent of those.
    private readonly double[] scales = new double[state.Space.Count];
    private readonly double[] scaledStep = new double[state.Space.Count];

    private QuadraticModel model = state.ModelFor(Detail.Double);
    private Detail detail;
    private int linearCount;
    private double radius;
    private double lambda;

    private ReadOnlySpan<int> Linear => space.Order.AsSpan(0, linearCount);

    private ReadOnlySpan<int> Damped => space.Order.AsSpan(linearCount);

    /// <summary>Chooses the precision, and whether linear parameters are projected out or treated like the others.</summary>
    public void Configure(Detail detail, bool projects)
    {
        this.detail = detail;
        model = state.ModelFor(detail);
        linearCount = projects ? space.LinearCount : 0;
    }

    /// <summary>
    /// Moves the linear parameters of a linearisation to their best values, unless that would gain little.
    /// </summary>
    /// <param name="at">It is changed in place.</param>
    /// <param name="toBeat">Nothing is moved if the projected χ² is clearly above this.</param>
    /// <param name="isForced">Whether they are moved at least once.</param>
    /// <returns>The projected χ², or NaN if the model is not finite at the new values.</returns>
    [MethodImpl(AggressiveOptimization)]
    public double Project(Linearization at, double toBeat = double.PositiveInfinity, bool isForced = false)
    {
        for (int round = 0; linearCount > 0; round++)
        {
            model.Load(at);
            space.FindStep(model, at, Linear);
            double gain = Math.Max(0, model.Decrease());
            double projected = Math.Max(0, at.ChiSquared - gain);

            // The subtraction cancels, and the gain is only as accurate as G is well conditioned.
            bool isHopeless = projected - (1e-3 * gain) > toBeat;
            double noise = state.Objective.RoughNoise(at, space.IsFixed, detail);
            bool isWorthIt = gain > (WorthProjecting * projected) + (noise * noise) || (isForced && round == 0);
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
    /// <param name="next">Receives the point to go on from. That includes a last small step, which is not evaluated.</param>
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
            double predicted = model.Decrease() - (current.ChiSquared - cost);
            double noise = state.Objective.RoughNoise(current, space.IsFixed, detail);
            double negligible = (tolerance * cost) + (noise * (noise + Math.Sqrt(cost)));
            if (
                lambda > 0
                && !hasShrunk
                && predicted <= Math.Max(negligible, MinMeasurable * cost)
                && radius < double.MaxValue / 100
            )
            {
                radius *= 100;
                continue;
            }

            space.Move(current, model.Step, detail, state.Trial.Point);
            if (!(predicted > negligible))
            {
                state.Trial.Point.CopyTo(next, 0);
                return true;
            }

            bool isFinite = state.Objective.TryLinearize(state.Trial, detail);
            double trialCost = isFinite ? Project(state.Trial, toBeat: cost) : double.NaN;
            double gain = (cost - trialCost) / predicted;
            hasShrunk |= !(gain > PoorGain);
            Resize(length, gain);
            if (gain > MinGain)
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

    /// <summary>Changes the radius after a step of some length that gained some fraction of its prediction.</summary>
    private void Resize(double length, double gain)
    {
        if (gain > PoorGain)
        {
            radius = lambda == 0 || gain > GoodGain ? 2 * length : radius;
            return;
        }

        // A parabola through the two values and the slope is least at this fraction of the step. NaN gets the smallest.
        double fraction = gain >= 0 ? 0.5 : double.MaxNumber(0.1, 1 / (2 - gain));
        radius = fraction * double.MinNumber(radius, length);
    }

    /// <summary>
    /// Leaves in the model the Gauss–Newton step if that lies in the region, and otherwise a damped step of about its
    /// radius. λ comes from Newton's method on 1/‖step‖, which is nearly linear in it. Returns the length of the step.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    private double FindDampedStep(Linearization at)
    {
        model.Load(at);
        lambda = 0;

        // λ is bracketed. A damped step is no longer than ‖D⁻¹g‖/λ, and no entry of D⁻¹g exceeds ‖r‖.
        double below = 0;
        double above = Math.Sqrt(Damped.Length * at.ChiSquared) / radius;
        for (int round = 0; ; round++)
        {
            space.FindStep(model, at, space.Order);
            double length = MeasureStep(at);
            bool isInside = length <= (1 + RadiusSlack) * radius;
            if ((isInside && (lambda == 0 || length >= (1 - RadiusSlack) * radius)) || round == MaxDampings)
            {
                return length;
            }

            (below, above) = isInside ? (below, lambda) : (lambda, above);
            double newton = lambda + ((length - radius) / radius / model.InverseForm(scaledStep));
            double fallback = below > 0 ? Math.Sqrt(below) * Math.Sqrt(above) : 1e-3 * above;
            lambda = newton > below && newton < above ? newton : fallback;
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

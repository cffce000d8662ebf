using NativeLsir.Emulation;

namespace NativeLsir.Curves.Fitting;

/// <summary>
/// Runs a whole fit: a <see cref="TrustRegionSearch"/>, and then the <see cref="NewtonFinish"/>. If that does not find
/// a minimum, it searches harder, then without variable projection, and then from the points that <see cref="Probes"/>
/// finds. One fitter can serve many fits in turn.
/// </summary>
internal sealed class Fitter
{
    private const int MaxRestarts = 4;

    // A minimum is returned even if another attempt has been lower by this factor, which may be mere rounding.
    private const double MaxExcess = 1.000001;

    // Each stage of an attempt hands over to Newton's method when a step would gain less than its fraction of χ². Most
    // fits need only the first. The last is for valleys too narrow for double, and is short because it is slow.
    private static readonly (Detail Detail, double Tolerance, int MaxSteps)[] Stages =
    [
        (Detail.Double, 1e-4, 300),
        (Detail.Double, 1e-13, 700),
        (Detail.DoubleDouble, 1e-20, 100),
    ];

    private readonly FitState state;
    private readonly ParameterSpace space;
    private readonly TrustRegionSearch search;
    private readonly NewtonFinish finish;
    private readonly Probes probes;
    private readonly DoubleDouble[] first;
    private readonly DoubleDouble[] next;

    // The lowest of the attempts that have failed.
    private readonly DoubleDouble[] best;
    private readonly double[] errorsOfBest;
    private double bestCost;
    private Outcome bestOutcome;

    // Whether the last search was still on its way when it ran out of steps.
    private bool wasCutShort;

    public Fitter(Objective objective, ParameterSpace space, FitMonitor monitor, bool hasKnownErrors)
    {
        this.space = space;
        state = new FitState(objective, space, monitor);
        Solution = new Solution(space.Count, hasKnownErrors);
        search = new TrustRegionSearch(state);
        probes = new Probes(state, search);
        finish = new NewtonFinish(state, Solution);
        first = new DoubleDouble[space.Count];
        next = new DoubleDouble[space.Count];
        best = new DoubleDouble[space.Count];
        errorsOfBest = new double[space.Count];
    }

    public Solution Solution { get; }

    /// <summary>The start as it was tried, for a message if the model is not finite there.</summary>
    public ReadOnlySpan<DoubleDouble> Start => first;

    public static bool IsSuccess(Outcome outcome) => outcome is Outcome.Minimum or Outcome.Inseparable;

    /// <summary>Fits from a start within the bounds, in which a linear parameter may be NaN.</summary>
    /// <returns>What the <see cref="Solution"/> is, or null if the model is not finite at the start.</returns>
    public Outcome? Fit(ReadOnlySpan<double> start)
    {
        bestCost = double.PositiveInfinity;
        if (!TryStart(start))
        {
            return null;
        }

        return Search(isStartComplete: !start.Contains(double.NaN)) switch
        {
            Outcome.Minimum when probes.TryRestoreSigns(first) => Attempt(projects: true) ?? GiveUp(),
            Outcome.Inseparable => ConfirmValley(),
            Outcome outcome => outcome,
        };
    }

    /// <summary>Records the statistics of the solution's point again, after the objective has changed.</summary>
    public void RecordAgain()
    {
        Solution.Point.CopyTo(next, 0);
        if (state.TryMoveTo(next, Detail.DoubleDouble))
        {
            var dependencies = new Dependencies(state);
            dependencies.Find(state.Current);
            next.CopyTo(state.Trial.Point, 0);
            Solution.Record(state, Detail.DoubleDouble, dependencies);
        }
    }

    /// <summary>
    /// Inseparable parameters leave a valley of equally good fits. A plateau can look the same from its derivatives,
    /// but its floor slopes. So this moves each such parameter a little either way, fits again, and compares χ².
    /// </summary>
    private Outcome ConfirmValley()
    {
        const double RelativeMove = 0.01;

        int[] suspects = [.. space.Order.Skip(space.LinearCount).Where(j => Solution.IsUndetermined[j])];
        if (suspects.Length == 0 || state.Objective.IsExactFit(state.Current, space.IsFixed))
        {
            return Outcome.Inseparable;
        }

        DoubleDouble[] floor = [.. Solution.Point];
        double norm = Solution.ResidualNorm;
        double level = norm - (state.Objective.ToleranceOfStatistics * 100 * norm);
        foreach (int j in suspects)
        {
            foreach (int direction in (ReadOnlySpan<int>)[1, -1])
            {
                floor.CopyTo(next, 0);
                double moved = floor[j].Head * (1 + (direction * RelativeMove));
                next[j] = Math.Clamp(moved, space.Box.Lower[j], space.Box.Upper[j]);
                bestCost = double.PositiveInfinity;
                if (state.TryMoveTo(next, Detail.Double) && AttemptEndsBelow(level))
                {
                    state.Current.Point.CopyTo(best, 0);
                    bestOutcome = Outcome.Degenerate;
                    return GiveUp();
                }
            }
        }

        // The solution has been overwritten, and is found again from its own point.
        floor.CopyTo(best, 0);
        (bestCost, bestOutcome) = (double.PositiveInfinity, Outcome.Degenerate);
        state.TryMoveTo(floor, Detail.Double);
        return Attempt(projects: true) ?? GiveUp();
    }

    /// <summary>
    /// Whether an attempt from the current point, successful or not, ends with residuals below some norm.
    /// </summary>
    private bool AttemptEndsBelow(double norm)
    {
        Attempt(projects: true);
        state.Current.Point.CopyTo(next, 0);
        if (!state.TryMoveTo(next, Detail.DoubleDouble))
        {
            return false;
        }

        double noise = 4 * state.Objective.RoughNoise(state.Current, space.IsFixed, Detail.DoubleDouble);
        return Math.Sqrt(state.Current.ChiSquared) + noise < norm;
    }

    private Outcome Search(bool isStartComplete)
    {
        if (Attempt(projects: true) is { } outcome)
        {
            return outcome;
        }

        // Solving for the linear parameters at once can lead out of the start's valley, which plain steps may follow.
        bool hasOtherWay = space.LinearCount > 0 && space.LinearCount < space.Order.Length && isStartComplete;
        if (hasOtherWay && !state.Monitor.IsSpent && state.TryMoveTo(first, Detail.Double))
        {
            state.Monitor.Logger.Restarted(bestOutcome, "without variable projection");
            if (Attempt(projects: false) is { } plain)
            {
                return plain;
            }
        }

        return Restart() ?? GiveUp();
    }

    /// <summary>
    /// Evaluates the start, and mends it if only its derivatives or the size of its residuals are at fault.
    /// </summary>
    private bool TryStart(ReadOnlySpan<double> start)
    {
        for (int j = 0; j < start.Length; j++)
        {
            first[j] = double.IsNaN(start[j]) ? space.Box.NearestToZero(j) : start[j];
        }

        if (state.TryMoveTo(first, Detail.Double))
        {
            return true;
        }

        if (double.IsNaN(state.Trial.ChiSquared))
        {
            return false;
        }

        // A root at its edge has a value but no slope, and a step of this relative size either way takes it inside.
        const double Nudge = 1e-6;
        bool overflows = double.IsInfinity(state.Trial.ChiSquared);
        foreach (int j in space.Order)
        {
            double value = first[j].Head;
            foreach (int direction in overflows ? [] : (ReadOnlySpan<int>)[1, -1])
            {
                first.CopyTo(next, 0);
                next[j] = Math.Clamp(
                    value + (direction * Nudge * (value == 0 ? 1 : Math.Abs(value))),
                    space.Box.Lower[j],
                    space.Box.Upper[j]
                );
                if (state.TryMoveTo(next, Detail.Double))
                {
                    return true;
                }
            }
        }

        // The linear parameters are solved for in any case, so their starts need not be kept.
        for (int j = 0; j < next.Length; j++)
        {
            next[j] = space.IsLinear[j] ? space.Box.NearestToZero(j) : first[j];
        }

        return state.TryMoveTo(next, Detail.Double);
    }

    /// <summary>
    /// Searches and finishes from the current point. Returns the outcome if that is a success, and otherwise null.
    /// </summary>
    private Outcome? Attempt(bool projects)
    {
        Outcome outcome = Outcome.Stall;
        for (int stage = 0; stage < Stages.Length && (stage == 0 || !state.Monitor.IsSpent); stage++)
        {
            (Detail detail, double tolerance, int maxSteps) = Stages[stage];
            search.Configure(detail, projects);
            state.Current.Point.CopyTo(next, 0);
            if (stage > 0 && !state.TryMoveTo(next, detail))
            {
                break;
            }

            // While an amplitude is zero, the model does not depend on what multiplies it.
            if (double.IsNaN(search.Project(state.Current, isForced: HasZeroAmplitude())))
            {
                state.TryMoveTo(next, detail);
            }

            wasCutShort = !search.Run(tolerance, maxSteps, next);
            outcome = finish.Run(next, detail);
            if (outcome == Outcome.Inseparable && !new RankSurvey(state, first).IsRankLostEverywhere())
            {
                outcome = Outcome.Degenerate;
            }

            if (IsSuccess(outcome) || outcome is Outcome.Degenerate or Outcome.Imprecise or Outcome.Unresolved)
            {
                break;
            }
        }

        double cost = Solution.ResidualNorm * Solution.ResidualNorm;
        double noise =
            IsSuccess(outcome) && double.IsFinite(bestCost)
                ? state.Objective.RoughNoise(state.Current, space.IsFixed, Detail.Double)
                : 0;
        if (IsSuccess(outcome) && Math.Sqrt(cost) <= (MaxExcess * Math.Sqrt(bestCost)) + noise)
        {
            return outcome;
        }

        if (!IsSuccess(outcome) && state.Current.ChiSquared < bestCost)
        {
            state.Current.Point.CopyTo(best, 0);
            (bestCost, bestOutcome) = (state.Current.ChiSquared, outcome);
            if (outcome == Outcome.Imprecise)
            {
                Solution.Point.CopyTo(best, 0);
                Solution.Errors.CopyTo(errorsOfBest, 0);
            }
        }

        return null;
    }

    private bool HasZeroAmplitude()
    {
        foreach (int j in space.Order.AsSpan(space.LinearCount))
        {
            if (state.Current.Gram(j, j).Head == 0)
            {
                return true;
            }
        }

        return false;
    }

    private Outcome? Restart()
    {
        for (
            int restart = 0;
            restart < MaxRestarts && !state.Monitor.IsSpent && bestOutcome != Outcome.Imprecise;
            restart++
        )
        {
            if (!probes.TryFindLower(best, first, bestCost) && !(wasCutShort && state.TryMoveTo(best, Detail.Double)))
            {
                return null;
            }

            state.Monitor.Logger.Restarted(bestOutcome, "from a lower point");
            if (Attempt(projects: true) is { } outcome)
            {
                return outcome;
            }
        }

        return null;
    }

    /// <summary>
    /// Records the lowest point that was found, with its statistics. Its errors are known only if it is a minimum.
    /// </summary>
    private Outcome GiveUp()
    {
        Detail detail = state.TryMoveTo(best, Detail.DoubleDouble) ? Detail.DoubleDouble : Detail.Double;
        if (detail == Detail.Double)
        {
            state.TryMoveTo(best, detail);
        }

        var dependencies = new Dependencies(state);
        dependencies.Find(state.Current);
        state.Current.Point.CopyTo(state.Trial.Point, 0);
        Solution.Record(state, Detail.DoubleDouble, dependencies);
        dependencies.Classify(state.Current, new Curvature(space.Count), isExactFit: true, Solution);
        for (int j = 0; j < space.Count; j++)
        {
            Solution.Errors[j] =
                space.IsFixed[j] ? 0
                : bestOutcome == Outcome.Imprecise ? errorsOfBest[j]
                : double.PositiveInfinity;
        }

        return dependencies.IsRankLost && bestOutcome == Outcome.Stall ? Outcome.Degenerate : bestOutcome;
    }
}

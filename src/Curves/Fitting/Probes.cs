using NativeLsir.Emulation;

namespace NativeLsir.Curves.Fitting;

/// <summary>
/// Looks for a way off a plateau or a saddle, where derivatives show none. It changes one nonlinear parameter at a time
/// by whole factors, and solves for the linear ones. That is no global search, but it mends a start in the wrong unit.
/// </summary>
internal sealed class Probes(FitState state, TrustRegionSearch search)
{
    // A point must be lower by this fraction of χ² to be worth a new search.
    private const double MinGain = 1e-6;

    // A parameter is multiplied and divided by each of these.
    private static readonly double[] Factors =
    [
        1.001,
        1.1,
        2,
        10,
        1e2,
        1e3,
        1e4,
        1e5,
        1e6,
        1e7,
        1e8,
        1e9,
        1e10,
        1e12,
        1e15,
    ];

    /// <summary>Makes the lowest probe the current point, if it is lower than a given cost.</summary>
    /// <param name="stuck">Where the search has ended.</param>
    /// <param name="start">
    /// Where it began. Its neighbours are probed too, since the search may have run far away.
    /// </param>
    /// <param name="cost">χ² where the search has ended.</param>
    public bool TryFindLower(DoubleDouble[] stuck, DoubleDouble[] start, double cost)
    {
        ParameterSpace space = state.Space;
        search.Configure(Detail.Double, projects: true);
        DoubleDouble[]? lowest = null;
        double toBeat = (1 - MinGain) * cost;

        // In a product of several zeros, no one of them can change anything by itself.
        DoubleDouble[] withoutZeros =
        [
            .. stuck.Select(
                (value, j) =>
                    value.Head != 0 || space.IsFixed[j] ? value : Math.Clamp(1, space.Box.Lower[j], space.Box.Upper[j])
            ),
        ];
        DoubleDouble[][] centers = withoutZeros.SequenceEqual(stuck) ? [stuck, start] : [stuck, start, withoutZeros];
        foreach (DoubleDouble[] center in centers)
        {
            foreach (int j in space.Order.AsSpan(space.LinearCount))
            {
                foreach (
                    double value in Candidates(center[j].Head)
                        .Select(value => Math.Clamp(value, space.Box.Lower[j], space.Box.Upper[j]))
                        .Distinct()
                )
                {
                    double own = CostAt(center, j, value, toBeat);
                    if (own < toBeat)
                    {
                        (lowest, toBeat) = ([.. state.Trial.Point], own);
                    }
                }
            }
        }

        return lowest is not null && state.TryMoveTo(lowest, Detail.Double);
    }

    /// <summary>
    /// A search can jump through zero, and end with the mirror image of the minimum that was meant, such as a negative
    /// width. This gives each nonlinear parameter back the sign of its start, if the fit is just as good with that.
    /// </summary>
    /// <returns>Whether the current point, which must be a minimum, has been changed.</returns>
    public bool TryRestoreSigns(DoubleDouble[] start)
    {
        ParameterSpace space = state.Space;
        bool hasChanged = false;
        foreach (int j in space.Order.AsSpan(space.LinearCount))
        {
            double mirrored = -state.Current.Point[j].Head;
            if (
                Math.Sign(mirrored) * Math.Sign(start[j].Head) <= 0
                || mirrored < space.Box.Lower[j]
                || mirrored > space.Box.Upper[j]
            )
            {
                continue;
            }

            // A parameter that is zero but for noise may be mirrored too, and the next search then merely takes it
            // back.
            search.Configure(Detail.Double, projects: true);
            double noise = state.Objective.RoughNoise(state.Current, space.IsFixed, Detail.Double);
            double norm = Math.Sqrt(CostAt(state.Current.Point, j, mirrored, double.PositiveInfinity));
            if (Math.Abs(norm - Math.Sqrt(state.Current.ChiSquared)) <= (MinGain * MinGain * norm) + (16 * noise))
            {
                state.AcceptTrial();
                hasChanged = true;
            }
        }

        return hasChanged;
    }

    private static IEnumerable<double> Candidates(double value)
    {
        // Zero has no multiples, so numbers of every size and either sign are tried in its place.
        double[] bases = value == 0 ? [1, -1] : [value];
        return bases
            .SelectMany(size => Factors.SelectMany(factor => new[] { size * factor, size / factor }).Append(-size))
            .Where(double.IsFinite);
    }

    /// <summary>The projected χ² with one parameter changed, or NaN. The point is left as the trial point.</summary>
    private double CostAt(DoubleDouble[] center, int changed, double value, double toBeat)
    {
        Linearization trial = state.Trial;
        for (int j = 0; j < center.Length; j++)
        {
            // The old values of the linear parameters may be absurd here, and would only add rounding.
            trial.Point[j] = state.Space.IsLinear[j] ? state.Space.Box.NearestToZero(j) : center[j].Head;
        }

        trial.Point[changed] = value;
        return state.Objective.TryLinearize(trial, Detail.Double) ? search.Project(trial, toBeat) : double.NaN;
    }
}

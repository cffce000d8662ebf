using NativeLsir.Emulation;

namespace NativeLsir.Curves.Fitting;

/// <summary>
/// Tells why J has lost rank at a minimum. If it lacks that rank at other points too, the model or the data are the
/// cause, as in a·b·x, and the minimum is one of many. Otherwise the search has run onto a plateau or toward a limit in
/// which parameters merge, and the point is no minimum at all.
/// </summary>
/// <param name="state">The fit, whose current point is the minimum.</param>
/// <param name="start">Where the fit began.</param>
internal sealed class RankSurvey(FitState state, DoubleDouble[] start)
{
    // An exact fit that has taken a nonlinear parameter up or down by more than this factor is taken to be a limit.
    private const double MaxTravel = 1e6;

    // The other points are the start, with its nonlinear parameters multiplied by each of these. Several are needed,
    // since the start may lie on a plateau itself.
    private static readonly double[] Factors = [1, 0.1, 10, 1e-3, 1e3];

    private readonly ParameterSpace space = state.Space;
    private readonly Linearization minimum = state.Current;

    public bool IsRankLostEverywhere()
    {
        // No point is lower than an exact fit, whatever the rank is elsewhere.
        if (state.Objective.IsExactFit(minimum, space.IsFixed) && !space.Order.Skip(space.LinearCount).Any(HasRunAway))
        {
            return true;
        }

        var dependencies = new Dependencies(state);
        int lost = dependencies.CountDependent(minimum);
        bool IsLostAt(Linearization other) =>
            !state.Objective.TryLinearize(other, Detail.DoubleDouble) || dependencies.CountDependent(other) >= lost;
        bool isLostEverywhere = Factors.Select(OtherPoint).All(IsLostAt);

        // The residuals that the objective has written must be those of the minimum again.
        state.Objective.TryLinearize(minimum, Detail.DoubleDouble);
        return isLostEverywhere;
    }

    private bool HasRunAway(int j) =>
        start[j].Head != 0 && Math.Abs(minimum.Point[j].Head / start[j].Head) is > MaxTravel or < 1 / MaxTravel;

    /// <summary>A point that shares no accident with the start, such as a zero or two equal rates.</summary>
    private Linearization OtherPoint(double factor)
    {
        // Each parameter moves by its own irregular fraction of a step. The step is a hundredth of its size at most,
        // and changes the model by a thousandth of the data at most.
        const double MaxRelativeStep = 1e-2;
        const double MaxEffect = 1e-3;

        var other = new Linearization(space.Count);
        start.CopyTo(other.Point, 0);
        foreach (int j in space.Order)
        {
            double value = start[j].Head != 0 ? start[j].Head : minimum.Point[j].Head;
            value = (value == 0 ? 1 : value) * (space.IsLinear[j] ? 1 : factor);
            double step = Math.Min(
                MaxRelativeStep * Math.Abs(value),
                MaxEffect * minimum.Units[j] / minimum.ColumnNorm(j)
            );
            other.Point[j] = Math.Clamp(value + (step * Math.Sin(j + 1)), space.Box.Lower[j], space.Box.Upper[j]);
        }

        return other;
    }
}

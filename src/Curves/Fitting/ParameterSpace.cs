using NativeLsir.Emulation;
using NativeLsir.Solvers.Feasibility;

namespace NativeLsir.Curves.Fitting;

/// <summary>Where the parameters of a fit may go, and steps that stay there.</summary>
internal sealed class ParameterSpace
{
    private readonly bool hasBounds;

    // The last feasible step of the active-set search.
    private readonly double[] feasible;

    /// <param name="box">The bounds, which may be infinite.</param>
    /// <param name="isFixed">Which parameters stay at their starts.</param>
    /// <param name="isLinear">Which of the others the model is linear in, all together.</param>
    public ParameterSpace(Box box, bool[] isFixed, bool[] isLinear)
    {
        Box = box;
        IsFixed = isFixed;
        IsLinear = isLinear;
        int n = isFixed.Length;
        List<int> order = new(n);
        for (int j = 0; j < n; j++)
        {
            hasBounds |= !isFixed[j] && (double.IsFinite(box.Lower[j]) || double.IsFinite(box.Upper[j]));
            if (!isFixed[j])
            {
                order.Insert(isLinear[j] ? LinearCount++ : order.Count, j);
            }
        }

        Order = [.. order];
        feasible = new double[n];
    }

    public Box Box { get; }

    public bool[] IsFixed { get; }

    public bool[] IsLinear { get; }

    /// <summary>The parameters that are not fixed: the linear ones, and then the others.</summary>
    public int[] Order { get; }

    public int LinearCount { get; }

    public int Count => IsFixed.Length;

    public bool IsOnBound(int j, DoubleDouble value) => value == Box.Lower[j] || value == Box.Upper[j];

    /// <summary>
    /// Finds the best step of a model that stays within the bounds, by the primal active-set method. The parameters
    /// that it takes to a bound, or leaves on one, end up held.
    /// </summary>
    /// <param name="model">It must have been loaded from the linearisation.</param>
    /// <param name="at">Where the step starts.</param>
    /// <param name="moving">The parameters that may move, in the order in which they are factored.</param>
    [MethodImpl(AggressiveOptimization)]
    public void FindStep(QuadraticModel model, Linearization at, ReadOnlySpan<int> moving)
    {
        for (int j = 0; j < Count; j++)
        {
            model.Roles[j] = Role.Held;
            model.Step[j] = 0;
        }

        foreach (int j in moving)
        {
            bool isPressed = hasBounds && Room(at, j, at.Gradient(j).Head) == 0;
            model.Roles[j] = isPressed ? Role.Held : Role.Free;
        }

        // Each round holds or frees one parameter. Rounding can make that cycle, so the freeing has a limit.
        Array.Clear(feasible);
        int mayFree = 2 * moving.Length;
        do
        {
            model.Factor(moving);
            model.Solve();
        } while (
            hasBounds && (TryHoldAtFirstBound(model, at, moving) || (mayFree-- > 0 && TryFree(model, at, moving)))
        );
    }

    /// <summary>Writes the point to which a step leads. A parameter that reaches a bound gets it exactly.</summary>
    /// <param name="from">Where the step starts.</param>
    /// <param name="step">The step, in the units of that linearisation.</param>
    /// <param name="detail">In <see cref="Detail.Double"/> the point is rounded to double.</param>
    /// <param name="to">Receives the point. It may be that of <paramref name="from"/>.</param>
    public void Move(Linearization from, double[] step, Detail detail, DoubleDouble[] to)
    {
        for (int j = 0; j < Count; j++)
        {
            double change = step[j] * from.Units[j];
            if (hasBounds && step[j] != 0 && Math.Abs(step[j]) >= Math.Abs(Room(from, j, step[j])))
            {
                to[j] = Box.BoundToward(j, Math.Sign(step[j]));
            }
            else
            {
                to[j] = detail == Detail.Double ? from.Point[j].Head + change : from.Point[j] + change;
            }
        }
    }

    /// <summary>
    /// The step, in the linearisation's units, that takes parameter j to the bound in some direction.
    /// </summary>
    private double Room(Linearization at, int j, double direction)
    {
        double bound = direction > 0 ? Box.Upper[j] : Box.Lower[j];
        return (bound - at.Point[j].Head - at.Point[j].Tail) / at.Units[j];
    }

    /// <summary>
    /// If the step leaves the box, goes toward it only as far as the first bound, and holds that parameter.
    /// </summary>
    private bool TryHoldAtFirstBound(QuadraticModel model, Linearization at, ReadOnlySpan<int> moving)
    {
        double[] step = model.Step;
        int first = -1;
        double fraction = 1;
        foreach (int j in moving)
        {
            double room = Room(at, j, step[j]);
            double own = (room - feasible[j]) / (step[j] - feasible[j]);
            if (Math.Abs(step[j]) > Math.Abs(room) && own <= fraction)
            {
                (first, fraction) = (j, own);
            }
        }

        double stop = first < 0 ? 0 : Room(at, first, step[first]);
        foreach (int j in moving)
        {
            feasible[j] =
                j == first ? stop
                : first < 0 ? step[j]
                : double.Lerp(feasible[j], step[j], fraction);
            step[j] = model.Roles[j] == Role.Free ? feasible[j] : step[j];
        }

        if (first >= 0)
        {
            model.Roles[first] = Role.Held;
        }

        return first >= 0;
    }

    /// <summary>Frees the held parameter that is pulled hardest away from its bound, if any is.</summary>
    private bool TryFree(QuadraticModel model, Linearization at, ReadOnlySpan<int> moving)
    {
        int best = -1;
        double strongest = 0;
        foreach (int j in moving)
        {
            double slope = model.Roles[j] == Role.Held ? model.Slope(j) : 0;
            double pull = Math.Abs(slope) / at.ColumnNorm(j);
            if (pull > strongest && Room(at, j, slope) != model.Step[j])
            {
                (best, strongest) = (j, pull);
            }
        }

        if (best >= 0)
        {
            model.Roles[best] = Role.Free;
        }

        return best >= 0;
    }
}

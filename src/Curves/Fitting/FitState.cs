using NativeLsir.Emulation;

namespace NativeLsir.Curves.Fitting;

/// <summary>
/// What the stages of a fit share: the problem, the current point with a trial point beside it, and the two precisions
/// of <see cref="QuadraticModel"/>. It is made once, and can serve one fit after another without allocating.
/// </summary>
internal sealed class FitState(Objective objective, ParameterSpace space, FitMonitor monitor)
{
    // A pivot of a Gram matrix in double is mostly rounding below this fraction of its diagonal entry.
    private const double PivotToleranceInDouble = 1e-14;

    private readonly QuadraticModel inDouble = new QuadraticModel<InDouble>(space.Count, PivotToleranceInDouble);
    private QuadraticModel? inDoubleDouble;

    public Objective Objective => objective;

    public ParameterSpace Space => space;

    public FitMonitor Monitor => monitor;

    public Linearization Current { get; private set; } = new(space.Count);

    public Linearization Trial { get; private set; } = new(space.Count);

    /// <summary>The model whose precision matches that of the matrices.</summary>
    public QuadraticModel ModelFor(Detail detail) =>
        detail == Detail.DoubleDouble
            ? inDoubleDouble ??= new QuadraticModel<InDoubleDouble>(
                space.Count,
                objective.RankTolerance * objective.RankTolerance
            )
            : inDouble;

    /// <summary>Makes the trial point the current one.</summary>
    public void AcceptTrial() => (Current, Trial) = (Trial, Current);

    /// <summary>Makes a point the current one, if the model is finite there.</summary>
    public bool TryMoveTo(ReadOnlySpan<DoubleDouble> point, Detail detail)
    {
        point.CopyTo(Trial.Point);
        bool isFinite = objective.TryLinearize(Trial, detail);
        if (isFinite)
        {
            AcceptTrial();
        }

        return isFinite;
    }
}

using NativeLsir.Solvers.Contracts;

namespace NativeLsir.Solvers.Planning;

/// <summary>All that the choice of a plan depends on, apart from the matrix itself and the memory at hand.</summary>
/// <param name="Algorithm">The caller's choices.</param>
/// <param name="Overrides">Choices that a test or a benchmark forces.</param>
internal sealed record PlanningSettings(AlgorithmSettings Algorithm, Overrides Overrides)
{
    /// <summary>
    /// Whether A lies in a file that memory cannot cache, so that each sweep is paid for in disk time.
    /// </summary>
    public bool IsOnDisk { get; init; }

    /// <summary>Whether A is in compressed rows or columns.</summary>
    public bool IsSparse { get; init; }

    /// <summary>
    /// The planner of a sparse R, if the caller has supplied one and the problem is of a kind that allows it.
    /// </summary>
    public ISparsePlanner? OfferedSparsePlanner { get; init; }

    /// <summary>
    /// The planner of a sparse R that may be used. It is null if none is offered, or if the caller has chosen an
    /// algorithm, since all of those take a dense R.
    /// </summary>
    public ISparsePlanner? SparsePlanner => Algorithm.IsAutomatic ? OfferedSparsePlanner : null;

    /// <summary>
    /// Whether a sparse R must be made in double-double, even where double would do as a preconditioner.
    /// </summary>
    public bool NeedsPreciseFactor { get; init; }

    /// <summary>The prices by which plans are compared.</summary>
    public CostModel Costs => Overrides.Costs ?? (IsOnDisk ? CostModel.OnDisk : CostModel.OfThisProcessor);

    /// <summary>
    /// These settings without the caller's choice of algorithm, for work that must succeed whatever that choice is.
    /// </summary>
    public PlanningSettings Automatic => Algorithm.IsAutomatic ? this : this with { Algorithm = Algorithm.Automatic };
}

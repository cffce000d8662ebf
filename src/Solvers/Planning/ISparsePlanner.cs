using NativeLsir.Solvers.Preconditioning;
using NativeLsir.Solvers.Systems;

namespace NativeLsir.Solvers.Planning;

/// <summary>
/// Plans a sparse R. The core can plan a banded one. The package NativeLsir.Sparse supplies a planner for any pattern,
/// so that the core need not depend on that package.
/// </summary>
internal interface ISparsePlanner
{
    /// <summary>Whether the planner can handle any pattern, and not just a band.</summary>
    bool TakesAnyPattern => true;

    /// <summary>
    /// The steps that make a sparse R, to be tried in turn until one succeeds; the last cannot fail. Returns null if a
    /// dense R would cost less.
    /// </summary>
    List<Step>? Plan(ScaledSystem system);
}

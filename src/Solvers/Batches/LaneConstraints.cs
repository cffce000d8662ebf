using NativeLsir.Solvers.Contracts;
using NativeLsir.Solvers.Feasibility;

namespace NativeLsir.Solvers.Batches;

/// <summary>The bounds and the equality of a batch. Either is null if there is none.</summary>
internal sealed record LaneConstraints(Box? Box, Equalities? Equality)
{
    /// <summary>
    /// Checks the caller's constraints. Returns null if the lane solver cannot take them: if there are several
    /// equalities, or one whose coefficients or value are outside the <see cref="UnscaledRange"/>.
    /// </summary>
    /// <exception cref="ArgumentException">A size is wrong, or a value is impossible.</exception>
    public static LaneConstraints? Of(SolveOptions options, int columns)
    {
        Box? box = options is { Lower: null, Upper: null } ? null : Box.Of(options.Lower, options.Upper, columns);
        var equalities = Equalities.Of(options.Constraints, options.ConstraintValues, columns);
        if (equalities.Count == 0)
        {
            return new LaneConstraints(box, null);
        }

        double norm = 0;
        for (int j = 0; j < columns; j++)
        {
            norm = double.Hypot(norm, equalities.Matrix[0, j]);
        }

        double size = Math.Abs(equalities.Values[0]);
        bool isModerate = UnscaledRange.HasNorm(norm) && (size == 0 || UnscaledRange.HasNorm(size));
        return equalities.Count == 1 && isModerate ? new LaneConstraints(box, equalities) : null;
    }
}

using NativeLsir.Emulation;
using NativeLsir.Interop;
using NativeLsir.Solvers.Calls;
using NativeLsir.Solvers.Contracts;
using NativeLsir.Solvers.Execution;
using NativeLsir.Solvers.Matrices;
using NativeLsir.Solvers.Systems;

namespace NativeLsir.Solvers.Smoothing;

/// <summary>
/// Chooses the ridge λ by generalised cross-validation. It starts from a reference value at which the data and the
/// penalty are of equal size, and picks the kind of <see cref="CrossValidationCurve"/> that suits the problem.
/// </summary>
internal static class RidgeSearch
{
    // One dense factorisation sees about ten decades to each side. If the score is still falling there, the reference
    // moves to that end, up to this many times in all.
    private const int MaxReferences = 3;

    // With fewer columns, one dense factorisation is cheaper than the dozens of sparse ones.
    private const int MinSparseColumns = 600;

    public static double Choose(RidgeFamily family, SolveContext context)
    {
        MemoryBudget.SetPurpose("cross-validation");
        double reference = BalancedRidge(family, context.Resources);
        (double t, int side, _) = TrySpecialCurve(family, reference, context)?.Minimize()
            ?? MinimizeDense(family, ref reference, context);
        double ridge = t * reference;
        if (side != 0)
        {
            context.Resources.Reporter.Logger.RidgeAtLimit(side < 0 ? "zero" : "infinity", ridge);
        }

        return ridge;
    }

    /// <summary>The curve for a large sparse problem or a wide one, or null if the problem is neither.</summary>
    private static CrossValidationCurve? TrySpecialCurve(RidgeFamily family, double reference, SolveContext context)
    {
        bool isWide =
            family.Rows < family.Stored.Columns
            && family is { PenaltyRows: 0, Unpenalized: { UnpenalizedColumns: 0, Errors: null or IndependentErrors } }
            && family.Observations == family.Rows;
        bool mayBeSparse = context.Planning.SparsePlanner is not null && family.Stored.Columns >= MinSparseColumns;
        if (isWide && (!mayBeSparse || family.Rows < MinSparseColumns))
        {
            using SolveContext part = context.ForPart(context.Options);
            if (family.Stored.Transpose(part.Resources) is { } transposed)
            {
                return new DualCurve(family, transposed, reference, context.Options.ToAccuracy(Arithmetic.Double));
            }
        }

        SparseCurve? sparse = mayBeSparse ? new SparseCurve(family, reference, context) : null;
        return sparse?.Applies() == true ? sparse : null;
    }

    /// <summary>
    /// Minimises the score with dense factorisations, and leaves the reference that the result is for.
    /// </summary>
    private static (double T, int Side, bool IsFalling) MinimizeDense(
        RidgeFamily family,
        ref double reference,
        SolveContext context
    )
    {
        DenseCurve? curve = TryDenseCurve(family, reference, context);
        Input.Require(
            curve is not null,
            $"The ridge cannot be cross-validated: some combination of the entries of x changes neither Ax nor the penalty."
        );
        (double T, int Side, bool IsFalling) found = curve.Minimize();
        for (int count = 1; count < MaxReferences && found.IsFalling && found.T != 1; count++)
        {
            if (TryDenseCurve(family, found.T * reference, context) is not { } next)
            {
                break;
            }

            reference *= found.T;
            found = next.Minimize();
        }

        return found;
    }

    private static DenseCurve? TryDenseCurve(RidgeFamily family, double reference, SolveContext context)
    {
        using SolveResources part = context.Resources.ForPart();
        double n = family.Stored.Columns;
        part.Memory.Require(sizeof(double) * n * ((3 * n) + (2 * Math.Max(n, family.PenaltyRows))), "cross-validation");
        AccuracySettings accuracy = context.Options.ToAccuracy(Arithmetic.Double);
        DenseCurve? curve = DenseCurve.TryOf(
            family,
            ScaledSystem.Open(family.Stored, family.At(reference), accuracy, part)
        );
        context.Resources.Reporter.CountSweeps(part.Reporter.Sweeps);
        return curve;
    }

    /// <summary>
    /// The geometric mean of ‖√W aⱼ‖²/‖lⱼ‖² over the columns in which neither is zero, or 1 if there is none. It is
    /// rounded to a power of two.
    /// </summary>
    private static double BalancedRidge(RidgeFamily family, SolveResources resources)
    {
        // Beyond this power of two, the search could leave the range of double.
        const int MaxExponent = 850;

        double[] weights = Charged.Filled(family.Stored.Rows, 1.0);
        WeightRange range = family.Unpenalized.Weights is { } given
            ? WeightRange.Of(given, family.Rows)
            : WeightRange.Ones;

        // Without peers, this only refuses weights that are all zero.
        range = range.OverAllProcesses(peers: null);
        family.Unpenalized.Weights?.CopyTo(weights, 0);
        weights.AsSpan(family.Rows).Clear();
        ColumnNorms Measure(WeightRange of) =>
            family.Stored.MeasureOnce(
                of == WeightRange.Ones ? null : RowWeights.Scaled(weights, of, resources.Team),
                resources
            );

        ColumnNorms data = Measure(range with { HasZeros = range.HasZeros || family.PenaltyRows > 0 });
        weights.AsSpan(0, family.Rows).Clear();
        weights.AsSpan(family.Rows).Fill(1);
        ColumnNorms? penalty = family.PenaltyRows == 0 ? null : Measure(WeightRange.Ones with { HasZeros = true });
        static double Log(ColumnNorms? norms, int j) =>
            norms is var (fractions, exponents) ? Math.Log2(fractions[j]) + exponents[j] : 0;

        int first = family.PenaltyRows == 0 ? family.Unpenalized.UnpenalizedColumns : 0;
        double meanLog = Enumerable
            .Range(first, family.Stored.Columns - first)
            .Select(j => Log(data, j) - Log(penalty, j))
            .Where(double.IsFinite)
            .DefaultIfEmpty()
            .Average();
        int exponent = (int)Math.Round(2 * (meanLog + range.Exponent + family.Unpenalized.WeightExponent));
        Input.Require(
            Math.Abs(exponent) <= MaxExponent,
            $"The ridge for these data would be near the end of the range of double. Change the units."
        );
        return Math.ScaleB(1, exponent);
    }
}

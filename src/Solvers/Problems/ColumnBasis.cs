using NativeLsir.Interop;
using NativeLsir.Solvers.Execution;
using NativeLsir.Solvers.Planning;
using NativeLsir.Solvers.Preconditioning;
using NativeLsir.Solvers.Systems;

namespace NativeLsir.Solvers.Problems;

/// <summary>
/// A set of independent columns of Â that span the others to within the rank tolerance, with a factor R for them. Its
/// size is the numerical rank.
/// </summary>
/// <remarks>
/// This is column subset selection, as a rank-revealing factorisation does it. The factorisation, usually the pivoted
/// Cholesky of <see cref="PivotedGramStep"/>, names the columns to keep. Those are factored again, and so on until a
/// factor passes the rank test.
/// </remarks>
/// <param name="Basic">The chosen columns in ascending order, or null if all columns are independent.</param>
/// <param name="Builder">Holds the factor of the chosen columns. It is null if the rank is zero.</param>
internal readonly record struct ColumnBasis(int[]? Basic, FactorBuilder? Builder)
{
    // A basis with σmin / σmax this many times the tolerance shows a rank that does not depend on just where the cut
    // falls. It is a safety margin chosen by trial; the accuracy sweeps test it.
    private const double ClearGap = 1e3;

    // The rank test cuts within a factor of about 3 of the tolerance. So it would keep a column whose relative misfit
    // is this many times the tolerance.
    private const double ClearMisfit = 4;

    // On a basis with κ up to this, a misfit that the sparse factorisation overlooks is still close to the tolerance,
    // so the dropped columns are not checked again. The value is a choice, and not derived.
    private const double MaxTrustedCondition = 100;

    /// <summary>
    /// Factors all columns with the caller's settings. If that shows a loss of rank, or there are fewer rows than
    /// columns, it chooses a basis and factors that.
    /// </summary>
    public static ColumnBasis Choose(ScaledProblem problem, PlanningSettings planning, ExpectedWorkload workload)
    {
        double tolerance = problem.System.Accuracy.RankTolerance;
        RankLoss? loss = null;
        if (problem.Matrix.TotalRows >= problem.System.Columns)
        {
            bool needsGram = workload.WantsCovariance && planning.Algorithm.IsAutomatic;
            Planner planner = Planners.For(problem, planning, workload.RightSides, needsGram);
            var builder = FactorBuilder.Start(problem, planner, tolerance);
            if (builder.RankLoss is null)
            {
                return new ColumnBasis(null, builder);
            }

            loss = builder.RankLoss;
            builder.Dispose();
        }

        // Only a pivoted factorisation chooses its columns well enough to start from.
        int[] candidates = loss is { IsPivoted: true } ? loss.Kept : AllColumns(problem.System);
        return ChooseAmong(candidates, problem, planning, Math.Max(tolerance, PivotedGramStep.Resolution));
    }

    /// <summary>Chooses a basis among some columns, by dropping columns until a factor passes the rank test.</summary>
    /// <param name="candidates">The columns to choose from, in ascending order.</param>
    /// <param name="problem">The problem on all columns.</param>
    /// <param name="planning">The caller's settings. Any choice of algorithm in them is ignored.</param>
    /// <param name="tolerance">The rank tolerance. With zero, all the candidates are kept.</param>
    public static ColumnBasis ChooseAmong(
        int[] candidates,
        ScaledProblem problem,
        PlanningSettings planning,
        double tolerance
    )
    {
        bool hasDroppedTwice = false;
        while (candidates.Length > 0)
        {
            bool isAll = candidates.Length == problem.System.Columns;
            ScaledProblem subset = isAll ? problem : problem.Subset(candidates);
            Planner planner = Planners.For(subset, planning.Automatic, rightSides: 1, needsGram: true);
            var builder = FactorBuilder.Start(subset, planner, tolerance);
            if (builder.RankLoss is not { } loss)
            {
                var basis = new ColumnBasis(isAll ? null : candidates, builder);

                // A sparse factorisation can drop an independent column; see RestoreIndependentColumns. That is checked
                // if it has dropped several, and either needed more than one round or left an ill-conditioned basis.
                bool hasDroppedSeveral = candidates.Length < problem.System.Columns - 1;
                bool mayHaveDroppedTooMany =
                    hasDroppedSeveral
                    && (hasDroppedTwice || builder.ForErrorBounds.Norms.Condition > MaxTrustedCondition);
                bool needsReview = mayHaveDroppedTooMany && tolerance > 0 && builder.ForErrorBounds.Step.IsSparse;
                return needsReview ? basis.RestoreIndependentColumns(problem, planning, tolerance) : basis;
            }

            hasDroppedTwice = !isAll;
            builder.Dispose();

            // The kept columns are numbered within the subset.
            int[] previous = candidates;
            candidates = Charged.ConvertAll(loss.Kept, j => previous[j]);
        }

        return new ColumnBasis([], null);
    }

    /// <summary>
    /// Judges the rank again with all positive weights set to 1. Such weights cannot change the exact rank, but very
    /// uneven ones can push a singular value below the tolerance. If A clearly has a higher rank without them, this
    /// basis is disposed of and the larger one is returned, factored with the weights. Otherwise this one is returned.
    /// </summary>
    public ColumnBasis RestoreRankHiddenByWeights(ScaledProblem problem, PlanningSettings planning)
    {
        ScaledSystem system = problem.System;
        Objective objective = system.Objective with
        {
            Weights = system.Data.Weights is { HasZeros: true } weights ? weights.ToMask().Values : null,
            Errors = null,

            // The ridge keeps its size relative to the largest weight.
            Ridge = system.ScaledRidge,
            PenaltyRows = 0,
        };
        var unweighted = ScaledSystem.Open(system.Data, objective, system.Accuracy, system.Resources);
        if (TryFindLargerBasis(unweighted, planning, ClearGap) is not { } basic)
        {
            return this;
        }

        Builder?.Dispose();
        return ChooseAmong(basic, problem, planning, tolerance: 0);
    }

    /// <summary>
    /// Chooses a basis for the same matrix under other weights. Returns its columns if they are all the columns, or if
    /// they are more than this basis has and their σmin / σmax exceeds gap × the tolerance. Otherwise it returns null.
    /// </summary>
    public int[]? TryFindLargerBasis(ScaledSystem reweighted, PlanningSettings planning, double gap)
    {
        double tolerance = Math.Max(reweighted.Accuracy.RankTolerance, PivotedGramStep.Resolution);
        int[] all = AllColumns(reweighted);
        ColumnBasis other = ChooseAmong(all, new ScaledProblem(reweighted, null), planning, tolerance);
        using FactorBuilder? builder = other.Builder;
        if (other.Basic is not { } basic)
        {
            return all;
        }

        if (basic.Length <= Basic!.Length)
        {
            return null;
        }

        FactorNorms norms = builder!.ForErrorBounds.Norms;
        bool clearsTolerance = gap * tolerance * norms.Norm * norms.InverseNorm < 1;
        return clearsTolerance ? basic : null;
    }

    private static int[] AllColumns(ScaledSystem system) => Enumerable.Range(0, system.Columns).ToChargedArray();

    /// <summary>Takes back, one at a time, the dropped columns that the basis does not span.</summary>
    /// <remarks>
    /// A sparse factorisation orders columns for little fill, and not by their pivots, so it can drop an independent
    /// column in two ways. It may first keep a column that differs from others only by rounding, and that difference
    /// then seems to span the independent one. And it tests all suspect columns in one linear combination, where huge
    /// coefficients on an ill-conditioned basis hide the misfit of one of them.
    /// </remarks>
    private ColumnBasis RestoreIndependentColumns(ScaledProblem problem, PlanningSettings planning, double tolerance)
    {
        ColumnBasis basis = this;
        while (basis.FindIndependentColumn(problem, planning, tolerance) is { } column)
        {
            basis.Builder!.Dispose();
            basis = ChooseAmong(basis.Basic!.Append(column).ToAscendingSet(), problem, planning, tolerance: 0);
        }

        return basis;
    }

    /// <summary>
    /// Fits each dropped column by the basis, against Â itself. Returns the one that is fitted worst if its misfit is
    /// clearly above the tolerance, and otherwise null.
    /// </summary>
    private int? FindIndependentColumn(ScaledProblem problem, PlanningSettings planning, double tolerance)
    {
        if (Basic is null || Builder is null)
        {
            return null;
        }

        // The coefficients are not needed afterwards, so they get resources of their own, which free them.
        using SolveResources temporary = problem.Resources.ForPart();
        var whole = new ScaledProblem(problem.System.WithResources(temporary), null);
        int[] evenMetric = Charged.Array<int>(whole.System.Columns);
        var dependencies = new Dependencies(
            whole,
            Basic,
            Builder.Fork(temporary),
            planning,
            evenMetric,
            accuracy: tolerance,
            skipsEmpty: true
        );
        double threshold = ClearMisfit * tolerance * Builder.ForErrorBounds.Norms.Norm;
        return dependencies.MaxRelativeMisfit > threshold ? dependencies.WorstFittedColumn : null;
    }
}

using NativeLsir.Emulation;
using NativeLsir.Interop;
using NativeLsir.Kernels.Vectors;
using NativeLsir.Solvers.Calls;
using NativeLsir.Solvers.Contracts;
using NativeLsir.Solvers.Dense;
using NativeLsir.Solvers.Execution;
using NativeLsir.Solvers.Matrices;
using NativeLsir.Solvers.Problems;
using NativeLsir.Solvers.Systems;

namespace NativeLsir.Solvers.Robust;

/// <summary>
/// Minimises Σ loss(zᵢ) over the weighted residuals zᵢ, with any penalty, bounds and constraints. The
/// <see cref="RobustSchedule"/> chooses the thresholds, and a <see cref="RobustSearch"/> finds the minimum for each.
/// </summary>
internal sealed class RobustProblem : Problem
{
    // Steps are solved this many times more accurately than a result must be, so that their errors do not hide how
    // fast they converge.
    private const double StepTargetFactor = 1e-6;

    // A row this near Huber's threshold, relatively, may be at the end of a level stretch of the loss.
    private const double EdgeOfThreshold = 1e-9;

    // The options of every inner solve.
    private readonly SolveOptions inner;
    private readonly SolveContext preparation;

    // The same data under least squares.
    private readonly Problem ordinary;

    public RobustProblem(
        StoredMatrix stored,
        Objective objective,
        Arithmetic working,
        ExpectedWorkload workload,
        SolveContext context
    )
        : base(stored, objective)
    {
        inner = context.Options with
        {
            RankTolerance = context.Options.ToAccuracy(working).RankTolerance,
            Componentwise = true,
            TargetFactor = Math.Min(StepTargetFactor, context.Options.TargetFactor),
            Progress = null,
        };
        preparation = context.Resources.Own(context.ForPart(inner));
        ordinary = Prepare(stored, Rounded, Arithmetic.Double, workload with { KnownJob = null }, preparation);
    }

    public override MatrixFacts Facts => ordinary.Facts;

    public override int EqualityCount => ordinary.EqualityCount;

    /// <summary>The objective with the rounded weights alone. A linear term makes up for their rounding.</summary>
    private Objective Rounded => Objective with { Errors = null, NeedsColumns = true };

    /// <summary>
    /// The factor for the caller's own weights, which Huber's formula for the covariance takes. With known errors
    /// nothing is rescaled, so it is the factor for the weights that the loss has left.
    /// </summary>
    public override CovarianceFactor? TryFactorCovariance(Answer answer, CovarianceSubset? subset)
    {
        Problem? weighted = Objective.Errors is null
            ? ordinary
            : TryPrepareWith(answer.Robust!.Weights, wantsCovariance: true, preparation);
        if (weighted?.TryFactorCovariance(answer, subset) is not { } factor)
        {
            return null;
        }

        // The loss may leave columns open that least squares would determine.
        int[] open = answer.Facts?.DependentColumns ?? [];
        return factor with { UndeterminedColumns = factor.UndeterminedColumns.Concat(open).ToAscendingSet() };
    }

    public override NullDirection? FindNullDirection() => ordinary.FindNullDirection();

    protected override Answer[] Refine<T>(RightHandSideJob[] jobs, SolveContext context) =>
        Charged.ConvertAll(jobs, job => Minimize(job, context));

    protected override Answer FallBackOnExactArithmetic(Answer answer, RightHandSideJob job, SolveContext context) =>
        answer;

    private Answer Minimize(RightHandSideJob job, SolveContext context)
    {
        context.Resources.Reporter.EnterStage(SolveStage.Refining);
        using SolveContext part = context.ForPart(inner with { Progress = context.Options.Progress });
        var system = ScaledSystem.Open(Stored, Rounded, inner.ToAccuracy(Arithmetic.Double), part.Resources);
        Input.Require(system.WeightError == 0, $"A robust loss is not offered with weights that span over 1e200.");
        var rows = new RobustRows(system, Objective.Errors as IndependentErrors, job);
        double? threshold = inner.LossThreshold is { } given ? Math.ScaleB(given, -rows.Exponent) : null;
        Input.Require(
            threshold is null or (> 1e-140 and < 1e140),
            $"The threshold of the loss, {inner.LossThreshold}, differs from the data by a factor of over 1e140."
        );

        using SolveContext steps = part.ForPart(inner);
        using var search = new RobustSearch(rows, job, steps);
        var schedule = new RobustSchedule(search);
        bool hasConverged = schedule.Run(inner.Loss, threshold);
        Answer answer = hasConverged ? search.Finish() : search.Finish().WithUnknownError();

        // Disposing adds the sweeps of the last model to those of the steps, so it must come before the count.
        search.Dispose();
        context.Resources.Reporter.CountSweeps(part.Resources.Reporter.Sweeps + steps.Resources.Reporter.Sweeps);
        for (int count = 0; count < part.Resources.Reporter.Iterations.Refinement; count++)
        {
            context.Resources.Reporter.CountRefinement();
        }

        double[] z = Charged.Array<double>(rows.Observations);
        rows.GetWeighted(z);
        answer = answer with { Robust = schedule.Describe(z, rows.Exponent) };
        return WithUniquenessChecked(answer, schedule.Loss, z, context);
    }

    /// <summary>
    /// Beyond the threshold, Huber's loss is straight and the bisquare is flat. If the other rows do not determine x,
    /// the minimum is one of many, and the columns that are left open are named.
    /// </summary>
    private Answer WithUniquenessChecked(Answer answer, LossFunction loss, double[] z, SolveContext context)
    {
        double limit =
            loss.Kind == RobustLoss.Cauchy ? double.PositiveInfinity : (1 - EdgeOfThreshold) * loss.Threshold;
        double[] mask = Charged.ConvertAll(z, entry => Math.Abs(entry) >= limit ? 0 : 1.0);

        // The steps' own condition number is that of weights which the caller never sees.
        MatrixFacts facts = inner.IsConstrained ? answer.Facts! with { Condition = Facts.Condition } : Facts;
        if (!mask.AsSpan().Contains(0))
        {
            return answer with { Facts = facts };
        }

        using SolveContext part = context.ForPart(WithActiveBoundsHeld(answer));
        MatrixFacts? within = TryPrepareWith(mask, wantsCovariance: false, part)?.Facts;
        if (within?.Rank >= Facts.Rank)
        {
            return answer with { Facts = facts };
        }

        int[] open = within?.DependentColumns ?? Enumerable.Range(0, answer.X.Length).ToChargedArray();
        context.Resources.Reporter.Logger.RobustMinimumIsNotUnique();
        return answer with { Facts = facts with { DependentColumns = open }, IsBasic = true };
    }

    /// <summary>The inner options, with each entry that has ended on a bound fixed there.</summary>
    private SolveOptions WithActiveBoundsHeld(Answer answer)
    {
        if (answer.ActiveBounds.Length == 0)
        {
            return inner;
        }

        double[] lower = inner.Lower?.ToChargedArray() ?? Charged.Filled(answer.X.Length, double.NegativeInfinity);
        double[] upper = inner.Upper?.ToChargedArray() ?? Charged.Filled(answer.X.Length, double.PositiveInfinity);
        foreach (int j in answer.ActiveBounds)
        {
            lower[j] = upper[j] = answer.X[j];
        }

        return inner with
        {
            Lower = lower,
            Upper = upper,
        };
    }

    /// <summary>
    /// Prepares the least-squares problem with each observation's weight multiplied by a factor. Returns null if that
    /// leaves no weight at all.
    /// </summary>
    private Problem? TryPrepareWith(double[] factors, bool wantsCovariance, SolveContext context)
    {
        double[] weights = Objective.Weights?.ToChargedArray() ?? Charged.Filled(Stored.Rows, 1.0);
        VectorMath.Multiply<double>(weights.AsSpan(0, factors.Length), factors);
        var workload = new ExpectedWorkload(1, WantsCovariance: wantsCovariance);
        return weights.AsSpan().ContainsAnyExcept(0)
            ? Prepare(Stored, Rounded with { Weights = weights }, Arithmetic.Double, workload, context)
            : null;
    }
}

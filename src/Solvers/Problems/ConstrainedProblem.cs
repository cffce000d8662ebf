using NativeLsir.Emulation;
using NativeLsir.Interop;
using NativeLsir.Kernels.Vectors;
using NativeLsir.Solvers.Calls;
using NativeLsir.Solvers.Constraints;
using NativeLsir.Solvers.Dense;
using NativeLsir.Solvers.Exact;
using NativeLsir.Solvers.Feasibility;
using NativeLsir.Solvers.Matrices;
using NativeLsir.Solvers.Planning;
using NativeLsir.Solvers.Preconditioning;
using NativeLsir.Solvers.Refinement;
using NativeLsir.Solvers.Systems;

namespace NativeLsir.Solvers.Problems;

/// <summary>Minimises ‖√W(b − Ax)‖, with any ridge penalty, subject to lower ≤ x ≤ upper and Cx = d.</summary>
/// <remarks>
/// Once for each matrix, a <see cref="Presolve{T}"/> finds independent equations and a feasible point, and one sweep
/// reduces A to its Gram matrix, the <see cref="Hessian"/>. For each b, the <see cref="RefinementLoop"/> then
/// alternates two steps. A sweep over A forms the residuals in extra precision, which bound the error. An
/// <see cref="ActiveSetSearch"/> on the Hessian finds a correction. So the rounding of the Gram matrix affects how fast
/// x converges, and not what it converges to.
/// </remarks>
internal sealed class ConstrainedProblem : Problem
{
    private readonly ScaledSystem whole;
    private readonly PlanningSettings planning;
    private readonly FeasibleSet set;
    private readonly Hessian hessian;

    // The faces that all solves share: the one that every search starts on, and for a prepared matrix the largest.
    private readonly Face[] sharedFaces;
    private Face? largestFace;

    // Found once, by the first solve that meets a lost direction under uneven weights.
    private readonly Lock rankGate = new();
    private bool? weightsHideRank;

    public ConstrainedProblem(
        StoredMatrix stored,
        Objective objective,
        Arithmetic working,
        ExpectedWorkload workload,
        SolveContext context
    )
        : base(stored, objective)
    {
        planning = context.Planning;
        var box = Box.Of(context.Options.Lower, context.Options.Upper, stored.Columns);
        var equalities = Equalities.Of(context.Options.Constraints, context.Options.ConstraintValues, stored.Columns);
        whole = TallProblem.Open(stored, objective, working, null, context).System;
        double bytes = MemoryModel.Constrained(stored.Rows, stored.Columns, equalities.Count, context.Resources.Team);
        context.Resources.Memory.Reserve(bytes, "the constraints");
        context.Resources.Reporter.EnterStage(SolveStage.Factoring);

        // Under ridge, a column of zeros has a length from its penalty.
        double[] lengths = whole
            .WeightedNorms.Select((norm, j) => Math.Sqrt((norm * norm) + (whole.Penalties?.Head[j] ?? 0)))
            .ToChargedArray();
        var constraints = new ScaledConstraints(box, equalities, whole.Scales.Exponents, lengths);
        set = FeasibleSet.Of(constraints, context.Resources);
        hessian = context.Resources.Own(HessianBuilder.Build(whole, set.Rows.Length, workload.RightSides, planning));

        // A prepared matrix reports its rank, which is that of the largest face. A single solve reports the rank of the
        // face that it ends on, and so need not factor the largest.
        largestFace = workload.KnownJob is null ? LargestFace() : null;
        VariableRole[] roles = new BoundedPoint(set, set.StartExponent ?? 0).Roles();
        Face start =
            largestFace?.HasRoles(roles) == true
                ? largestFace
                : context.Resources.Own(new Face(hessian, set, roles, context.Resources));
        sharedFaces = largestFace is null ? [start] : [start, largestFace];
    }

    public override MatrixFacts Facts => ConstrainedAccuracy.FactsOf((largestFace ??= LargestFace()).Factor, whole);

    public override int EqualityCount => set.Rows.Length;

    /// <summary>
    /// Factors the columns of the entries that are off their bounds, for their covariance. Entries at a bound count as
    /// constants, and are marked as undetermined. It returns null if no covariance is determined.
    /// </summary>
    public override CovarianceFactor? TryFactorCovariance(Answer answer, CovarianceSubset? subset)
    {
        int[] free = Enumerable
            .Range(0, whole.Columns)
            .Where(j => Array.BinarySearch(answer.ActiveBounds, j) < 0)
            .ToChargedArray();
        if (
            free.Length == 0
            || (EqualityCount > 0 ? FactorOnFace(free) : FactorColumns(free)) is not { } covarianceFactor
        )
        {
            return null;
        }

        int[] undetermined = answer.ActiveBounds.Concat(answer.Facts?.DependentColumns ?? []).ToAscendingSet();
        return covarianceFactor with { UndeterminedColumns = undetermined };
    }

    protected override Answer[] Refine<T>(RightHandSideJob[] jobs, SolveContext context)
    {
        ScaledSystem system = whole.WithResources(context.Resources);
        using var faces = new FaceCache(hessian, set, sharedFaces, context.Resources);
        RightHandSide[] rightSides = RightHandSide
            .OfAll(jobs, system)
            .Select((b, k) => InUnitsOfSolution(b).With(jobs[k].LinearTerm, system))
            .ToChargedArray();
        ConstrainedIterate[] iterates = rightSides
            .Select((b, k) => new ConstrainedIterate(system, faces, new BoundedPoint(set, b.Exponent), jobs[k], b))
            .ToChargedArray();

        Arithmetic arithmetic = SweepRounding.ArithmeticFor(jobs.Length);
        system.Matrix.Run(arithmetic, Charged.ConvertAll(iterates, iterate => iterate.ResidualSweep()));
        Array.ForEach(iterates, iterate => iterate.Start(arithmetic));
        context.Resources.Reporter.CountRefinement();

        var refinement = new ConstrainedRefinement(system);
        RefinementLoop.Run(iterates, assessor: refinement, corrector: refinement);
        return iterates.Select((iterate, k) => Finish(iterate, jobs[k], context)).ToChargedArray();
    }

    protected override Answer FallBackOnExactArithmetic(Answer answer, RightHandSideJob job, SolveContext context)
    {
        using var rows = new ExactRows(Stored, Objective, context.Resources);
        var exact = new ExactConstrainedSolver(whole, set, rows);
        bool hasCutRank = answer.Facts!.DependentColumns is not null && MayCutRank(context);
        return exact.TryConfirmZero(answer, job) ?? exact.TrySolve(answer, job, hasCutRank) ?? answer;
    }

    private CovarianceFactor? FactorColumns(int[] free)
    {
        var workload = new ExpectedWorkload(1, WantsCovariance: true);
        FactorBuilder? builder = ColumnBasis
            .Choose(new ScaledProblem(whole, null).Subset(free), planning, workload)
            .Builder;
        return builder is null ? null : CovarianceFactor.TryOf(whole, builder);
    }

    /// <summary>
    /// The covariance factor along the face on which the equations hold, and only some variables are free.
    /// </summary>
    private CovarianceFactor? FactorOnFace(int[] free)
    {
        VariableRole[] roles = Charged.Filled(whole.Columns, VariableRole.Held);
        Array.ForEach(free, j => roles[j] = VariableRole.Free);
        using var face = new Face(hessian, set, roles, whole.Resources);
        return CovarianceFactor.TryOf(whole, face);
    }

    /// <summary>
    /// Whether directions that H cannot resolve may be dropped. They may not if the caller's rank tolerance is finer
    /// than H's rounding, or if only uneven weights hide them, since positive weights cannot lower the rank.
    /// </summary>
    private bool MayCutRank(SolveContext context)
    {
        if (whole.Accuracy.RankTolerance < hessian.RankTolerance)
        {
            return false;
        }

        if (!whole.HasUnevenWeights)
        {
            return true;
        }

        lock (rankGate)
        {
            return !(weightsHideRank ??= WeightsHideRank(whole.WithResources(context.Resources)));
        }
    }

    /// <summary>
    /// Whether a problem without constraints would keep a column that its weights make seem dependent.
    /// </summary>
    private bool WeightsHideRank(ScaledSystem system)
    {
        var problem = new ScaledProblem(system, null);
        ColumnBasis weighted = ColumnBasis.Choose(problem, planning, new ExpectedWorkload(1));
        if (weighted.Basic is not { } basic)
        {
            return true;
        }

        int restoredRank = weighted.RestoreRankHiddenByWeights(problem, planning).Basic?.Length ?? system.Columns;
        return restoredRank > basic.Length;
    }

    /// <summary>
    /// Turns a refined iterate into an answer, and checks what its error bound does not cover: the rows of C that were
    /// dropped, and directions that were taken for null vectors.
    /// </summary>
    private Answer Finish(ConstrainedIterate iterate, RightHandSideJob job, SolveContext context)
    {
        ConstrainedAccuracy accuracy = iterate.Finish();
        if (whole.Data.Weights is { HasZeros: true })
        {
            MultiwordVector x = whole.InCallersUnits(iterate.X, iterate.B!);
            ZeroWeightRows.WriteResidual(Stored, Objective, job, x, iterate.Arithmetic, context.Resources);
        }

        Answer answer = accuracy.ToAnswer();
        answer = set.HasDroppedRows ? answer.CheckedAgainst(set.Constraints.Equalities) : answer;

        // A direction that was taken for a null vector may be one that has to be kept, and the error is then unknown.
        if (answer.Facts!.DependentColumns is not null && !MayCutRank(context))
        {
            return answer.WithUnknownError();
        }

        // An inaccurate answer goes to the exact solver in any case. One with a doubtful rank is sent there from here.
        bool fallsBackAnyway = !answer.IsAccurate(whole.Working, context.Options.Componentwise);
        return accuracy.IsRankInDoubt && !fallsBackAnyway ? FallBackOnExactArithmetic(answer, job, context) : answer;
    }

    /// <summary>
    /// Rescales b̂ to the unit of x̂. The bounds or d may force Ax to be far larger than b. The unit is then taken from
    /// them, so that x̂ cannot overflow.
    /// </summary>
    private RightHandSide InUnitsOfSolution(RightHandSide b)
    {
        int exponent = b.Exponent;
        if (set.StartExponent is { } forced)
        {
            exponent = b.Norm > 0 ? Math.Max(forced, b.Exponent) : forced;
        }

        int shift = b.Exponent - exponent;
        CallerVector entries = b.Entries with { Exponent = exponent };
        return new RightHandSide(entries, Math.ScaleB(b.Norm, shift), Math.ScaleB(b.PlainNorm, shift));
    }

    /// <summary>The face on which only fixed variables are held. Every other face lies within it.</summary>
    private Face LargestFace()
    {
        VariableRole[] roles = Enumerable
            .Range(0, whole.Columns)
            .Select(j => set.Box.IsFixed(j) ? VariableRole.Held : VariableRole.Free)
            .ToChargedArray();
        return whole.Resources.Own(new Face(hessian, set, roles, whole.Resources));
    }
}

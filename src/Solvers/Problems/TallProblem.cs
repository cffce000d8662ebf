using NativeLsir.Emulation;
using NativeLsir.Interop;
using NativeLsir.Kernels.Vectors;
using NativeLsir.Solvers.Calls;
using NativeLsir.Solvers.Dense;
using NativeLsir.Solvers.Execution;
using NativeLsir.Solvers.Krylov;
using NativeLsir.Solvers.Matrices;
using NativeLsir.Solvers.Planning;
using NativeLsir.Solvers.Preconditioning;
using NativeLsir.Solvers.Refinement;
using NativeLsir.Solvers.Systems;

namespace NativeLsir.Solvers.Problems;

/// <summary>
/// An unconstrained least-squares problem that is factored by its columns, so that RᵀR ≈ ÂᵀWÂ, and solved by iterative
/// refinement. It serves every matrix with m ≥ n, and those with m &lt; n that <see cref="UnderdeterminedProblem"/>
/// declines.
/// </summary>
/// <remarks>
/// If A is rank-deficient, R is the factor of a <see cref="ColumnBasis"/>. Corrections are solved for on those columns,
/// and after each one the component of x in the <see cref="NullSpace"/> is removed, so x tends to the minimum-norm
/// solution. <see cref="BasicSolution"/> then checks that this has not spoilt the fit.
/// </remarks>
internal sealed class TallProblem : Problem
{
    // The error that is allowed in the dependencies, in units of u. It adds a like relative error to the minimum-norm
    // x, so it must be a small part of the 4u that is promised. Entry by entry far more is needed, since an entry may
    // be much smaller than ‖x‖. Both are safety margins chosen by trial; the accuracy sweeps test them.
    private const double NormwiseDependencyError = 1.0 / 32;
    private const double ComponentwiseDependencyError = 1e-9;

    // The problem on all columns, with b if that was known when A was factored.
    private readonly ScaledProblem whole;

    // Holds R. It is null if the rank is zero.
    private readonly FactorBuilder? builder;

    // Null if the rank is full, or zero.
    private readonly NullSpace? nullSpace;
    private readonly SolveMethod method;

    private TallProblem(ScaledProblem whole, ColumnBasis basis, PlanningSettings planning)
        : base(whole.System.CallersRows, whole.System.Objective)
    {
        this.whole = whole;
        builder = basis.Builder;
        method = builder?.Algorithm.Method ?? SolveMethod.Auto;
        if (builder is not null && basis.Basic is { } basic)
        {
            nullSpace = FindNullSpace(whole, basic, builder, planning);
        }

        ScaledSystem system = whole.System;
        int rank = basis.Basic?.Length ?? system.Columns;
        Facts = MatrixFacts.Of(system, rank, builder?.ForErrorBounds.Norms.Condition ?? 1);
        if (rank < Math.Min(system.Matrix.TotalRows, system.Columns))
        {
            int[] involved = nullSpace?.Dependencies.InvolvedColumns()
                ?? Enumerable.Range(0, system.Columns).ToChargedArray();
            Facts = Facts with { DependentColumns = involved };
        }
    }

    public override MatrixFacts Facts { get; }

    public override DoubleDouble? LogDeterminant
    {
        get
        {
            if (nullSpace is not null || builder?.ForErrorBounds.R.LogDeterminant is not { } ofScaled)
            {
                return null;
            }

            // Undo the scaling of the columns and of the weights.
            ScaledSystem system = whole.System;
            double exponents = system.Scales.Exponents.Sum(exponent => (double)exponent + system.WeightExponent);
            return 2 * (ofScaled + DoubleDouble.TwoProduct(exponents, Math.Log(2)));
        }
    }

    /// <summary>Reserves the memory for a solve, and checks and scales A, and b if there is one.</summary>
    public static ScaledProblem Open(
        StoredMatrix stored,
        Objective objective,
        Arithmetic working,
        RightHandSideJob? job,
        SolveContext context
    )
    {
        MemoryModel.Reserve(stored.Rows, stored.Columns, objective, context.Planning, context.Resources);
        var system = ScaledSystem.Open(stored, objective, context.Options.ToAccuracy(working), context.Resources);
        RightHandSide? b = job is { } given ? RightHandSide.Of(given, system, context.Resources.Team) : null;
        return new ScaledProblem(system, b);
    }

    /// <summary>Checks, scales and factors A, and finds its null space if it is rank-deficient.</summary>
    public static TallProblem Of(
        StoredMatrix stored,
        Objective objective,
        Arithmetic working,
        ExpectedWorkload workload,
        SolveContext context
    )
    {
        ScaledProblem problem = Open(stored, objective, working, workload.KnownJob, context);
        ColumnBasis basis = ColumnBasis.Choose(problem, context.Planning, workload);
        if (basis.Basic is not null && problem.System.HasUnevenWeights)
        {
            basis = basis.RestoreRankHiddenByWeights(problem, context.Planning);
        }

        return new TallProblem(problem, basis, context.Planning);
    }

    public override NullDirection? FindNullDirection() =>
        nullSpace is null
            ? null
            : NullDirection.Of(nullSpace.Dependencies, whole.System.Scales, whole.Resources.Random(RandomUse.Probe));

    public override CovarianceFactor? TryFactorCovariance(Answer answer, CovarianceSubset? subset)
    {
        if (builder is null)
        {
            return null;
        }

        // The inverse of a sparse R is dense and may not fit, so with one only a subset of the columns is offered.
        CovarianceFactor? covarianceFactor = builder.ForErrorBounds.Step.IsSparse
            ? subset?.TryFactorCovariance(whole.System, builder)
            : CovarianceFactor.TryOf(whole.System, builder);
        if (covarianceFactor is null)
        {
            return null;
        }

        return covarianceFactor with
        {
            UndeterminedColumns = nullSpace?.Dependencies.InvolvedColumns() ?? [],
        };
    }

    protected override Answer[] Refine<T>(RightHandSideJob[] jobs, SolveContext context)
    {
        ScaledSystem system = whole.System.WithResources(context.Resources);
        RightHandSide[] rightSides = whole.B is { } known ? [known] : RightHandSide.OfAll(jobs, system);
        if (builder is null)
        {
            return jobs.Select((job, k) => ZeroSolution(job, rightSides[k], system)).ToChargedArray();
        }

        var assessor = new Assessor(system, builder.For(context.Resources), context.Planning);
        TallIterate[] iterates = StartIterates(system, jobs, rightSides, assessor);
        if (method == SolveMethod.Auto)
        {
            // A start from the normal equations in double-double has an a priori error bound. If that meets the target,
            // the first sweep need not form the gradient.
            foreach (TallIterate iterate in iterates)
            {
                iterate.OfferGradientBound(
                    assessor.Model.GradientBoundAtStart(iterate.X.Head, iterate.B!.Norm),
                    assessor
                );
            }

            RefinementLoop.Run(iterates, assessor);
        }
        else
        {
            foreach (TallIterate iterate in iterates)
            {
                RunPublishedMethod<T>(iterate, assessor);
            }
        }

        return Finish(system, iterates, jobs, assessor);
    }

    /// <summary>Expresses the other columns by the basic ones, for projections in the norm of the caller's x.</summary>
    private static NullSpace FindNullSpace(
        ScaledProblem whole,
        int[] basic,
        FactorBuilder builder,
        PlanningSettings planning
    )
    {
        // It is ‖x‖ that is minimised, and xⱼ is proportional to 2^(−exponentⱼ) x̂ⱼ.
        ScaledSystem system = whole.System;
        int[] metric = Charged.ConvertAll(system.Scales.Exponents, exponent => -exponent);
        double allowedError = system.Accuracy.Componentwise ? ComponentwiseDependencyError : NormwiseDependencyError;
        double accuracy = system.Working.UnitRoundoff() * allowedError;
        var dependencies = new Dependencies(whole, basic, builder, planning, metric, accuracy, skipsEmpty: true);
        return new NullSpace(dependencies, metric, inverseWeights: null, system.Resources);
    }

    /// <summary>The exact answer for a matrix of rank zero: x = 0 and r = b.</summary>
    private static Answer ZeroSolution(RightHandSideJob job, RightHandSide b, ScaledSystem system)
    {
        job.CopyObservationsToResidual();
        double[] x = Charged.Array<double>(system.Columns);
        double[] errorBounds = Charged.Array<double>(system.Columns);
        double residualNorm = Math.ScaleB(b.PlainNorm, b.Exponent);

        // r is a copy of b, so it is marked as having lost nothing to underflow.
        return new Answer(x, errorBounds, 0, 0, residualNorm) { IsSolutionZero = true, IsResidualZero = true };
    }

    /// <summary>Makes an iterate for each right-hand side, at the best starting point that the factor gives.</summary>
    private TallIterate[] StartIterates(
        ScaledSystem system,
        RightHandSideJob[] jobs,
        RightHandSide[] rightSides,
        Assessor assessor
    )
    {
        // A b that was carried through the factorisation has its start already.
        MultiwordVector[] starts = whole.B is null
            ? InitialGuesses.For(rightSides, assessor.Builder)
            : [builder!.Current.Start];
        int[]? basic = nullSpace?.Dependencies.Basic;
        var iterates = Charged.Array<TallIterate>(jobs.Length);
        for (int k = 0; k < jobs.Length; k++)
        {
            iterates[k] = new TallIterate(system, basic, nullSpace, starts[k], jobs[k], rightSides[k])
            {
                SettlesZeros = assessor.Planning.Algorithm.Method == SolveMethod.Auto,
            };
        }

        return iterates;
    }

    /// <summary>Turns refined iterates into answers. If A is rank-deficient, each has its fit checked first.</summary>
    private Answer[] Finish(ScaledSystem system, TallIterate[] iterates, RightHandSideJob[] jobs, Assessor assessor)
    {
        BasicSolution? fallback = nullSpace is null
            ? null
            : new BasicSolution(system, nullSpace.Dependencies, assessor);
        var answers = Charged.Array<Answer>(jobs.Length);
        for (int k = 0; k < jobs.Length; k++)
        {
            answers[k] = fallback is null
                ? iterates[k].Finish(assessor.Model, isRefined: method != SolveMethod.Lsqr)
                : fallback.Choose(iterates[k], jobs[k]);
        }

        return answers;
    }

    /// <summary>
    /// Runs the method of Carson and Daužickaitė, if the caller has asked for it: preconditioned LSQR alone, or LSQR
    /// followed by refinement with FGMRES.
    /// </summary>
    private void RunPublishedMethod<T>(UnconstrainedIterate iterate, Assessor assessor)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        Arithmetic working = iterate.System.Working;
        if (method == SolveMethod.Lsqr)
        {
            var arithmetic = InnerArithmetic.From(assessor.Builder.Algorithm, working);
            new PublishedMethod().RunLsqr<T>(iterate, assessor.Builder.Current, arithmetic);
            assessor.AssessOrReturnToBest(iterate);
            return;
        }

        // A caller who has chosen the sketch gets LSQR as published, with the same iterates that it has when run alone.
        bool isDefaultSketch = assessor.Builder.Algorithm is { Sketch: null, SketchRows: null };
        var published = new PublishedMethod { ChoosesInnerTolerance = true, UsesFastLsqr = isDefaultSketch };
        published.RunLsqr<T>(iterate, assessor.Builder.Current, InnerArithmetic.All(working));
        published.Refine<T>(iterate, assessor);
    }
}

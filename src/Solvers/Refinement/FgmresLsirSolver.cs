namespace NativeLsir;

/// <summary>Sees each iterate of <see cref="FgmresLsirSolver"/>, the start included, and returns true to stop there.</summary>
/// <param name="x">The solution so far.</param>
/// <param name="residual">The residual that is being refined along with it.</param>
public delegate bool RefinementTest<T>(ReadOnlySpan<T> x, ReadOnlySpan<T> residual);

/// <summary>
/// Iterative refinement of x and r through the augmented system, solved by split-preconditioned FGMRES: the loop of
/// Algorithm 4.1 of Carson and Daužickaitė. Unset limits are the paper's.
/// </summary>
/// <remarks>
/// It stops when the error bound reaches u, or when three steps in a row fail to halve it. Before giving up it raises any
/// unset u_A, u_L and u_R from u to u², as the paper does, and an unset u_r where its rounding is the obstacle.
/// </remarks>
public sealed class FgmresLsirSolver
{
    private const int StallsAllowed = 3;

    /// <summary>FGMRES stops at this relative residual. The default is 1e-12 for double, 1e-6 for float.</summary>
    public double? Tolerance { get; init; }

    /// <summary>The most FGMRES iterations in one step. The default is 50, and 80 once precisions have been raised.</summary>
    public int? MaxInnerIterations { get; init; }

    /// <summary>The most refinement steps. The default is 30.</summary>
    public int MaxSteps { get; init; } = 30;

    /// <summary>Scales the identity block of the augmented matrix. The default is 1; the best is σmin(AR⁻¹)/√2.</summary>
    public double Alpha { get; init; } = 1;

    /// <summary>
    /// Whether x and r carry a low-order tail from step to step. The default is true. False stores them in the working
    /// precision, as the paper does: refinement then stalls at a smaller κ, and the error bound stays near κu.
    /// </summary>
    public bool CarriesTails { get; init; } = true;

    /// <summary>Refines a solution, and bounds its error.</summary>
    /// <param name="a">The matrix.</param>
    /// <param name="b">The observations.</param>
    /// <param name="preconditioner">R. The error bound and the status do not rely on it.</param>
    /// <param name="start">The solution to refine, usually from <see cref="LsqrSolver"/>; zero if empty.</param>
    /// <param name="options">u_r, which defaults to u², and u_A, u_L and u_R, and what to run on.</param>
    /// <param name="stopWhen">Replaces the stopping rule, and turns off the raising of precisions.</param>
    /// <param name="cancellationToken">Ends the solve early.</param>
    public LeastSquaresResult<T> Solve<T>(
        MatrixView<T> a,
        ReadOnlySpan<T> b,
        Preconditioner preconditioner,
        ReadOnlySpan<T> start = default,
        SolveOptions? options = null,
        RefinementTest<T>? stopWhen = null,
        CancellationToken cancellationToken = default)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        ArgumentNullException.ThrowIfNull(preconditioner);
        Input.Require(Tolerance is null or (>= 0 and < 1), $"The tolerance must be at least 0 and below 1, but is {Tolerance}.");
        Input.Require(MaxInnerIterations is null or > 0, $"The most inner iterations must be at least 1, but is {MaxInnerIterations}.");
        Input.Require(MaxSteps >= 0, $"The most steps cannot be negative, but is {MaxSteps}.");
        Input.Require(Alpha > 0 && double.IsFinite(Alpha), $"Alpha must be positive and finite, but is {Alpha}.");
        using SolveContext context = SolveContext.For(a, options, cancellationToken);
        var problem = ScaledProblem.Open(a, b, context);
        TriangularFactor r = context.Own(preconditioner.For(problem.Matrix));
        FullRankRoute reference = FullRankRoute.AsReference(problem);
        var iterate = new Iterate(problem, reference.Ladder, problem.ScaleSolution(start));
        Run(iterate, r, stopWhen);
        return Verdict.Deliver<T>(FullRankRoute.AnswerOf(iterate, reference.Ladder.Yardstick, isRefined: true), context);
    }

    internal void Run<T>(Iterate iterate, TriangularFactor r, RefinementTest<T>? stopWhen)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        ScaledProblem problem = iterate.Problem;
        problem.Context.Enter(SolveStage.Refining);
        var refinement = new AugmentedRefinement<T>(problem, r, Alpha, CarriesTails, iterate.X);
        if (stopWhen is null)
        {
            RunToBound(problem, refinement, iterate);
        }
        else
        {
            RunToTest(problem, refinement, stopWhen);
            iterate.Assess();
        }

        iterate.ReturnToBest();
    }

    private void RunToBound<T>(ScaledProblem problem, AugmentedRefinement<T> refinement, Iterate iterate)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        SolveOptions options = problem.Context.Options;
        InnerArithmetic arithmetic = InnerArithmetic.From(options, problem.Working), raised = InnerArithmetic.From(options, problem.Working.Doubled());
        AugmentedSystem<T> system = refinement.SystemIn(arithmetic);
        int innerLimit = MaxInnerIterations ?? 50, stalls = 0;
        double least = iterate.Assess().Reducible;
        for (int step = 0; step < MaxSteps && !iterate.Latest.IsFinal; step++)
        {
            Arithmetic residual = arithmetic == raised || iterate.Arithmetic == Arithmetic.TripleDouble ? iterate.Arithmetic : problem.Working.Doubled();
            refinement.Step(system, residual, Tolerance ?? LsqrSolver.DefaultTolerance(problem.Working), innerLimit);
            double error = iterate.Assess().Reducible;
            (least, stalls) = error <= least / 2 ? (error, 0) : (least, stalls + 1);
            if ((stalls == StallsAllowed || step == MaxSteps / 3) && arithmetic != raised && !iterate.Latest.IsFinal)
            {
                problem.Context.Logger.InnerArithmetic(raised.Matvec);
                (arithmetic, system, innerLimit, stalls) = (raised, refinement.SystemIn(raised), MaxInnerIterations ?? 80, 0);
                if (!(error <= least))
                {
                    iterate.ReturnToBest();
                    refinement.RestartResidual();
                }
            }
            else if (stalls == 2 * StallsAllowed)
            {
                // Near κ = 1/u, rounding the correction undoes most of a step, and progress comes in fits. So the last try is longer.
                break;
            }
        }
    }

    private void RunToTest<T>(ScaledProblem problem, AugmentedRefinement<T> refinement, RefinementTest<T> stopWhen)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        AugmentedSystem<T> system = refinement.SystemIn(InnerArithmetic.From(problem.Context.Options, problem.Working));
        bool IsAccepted() => stopWhen(VectorMath.Round<T>(problem.UnscaleSolution(refinement.X.Head)), VectorMath.Round<T>(problem.UnscaleResidual(refinement.R.Head.ToArray())));
        for (int step = 0; !IsAccepted() && step < MaxSteps; step++)
        {
            refinement.Step(system, problem.Working.Doubled(), Tolerance ?? LsqrSolver.DefaultTolerance(problem.Working), MaxInnerIterations ?? 50);
        }
    }
}

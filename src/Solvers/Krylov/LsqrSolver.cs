namespace NativeLsir;

/// <summary>Right-preconditioned LSQR: line 1 of Algorithm 4.1 of Carson and Daužickaitė. Unset limits are the paper's.</summary>
public sealed class LsqrSolver
{
    /// <summary>Stop when the relative residual or gradient is this small. The default is 1e-12 for double, 1e-6 for float.</summary>
    public double? Tolerance { get; init; }

    /// <summary>The most iterations. The default is 2n.</summary>
    public int? MaxIterations { get; init; }

    /// <summary>Runs LSQR, and bounds its error. The status is <see cref="SolveStatus.Unrefined"/>.</summary>
    /// <param name="a">The matrix.</param>
    /// <param name="b">The observations.</param>
    /// <param name="preconditioner">R. The error bound does not rely on it.</param>
    /// <param name="start">The first iterate; zero if empty.</param>
    /// <param name="options">u_A, u_L and u_R, which default to the working precision, and what to run on.</param>
    /// <param name="cancellationToken">Ends the solve early.</param>
    public LeastSquaresResult<T> Solve<T>(
        MatrixView<T> a, ReadOnlySpan<T> b, Preconditioner preconditioner, ReadOnlySpan<T> start = default, SolveOptions? options = null, CancellationToken cancellationToken = default)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        ArgumentNullException.ThrowIfNull(preconditioner);
        Input.Require(Tolerance is null or (>= 0 and < 1), $"The tolerance must be at least 0 and below 1, but is {Tolerance}.");
        Input.Require(MaxIterations is null or >= 0, $"The most iterations cannot be negative, but is {MaxIterations}.");
        using SolveContext context = SolveContext.For(a, options, cancellationToken);
        var problem = ScaledProblem.Open(a, b, context);
        TriangularFactor r = context.Own(preconditioner.For(problem.Matrix));
        FullRankRoute reference = FullRankRoute.AsReference(problem);
        var iterate = new Iterate(problem, reference.Ladder, problem.ScaleSolution(start));
        Run<T>(problem, r, InnerArithmetic.From(context.Options, problem.Working), iterate.X);
        iterate.Assess();
        iterate.ReturnToBest();
        return Verdict.Deliver<T>(FullRankRoute.AnswerOf(iterate, reference.Ladder.Yardstick, isRefined: false), context);
    }

    /// <summary>The paper's tolerance, for LSQR and FGMRES alike.</summary>
    internal static double DefaultTolerance(Arithmetic working) => working == Arithmetic.Single ? 1e-6 : 1e-12;

    internal void Run<T>(ScaledProblem problem, TriangularFactor r, InnerArithmetic arithmetic, WordVector x)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        problem.Context.Enter(SolveStage.Lsqr);
        var iterate = new T[x.Length];
        VectorMath.Convert<double, T>(x.Head, iterate);
        new Lsqr<T>(problem, r, arithmetic).Solve(iterate, Tolerance ?? DefaultTolerance(problem.Working), MaxIterations ?? (2 * x.Length));
        x.Set<T>(iterate);
    }
}

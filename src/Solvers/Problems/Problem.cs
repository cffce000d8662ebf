using NativeLsir.Emulation;
using NativeLsir.Interop;
using NativeLsir.Solvers.Calls;
using NativeLsir.Solvers.Dense;
using NativeLsir.Solvers.Exact;
using NativeLsir.Solvers.Matrices;
using NativeLsir.Solvers.Systems;

namespace NativeLsir.Solvers.Problems;

/// <summary>
/// The problem min ‖√W (b − Ax)‖² + λ‖x‖², prepared as far as it can be without b: A is checked, scaled and factored,
/// and its rank is known. Any number of solves may then share it.
/// </summary>
/// <remarks>
/// <see cref="Prepare"/> chooses the subclass: a <see cref="ConstrainedProblem"/> if there are bounds or equalities, an
/// <see cref="UnderdeterminedProblem"/> for most matrices with m &lt; n, and otherwise a <see cref="TallProblem"/>.
/// A solve has three stages: iterative refinement, exact arithmetic if that fell short, and the <see cref="Verdict"/>.
/// </remarks>
/// <param name="stored">A, as the caller stores it.</param>
/// <param name="objective">The weights W and the ridge λ.</param>
internal abstract class Problem(StoredMatrix stored, Objective objective)
{
    /// <summary>The rank and condition number of A, and its dependent columns, as results report them.</summary>
    public abstract MatrixFacts Facts { get; }

    /// <summary>How many independent equalities x has to meet.</summary>
    public virtual int EqualityCount => 0;

    /// <summary>log det(AᵀWA + λLᵀL), if A has full rank and a sparse factor. Otherwise it is null.</summary>
    public virtual DoubleDouble? LogDeterminant => null;

    /// <summary>The known standard deviations or covariance of the observations, or null if there is neither.</summary>
    public KnownErrors? Errors => objective.Errors;

    protected StoredMatrix Stored => stored;

    protected Objective Objective => objective;

    /// <summary>Checks, scales and factors A, in the way that its shape and the options call for.</summary>
    /// <param name="a">The caller's matrix, which stays pinned for as long as the context lives.</param>
    /// <param name="workload">What will be asked of the matrix.</param>
    /// <param name="context">Gives the options, and owns all that is made.</param>
    public static Problem Prepare<T>(MatrixView<T> a, ExpectedWorkload workload, SolveContext context)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        Objective objective = context.Options.ToObjective();
        return Prepare(a.Pin(context.Resources), objective, ArithmeticFacts.Of<T>(), workload, context);
    }

    /// <summary>The same for a matrix that is pinned already, and for any objective.</summary>
    public static Problem Prepare(
        StoredMatrix stored,
        Objective objective,
        Arithmetic working,
        ExpectedWorkload workload,
        SolveContext context
    )
    {
        if (context.Options.IsConstrained)
        {
            return new ConstrainedProblem(stored, objective, working, workload, context);
        }

        Problem? underdetermined = null;
        if (stored.Rows < stored.Columns && !objective.NeedsColumns)
        {
            underdetermined = UnderdeterminedProblem.TryPrepare(stored, objective, working, workload, context);
        }

        return underdetermined ?? TallProblem.Of(stored, objective, working, workload, context);
    }

    /// <summary>
    /// Solves for each right-hand side, and returns the results as the caller gets them. The context may be the one
    /// that prepared the problem, or another.
    /// </summary>
    public LeastSquaresResult<T>[] Solve<T>(RightHandSideJob[] jobs, SolveContext context)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        Answer[] answers = FindAnswers<T>(jobs, context);
        var results = Charged.Array<LeastSquaresResult<T>>(jobs.Length);
        for (int k = 0; k < jobs.Length; k++)
        {
            // Facts is read only if the answer has none: for a constrained problem it would cost a factorisation.
            MatrixFacts facts = answers[k].Facts ?? Facts;
            results[k] = Verdict.Deliver<T>(answers[k], jobs[k], facts, context, EqualityCount, Errors);
        }

        return results;
    }

    /// <summary>
    /// Solves for each right-hand side, and writes its residual to its job. The solutions are not yet rounded to the
    /// working precision, and have no status.
    /// </summary>
    public Answer[] FindAnswers<T>(RightHandSideJob[] jobs, SolveContext context)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        Answer[] answers = Refine<T>(jobs, context);
        for (int k = 0; k < jobs.Length; k++)
        {
            if (!answers[k].IsAccurate(ArithmeticFacts.Of<T>(), context.Options.Componentwise))
            {
                answers[k] = FallBackOnExactArithmetic(answers[k], jobs[k], context);
            }
        }

        return answers;
    }

    /// <summary>Returns a factor of the covariance of x̂, or null if none can be determined.</summary>
    /// <param name="answer">The solution, whose active bounds decide which entries of x can vary.</param>
    /// <param name="subset">The columns whose covariance is wanted, if not all are. Only a sparse R uses it.</param>
    public virtual CovarianceFactor? TryFactorCovariance(Answer answer, CovarianceSubset? subset) => null;

    /// <summary>
    /// A direction along which the solutions differ. It is null if x is unique, or if this problem cannot tell.
    /// </summary>
    public virtual NullDirection? FindNullDirection() => null;

    /// <summary>Solves for each job by iterative refinement, writes its residual, and returns its solution.</summary>
    protected abstract Answer[] Refine<T>(RightHandSideJob[] jobs, SolveContext context)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>;

    /// <summary>
    /// Tries exact arithmetic on an answer that refinement could not show to be accurate. This is for cases in which
    /// the obstacle is the range or the precision of floating point, and not κ: an x that is exactly zero, say, or
    /// weights of an extreme range. Returns the exact answer if it finds one, and otherwise the given one.
    /// </summary>
    protected virtual Answer FallBackOnExactArithmetic(Answer answer, RightHandSideJob job, SolveContext context)
    {
        // Without weights to blame, the lack of any error bound means that A is too ill-conditioned.
        if (!answer.IsBounded && objective.Weights is null)
        {
            return answer;
        }

        using var rows = new ExactRows(stored, objective, context.Resources);
        return TryConfirmExactly(rows, answer, job) ?? TrySolveExactly(rows, answer, job, context) ?? answer;
    }

    /// <summary>
    /// Sets to zero each entry of x that is within its error bound of zero, and checks without rounding whether that is
    /// the solution. Returns it, with no error, if so, and otherwise null.
    /// </summary>
    private Answer? TryConfirmExactly(ExactRows rows, Answer answer, RightHandSideJob job)
    {
        double[] guess = answer
            .X.Select((entry, j) => Math.Abs(entry) <= answer.ErrorBounds[j] ? 0 : entry)
            .ToChargedArray();
        bool isUnique = Facts.Rank == stored.Columns;
        if (!answer.IsBounded || ExactCheck.TryConfirm(rows, job, guess, isUnique) is not { } residualNorm)
        {
            return null;
        }

        return new Answer(guess, Charged.Array<double>(guess.Length), 0, ExactRows.RelativeError, residualNorm)
        {
            IsRefined = answer.IsRefined,
            IsSolutionZero = !guess.AsSpan().ContainsAnyExcept(0),
            IsResidualZero = residualNorm == 0,
            Tails = Charged.Array<double>(guess.Length),
        };
    }

    /// <summary>
    /// Solves the problem afresh with the <see cref="ExactSolver"/>. Returns null if the caller has chosen an
    /// algorithm, if the rows are spread over processes, if the problem has no exact Gram matrix, or if that solver
    /// gives up or finds an unexpected rank.
    /// </summary>
    private Answer? TrySolveExactly(ExactRows rows, Answer answer, RightHandSideJob job, SolveContext context)
    {
        // If the smallest weights had to be raised into range, the rank that was judged with them may be too low.
        bool isRankInDoubt = !answer.IsBounded && WeightRange.Of(objective.Weights!, stored.Rows).RaisesSmallWeights;
        int[] expectedRanks = isRankInDoubt ? [Facts.Rank, stored.Columns] : [Facts.Rank];
        bool isAllowed = context.Planning.Algorithm.IsAutomatic && context.Options.Peers is null && rows.CanPose(job);
        if (!isAllowed || ExactSolver.TrySolve(rows, job, expectedRanks) is not { } exact)
        {
            return null;
        }

        context.Resources.Reporter.AddToRoute(ExactSolver.RouteMarker);
        return Answer.Exact(exact.X, exact.ResidualNorm, exact.IsConsistent) with
        {
            SizeOfTerms = answer.SizeOfTerms,
            Facts = exact.Rank == Facts.Rank ? null : Facts with { Rank = exact.Rank, DependentColumns = null },
        };
    }
}

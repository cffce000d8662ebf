using NativeLsir.Interop;
using NativeLsir.Solvers.Constraints;
using NativeLsir.Solvers.Contracts;
using NativeLsir.Solvers.Dense;
using NativeLsir.Solvers.Exact;
using NativeLsir.Solvers.Execution;
using NativeLsir.Solvers.Feasibility;
using NativeLsir.Solvers.Systems;

namespace NativeLsir.Solvers.Problems;

/// <summary>
/// The last resorts of a <see cref="ConstrainedProblem"/>, for an answer that refinement could not show to be accurate.
/// They do not round. Each writes the job's residual if it finds the solution.
/// </summary>
/// <param name="system">Supplies the number of columns and the rank tolerance.</param>
/// <param name="set">The presolved constraints.</param>
/// <param name="rows">The rows of A and their weights, as the caller gave them.</param>
internal sealed class ExactConstrainedSolver(ScaledSystem system, FeasibleSet set, ExactRows rows)
{
    private readonly ScaledConstraints constraints = set.Constraints;
    private readonly int n = system.Columns;

    /// <summary>
    /// Checks without rounding whether x = 0 is the solution, for a problem of any size. No residual of finite
    /// precision can show that a free entry is exactly zero.
    /// </summary>
    /// <remarks>
    /// The check is that zero is feasible, and that no entry of the gradient there points into the box. That suffices
    /// but is not necessary, since it takes the multipliers of the equations to be zero.
    /// </remarks>
    /// <returns>The exact answer, or null if the guess is not near zero or the check fails.</returns>
    public Answer? TryConfirmZero(Answer guess, RightHandSideJob job)
    {
        Box box = set.Box;
        bool isFeasible =
            Enumerable.Range(0, n).All(j => box.NearestToZero(j) == 0)
            && constraints.Equalities.Values.All(value => value == 0);
        bool isLikely = guess.X.Zip(guess.ErrorBounds).All(entry => Math.Abs(entry.First) <= entry.Second);
        if (!isFeasible || !isLikely)
        {
            return null;
        }

        if (ExactCheck.TryConfirmZero(rows, job, canMove: (j, sign) => box.BoundToward(j, sign) != 0) is not { } norm)
        {
            return null;
        }

        return Answer.Exact(Charged.Array<BigFloat>(n), norm, isResidualZero: norm == 0) with
        {
            ActiveBounds = box.ActiveAt(Charged.Array<double>(n)),
            Facts = guess.Facts,
        };
    }

    /// <summary>Solves a small problem in rational numbers, by an <see cref="ExactActiveSet"/> search.</summary>
    /// <returns>
    /// The exact answer. It is null if the problem is too large or takes too much work, or if the rank tolerance has
    /// dropped a direction that exact arithmetic would keep.
    /// </returns>
    /// <exception cref="ArgumentException">The constraints cannot be met, which rounding had hidden.</exception>
    public Answer? TrySolve(Answer guess, RightHandSideJob job, bool hasCutRank)
    {
        SolveResources resources = rows.Resources;
        double products = rows.GramProducts + ((double)constraints.Equalities.Count * n * n);
        if (
            n > ExactActiveSet.MaxColumns
            || products > ExactSolver.MaxProducts
            || resources.Peers is not null
            || !rows.CanPose(job)
        )
        {
            return null;
        }

        BigFloat[,] gram = ExactSolver.Gram(rows, job.B);
        if (hasCutRank && IsRankTruncated(gram))
        {
            return null;
        }

        var presolve = new Presolve<Rational>(constraints, resources.Cancellation);
        Input.Require(presolve.Failure is null, $"{presolve.Failure}");
        IEnumerable<int> likelyFree = Enumerable.Range(0, n).Where(j => !guess.ActiveBounds.Contains(j));
        int[] order = likelyFree.Concat(guess.ActiveBounds).ToChargedArray();
        var solver = new ExactActiveSet(presolve.Simplex, InUnitsOfConstraints(gram), order, resources.Cancellation);
        if (!solver.TrySolve())
        {
            return null;
        }

        resources.Reporter.AddToRoute(ExactSolver.RouteMarker);
        BigFloat[] x = Enumerable
            .Range(0, n)
            .Select(j => presolve.Simplex.Values[j].ToBigFloat(ExactSolver.SolutionBits).ScaleB(-Shift(j)))
            .ToChargedArray();
        Answer answer = Answer.Exact(x, rows.WriteResidual(job, x, solver.FitsExactly), solver.FitsExactly);
        answer = answer with
        {
            ActiveBounds = constraints.Box.ActiveAt(answer.X),
            SizeOfTerms = guess.SizeOfTerms,
            Facts = guess.Facts! with
            {
                Rank = n - solver.Nullity,
                DependentColumns = solver.Nullity == 0 ? null : solver.Undetermined.ToChargedArray(),
            },
        };
        return answer.CheckedAgainst(constraints.Equalities);
    }

    /// <summary>x̂ⱼ is xⱼ times 2 to this power.</summary>
    private int Shift(int j) => constraints.ColumnExponents[j] - constraints.Exponent;

    /// <summary>
    /// [Â b̂]ᵀW[Â b̂] with both triangles, from the upper triangle for [A b]. A factor common to all entries does not
    /// matter.
    /// </summary>
    private Rational[,] InUnitsOfConstraints(BigFloat[,] gram)
    {
        var scaled = Charged.Matrix<Rational>(n + 1, n + 1);
        for (int i = 0; i <= n; i++)
        {
            for (int j = i; j <= n; j++)
            {
                int shift = (i < n ? Shift(i) : 0) + (j < n ? Shift(j) : 0) + (2 * constraints.Exponent);
                scaled[i, j] = scaled[j, i] = Rational.Of(gram[i, j].ScaleB(-shift));
            }
        }

        return scaled;
    }

    /// <summary>Whether some columns of A depend on others to within the rank tolerance, but not exactly.</summary>
    private bool IsRankTruncated(BigFloat[,] gram)
    {
        SolveResources resources = rows.Resources;
        using var scaled = new GramMatrix(new DoubleDoubleMatrix(n, n, resources), roundoff: 0);
        int Exponent(int j) => gram[j, j].Log2 / 2;
        for (int i = 0; i < n; i++)
        {
            for (int j = i; j < n; j++)
            {
                scaled.DoubleDoubles[i, j] = gram[i, j].ScaleB(-Exponent(i) - Exponent(j)).ToDoubleDouble();
            }
        }

        scaled.Complete();
        double tolerance = system.Accuracy.RankTolerance;
        using var cholesky = new PivotedCholesky(scaled, Charged.Array<int>(n), tolerance, n, resources);
        return ExactSolver.RankOf(gram, resources.Cancellation) != cholesky.Rank;
    }
}

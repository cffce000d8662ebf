using NativeLsir.Emulation;
using NativeLsir.Kernels.Vectors;
using NativeLsir.Solvers.Calls;
using NativeLsir.Solvers.Dense;
using NativeLsir.Solvers.Execution;
using NativeLsir.Solvers.Systems;

namespace NativeLsir.Solvers.Problems;

/// <summary>
/// The last step of a solve: rounds an <see cref="Answer"/> to the working precision, adds that rounding to its error
/// bounds, and decides the status. That depends on the <em>promise</em>: relative errors of at most 4u in x and in r,
/// where that of r is relative to max(‖r*‖, u‖A‖‖x*‖). See docs/error-bound.md.
/// </summary>
internal static class Verdict
{
    /// <summary>
    /// The largest relative error of x and of r, in units of u, that <see cref="SolveStatus.Converged"/> allows.
    /// </summary>
    public const double Promise = 4;

    // Arithmetic on subnormal numbers is slow, so above this norm a constant bounds the relative effect of underflow.
    // The worst case there is a float vector of 2³¹ entries that each lose 2⁻¹⁴⁹, which comes to 7e-31.
    private const double SmallNorm = 1e-10;
    private const double UnderflowAboveSmallNorm = 1e-28;

    // An entry above this is a normal number in both precisions.
    private const double SmallEntry = 1e-30;

    // An entry's rounding is relative to its unrounded value, and for float it is rounded to double first. This covers
    // both, and the rounding of the bound itself.
    private const double EntryRoundingMargin = 1.001;

    /// <summary>Makes the caller's result, logs any warning, and records the result in the context.</summary>
    /// <param name="answer">x and its bounds, before rounding.</param>
    /// <param name="job">Holds r, which has been written in the working precision.</param>
    /// <param name="facts">The rank and condition of A. The answer's own take precedence.</param>
    /// <param name="context">The options of the solve, and the counts of its work.</param>
    /// <param name="equalityCount">The number of independent equality constraints.</param>
    /// <param name="errors">The known errors of the observations, if any, by which r is weighted.</param>
    public static LeastSquaresResult<T> Deliver<T>(
        Answer answer,
        RightHandSideJob job,
        MatrixFacts facts,
        SolveContext context,
        int equalityCount = 0,
        KnownErrors? errors = null
    )
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        facts = answer.Facts ?? facts;
        T[] x = VectorMath.Round<T>(answer.X);
        T[] residual = ((CallerVector<T>)job.Residual).Array!;
        double[]? weights = context.Options.Weights;
        double solutionNorm = VectorMath.Norm<T>(x);
        double solutionError = SolutionError(answer, x, solutionNorm);
        double residualError = ResidualError(answer, residual, weights, facts, solutionNorm);
        bool keepsPromise = Math.Max(solutionError, residualError) <= Promise * ArithmeticFacts.Of<T>().UnitRoundoff();
        bool isOneOfManyFeasible = context.Options.IsConstrained && facts.DependentColumns is not null;
        (double plainNorm, double weightedNorm) = ResidualNorms.Of(
            residual,
            answer.ResidualNorm,
            errors,
            context.Options
        );
        var result = new LeastSquaresResult<T>(x, residual, context.Resources.Backend.Name)
        {
            Status = StatusOf(answer, facts, keepsPromise),
            SolutionErrorEstimate = solutionError,
            ResidualErrorEstimate = residualError,
            ErrorBounds = AddRoundingToEntries(AddEntriesLostToUnderflow(answer, x), x),
            ResidualNorm = plainNorm,
            WeightedResidualNorm = weightedNorm,
            Ridge = context.Ridge,
            Robust = answer.Robust,
            EqualityCount = equalityCount,
            Rank = facts.Rank,
            DependentColumns = facts.DependentColumns is { } columns ? Array.AsReadOnly(columns) : [],
            IsMinimumNorm = !answer.IsBasic && !isOneOfManyFeasible,
            ActiveBounds = answer.ActiveBounds,
            ConditionEstimate = facts.Condition,
            Iterations = context.Resources.Reporter.Iterations,
            Sweeps = context.Resources.Reporter.Sweeps,
            Route = context.Resources.Reporter.Route,
        };
        if (facts.DependentColumns is not null && (answer.Robust is null || facts.Rank < x.Length))
        {
            // A complex column is solved as two real ones, but the message counts the caller's columns.
            int parts = context.Options.PartsPerEntry;
            context.Resources.Reporter.Logger.RankDeficient(
                (result.Rank + parts - 1) / parts,
                x.Length / parts,
                result.IsMinimumNorm ? "the solution of minimum norm" : "one of many solutions"
            );
        }

        if (result.Status == SolveStatus.NotConverged)
        {
            context.Resources.Reporter.Logger.NotConverged(result.ErrorEstimate, result.ConditionEstimate);
        }

        return context.Record(result);
    }

    /// <summary>A bound on the relative error of the rounded x. It is infinite if an entry has overflowed.</summary>
    private static double SolutionError<T>(Answer answer, T[] x, double norm)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        bool overflows = !IsFarFromOverflow<T>(norm) && !double.IsFinite(VectorMath.LargestMagnitude<T>(x));
        return overflows
            ? double.PositiveInfinity
            : WithRounding<T>(answer.SolutionError, x.Length, norm, answer.IsSolutionZero);
    }

    /// <summary>
    /// A bound on the error of the rounded r, relative to max(‖r*‖, u‖A‖‖x*‖). It is infinite if an entry has
    /// overflowed in a row of positive weight.
    /// </summary>
    private static double ResidualError<T>(
        Answer answer,
        T[] residual,
        double[]? weights,
        MatrixFacts facts,
        double solutionNorm
    )
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        if (!IsFarFromOverflow<T>(answer.ResidualNorm) && OverflowsInWeightedRow(residual, weights))
        {
            return double.PositiveInfinity;
        }

        // The norm matters only for underflow, so the maximum is taken only where ‖r‖ is small.
        double norm =
            answer.ResidualNorm > SmallNorm
                ? answer.ResidualNorm
                : double.MaxNumber(answer.ResidualNorm, facts.MinResidualScale(ArithmeticFacts.Of<T>(), solutionNorm));
        return WithRounding<T>(answer.ResidualError, residual.Length, norm, answer.IsResidualZero);
    }

    /// <summary>Adds to the bounds, in place, each entry that was rounded to zero, and returns them.</summary>
    private static double[] AddEntriesLostToUnderflow<T>(Answer answer, T[] x)
        where T : IBinaryFloatingPointIeee754<T>
    {
        for (int j = 0; j < x.Length; j++)
        {
            answer.ErrorBounds[j] += T.IsZero(x[j]) ? Math.Abs(answer.X[j]) : 0;
        }

        return answer.ErrorBounds;
    }

    private static SolveStatus StatusOf(Answer answer, MatrixFacts facts, bool keepsPromise) =>
        (answer.IsRefined, keepsPromise, facts.DependentColumns) switch
        {
            (false, _, _) => SolveStatus.Unrefined,
            (_, false, _) => SolveStatus.NotConverged,
            (_, _, null) => SolveStatus.Converged,
            _ => SolveStatus.RankDeficient,
        };

    /// <summary>
    /// Whether a vector of this norm certainly has no infinite entry, so that none need be looked for.
    /// </summary>
    public static bool IsFarFromOverflow<T>(double norm) =>
        norm < (typeof(T) == typeof(float) ? float.MaxValue : double.MaxValue) / 2;

    private static bool OverflowsInWeightedRow<T>(T[] residual, double[]? weights)
        where T : IBinaryFloatingPointIeee754<T> =>
        residual.Where((entry, i) => !T.IsFinite(entry) && weights?[i] != 0).Any();

    /// <summary>
    /// Adds to a relative error that of rounding a vector to <typeparamref name="T"/>: u, and up to the smallest
    /// subnormal number in each entry. A NaN becomes infinity.
    /// </summary>
    /// <param name="error">The bound before rounding.</param>
    /// <param name="length">The number of entries.</param>
    /// <param name="norm">What the error is relative to.</param>
    /// <param name="isZero">Whether the vector is exactly zero, and so cannot have underflowed.</param>
    public static double WithRounding<T>(double error, int length, double norm, bool isZero)
        where T : IBinaryFloatingPointIeee754<T>
    {
        double underflow = 0;
        if (!isZero)
        {
            underflow =
                norm > SmallNorm
                    ? UnderflowAboveSmallNorm
                    : double.CreateTruncating(T.Epsilon) / norm * Math.Sqrt(length);
        }

        double total = error + ((1 + error) * (ArithmeticFacts.Of<T>().UnitRoundoff() + underflow));
        return double.IsNaN(total) ? double.PositiveInfinity : total;
    }

    /// <summary>
    /// Adds the rounding of each entry of x to its absolute error bound, in place, and returns the bounds. A zero entry
    /// with a bound of zero keeps it.
    /// </summary>
    public static double[] AddRoundingToEntries<T>(double[] bounds, T[] x)
        where T : IBinaryFloatingPointIeee754<T>
    {
        double roundoff = EntryRoundingMargin * ArithmeticFacts.Of<T>().UnitRoundoff();
        for (int j = 0; j < bounds.Length; j++)
        {
            double size = Math.Abs(double.CreateTruncating(x[j]));
            double bound = bounds[j] + (roundoff * size);
            bool mayHaveUnderflowed = size < SmallEntry && (size > 0 || bounds[j] > 0);
            if (mayHaveUnderflowed)
            {
                bound += double.CreateTruncating(T.Epsilon);
            }

            bounds[j] = double.IsNaN(bound) ? double.PositiveInfinity : bound;
        }

        return bounds;
    }
}

namespace NativeLsir;

/// <summary>Rounds an answer to the working precision, and decides its status.</summary>
internal static class Verdict
{
    /// <summary>The promise of <see cref="SolveStatus.Converged"/>, in units of u.</summary>
    public const double Promise = 4;

    public static LeastSquaresResult<T> Deliver<T>(Answer answer, SolveContext context)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        T[] x = VectorMath.Round<T>(answer.X), r = VectorMath.Round<T>(answer.Residual);
        double u = ArithmeticFacts.Of<T>().UnitRoundoff(), solutionNorm = VectorMath.Norm<T>(x);
        double solutionError = WithRounding(answer.SolutionError, x, solutionNorm, answer.IsSolutionZero);

        // Underflow in r counts against what r is measured by.
        double product = answer.Facts.ResidualFloor(ArithmeticFacts.Of<T>(), solutionNorm);
        double residualError = WithRounding(answer.ResidualError, r, product > answer.ResidualNorm ? product : answer.ResidualNorm, answer.IsResidualZero);

        var result = new LeastSquaresResult<T>(x, r, context.Backend.Name)
        {
            Status = !answer.IsRefined ? SolveStatus.Unrefined
                : !(Math.Max(solutionError, residualError) <= Promise * u) ? SolveStatus.NotConverged
                : answer.Facts.DependentColumns is null ? SolveStatus.Converged
                : SolveStatus.RankDeficient,
            SolutionErrorEstimate = solutionError,
            ResidualErrorEstimate = residualError,
            ResidualNorm = answer.ResidualNorm,
            Rank = answer.Facts.Rank,
            DependentColumns = answer.Facts.DependentColumns is { } columns ? Array.AsReadOnly(columns) : [],
            ConditionEstimate = answer.Facts.Condition,
            Iterations = context.Iterations,
            Sweeps = context.Passes,
        };
        if (answer.Facts.DependentColumns is not null)
        {
            context.Logger.RankDeficient(result.Rank, x.Length);
        }

        if (result.Status == SolveStatus.NotConverged)
        {
            context.Logger.NotConverged(result.ErrorEstimate, result.ConditionEstimate);
        }

        return context.Record(result);
    }

    /// <summary>Adds the error of storing the values: u of each, more if they are subnormal, and all if one overflowed.</summary>
    private static double WithRounding<T>(double error, T[] values, double norm, bool isZero)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        double largestSafe = double.CreateTruncating(T.BitDecrement(T.PositiveInfinity)) / 2;
        if (double.IsNaN(error) || (!(norm < largestSafe) && !double.IsFinite(VectorMath.LargestMagnitude<T>(values))))
        {
            return double.PositiveInfinity;
        }

        double underflow = isZero ? 0 : double.CreateTruncating(T.Epsilon) / norm * Math.Sqrt(values.Length);
        return error + ((1 + error) * (ArithmeticFacts.Of<T>().UnitRoundoff() + underflow));
    }
}

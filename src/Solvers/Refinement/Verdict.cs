namespace NativeLsir;

/// <summary>Rounds the last assessed iterate to the caller's units and precision, and decides its status.</summary>
internal static class Verdict
{
    /// <summary>The promise of <see cref="SolveStatus.Converged"/>, in units of u.</summary>
    public const double Promise = 4;

    public static LeastSquaresResult<T> Deliver<T>(ScaledProblem problem, Yardstick yardstick, ErrorJudge judge, WordVector scaled, bool isRefined)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        Assessment assessment = judge.Latest;
        T[] x = problem.UnscaleSolution<T>(scaled.Head), r = problem.UnscaleResidual<T>(judge.Residual.Storage);
        double solutionNorm = VectorMath.Norm<T>(x), residualNorm = Math.ScaleB(assessment.ResidualNorm, problem.BExponent);
        double solutionError = WithRounding(assessment.SolutionError, x, solutionNorm, isZero: VectorMath.LargestMagnitude<double>(scaled.Head) == 0);

        // Underflow in r counts against what r is measured by.
        double u = problem.Working.UnitRoundoff();
        double product = Math.ScaleB(u * yardstick.LeastStretch * yardstick.Norms.WeightedForward * solutionNorm, problem.Matrix.Scales.Largest);
        double residualError = WithRounding(assessment.ResidualError, r, product > residualNorm ? product : residualNorm, isZero: assessment.ResidualNorm == 0);

        var result = new LeastSquaresResult<T>(x, r, problem.Context.Backend.Name)
        {
            Status = !isRefined ? SolveStatus.Unrefined
                : Math.Max(solutionError, residualError) <= Promise * u ? SolveStatus.Converged
                : SolveStatus.NotConverged,
            SolutionErrorEstimate = solutionError,
            ResidualErrorEstimate = residualError,
            ResidualNorm = residualNorm,
            Rank = x.Length,
            ConditionEstimate = Math.Max(1, yardstick.Norms.Condition),
            Iterations = problem.Context.Iterations,
        };
        if (result.Status == SolveStatus.NotConverged)
        {
            problem.Context.Logger.NotConverged(result.ErrorEstimate, result.ConditionEstimate);
        }

        return result;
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

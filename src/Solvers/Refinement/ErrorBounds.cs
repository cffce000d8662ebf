namespace NativeLsir;

/// <summary>Takes the norms that the <see cref="ErrorModel"/> needs from a problem, a factor and a sweep.</summary>
internal sealed class ErrorBounds(ScaledProblem problem)
{
    private readonly WordVector work = new(problem.Matrix.Columns);
    private readonly PlainRows? plain = problem.System.Plain;
    private readonly double plainBNorm = problem.System.Plain is { } rows ? problem.Matrix.Norm<double>(problem.B.Head[..rows.Count]) : problem.BNorm;

    /// <summary>log₂ of a lower bound on ‖A‖.</summary>
    public static double Log2LeastNorm(ScaledSystem system, Yardstick yardstick) => system.Plain is { } plain
        ? plain.ColumnNorms.Select((norm, j) => Math.Log2(norm) + system.Matrix.Scales.Exponents[j]).Max()
        : Math.Log2(yardstick.LeastStretch * yardstick.Norms.WeightedForward) + system.Matrix.Scales.Largest;

    public Assessment Assess(Yardstick yardstick, Arithmetic arithmetic, WordVector x, WordVector residual, WordVector gradient)
    {
        (TriangularFactor r, FactorNorms norms, double leastStretch) = yardstick;
        work.Set(gradient);
        r.SolveTransposed(work, r.Order * norms.Forward * norms.Inverse < 5e12 ? Arithmetic.Double : Arithmetic.DoubleDouble, problem.Context.Substitution);
        double weightedResidual = problem.Matrix.WeightedNorm(residual.HeadMemory), residualNorm = plain is null ? weightedResidual : problem.Matrix.Norm<double>(residual.Head[..plain.Count]);
        var model = new ErrorModel(problem.Working, problem.Matrix.Scales)
        {
            LeastStretch = leastStretch,
            Inverse = FactorNorms.Margin * norms.Inverse,
            WeightedInverse = FactorNorms.Margin * norms.WeightedInverse,
            Log2LeastNorm = Log2LeastNorm(problem.System, yardstick),
            BNorm = problem.BNorm,
            Plain = plain is null ? null : (plain, plainBNorm),
            Strictness = problem.Strictness,
            IsForResidual = problem.Offset is not null,
        };
        return model.Assess(arithmetic, x.Head, VectorMath.Norm<double>(work.Head), weightedResidual, residualNorm);
    }
}

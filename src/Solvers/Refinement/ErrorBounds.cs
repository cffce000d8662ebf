namespace NativeLsir;

/// <summary>Turns an iterate's residual into bounds on its error, whatever method made it.</summary>
/// <remarks>
/// With g = Âᵀ(b̂ − Âx̂) and σ = σmin(ÂR⁻¹), the error e = x̂* − x̂ solves ÂᵀÂe = g. Hence ‖Âe‖ ≤ ‖R⁻ᵀg‖ / σ, which is the
/// error of r, and ‖De‖ ≤ ‖DR⁻¹‖ ‖Âe‖ / σ, which is that of x. The size of a correction is never evidence here, so an
/// inner solve that failed cannot pass for convergence.
/// </remarks>
internal sealed class ErrorBounds(ScaledProblem problem)
{
    /// <summary>In units of u. With the floor and the final rounding, the bound stays within the promise of 4.</summary>
    public const double Aim = 1.45;

    private readonly int n = problem.Matrix.Columns;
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
        double u = problem.Working.UnitRoundoff();
        double weightedResidual = problem.Matrix.WeightedNorm(residual.Head), residualNorm = plain is null ? weightedResidual : problem.Matrix.Norm<double>(residual.Head[..plain.Count]);

        // Without a bound on σ there is no bound on the error, but the iteration still needs something to steer by.
        double sigma = leastStretch > 0 ? leastStretch : 1;
        double toScaled = FactorNorms.Margin * norms.Inverse / sigma, toSolution = FactorNorms.Margin * norms.WeightedInverse / sigma;
        double toResidual = plain is null ? 1 : Math.Min(1 / plain.LeastRootWeight, VectorMath.Norm<double>(plain.ColumnNorms) * toScaled);

        var noise = new SweepNoise(arithmetic, n);
        double residualNoise = noise.OfResidual(Terms(x, problem.BNorm, null)), gradientNoise = noise.OfGradient(weightedResidual);
        double plainNoise = plain is null ? residualNoise : noise.OfResidual(Terms(x, plainBNorm, plain.ColumnNorms));
        double floor = (toScaled * gradientNoise) + residualNoise + (toResidual > 0 ? plainNoise / toResidual : 0);
        work.Set(gradient);
        r.SolveTransposed(work, n * norms.Forward * norms.Inverse < 5e12 ? Arithmetic.Double : Arithmetic.DoubleDouble);
        double reducible = 1.01 * VectorMath.Norm<double>(work.Head) / sigma;

        // The target is stricter than the promise: it holds for x̂ as well as x, so it does not hang on the caller's units.
        double solutionNorm = VectorMath.WeightedNorm(x.Head, problem.Matrix.Scales.SolutionWeights);
        double forSolution = problem.Strictness * Math.Min(solutionNorm / toSolution, VectorMath.Norm<double>(x.Head) / toScaled);
        double forResidual = Math.Max(problem.Strictness, 1e-3) * Math.Max(residualNorm, u * LargestTerm(x)) / toResidual;
        double target = Aim * u * (problem.Offset is null ? Math.Min(forSolution, forResidual) : problem.Strictness * weightedResidual);

        double bound = leastStretch > 0 ? reducible + floor : double.PositiveInfinity, residualBound = (bound * toResidual) + (toResidual > 0 ? 0 : plainNoise);
        double leastSolution = Math.Max(0, solutionNorm - (bound * toSolution));
        double leastProduct = Math.Pow(2, Log2LeastNorm(problem.System, yardstick) + Math.Log2(leastSolution) - problem.Matrix.Scales.Smallest);
        return new Assessment(reducible, floor, target)
        {
            SolutionError = Assessment.Relative(bound * toSolution, leastSolution),
            ResidualError = Assessment.Relative(residualBound, Math.Max(residualNorm - residualBound, problem.Offset is null ? u * leastProduct : 0)),
            ScaledSolutionBound = bound * toScaled,
            ResidualBound = residualBound,
            ResidualNorm = residualNorm,
        };
    }

    /// <summary>The size of the terms of a residual. Columns whose norms are not given are no longer than √2.</summary>
    private double Terms(WordVector x, double bNorm, double[]? columnNorms)
    {
        double terms = bNorm;
        for (int j = 0; j < n; j++)
        {
            terms += Math.Abs(x.Head[j]) * (columnNorms?[j] ?? Math.Sqrt(2));
        }

        return terms;
    }

    /// <summary>A lower bound on ‖Â‖‖x̂‖ that does not change with the scaling of the columns.</summary>
    private double LargestTerm(WordVector x)
    {
        double largest = 0;
        for (int j = 0; j < n; j++)
        {
            largest = Math.Max(largest, Math.Abs(x.Head[j]) * (plain?.ColumnNorms[j] ?? 0.5));
        }

        return largest;
    }
}

namespace NativeLsir;

/// <summary>Turns the norms of an iterate's residual into bounds on its error, whatever method made it.</summary>
/// <remarks>
/// With g = Âᵀ(b̂ − Âx̂) and σ = σmin(ÂR⁻¹), the error e = x̂* − x̂ solves ÂᵀÂe = g. Hence ‖Âe‖ ≤ ‖R⁻ᵀg‖ / σ, which is the
/// error of r, and ‖De‖ ≤ ‖DR⁻¹‖ ‖Âe‖ / σ, which is that of x. The size of a correction is never evidence here, so an
/// inner solve that failed cannot pass for convergence.
/// </remarks>
internal readonly struct ErrorModel(Arithmetic working, ColumnScales scales)
{
    /// <summary>In units of u. With the floor and the final rounding, the bound stays within the promise of 4.</summary>
    private const double Aim = 1.45;

    /// <summary>A lower bound on σ, or 0 if there is none.</summary>
    public required double LeastStretch { get; init; }

    /// <summary>At least ‖R⁻¹‖.</summary>
    public required double Inverse { get; init; }

    /// <summary>At least ‖WR⁻¹‖, for the solution weights W.</summary>
    public required double WeightedInverse { get; init; }

    /// <summary>log₂ of a lower bound on ‖A‖.</summary>
    public required double Log2LeastNorm { get; init; }

    /// <summary>At least ‖√W b̂‖.</summary>
    public required double BNorm { get; init; }

    /// <summary>The caller's rows and at least the length of b̂ in them, if there are weights or a ridge.</summary>
    public (PlainRows Rows, double BNorm)? Plain { get; init; }

    /// <summary>Multiplies the error that is aimed at.</summary>
    public double Strictness { get; init; } = 1;

    /// <summary>Whether the problem is solved for the sake of its weighted residual alone.</summary>
    public bool IsForResidual { get; init; }

    /// <param name="arithmetic">That of the sweep.</param>
    /// <param name="x">x̂.</param>
    /// <param name="gradientNorm">‖R⁻ᵀg‖.</param>
    /// <param name="weightedResidual">‖√W r̂‖.</param>
    /// <param name="residualNorm">‖r̂‖ over the caller's rows.</param>
    public Assessment Assess(Arithmetic arithmetic, ReadOnlySpan<double> x, double gradientNorm, double weightedResidual, double residualNorm)
    {
        // Without a bound on σ there is no bound on the error, but the iteration still needs something to steer by.
        (double u, double sigma, PlainRows? plain) = (working.UnitRoundoff(), LeastStretch > 0 ? LeastStretch : 1, Plain?.Rows);
        double toScaled = Inverse / sigma, toSolution = WeightedInverse / sigma;
        double toResidual = plain is null ? 1 : Math.Min(1 / plain.LeastRootWeight, VectorMath.Norm<double>(plain.ColumnNorms) * toScaled);

        var noise = new SweepNoise(arithmetic, x.Length);
        double residualNoise = noise.OfResidual(Terms(x, BNorm, null)), gradientNoise = noise.OfGradient(weightedResidual);
        double plainNoise = Plain is { } own ? noise.OfResidual(Terms(x, own.BNorm, own.Rows.ColumnNorms)) : residualNoise;
        double reducible = 1.01 * gradientNorm / sigma, floor = (toScaled * gradientNoise) + residualNoise + (toResidual > 0 ? plainNoise / toResidual : 0);

        // The target is stricter than the promise: it holds for x̂ as well as x, so it does not hang on the caller's units.
        double solutionNorm = VectorMath.WeightedNorm(x, scales.SolutionWeights);
        double forSolution = Strictness * Math.Min(solutionNorm / toSolution, VectorMath.Norm(x) / toScaled);
        double forResidual = Math.Max(Strictness, 1e-3) * Math.Max(residualNorm, u * LargestTerm(x, plain?.ColumnNorms)) / toResidual;
        double target = Aim * u * (IsForResidual ? Strictness * weightedResidual : Math.Min(forSolution, forResidual));

        double bound = LeastStretch > 0 ? reducible + floor : double.PositiveInfinity, residualBound = (bound * toResidual) + (toResidual > 0 ? 0 : plainNoise);
        double leastSolution = Math.Max(0, solutionNorm - (bound * toSolution));
        double leastProduct = Math.Pow(2, Log2LeastNorm + Math.Log2(leastSolution) - scales.Smallest);
        return new Assessment(reducible, floor, target)
        {
            SolutionError = Assessment.Relative(bound * toSolution, leastSolution),
            ResidualError = Assessment.Relative(residualBound, Math.Max(residualNorm - residualBound, IsForResidual ? 0 : u * leastProduct)),
            ScaledSolutionBound = bound * toScaled,
            ResidualBound = residualBound,
            ResidualNorm = residualNorm,
        };
    }

    /// <summary>The size of the terms of a residual. Columns whose norms are not given are no longer than √2.</summary>
    private static double Terms(ReadOnlySpan<double> x, double bNorm, double[]? columnNorms)
    {
        double terms = bNorm;
        for (int j = 0; j < x.Length; j++)
        {
            terms += Math.Abs(x[j]) * (columnNorms?[j] ?? Math.Sqrt(2));
        }

        return terms;
    }

    /// <summary>A lower bound on ‖Â‖‖x̂‖ that does not change with the scaling of the columns.</summary>
    private static double LargestTerm(ReadOnlySpan<double> x, double[]? columnNorms)
    {
        double largest = 0;
        for (int j = 0; j < x.Length; j++)
        {
            largest = Math.Max(largest, Math.Abs(x[j]) * (columnNorms?[j] ?? 0.5));
        }

        return largest;
    }
}

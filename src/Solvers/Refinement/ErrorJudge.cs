namespace NativeLsir;

/// <summary>
/// Bounds the error of an iterate from its residual alone, whatever method made it, and remembers the best one seen.
/// </summary>
/// <remarks>
/// With g = Âᵀ(b̂ − Âx̂) and σ = σmin(ÂR⁻¹), the error e = x̂* − x̂ solves ÂᵀÂe = g. Hence ‖Âe‖ ≤ ‖R⁻ᵀg‖ / σ, which is the
/// error of r, and ‖De‖ ≤ ‖DR⁻¹‖ ‖Âe‖ / σ, which is that of x. The size of a correction is never evidence here, so an
/// inner solve that failed cannot pass for convergence.
/// </remarks>
internal sealed class ErrorJudge(ScaledProblem problem, PreconditionerLadder ladder)
{
    // In units of u. With the floor and the final rounding, the bound stays within the promise of 4.
    private const double Aim = 1.45;

    // Whatever underflow can take from a residual of the scaled problem is far less than this.
    private const double UnderflowLoss = 1e-150;

    private readonly int n = problem.Matrix.Columns;
    private readonly WordVector work = new(problem.Matrix.Columns);
    private readonly WordVector best = new(problem.Matrix.Columns);
    private double bestBound = double.NaN;
    private bool isLatestBest;
    private bool? isSolutionZero;

    /// <summary>r̂ of the latest iterate, rounded to double.</summary>
    public WordVector Residual { get; } = new(GC.AllocateUninitializedArray<double>(problem.Matrix.Rows));

    /// <summary>Âᵀr̂ of the latest iterate.</summary>
    public WordVector Gradient { get; } = new(problem.Matrix.Columns);

    /// <summary>Double-double, until its rounding stands between the iterates and their target.</summary>
    public Arithmetic Arithmetic { get; private set; } = Arithmetic.DoubleDouble;

    public Assessment Latest { get; private set; }

    /// <param name="x">The iterate. It is set to zero if that turns out to be the exact solution.</param>
    /// <param name="expectedGain">By what factor the error should have fallen since the last call. It only saves a sweep.</param>
    public Assessment Assess(WordVector x, double expectedGain = 1)
    {
        if (Latest.Floor > Latest.Target && Latest.Reducible * expectedGain < Latest.Floor)
        {
            Arithmetic = Arithmetic.TripleDouble;
        }

        Latest = Measure(x);
        if (Latest is { IsAtFloor: true, SolutionError: >= 1 } && (isSolutionZero ??= problem.Matrix.IsOrthogonalTo(problem.B)))
        {
            x.Clear();
            Residual.Set(problem.B);
            Latest = new Assessment(0, 0, 0, 0, 0, problem.BNorm);
        }
        else if (Latest is { IsFinal: true, MeetsTarget: false } && Arithmetic != Arithmetic.TripleDouble)
        {
            Arithmetic = Arithmetic.TripleDouble;
            Latest = Measure(x);
        }

        isLatestBest = Latest.MeetsTarget || Latest.Bound <= bestBound || (double.IsNaN(bestBound) && double.IsFinite(Latest.Bound));
        if (isLatestBest)
        {
            best.Set(x);
            bestBound = Latest.Bound;
        }

        problem.Context.ReportError(Math.Max(Latest.SolutionError, Latest.ResidualError) + problem.Working.UnitRoundoff());
        return Latest;
    }

    /// <summary>Makes <paramref name="x"/> the best iterate seen, or zero if none was finite, and the latest assessment its own.</summary>
    public Assessment ReturnToBest(WordVector x)
    {
        if (!isLatestBest)
        {
            x.Set(best);
            bestBound = double.NaN;
            Assess(x);
        }

        return Latest;
    }

    private static double Relative(double error, double size) => size > 0 && error >= 0 ? error / size : double.PositiveInfinity;

    private Assessment Measure(WordVector x)
    {
        (TriangularFactor r, FactorNorms norms, double leastStretch) = ladder.Yardstick;
        ColumnScales scales = problem.Matrix.Scales;
        double u = problem.Working.UnitRoundoff();
        problem.Matrix.Run(Arithmetic, Sweep.Residual(problem.B, x, Residual, Gradient));
        double residualNorm = VectorMath.Norm<double>(Residual.Head);

        // Without a bound on σ there is no bound on the error, but the iteration still needs something to steer by.
        double sigma = leastStretch > 0 ? leastStretch : 1;
        double inverse = FactorNorms.Margin * norms.Inverse, weightedInverse = FactorNorms.Margin * norms.WeightedInverse;
        (double residualNoise, double gradientNoise) = RoundingNoise(x, residualNorm);
        work.Set(Gradient);
        r.SolveTransposed(work, n * norms.Forward * inverse < 1e13 ? Arithmetic.Double : Arithmetic.DoubleDouble);
        double reducible = 1.01 * VectorMath.Norm<double>(work.Head) / sigma;
        double floor = (inverse * gradientNoise / sigma) + (2 * residualNoise);

        work.Set(x);
        VectorMath.Multiply<double>(work.Head, scales.SolutionWeights);
        double weightedNorm = VectorMath.Norm<double>(work.Head);

        // The target is stricter than the promise: it holds for x̂ as well as x, so it does not hang on the caller's units.
        double target = Aim * u * Math.Min(
            sigma * Math.Min(weightedNorm / weightedInverse, VectorMath.Norm<double>(x.Head) / inverse),
            Math.Max(residualNorm, u * VectorMath.LargestMagnitude<double>(x.Head) / 2));
        problem.Context.Logger.Assessed(problem.Context.Iterations.Inner, Arithmetic, reducible, floor, target);

        double bound = leastStretch > 0 ? reducible + floor : double.PositiveInfinity;
        double solutionBound = bound * weightedInverse / sigma, leastSolution = Math.Max(0, weightedNorm - solutionBound);
        double leastProduct = Math.ScaleB(sigma * norms.WeightedForward * leastSolution, scales.Largest - scales.Smallest);
        return new Assessment(
            reducible,
            floor,
            target,
            Relative(solutionBound, leastSolution),
            Relative(bound, Math.Max(residualNorm - bound, u * leastProduct)),
            residualNorm);
    }

    /// <summary>
    /// Bounds on the rounding errors ‖δr‖ and ‖δg‖ of a sweep. An entry of r sums n terms; an entry of g sums blocks of a
    /// fixed length, whose errors are taken to be random. Columns of Â are no longer than √2.
    /// </summary>
    private (double Residual, double Gradient) RoundingNoise(WordVector x, double residualNorm)
    {
        double u = Arithmetic.UnitRoundoff() * (Arithmetic == Arithmetic.TripleDouble ? 64 + n : 1), terms = problem.BNorm;
        foreach (double entry in x.Head)
        {
            terms += Math.Sqrt(2) * Math.Abs(entry);
        }

        return (((8 + n) * u * terms) + (UnderflowLoss * (terms + 1)), 16 * Math.Sqrt(2 * n) * u * residualNorm);
    }
}

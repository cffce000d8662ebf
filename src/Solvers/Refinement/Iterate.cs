namespace NativeLsir;

/// <summary>The x̂ of one problem as a method improves it: its latest residual and error bounds, and the best value seen.</summary>
internal sealed class Iterate(ScaledProblem problem, PreconditionerLadder ladder, WordVector x)
{
    private readonly ErrorBounds bounds = new(problem);
    private readonly WordVector best = new(x.Length);
    private double bestBound = double.NaN;
    private bool isLatestBest;
    private bool hasWastedEstimate;
    private bool? isSolutionZero;

    public ScaledProblem Problem => problem;

    public WordVector X => x;

    /// <summary>r̂ at the last assessment, rounded to double.</summary>
    public WordVector Residual { get; } = new(GC.AllocateUninitializedArray<double>(problem.Matrix.Rows));

    /// <summary>ÂᵀWr̂ + c at the last assessment.</summary>
    public WordVector Gradient { get; } = new(x.Length);

    /// <summary>Double-double, until its rounding stands between x̂ and its target.</summary>
    public Arithmetic Arithmetic { get; private set; } = Arithmetic.DoubleDouble;

    public Assessment Latest { get; private set; }

    /// <summary>By what factor the error should fall before the next assessment. Knowing it only saves a sweep.</summary>
    public double ExpectedGain { get; set; } = 1;

    /// <summary>What the error should be by then, or 0 if that is not known.</summary>
    public double ExpectedError { get; set; }

    private Sweep ResidualSweep => Sweep.Residual(problem.B, x, Residual, Gradient);

    /// <summary>Assesses several iterates on the same matrix, in one sweep.</summary>
    public static void AssessAll(ReadOnlySpan<Iterate> iterates)
    {
        var sweeps = new Sweep[iterates.Length];
        Arithmetic arithmetic = Arithmetic.DoubleDouble;
        for (int k = 0; k < sweeps.Length; k++)
        {
            (Assessment last, sweeps[k]) = (iterates[k].Latest, iterates[k].ResidualSweep);
            bool needsTriple = iterates[k].Arithmetic == Arithmetic.TripleDouble || (last.Floor > last.Target && last.Reducible * iterates[k].ExpectedGain < last.Floor);
            arithmetic = needsTriple ? Arithmetic.TripleDouble : arithmetic;
        }

        iterates[0].Problem.Matrix.Run(arithmetic, sweeps);
        foreach (Iterate iterate in iterates)
        {
            iterate.Conclude(arithmetic);
        }
    }

    /// <summary>
    /// Far from the solution, a residual in plain double steers the next correction as well as a precise one, for about
    /// half the work. It bounds nothing: <see cref="ReturnToBest"/> follows it with an assessment.
    /// </summary>
    /// <returns>False if any iterate is too near, or is not where it was expected. All must then be assessed.</returns>
    public static bool TryEstimateAll(Iterate[] iterates)
    {
        if (!Array.TrueForAll(iterates, iterate => iterate.MayEstimate()))
        {
            return false;
        }

        iterates[0].Problem.Matrix.Run(Arithmetic.Double, Array.ConvertAll(iterates, iterate => iterate.ResidualSweep));
        return Array.TrueForAll(iterates, iterate => iterate.TryEstimate());
    }

    public Assessment Assess()
    {
        AssessAll([this]);
        return Latest;
    }

    /// <summary>Goes back to the best x̂ seen, or to zero if none was finite, unless that is the latest.</summary>
    public void ReturnToBest()
    {
        if (!isLatestBest)
        {
            x.Set(best);
            bestBound = double.NaN;
            Assess();
        }
    }

    /// <summary>Whether another correction is needed, and one as good as the last would leave more than a plain gradient's usual rounding.</summary>
    private bool IsFarOff(double error, double target, double margin)
    {
        double noise = ArithmeticFacts.DoubleRoundoff * ((ladder.Yardstick.Norms.Inverse * problem.BNorm) + VectorMath.Norm<double>(x.Head));
        return error * ExpectedGain > margin * noise && error > 8 * margin * target;
    }

    private bool MayEstimate() => !hasWastedEstimate && problem.Offset is null && ladder.Options.ResidualPrecision is null
        && (double)problem.Matrix.TotalRows * x.Length >= ladder.Options.Costs.SmallEntries && IsFarOff(ExpectedError, Latest.Target, margin: 4);

    private bool TryEstimate()
    {
        Assessment seen = bounds.Assess(ladder.Yardstick, Arithmetic, x, Residual, Gradient);
        hasWastedEstimate = !(seen.Reducible <= 4 * ExpectedError && IsFarOff(seen.Reducible, seen.Target, margin: 1) && !seen.IsFinal);
        if (hasWastedEstimate)
        {
            return false;
        }

        Latest = seen with { SolutionError = double.PositiveInfinity, ResidualError = double.PositiveInfinity };
        best.Set(x);
        (bestBound, isLatestBest, ExpectedGain, ExpectedError) = (4 * seen.Bound, false, 1, 0);
        problem.Context.Logger.Estimated(problem.Context.Iterations.Inner, seen.Reducible);
        problem.Context.ReportError(null);
        return true;
    }

    private void Conclude(Arithmetic arithmetic)
    {
        Measure(arithmetic);
        if (Latest is { IsAtFloor: true, SolutionError: >= 1 } && (isSolutionZero ??= IsSolutionZero()))
        {
            x.Clear();
            Residual.Set(problem.B);
            Latest = new Assessment(0, 0, 0) { ResidualNorm = problem.Matrix.Norm<double>(Residual.Head[..problem.System.DataRows]) };
        }
        else if (Latest is { IsFinal: true, MeetsTarget: false } && arithmetic != Arithmetic.TripleDouble)
        {
            problem.Matrix.Run(Arithmetic.TripleDouble, ResidualSweep);
            Measure(Arithmetic.TripleDouble);
        }

        isLatestBest = Latest.MeetsTarget || Latest.Bound <= bestBound || (double.IsNaN(bestBound) && double.IsFinite(Latest.Bound));
        if (isLatestBest)
        {
            best.Set(x);
            bestBound = Latest.Bound;
        }

        (ExpectedGain, ExpectedError) = (1, 0);
        problem.Context.ReportError(Math.Max(problem.Offset is null ? Latest.SolutionError : 0, Latest.ResidualError) + problem.Working.UnitRoundoff());
    }

    private bool IsSolutionZero() =>
        ladder.Yardstick.LeastStretch > 0
        && problem.Matrix.Combine(problem is { Offset: null, B.Words: 1, HasLostEntries: false } ? 1 : 0, Math.Min) == 1
        && problem.Matrix.IsOrthogonalTo(problem.B.Head);

    private void Measure(Arithmetic arithmetic)
    {
        if (problem.Offset is not null)
        {
            Gradient.Add(problem.Offset);
        }

        Arithmetic = arithmetic;
        Latest = bounds.Assess(ladder.Yardstick, arithmetic, x, Residual, Gradient);
        problem.Context.Logger.Assessed(problem.Context.Iterations.Inner, arithmetic, Latest.Reducible, Latest.Floor, Latest.Target);
    }
}

namespace NativeLsir;

/// <summary>
/// A short cut for a problem with few columns, where planning a route and scaling copies would cost more than solving.
/// It factors A itself, and refines with the same residuals and error model as <see cref="NormalRefinement"/>. At any doubt
/// (bad or extreme entries, a rank in question, slow progress) it gives up, and leaves the problem to a <see cref="Route"/>.
/// </summary>
internal static unsafe class ThinSolver
{
    private const int MostSteps = 7;

    // Rows that fit the second-level cache are turned into columns once, and not in every pass.
    private const int MostCopiedEntries = 1 << 16;

    // κ times the rounding noise of R must stay below this. Then σmin(AR⁻¹) is at least 1 less twice as much, inexact norms and all.
    private const double MostDistortion = 0.05;
    private const double LeastStretch = 1 - (2 * MostDistortion);

    /// <summary>Solves for one right-hand side, by the short cut if it can, and otherwise by a route.</summary>
    public static Answer SolveOrRoute<T>(MatrixView<T> a, ReadOnlySpan<T> b, SolveContext context)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        // The short cut gives up on a b that is not finite, and so saves a pass to check it.
        bool suits = b.Length == a.Rows && a.Rows >= a.Columns && context.Options.Costs.IsThin(a.Rows, a.Columns) && context.Options.LeavesAlgorithmOpen;
        StoredMatrix? stored = suits ? a.Pin(context) : null;
        if (stored is StoredDense<T> { HasTail: false } dense && TrySolve(dense.Entries, b, context) is { } answer)
        {
            return answer;
        }

        a.RequireRightSide(b);
        return Route.Prepare(a, b, rightSides: 1, context, stored).Solve(b, context);
    }

    private static Answer? TrySolve<T>(Block<T> a, ReadOnlySpan<T> b, SolveContext context)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        fixed (T* rightSide = b)
        {
            var problem = new ThinProblem<T>(a is { Columns: 1, Lines.Stride: 1 } ? Column(a.Lines.First, a.Rows) : a, Column(rightSide, a.Rows));
            int stride = LineKernels.Padded(a.Rows);
            long copied = problem.A.IsRowMajor && (long)a.Rows * a.Columns <= MostCopiedEntries ? (long)stride * a.Columns : 0;
            if (context.Options.MemoryLimit is not null && Bytes(problem, context) + (copied * sizeof(T)) > context.Memory.Available)
            {
                return null;
            }

            using NativeBuffer<T>? copy = copied > 0 ? new(copied) : null;
            if (copy is not null)
            {
                problem = problem with { A = copy.AsPanel(a.Rows, a.Columns, stride) };
                BlockCopy.Copy(a, [], problem.A);
            }

            return TryWeighAndSolve(problem, context);
        }
    }

    private static Answer? TryWeighAndSolve<T>(ThinProblem<T> problem, SolveContext context)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        (SolveOptions options, double leastRoot, int exponent) = (context.Options, 1, 0);
        if (options.Weights is { } weights)
        {
            (double smallest, double largest) = RowWeights.Validate(weights, problem.Rows);
            exponent = RowWeights.ExponentFor(largest);
            (problem, leastRoot) = (problem with { Weights = RowWeights.Scaled(weights, exponent, context.Team) }, RowWeights.ScaledRoot(smallest, exponent));
        }

        if (options.Ridge > 0)
        {
            double penalty = Math.ScaleB(options.Ridge, -2 * exponent);
            if (!ThinFactor.IsOrdinary(Math.Sqrt(penalty)))
            {
                return null;
            }

            problem = problem with { Penalties = new double[LineKernels.Padded(problem.Columns)] };
            problem.Penalties.AsSpan(options.UnpenalizedColumns..problem.Columns).Fill(penalty);
        }

        return TryFactorAndRefine(problem, (leastRoot, exponent), context);
    }

    private static Answer? TryFactorAndRefine<T>(ThinProblem<T> problem, (double LeastRoot, int Exponent) weights, SolveContext context)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        context.Enter(SolveStage.Factoring);
        using var qr = new StreamedQr<T>(problem, context);
        using var factor = new ThinFactor(qr.Factor(), context);
        context.Enter(SolveStage.Checking);
        double[] plainNorms = problem.HasWeightsOrRidge ? [.. Enumerable.Range(0, problem.Columns + 1).Select(qr.PlainNorm)] : [];
        if (!IsSound(factor, qr.Noise, PreconditionerLadder.Tolerance(context.Options, ArithmeticFacts.Of<T>())) || !Array.TrueForAll(plainNorms, ThinFactor.IsOrdinary))
        {
            return null;
        }

        var model = new ErrorModel(ArithmeticFacts.Of<T>(), factor.Scales)
        {
            LeastStretch = LeastStretch,
            Inverse = factor.Inverse,
            WeightedInverse = factor.WeightedInverse,
            Log2LeastNorm = Math.Log2(problem.HasWeightsOrRidge ? plainNorms[..^1].Max() : LeastStretch * factor.Norm),
            BNorm = Math.Sqrt(2),
            Strictness = context.Options.Strictness,
        };
        if (problem.HasWeightsOrRidge)
        {
            double[] scaledNorms = plainNorms[..^1];
            VectorMath.Multiply<double>(scaledNorms, factor.Scales.Factors);
            model = model with { Plain = (new PlainRows(problem.Rows, scaledNorms, weights.LeastRoot, weights.Exponent), Math.ScaleB(plainNorms[^1], -factor.BExponent)) };
        }

        return Refine(problem, factor, model, context);
    }

    private static Block<T> Column<T>(T* first, int length)
        where T : unmanaged => new(first, length, 1, length, isRowMajor: false);

    /// <summary>With r in the working precision, any weights and their roots, and a margin for small objects.</summary>
    private static double Bytes<T>(ThinProblem<T> problem, SolveContext context)
        where T : unmanaged, IBinaryFloatingPointIeee754<T> =>
        StreamedQr<T>.Bytes(problem, context.Team) + ThinSweeper<T>.Bytes(problem, context.Team) + (8.0 * ThinFactor.Length(problem.Columns))
        + ((context.Options.Weights is null ? 4.0 : 20.1) * problem.Rows) + (200.0 * problem.Columns) + 16_000;

    /// <summary>Whether R is well above its rounding noise and the rank tolerance. ‖RD‖ is at most √(2n).</summary>
    private static bool IsSound(ThinFactor factor, double noise, double rankTolerance)
    {
        int n = factor.Projection.Length;
        return factor.HasOrdinaryColumns && n * noise * ArithmeticFacts.DoubleRoundoff * factor.Inverse < MostDistortion && 2 * rankTolerance * Math.Sqrt(2 * n) * factor.Inverse < 1;
    }

    private static Answer? Refine<T>(ThinProblem<T> problem, ThinFactor factor, in ErrorModel model, SolveContext context)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        context.Enter(SolveStage.Refining);
        using var sweeper = new ThinSweeper<T>(problem, context);
        var x = new WordVector(problem.Columns);
        Span<double> correction = sweeper.Gradient, scaled = stackalloc double[problem.Columns];
        factor.Projection.CopyTo(correction);
        (Arithmetic arithmetic, double unit) = (Arithmetic.DoubleDouble, Math.ScaleB(1, -factor.BExponent));
        for (int step = 0; step < MostSteps; step++)
        {
            Substitution.Solve(factor.R, correction);
            x.Add<double>(correction, 1);
            double residualNorm = sweeper.Run(arithmetic, x);
            double weightedResidual = problem.Weights is { } weights ? LongVectors.Norm(sweeper.Residual, weights.Roots, context.Team) : residualNorm;
            for (int j = 0; problem.Penalties is { } penalties && j < problem.Columns; j++)
            {
                weightedResidual = double.Hypot(weightedResidual, Math.Sqrt(penalties[j]) * x.Head[j]);
            }

            Substitution.SolveTransposed(factor.R, correction);

            // The model takes the problem as if its columns and b had been scaled, which would have changed no digit.
            for (int j = 0; j < scaled.Length; j++)
            {
                scaled[j] = unit * x.Head[j] / factor.Scales.Factors[j];
            }

            Assessment now = model.Assess(arithmetic, scaled, unit * VectorMath.Norm<double>(correction), unit * weightedResidual, unit * residualNorm);
            context.Logger.Assessed(0, arithmetic, now.Reducible, now.Floor, now.Target);
            context.ReportError(Math.Max(now.SolutionError, now.ResidualError) + ArithmeticFacts.Of<T>().UnitRoundoff());
            if (now.MeetsTarget)
            {
                var facts = new MatrixFacts(problem.Columns, Math.Max(1, factor.Condition), model.Log2LeastNorm);
                return new Answer(x.Head.ToArray(), sweeper.Residual, now.SolutionError, now.ResidualError, facts) { IsResidualZero = residualNorm == 0, ResidualNorm = residualNorm };
            }

            if (now.IsFinal && arithmetic == Arithmetic.TripleDouble)
            {
                break;
            }

            // Triple-double is dear, so it waits for the step that may reach the floor.
            double bestGain = ArithmeticFacts.DoubleRoundoff * factor.Inverse / 16;
            arithmetic = now.Floor > now.Target && now.Reducible * bestGain < now.Floor ? Arithmetic.TripleDouble : arithmetic;
            context.CountRefinement();
        }

        return null;
    }
}

namespace NativeLsir;

/// <summary>The route for independent columns: a preconditioner, and any method's iteration with it.</summary>
internal sealed class FullRankRoute(ScaledProblem first, SolveOptions options, int rightSides) : Route
{
    public PreconditionerLadder Ladder { get; } = PreconditionerLadder.Start(first, options, rightSides);

    public ScaledSystem System => first.System;

    /// <summary>Whether the problem it was made with is the one to solve.</summary>
    public bool IsForOneProblem { get; init; }

    public override MatrixFacts Facts => FactsOf(System, Ladder.Yardstick);

    /// <summary>A yardstick for iterations that use a preconditioner of the caller's.</summary>
    public static FullRankRoute AsReference(ScaledProblem problem)
    {
        var route = new FullRankRoute(problem, problem.Context.Options.Unconstrained, rightSides: 1);
        Input.Require(route.Ladder.RankLoss is null, $"A is rank-deficient. Only LeastSquares can solve such a problem; or lower the rank tolerance.");
        return route;
    }

    public static Answer AnswerOf(Iterate iterate, Yardstick yardstick, bool isRefined)
    {
        (ScaledProblem problem, Assessment last) = (iterate.Problem, iterate.Latest);
        return new Answer(problem.UnscaleSolution(iterate.X.Head), problem.UnscaleResidual(iterate.Residual.Storage), last.SolutionError, last.ResidualError, FactsOf(problem.System, yardstick))
        {
            IsRefined = isRefined,
            IsSolutionZero = VectorMath.LargestMagnitude<double>(iterate.X.Head) == 0,
            IsResidualZero = last.ResidualNorm == 0,
            ResidualNorm = Math.ScaleB(last.ResidualNorm, problem.BExponent),
        };
    }

    public override Answer Solve<T>(ReadOnlySpan<T> b, SolveContext context) => Solve<T>([IsForOneProblem ? first : ScaledProblem.Of(System.For(context), b)])[0];

    public override Answer[] Solve<T>(T[][] rightSides, SolveContext context)
    {
        ScaledSystem system = System.For(context);
        return Solve<T>(Array.ConvertAll(rightSides, b => ScaledProblem.Of<T>(system, b)));
    }

    /// <summary>Refines problems on this route's system, all in the same context.</summary>
    public Iterate[] Refine(ScaledProblem[] problems)
    {
        (Iterate[] iterates, PreconditionerLadder ladder) = Begin(problems);
        NormalRefinement.Run(iterates, ladder);
        return iterates;
    }

    /// <summary>Column j solves ÂᵀWÂx = eⱼ. A residual right to u makes entry (j, j) right to u, and the others in proportion.</summary>
    public override double[,] InverseGram(SolveContext context)
    {
        ScaledSystem system = System.For(context);
        int n = system.Matrix.Columns;
        int[] exponents = system.Matrix.Scales.Exponents;
        context.Memory.Reserve(MemoryModel.Refinement(system.Matrix.Rows, n, Math.Min(n, BlockSize), context) + (32.0 * n * n), "the covariance");
        var zero = ScaledProblem.Of<double>(system, []);
        var inverse = new double[n, n];
        foreach (int[] block in Enumerable.Range(0, n).Chunk(BlockSize))
        {
            Iterate[] columns = Refine([.. block.Select(j => zero with { Offset = WordVector.Unit(n, j), Strictness = 1 })]);
            for (int k = 0; k < block.Length; k++)
            {
                for (int i = 0; i <= block[k]; i++)
                {
                    double entry = double.IsFinite(columns[k].Latest.ResidualBound) && columns[k].Latest.Bound <= 1e4 * columns[k].Latest.Target ? columns[k].X.Head[i] : double.NaN;
                    inverse[i, block[k]] = inverse[block[k], i] = Math.ScaleB(entry, -exponents[i] - exponents[block[k]] - (2 * (system.Plain?.WeightExponent ?? 0)));
                }
            }
        }

        return inverse;
    }

    private static MatrixFacts FactsOf(ScaledSystem system, Yardstick yardstick) =>
        new(system.Matrix.Columns, Math.Max(1, yardstick.Norms.Condition), ErrorBounds.Log2LeastNorm(system, yardstick));

    /// <summary>
    /// For right-hand sides that were not factored along with Â. If R comes from ÂᵀÂ, the normal equations in double save an
    /// extra-precise residual, at a twentieth of its arithmetic. Otherwise the start is zero.
    /// </summary>
    private static WordVector[] LaterStarts(ScaledProblem[] problems, SketchedFactor factor)
    {
        WordVector[] starts = Array.ConvertAll(problems, problem => new WordVector(problem.Matrix.Columns));
        if (!factor.Recipe.IsDirectGram)
        {
            return starts;
        }

        problems[0].Matrix.Run(Arithmetic.Double, [.. problems.Select((problem, k) => new Sweep { GradientOf = problem.B, Gradient = starts[k] })]);
        for (int k = 0; k < starts.Length; k++)
        {
            if (problems[k].Offset is { } offset)
            {
                starts[k].Add(offset);
            }

            factor.R.SolveTransposed(starts[k], Arithmetic.Double);
            factor.R.Solve(starts[k], Arithmetic.Double);
        }

        return starts;
    }

    private Answer[] Solve<T>(ScaledProblem[] problems)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        (Iterate[] iterates, PreconditionerLadder ladder) = Begin(problems);
        if (options.Method == SolveMethod.Auto)
        {
            NormalRefinement.Run(iterates, ladder);
        }
        else
        {
            Array.ForEach(iterates, iterate => RunPublished<T>(iterate, ladder.Current.R));
        }

        return Array.ConvertAll(iterates, iterate => AnswerOf(iterate, ladder.Yardstick, isRefined: options.Method != SolveMethod.Lsqr));
    }

    private (Iterate[] Iterates, PreconditionerLadder Ladder) Begin(ScaledProblem[] problems)
    {
        PreconditionerLadder ladder = IsForOneProblem ? Ladder : Ladder.Fork(problems[0]);
        WordVector[] starts = problems is [var only] && ReferenceEquals(only, first) ? [ladder.Current.Start] : LaterStarts(problems, ladder.Current);
        return ([.. problems.Select((problem, k) => new Iterate(problem, ladder, starts[k]))], ladder);
    }

    private void RunPublished<T>(Iterate iterate, TriangularFactor r)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        Arithmetic working = iterate.Problem.Working;
        new LsqrSolver().Run<T>(iterate.Problem, r, options.Method == SolveMethod.Lsqr ? InnerArithmetic.From(options, working) : InnerArithmetic.All(working), iterate.X);
        if (options.Method == SolveMethod.Fgmres)
        {
            new FgmresLsirSolver().Run<T>(iterate, r, stopWhen: null);
            return;
        }

        iterate.Assess();
        iterate.ReturnToBest();
    }
}

namespace NativeLsir;

/// <summary>What Algorithm 3.1 yields: R, and the sketch-and-solve solution R⁻¹QᵀΩb.</summary>
internal sealed class SketchedFactor(Recipe recipe, TriangularFactor r, WordVector start) : IDisposable
{
    public Recipe Recipe => recipe;

    public TriangularFactor R => r;

    public WordVector Start => start;

    /// <summary>By what the rounding errors of R exceed the recipe's own.</summary>
    public double Amplification { get; private init; } = 1;

    /// <summary>Sketches and factors, or returns null if Cholesky breaks down or a sample will not do.</summary>
    public static SketchedFactor? Build(ScaledProblem problem, Recipe recipe)
    {
        problem.Context.Memory.Require(MemoryModel.Building(recipe, problem.Matrix.Rows, problem.Matrix.Columns, problem.Context.Team), "what a preconditioner is built in");
        problem.Context.Logger.Building(recipe);
        problem.Context.CountPasses();
        return recipe.FactorArithmetic == Arithmetic.Single ? Build<float>(problem, recipe) : Build<double>(problem, recipe);
    }

    /// <summary>Ω[Â b] in <typeparamref name="T"/>.</summary>
    public static NativeBuffer<T> Sketch<T>(ScaledProblem problem, Recipe recipe, out Panel<T> sketch)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        NativeBuffer<T> memory = SketchMemory.Allocate(recipe, problem.Matrix.Columns + 1, problem.Context.Team, out sketch);
        try
        {
            if ((recipe.SketchArithmetic == Arithmetic.Single) == (typeof(T) == typeof(float)))
            {
                problem.Matrix.Sketch(recipe, problem.B.HeadMemory, firstRow: 0, sketch);
            }
            else if (typeof(T) == typeof(float))
            {
                SketchAndConvert<double, T>(problem, recipe, sketch);
            }
            else
            {
                SketchAndConvert<float, T>(problem, recipe, sketch);
            }

            return memory;
        }
        catch
        {
            memory.Dispose();
            throw;
        }
    }

    public void Dispose() => r.Dispose();

    private static void SketchAndConvert<TSketch, T>(ScaledProblem problem, Recipe recipe, Panel<T> destination)
        where TSketch : unmanaged, IBinaryFloatingPointIeee754<TSketch>
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        using NativeBuffer<TSketch> memory = Sketch(problem, recipe, out Panel<TSketch> sketch);
        BlockCopy.Copy<TSketch, T>(sketch, [], destination);
    }

    private static SketchedFactor? Build<T>(ScaledProblem problem, Recipe recipe)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        int n = problem.Matrix.Columns;
        using var memory = new NativeBuffer<T>((n + 1L) * (n + 1));
        Panel<T> augmented = memory.AsPanel(n + 1, n + 1);
        double? amplification = recipe.Factorization == Factorization.Sampled && augmented is Panel<double> wide ? SampledQr.TryFactor(problem, recipe, wide)
            : TryFactor(problem, recipe, augmented) ? 1 : null;
        if (amplification is null)
        {
            return null;
        }

        double smallestPivot = recipe.FactorArithmetic.UnitRoundoff() / 1024;
        var r = TriangularFactor.From(augmented.Slice(0, 0, n, n), 1 / recipe.Gain, smallestPivot, problem.Context.Options.Width);
        var start = new WordVector(n);
        start.Set<T>(augmented.Column(n)[..n]);
        start.ScaleExactly(1 / recipe.Gain);
        VectorMath.Scale(start.Head, Shrinkage(problem, recipe, VectorMath.Norm<double>(start.Head)));
        r.Solve(start, Arithmetic.Double);
        if (!double.IsFinite(VectorMath.Norm<double>(start.Head)))
        {
            start.Clear();
        }

        return new SketchedFactor(recipe, r, start) { Amplification = amplification.Value };
    }

    /// <summary>
    /// Where most of b is residual, so is most of QᵀΩb: about n/s of ‖r‖² leaks into it. James and Stein's factor takes
    /// that out, and saves an iteration. The published method starts unshrunk.
    /// </summary>
    private static double Shrinkage(ScaledProblem problem, Recipe recipe, double fitNorm)
    {
        double fit = fitNorm * fitNorm, rest = (problem.BNorm * problem.BNorm) - fit;
        return recipe.IsGrouped && rest > fit ? Math.Max(0.1, 1 - (rest / fit * problem.Matrix.Columns / recipe.Rows)) : 1;
    }

    /// <summary>Writes [R QᵀΩb].</summary>
    private static bool TryFactor<T>(ScaledProblem problem, Recipe recipe, Panel<T> augmented)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        SolveContext context = problem.Context;
        int n = problem.Matrix.Columns;
        if (recipe.IsDirectGram && augmented is Panel<double> gram)
        {
            context.Enter(SolveStage.Factoring);
            gram.Clear();
            problem.Matrix.AddGram(recipe.SketchArithmetic, problem.B.HeadMemory, gram);
            return CholeskyQr.TryFactor(gram, context);
        }

        if (recipe.IsStaged && augmented is Panel<double> r && TryStages(problem, recipe, r))
        {
            return true;
        }

        context.Enter(SolveStage.Sketching);
        using NativeBuffer<T> memory = Sketch(problem, recipe, out Panel<T> y);
        context.Enter(SolveStage.Factoring);
        if (recipe.Factorization == Factorization.Cholesky)
        {
            augmented.Clear();
            GramMatrix.Add(y, augmented, context);
            return CholeskyQr.TryFactor(augmented, context);
        }

        if (recipe.FactorArithmetic.IsNarrow() && y is Panel<double> wide)
        {
            NarrowQr.Factor(((Block<double>)wide).Lines, n, recipe.FactorArithmetic, context.Options.Width, context.Cancellation);
            y.Slice(0, 0, n, n + 1).CopyTo(augmented);
        }
        else
        {
            new HouseholderQr<T>(context.Backend.For<T>()).Factor(y, augmented, context);
        }

        return true;
    }

    /// <summary>The stages use up their sketch, so Householder has to make it again if they fail.</summary>
    private static bool TryStages(ScaledProblem problem, Recipe recipe, Panel<double> augmented)
    {
        SolveContext context = problem.Context;
        context.Enter(SolveStage.Sketching);
        using NativeBuffer<double> memory = Sketch(problem, recipe, out Panel<double> y);
        context.Enter(SolveStage.Factoring);
        if (StagedQr.TryFactor(y, recipe.NoiseLevel(problem.Matrix.TotalRows, problem.Matrix.Columns), augmented, context))
        {
            return true;
        }

        context.Logger.NotStaged();
        context.CountPasses();
        return false;
    }
}

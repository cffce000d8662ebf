namespace NativeLsir;

/// <summary>What Algorithm 3.1 yields: R, and the sketch-and-solve solution R⁻¹QᵀΩb.</summary>
internal sealed class SketchedFactor(Recipe recipe, TriangularFactor r, WordVector start) : IDisposable
{
    public Recipe Recipe => recipe;

    public TriangularFactor R => r;

    public WordVector Start => start;

    /// <summary>Sketches and factors, or returns null if Cholesky breaks down, after <paramref name="factored"/> columns.</summary>
    public static SketchedFactor? Build(ScaledProblem problem, Recipe recipe, out int factored)
    {
        problem.Context.Logger.Building(recipe);
        return recipe.FactorArithmetic == Arithmetic.Single ? Build<float>(problem, recipe, out factored) : Build<double>(problem, recipe, out factored);
    }

    /// <summary>Ω[Â b] in <typeparamref name="T"/>, with zeros after each column and spare columns, as the kernels need.</summary>
    public static NativeBuffer<T> Sketch<T>(ScaledProblem problem, Recipe recipe, out Panel<T> sketch)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        int columns = problem.Matrix.Columns + 1;
        Input.Require(recipe.Sketch == SketchKind.None || recipe.Rows < 1 << 26, $"A sketch of {recipe.Rows} rows is too large: the limit is {(1 << 26) - 1}.");
        int stride = checked(LineKernels.Padded(Math.Min(recipe.Rows, int.MaxValue - 64)));
        var memory = new NativeBuffer<T>((long)stride * (recipe.Sketch == SketchKind.SparseSign ? Partition.Count(columns, LineKernels.Padding) * LineKernels.Padding : columns));
        try
        {
            sketch = memory.AsPanel(recipe.Rows, columns, stride);
            memory.Clear();
            if ((recipe.SketchArithmetic == Arithmetic.Single) == (typeof(T) == typeof(float)))
            {
                problem.Matrix.Sketch(recipe, problem.B, sketch);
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

    private static SketchedFactor? Build<T>(ScaledProblem problem, Recipe recipe, out int factored)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        int n = problem.Matrix.Columns;
        using var memory = new NativeBuffer<T>((n + 1L) * (n + 1));
        Panel<T> augmented = memory.AsPanel(n + 1, n + 1);
        factored = Factor(problem, recipe, augmented);
        if (factored < n)
        {
            return null;
        }

        double smallestPivot = recipe.FactorArithmetic.UnitRoundoff() / 1024;
        var r = TriangularFactor.From(augmented.Slice(0, 0, n, n), 1 / recipe.Gain, smallestPivot, problem.Context.Options.Width);
        var start = new WordVector(n);
        start.Set<T>(augmented.Column(n)[..n]);
        start.ScaleExactly(1 / recipe.Gain);
        r.Solve(start, Arithmetic.Double);
        if (!double.IsFinite(VectorMath.Norm<double>(start.Head)))
        {
            start.Clear();
        }

        return new SketchedFactor(recipe, r, start);
    }

    /// <summary>Writes [R QᵀΩb] and returns the number of columns that could be factored.</summary>
    private static int Factor<T>(ScaledProblem problem, Recipe recipe, Panel<T> augmented)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        SolveContext context = problem.Context;
        int n = problem.Matrix.Columns;
        if (recipe is { Sketch: SketchKind.None, Factorization: Factorization.Cholesky, SketchArithmetic: Arithmetic.Double } && augmented is Panel<double> gram)
        {
            context.Enter(SolveStage.Factoring);
            problem.Matrix.Gram(problem.B, gram);
            return CholeskyQr.Factor(gram, context);
        }

        context.Enter(SolveStage.Sketching);
        using NativeBuffer<T> memory = Sketch(problem, recipe, out Panel<T> y);
        context.Enter(SolveStage.Factoring);
        if (recipe.Factorization == Factorization.Cholesky)
        {
            GramMatrix.Of(y, augmented, context);
            return CholeskyQr.Factor(augmented, context);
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

        return n;
    }
}

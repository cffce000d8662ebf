namespace NativeLsir;

/// <summary>
/// A short cut for a plain problem that fits the first-level cache, where planning a route would cost more than solving.
/// It factors Â itself, and refines with the same residuals and error model as <see cref="NormalRefinement"/>. At any doubt
/// (bad or extreme entries, a rank in question, slow progress) it gives up, and leaves the problem to a <see cref="Route"/>.
/// </summary>
internal readonly unsafe struct TinySolver
{
    private const int MostColumns = 24;
    private const int MostSteps = 6;

    // κ times the rounding noise of R must stay below this. Then σmin(ÂR⁻¹) is at least 1 less twice as much, inexact norms and all.
    private const double MostDistortion = 0.05;
    private const double LeastStretch = 1 - (2 * MostDistortion);

    private readonly Block<double> data;
    private readonly Planes<double> residual;
    private readonly ColumnScales scales;
    private readonly TinyFactor factor;
    private readonly Arithmetic working;
    private readonly SolveContext context;

    private TinySolver(Block<double> data, Planes<double> residual, ColumnScales scales, TinyFactor factor, Arithmetic working, SolveContext context)
    {
        this.data = data;
        this.residual = residual;
        this.scales = scales;
        this.factor = factor;
        this.working = working;
        this.context = context;
    }

    private int Columns => data.Columns - 1;

    private double Log2Norm => Math.Log2(LeastStretch * factor.WeightedForward) + scales.Largest;

    public static Answer? TrySolve<T>(MatrixView<T> a, ReadOnlySpan<T> b, SolveContext context)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        (int m, int n, SolveOptions options) = (a.Rows, a.Columns, context.Options);
        if (m < n || n > MostColumns || (long)m * n > options.Costs.TinyEntries || !options.IsPlain)
        {
            return null;
        }

        // [Â b̂], a copy of it to factor, the words of r, and R. Columns are padded with zeros to whole registers.
        int rows = (m + 7) & -8, stride = rows + 8, size = stride * (n + 1), length = (2 * size) + (WordVector.MostWords * stride) + TinyFactor.Length(n);
        if (context.Memory.Available < 16.0 * (length + 1000) || a.Pin(context) is not StoredDense<T> { HasTail: false } stored)
        {
            return null;
        }

        using var memory = new NativeBuffer<double>(length);
        memory.Clear();
        Block<double> data = new(memory.First, rows, n + 1, stride, isRowMajor: false), work = new(memory.First + size, rows, n + 1, stride, isRowMajor: false);
        BlockCopy.Copy(stored.Entries, [], data.Slice(0, 0, m, n));
        VectorMath.Convert(b, new Span<double>(data.Lines[n], m));
        context.CountPasses();
        if (ScaleColumns(data) is not { } exponents)
        {
            return null;
        }

        context.Enter(SolveStage.Factoring);
        memory.Span[..size].CopyTo(memory.Span[size..]);
        var scales = new ColumnScales(exponents[..n]);
        var factor = new TinyFactor(work, scales, memory.First + length - TinyFactor.Length(n));
        var solver = new TinySolver(data, new(memory.First + (2 * size), stride), scales, factor, ArithmeticFacts.Of<T>(), context);
        context.Enter(SolveStage.Checking);
        return solver.IsSound() ? solver.Refine(m, exponents[n]) : null;
    }

    /// <summary>Brings each column to a length near 1, and returns the exponents; or null, unless all lengths are ordinary numbers.</summary>
    private static int[]? ScaleColumns(Block<double> data)
    {
        var exponents = new int[data.Columns];
        for (int j = 0; j < exponents.Length; j++)
        {
            var column = new Span<double>(data.Lines[j], data.Rows);
            double squares = VectorMath.Dot<double>(column, column);
            if (!(squares is > 1e-60 and < 1e60))
            {
                return null;
            }

            exponents[j] = ColumnScales.NearestExponent(Math.Sqrt(squares));
            VectorMath.Scale(column, Math.ScaleB(1, -exponents[j]));
        }

        return exponents;
    }

    /// <summary>Whether R is well above its rounding noise and the rank tolerance. ‖R‖ is at most √(2n).</summary>
    private bool IsSound() =>
        Columns * Recipe.HouseholderNoise(data.Rows, isUnsketched: true) * ArithmeticFacts.DoubleRoundoff * factor.Inverse < MostDistortion
        && 8 * PreconditionerLadder.Tolerance(context.Options, working) * Math.Sqrt(2 * Columns) * factor.Inverse < 1;

    private Answer? Refine(int m, int bExponent)
    {
        context.Enter(SolveStage.Refining);
        WordVector x = new(Columns), correction = new(Columns);
        correction.Set(factor.Projection);
        Arithmetic arithmetic = Arithmetic.DoubleDouble;
        var model = new ErrorModel(working, scales)
        {
            LeastStretch = LeastStretch,
            Inverse = factor.Inverse,
            WeightedInverse = factor.WeightedInverse,
            Log2LeastNorm = Log2Norm,
            BNorm = Math.Sqrt(2),
        };
        for (int step = 0; step < MostSteps; step++)
        {
            Substitution.Solve(factor.R, correction.Head);
            x.Add<double>(correction.Head, 1);
            Assessment now = Assess(model, arithmetic, x, correction);
            context.Logger.Assessed(0, arithmetic, now.Reducible, now.Floor, now.Target);
            context.ReportError(Math.Max(now.SolutionError, now.ResidualError) + working.UnitRoundoff());
            if (now.MeetsTarget)
            {
                return Unscale(x, now, m, bExponent);
            }

            arithmetic = now.Floor > now.Target ? Arithmetic.TripleDouble : arithmetic;
            context.CountRefinement();
        }

        return null;
    }

    /// <summary>Forms r̂, and leaves R⁻ᵀÂᵀr̂ in <paramref name="gradient"/>.</summary>
    private Assessment Assess(in ErrorModel model, Arithmetic arithmetic, WordVector x, WordVector gradient)
    {
        Sweep(arithmetic, x, gradient);
        Substitution.SolveTransposed(factor.R, gradient.Head);
        double residualNorm = VectorMath.Norm<double>(residual.Word(0, data.Rows));
        return model.Assess(arithmetic, x.Head, VectorMath.Norm<double>(gradient.Head), residualNorm, residualNorm);
    }

    private void Sweep(Arithmetic arithmetic, WordVector x, WordVector gradient)
    {
        LineKernels<double, double> kernels = context.Kernels<double, double>(arithmetic);
        Lines<double> columns = data.Lines.Slice(0, Columns, 0, data.Rows);
        new Span<double>(residual.First, WordVector.MostWords * (int)residual.Stride).Clear();
        new Span<double>(data.Lines[Columns], data.Rows).CopyTo(residual.Word(0, data.Rows));
        x.Truncate(kernels.Words);
        gradient.Set(x);
        gradient.ScaleExactly(-1);
        fixed (double* vector = gradient.Storage)
        {
            kernels.Combine(columns, new(vector, gradient.Stride), residual);
            gradient.Clear();
            kernels.Dots(columns, residual, new(vector, gradient.Stride));
        }

        context.CountPasses();
    }

    private Answer Unscale(WordVector x, Assessment last, int m, int bExponent)
    {
        double[] solution = x.Head.ToArray(), r = residual.Word(0, m).ToArray();
        for (int j = 0; j < solution.Length; j++)
        {
            solution[j] = Math.ScaleB(solution[j], bExponent - scales.Exponents[j]);
        }

        VectorMath.Shift(r, bExponent);
        return new Answer(solution, r, last.SolutionError, last.ResidualError, new MatrixFacts(Columns, Math.Max(1, factor.Condition), Log2Norm))
        {
            IsResidualZero = last.ResidualNorm == 0,
            ResidualNorm = Math.ScaleB(last.ResidualNorm, bExponent),
        };
    }
}

namespace NativeLsir;

/// <summary>How R is found from ΩA.</summary>
internal enum Factorization
{
    /// <summary>From its Gram matrix: half the work of Householder at a higher rate, but it needs κ²u ≪ 1.</summary>
    Cholesky,
    Householder,

    /// <summary>By <see cref="TwoStageQr"/>, in double.</summary>
    TwoStage,
}

/// <summary>
/// Algorithm 3.1 of Carson and Daužickaitė: R from a QR of ΩA, and the sketch-and-solve start R⁻¹QᵀΩb.
/// With Ω = I it is a QR of A itself.
/// </summary>
/// <param name="Omega">Ω and u_s.</param>
/// <param name="Factorization">How R is found.</param>
/// <param name="FactorArithmetic">u_QR.</param>
internal sealed record SketchRecipe(Embedding Omega, Factorization Factorization, Arithmetic FactorArithmetic) : TriangularRecipe
{
    public override bool IsFullPrecision =>
        Factorization != Factorization.Cholesky && Omega.Arithmetic == Arithmetic.Double && FactorArithmetic == Arithmetic.Double;

    public bool IsSketched => Omega.Kind != SketchKind.None;

    /// <summary>What columns of unit length are multiplied by, to use half's range: far from underflow, and 30× short of overflow.</summary>
    public double Gain => Omega.Arithmetic.IsNarrow() || FactorArithmetic.IsNarrow() ? 1024 : 1;

    /// <summary>Householder's QR of all rows, in double.</summary>
    public static SketchRecipe Unsketched(long rows) =>
        new(new Embedding(SketchKind.None, int.CreateSaturating(rows), Arithmetic.Double), Factorization.Householder, Arithmetic.Double);

    public override double Bytes(double m, double n, WorkerTeam team)
    {
        double entryBytes = Omega.Arithmetic.Bytes() == FactorArithmetic.Bytes() ? FactorArithmetic.Bytes() : 12;
        double sketch = ((Omega.Rows + 48.0) * (n + 1) * entryBytes) + Omega.ScratchBytes(m, n, team);
        double gram = Factorization == Factorization.Householder ? 0 : GramMatrix.Bytes(Omega.Rows, n, team);

        // The rotations of the fold, the inverse of R₁, and the rows that wait to be multiplied by it.
        double tiles = 8.0 * team.WorkersFor(Omega.Rows * n * n / 16) * GramMatrix.TileRows * (n + 48);
        double stages = Factorization == Factorization.TwoStage ? (24.0 * Omega.Rows) + SquareBytes(n) + tiles : 0;
        return SquareBytes(n) + sketch + gram + stages + HouseholderQr<double>.Bytes(Omega.Rows, n, team);
    }

    public override double MostStretch(int columns) =>
        Omega.MostStretch(columns) * (Factorization == Factorization.TwoStage ? TwoStageQr.MostStretch : 1);

    public override double NoiseLevel(long matrixRows, int columns) => Omega.NoiseLevel(matrixRows) + (Factorization == Factorization.Cholesky
        ? CholeskyNoise(Omega.Rows, IsSketched, FactorArithmetic)
        : HouseholderNoise(Omega.Rows, IsSketched, FactorArithmetic));

    public override Attempt Build(ScaledProblem problem, double rankTolerance)
    {
        Announce(problem.Context, SolveStage.Sketching);
        problem.Context.CountPasses();
        return FactorArithmetic == Arithmetic.Single ? Build<float>(problem) : Build<double>(problem);
    }

    /// <summary>R and the start as they come out, however poor, for a factorisation that cannot break down. The context owns R.</summary>
    public (TriangularFactor R, WordVector Start) BuildTriangle(ScaledProblem problem)
    {
        RequireMemory(problem);
        Factor factor = Build(problem, rankTolerance: 0).Factor!;
        return ((TriangularFactor)factor.R, factor.Start);
    }

    /// <summary>Ω[Â b̂] times the <see cref="Gain"/>, in <typeparamref name="T"/>.</summary>
    public NativeBuffer<T> Sketch<T>(ScaledProblem problem, out Panel<T> sketch)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        NativeBuffer<T> memory = Omega.Allocate(problem.Matrix.Columns + 1, problem.Context, out sketch);
        try
        {
            if (Omega.Arithmetic.Bytes() == Unsafe.SizeOf<T>())
            {
                problem.Matrix.Sketch(Omega with { Gain = Gain }, problem.B?.Entries, firstRow: 0, sketch);
            }
            else if (typeof(T) == typeof(float))
            {
                SketchAndConvert<double, T>(problem, sketch);
            }
            else
            {
                SketchAndConvert<float, T>(problem, sketch);
            }

            return memory;
        }
        catch
        {
            memory.Dispose();
            throw;
        }
    }

    public override string ToString() => $"{Omega}, {Factorization} in {FactorArithmetic}";

    private void SketchAndConvert<TSketch, T>(ScaledProblem problem, Panel<T> destination)
        where TSketch : unmanaged, IBinaryFloatingPointIeee754<TSketch>
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        using NativeBuffer<TSketch> memory = Sketch(problem, out Panel<TSketch> sketch);
        BlockCopy.Copy<TSketch, T>(sketch, [], destination);
    }

    private Attempt Build<T>(ScaledProblem problem)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        int order = problem.Matrix.Columns + 1;
        using NativeBuffer<T> memory = problem.Context.Memory.Allocate<T>((long)order * order);
        Panel<T> augmented = memory.AsPanel(order, order);
        if (!TryFactor(problem, augmented))
        {
            return new Attempt(Failure: "Cholesky broke down");
        }

        Factor factor = Describe(problem, augmented, FactorArithmetic, Gain);
        double roundoff = Math.Max(Omega.Arithmetic.UnitRoundoff(), FactorArithmetic.UnitRoundoff());
        return new Attempt(IsSketched ? factor with { Sketch = Omega } : factor with { Distortion = factor.Norms.Noise(roundoff) });
    }

    /// <summary>Writes [R QᵀΩb̂].</summary>
    private bool TryFactor<T>(ScaledProblem problem, Panel<T> augmented)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        (SolveContext context, int n) = (problem.Context, problem.Matrix.Columns);
        using NativeBuffer<T> memory = Sketch(problem, out Panel<T> y);                // Y = Ω[Â b̂]
        context.Enter(SolveStage.Factoring);
        switch (y, augmented)
        {
            case var _ when Factorization == Factorization.Cholesky:
                augmented.Clear();
                GramMatrix.Add(y, augmented, context);
                return CholeskyQr.TryFactor(augmented, context);
            case (Panel<double> doubles, Panel<double> r) when Factorization == Factorization.TwoStage:
                TwoStageQr.Factor(doubles, NoiseLevel(problem.Matrix.TotalRows, n), r, context);
                return true;
            case (Panel<double> doubles, _) when FactorArithmetic.IsNarrow():
                NarrowQr.Factor(((Block<double>)doubles).Lines, n, FactorArithmetic, context.Options.Width, context.Cancellation);
                y.Slice(0, 0, n, n + 1).CopyTo(augmented);
                return true;
            default:
                new HouseholderQr<T>(context.Backend.For<T>()).Factor(y, augmented, context);
                return true;
        }
    }
}

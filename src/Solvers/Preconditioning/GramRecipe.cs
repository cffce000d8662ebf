namespace NativeLsir;

/// <summary>R from a Cholesky factorisation of ÂᵀÂ: the cheapest way up to about a thousand columns, but it needs κ²u ≪ 1.</summary>
/// <param name="Arithmetic">That of the products: single or double. All else is in double.</param>
internal sealed record GramRecipe(Arithmetic Arithmetic) : TriangularRecipe
{
    public override bool IsFullPrecision => false;

    public override double Bytes(double m, double n, WorkerTeam team) => SquareBytes(n) + GramMatrix.Bytes(m, n, team);

    public override double MostStretch(int columns) => 1.001;

    public override double NoiseLevel(long matrixRows, int columns) => Arithmetic == Arithmetic.Single
        ? Math.Sqrt(GramMatrix.SingleRoundoff)
        : CholeskyNoise(matrixRows, isSketched: false, Arithmetic);

    public override Attempt Build(ScaledProblem problem, double rankTolerance)
    {
        (SolveContext context, ScaledMatrix a) = (problem.Context, problem.Matrix);
        int order = a.Columns + 1;
        Announce(context, SolveStage.Factoring);
        using NativeBuffer<double> memory = context.Memory.Allocate<double>((long)order * order);
        memory.Clear();
        Panel<double> gram = memory.AsPanel(order, order);
        context.CountPasses();
        a.AddGram(Arithmetic, problem.B?.Entries, gram);
        if (!CholeskyQr.TryFactor(gram, context))
        {
            return new Attempt(Failure: "Cholesky broke down");
        }

        Factor factor = Describe(problem, gram, Arithmetic.Double);
        double ofRounding = factor.Norms.Noise(16 * Arithmetic.UnitRoundoff() * factor.Norms.Inverse);
        double ofDither = Arithmetic == Arithmetic.Single ? DistortionOfDither(a, GramMatrix.DitherWidth) : 0;
        return new Attempt(factor with { Distortion = ofRounding + ofDither, IsFromGram = true });
    }

    public override string ToString() => $"Gram matrix in {Arithmetic}, Cholesky in Double";
}

namespace NativeLsir;

/// <summary>Norms of R and its inverse by power iteration. Each is an estimate from below; those of the inverse are rarely off by a fifth.</summary>
internal sealed class FactorNorms
{
    /// <summary>Turns an estimate into a bound. Falling this short takes a start all but orthogonal to the top singular vector.</summary>
    public const double Margin = 2;

    private const int InverseSteps = 5;
    private const int ForwardSteps = 3;

    public FactorNorms(TriangularFactor r, ColumnScales scales, CounterRandom random, TeamSubstitution? team = null)
    {
        var start = new WordVector(r.Order, words: 1);
        random.FillNormal(0, 1, start.Head);
        VectorMath.Normalize(start.Head);
        WeakestDirection = new WordVector(r.Order, words: 1);
        WordVector x = new(r.Order, words: 1), y = new(r.Order, words: 1);
        Inverse = InverseNorm(r, null, start, WeakestDirection, team);
        Forward = ForwardNorm(r, null, start, x, y);
        bool isUniform = scales.Smallest == scales.Largest;
        WeightedInverse = isUniform ? Inverse : InverseNorm(r, scales.SolutionWeights, start, x, team);
        WeightedForward = isUniform ? Forward : ForwardNorm(r, scales.MatrixWeights(), start, x, y);
        Condition = Math.ScaleB(WeightedForward * WeightedInverse, scales.Largest - scales.Smallest);
    }

    /// <summary>‖R⁻¹‖, or infinity if it overflows.</summary>
    public double Inverse { get; }

    /// <summary>‖R‖.</summary>
    public double Forward { get; }

    /// <summary>‖WR⁻¹‖ for the solution weights W: how an error in Âx̂ shows in the caller's x.</summary>
    public double WeightedInverse { get; }

    /// <summary>‖RW‖ for the matrix weights W: ‖A‖ but for a power of two.</summary>
    public double WeightedForward { get; }

    /// <summary>κ(RD⁻¹), which stands for κ(A).</summary>
    public double Condition { get; }

    /// <summary>The unit vector that R shrinks most.</summary>
    public WordVector WeakestDirection { get; }

    private static double InverseNorm(TriangularFactor r, double[]? weights, WordVector start, WordVector x, TeamSubstitution? team)
    {
        double norm = 0;
        x.Set(start);
        for (int step = 0; step < InverseSteps; step++)
        {
            Weigh(x, weights);
            r.SolveTransposed(x, Arithmetic.Double, team);
            double halfway = step == InverseSteps - 1 ? VectorMath.Norm<double>(x.Head) : 1;
            r.Solve(x, Arithmetic.Double, team);
            Weigh(x, weights);
            norm = VectorMath.Normalize(x.Head) / halfway;
        }

        return norm > 0 ? norm : double.PositiveInfinity;
    }

    private static double ForwardNorm(TriangularFactor r, double[]? weights, WordVector start, WordVector x, WordVector y)
    {
        double norm = 0;
        x.Set(start);
        for (int step = 0; step < ForwardSteps; step++)
        {
            Weigh(x, weights);
            r.Multiply(x, y, transposed: false);
            VectorMath.Normalize(y.Head);
            r.Multiply(y, x, transposed: true);
            Weigh(x, weights);
            norm = VectorMath.Normalize(x.Head);
        }

        return norm;
    }

    private static void Weigh(WordVector x, double[]? weights)
    {
        if (weights is not null)
        {
            VectorMath.Multiply<double>(x.Head, weights);
        }
    }
}

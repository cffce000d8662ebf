namespace NativeLsir;

/// <summary>A solution in the caller's units, with bounds on its relative errors before it is rounded to the working precision.</summary>
/// <param name="X">x, which may have overflowed or underflowed.</param>
/// <param name="Residual">r, likewise.</param>
/// <param name="SolutionError">The bound for x.</param>
/// <param name="ResidualError">The bound for r.</param>
/// <param name="Facts">What the route knows of A.</param>
internal sealed record Answer(double[] X, double[] Residual, double SolutionError, double ResidualError, MatrixFacts Facts)
{
    public bool IsRefined { get; init; } = true;

    /// <summary>Whether x is zero by right, and not by underflow.</summary>
    public bool IsSolutionZero { get; init; }

    /// <summary>The same for r.</summary>
    public bool IsResidualZero { get; init; }

    public double ResidualNorm { get; init; }
}

/// <summary>The rank, κ, log₂ of a lower bound on ‖A‖, and the columns that take part in a dependency if rank is lost.</summary>
internal sealed record MatrixFacts(int Rank, double Condition, double Log2Norm, int[]? DependentColumns = null)
{
    /// <summary>u‖A‖‖x‖ for ‖x‖ = solutionNorm × 2^exponent: what a smaller residual is measured against.</summary>
    public double ResidualFloor(Arithmetic working, double solutionNorm, int exponent = 0) => working.UnitRoundoff() * Math.Pow(2, Log2Norm + Math.Log2(solutionNorm) + exponent);
}

/// <summary>Everything that can be done with a matrix before its right-hand sides are known. Solves may then share it.</summary>
internal abstract class Route
{
    /// <summary>The most right-hand sides in one sweep: more would not fit in cache beside a tile.</summary>
    public const int BlockSize = 16;

    public abstract MatrixFacts Facts { get; }

    /// <param name="a">The matrix.</param>
    /// <param name="first">The only right-hand side, if it is known already; the sketch then gives a start.</param>
    /// <param name="rightSides">How many are expected.</param>
    /// <param name="context">Owns all that is made.</param>
    /// <param name="stored">The matrix, if it is pinned already.</param>
    public static Route Prepare<T>(MatrixView<T> a, ReadOnlySpan<T> first, int rightSides, SolveContext context, StoredMatrix? stored = null)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        SolveOptions options = context.Options;
        Reserve(a.Rows, a.Columns, context);
        stored ??= a.Pin(context);
        context.Rehearsal = Rehearsal.BeginIfFirst<T>(stored, context);
        if (a.Rows < a.Columns && options is { Ridge: 0, Peers: null } && (options.Weights is null || RowWeights.Validate(options.Weights, a.Rows).Largest > 0))
        {
            // If every equation can be met, all that matters of a weight is whether it is zero.
            var wide = new WideRoute(stored.Transpose(), ArithmeticFacts.Of<T>(), options with { Method = SolveMethod.Auto }, rightSides, context);
            if (wide.HasFullRank)
            {
                return wide;
            }
        }

        ScaledProblem problem = ScaledProblem.Of(ScaledSystem.Open(stored, ArithmeticFacts.Of<T>(), context), first);
        FullRankRoute? full = problem.Matrix.TotalRows < a.Columns ? null : new FullRankRoute(problem, options, rightSides) { IsForOneProblem = first.Length == a.Rows };
        return full is { Ladder.RankLoss: null } ? full : new DeficientRoute(problem, full?.Ladder.RankLoss);
    }

    /// <summary>Claims memory for the vectors and the factor of one problem.</summary>
    public static void Reserve(int m, int n, SolveContext context)
    {
        (int longer, int shorter) = context.Options is not { Ridge: 0, Peers: null } ? (m, n) : (Math.Max(m, n), Math.Min(m, n));
        double weights = context.Options is { Weights: null, Ridge: 0 } ? 0 : 40.0 * ((double)m + n);
        context.Memory.Reserve(MemoryModel.Refinement(longer, shorter, 1, context) + weights + MemoryModel.Factor(shorter), "its vectors and its triangular factor");
    }

    /// <summary>The context may be the one that prepared the route, or another.</summary>
    public virtual Answer Solve<T>(ReadOnlySpan<T> b, SolveContext context)
        where T : unmanaged, IBinaryFloatingPointIeee754<T> => Solve([b.ToArray()], context)[0];

    /// <summary>The same for up to <see cref="BlockSize"/> problems together.</summary>
    public abstract Answer[] Solve<T>(T[][] rightSides, SolveContext context)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>;

    /// <summary>(AᵀWA + λI)⁻¹ from A itself, with NaN for what a loss of rank leaves undetermined.</summary>
    public abstract double[,] InverseGram(SolveContext context);
}

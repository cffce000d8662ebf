namespace NativeLsir.Tests;

/// <summary>A problem rounded to a working precision, with its exact answer.</summary>
internal sealed class KnownProblem<T>
    where T : unmanaged, IBinaryFloatingPointIeee754<T>
{
    public KnownProblem(double[,] a, double[] b, double[]? weights = null, double ridge = 0, bool isMinimumNorm = false)
    {
        A = a.Map((entry, _, _) => double.CreateTruncating(T.CreateTruncating(entry)));
        B = [.. b.Select(T.CreateTruncating)];
        double[] rounded = [.. B.Select(double.CreateTruncating)];
        (Weights, Ridge) = (weights, ridge);
        Exact = isMinimumNorm ? ExactSolution.MinimumNorm(A, rounded, weights, ridge) : ExactSolution.Of(A, rounded, weights, ridge);
    }

    public double[,] A { get; }

    public T[] B { get; }

    public double[]? Weights { get; }

    public double Ridge { get; }

    public ExactSolution? Exact { get; }

    public MatrixView<T> View(bool isRowMajor = true, int padding = 0) => Matrices.Store<T>(A, isRowMajor, padding).View;

    public double Error(LeastSquaresResult<T> result) => Math.Max(Exact!.SolutionError(result.X), Exact.ResidualError(result.Residual));

    public LeastSquaresResult<T> AssertSolves(SolveOptions? options = null, bool isRowMajor = true, SolveStatus status = SolveStatus.Converged)
    {
        LeastSquaresResult<T> result = LeastSquares.Solve(View(isRowMajor, padding: 3), B, (options ?? new()) with { Weights = Weights, Ridge = Ridge });
        AssertConverged(result, status);
        return result;
    }

    public void AssertConverged(LeastSquaresResult<T> result, SolveStatus status = SolveStatus.Converged)
    {
        double u = Accuracy.UnitRoundoff<T>();
        Assert.That(result.Status, Is.EqualTo(status), $"estimate {result.ErrorEstimate / u:G3}u, error {Error(result) / u:G3}u");
        Assert.That(Error(result) / u, Is.LessThanOrEqualTo(4), "error in units of u");
        Assert.That(result.ErrorEstimate, Is.InRange(Error(result), 4 * u));
        Assert.That(Exact!.EntriesBeyond(result.X, result.ErrorBounds), Is.Empty, "entries that are further off than their bounds");
    }
}

internal static class Accuracy
{
    public static double UnitRoundoff<T>() => Math.ScaleB(1, typeof(T) == typeof(float) ? -24 : -53);

    /// <summary>Keeps a small problem from the Gram matrix in double-double.</summary>
    public static CostModel WithoutWideGram { get; } = new() { PerCubeInDoubleDouble = double.PositiveInfinity };

    /// <summary>Makes a small problem take the routes of a large one: a sketch, and a packed single-precision copy.</summary>
    public static CostModel AsIfLarge { get; } = WithoutWideGram with { SmallEntries = 0, PerOperation = 100, SampledOperations = double.PositiveInfinity };

    /// <summary>Makes a small problem form ÂᵀÂ in single, as a large one of middling width does.</summary>
    public static CostModel AsIfComputeBound { get; } = WithoutWideGram with { PerByte = 0 };

    /// <summary>Makes a small ill-conditioned problem take the routes of a large one: a staged QR, a 40-bit copy, and zones if it is not very narrow.</summary>
    public static CostModel AsIfWide { get; } = WithoutWideGram with { SmallEntries = 0, PerOperation = 0.03, FewestStagedColumns = 1, FewestZonedColumns = 8, Int40Bytes = (4, -40), SampledOperations = double.PositiveInfinity };

    /// <summary>Makes a small problem take a sketch, and iterate on its rows in as many parts as are allowed.</summary>
    public static CostModel AsIfStaggered { get; } = AsIfWide with { PerSweep = -1e9 };

    /// <summary>Makes a small ill-conditioned problem take R from a sample and one pass, as a large narrow one does.</summary>
    public static CostModel AsIfNarrow { get; } = WithoutWideGram with { SmallEntries = 0, SampledOperations = -1e3 };

    /// <summary>The costs that send a small problem down the named route.</summary>
    public static CostModel Steering(string route) => route switch
    {
        "wide Gram" => CostModel.Typical,
        "direct" => WithoutWideGram,
        "staged" => AsIfWide,
        "staggered" => AsIfStaggered,
        "sampled" => AsIfNarrow,
        "sketched" => AsIfLarge,
        _ => AsIfComputeBound,
    };
}

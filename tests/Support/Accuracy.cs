namespace NativeLsir.Tests;

/// <summary>A problem rounded to a working precision, with its exact answer.</summary>
internal sealed class KnownProblem<T>
    where T : unmanaged, IBinaryFloatingPointIeee754<T>
{
    public KnownProblem(double[,] a, double[] b)
    {
        A = a.Map((entry, _, _) => double.CreateTruncating(T.CreateTruncating(entry)));
        B = [.. b.Select(T.CreateTruncating)];
        Exact = ExactSolution.Of(A, [.. B.Select(double.CreateTruncating)]);
    }

    public double[,] A { get; }

    public T[] B { get; }

    public ExactSolution? Exact { get; }

    public MatrixView<T> View(bool isRowMajor = true, int padding = 0) => Matrices.Store<T>(A, isRowMajor, padding).View;

    public double Error(LeastSquaresResult<T> result) => Math.Max(Exact!.SolutionError(result.X), Exact.ResidualError(result.Residual));

    public LeastSquaresResult<T> AssertSolves(SolveOptions? options = null, bool isRowMajor = true)
    {
        LeastSquaresResult<T> result = LeastSquares.Solve(View(isRowMajor, padding: 3), B, options);
        AssertConverged(result);
        return result;
    }

    public void AssertConverged(LeastSquaresResult<T> result)
    {
        double u = Accuracy.UnitRoundoff<T>();
        Assert.That(result.Status, Is.EqualTo(SolveStatus.Converged), $"estimate {result.ErrorEstimate / u:G3}u, error {Error(result) / u:G3}u");
        Assert.That(Error(result) / u, Is.LessThanOrEqualTo(4), "error in units of u");
        Assert.That(result.ErrorEstimate, Is.InRange(Error(result), 4 * u));
    }
}

internal static class Accuracy
{
    public static double UnitRoundoff<T>() => Math.ScaleB(1, typeof(T) == typeof(float) ? -24 : -53);

    /// <summary>Makes a small problem take the routes of a large one: a sketch, and a packed single-precision copy.</summary>
    public static CostModel AsIfLarge { get; } = new() { SmallEntries = 0, PerOperation = 100 };

    /// <summary>Makes a small problem form ÂᵀÂ in single, as a large one of middling width does.</summary>
    public static CostModel AsIfComputeBound { get; } = new() { PerByte = 0 };
}

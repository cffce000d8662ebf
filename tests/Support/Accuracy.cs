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
}

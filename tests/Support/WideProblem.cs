namespace NativeLsir.Tests;

/// <summary>
/// The oracle for known errors, penalties, equality constraints and robust losses. It solves the optimality equations
/// of the problem that some options state, in <see cref="Wide"/> arithmetic.
/// </summary>
internal sealed class WideProblem(double[,] a, double[] b, SolveOptions options)
{
    private readonly int m = a.GetLength(0);
    private readonly int n = a.GetLength(1);

    /// <summary>The entries of the options' covariance, of which the lower triangle counts.</summary>
    public double[,]? RowCovariance { get; init; }

    /// <summary>The entries of the options' penalty matrix.</summary>
    public double[,]? Penalty { get; init; }

    /// <summary>The entries of x that are held where they are, as those on a bound are.</summary>
    public (int Index, double Value)[] Held { get; init; } = [];

    public Wide[] X => field ??= SolveFor(Wide.Cross(WeightedA, Wide.Column([.. b.Select(entry => (Wide)entry)])), Information, options.Ridge);

    public double ChiSquared => (double)ChiSquaredAt(X);

    /// <summary>(AᵀWA)⁻¹, within the constraints.</summary>
    public double[,] Covariance
    {
        get
        {
            Wide[,] system = Bordered(Information, ridge: 0);
            Wide[,] inverse = Wide.Solve(system, Matrices.Build(system.GetLength(0), n, (i, j) => (Wide)(i == j ? 1.0 : 0.0)));
            return Matrices.Build(n, n, (i, j) => (double)inverse[i, j]);
        }
    }

    private Wide[,] WeightedA => field ??= Weigh(Wide.Of(a));

    private Wide[,] Information => field ??= Wide.Cross(WeightedA, Wide.Of(a));

    private Wide[,] Roughness => field ??= Penalty is null ? Matrices.Build(n, n, (i, j) => (Wide)(i == j ? 1.0 : 0.0)) : Wide.Cross(Wide.Of(Penalty), Wide.Of(Penalty));

    /// <summary>Asserts that a result has converged, and keeps every promise about this x.</summary>
    public void AssertSolvedBy<T>(LeastSquaresResult<T> result, Wide[]? x = null)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        Assert.That(result.Status, Is.EqualTo(SolveStatus.Converged));
        Assert.That(Complaint(result, x ?? X), Is.Null);
    }

    /// <summary>What promise a converged result breaks, or null.</summary>
    public string? Complaint<T>(LeastSquaresResult<T> result, Wide[] x)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        var exact = ExactSolution.Given(a, b, options.Weights, ([.. x.Select(entry => entry.Value)], 1.0));
        (double ofX, double ofR) = (exact.SolutionError(result.X), exact.ResidualError(result.Residual));
        double u = Accuracy.UnitRoundoff<T>();
        const double OracleNoise = 1e-200;
        double[] bounds = [.. result.ErrorBounds.Select(bound => bound + OracleNoise)];
        return Math.Max(ofX, ofR) > Math.Min(4 * u, result.ErrorEstimate + OracleNoise) ? $"x is off by {ofX / u:G3}u and r by {ofR / u:G3}u, estimate {result.ErrorEstimate / u:G3}u"
            : exact.EntriesBeyond(result.X, bounds) is [int first, ..] ? $"entry {first} is beyond its bound"
            : null;
    }

    /// <summary>The generalised cross-validation score, RSS/(m − tr H)².</summary>
    public double CrossValidationScore(double ridge)
    {
        Wide[] x = SolveFor(Wide.Cross(WeightedA, Wide.Column([.. b.Select(entry => (Wide)entry)])), Information, ridge);
        Wide[,] shrunk = Wide.Solve(Bordered(Information, ridge), Information);
        Wide freedom = (options.Weights?.Count(weight => weight > 0) ?? m) - Wide.Sum(n, j => shrunk[j, j]);
        return (double)(ChiSquaredAt(x) / (freedom * freedom));
    }

    /// <summary>The point near a start at which the gradient of the robust loss is zero, by Newton's method.</summary>
    public Wide[] RobustMinimumNear(IEnumerable<double> start, double threshold)
    {
        Wide[] x = [.. start.Select(entry => (Wide)entry)];
        Wide[,] weights = Weigh(Wide.Column([.. Enumerable.Repeat((Wide)1.0, m)]));
        for (int step = 0; step < 7; step++)
        {
            Wide[] r = ResidualAt(x);
            (Wide Pull, Wide Curvature)[] rows = [.. Enumerable.Range(0, m).Select(i => Derivatives(options.Loss, r[i], weights[i, 0], threshold))];
            Wide[,] bent = a.Map((entry, i, _) => rows[i].Curvature * entry);
            Wide[] side = [.. Enumerable.Range(0, m).Select(i => rows[i].Pull + (rows[i].Curvature * (b[i] - r[i])))];
            x = SolveFor(Wide.Cross(Wide.Of(a), Wide.Column(side)), Wide.Cross(bent, Wide.Of(a)), options.Ridge);
        }

        return x;
    }

    private static Wide Root(Wide square)
    {
        Wide root = Math.Sqrt((double)square);
        for (int step = 0; step < 5; step++)
        {
            root = (root + (square / root)) * 0.5;
        }

        return root;
    }

    /// <summary>Half the first and second derivatives of the loss of √w r, with respect to r.</summary>
    public static (Wide Pull, Wide Curvature) Derivatives(RobustLoss loss, Wide r, Wide w, Wide c)
    {
        Wide s = w * r * r / (c * c);
        bool isWithin = (s - 1).Sign <= 0;
        return loss switch
        {
            RobustLoss.Huber => isWithin ? (w * r, w) : (c * Root(w) * r.Sign, 0),
            RobustLoss.Cauchy => (w * r / (1 + s), w * (1 - s) / ((1 + s) * (1 + s))),
            _ => isWithin ? (w * r * (1 - s) * (1 - s), w * (1 - s) * (1 - (5 * s))) : (0, 0),
        };
    }

    private Wide[] ResidualAt(Wide[] x) => [.. Enumerable.Range(0, m).Select(i => b[i] - Wide.Sum(n, j => x[j] * a[i, j]))];

    private Wide ChiSquaredAt(Wide[] x) => Wide.Cross(Weigh(Wide.Column(ResidualAt(x))), Wide.Column(ResidualAt(x)))[0, 0];

    private Wide[,] Weigh(Wide[,] rows) =>
        RowCovariance is { } c ? Wide.Solve(c.Map((_, i, j) => (Wide)c[Math.Max(i, j), Math.Min(i, j)]), rows)
        : options.StandardDeviations is { } sigma ? rows.Map((entry, i, _) => entry / ((Wide)sigma[i] * sigma[i]))
        : rows.Map((entry, i, _) => entry * (options.Weights?[i] ?? 1));

    private Wide[] SolveFor(Wide[,] side, Wide[,] information, double ridge)
    {
        double[] values = [.. options.ConstraintValues ?? [], .. Held.Select(held => held.Value)];
        Wide[,] x = Wide.Solve(Bordered(information, ridge), Matrices.Build(n + values.Length, 1, (i, _) => i < n ? side[i, 0] : values[i - n]));
        return [.. Enumerable.Range(0, n).Select(j => Held.Where(held => held.Index == j).Select(held => (Wide)held.Value).FirstOrDefault(x[j, 0]))];
    }

    /// <summary>The matrix of the optimality equations, with a row and a column for each constraint.</summary>
    private Wide[,] Bordered(Wide[,] information, double ridge)
    {
        int given = options.ConstraintValues?.Length ?? 0;
        double Constraint(int k, int j) => k < given ? options.Constraints![k, j] : Held[k - given].Index == j ? 1 : 0;
        return Matrices.Build(n + given + Held.Length, n + given + Held.Length, (i, j) =>
            i < n && j < n ? information[i, j] + (ridge == 0 ? 0 : ridge * Roughness[i, j])
            : i >= n && j >= n ? 0
            : Constraint(Math.Max(i, j) - n, Math.Min(i, j)));
    }
}

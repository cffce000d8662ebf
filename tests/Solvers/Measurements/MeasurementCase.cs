namespace NativeLsir.Tests;

/// <summary>A seeded problem with some mix of known errors, a penalty, constraints and a robust loss.</summary>
internal sealed record MeasurementCase(double[,] A, double[] B, SolveOptions Options, string Description)
{
    public double[,]? RowCovariance { get; init; }

    public double[,]? Penalty { get; init; }

    public static MeasurementCase Of(int seed)
    {
        var random = new Random(seed);
        int n = random.Next(1, 8);
        int m = (2 * n) + random.Next(3, 24);
        double condition = random.Decades(0, random.Pick(2, 6, 11));
        double[] units = [.. Enumerable.Range(0, n).Select(_ => random.Pick(1, 1, random.Decades(-20, 20)))];
        double[,] a = Matrices.Conditioned(random, m, n, condition).Map((entry, _, j) => entry * units[j]);
        double[] truth = [.. units.Select(unit => random.Normal() / unit)];
        double noise = random.Decades(random.Pick(-12, -3), 0);
        double[] b = [.. Matrices.Multiply(a, truth).Select(entry => entry + (noise * random.Normal() * random.Pick(1, 1, 1, 1, 1, 1, 50)))];
        var made = new MeasurementCase(a, b, new SolveOptions { Threads = 1 }, $"seed {seed}: {m} × {n}, κ {condition:G2}, noise {noise:G2}");
        made = made.WithErrors(random);
        made = random.Next(3) == 0 ? made.WithPenalty(random, units) : made;
        made = random.Next(5) == 0 && n > 1 ? made.WithConstraint(random, units) : made;
        made = random.Next(6) == 0 && made.Options.Constraints is null ? made.With("bounds", made.Options with { Lower = new double[n] }) : made;
        return random.Next(2) == 0 && made.RowCovariance is null ? made.WithLoss(random, noise) : made;
    }

    /// <summary>A correlation matrix of a given condition number, or in blocks, between standard deviations.</summary>
    public static double[,] RandomCovariance(Random random, double[] sigma, int blockSize, double condition)
    {
        double[][,] roots = [.. sigma.Chunk(blockSize).Select(block => Matrices.Conditioned(random, block.Length, block.Length, Math.Sqrt(condition)))];
        double Correlation(double[,] root, int i, int j) => Enumerable.Range(0, root.GetLength(0)).Sum(k => root[i, k] * root[j, k]);
        return Matrices.Build(sigma.Length, sigma.Length, (i, j) =>
            i / blockSize == j / blockSize ? sigma[i] * sigma[j] * Correlation(roots[i / blockSize], i % blockSize, j % blockSize) : 0);
    }

    public static MatrixView<double> Sparse(double[,] a) =>
        MatrixView.FromTriplets(a.GetLength(0), a.GetLength(1),
            from i in Enumerable.Range(0, a.GetLength(0)) from j in Enumerable.Range(0, a.GetLength(1)) where a[i, j] != 0 select (i, j, a[i, j]));

    public WideProblem Oracle(LeastSquaresResult<double>? result = null) =>
        new(A, B, Options) { RowCovariance = RowCovariance, Penalty = Penalty, Held = [.. result?.ActiveBounds.Select(j => (j, 0.0)) ?? []] };

    private MeasurementCase With(string feature, SolveOptions options) => this with { Options = options, Description = $"{Description}, {feature}" };

    private MeasurementCase WithErrors(Random random)
    {
        double spread = random.Pick(0.3, 0.3, 3);
        double[] sigma = [.. B.Select(_ => random.Decades(-spread, spread))];
        switch (random.Next(4))
        {
            case 0:
                return this;
            case 1:
                return With("weights", Options with { Weights = [.. sigma.Select((entry, i) => i == 1 ? 0 : entry)] });
            case 2:
                return With("σ", Options with { StandardDeviations = sigma });
            default:
                double condition = random.Decades(0, random.Pick(3, 12));
                double[,] covariance = RandomCovariance(random, sigma, random.Pick(2, 3, 100), condition);
                return With($"covariance κ {condition:G2}", Options with { Covariance = NativeLsir.RowCovariance.Of(covariance) }) with { RowCovariance = covariance };
        }
    }

    private MeasurementCase WithPenalty(Random random, double[] units)
    {
        double[,] penalty = Matrices.Build(random.Next(1, units.Length + 3), units.Length, (_, j) => random.Pick(0, 1, random.Normal()) * units[j]);
        MatrixView<double> view = random.Next(2) == 0 ? MatrixView.Of(penalty) : Sparse(penalty);
        return With("penalty", Options with { Ridge = random.Decades(-12, 6), Penalty = view }) with { Penalty = penalty };
    }

    private MeasurementCase WithConstraint(Random random, double[] units) =>
        With("constraint", Options with { Constraints = Matrices.Build(1, units.Length, (_, j) => random.Normal() * units[j]), ConstraintValues = [random.Normal()] });

    private MeasurementCase WithLoss(Random random, double noise)
    {
        RobustLoss loss = random.Pick(RobustLoss.Huber, RobustLoss.Huber, RobustLoss.Cauchy, RobustLoss.Bisquare);
        double? threshold = random.Next(3) == 0 ? null : noise * random.Decades(loss == RobustLoss.Huber ? -3 : 0, 1.5);
        return With($"{loss} {threshold:G2}", Options with { Loss = loss, LossThreshold = threshold });
    }
}

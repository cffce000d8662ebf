namespace NativeLsir.Tests;

/// <summary>Seeded curves with correlated errors or wild points, each judged by Newton's method in 400 bits.</summary>
internal sealed class CurveMeasurementSweep
{
    private static readonly (string Formula, double[] Truth)[] Models =
    [
        ("a*exp(-x/b) + c", [5, 2, 1]),
        ("a*exp(-(x-b)^2/(2*c^2))", [5, 4, 1.5]),
        ("a*x/(b + x) + c", [6, 1.5, 0.5]),
        ("a*sin(b*x + c)", [3, 0.9, 0.4]),
    ];

    [Test]
    public void ConvergedCurvesAreRight() => Run(first: 0, count: 96);

    [Test]
    [Explicit("Takes minutes.")]
    [Category("FullSweep")]
    public void LongCurveMeasurementSweep() => Run(first: 1000, count: 1600);

    [Test]
    public void ASpikeDoesNotCaptureAPeak([Values(RobustLoss.Huber, RobustLoss.Cauchy, RobustLoss.Bisquare)] RobustLoss loss, [Values(300, 1e12)] double spike)
    {
        double[] x = CurveProblem.Grid(0, 10, 60);
        double[] y = CurveProblem.Sample(x, t => 5 * Math.Exp(-(t - 4) * (t - 4) / 2), noise: 0.02);
        y[50] = spike;
        CurveFit fit = CurveModel.Parse(Models[1].Formula, ["x"], ["a", "b", "c"]).Fit(x, y, [3, 5, 2], new() { Loss = loss });
        Assert.That(fit.Status, Is.EqualTo(SolveStatus.Converged), fit.Explanation);
        Assert.That(fit.Parameters, Is.EqualTo(new[] { 5.0, 4, 1 }).Within(0.05));
        Assert.That(fit.Robust!.DownweightedRows, Does.Contain(50));
    }

    private static void Run(int first, int count)
    {
        List<string> wrong = [], open = [];
        foreach (int seed in Enumerable.Range(first, count))
        {
            var random = new Random(seed);
            (string text, double[] truth) = Models[seed % Models.Length];
            var formula = new OracleFormula(text, ["x"], ["a", "b", "c"]);
            var loss = (RobustLoss)(seed / Models.Length % 4);
            double[] x = CurveProblem.Grid(0.1, 9, random.Next(14, 30));
            double noise = random.Decades(-9, -1);
            double[] sigma = [.. x.Select(_ => noise * random.Decades(-0.3, 0.3))];
            double Wildness(int i) => loss != RobustLoss.Squared && i % 7 == 3 ? random.Decades(1, 4) : 1;
            double[] y = [.. x.Select((t, i) => formula.Evaluate([t], truth).ToDouble() + (sigma[i] * random.Normal() * Wildness(i)))];
            double[,]? covariance = loss == RobustLoss.Squared ? MeasurementCase.RandomCovariance(random, sigma, random.Pick(2, 100), random.Decades(0, 6)) : null;
            var options = new CurveOptions
            {
                Loss = loss,
                LossThreshold = covariance is not null || random.Next(3) == 0 ? null : random.Decades(loss == RobustLoss.Huber ? -1 : 0.5, 1),
                StandardDeviations = covariance is null ? sigma : null,
                Covariance = covariance is null ? null : RowCovariance.Of(covariance),
            };
            CurveFit fit = CurveModel.Parse(text, ["x"], ["a", "b", "c"]).Fit(x, y, [.. truth.Select(value => value * random.Decades(-0.03, 0.03))], options);
            string description = $"seed {seed}: {text}, {loss} {options.LossThreshold:G2}, noise {noise:G2}";
            if (fit.Status != SolveStatus.Converged)
            {
                open.Add($"{description}: {fit.Explanation}");
                continue;
            }

            double[] step = NewtonStep(formula, x, y, sigma, covariance, fit);
            double error = step.Select((entry, j) => Math.Abs(entry) / double.MaxNumber(Math.Abs(fit.Parameters[j]), fit.StandardErrors[j])).Max();
            if (!(error <= 4 * Accuracy.UnitRoundoff<double>()))
            {
                wrong.Add($"{description}: off by {error:G2}");
            }
        }

        TestContext.Out.WriteLine($"{count - open.Count} of {count} converged.\n{string.Join('\n', open.Concat(wrong))}");
        Assert.That(wrong, Is.Empty);
        Assert.That(open, Has.Count.LessThan(count / 20));
    }

    /// <summary>The exact Newton step from a fit. For a fit this near a minimum, that is its error.</summary>
    private static double[] NewtonStep(OracleFormula formula, double[] x, double[] y, double[] sigma, double[,]? covariance, CurveFit fit)
    {
        OracleJet[] f = [.. x.Select(t => formula.Differentiate([t], [.. fit.Parameters.Select(value => (OracleNumber)value)]))];
        Wide[,] jacobian = Matrices.Build(x.Length, 3, (i, j) => Widen(f[i].First(j)));
        Wide[] r = [.. y.Select((value, i) => value - Widen(f[i].Value))];
        (Wide Pull, Wide Curvature) Row(int i) => WideProblem.Derivatives(fit.Robust!.Loss, r[i], 1 / ((Wide)sigma[i] * sigma[i]), fit.Robust.Threshold);
        Wide[,]? lower = covariance?.Map((_, i, j) => (Wide)covariance[Math.Max(i, j), Math.Min(i, j)]);
        Wide[,] pulls = lower is null ? Matrices.Build(x.Length, 1, (i, _) => Row(i).Pull) : Wide.Solve(lower, Wide.Column(r));
        Wide[,] bent = lower is null ? jacobian.Map((entry, i, _) => entry * Row(i).Curvature) : Wide.Solve(lower, jacobian);
        Wide[,] hessian = Wide.Cross(bent, jacobian).Map((entry, j, k) => entry - Wide.Sum(x.Length, i => pulls[i, 0] * Widen(f[i].Second(Math.Max(j, k), Math.Min(j, k)))));
        return [.. Wide.Solve(hessian, Wide.Cross(jacobian, pulls)).Cast<Wide>().Select(entry => (double)entry)];
    }

    private static Wide Widen(OracleNumber value)
    {
        Wide sum = 0;
        for (int word = 0; word < 6; word++)
        {
            double head = value.ToDouble();
            sum += head;
            value -= head;
        }

        return sum;
    }
}

namespace NativeLsir.Tests.Curves.Ready;

/// <summary>What holds for every ready model.</summary>
public class ReadyModelTests
{
    private static readonly string[] Names =
    [
        "gaussian",
        "lorentzian",
        "pseudo-voigt",
        "exponential",
        "two-exponentials",
        "power-law",
        "michaelis-menten",
        "logistic",
        "damped-sine",
    ];

    [Test]
    public void NamesInAnyCaseGiveTheModelsOfTheProperties()
    {
        CurveModel[] models =
        [
            CurveModel.Gaussian,
            CurveModel.Lorentzian,
            CurveModel.PseudoVoigt,
            CurveModel.Exponential,
            CurveModel.TwoExponentials,
            CurveModel.PowerLaw,
            CurveModel.MichaelisMenten,
            CurveModel.Logistic,
            CurveModel.DampedSine,
        ];
        Assert.That(CurveModel.ReadyModels.Select(entry => entry.Key), Is.EqualTo(Names));
        Assert.That(
            Names.Select(name => CurveModel.ReadyModels[name.ToUpperInvariant()]),
            Is.EqualTo(models)
        );
        Assert.That(models.Select(model => model.Variables.Single()), Is.All.EqualTo("x"));
        Assert.That(CurveModel.ReadyModels.TryGetValue("voigt", out _), Is.False);
    }

    [TestCaseSource(nameof(Names))]
    public void AFitWithoutAStartIsAsGoodAsOneFromTheTruth(string name)
    {
        const int Seeds = 5;
        int posed = 0;
        foreach (Variation variation in Enum.GetValues<Variation>())
        {
            for (int seed = 0; seed < Seeds; seed++)
            {
                var problem = new ReadyProblem(name, variation, seed);
                CurveFit reference = problem.FitFromTruth();
                if (problem.IsWellPosed(reference))
                {
                    posed++;
                    Assert.That(
                        problem.IsAsGood(problem.FitUnaided(), reference),
                        $"{variation}, seed {seed}"
                    );
                }
            }
        }

        Assert.That(posed, Is.GreaterThan(0.8 * Seeds * Enum.GetValues<Variation>().Length));
    }

    [TestCaseSource(nameof(Names))]
    public void DataWithoutNoiseGiveBackTheirParametersInTheUsualForm(string name)
    {
        for (int seed = 0; seed < 10; seed++)
        {
            var problem = new ReadyProblem(name, Variation.Exact, seed);
            CurveFit fit = problem.Model.Fit(problem.X, problem.Y);
            Assert.That(fit.Status, Is.EqualTo(SolveStatus.Converged));
            for (int j = 0; j < problem.Truth.Length; j++)
            {
                // The data are rounded, and two exponentials magnify that. An offset of 0 is judged beside y.
                double size =
                    problem.Truth[j] == 0 ? problem.Y.Max(Math.Abs) : Math.Abs(problem.Truth[j]);
                Assert.That(
                    fit.Parameters[j],
                    Is.EqualTo(problem.Truth[j]).Within(1e-9 * size),
                    $"seed {seed}"
                );
            }
        }
    }

    [TestCaseSource(nameof(Names))]
    public void ABatchWithoutStartsGivesTheSingleFits(string name)
    {
        const int Points = 32;
        ReadyProblem[] problems =
        [
            .. Enumerable
                .Range(0, 8)
                .Select(seed => new ReadyProblem(name, Variation.Plain, seed, Points)),
        ];
        CurveModel model = CurveModel.ReadyModels[name];
        double[] x = [.. problems.SelectMany(problem => problem.X)];
        double[] y = [.. problems.SelectMany(problem => problem.Y)];
        var parameters = new double[problems.Length * model.Parameters.Count];
        var status = new SolveStatus[problems.Length];
        model.FitBatch(x, Points, y, [], parameters, status);

        double[] expected = [.. problems.SelectMany(problem => problem.FitFromTruth().Parameters)];
        Assert.That(status, Is.All.EqualTo(SolveStatus.Converged));
        Assert.That(parameters, Is.EqualTo(expected).Within(1e-10).Percent);
    }

    [TestCaseSource(nameof(Names))]
    public void DataThatShowNoCurveStillGetAFiniteFit(string name)
    {
        CurveModel model = CurveModel.ReadyModels[name];
        double[][] xs =
        [
            [0],
            [3],
            [0, 0, 0],
            [2, 2, 2, 2, 2, 2],
            [1, 2],
            [0, 1, 2, 3, 4, 5, 6, 7],
        ];
        foreach (double[] shape in xs)
        {
            foreach (
                (double unit, double level) in new[]
                {
                    (1.0, 0.0),
                    (1, 5),
                    (1e100, -1e-100),
                    (1e-100, 1e100),
                }
            )
            {
                double[] x = Array.ConvertAll(shape, value => value * unit);
                double[] y = Array.ConvertAll(shape, _ => level);
                CurveFit fit = model.Fit(x, y, options: new() { MaxIterations = 100 });
                Assert.That(
                    fit.Parameters.All(double.IsFinite),
                    $"x = {string.Join(' ', x)}, y = {level}"
                );
            }
        }
    }

    [TestCase("gaussian", new[] { 2, 1, -0.5, 3 }, new[] { 2, 1, 0.5, 3 })]
    [TestCase("pseudo-voigt", new[] { 2, 1, -0.5, 0.3, 3 }, new[] { 2, 1, 0.5, 0.3, 3 })]
    [TestCase("two-exponentials", new[] { 2, 0.5, 3, 4, 1 }, new[] { 3, 4, 2, 0.5, 1 })]
    [TestCase("logistic", new[] { 2, 7, 0.5, -3 }, new[] { 7, 2, 0.5, 3 })]
    [TestCase("damped-sine", new[] { -2, 0.5, 3, 1, 4 }, new[] { 2, 0.5, 3, 1 - Math.PI, 4 })]
    [TestCase("damped-sine", new[] { -2, 0.5, -3, 1, 4 }, new[] { 2, 0.5, 3, -1, 4 })]
    [TestCase(
        "damped-sine",
        new[] { 2, 0.5, 3, 20, 4 },
        new[] { 2, 0.5, 3, 20 - (6 * Math.PI), 4 }
    )]
    public void AFitFromAnUnusualPartialStartEndsInTheUsualForm(
        string name,
        double[] unusual,
        double[] usual
    )
    {
        double[] x = [.. Enumerable.Range(0, 60).Select(i => i / 30.0)];
        double[] y = Array.ConvertAll(x, value => ReadyProblem.Curve(name, unusual, value));
        CurveFit fit = CurveModel.ReadyModels[name].Fit(x, y, [double.NaN, .. unusual[1..]]);
        Assert.That(fit.Status, Is.EqualTo(SolveStatus.Converged));
        Assert.That(fit.Parameters, Is.EqualTo(usual).Within(1e-10));
    }
}

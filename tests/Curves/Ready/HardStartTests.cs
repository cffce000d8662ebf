using NativeLsir.Curves.Fitting;

namespace NativeLsir.Tests.Curves.Ready;

/// <summary>Curves whose starts take special care.</summary>
public class HardStartTests
{
    [TestCase("gaussian", new[] { 1, 0.7312, 1e-4, 5 })]
    [TestCase("lorentzian", new[] { -1, 0.0123, 1e-4, 5 })]
    [TestCase("exponential", new[] { 1, 3000, 5.0 })]
    [TestCase("two-exponentials", new[] { 2, 2000, 1, 4, 5.0 })]
    [TestCase("damped-sine", new[] { 1, 0.5, 21_345.6, 1, 5 })]
    [TestCase("damped-sine", new[] { 1, 500, 4000, -2, 5.0 })]
    public void AFineFeatureIsFoundInALongNoisyCurve(string name, double[] truth)
    {
        (double[] x, double[] y) = Draw(name, truth, rows: 60_000, noise: 0.5);
        AssertFinds(name, x, y, truth, new CurveOptions());
    }

    [Test]
    public void AFrequencyNearNyquistsIsNotTakenForItsAlias(
        [Values(40, 47.3, 49, 49.6)] double frequency
    )
    {
        double[] truth = [1, 2, frequency, 0.7, 0];
        (double[] x, double[] y) = Draw("damped-sine", truth, rows: 100, noise: 0.05);
        AssertFinds("damped-sine", x, y, truth, new CurveOptions());
    }

    [Test]
    public void BoundsChooseAnAliasAboveNyquistsFrequency()
    {
        const double None = double.PositiveInfinity;
        double[] truth = [1, 2, 317, 0.7, 0];
        (double[] x, double[] y) = Draw("damped-sine", truth, rows: 100, noise: 0.05);
        var options = new CurveOptions
        {
            Lower = [-None, -None, 300, -None, -None],
            Upper = [None, None, 350, None, None],
        };
        AssertFinds("damped-sine", x, y, truth, options);
    }

    [Test]
    public void ABoundOrAStartChoosesTheSmallerOfTwoFeatures()
    {
        const double None = double.PositiveInfinity;
        double[] peak = [1, 0.25, 0.02, 0];
        (double[] x, double[] y) = Draw("gaussian", peak, rows: 200, noise: 0.01);
        y =
        [
            .. x.Zip(y, (at, value) =>
                value + ReadyProblem.Curve("gaussian", [-2, 0.9, 0.01, 0], at)
            ),
        ];

        CurveFit free = CurveModel.Gaussian.Fit(x, y);
        CurveFit bounded = CurveModel.Gaussian.Fit(
            x,
            y,
            options: new() { Lower = [0, -None, -None, -None] }
        );
        CurveFit started = CurveModel.Gaussian.Fit(
            x,
            y,
            [double.NaN, 0.26, double.NaN, double.NaN]
        );
        Assert.That(free.Parameters[1], Is.EqualTo(0.9).Within(0.001));
        Assert.That(bounded.Parameters[1], Is.EqualTo(0.25).Within(0.001));
        Assert.That(started.Parameters[1], Is.EqualTo(0.25).Within(0.001));
    }

    [Test]
    public void ABroadPeakIsNotTakenForADipBesideIt()
    {
        for (int k = 0; k < 30; k++)
        {
            double[] truth = [1, 0.2 + (0.004 * k), 0.275, 2];
            (double[] x, double[] y) = Draw("gaussian", truth, rows: 60, noise: 0.01);
            AssertFinds("gaussian", x, y, truth, new CurveOptions());
        }
    }

    [TestCase("exponential", new[] { 1, 3, 5.0 })]
    [TestCase("two-exponentials", new[] { 2, 20, 1, 3, 5.0 })]
    [TestCase("damped-sine", new[] { 1, 3, 6, 1, 5.0 })]
    public void AnAmplitudeBeyondTheRangeOfDoubleIsNotConverged(string name, double[] truth)
    {
        (double[] x, double[] y) = Draw(name, truth, rows: 60, noise: 0.01);
        CurveFit fit = CurveModel.ReadyModels[name].Fit(Array.ConvertAll(x, at => at + 1e6), y);
        Assert.That(fit.Status, Is.EqualTo(SolveStatus.NotConverged));
    }

    [TestCase("power-law")]
    [TestCase("logistic")]
    public void ANegativeXIsAnErrorThatNamesItsRow(string name) =>
        Assert.That(
            () => CurveModel.ReadyModels[name].Fit([1, 2, -3, 4, 5, 6], [1, 2, 3, 4, 5, 6]),
            Throws.ArgumentException.With.Message.Contains("row 2")
        );

    [Test]
    public void TheGuessOfAShortPeakAllocatesNothing([Values(0.01, 3)] double noise)
    {
        CurveModel model = CurveModel.Gaussian;
        (double[] x, double[] y) = Draw("gaussian", [1, 0.5, 0.1, 0], rows: 32, noise);
        Array.Reverse(x);
        var data = new CurveData([x], y, null, NativeLsir.Curves.Evaluation.Weighting.None);
        double[] start = [double.NaN, double.NaN, double.NaN, double.NaN];
        ParameterSpace space = new CurveOptions().ToSpace(
            [.. model.Parameters],
            start,
            null,
            hasOwnStarts: true
        );
        model.Starts!.Guess(data, space, start);

        Array.Fill(start, double.NaN);
        long before = GC.GetAllocatedBytesForCurrentThread();
        model.Starts.Guess(data, space, start);
        long allocated = GC.GetAllocatedBytesForCurrentThread() - before;
        Assert.That(allocated, Is.Zero);
        Assert.That(start.All(double.IsFinite));
    }

    /// <summary>Evenly spaced x in [0, 1), and y with noise that is uniform between plus and minus a level.</summary>
    private static (double[] X, double[] Y) Draw(
        string name,
        double[] truth,
        int rows,
        double noise
    )
    {
        var random = new Random(rows);
        double[] x = [.. Enumerable.Range(0, rows).Select(i => i / (double)rows)];
        return (
            x,
            [
                .. x.Select(at =>
                    ReadyProblem.Curve(name, truth, at) + (noise * ((2 * random.NextDouble()) - 1))
                ),
            ]
        );
    }

    private static void AssertFinds(
        string name,
        double[] x,
        double[] y,
        double[] truth,
        CurveOptions options
    )
    {
        CurveModel model = CurveModel.ReadyModels[name];
        CurveFit fit = model.Fit(x, y, options: options);
        Assert.That(fit.Status, Is.EqualTo(SolveStatus.Converged));
        Assert.That(
            fit.Parameters,
            Is.EqualTo(model.Fit(x, y, truth, options).Parameters).Within(1e-10).Percent
        );
    }
}

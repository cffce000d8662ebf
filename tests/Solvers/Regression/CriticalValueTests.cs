namespace NativeLsir.Tests;

public class CriticalValueTests
{
    private const double Infinity = double.PositiveInfinity;

    private static readonly double[] Levels =
        [1e-300, 1e-9, 1e-7, 0.01, 0.5, 0.9, 0.95, 0.999999, Math.BitDecrement(1.0)];

    // The degrees of freedom, and then t for each level. They are from mpmath at 60 digits: by bisection on betainc, or
    // from 1e12 on by three terms of Fisher's expansion about erfinv.
    private static readonly double[][] References =
    [
        [1e-09, 3.162277662360303e-296, 3.71631248498986e-05, 4.250307645974753e+38, Infinity, Infinity, Infinity,
            Infinity, Infinity, Infinity],
        [0.0001, 1.0000693130080568e-298, 1.0000693130247288e-07, 1.0000694797260608e-05, 2.223524336537798e+41,
            Infinity, Infinity, Infinity, Infinity, Infinity],
        [0.05, 4.625255232511908e-300, 4.625255232511908e-09, 4.625255232515371e-07, 0.04659987188044825,
            119583.3758546469, 1.1404359422183447e+19, 1.1958337585475155e+25, 1.1404359415624453e+119, Infinity],
        [0.7, 1.6970074919515077e-300, 1.6970074919515078e-09, 1.6970074919515275e-07, 0.01697205327176241,
            1.2003307434574066, 13.58712134751118, 36.61141503158865, 189017577.1007319, 3.143002458838582e+22],
        [1, 1.5707963267948968e-300, 1.5707963267948968e-09, 1.5707963267949096e-07, 0.015709255323664916, 1.0,
            6.313751514675045, 12.706204736174694, 636619.7723487513, 5734161139222659.0],
        [2, 1.414213562373095e-300, 1.4142135623730951e-09, 1.414213562373102e-07, 0.014142842783549566,
            0.816496580927726, 2.919985580353726, 4.302652729749462, 999.9992499854659, 94906265.62425154],
        [2.5, 1.3819456712689513e-300, 1.3819456712689514e-09, 1.3819456712689574e-07, 0.013820072570401534,
            0.7850136829923011, 2.558218614135937, 3.5746548420036817, 290.52306159567325, 2786259.2464382467],
        [7, 1.2987301378228253e-300, 1.2987301378228254e-09, 1.2987301378228292e-07, 0.012987718654428904,
            0.7111417780817864, 1.8945786050900075, 2.364624251592785, 15.767009437416196, 421.8785110996254],
        [30, 1.2638001130616794e-300, 1.2638001130616796e-09, 1.2638001130616828e-07, 0.012638348785835286,
            0.6827556933212926, 1.697260886593958, 2.0422724563012378, 6.119075620373899, 16.622112879395637],
        [997.3, 1.2536283534562747e-300, 1.2536283534562748e-09, 1.253628353456278e-07, 0.012536612245619696,
            0.6747358292355914, 1.6463829503087923, 1.9623455186236824, 4.922372958307576, 8.439550586279655],
        [1000000.0, 1.2533144506440739e-300, 1.253314450644074e-09, 1.253314450644077e-07, 0.012533472641929246,
            0.6744899955310873, 1.6448551507220406, 1.9599663568141066, 4.891668960704727, 8.292505703470363],
        [2147483647, 1.2533141374614052e-300, 1.2533141374614054e-09, 1.2533141374614086e-07, 0.012533469509528581,
            0.6744897503103248, 1.644853627661033, 1.9599639856447286, 4.891638489888544, 8.292361143160102],
        [1000000000000.0, 1.2533141373158136e-300, 1.2533141373158137e-09, 1.2533141373158168e-07,
            0.012533469508072397, 0.6744897501963271, 1.6448536269529965, 1.9599639845424262, 4.891638475723417,
            8.29236107595822],
        [1e+300, 1.2533141373155002e-300, 1.2533141373155004e-09, 1.2533141373155034e-07, 0.012533469508069264,
            0.6744897501960817, 1.6448536269514729, 1.9599639845400538, 4.891638475692932, 8.292361075813595],
    ];

    [Test]
    public void CriticalValuesMatchMpmath()
    {
        using IDisposable scope = Assert.EnterMultipleScope();
        foreach (double[] reference in References)
        {
            // Below one degree of freedom, t magnifies a change in the probability by 1/ν.
            double nu = reference[0];
            double tolerance = 2e-14 / Math.Min(1, nu);
            for (int k = 0; k < Levels.Length; k++)
            {
                double t = Distributions.CriticalValueOfT(Levels[k], nu);
                double error = t == reference[k + 1] ? 0 : Math.Abs((t / reference[k + 1]) - 1);
                Assert.That(error, Is.LessThanOrEqualTo(tolerance), $"ν = {nu}, level {Levels[k]}");
            }
        }
    }

    [Test]
    public void TheTailAtAnyCriticalValueIsWhatTheLevelLeaves()
    {
        var random = new Random(1);
        for (int trial = 0; trial < 20_000; trial++)
        {
            double nu = trial % 2 == 0 ? random.Decades(-8, 3) : Math.Round(random.Decades(0, 9));
            double level = random.Pick(random.Decades(-15, 0), 1 - random.Decades(-15, 0), random.NextDouble());
            double t = Distributions.CriticalValueOfT(level, nu);
            Assert.That(t, Is.Positive, $"ν = {nu}, level {level}");

            // Further out, the tail is taken as zero.
            if (t < 1e140)
            {
                double tail = Distributions.TwoSidedTailOfT(t, nu);
                Assert.That(tail, Is.EqualTo(1 - level).Within(1e-10).Percent, $"ν = {nu}, level {level}");
            }
        }
    }

    [Test]
    public void NoDegreesOfFreedomGiveNaN([Values(0, -1, double.NaN)] double nu) =>
        Assert.That(Distributions.CriticalValueOfT(0.95, nu), Is.NaN);

    [Test]
    public void InfiniteDegreesOfFreedomGiveTheNormalValue() =>
        Assert.That(Distributions.CriticalValueOfT(0.95, Infinity), Is.EqualTo(1.959963984540054).Within(4e-14));

    [Test]
    public void ThreadsThatAskForDifferentLevelsEachGetTheirOwn()
    {
        var random = new Random(2);
        double[,] x = Matrices.Conditioned(random, 20, 2, 10);
        RegressionResult fit = Regression.Fit(x, random.Normals(20), new() { StandardErrors = true });
        Interval[][] expected = [.. Levels.Select(level => fit.ConfidenceIntervals(level))];
        bool IsRight(int k) => fit.ConfidenceIntervals(Levels[k]).SequenceEqual(expected[k]);
        Assert.That(expected.Select(intervals => intervals[0]), Is.Unique);
        Assert.That(ParallelEnumerable.Range(0, 5000).All(call => IsRight(call / 3 % Levels.Length)));
    }

    [Test]
    public void ARowIsPredictedAloneAsItIsAmongOthers(
        [Values] StandardErrorKind kind,
        [Values] bool intercept,
        [Values(1, 1e-40)] double unit)
    {
        // The predictors lie far from zero, so that their powers cancel, and one row has a high leverage.
        const int Rows = 40;
        var random = new Random(3);
        double[,] x = Matrices.Build(Rows, 4, (i, j) => unit * (100 + (random.NextDouble() * (i + j == 0 ? 1e5 : 1))));
        RegressionOptions options = new() { StandardErrors = true, Intercept = intercept, Degrees = [1, 1, 0, 4] };
        RegressionResult fit = Regression.Fit(x, random.Normals(Rows), options with { Errors = kind });
        double[] weights = [.. Enumerable.Range(1, Rows).Select(i => (double)i)];
        Prediction[] together = fit.Predict(x, 0.9, weights);

        // The meat of HC1 and Newey–West is in double, and its product with the far row cancels, whichever way it is summed.
        double PercentFor(int row) => kind is StandardErrorKind.Hc1 or StandardErrorKind.NeweyWest && row == 0 ? 1e-8 : 1e-11;
        for (int i = 0; i < Rows; i++)
        {
            Prediction alone = fit.Predict(Matrices.Build(1, 4, (_, j) => x[i, j]), 0.9, [weights[i]])[0];
            Assert.That(alone.Fit, Is.EqualTo(together[i].Fit).Within(1).Ulps);
            Assert.That(alone.StandardError, Is.EqualTo(together[i].StandardError).Within(PercentFor(i)).Percent);
            Assert.That(alone.Observation.Upper, Is.EqualTo(together[i].Observation.Upper).Within(1e-10).Percent);
        }

        Assert.That(() => fit.Predict(new[,] { { 1, 1, double.NaN, 1 } }), Throws.ArgumentException);
    }
}

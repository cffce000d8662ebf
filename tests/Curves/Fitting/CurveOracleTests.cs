namespace NativeLsir.Tests;

/// <summary>The oracle judges the fitter, so it is checked here against answers that come from neither.</summary>
public class CurveOracleTests
{
    /// <summary>The values are mpmath's, to 85 digits. The derivatives are compared with central differences.</summary>
    [TestCase("exp", -700.5, "5.980196118639791206412107330495100047980772892641430289910143068312918726162882772884e-305")]
    [TestCase("log", 1e-100, "-230.2585092994045683818072456658335373403004169329997440381691338436623157304436635207")]
    [TestCase("log10", 3.5, "0.5440680443502756354984773638681431667153825148618568651932074925911452506276546565792")]
    [TestCase("log2", 0.3, "-1.736965594166206219807022215790202754791766395963686410233156401514710824714950163725")]
    [TestCase("sqrt", 7e+101, "836660026534075575528229620784617363296493533629233.0488368194235077567578040496571703")]
    [TestCase("sin", 100.25, "-0.2772828564548513033536720570194358868442559899385790390607974704700701080945848786867")]
    [TestCase("cos", -2.5, "-0.8011436155469337148335027904673516644285678487678201350745979916620240771711863918801")]
    [TestCase("tan", 1.5, "14.10141994717171938764608365198775644565954357723586186612326758608969627041415526865")]
    [TestCase("asin", 0.9, "1.119769514998634237627203046720413260742807950266931697635885977469506369762762999696")]
    [TestCase("acos", -0.3, "1.875488980810294115565025031926315637185012442274091589545614965177106195720467251858")]
    [TestCase("atan", -40.0, "-1.545801533175976459729604317990079734205031907185704730879139018395052408172590872737")]
    [TestCase("sinh", 0.001, "0.001000000166666675020816890532764576785912926487710764053043005581195720064998494450076")]
    [TestCase("sinh", -3.0, "-10.01787492740990189897459361946582806017810412318286346440565325104639260518088709053")]
    [TestCase("cosh", 2.5, "6.132289479663686116619852312817562995510285955539298980203078376176704941511862690685")]
    [TestCase("tanh", 0.75, "0.6351489523872873192144343573124964950924816871618092332201099229902284426110654382509")]
    [TestCase("erf", -1.25, "-0.9229001282564582301365234811972811404236014387022283297936684875922200565312010874755")]
    [TestCase("erf", 6.5, "0.9999999999999999999615785167287935253012419545623122337855071529851098654155166909643")]
    [TestCase("erfc", 5.75, "0.0000000000000004232136617425737625946719852718971632439826568649774509468910124692722999013817426826")]
    [TestCase("erfc", 6.25, "0.0000000000000000009672204131876253991482033184063021454851904754762972289075678282866760993360043472432")]
    [TestCase("erfc", 25.0, "8.300172571196522752044012769513722768714223191886699596054448582001280838584665095825e-274")]
    [TestCase("abs", -2.5, "2.5")]
    public void FunctionsHaveEightyDigitsAndTheRightDerivatives(string function, double x, string expected)
    {
        OracleJet At(OracleNumber value) => OracleJet.Parameter(value, 0, 1).Apply(function);
        OracleNumber h = 1e-30 * x;
        (OracleJet left, OracleJet middle, OracleJet right) = (At(x - h), At(x), At(x + h));
        Assert.That(Distance(middle.Value, OracleNumber.Parse(expected)), Is.LessThan(1e-80));
        Assert.That(Distance(middle.First(0), (right.Value - left.Value) / (2 * h)), Is.LessThan(1e-50));
        Assert.That(Distance(middle.Second(0, 0), (right.First(0) - left.First(0)) / (2 * h)), Is.LessThan(1e-50));
    }

    [TestCase("nist.json")]
    [TestCase("hard.json")]
    public void FindsThePublishedMinimaFromNearby(string file)
    {
        // The published values have 25 digits.
        const double Tolerance = 1e-24;
        foreach (PublicCurve curve in PublicCurve.Read(file).DistinctBy(curve => curve.ChiSquared.ToDouble()))
        {
            int[] all = [.. Enumerable.Range(0, curve.Problem.Names.Length)];
            double[] start = [.. all.Select(j => (curve.Parameter(j) + (1e-8 * curve.StandardError(j))).ToDouble())];
            ExactCurve exact = CurveOracle.Minimize(curve.Problem, start) ?? throw new AssertionException($"No minimum for {curve.Name}.");
            Assert.That(exact.DegreesOfFreedom, Is.EqualTo(curve.DegreesOfFreedom), curve.Name);
            Assert.That(Distance(exact.ChiSquared, curve.ChiSquared), Is.LessThan(Tolerance), curve.Name);
            foreach (int j in all)
            {
                Assert.That(((exact.Parameters[j] - curve.Parameter(j)).Abs / curve.Scale(j)).ToDouble(), Is.LessThan(Tolerance), curve.Name);
                Assert.That(Distance(exact.StandardError(j), curve.StandardError(j)), Is.LessThan(Tolerance), curve.Name);
            }
        }
    }

    [TestCase("a^2*x", 0, TestName = "FindsNoMinimumAtAMaximum")]
    [TestCase("x - exp(-a)", 300, TestName = "FindsNoMinimumOnAPlateau")]
    [TestCase("-abs(a)*x", 1e-9, TestName = "FindsNoMinimumAtAKink")]
    [TestCase("x + 0*a", 1, TestName = "FindsNoMinimumOnALevelLine")]
    public void FindsNoMinimumWhereThereIsNone(string formula, double start) =>
        Assert.That(CurveOracle.Minimize(CurveProblem.Of(formula, "a", [1, 2], [2, 4], start), [start]), Is.Null);

    /// <summary>The slope through these points is 2 without bounds.</summary>
    [TestCase(1.0, 3.0, 1.0, 2.0)]
    [TestCase(1.0, 3.0, 3.0, 2.0)]
    [TestCase(2.5, 4.0, 3.0, 2.5)]
    [TestCase(0.0, 1.5, 0.0, 1.5)]
    public void LeavesABoundThatIsNotPressedAndStopsAtOneThatIs(double lower, double upper, double start, double expected)
    {
        CurveProblem problem = CurveProblem.Of("a*x", "a", [1, 1], [1, 3], start) with { Options = new() { Lower = [lower], Upper = [upper] } };
        ExactCurve exact = CurveOracle.Minimize(problem, [start])!;
        Assert.That((exact.Parameters[0].ToDouble(), exact.IsConstant[0]), Is.EqualTo((expected, expected != 2)));
    }

    [Test]
    public void TheAuditCatchesAnErrorOfAFewUnitsInTheLastPlace()
    {
        var problem = CurveProblem.Decay();
        CurveFit fit = problem.Fit();
        fit.Parameters[1] *= 1 + (8 * CurveAudit.U);
        Assert.That(CurveAudit.Of(problem, fit).Fault, Does.StartWith("false Converged: tau"));
    }

    private static double Distance(OracleNumber value, OracleNumber expected) =>
        (value - expected).IsZero ? 0 : ((value - expected) / expected).Abs.ToDouble();
}

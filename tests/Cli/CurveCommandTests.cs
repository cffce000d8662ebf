using System.Globalization;
using System.Text.Json;
using NativeLsir.Cli;
using NativeLsir.Cli.Common;

namespace NativeLsir.Tests;

/// <summary>The results of <c>lsir fit --model</c>: its numbers, its statuses and its reports.</summary>
public class CurveCommandTests
{
    internal const string Decay = "t,y,s\n0,6.1,.1\n1,4.0,.1\n2,2.9,.2\n3,2.05,.1\n4,1.7,.2\n6,1.3,.3\n8,1.05,.2\n10,1.0,.4\n";

    // 4u for the fit, and u for the rounding of the expected value.
    private const double Promise = 5 * 1.12e-16;

    internal static readonly string[] DecayModel = ["--target", "y", "--model", "a*exp(-t/tau)+c", "--start", "tau=2"];

    // From mpmath in 60 digits: the parameters, their standard errors, and the statistics in the order of the test.
    private static readonly Dictionary<string, double[][]> Exact = new()
    {
        [""] =
        [
            [5.085607713532321, 1.9737203177510998, 0.9947487368182719],
            [0.06423447416837161, 0.05964134771091683, 0.041479305832587125],
            [0.017482128791988752, 0.9992054932094762, 0.9988876904932666, 0.00021561446276609106, 2.348753728153544e-06, 2.093900518439372, 1.3985338441130348, 1.4493205173490764, 1.5280569813146174],
        ],
        ["--weights"] =
        [
            [5.084206928331261, 2.0148923524712425, 0.9842497075140223],
            [0.07350565599537223, 0.060745172514799405, 0.03254249641932586],
            [0.002962255778751723, 0.9990079881857135, 0.9986111834599989, -0.0009971360402184952, 7.412392376692854e-07, 2.137296813535023, 1.4093700062019396, 1.4542267169340584, 1.5172334683155275],
        ],
        ["--sigma"] =
        [
            [5.081228654087064, 1.911809665656922, 1.0118349952116485],
            [0.1749319228395024, 0.158995093516502, 0.16287967290496624],
            [0.5577495381747201, 0.9995516908965986, 0.9993723672552379, 0.01577108879712465, 5.226034205074184e-10, 2.173333321895029, 1.3834971526272508, 1.536434398581251, 1.8222297216040226],
        ],
    };

    [Test]
    public void EveryStatisticAgreesWithMpmath([Values("", "--weights", "--sigma")] string flag)
    {
        using var folder = new TemporaryFolder();
        string[] weighting = flag == "" ? [] : [flag, "s"];
        var run = ToolRun.Fit(Decay, [.. DecayModel, .. weighting, "--level", "0.9", "--predict", folder.Write("new.csv", "S,T\n0.25,5\n"), "--json"]);
        Assert.That((run.ExitCode, run.Status, run.Messages), Is.EqualTo((0, "converged", "")));
        Assert.That(run.Terms, Is.EqualTo(new[] { "a", "tau", "c" }));
        Assert.That(run.X, Is.EqualTo(Exact[flag][0]).Within(100 * Promise).Percent);
        Assert.That(run.Numbers("standardErrors"), Is.EqualTo(Exact[flag][1]).Within(1e-10).Percent);
        JsonElement prediction = run.Json.GetProperty("predictions")[0];
        double[] statistics =
        [
            run.Number("chiSquared"), run.Number("rSquared"), run.Number("adjustedRSquared"), run.Json.GetProperty("covariance")[0][1].GetDouble(),
            run.Numbers("pValues")[2], run.Json.GetProperty("confidenceIntervals")[1][1].GetDouble(),
            prediction.GetProperty("fit").GetDouble(), prediction.GetProperty("meanUpper").GetDouble(), prediction.GetProperty("upper").GetDouble(),
        ];
        Assert.That(statistics, Is.EqualTo(Exact[flag][2]).Within(1e-8).Percent);
        Assert.That(run.Number("degreesOfFreedom"), Is.EqualTo(5));
        Assert.That(run.Number("errorEstimate"), Is.LessThan(Promise));
        Assert.That(run.Json.GetProperty("errors").GetString(), Is.EqualTo(flag == "--sigma" ? "known" : "classical"));
        Assert.That(run.Json.GetProperty("model").GetString(), Is.EqualTo("a*exp(-t/tau)+c"));
    }

    [TestCase("nist.json", "Misra1a")]
    [TestCase("nist.json", "Thurber")]
    [TestCase("nist.json", "Nelson")]
    [TestCase("nist.json", "ENSO")]
    [TestCase("hard.json", "NanoDecay")]
    [TestCase("hard.json", "HugeAmplitude")]
    [TestCase("hard.json", "GigahertzLine")]
    [TestCase("hard.json", "ZeroDose")]
    [TestCase("hard.json", "ActiveBound")]
    [TestCase("hard.json", "KnownSigma")]
    public void APublicProblemGetsItsExactAnswer(string file, string name)
    {
        var problems = JsonSerializer.Deserialize<JsonElement[]>(File.ReadAllText(TestPaths.Data(Path.Combine("nonlinear", file))))!;
        JsonElement problem = problems.Single(entry => entry.GetProperty("name").GetString() == name);
        static string Line(JsonElement cells) => string.Join(',', cells.EnumerateArray());
        string table = string.Join('\n', problem.GetProperty("data").EnumerateArray().Prepend(problem.GetProperty("columns")).Select(Line));
        static IEnumerable<string> Each(string flag, JsonElement values) => values.EnumerateObject().SelectMany(entry => new[] { flag, $"{entry.Name}={entry.Value}" });
        using var folder = new TemporaryFolder();
        var run = ToolRun.Fit(table,
        [
            "--target", $"{problem.GetProperty("response")}", "--model", $"{problem.GetProperty("model")}", "--json", "--plot", folder["fit.svg"],
            .. Each("--start", problem.GetProperty("starts")[0]),
            .. problem.TryGetProperty("lower", out JsonElement lower) ? Each("--lower", lower) : [],
            .. problem.TryGetProperty("sigma", out JsonElement sigma) ? ["--sigma", $"{sigma}"] : Array.Empty<string>(),
        ]);
        Assert.That(run.ExitCode, Is.Zero, run.Messages);
        Assert.That(run.Status, Is.EqualTo("converged"));
        JsonElement exact = problem.GetProperty("exact");
        double Of(string field, string term) => double.Parse(exact.GetProperty(field).GetProperty(term).GetString()!, CultureInfo.InvariantCulture);
        Assert.That(run.Terms, Is.EquivalentTo(exact.GetProperty("values").EnumerateObject().Select(entry => entry.Name)));
        foreach ((int j, string term) in run.Terms.Index())
        {
            (double value, double error) = (Of("values", term), Of("standard_errors", term));
            Assert.That(run.X[j], Is.EqualTo(value).Within(Promise * double.MaxNumber(Math.Abs(value), error)), term);
            Assert.That(Nullable(run, "standardErrors")[j], double.IsNaN(error) ? Is.Null : Is.EqualTo(error).Within(1e-8).Percent, term);
        }

        Assert.That(run.Number("degreesOfFreedom"), Is.EqualTo(exact.GetProperty("dof").GetInt32()));
        Assert.That(File.ReadAllText(folder["fit.svg"]), Does.Contain("Residuals").And.Not.Contain("NaN").And.Not.Contain("Infinity"));
    }

    [Test]
    public void ALinearFormulaNeedsNoStartAndAgreesWithTheLinearFit()
    {
        var curve = ToolRun.Fit(Decay, "--target", "y", "--model", "c + b*t + a*s", "--json");
        var linear = ToolRun.Fit(Decay, "--target", "y", "--json");
        Assert.That(curve.Terms, Is.EqualTo(new[] { "c", "b", "a" }));
        Assert.Multiple(() =>
        {
            foreach (string field in new[] { "x", "standardErrors", "tValues", "pValues" })
            {
                Assert.That(curve.Numbers(field), Is.EqualTo(linear.Numbers(field)).Within(1e-10).Percent, field);
            }

            foreach (string field in new[] { "rSquared", "adjustedRSquared", "residualNorm", "residualStandardDeviation", "degreesOfFreedom", "rows" })
            {
                Assert.That(curve.Number(field), Is.EqualTo(linear.Number(field)).Within(1e-10).Percent, field);
            }
        });
    }

    [Test]
    public void FixedAndBoundedParametersHaveNoStandardErrorAndAreToldApart()
    {
        string[] arguments = ["--target", "y", "--model", "a*exp(-t/tau)+c", "--fix", "tau=2", "--lower", "c=1.5"];
        var run = ToolRun.Fit(Decay, [.. arguments, "--json"]);
        Assert.That(run.X[1..], Is.EqualTo(new[] { 2, 1.5 }));
        Assert.That(Nullable(run, "standardErrors").Select(error => error is null), Is.EqualTo(new[] { false, true, true }));
        Assert.That(Strings(run, "fixedTerms"), Is.EqualTo(new[] { "tau", "c" }));
        Assert.That(run.Numbers("activeBounds"), Is.EqualTo(new[] { 2 }));
        Assert.That(run.Number("degreesOfFreedom"), Is.EqualTo(7));
        Assert.That(ToolRun.Fit(Decay, arguments).Output, Does.Match(@"Fixed +tau\s+At a bound +c \(lower\)"));
    }

    [Test]
    public void FixingEveryParameterEvaluatesTheModel()
    {
        var run = ToolRun.Fit("x,y\n1,3\n2,3\n3,8\n", "--target", "y", "--model", "a*x", "--fix", "a=2", "--json");
        Assert.That(run.ExitCode, Is.Zero, run.Messages);
        Assert.That(run.Number("chiSquared"), Is.EqualTo(6).Within(4).Ulps);
    }

    [Test]
    public void InseparableParametersAreNamed()
    {
        var run = ToolRun.Fit(Decay, "--target", "y", "--model", "c + a*b*t", "--start", "b=1", "--json");
        Assert.That((run.ExitCode, run.Status), Is.EqualTo((0, "rank-deficient")));
        Assert.That(Strings(run, "dependentTerms"), Is.EqualTo(new[] { "a", "b" }));
        Assert.That(run.Numbers("dependentColumns"), Is.EqualTo(new[] { 1, 2 }));
        Assert.That(run.Messages, Does.Contain("cannot separate a and b"));
    }

    [Test]
    public void AMinimumAtInfinityIsReportedWithItsBestPoint()
    {
        // The data bend upward and the model downward, so it does best as the line Σty/Σt² · t, which is its limit as tau grows.
        const string Convex = "t,y\n0,0\n1,1\n2,2.1\n3,3.2\n4,4.4\n5,5.7\n";
        string[] arguments = ["--target", "y", "--model", "a*t/(tau + t)", "--start", "tau=2", "--lower", "tau=0"];
        using var folder = new TemporaryFolder();
        var run = ToolRun.Fit(Convex, [.. arguments, "--json", "-o", folder["fit.csv"], "--plot", folder["fit.svg"]]);
        Assert.That((run.ExitCode, run.Status), Is.EqualTo((3, "not-converged")));
        Assert.That(run.X[0] / run.X[1], Is.EqualTo(60.9 / 55).Within(1e-3));
        Assert.That(run.Number("errorEstimate"), Is.EqualTo(double.MaxValue));
        Assert.That(Nullable(run, "pValues"), Is.All.Null);
        Assert.That(File.ReadAllText(folder["fit.svg"]), Does.Contain("NOT CONVERGED"));
        string estimate = run.X[1].ToString("g15", CultureInfo.InvariantCulture);
        string explanation = run.Json.GetProperty("explanation").GetString()!;
        Assert.That(ToolRun.Fit(Convex, arguments).Output, Does.Contain("NOT CONVERGED").And.Contain(estimate).And.Contain(explanation));
    }

    [Test]
    public void AnExactFitGivesNoTests()
    {
        var run = ToolRun.Fit("x,y\n1,3\n2,12\n3,27\n4,48\n", "--target", "y", "--model", "a*x^p", "--start", "p=1", "--json");
        Assert.That(run.X, Is.EqualTo(new[] { 3, 2 }).Within(4).Ulps);
        Assert.That(Nullable(run, "tValues"), Is.All.Null);
        Assert.That(run.Messages, Does.Contain("the fit is exact"));
    }

    [Test]
    public void MissingValuesAndZeroWeightsLeaveRowsOut()
    {
        var run = ToolRun.Fit(Decay + "NA,1,1\n3,,1\n-9000,4,0\n", [.. DecayModel, "--weights", "s", "--json"]);
        Assert.That(run.X, Is.EqualTo(Exact["--weights"][0]).Within(100 * Promise).Percent);
        Assert.That(run.Number("rSquared"), Is.EqualTo(Exact["--weights"][2][1]).Within(1e-14));
        Assert.That((run.Number("droppedRows"), run.Number("degreesOfFreedom")), Is.EqualTo((2.0, 5.0)));
    }

    [Test]
    public void DatesAreDaysSince1970()
    {
        var run = ToolRun.Fit("day,y\n2024-01-01,3\n2024-01-02,6\n2024-01-04,24\n", "--target", "y", "--model", "a*r^(day - 19723)", "--start", "r=1.5", "--json");
        Assert.That(run.X, Is.EqualTo(new[] { 3, 2 }).Within(4).Ulps, run.Messages);
    }

    [TestCase("t\n5\n", "there is no column 's', so there is no interval for a new observation")]
    [TestCase("t,s\n5,\n6,1\n", "line 2: 's' is missing, so there is no interval for a new observation")]
    public void ANewRowWithoutItsSigmaGetsOnlyTheIntervalOfTheMean(string rows, string note)
    {
        using var folder = new TemporaryFolder();
        var run = ToolRun.Fit(Decay, [.. DecayModel, "--sigma", "s", "--level", "0.9", "--predict", folder.Write("new.csv", rows), "--json"]);
        JsonElement prediction = run.Json.GetProperty("predictions")[0];
        Assert.That(prediction.GetProperty("upper").ValueKind, Is.EqualTo(JsonValueKind.Null));
        Assert.That(prediction.GetProperty("meanUpper").GetDouble(), Is.EqualTo(Exact["--sigma"][2][7]).Within(1e-12));
        Assert.That(run.Messages, Does.Contain(note));
    }

    [Test]
    public void ANewRowWithoutAPredictionKeepsItsPlace()
    {
        using var folder = new TemporaryFolder();
        string rows = folder.Write("new.csv", "z,x\n1,NA\n1,-4\n5,9\n");
        var run = ToolRun.Fit("x,z,y\n1,1,5\n4,1,7\n4,2,10\n", "--target", "y", "--model", "a*sqrt(x) + b*z", "--predict", rows, "--json");
        string[] fits = [.. run.Json.GetProperty("predictions").EnumerateArray().Select(row => row.GetProperty("fit").GetRawText())];
        Assert.That(fits, Is.EqualTo(new[] { "null", "null", "21" }));
        Assert.That(run.Messages, Does.Contain("line 2: a value is missing").And.Contain("line 3: the model is not finite"));
    }

    [Test]
    public void TheTextAndTheCsvHoldTheCoefficientTable()
    {
        using var folder = new TemporaryFolder();
        var run = ToolRun.Fit(Decay, [.. DecayModel, "--sigma", "s", "--level", "0.9", "-o", folder["fit.csv"]]);
        Assert.That(run.Output, Does.Match(@"z value +Pr\(>\|z\|\) +5 % +95 %").And.Match(@"tau +1\.91180966565692 +0\.158995 ").And.Match("χ² +0.55774954 on 5 "));
        string[] lines = File.ReadAllLines(folder["fit.csv"]);
        Assert.That(lines[0], Is.EqualTo("term,estimate,standard_error,t_value,p_value,lower,upper"));
        Assert.That(lines[2], Does.StartWith("\"tau\",1.91180966565692").And.Contain(",2.17333332189"));
    }

    [Test]
    public void VerboseLogsIterationsAndThreadsDoNotChangeTheAnswer()
    {
        var run = ToolRun.Fit(Decay, [.. DecayModel, "--verbose", "--threads", "3", "--json"]);
        Assert.That(run.Messages, Does.Contain("Iteration 1,"));
        Assert.That(run.X, Is.EqualTo(Exact[""][0]).Within(100 * Promise).Percent);
    }

    [Test]
    public void CancellingDuringTheFitLeavesNoFile()
    {
        using var folder = new TemporaryFolder();
        using var cancellation = new CancellationTokenSource();
        using var output = new StringWriter();
        using var messages = new CancellingWriter(cancellation);
        using var terminal = new Terminal(output, messages, showsProgress: false);
        int code = Tool.Run(["fit", folder.Write("data.csv", Decay), .. DecayModel, "--verbose", "-o", folder["fit.csv"]], terminal, cancellation.Token);
        Assert.That((code, output.ToString()), Is.EqualTo((1, "")));
        Assert.That(messages.ToString(), Does.Contain("Iteration 1,").And.Contain("Cancelled.").And.Not.Contain("Iteration 3,"));
        Assert.That(folder.FileNames, Is.EqualTo(new[] { "data.csv" }));
    }

    private static double?[] Nullable(ToolRun run, string field) => run.Json.GetProperty(field).Deserialize<double?[]>()!;

    private static string[] Strings(ToolRun run, string field) => run.Json.GetProperty(field).Deserialize<string[]>()!;

    /// <summary>Cancels when the first message is written, as a user who sees it might.</summary>
    private sealed class CancellingWriter(CancellationTokenSource cancellation) : StringWriter(CultureInfo.InvariantCulture)
    {
        public override void WriteLine(string? value)
        {
            base.WriteLine(value);
            cancellation.Cancel();
        }
    }
}

using System.Text.Json;
using static NativeLsir.Tests.CurveCommandTests;

namespace NativeLsir.Tests;

/// <summary>How <c>lsir fit --model</c> matches names with columns, and what it refuses.</summary>
public class CurveInputTests
{
    // The second column is the target.
    private const string Rows = "\n1,5,2\n2,8,7\n3,12,1\n4,13,8\n5,17,3\n";

    [TestCase("x,y,z", "b*x + a*z", "", "b a", "x z", "")]
    [TestCase("x,y,z", "b*x + z", "--start z=1", "b z", "x", "")]
    [TestCase("x,y,z", "b*x + z", "--fix z=1", "b z", "x", "")]
    [TestCase("x,y,z", "b*x + y", "--start y=1", "b y", "x", "")]
    [TestCase("X,y,z", "a + b*x", "", "a b", "X", "'x' in the formula is this column")]
    [TestCase("X,y,z", "a + b*x", "--start b=1", "a b", "X", "'x' in the formula is this column")]
    [TestCase("x,y,A", "b*A + a*x", "", "b a", "A x", "")]
    [TestCase("x,y,A", "a*x", "--start a=1", "a", "x", "")]
    [TestCase("x,C,z", "a*x + c", "", "a c", "x", "'c' in the formula is a parameter")]
    [TestCase("time (s),y,pi", "a*'time (s)' + b*`pi` + c", "", "a b c", "time (s) pi", "")]
    [TestCase("x,y,pi", "a*x + b*pi", "", "a b", "x", "")]
    [TestCase("x,y,x", "a*'3'", "", "a", "x", "")]
    [TestCase("x,y,s", "a*x + s", "--sigma s", "a", "x s", "'s' in the formula is this column")]
    [TestCase("x,y,z", "c", "", "c", "", "the formula uses no column")]
    public void NamesAreSortedIntoParametersAndColumns(string header, string formula, string flags, string terms, string columns, string note)
    {
        var run = ToolRun.Fit(header + Rows, ["--target", "2", "--model", formula, "--json", .. Split(flags)]);
        Assert.That(run.ExitCode, Is.Zero, run.Messages);
        Assert.That((string.Join(' ', run.Terms), string.Join(' ', Variables(run))), Is.EqualTo((terms, columns)));
        Assert.That(run.Messages, note == "" ? Is.Empty : Does.Contain(note));
    }

    [TestCase("x,y,A", "a*x + b", "'a' in the formula could be a parameter or the column 'A'")]
    [TestCase("x,y,z", "a*x + b*y", "'y' is the target")]
    [TestCase("x,Y,z", "a*x + b*y", "'y' is the target")]
    [TestCase("x,y,z", "a*exp(-x/tau)", "give --start tau=VALUE. The parameters are 'a', 'tau'. The columns are 'x', 'y', 'z'.")]
    [TestCase("x,y,z", "xx*a", "The parameters are 'xx', 'a'. The columns are 'x', 'y', 'z'.")]
    [TestCase("x,y,z", "a*e^(k*x)", "Write exp(x) for e^x")]
    [TestCase("x,y,x", "a*x", "fits columns 1 and 3")]
    [TestCase("x,y,pi", "a*'pi' + b*pi", "both the constant pi and the name 'pi'")]
    [TestCase("x,y,z", "2*x", "no parameters")]
    [TestCase("x,y,z", "a*(x", "position 3")]
    [TestCase("x,y,z", "gausian", "'gausian' is not a ready model")]
    [TestCase("x,y,z", "michaelis-mentin", "is not a ready model")]
    [TestCase("x,y,z", "gaussian", "could be any of 'x', 'z'. Choose one with --columns")]
    public void AFormulaThatDoesNotSuitTheTableIsRefused(string header, string formula, string cause) =>
        ToolRun.Fit(header + Rows, "--target", "2", "--model", formula).AssertRefused(cause);

    [TestCase("--start q=1", "'q' is not in the formula")]
    [TestCase("--fix q=1", "--fix 'q=1': 'q' is not in the formula")]
    [TestCase("--start T=1", "Upper and lower case differ")]
    [TestCase("--start tau=3", "'tau' is given twice")]
    [TestCase("--fix tau=3", "'tau' is given twice: by --start 'tau=2' and by --fix 'tau=3'")]
    [TestCase("--start a=1,a=2", "'a' is given twice")]
    [TestCase("--start a", "must be NAME=VALUE")]
    [TestCase("--start a=nan", "finite")]
    [TestCase("--fix a=inf", "finite")]
    [TestCase("--lower t=0", "names no term")]
    [TestCase("--lower a=2 --upper a=1", "No value of a")]
    [TestCase("--fix a=0 --lower a=1", "outside its bounds")]
    [TestCase("--sigma s --weights s", "--weights cannot be used with --sigma")]
    [TestCase("--sigma y", "'y' is the target, so it cannot also be given to --sigma")]
    [TestCase("--sigma q", "--sigma 'q' is not a column")]
    [TestCase("--columns t", "--columns cannot be used with a formula")]
    [TestCase("--threads 0", "at least 1")]
    [TestCase("--level 95", "--level must be")]
    public void ABadFlagIsRefused(string flags, string cause) => ToolRun.Fit(Decay, [.. DecayModel, .. Split(flags)]).AssertRefused(cause);

    [Test]
    public void AFlagOfTheLinearFitIsRefusedByName(
        [Values("--degree 1", "--ridge 1", "--errors hc1", "--cluster s", "--categorical s", "--baseline s=1", "--no-intercept", "--no-standard-errors",
            "--sketch none", "--sketch-rows 9", "--rank-tolerance 0", "--seed 1", "--backend managed")] string flag) =>
        ToolRun.Fit(Decay, [.. DecayModel, .. Split(flag)]).AssertRefused($"{Split(flag)[0]} cannot be used with --model");

    [Test]
    public void AFlagOfACurveNeedsAModel([Values("--start t=1", "--fix t=1")] string flag) =>
        ToolRun.Fit(Decay, ["--target", "y", .. Split(flag)]).AssertRefused($"{Split(flag)[0]} cannot be used without --model");

    // A comment, a dropped row and a row of weight zero all come before the row at fault.
    [TestCase("-1,4,1", "--weights", "standard input, line 6: the fit cannot start: log(x) is NaN, where x = -1")]
    [TestCase("2,4,-1", "--weights", "line 6, column 'w': the weight is -1")]
    [TestCase("2,4,1", "--sigma", "line 4, column 'w': the standard deviation is 0, but must be positive")]
    [TestCase("2o,4,1", "--weights", "line 6, column 'x'")]
    public void AnErrorInARowNamesItsLine(string row, string flag, string cause)
    {
        var run = ToolRun.Fit($"# run 1\nx,y,w\nNA,1,1\n-5,1,0\n1,2,1\n{row}\n3,5,1\n4,6,1\n", "--target", "y", "--model", "a*log(x)", flag, "w");
        run.AssertRefused(cause);
        Assert.That(run.Messages, Does.Not.Contain("counting from 0").And.Not.Contain("--categorical"));
    }

    [Test]
    public void ABadSigmaOfANewRowNamesItsLine()
    {
        using var folder = new TemporaryFolder();
        ToolRun.Fit(Decay, [.. DecayModel, "--sigma", "s", "--predict", folder.Write("new.csv", "t,s\nNA,1\n2,0\n")]).AssertRefused("new.csv, line 3, column 's'");
    }

    [TestCase("--model a*kind", "column 'kind' holds text")]
    [TestCase("--model gaussian --columns kind", "column 'kind' holds text")]
    [TestCase("--model gaussian --columns y", "'y' is the target")]
    [TestCase("--model gaussian --columns x,kind", "--columns names 2 columns")]
    [TestCase("--model gaussian --weights x", "Name one with --columns")]
    [TestCase("--model gaussian --start x=1", "the model has no parameter 'x'")]
    public void AColumnThatCannotBeAVariableIsRefused(string flags, string cause) =>
        ToolRun.Fit("x,y,kind\n1,2,red\n2,3,blue\n3,5,red\n", ["--target", "y", .. Split(flags)]).AssertRefused(cause);

    [TestCase("--sigma s")]
    [TestCase("--weights s")]
    [TestCase("--columns DOSE")]
    [TestCase("--columns 2 --fix km=2")]
    public void AReadyModelFindsItsColumnAndItsStarts(string flags)
    {
        // The rate is 12·dose/(2 + dose).
        const string Table = "kind,dose,rate,s\nred,1,4,1\nblue,2,6,2\nred,4,8,1\nblue,6,9,1\nred,10,10,3\n";
        var run = ToolRun.Fit(Table, ["--target", "rate", "--model", "Michaelis-Menten", "--json", .. Split(flags)]);
        Assert.That(run.ExitCode, Is.Zero, run.Messages);
        Assert.That(run.X, Is.EqualTo(new[] { 12, 2 }).Within(4).Ulps);
        Assert.That(Variables(run), Is.EqualTo(new[] { "dose" }));
        Assert.That(run.Json.GetProperty("readyModel").GetString(), Is.EqualTo("michaelis-menten"));
    }

    private static string[] Variables(ToolRun run) => run.Json.GetProperty("variables").Deserialize<string[]>()!;

    private static string[] Split(string flags) => flags.Split(' ', StringSplitOptions.RemoveEmptyEntries);
}

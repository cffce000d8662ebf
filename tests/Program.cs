using NUnit.Framework.Api;
using NUnit.Framework.Interfaces;
using NUnit.Framework.Internal;

// Runs the tests with no SDK, as a self-contained build must. 'dotnet test' does not come through here.
// Each argument is a part of a test's full name. With none, all run.
var runner = new NUnitTestAssemblyRunner(new DefaultTestAssemblyBuilder());
runner.Load(System.Reflection.Assembly.GetExecutingAssembly(), new Dictionary<string, object>());
string names = string.Concat(args.Select(part => $"<test re='1'>{System.Security.SecurityElement.Escape(System.Text.RegularExpressions.Regex.Escape(part))}</test>"));
ITestResult all = runner.Run(new ProgressListener(Console.Out), args.Length == 0 ? TestFilter.Empty : TestFilter.FromXml($"<filter><or>{names}</or></filter>"));
Console.WriteLine($"{all.PassCount} passed, {all.FailCount} failed, {all.SkipCount + all.InconclusiveCount} skipped");
return all.FailCount == 0 && all.PassCount > 0 ? 0 : 1;

/// <summary>Names each fixture as it starts, so that a crash or a stall can be placed. NUnit captures the console itself while it runs.</summary>
internal sealed class ProgressListener(TextWriter console) : ITestListener
{
    public void TestStarted(ITest test)
    {
        if (test is TestFixture)
        {
            console.WriteLine(test.FullName);
        }
    }

    public void TestFinished(ITestResult result)
    {
        console.Write(result.Test.IsSuite ? "" : result.Output);
        if (!result.Test.IsSuite && result.ResultState.Status == TestStatus.Failed)
        {
            console.WriteLine($"  Failed: {result.Name}: {result.Message}");
        }
    }

    public void TestOutput(TestOutput output)
    {
    }

    public void SendMessage(TestMessage message)
    {
    }
}

using NUnit.Framework.Api;
using NUnit.Framework.Interfaces;
using NUnit.Framework.Internal;

// Runs the tests with no SDK, as a self-contained build must. 'dotnet test' does not come through here.
static IEnumerable<ITestResult> Leaves(ITestResult result) => result.Test.IsSuite ? result.Children.SelectMany(Leaves) : [result];

var runner = new NUnitTestAssemblyRunner(new DefaultTestAssemblyBuilder());
runner.Load(System.Reflection.Assembly.GetExecutingAssembly(), new Dictionary<string, object>());
ITestResult all = runner.Run(TestListener.NULL, TestFilter.Empty);
foreach (ITestResult failure in Leaves(all).Where(result => result.ResultState.Status == TestStatus.Failed))
{
    Console.WriteLine($"Failed: {failure.FullName}\n{failure.Message}");
}

Console.WriteLine($"{all.PassCount} passed, {all.FailCount} failed, {all.SkipCount + all.InconclusiveCount} skipped");
return all.FailCount == 0 && all.PassCount > 0 ? 0 : 1;

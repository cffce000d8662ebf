using System.Text.RegularExpressions;

namespace NativeLsir.Tests;

public partial class DocumentationTests
{
    [TestCase("README.md")]
    [TestCase("docs/api.md")]
    [TestCase("docs/curves.md")]
    [TestCase("docs/measurements.md")]
    [TestCase("docs/large-problems.md")]
    public void EverySnippetIsPartOfTheSampleThatCiRuns(string page)
    {
        string Read(string path) => File.ReadAllText(Path.Combine(TestPaths.Repository, path)).ReplaceLineEndings("\n");
        string sample = Read("samples/Console/Program.cs");
        string[] snippets = [.. Snippet().Matches(Read(page)).Select(match => match.Groups[1].Value)];
        Assert.That(snippets, Is.Not.Empty);
        Assert.That(snippets.Where(snippet => !sample.Contains(snippet, StringComparison.Ordinal)), Is.Empty);
    }

    [GeneratedRegex("```csharp\n(.*?)```", RegexOptions.Singleline)]
    private static partial Regex Snippet();
}

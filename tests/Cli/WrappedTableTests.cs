using System.Globalization;
using System.Text.RegularExpressions;

namespace NativeLsir.Tests;

/// <summary>A known table in random preambles, rows of units and footers gives its own fit or a clear error, and never another.</summary>
internal sealed class WrappedTableTests
{
    // A bar stands for the delimiter, and # for a random number.
    private static readonly string[] Prose =
    [
        "Bench meter export", "Operator|Ann", "Gain|#|#", "Range|#|#|#|#", "Exposure (ms): #", "Samples|#", "Date|2024-03-01", "Channel|A|B",
        "Plot of response against dose", "Output|response", "Site: Oban, Argyll; run #", "***End_of_Header***", "", "", "# a comment", "Notes|||",
        "\"Source: the county, 2021\"", "----------", "# # m layout #", "Revised in 2021 by the county", "(# rows affected)", "Serial|#|rev|#",
    ];

    private static readonly string[] Units = ["mg|h|mV", "||Avg", "(mg)|(h)|(mV)", "8s|8s|14n", "|-|%", "float|int|float"];

    [Test]
    public void AWrappedTableNeverGivesAnotherFit([Values] bool isNamed)
    {
        const int Cases = 400;
        List<string> wrong = [];
        int refused = 0;
        foreach (int seed in Enumerable.Range(0, Cases))
        {
            (string clean, string wrapped, string[] flags) = Make(new Random(seed), isNamed);
            ToolRun run = ToolRun.Fit(wrapped, flags);
            refused += run.ExitCode == 2 ? 1 : 0;
            bool isClearError = run.ExitCode == 2 && Regex.IsMatch(run.Messages, @"error: .*line \d+.*--[a-z]");
            if (!isClearError && (run.ExitCode != 0 || !run.X.SequenceEqual(ToolRun.Fit(clean, flags).X)))
            {
                wrong.Add($"seed {seed}:\n{wrapped}\n{run.Messages}");
            }
        }

        TestContext.Out.WriteLine($"{refused} refused, {wrong.Count} wrong.\n{string.Join('\n', wrong.Take(4))}");
        Assert.That(wrong, Has.Count.Zero);
        Assert.That(refused, Is.LessThan(Cases / (isNamed ? 8 : 3)));
    }

    private static (string Clean, string Wrapped, string[] Flags) Make(Random random, bool isNamed)
    {
        string delimiter = random.Pick(",", ";", "\t", " ");
        bool hasLabels = random.Next(3) == 0;
        bool hasHeader = isNamed || random.Next(2) == 0;
        string Number() => (random.Next(100, 9000) / random.Pick(1.0, 100)).ToString(CultureInfo.InvariantCulture);
        string[] rows = [.. Enumerable.Range(1, random.Pick(6, 9, 40)).Select(i => $"{(hasLabels ? $"s{i}|" : "")}{Number()}|{Number()}|{Number()}")];
        string[] header = hasHeader ? [(hasLabels ? "id|" : "") + "dose|hours|response"] : [];
        string[] units = [.. Enumerable.Range(0, hasHeader ? random.Pick(0, 0, 1, 2, 3) : 0).Select(_ => (hasLabels ? "5s|" : "") + random.Pick(Units))];

        string[] SomeProse(int count) =>
            [.. Enumerable.Range(0, count).Select(_ => Regex.Replace(random.Pick(Prose), "#(?! a)", _ => Number()))];
        string Join(IEnumerable<string> lines) => string.Concat(lines.Select(line => line.Replace("|", delimiter, StringComparison.Ordinal) + "\n"));
        string[] footer = [.. random.Pick<string[]>([], [""]), .. SomeProse(random.Pick(0, 1, 3, 8))];
        int first = hasLabels ? 2 : 1;
        string[] flags = isNamed
            ? ["--json", "--target", "response", "--columns", "dose,hours"]
            : ["--json", "--target", $"{first + 2}", "--columns", $"{first},{first + 1}"];
        return (Join([.. header, .. rows]), Join([.. SomeProse(random.Pick(0, 1, 4, 25)), .. header, .. units, .. rows, .. footer]), flags);
    }
}

using System.Text.Json;
using NativeLsir.Cli.Common;
using static NativeLsir.Solvers.Contracts.ReportText;

namespace NativeLsir.Cli.Solve;

/// <summary>The result of a batch, as text for people, which counts problems from 1, and as JSON.</summary>
/// <param name="x">The solutions, one after another.</param>
/// <param name="statuses">The outcome of each problem.</param>
/// <param name="rows">The number of rows of each matrix.</param>
/// <param name="seconds">The time that the solve took.</param>
/// <param name="backend">The name of the BLAS and LAPACK library.</param>
internal sealed class BatchReport<T>(T[] x, SolveStatus[] statuses, int rows, double seconds, string backend)
    where T : unmanaged, INumberBase<T>
{
    // The text shows only this corner of the matrix of solutions.
    private const int MaxProblemsShown = 20;
    private const int MaxEntriesShown = 4;

    private static readonly SolveStatus[] BestToWorst =
    [
        SolveStatus.Converged,
        SolveStatus.RankDeficient,
        SolveStatus.Unrefined,
        SolveStatus.NotConverged,
        SolveStatus.Invalid,
    ];

    public ExitCode ExitCode => IsFailure(Worst) ? ExitCode.NotConverged : ExitCode.Solved;

    private static string PrecisionName => typeof(T) == typeof(float) ? "single" : "double";

    private SolveStatus Worst => BestToWorst.Last(status => CountOf(status) > 0);

    private int Columns => x.Length / statuses.Length;

    public void WriteJson(Utf8JsonWriter json)
    {
        Dictionary<SolveStatus, string> names = BestToWorst.ToDictionary(status => status, JsonOutput.NameOf);
        json.WriteStatus(Worst);
        json.WriteStartObject("counts");
        foreach (SolveStatus status in BestToWorst)
        {
            json.WriteNumber(names[status], CountOf(status));
        }

        json.WriteEndObject();
        json.WriteStrings("statuses", statuses.Select(status => names[status]));
        json.WriteStartArray("x");
        for (int problem = 0; problem < statuses.Length; problem++)
        {
            json.WriteStartArray();
            foreach (T entry in SolutionOf(problem))
            {
                json.WriteValue(double.CreateTruncating(entry));
            }

            json.WriteEndArray();
        }

        json.WriteEndArray();
        json.WriteString("precision", PrecisionName);
        json.WriteString("backend", backend);
        json.WriteNumber("seconds", seconds);
    }

    /// <summary>The counts, followed by the first solutions or by the name of the file that holds them all.</summary>
    public string AsText(string? solutionPath)
    {
        IEnumerable<string> counts = BestToWorst
            .Where(status => CountOf(status) > 0)
            .Select(status => $"{CountOf(status)} {JsonOutput.NameOf(status)}");
        List<string> lines =
        [
            $"Status          {string.Join(", ", counts)}",
            $"Problems        {statuses.Length} of {rows} × {Columns}, {PrecisionName} precision",
        ];
        int failed = Array.FindIndex(statuses, IsFailure);
        if (failed >= 0)
        {
            lines.Add($"First failure   problem {failed + 1}, counting from 1; --json gives the status of each");
        }

        lines.Add($"Time            {Numbers.FormatSeconds(seconds)} on {backend}");
        if (solutionPath is not null)
        {
            lines.Add($"Solutions       written to {solutionPath}");
        }
        else
        {
            lines.Add("");
            lines.AddRange(FirstSolutions());
        }

        return string.Join(Environment.NewLine, lines);
    }

    private static bool IsFailure(SolveStatus status) => status is SolveStatus.NotConverged or SolveStatus.Invalid;

    private int CountOf(SolveStatus status) => statuses.Count(each => each == status);

    private ArraySegment<T> SolutionOf(int problem) => new(x, problem * Columns, Columns);

    /// <summary>A table with the status and the first entries of x, in a row for each of the first problems.</summary>
    private IEnumerable<string> FirstSolutions()
    {
        IEnumerable<string> headings = Enumerable.Range(1, Math.Min(Columns, MaxEntriesShown)).Select(j => $"x[{j}]");
        List<string[]> table =
        [
            ["problem", "status", .. headings],
        ];
        for (int problem = 0; problem < Math.Min(statuses.Length, MaxProblemsShown); problem++)
        {
            IEnumerable<string> entries = SolutionOf(problem).Take(MaxEntriesShown).Select(Numbers.FormatRoundTrip);
            table.Add([$"{problem + 1}", JsonOutput.NameOf(statuses[problem]), .. entries]);
        }

        IEnumerable<string> lines = AlignColumns(table);
        bool isCut = statuses.Length > MaxProblemsShown || Columns > MaxEntriesShown;
        return isCut ? lines.Append($"… of {statuses.Length} × {Columns}; --output or --json gives them all.") : lines;
    }
}

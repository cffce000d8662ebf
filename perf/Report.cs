using System.Runtime.InteropServices;

namespace NativeLsir.Benchmarks;

/// <summary>Prints results as Markdown.</summary>
internal static class Report
{
    public static void Machine(Backend[] libraries, SolveOptions options)
    {
        RuntimeInfo info = RuntimeInfo.For(options);
        Console.WriteLine($"{RuntimeInformation.FrameworkDescription} on {RuntimeInformation.OSDescription}; {info.Threads} threads, {info.VectorBits}-bit vectors. Solve runs on {info.Backend}.");
        Array.ForEach(libraries, library => Console.WriteLine($"- {library.Version}{(library.Kernel is null ? "" : $", kernel {library.Kernel}")}"));
    }

    public static void Detail(Comparison result)
    {
        Console.WriteLine($"\n### {result.Case.Shape}, κ = {result.Case.Condition:0e0}");
        Table(
            ["solver", "time", "speed", "error / u", "extra memory / A", "note"],
            ((Entry[])[.. result.Peers, result.ColumnMajor, result.RowMajor, .. result.Others])
                .Select(entry => new[] { entry.Name, Timing.Show(entry.Seconds), Ratio(result, entry.Seconds), double.IsNaN(entry.Error) ? "fails" : Error(entry), $"{entry.Memory:0.00}", entry.Note }));
        Table(
            ["layout", .. PhaseClock.Phases, "residual sweeps"],
            result.Phases.Select(run => (string[])[run.Layout, .. PhaseClock.Phases.Select(phase => run.Clock[phase] == 0 ? "" : Timing.Show(run.Clock[phase])), $"{run.Clock.ResidualSweeps}"]));
    }

    public static void Summary(IEnumerable<Comparison> results) => Table(
        ["shape", "κ", "faster LAPACK", "its error / u", "column-major", "row-major", "each again at once", "our error / u", "memory / A"],
        results.Select(result => new[]
        {
            result.Case.Shape,
            $"{result.Case.Condition:0e0}",
            $"{Timing.Show(result.Peer.Seconds)} ({result.Peer.Name.Split(' ')[1]})",
            Error(result.Peer),
            Ratio(result, result.ColumnMajor.Seconds),
            Ratio(result, result.RowMajor.Seconds),
            $"{Ratio(result, result.ColumnMajor.Repeated!.Value)}, {Ratio(result, result.RowMajor.Repeated!.Value)}",
            Error(result.ColumnMajor.Error > result.RowMajor.Error ? result.ColumnMajor : result.RowMajor),
            $"{Math.Max(result.ColumnMajor.Memory!.Value, result.RowMajor.Memory!.Value):0.00}",
        }));

    public static void Table(string[] header, IEnumerable<string[]> rows)
    {
        Console.WriteLine();
        foreach (string[] row in rows.Prepend([.. header.Select(_ => "---")]).Prepend(header))
        {
            Console.WriteLine($"| {string.Join(" | ", row)} |");
        }
    }

    private static string Error(Entry entry) => entry.Error < 100 ? $"{entry.Error:0.0#}" : $"{entry.Error:0.0e0}";

    private static string Ratio(Comparison result, double seconds) => result.Peer.Seconds / seconds is var ratio && ratio < 1 ? $"{ratio:0.00}×" : $"{ratio:0.0}×";
}

using System.Globalization;

namespace NativeLsir.Benchmarks;

/// <summary><c>lsir fit</c> on a CSV file of a million rows and 20 columns, beside pandas with statsmodels.</summary>
internal static class LargeTables
{
    private const int Rows = 1_000_000;
    private const int Columns = 20;

    // Prints the time to read and fit. Python's start and its imports are not counted, though the tool's start is.
    private const string PeerScript = """
        import sys, time, pandas, statsmodels.api as sm
        start = time.perf_counter()
        table = pandas.read_csv(sys.argv[2])
        sm.OLS(table["x0"], sm.add_constant(table.drop(columns="x0"))).fit().bse
        print(time.perf_counter() - start)
        """;

    /// <param name="tool">The path of lsir.dll, from a Release build.</param>
    /// <param name="python">A Python that has pandas and statsmodels. If it does not run, ours is timed alone.</param>
    public static void Run(string tool, string python)
    {
        Console.WriteLine("\n### A table of a million rows");
        Report.Table(["numbers", "pandas and statsmodels", "lsir fit", "speed"], [Measure("6 decimals", "F6", tool, python), Measure("17 digits", "R", tool, python)]);
    }

    private static string[] Measure(string name, string format, string tool, string python)
    {
        string path = Path.GetTempFileName();
        try
        {
            double[] values = new double[Rows * Columns];
            new CounterRandom(seed: 7, stream: 1).FillNormal<double>(0, 1, values);
            IEnumerable<string> lines = values.Chunk(Columns).Select(row => string.Join(',', row.Select(value => value.ToString(format, CultureInfo.InvariantCulture))));
            File.WriteAllLines(path, lines.Prepend(string.Join(',', Enumerable.Range(0, Columns).Select(j => $"x{j}"))));
            using var peer = new PythonPeer(python, PeerScript, [], path);
            double[] times = Timing.InShortTurns(seconds: 0, peer.Time, () => Timing.Of(() => Fit(tool, path)));
            return [name, Timing.Show(times[0]), Timing.Show(times[1]), $"{times[0] / times[1]:0.0}×"];
        }
        finally
        {
            File.Delete(path);
        }
    }

    private static void Fit(string tool, string path)
    {
        using Process process = Process.Start(new ProcessStartInfo("dotnet", [tool, "fit", path, "--target", "x0"]) { RedirectStandardOutput = true })!;
        process.StandardOutput.ReadToEnd();
        process.WaitForExit();
        if (process.ExitCode != 0)
        {
            throw new InvalidOperationException($"lsir ended with exit code {process.ExitCode}.");
        }
    }
}

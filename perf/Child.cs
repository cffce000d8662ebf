namespace NativeLsir.Benchmarks;

/// <summary>This program again, in a new process in which nothing pins OpenBLAS to older kernels.</summary>
internal static class Child
{
    public static bool IsOpenBlasPinned => Pins.Any();

    /// <summary>A variable that names an AVX-512 kernel is no pin: it helps an OpenBLAS that does not know the processor.</summary>
    private static IEnumerable<string> Pins =>
        ((string[])["OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE"]).Where(name => Environment.GetEnvironmentVariable(name) is not (null or "SkylakeX" or "Cooperlake"));

    public static int Run(params string[] arguments)
    {
        using Process child = Start(arguments, isPiped: false);
        child.WaitForExit();
        return child.ExitCode;
    }

    public static string Output(Action<Stream> writeInput, params string[] arguments)
    {
        using Process child = Start(arguments, isPiped: true);
        writeInput(child.StandardInput.BaseStream);
        child.StandardInput.Close();
        return child.StandardOutput.ReadToEnd();
    }

    private static Process Start(string[] arguments, bool isPiped)
    {
        bool isHosted = Path.GetFileNameWithoutExtension(Environment.ProcessPath) == "dotnet";
        var start = new ProcessStartInfo(Environment.ProcessPath!, isHosted ? [typeof(Child).Assembly.Location, .. arguments] : arguments) { RedirectStandardInput = isPiped, RedirectStandardOutput = isPiped };
        foreach (string name in Pins)
        {
            start.Environment.Remove(name);
        }

        return Process.Start(start)!;
    }
}

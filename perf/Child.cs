namespace NativeLsir.Benchmarks;

/// <summary>This program again, in a new process in which nothing pins OpenBLAS to older kernels.</summary>
internal static class Child
{
    private static readonly string[] Pins = ["OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE"];

    public static bool IsOpenBlasPinned => Pins.Any(name => Environment.GetEnvironmentVariable(name) is not null);

    public static int Run(params string[] arguments)
    {
        using Process child = Start(arguments, capturesOutput: false);
        child.WaitForExit();
        return child.ExitCode;
    }

    public static string Output(params string[] arguments)
    {
        using Process child = Start(arguments, capturesOutput: true);
        return child.StandardOutput.ReadToEnd();
    }

    private static Process Start(string[] arguments, bool capturesOutput)
    {
        bool isHosted = Path.GetFileNameWithoutExtension(Environment.ProcessPath) == "dotnet";
        var start = new ProcessStartInfo(Environment.ProcessPath!, isHosted ? [typeof(Child).Assembly.Location, .. arguments] : arguments) { RedirectStandardOutput = capturesOutput };
        Array.ForEach(Pins, name => start.Environment.Remove(name));
        return Process.Start(start)!;
    }
}

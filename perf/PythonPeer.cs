using System.ComponentModel;
using System.Runtime.InteropServices;

namespace NativeLsir.Benchmarks;

/// <summary>A Python script that times a peer. Its first argument is the path of a file of doubles.</summary>
internal sealed class PythonPeer : IDisposable
{
    private readonly string path = Path.GetTempFileName();
    private readonly ProcessStartInfo start;

    public PythonPeer(string python, string script, double[] data, params string[] arguments)
    {
        File.WriteAllBytes(path, MemoryMarshal.AsBytes<double>(data));
        start = new ProcessStartInfo(python, ["-c", script, path, .. arguments]) { RedirectStandardOutput = true };
    }

    /// <summary>The words that the script prints, or null if it cannot be run.</summary>
    public string[]? Run()
    {
        try
        {
            using Process process = Process.Start(start)!;
            string output = process.StandardOutput.ReadToEnd();
            process.WaitForExit();
            return process.ExitCode == 0 ? output.Trim().Split(' ') : null;
        }
        catch (Win32Exception)
        {
            return null;
        }
    }

    /// <summary>Runs the script for the seconds that it prints first. It is 0 if the script cannot be run.</summary>
    public double Time() => Run() is [string seconds, ..] ? double.Parse(seconds, System.Globalization.CultureInfo.InvariantCulture) : 0;

    public void Dispose() => File.Delete(path);
}

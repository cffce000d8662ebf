using System.Runtime.InteropServices;

namespace NativeLsir.Benchmarks;

/// <summary>The LAPACKs to compare with.</summary>
internal static unsafe class Peers
{
    private const int Lazy = 1, Global = 0x100;

    public static Backend[] Load(string? mklPath)
    {
        Backend? openBlas = Optional("openblas");
        if (OperatingSystem.IsLinux() && openBlas?.Location is { } location)
        {
            Publish(location);
        }

        Backend? mkl = mklPath is null ? Optional("mkl") : BackendFinder.Default.Find(mklPath);
        return [.. new[] { openBlas, mkl }.OfType<Backend>()];
    }

    /// <summary>MKL publishes its routines to the whole process. Unless OpenBLAS has done so first, its drivers then call MKL's.</summary>
    private static void Publish(string location)
    {
        var dlopen = (delegate* unmanaged<byte*, int, nint>)NativeLibrary.GetExport(NativeLibrary.GetMainProgramHandle(), "dlopen");
        fixed (byte* path = System.Text.Encoding.UTF8.GetBytes(location + '\0'))
        {
            dlopen(path, Lazy | Global);
        }
    }

    private static Backend? Optional(string name)
    {
        try
        {
            return BackendFinder.Default.Find(name);
        }
        catch (DllNotFoundException)
        {
            return null;
        }
    }
}

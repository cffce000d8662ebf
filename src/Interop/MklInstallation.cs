using System.Runtime.InteropServices;
using System.Runtime.Intrinsics.X86;

namespace NativeLsir.Interop;

/// <summary>
/// Checks that MKL has all of its parts. mkl_rt only dispatches: its first call loads the core, an interface, a
/// threading layer with its runtime, and the kernels for this processor. It ends the whole process if one is missing.
/// </summary>
internal static class MklInstallation
{
    /// <summary>Does nothing if the library is not mkl_rt.</summary>
    /// <exception cref="NotSupportedException">
    /// A part is missing. The message is a clause, to follow the library's name.
    /// </exception>
    public static void RequireComplete(LapackLibrary library)
    {
        if (
            library.Find("MKL_Set_Interface_Layer") is not 0 and var address
            && LibraryLoader.PathOf(address) is { } path
            && FindMissing(path, Environment.GetEnvironmentVariable, name => NativeLibrary.TryLoad(name, out _))
                is [_, ..] missing
        )
        {
            throw new NotSupportedException($"this MKL is incomplete: it lacks {string.Join(", ", missing)}");
        }
    }

    /// <summary>The names of the parts that are neither beside mkl_rt nor on the library path.</summary>
    /// <param name="dispatcher">The path of mkl_rt.</param>
    /// <param name="setting">Gives the value of an environment variable.</param>
    /// <param name="canLoad">Whether the system's loader finds a library by its file name alone.</param>
    public static string[] FindMissing(string dispatcher, Func<string, string?> setting, Func<string, bool> canLoad)
    {
        bool isWindows = dispatcher.EndsWith(".dll", StringComparison.OrdinalIgnoreCase);
        string[] folders =
        [
            Path.GetDirectoryName(Path.GetFullPath(dispatcher))!,
            Path.GetDirectoryName(File.ResolveLinkTarget(dispatcher, returnFinalTarget: true)?.FullName) ?? "",
            Path.GetDirectoryName(Environment.ProcessPath) ?? "",
            .. setting(isWindows ? "PATH" : "LD_LIBRARY_PATH")?.Split(Path.PathSeparator) ?? [],
        ];
        folders = Array.FindAll(folders, Directory.Exists);

        // The parts must be of the dispatcher's own major version, if its name gives one, as libmkl_rt.so.2 does.
        string major = Array.Find(Path.GetFileName(dispatcher).Split('.'), word => word is [>= '0' and <= '9']) ?? "";
        bool IsPresent(string part) =>
            folders.Any(folder =>
                Directory
                    .EnumerateFiles(
                        folder,
                        isWindows ? $"{part}.{major}*dll" : $"lib{part}.so*{major}",
                        new EnumerationOptions()
                    )
                    .Any(Exists)
            );

        string layer = setting("MKL_INTERFACE_LAYER")?.ToUpperInvariant() ?? "";
        string compiler = layer.Contains("GNU", StringComparison.Ordinal) ? "gf" : "intel";
        string integers = layer.Contains("ILP64", StringComparison.Ordinal) ? "ilp64" : "lp64";
        string threading = setting("MKL_THREADING_LAYER")?.ToUpperInvariant() switch
        {
            "SEQUENTIAL" => "mkl_sequential",
            "GNU" => "mkl_gnu_thread",
            "TBB" => "mkl_tbb_thread",
            _ => "mkl_intel_thread",
        };

        // On Windows the interface is inside mkl_rt. The default kernels serve any processor whose own are missing.
        string[] parts =
        [
            "mkl_core",
            threading,
            .. isWindows ? [] : (string[])[$"mkl_{compiler}_{integers}"],
            OwnKernels() is { } own && IsPresent(own) ? own : "mkl_def",
        ];
        string[] missing = Array.FindAll(parts, part => !IsPresent(part));

        // The threading runtime is a product of its own, and may be installed anywhere that the loader looks.
        string? runtime = RuntimeOf(threading, isWindows);
        if (runtime is null || folders.Any(folder => Exists(Path.Combine(folder, runtime))) || canLoad(runtime))
        {
            return missing;
        }

        return [.. missing, runtime];
    }

    /// <summary>
    /// The file of the OpenMP or TBB library on which a threading layer runs, or null if it needs none.
    /// </summary>
    private static string? RuntimeOf(string threading, bool isWindows) =>
        threading switch
        {
            "mkl_intel_thread" => isWindows ? "libiomp5md.dll" : "libiomp5.so",
            "mkl_gnu_thread" => "libgomp.so.1",
            "mkl_tbb_thread" => isWindows ? "tbb12.dll" : "libtbb.so.12",
            _ => null,
        };

    /// <summary>A link whose target is gone does not count.</summary>
    private static bool Exists(string path) =>
        File.Exists(path) && (File.ResolveLinkTarget(path, returnFinalTarget: true)?.Exists ?? true);

    /// <summary>
    /// The kernels that MKL prefers on this processor, or null if it takes the default ones, as it may on AMD's.
    /// </summary>
    private static string? OwnKernels()
    {
        if (!ProcessorMaker.IsIntel)
        {
            return null;
        }

        return Avx512F.IsSupported ? "mkl_avx512"
            : Avx2.IsSupported ? "mkl_avx2"
            : null;
    }
}

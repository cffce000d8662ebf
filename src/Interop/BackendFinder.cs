using System.Collections.Concurrent;
using System.Runtime.InteropServices;

namespace NativeLsir.Interop;

/// <summary>Turns a choice (<c>auto</c>, <c>openblas</c>, <c>mkl</c>, <c>managed</c> or a path) into a loaded back end.</summary>
/// <param name="appFolder">Where the application and its bundled libraries lie.</param>
/// <param name="searchSystem">Whether the system's libraries are candidates too.</param>
internal sealed class BackendFinder(string appFolder, bool searchSystem)
{
    private static readonly string[] MklFiles =
        OperatingSystem.IsWindows() ? ["mkl_rt.dll", "mkl_rt.2.dll"]
        : OperatingSystem.IsMacOS() ? ["libmkl_rt.dylib", "libmkl_rt.2.dylib"]
        : ["libmkl_rt.so", "libmkl_rt.so.2"];

    private static readonly string[] OpenBlasFiles =
        OperatingSystem.IsWindows() ? ["libopenblas.dll", "openblas.dll"]
        : OperatingSystem.IsMacOS() ? ["libopenblas.dylib"]
        : ["libopenblas.so.0", "libopenblas.so"];

    // What the bundled OpenBLAS links, in loading order. The system's loader does not look for them beside it.
    private static readonly string[] FortranRuntimeFiles = ["libquadmath.so.0", "libgfortran.so.5"];

    // A library reached by two names must share one call gate.
    private static readonly Dictionary<nint, Backend> Loaded = [];

    private readonly ConcurrentDictionary<string, Backend> found = new();

    public static BackendFinder Default { get; } = new(AppContext.BaseDirectory, searchSystem: true);

    public static bool IsAuto(string choice) => choice.Equals("auto", StringComparison.OrdinalIgnoreCase);

    /// <exception cref="DllNotFoundException">A library that was asked for is missing or unsuitable.</exception>
    public Backend Find(string choice) => found.GetOrAdd(choice, static (choice, finder) => finder.Search(choice), this);

    private Backend Search(string choice)
    {
        string name = choice.ToLowerInvariant();
        if (name == "managed")
        {
            return Backend.Managed;
        }

        List<string> failures = [];
        IEnumerable<string> candidates = name switch
        {
            "auto" => Candidates([.. MklFiles, .. OpenBlasFiles]),
            "mkl" => Candidates(MklFiles),
            "openblas" => Candidates(OpenBlasFiles),
            _ => [File.Exists(choice) ? Path.GetFullPath(choice) : choice],
        };
        foreach (string candidate in candidates)
        {
            try
            {
                if (TryLoad(candidate) is { } backend)
                {
                    return backend;
                }

                failures.Add($"  {candidate}: not found");
            }
            catch (Exception error) when (error is DllNotFoundException or BadImageFormatException or NotSupportedException)
            {
                failures.Add($"  {candidate}: {(error is NotSupportedException ? error.Message : error.Message.Trim().Split('\n')[^1])}");
            }
        }

        return IsAuto(choice)
            ? Backend.Managed
            : throw new DllNotFoundException(
                $"The back end '{choice}' could not be loaded (the choices are auto, openblas, mkl, managed or a library's path). Tried:\n{string.Join('\n', failures)}");
    }

    private IEnumerable<string> Candidates(string[] files)
    {
        string system = OperatingSystem.IsWindows() ? "win" : OperatingSystem.IsMacOS() ? "osx" : "linux";
        string runtime = $"{system}-{RuntimeInformation.ProcessArchitecture.ToString().ToLowerInvariant()}";
        string[] folders = [appFolder, Path.Combine(appFolder, "runtimes", runtime, "native"), .. searchSystem ? HostFolders() : []];
        IEnumerable<string> bundled = files.SelectMany(file => folders.Select(folder => Path.Combine(folder, file))).Distinct();
        return searchSystem ? bundled.Concat(files) : bundled;
    }

    /// <summary>Where the host has put packages' native files, which for a single-file or framework-dependent app may be elsewhere.</summary>
    private static string[] HostFolders() => (AppContext.GetData("NATIVE_DLL_SEARCH_DIRECTORIES") as string ?? "").Split(Path.PathSeparator, StringSplitOptions.RemoveEmptyEntries);

    /// <summary>Null if there is no such library: most candidates are absent, and a process's first exception is slow.</summary>
    private static Backend? TryLoad(string candidate)
    {
        bool isPath = Path.IsPathRooted(candidate);
        if (isPath && !File.Exists(candidate))
        {
            return null;
        }

        lock (Loaded)
        {
            if (!NativeLibrary.TryLoad(candidate, out nint handle))
            {
                if (!isPath)
                {
                    return null;
                }

                foreach (string file in FortranRuntimeFiles)
                {
                    NativeLibrary.TryLoad(Path.Combine(Path.GetDirectoryName(candidate)!, file), out _);
                }

                handle = NativeLibrary.Load(candidate);
            }

            if (!Loaded.TryGetValue(handle, out Backend? backend))
            {
                backend = new Backend(new LapackLibrary(handle), candidate);
                Loaded.Add(handle, backend);
            }

            return backend;
        }
    }
}

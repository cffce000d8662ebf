using System.Collections.Concurrent;
using System.Runtime.InteropServices;
using System.Runtime.Intrinsics;
using System.Runtime.Intrinsics.X86;
using NativeLsir.Interop;

namespace NativeLsir.Kernels.Backends;

/// <summary>
/// Turns a choice (<c>auto</c>, <c>openblas</c>, <c>mkl</c>, <c>managed</c> or a library's path) into a loaded back
/// end. <c>auto</c> tries MKL, then OpenBLAS, and falls back on managed code. The outcome of each successful search is
/// remembered.
/// </summary>
/// <param name="appFolder">The folder of the application and its bundled libraries.</param>
/// <param name="searchSystem">Whether the system's libraries are candidates too.</param>
internal sealed class BackendFinder(string appFolder, bool searchSystem)
{
    private static readonly string[] MklFiles = ForThisSystem<string[]>(
        windows: ["mkl_rt.dll", "mkl_rt.3.dll", "mkl_rt.2.dll"],
        macOS: ["libmkl_rt.dylib", "libmkl_rt.2.dylib"],
        linux: ["libmkl_rt.so", "libmkl_rt.so.3", "libmkl_rt.so.2"]
    );

    private static readonly string[] OpenBlasFiles = ForThisSystem<string[]>(
        windows: ["libopenblas.dll", "openblas.dll"],
        macOS: ["libopenblas.dylib"],
        linux: ["libopenblas.so.0", "libopenblas.so"]
    );

    // The libraries that the bundled OpenBLAS depends on, in loading order. Debian's build does not look for them
    // in its own folder. conda-forge's does, and needs no such help.
    private static readonly string[] FortranRuntimeFiles = ["libquadmath.so.0", "libgfortran.so.5"];

    // OpenBLAS's names for x86 kernels that use registers of at most 128 bits.
    private static readonly string[] KernelsOf128Bits =
    [
        "Katmai",
        "Northwood",
        "Prescott",
        "Core2",
        "Penryn",
        "Dunnington",
        "Nehalem",
        "Atom",
        "Opteron",
        "Barcelona",
    ];

    // The back end of each library handle, so that a library reached by two names has only one CallGate.
    private static readonly Dictionary<nint, Backend> Loaded = [];

    private readonly ConcurrentDictionary<string, (Backend Backend, string[] Notes)> found = new();

    public static BackendFinder Default { get; } = new(AppContext.BaseDirectory, searchSystem: true);

    public static bool IsAuto(string choice) => choice.Equals("auto", StringComparison.OrdinalIgnoreCase);

    /// <summary>The back end for a choice, which is loaded on first use.</summary>
    /// <exception cref="DllNotFoundException">
    /// The choice is not <c>auto</c>, and its library is missing or unsuitable.
    /// </exception>
    public Backend Find(string choice) => SearchOnce(choice).Backend;

    /// <summary>
    /// Sentences for the user on which libraries the search passed over and why, and on any fallback.
    /// </summary>
    public string[] Notes(string choice) => SearchOnce(choice).Notes;

    private (Backend Backend, string[] Notes) SearchOnce(string choice) =>
        found.GetOrAdd(choice, static (choice, finder) => finder.Search(choice), this);

    /// <summary>Tries the candidates for a choice in order, and returns the first that loads and is suitable.</summary>
    private (Backend Backend, string[] Notes) Search(string choice)
    {
        string name = choice.ToLowerInvariant();
        if (name == "managed")
        {
            return (Backend.Managed, []);
        }

        List<string> failures = [];
        List<string> notes = [];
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
                Backend? backend = TryLoad(candidate);
                if (backend is null)
                {
                    failures.Add($"  {candidate}: not found");
                }
                else if (IsAuto(choice) && WhyUnsuitable(backend) is { } cause)
                {
                    // Several candidates may name the same library, which is reported once.
                    if (!notes.Exists(note => note.EndsWith(cause, StringComparison.Ordinal)))
                    {
                        notes.Add($"{candidate} was passed over: {cause}");
                    }
                }
                else
                {
                    return (backend, [.. notes]);
                }
            }
            catch (Exception error)
                when (error is DllNotFoundException or BadImageFormatException or NotSupportedException)
            {
                string cause = error is NotSupportedException ? error.Message : error.Message.Trim().Split('\n')[^1];
                failures.Add($"  {candidate}: {cause}");
                notes.Add($"{candidate} was passed over: {cause.TrimEnd('.')}.");
            }
        }

        if (!IsAuto(choice))
        {
            throw new DllNotFoundException(
                $"The back end '{choice}' could not be loaded "
                    + "(the choices are auto, openblas, mkl, managed or a library's path). "
                    + $"Tried:\n{string.Join('\n', failures)}"
            );
        }

        string reason =
            notes.Count == 0 ? "Neither MKL nor OpenBLAS was found beside the application or on the system. " : "";
        notes.Add(reason + "The managed back end serves. It is as accurate, and on most problems about as fast.");
        return (Backend.Managed, [.. notes]);
    }

    private static T ForThisSystem<T>(T windows, T macOS, T linux)
    {
        if (OperatingSystem.IsWindows())
        {
            return windows;
        }

        return OperatingSystem.IsMacOS() ? macOS : linux;
    }

    /// <summary>Why <c>auto</c> should pass over a library that has loaded, or null if it should not.</summary>
    private static string? WhyUnsuitable(Backend backend)
    {
        string chosen = $"{backend.Version} chose its {backend.Kernel} kernel, ";
        if (IsSlowerThanManaged(backend.Kernel))
        {
            return chosen + "which leaves this processor's AVX2 unused. Update it, or set OPENBLAS_CORETYPE.";
        }

        // On AMD's processors with AVX-512, OpenBLAS 0.3.34 is reported to set block sizes that overflow the stack of
        // its AVX2 kernels. The processor is asked directly, since the runtime's own use of AVX-512 can be turned off.
        const int Avx512Bit = 1 << 16;
        bool isZen4OrLater = ProcessorMaker.IsAmd && (X86Base.CpuId(7, 0).Ebx & Avx512Bit) != 0;
        return isZen4OrLater && backend is { Version: "OpenBLAS 0.3.34", Kernel: "Haswell" or "Zen" }
            ? chosen + "which can crash in that release on this processor. Use another release."
            : null;
    }

    /// <summary>Whether OpenBLAS has chosen kernels that the managed back end beats on this processor.</summary>
    /// <remarks>
    /// OpenBLAS falls back on 128-bit kernels when it does not recognise the processor. A QR on those takes 2.5 to 5
    /// times as long as the managed one with AVX2. On any wider kernel the two are close.
    /// </remarks>
    private static bool IsSlowerThanManaged(string? kernel) =>
        Vector256.IsHardwareAccelerated
        && Fma.IsSupported
        && KernelsOf128Bits.Contains(kernel, StringComparer.OrdinalIgnoreCase);

    /// <summary>
    /// The names to try loading, in order: each file in the application's folders, and then the bare file names, which
    /// the system's loader resolves.
    /// </summary>
    private IEnumerable<string> Candidates(string[] files)
    {
        string system = ForThisSystem(windows: "win", macOS: "osx", linux: "linux");
        string runtime = $"{system}-{RuntimeInformation.ProcessArchitecture.ToString().ToLowerInvariant()}";
        string[] folders =
        [
            appFolder,
            Path.Combine(appFolder, "runtimes", runtime, "native"),
            .. searchSystem ? HostFolders() : [],
        ];
        IEnumerable<string> bundled = files
            .SelectMany(file => folders.Select(folder => Path.Combine(folder, file)))
            .Distinct();
        return searchSystem ? bundled.Concat(files) : bundled;
    }

    /// <summary>
    /// The folders where the .NET host has put the native files of packages. For a single-file or framework-dependent
    /// application they may lie outside its own folder.
    /// </summary>
    private static string[] HostFolders() =>
        (AppContext.GetData("NATIVE_DLL_SEARCH_DIRECTORIES") as string ?? "").Split(
            Path.PathSeparator,
            StringSplitOptions.RemoveEmptyEntries
        );

    /// <summary>
    /// Loads a library and returns its back end, or null if it is absent. Absence is not an exception, because most
    /// candidates are absent and the first exception in a process is slow. A file that exists but is unusable does
    /// throw.
    /// </summary>
    private static Backend? TryLoad(string candidate)
    {
        bool isPath = Path.IsPathRooted(candidate);
        if (isPath && !File.Exists(candidate))
        {
            return null;
        }

        lock (Loaded)
        {
            if (!LibraryLoader.TryLoad(candidate, out nint handle))
            {
                if (!isPath)
                {
                    return null;
                }

                // The file exists, so a dependency may be missing. Load those that lie beside it and try again, this
                // time with an exception that gives the cause.
                foreach (string file in FortranRuntimeFiles)
                {
                    NativeLibrary.TryLoad(Path.Combine(Path.GetDirectoryName(candidate)!, file), out _);
                }

                handle = LibraryLoader.TryLoad(candidate, out nint retried) ? retried : NativeLibrary.Load(candidate);
            }

            if (!Loaded.TryGetValue(handle, out Backend? backend))
            {
                var library = new LapackLibrary(handle);
                MklInstallation.RequireComplete(library);
                backend = new Backend(library, candidate);
                Loaded.Add(handle, backend);
            }

            return backend;
        }
    }
}

using System.Runtime.InteropServices;
using System.Text;

namespace NativeLsir.Interop;

/// <summary>Loads a BLAS library so that its calls to its own routines stay within it.</summary>
/// <remarks>
/// On Linux a library's symbols are looked up among the process's global ones first. MKL makes its symbols global, so
/// OpenBLAS's dgeqrf would then call MKL's dgemm, and crash if that takes 64-bit integers. glibc's flag RTLD_DEEPBIND
/// puts the library's own symbols first. It has no effect on a library that some other code has loaded already.
/// </remarks>
internal static unsafe class LibraryLoader
{
    // RTLD_LAZY and RTLD_DEEPBIND, as glibc defines them for x86-64 and ARM64.
    private const int BindsLazily = 0x1;
    private const int BindsDeeply = 0x8;

    /// <summary>Does what <see cref="NativeLibrary.TryLoad(string, out nint)"/> does.</summary>
    public static bool TryLoad(string name, out nint handle)
    {
        // MKL's parts find each other through the global symbols, so it is loaded in the usual way.
        bool isMkl = Path.GetFileName(name).Contains("mkl", StringComparison.OrdinalIgnoreCase);
        if (!isMkl && FindInLoader("dlopen") is not 0 and var open)
        {
            fixed (byte* path = Encoding.UTF8.GetBytes(name + '\0'))
            {
                handle = ((delegate* unmanaged<byte*, int, nint>)open)(path, BindsLazily | BindsDeeply);
                return handle != 0;
            }
        }

        return NativeLibrary.TryLoad(name, out handle);
    }

    /// <summary>The path of the loaded library that holds an address, or null if that cannot be found.</summary>
    public static string? PathOf(nint address)
    {
        if (FindInLoader("dladdr") is not 0 and var describe)
        {
            // Dl_info is four pointers, and the path is the first.
            nint* information = stackalloc nint[4];
            bool isFound = ((delegate* unmanaged<nint, nint*, int>)describe)(address, information) != 0;
            return isFound ? Marshal.PtrToStringUTF8(information[0]) : null;
        }

        if (!OperatingSystem.IsWindows())
        {
            return null;
        }

        using var process = System.Diagnostics.Process.GetCurrentProcess();
        return process
            .Modules.Cast<System.Diagnostics.ProcessModule>()
            .FirstOrDefault(module => (nuint)(address - module.BaseAddress) < (nuint)module.ModuleMemorySize)
            ?.FileName;
    }

    /// <summary>A function of glibc's loader, or 0 on any other system.</summary>
    private static nint FindInLoader(string function) =>
        OperatingSystem.IsLinux()
        && NativeLibrary.TryLoad("libdl.so.2", out nint loader)
        && NativeLibrary.TryGetExport(loader, function, out nint address)
            ? address
            : 0;
}

namespace NativeLsir.Tests;

internal static class NativeLibraries
{
    /// <summary>By name, since <c>auto</c> passes over an OpenBLAS that does not know the processor.</summary>
    public static LapackLibrary OpenBlasOrSkip()
    {
        try
        {
            return BackendFinder.Default.Find("openblas").Library!;
        }
        catch (DllNotFoundException)
        {
            throw new IgnoreException("There is no OpenBLAS here.");
        }
    }
}

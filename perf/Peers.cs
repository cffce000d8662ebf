namespace NativeLsir.Benchmarks;

/// <summary>The LAPACKs to compare with.</summary>
internal static class Peers
{
    public static Backend[] Load(string? mklPath)
    {
        Backend? openBlas = Optional("openblas");
        Backend? mkl = mklPath is null ? Optional("mkl") : BackendFinder.Default.Find(mklPath);
        return [.. new[] { openBlas, mkl }.OfType<Backend>()];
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

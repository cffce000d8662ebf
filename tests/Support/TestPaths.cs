using NativeLsir.Formats.Npy;

namespace NativeLsir.Tests;

internal static class TestPaths
{
    public static string Repository { get; } = FindRepository();

    /// <summary>Whether the tests carry their own runtime. There may then be no <c>dotnet</c> command.</summary>
    public static bool IsSelfContained => File.Exists(Path.Combine(AppContext.BaseDirectory, "System.Private.CoreLib.dll"));

    public static string Table(string name) => Path.Combine(Repository, "tests", "Cli", "Tables", name);

    /// <summary>A file or folder of the public test data, which is not kept in this repository. Skips the test if it is absent.</summary>
    public static string Data(string name)
    {
        string path = Path.Combine(Environment.GetEnvironmentVariable("LSIR_TEST_DATA") ?? Path.Combine(Repository, "..", "shared", "data"), name);
        if (!Path.Exists(path))
        {
            Assert.Ignore($"The public test data ({name}) is absent. Set LSIR_TEST_DATA to its folder.");
        }

        return path;
    }

    private static string FindRepository()
    {
        var folder = new DirectoryInfo(AppContext.BaseDirectory);
        while (folder.Parent is not null && !File.Exists(Path.Combine(folder.FullName, "NativeLsir.sln")))
        {
            folder = folder.Parent;
        }

        return folder.FullName;
    }
}

internal sealed class TemporaryFolder : IDisposable
{
    public string Path { get; } = Directory.CreateTempSubdirectory("lsir-test-").FullName;

    public IEnumerable<string> FileNames => Directory.GetFiles(Path).Select(file => System.IO.Path.GetFileName(file));

    public string this[string name] => System.IO.Path.Combine(Path, name);

    public string Write(string name, string text)
    {
        File.WriteAllText(this[name], text);
        return this[name];
    }

    public string WriteNpy<T>(string name, double[,] a, bool isRowMajor = true)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        using FileStream file = File.Create(this[name]);
        NpyWriter.WriteHeader<T>(file, $"({a.GetLength(0)}, {a.GetLength(1)})", isRowMajor);
        NpyWriter.WriteValues<T>(file, Matrices.Store<T>(a, isRowMajor).Data);
        return this[name];
    }

    public void Dispose() => Directory.Delete(Path, recursive: true);
}

using System.Diagnostics;

namespace NativeLsir.Tests;

/// <summary>An MKL that lacks a part, or that takes 64-bit integers, must not end the process.</summary>
internal sealed class MklInstallationTests
{
    [Test]
    public void EachMissingPartIsNamed([Values("lib#.so.2", "#.2.dll")] string pattern, [Values("", "mkl_core", "mkl_sequential", "mkl_def")] string missing)
    {
        using var folder = new TemporaryFolder();
        string Write(string part) => folder.Write(pattern.Replace("#", part, StringComparison.Ordinal), "");
        string[] parts = ["mkl_core", "mkl_intel_lp64", "mkl_sequential", "mkl_def"];
        Array.ForEach([.. parts.Except([missing])], part => Write(part));
        string[] found = MklInstallation.FindMissing(Write("mkl_rt"), name => name == "MKL_THREADING_LAYER" ? "sequential" : null, _ => false);
        Assert.That(string.Concat(found), Is.EqualTo(missing));
    }

    [Test]
    public void APartOfAnotherMajorVersionDoesNotCount([Values("lib#.so.2", "#.2.dll")] string pattern)
    {
        using var folder = new TemporaryFolder();
        string Write(string part, char major) => folder.Write(pattern.Replace('2', major).Replace("#", part, StringComparison.Ordinal), "");
        Array.ForEach(["mkl_intel_lp64", "mkl_intel_thread", "mkl_def"], part => Write(part, '3'));
        Write("mkl_core", '2');
        Assert.That(MklInstallation.FindMissing(Write("mkl_rt", '3'), _ => null, _ => true), Is.EqualTo(["mkl_core"]));
    }

    [TestCase("lib#.so.2", "libiomp5.so")]
    [TestCase("#.2.dll", "libiomp5md.dll")]
    public void TheOpenMpRuntimeMayLieBesideMklOrOnTheLoadersPath(string pattern, string runtime)
    {
        using var folder = new TemporaryFolder();
        string Write(string part) => folder.Write(pattern.Replace("#", part, StringComparison.Ordinal), "");
        Array.ForEach(["mkl_core", "mkl_intel_lp64", "mkl_intel_thread", "mkl_def"], part => Write(part));
        string dispatcher = Write("mkl_rt");
        Assert.That(MklInstallation.FindMissing(dispatcher, _ => null, _ => false), Is.EqualTo([runtime]));
        Assert.That(MklInstallation.FindMissing(dispatcher, _ => null, name => name == runtime), Is.Empty);

        folder.Write(runtime, "");
        Assert.That(MklInstallation.FindMissing(dispatcher, _ => null, _ => false), Is.Empty);
    }

    [Test]
    public void AnIncompleteMklIsPassedOver([Values("mkl_core", "mkl_intel_lp64", "mkl_intel_thread", "mkl_def mkl_avx", "iomp5")] string missing) =>
        Assert.That(SolveBesideMkl(missing.Split(' '), "LP64"), Does.Contain("this MKL is incomplete").And.Contain("on openblas"));

    [Test]
    public void OpenBlasKeepsItsOwnRoutinesAfterAnMklOf64BitIntegers() =>
        Assert.That(SolveBesideMkl([], "ILP64"), Does.Contain("64-bit").And.Contain("on openblas"));

    /// <summary>Runs the tool in a process of its own, with a copy of MKL beside it. A QR of a sketch always calls the back end.</summary>
    private static string SolveBesideMkl(string[] missing, string integers)
    {
        if (Environment.GetEnvironmentVariable("LSIR_TEST_MKL") is not { } mkl || !OperatingSystem.IsLinux())
        {
            throw new IgnoreException("Set LSIR_TEST_MKL to an MKL for Linux.");
        }

        using var app = new TemporaryFolder();
        foreach (string path in Directory.GetFileSystemEntries(AppContext.BaseDirectory).Concat(Directory.GetFiles(Path.GetDirectoryName(mkl)!, "lib*.so*")))
        {
            string name = Path.GetFileName(path);
            if (name.StartsWith("lsir.", StringComparison.Ordinal) || name.Contains("mkl_rt", StringComparison.Ordinal))
            {
                File.Copy(path, app[name]);
            }
            else if (!missing.Any(part => name.Contains(part, StringComparison.Ordinal)))
            {
                File.CreateSymbolicLink(app[name], path);
            }
        }

        var random = new Random(1);
        string a = app.WriteNpy<double>("a.npy", Matrices.Build(2000, 150, (_, _) => random.Normal()));
        string b = app.WriteNpy<double>("b.npy", Matrices.Build(2000, 1, (_, _) => random.Normal()));
        var start = new ProcessStartInfo("dotnet", [app["lsir.dll"], "solve", a, b, "--method", "fgmres", "--sketch", "gaussian"]) { RedirectStandardOutput = true, RedirectStandardError = true };
        start.Environment["MKL_INTERFACE_LAYER"] = integers;
        using Process process = Process.Start(start)!;
        string text = process.StandardOutput.ReadToEnd() + process.StandardError.ReadToEnd();
        process.WaitForExit();
        Assert.That(process.ExitCode, Is.Zero, text);
        return text;
    }
}

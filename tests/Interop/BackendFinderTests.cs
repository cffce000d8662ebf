using System.Diagnostics;

namespace NativeLsir.Tests;

public class BackendFinderTests
{
    [Test]
    public void WithNoLibraryTheManagedBackEndServesAndWarnsOnce()
    {
        using var empty = new TemporaryFolder();
        var log = new Recorder();
        var options = new SolveOptions { BackendFinder = new BackendFinder(empty.Path, searchSystem: false), Logger = log };
        LeastSquares.Solve(new double[,] { { 1 }, { 1 } }, [1, 3], options);
        LeastSquaresResult<double> result = LeastSquares.Solve(new double[,] { { 1 }, { 1 } }, [1, 3], options);
        Assert.That((result.Backend, result.X[0]), Is.EqualTo(("managed", 2.0)));
        Assert.That(log.Warnings, Has.Exactly(1).Contains("Neither MKL nor OpenBLAS"));
    }

    [Test]
    public void AMissingLibraryAskedForByNameListsWhatWasTried()
    {
        using var empty = new TemporaryFolder();
        Assert.That(
            () => new BackendFinder(empty.Path, searchSystem: false).Find("mkl"),
            Throws.TypeOf<DllNotFoundException>().With.Message.Contains("mkl_rt").And.Message.Contains(Path.Combine(empty.Path, "runtimes")).And.Message.Contains("not found"));
    }

    [Test]
    public void MklInItsPackagesFolderIsPreferredWithNoCode()
    {
        string? mkl = Environment.GetEnvironmentVariable("LSIR_TEST_MKL");
        if (mkl is null || !OperatingSystem.IsLinux())
        {
            Assert.Ignore("Set LSIR_TEST_MKL to an MKL for Linux.");
        }

        using var app = new TemporaryFolder();
        string native = Directory.CreateDirectory(app["runtimes/linux-x64/native"]).FullName;
        File.CreateSymbolicLink(Path.Combine(native, "libopenblas.so.0"), BackendFinder.Default.Find("openblas").Location!);
        File.CreateSymbolicLink(Path.Combine(native, "libmkl_rt.so"), mkl);
        foreach (string part in Directory.GetFiles(Path.GetDirectoryName(mkl)!).Where(file => !Path.GetFileName(file).StartsWith("libmkl_rt.", StringComparison.Ordinal)))
        {
            File.CreateSymbolicLink(Path.Combine(native, Path.GetFileName(part)), part);
        }

        var options = new SolveOptions { BackendFinder = new BackendFinder(app.Path, searchSystem: false) };
        Assert.That(LeastSquares.Solve(new double[,] { { 1 }, { 1 } }, [1, 3], options).Backend, Is.EqualTo("mkl"));
    }

    [Test]
    [Platform("Linux")]
    public void AutoSaysWhyItPassedOverALibrary()
    {
        using var app = new TemporaryFolder();
        app.Write("libmkl_rt.so.3", "no library");
        var info = RuntimeInfo.For(new SolveOptions { BackendFinder = new BackendFinder(app.Path, searchSystem: false) });
        Assert.That(info.Notes, Has.Exactly(1).Contains("libmkl_rt.so.3 was passed over"));
    }

    /// <summary>OpenBLAS reads its kernel's name when it is loaded, so each case needs a process of its own.</summary>
    [TestCase("Prescott", true)]
    [TestCase("Nehalem", true)]
    [TestCase("Sandybridge", false)]
    [TestCase("Haswell", false)]
    public void AutoPassesOverOnlyTheKernelsThatManagedCodeOutruns(string kernel, bool isPassedOver)
    {
        Assume.That(System.Runtime.Intrinsics.X86.Avx2.IsSupported && BackendFinder.Default.Find("auto").Name == "openblas");
        string program = Path.Combine(AppContext.BaseDirectory, "lsir");
        ProcessStartInfo start = TestPaths.IsSelfContained ? new(program, ["info"]) : new("dotnet", [program + ".dll", "info"]);
        start.RedirectStandardOutput = true;
        start.RedirectStandardError = true;
        start.Environment["OPENBLAS_CORETYPE"] = kernel;
        using Process tool = Process.Start(start)!;
        string report = tool.StandardOutput.ReadToEnd();
        Assert.That(report, Does.Contain(kernel).IgnoreCase);
        Assert.That(report.Contains("was passed over", StringComparison.Ordinal), Is.EqualTo(isPassedOver), report);
    }

    [TestCase("OpenBLAS 0.3.21 DYNAMIC_ARCH Haswell MAX_THREADS=64", 2, 118)]
    [TestCase("OpenBLAS 0.3.21 DYNAMIC_ARCH Haswell MAX_THREADS=64", 256, 56)]
    [TestCase("OpenBLAS 0.3.30 Zen MAX_THREADS=24", 96, 18)]
    [TestCase("OpenBLAS 0.3.21 Zen SINGLE_THREADED", 96, 1)]
    public void CallersStayWithinOpenBlasBuffers(string configuration, int processors, int callers) =>
        Assert.That(CallGate.MaxOpenBlasCallers(configuration, processors), Is.EqualTo(callers));

    [Test]
    public void AFileThatIsNoLibraryIsRefused()
    {
        using var folder = new TemporaryFolder();
        string path = folder.Write("libfake.so", "not a library");
        Assert.That(() => BackendFinder.Default.Find(path), Throws.TypeOf<DllNotFoundException>().With.Message.Contains(path));
    }

    [Test]
    public void ALibraryWithoutLapackIsRefusedByTheMissingRoutine() => Assert.That(
        () => BackendFinder.Default.Find(OperatingSystem.IsWindows() ? "kernel32.dll" : "libm.so.6"),
        Throws.TypeOf<DllNotFoundException>().With.Message.Contains("does not export dgeqrf"));

    [Test]
    public void AnIlp64LibraryIsRefused()
    {
        string? path = Environment.GetEnvironmentVariable("LSIR_TEST_ILP64");
        if (path is null)
        {
            Assert.Ignore("Set LSIR_TEST_ILP64 to a LAPACK with 64-bit integers.");
        }

        Assert.That(() => BackendFinder.Default.Find(path), Throws.TypeOf<DllNotFoundException>().With.Message.Contains("ILP64"));
    }

    [Test]
    public unsafe void OpenBlasKeepsItsThreadCountForOtherUsers()
    {
        LapackLibrary library = NativeLibraries.OpenBlasOrSkip();
        ((delegate* unmanaged<int, void>)library.Find("openblas_set_num_threads"))(2);
        LeastSquares.Solve(new double[,] { { 1, 0 }, { 1, 1 }, { 1, 2 } }, [1, 3, 2], new() { Backend = "openblas" });
        Assert.That(((delegate* unmanaged<int>)library.Find("openblas_get_num_threads"))(), Is.EqualTo(2));
    }
}

namespace NativeLsir.Tests;

public class ProcessMemoryTests
{
    private const long Megabyte = 1 << 20;

    [Test]
    [Platform("Linux")]
    public void TheTightestGroupCountsAndItsCacheIsFree([Values] bool isVersionOne)
    {
        using var root = new TemporaryFolder();
        void Write(string path, string text)
        {
            Directory.CreateDirectory(Path.GetDirectoryName(root[path])!);
            root.Write(path, text);
        }

        (string limit, string usage, string prefix) = isVersionOne ? ("limit_in_bytes", "usage_in_bytes", "total_") : ("max", "current", "");
        Write("proc/meminfo", "MemTotal:       100 kB\nMemAvailable:    90 kB\n");
        Write("proc/self/mountinfo", $"36 32 0:33 /pods /cg rw shared:9 - {(isVersionOne ? "cgroup cgroup rw,memory" : "cgroup2 cgroup2 rw")}\n");
        Write("proc/self/cgroup", isVersionOne ? "3:cpu:/\n4:memory:/pods/a/b\n" : "0::/pods/a/b\n");
        Write($"cg/a/b/memory.{limit}", isVersionOne ? "9223372036854771712\n" : "max\n");
        Write($"cg/a/memory.{limit}", "5000\n");
        Write($"cg/a/memory.{usage}", "4500\n");
        Write("cg/a/memory.stat", $"{prefix}inactive_file 1000\n{prefix}active_file 200\n{prefix}shmem 70\n");
        Assert.That(new LinuxMemory(root.Path).Read(), Is.EqualTo(new MemoryState(5000, 1700)));
        if (!isVersionOne)
        {
            Write("cg/a/b/memory.high", "4000\n");
            Write("cg/a/b/memory.current", "3900\n");
            Write("cg/a/b/memory.stat", "slab_reclaimable 300\nslab_unreclaimable 50\nslab 350\n");
            Assert.That(new LinuxMemory(root.Path).Read(), Is.EqualTo(new MemoryState(4000, 400)));
        }
    }

    [Test]
    public void OneSolvesClaimLeavesLessForAnother()
    {
        var process = new ProcessMemory(() => new MemoryState(1000 * Megabyte, 500 * Megabyte));
        MemoryBudget first = new(null, null, process), second = new(null, null, process);
        Assert.That((first.TryClaim(300 * Megabyte), second.TryClaim(300 * Megabyte)), Is.EqualTo((true, false)));
        first.ReleaseClaim();
        Assert.That(second.TryClaim(300 * Megabyte));
        Assert.That(() => first.Require(600 * Megabyte, "a test"), Throws.TypeOf<InsufficientMemoryException>().With.Message.Contains("this process can have only"));
    }

    [Test]
    public void ASolveInATightContainerMakesNoCopy()
    {
        var random = new Random(1);
        (double[,] a, double[] b) = (Matrices.Build(100_000, 60, (_, _) => random.Normal()), random.Normals(100_000));
        LeastSquaresResult<double> Solve(long free) =>
            LeastSquares.Solve(a, b, new() { Overrides = Routes.Sketched, Threads = 1, ProcessMemory = new(() => new MemoryState(free, free)) });
        Assert.That(Solve(1000 * Megabyte).Route, Has.Some.TypeOf<CopyFormat>());
        LeastSquaresResult<double> lean = Solve(42 * Megabyte);
        Assert.That(lean.Route, Has.None.TypeOf<CopyFormat>());
        Assert.That(lean.Status, Is.EqualTo(SolveStatus.Converged));
    }
}

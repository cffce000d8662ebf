using System.Diagnostics;
using NativeLsir.Formats;
using NativeLsir.Formats.Files;

namespace NativeLsir.Tests;

/// <summary>The tool under a real launcher, with all ranks on this machine. A launcher that is not installed is skipped.</summary>
[TestFixture("mpirun.openmpi")]
[TestFixture("mpirun.mpich")]
public sealed class MpiTests(string launcher) : IDisposable
{
    private readonly TemporaryFolder folder = new();

    [OneTimeSetUp]
    public void FindLauncher()
    {
        if (!OperatingSystem.IsLinux() || !File.Exists($"/usr/bin/{launcher}"))
        {
            Assert.Ignore($"{launcher} is not installed. On Debian: apt-get install openmpi-bin mpich.");
        }
    }

    [TestCase(1, true)]
    [TestCase(2, false)]
    [TestCase(4, true)]
    public void RanksReachTheExactAnswerAndSendNothingOfLengthM(int ranks, bool isRowMajor)
    {
        var random = new Random(1);
        var problem = new KnownProblem<double>(Matrices.Conditioned(random, 100_003, 12, 1e10), random.Normals(100_003));
        ToolRun run = Solve(ranks, problem, isRowMajor, "converged");
        Assert.That(run.Json.GetProperty("mpi").GetProperty("ranks").GetInt32(), Is.EqualTo(ranks));
        Assert.That(run.Json.GetProperty("mpi").GetProperty("bytes").GetInt64(), Is.LessThan(8 * problem.A.Length / 4));
    }

    [Test]
    public void RanksConvergeWhenOneHoldsAFewHeavyRows()
    {
        var random = new Random(4);
        double[,] core = Matrices.Conditioned(random, 100_003, 12, 1e8), heavy = Matrices.Conditioned(random, 12, 12, 1e9);
        Solve(3, new KnownProblem<double>(core.Map((entry, i, j) => i is >= 500 and < 506 ? 1e4 * heavy[i - 500, j] : entry), random.Normals(100_003)), isRowMajor: true, "converged");
    }

    [TestCase("--method fgmres --sketch gaussian")]
    [TestCase("--sketch-rows 200 --sketch-precision single")]
    public void WeightsAndRidgeWorkWithAnyMethod(string flags)
    {
        var random = new Random(2);
        double[] weights = [.. Enumerable.Range(0, 1001).Select(i => i < 400 ? 0 : random.Decades(-3, 3))];
        var problem = new KnownProblem<double>(Matrices.Conditioned(random, 1001, 9, 1e4), random.Normals(1001), weights, ridge: 0.125);
        Solve(3, problem, isRowMajor: true, "converged", ["--ridge", "0.125", "--weights", Save("w.npy", weights), .. flags.Split(' ')]);
    }

    [TestCase(3, 2, "converged")]
    [TestCase(2, 5, "converged")]
    [TestCase(30, 5, "rank-deficient")]
    public void EmptySharesAndLostRankWork(int m, int n, string status) =>
        Solve(4, new KnownProblem<double>(Matrices.Build(m, n, (i, j) => (double)((i + j) * (i + j))), new Random(3).Normals(m), isMinimumNorm: true), isRowMajor: false, status);

    [Test]
    public void AFaultOnOneRankEndsAllWithOneMessage()
    {
        string a = folder.WriteNpy<double>("nan.npy", Matrices.Build(400, 3, (i, j) => (i, j) == (333, 2) ? double.NaN : Math.Sin(i * j))), b = Save("ones.npy", new double[400]);
        foreach ((string[] arguments, string cause) in new (string[], string)[]
        {
            ([a, b, "-o", folder["never.npy"]], "On rank 3: A has NaN at row 333, column 2"),
            ([a, b, "-o", folder["no/never.npy"]], "folder does not exist"),
            ([a, folder["absent.npy"]], "no such file"),
            ([a, b, "--nonsense"], "no option"),
        })
        {
            ToolRun run = Launch(4, arguments);
            Assert.That(run.ExitCode, Is.EqualTo(2), run.Messages);
            Assert.That(run.Messages.Split('\n').Where(line => line.StartsWith("error:", StringComparison.Ordinal)).ToArray(), Has.Length.EqualTo(1).And.All.Contains(cause));
            Assert.That(folder.FileNames, Has.None.Contains("never").And.None.EndsWith(".tmp"));
        }
    }

    [Test]
    public void BoundsHoldAcrossRanks()
    {
        string[] files = [folder.Write("A.txt", "1 0\n1 1\n1 2\n1 3\n"), folder.Write("b.txt", "1\n3\n2\n5\n")];
        Assert.That(Launch(3, [.. files, "--upper", folder.Write("u.txt", "inf\n0.5\n"), "--json"]).X, Is.EqualTo(new[] { 2, 0.5 }));
    }

    [Test]
    public void ALibraryThatDoesNotSeeTheLaunchersRanksIsRefused()
    {
        string[] files = [folder.Write("A.txt", "1\n2\n"), folder.Write("b.txt", "1\n3\n")];
        if (!launcher.EndsWith("openmpi", StringComparison.Ordinal))
        {
            Assert.Ignore("MPICH itself reads PMI_SIZE.");
        }

        ToolRun run = Launch(1, files, prefix: ["env", "-u", "OMPI_COMM_WORLD_SIZE", "PMI_SIZE=4", "LSIR_MPI_LIBRARY=libmpi.so.40"]);
        Assert.That(run.ExitCode, Is.EqualTo(2));
        Assert.That(run.Messages, Does.Contain("started 4 ranks (PMI_SIZE), but the MPI library sees 1"));
        run = Launch(1, files, prefix: ["env", "-i", $"PATH={Environment.GetEnvironmentVariable("PATH")}", "SLURM_PROCID=3", "OMPI_MCA_ess_singleton_isolated=1", "OMPI_MCA_pml=ob1", "OMPI_MCA_btl=self"]);
        Assert.That(run.Messages, Does.Contain("as rank 3 (SLURM_PROCID), but the MPI library sees 1"));
    }

    public void Dispose() => folder.Dispose();

    private string Save(string name, double[] vector) => folder.WriteNpy<double>(name, Matrices.Build(vector.Length, 1, (i, _) => vector[i]));

    private ToolRun Solve(int ranks, KnownProblem<double> problem, bool isRowMajor, string status, params string[] flags)
    {
        ToolRun run = Launch(ranks, [folder.WriteNpy<double>("a.npy", problem.A, isRowMajor), Save("b.npy", problem.B), "--json", "--residual", folder["r.npy"], .. flags]);
        Assert.That(run.ExitCode, Is.Zero, run.Messages);
        using MatrixReader residual = MatrixFile.Open(folder["r.npy"]);
        Assert.That(run.Status, Is.EqualTo(status));
        Assert.That(Math.Max(problem.Exact!.SolutionError(run.X), problem.Exact.ResidualError(residual.Read<double>().Values)), Is.LessThanOrEqualTo(4 * Accuracy.UnitRoundoff<double>()));
        return run;
    }

    private ToolRun Launch(int ranks, string[] arguments, string[]? prefix = null)
    {
        // Shared memory and loopback only: nothing leaves this machine.
        string[] local = launcher.EndsWith("openmpi", StringComparison.Ordinal)
            ? ["--oversubscribe", "--host", $"localhost:{ranks}", "--mca", "pml", "ob1", "--mca", "btl", "self,vader", "--mca", "oob_tcp_if_include", "lo", "--mca", "mpi_yield_when_idle", "1", .. Environment.IsPrivilegedProcess ? ["--allow-run-as-root"] : (string[])[]]
            : ["-launcher", "fork", "-hosts", "127.0.0.1", "-localhost", "127.0.0.1", "-genv", "UCX_TLS", "self,sm"];
        var start = new ProcessStartInfo(launcher, [.. local, "-n", $"{ranks}", .. prefix ?? [], "dotnet", Path.Combine(AppContext.BaseDirectory, "lsir.dll"), "solve", .. arguments, "--mpi", "--threads", "1"])
        {
            RedirectStandardInput = true,
            RedirectStandardOutput = true,
            RedirectStandardError = true,
        };
        using Process process = Process.Start(start)!;
        (Task<string> output, Task<string> messages) = (process.StandardOutput.ReadToEndAsync(), process.StandardError.ReadToEndAsync());
        if (!process.WaitForExit(TimeSpan.FromSeconds(90)))
        {
            process.Kill(entireProcessTree: true);
            Assert.Fail($"The ranks hang. {messages.Result}");
        }

        return new ToolRun(process.ExitCode, output.Result, messages.Result);
    }
}

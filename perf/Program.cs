using System.CommandLine;
using BenchmarkDotNet.Configs;
using BenchmarkDotNet.Jobs;
using BenchmarkDotNet.Running;
using BenchmarkDotNet.Toolchains.InProcess.Emit;
using NativeLsir;
using NativeLsir.Benchmarks;

if (Child.IsOpenBlasPinned)
{
    Console.WriteLine("OPENBLAS_CORETYPE and OPENBLAS_L2_SIZE are unset for this run, so that LAPACK is at its best.");
    return Child.Run(args);
}

var parts = new Argument<string[]>("parts") { Description = "Any of compare, map, thin, jobs, tricks, sparse, grids, batches, curves, deblurring, measurements, small, scaling and kernels. Default: all, or compare alone with --quick or --case." };
var quick = new Option<bool>("--quick") { Description = "Three smaller problems, beside LAPACK alone: under a minute." };
var chosen = new Option<string[]>("--case") { Description = "A problem of your own, such as 100000x1000x1e3 or 100000x1000x1e3xsingle. May be repeated." };
var job = new Option<string[]>("--job") { Description = "One row of the jobs table. May be repeated." };
job.AcceptOnlyFromAmong([.. Scenario.All.Select(scenario => scenario.Name)]);
var alone = new Option<bool>("--alone") { Description = "Time jobs without their peers, as for a profile." };
var mkl = new Option<string>("--mkl") { Description = "The path of an MKL to time as well. Default: one beside the program or on the system." };
var python = new Option<string>("--python") { Description = "A Python with SciPy, the peer for deblurring and smoothing, and with pandas and statsmodels for --tool.", DefaultValueFactory = _ => "python3" };
var tool = new Option<string>("--tool") { Description = "The path of lsir.dll. With it, only the reading and fitting of a large table is timed." };
var nist = new Option<string>("--nist") { Description = "For curves: a folder with NIST's files for nonlinear regression." };
var backend = new Option<string>("--backend") { Description = "What Solve runs on.", DefaultValueFactory = _ => "auto" };
var between = new Option<bool>("--between") { Description = "For the map: the shapes between the usual ones, to which the planner's costs were fitted." };
var tiny = new Option<bool>("--tiny") { Description = "For the map: only the cells with 12 columns or fewer." };
var rowMajor = new Option<bool>("--row-major") { Description = "For the map: store A by rows. dgels still gets it by columns." };
var plot = new Option<string>("--plot") { Description = "Write an SVG of the map to this file, or else of the speeds of compare." };
parts.AcceptOnlyFromAmong("compare", "map", "thin", "jobs", "tricks", "sparse", "grids", "batches", "curves", "deblurring", "measurements", "small", "scaling", "kernels", "first-call", "one-grid");
var command = new RootCommand("Times NativeLsir beside other least-squares solvers, in one process.") { parts, quick, chosen, job, alone, mkl, python, tool, nist, backend, between, tiny, rowMajor, plot };
command.SetAction(Run);
try
{
    return command.Parse(args).Invoke(new InvocationConfiguration { EnableDefaultExceptionHandler = false });
}
catch (Exception error) when (error is FormatException or DllNotFoundException)
{
    Console.Error.WriteLine(error.Message);
    return 2;
}

void Run(ParseResult parsed)
{
    Case[] cases = parsed.GetValue(chosen) is { Length: > 0 } given ? [.. given.Select(Case.Parse)] : parsed.GetValue(quick) ? Case.Quick : Case.Full;
    string[] wanted = parsed.GetValue(parts) is { Length: > 0 } named ? named : cases == Case.Full ? ["compare", "map", "thin", "jobs", "tricks", "sparse", "grids", "batches", "curves", "deblurring", "measurements", "small", "scaling", "kernels"] : ["compare"];
    var options = new SolveOptions { Backend = parsed.GetRequiredValue(backend) };
    if (wanted is ["first-call"])
    {
        FirstCall.PrintExtra(cases[0], options);
        return;
    }

    if (wanted is ["one-grid"])
    {
        Grids.PrintOne(options);
        return;
    }

    if (parsed.GetValue(tool) is { } toolPath)
    {
        LargeTables.Run(toolPath, parsed.GetRequiredValue(python));
        return;
    }

    Backend[] libraries = Peers.Load(parsed.GetValue(mkl));
    Report.Machine(libraries, options);
    if (parsed.GetValue(job) is { Length: > 0 } names)
    {
        Scenario.Run(Scenario.All.Where(scenario => names.Contains(scenario.Name)), parsed.GetValue(alone) ? [] : libraries, options);
        return;
    }

    if (wanted.Contains("compare"))
    {
        Compare(cases, libraries, options, wanted.Contains("map") ? null : parsed.GetValue(plot));
    }

    if (wanted.Contains("map"))
    {
        RequirePeer(libraries);
        SpeedMap map = parsed.GetValue(between) ? SpeedMap.Between : parsed.GetValue(tiny) ? SpeedMap.Tiny : SpeedMap.Main;
        List<MapCell> cells = map.Run(libraries, options, parsed.GetValue(rowMajor));
        if (parsed.GetValue(plot) is { } path)
        {
            File.WriteAllText(path, MapPlot.AsSvg(map, cells));
        }
    }

    if (wanted.Contains("thin"))
    {
        Compare(Case.Thin, libraries, options, plotPath: null);
    }

    if (wanted.Contains("jobs"))
    {
        Scenario.Run(Scenario.All, parsed.GetValue(alone) ? [] : libraries, options);
    }

    if (wanted.Contains("tricks"))
    {
        Tricks.Run(cases, options);
    }

    if (wanted.Contains("sparse"))
    {
        SparseComparison.Run(options);
    }

    if (wanted.Contains("grids"))
    {
        Grids.Run(options);
    }

    if (wanted.Contains("batches"))
    {
        RequirePeer(libraries);
        Batches.Run(libraries, options);
    }

    if (wanted.Contains("curves"))
    {
        CurveFits.Run(parsed.GetValue(nist));
    }

    if (wanted.Contains("deblurring"))
    {
        Deblurring.Run(parsed.GetRequiredValue(python), options);
    }

    if (wanted.Contains("measurements"))
    {
        Measurements.Run(parsed.GetRequiredValue(python), options);
    }

    if (wanted.Contains("small"))
    {
        SmallCalls.Run();
    }

    if (wanted.Contains("scaling"))
    {
        Scaling.Run(cases, options);
    }

    if (wanted.Contains("kernels"))
    {
        var shortRun = BenchmarkDotNet.Jobs.Job.ShortRun.WithToolchain(InProcessEmitToolchain.Instance).WithIterationTime(Perfolizer.Horology.TimeInterval.FromMilliseconds(250));
        BenchmarkRunner.Run<KernelBenchmarks>(DefaultConfig.Instance.AddJob(shortRun).WithArtifactsPath(Path.Combine("artifacts", "benchmarks")));
    }
}

static void RequirePeer(Backend[] libraries)
{
    if (libraries.Length == 0)
    {
        throw new DllNotFoundException("Neither OpenBLAS nor MKL was found, so there is nothing to compare with.");
    }
}

static void Compare(Case[] cases, Backend[] libraries, SolveOptions options, string? plotPath)
{
    RequirePeer(libraries);
    List<Comparison> results = [];
    foreach (Case problem in cases)
    {
        results.Add(Comparison.Run(problem, libraries, options, withOthers: cases == Case.Full));
        Report.Detail(results[^1]);
    }

    Console.WriteLine("\n### Summary: LAPACK's time over ours");
    Report.Summary(results);
    if (plotPath is not null)
    {
        File.WriteAllText(plotPath, SpeedPlot.AsSvg(results));
    }
}

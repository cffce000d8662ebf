using NativeLsir;
using NativeLsir.Benchmarks;

var problem = new Workload<double>(100_000, 1000, 1e3);
RuntimeInfo info = RuntimeInfo.For();
Console.WriteLine($"{problem} on {info.BackendVersion} ({info.BackendKernel}), {info.Threads} threads");
using var peer = new LapackPeer<double>(problem);
double peerTime = Timing.Median(() => peer.Gels(BackendFinder.Default.Find("auto").Library!));
var reference = ReferenceSolution.Compute(problem, peer.Factor());
Console.WriteLine($"dgels: {Timing.Show(peerTime)}, error {reference.Error(peer.X):G2}u");
foreach (bool isRowMajor in (bool[])[false, true])
{
    MatrixView<double> a = problem.View(isRowMajor);
    double time = Timing.Median(() => Timing.Of(() => LeastSquares.Solve(a, problem.B)));
    var clock = new PhaseClock();
    LeastSquaresResult<double> result = LeastSquares.Solve(a, problem.B, new SolveOptions { Progress = clock, Logger = clock });
    Console.WriteLine($"Solve, {(isRowMajor ? "row" : "column")}-major: {Timing.Show(time)} ({peerTime / time:F1}×), {result.Status}, error {reference.Error(result.X):G2}u");
    Console.WriteLine("  " + string.Join(", ", PhaseClock.Phases.Select(phase => $"{phase} {Timing.Show(clock[phase])}")));
}

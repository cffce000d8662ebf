namespace NativeLsir.Benchmarks;

/// <summary>The median time of a solver, the error of its x in units of u, and its extra memory as a fraction of A.</summary>
internal sealed record Entry(string Name, double Seconds, double Error, double? Memory = null, string Note = "")
{
    /// <summary>The median time when it runs again at once. A virtual machine may have taken back the memory that lay free for longer.</summary>
    public double? Repeated { get; init; }
}

/// <summary>Every solver on one problem.</summary>
internal sealed record Comparison(Case Case, Entry[] Peers, Entry ColumnMajor, Entry RowMajor, Entry[] Others, (string Layout, PhaseClock Clock)[] Phases)
{
    public Entry Peer => Peers.MinBy(peer => peer.Seconds)!;

    public static Comparison Run(Case problem, Backend[] libraries, SolveOptions options, bool withOthers) =>
        problem.IsSingle ? Run<float>(problem, libraries, options, withOthers) : Run<double>(problem, libraries, options, withOthers);

    private static Comparison Run<T>(Case problem, Backend[] libraries, SolveOptions options, bool withOthers)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        GC.Collect();
        var workload = new Workload<T>(problem.Rows, problem.Columns, problem.Condition);
        ReferenceSolution? reference = null;
        List<Entry> others = [];
        var errors = new double?[libraries.Length];
        double[] times, peerTimes;
        Func<double> Solving(bool isRowMajor, SolveOptions settings)
        {
            MatrixView<T> a = workload.View(isRowMajor);
            return () => Timing.Of(() => LeastSquares.Solve(a, workload.B, settings));
        }

        using (var lapack = new LapackPeer<T>(workload))
        {
            Func<double> Gels(Backend library, int index) => () =>
            {
                double seconds = lapack.Gels(library.Library!);
                reference ??= ReferenceSolution.Compute(workload, lapack.Factor());
                errors[index] ??= reference.Error(lapack.X);
                return seconds;
            };

            // Each layout follows a LAPACK run and then itself, so that both find the machine in the same state.
            Func<double>[] gels = [.. libraries.Select(Gels)];
            Func<double> byColumns = Solving(false, options), byRows = Solving(true, options);
            times = Timing.InTurns(gels[0], byColumns, byColumns, gels[^1], byRows, byRows);
            peerTimes = [times[0], times[3]];
            if (withOthers && libraries.FirstOrDefault(library => library.Library!.FindRoutine("dsyrk") != 0) is { } withSyrk)
            {
                others.Add(new Entry($"normal equations, {withSyrk.Name}", Timing.Median(() => lapack.NormalEquations(withSyrk.Library!)), reference!.Error(lapack.X)));
            }
        }

        Entry Ours(string name, bool isRowMajor, SolveOptions settings, double? measured = null, int runs = 3)
        {
            MatrixView<T> a = workload.View(isRowMajor);
            double seconds = measured ?? Timing.Median(Solving(isRowMajor, settings), runs);
            (LeastSquaresResult<T> result, long bytes) = Footprint.Of(() => LeastSquares.Solve(a, workload.B, settings));
            string counts = $"{result.Iterations.Refinement} steps, {result.Iterations.Lsqr + result.Iterations.Inner} iterations";
            return new Entry(name, seconds, reference!.Error(result.X), bytes / workload.Bytes, $"{result.Status}, {counts}");
        }

        (string, PhaseClock) Phases(bool isRowMajor) => (isRowMajor ? "row" : "column", Enumerable.Range(0, 3).Select(_ =>
        {
            MatrixView<T> a = workload.View(isRowMajor);
            var clock = new PhaseClock();
            LeastSquares.Solve(a, workload.B, options with { Progress = clock, Logger = clock });
            return clock;
        }).OrderBy(clock => clock.Total).ElementAt(1));

        Entry columnMajor = Ours("Solve, column-major", false, options, times[1]) with { Repeated = times[2] };
        Entry rowMajor = Ours("Solve, row-major", true, options, times[4]) with { Repeated = times[5] };
        (string, PhaseClock)[] phases = [Phases(false), Phases(true)];
        if (withOthers)
        {
            others.Add(Ours("Solve, low memory", true, options with { LowMemory = true }));
            others.Add(Ours("Solve, fgmres", true, options with { Method = SolveMethod.Fgmres }, runs: 1));
            others.AddRange(workload is Workload<double> wide ? ManagedPeers.Run(wide, reference!) : []);
        }

        Entry[] peers = [.. libraries.Select((library, index) => new Entry($"{LapackPeer<T>.Prefix}gels, {library.Name}", peerTimes[index], errors[index]!.Value, Note: "overwrites A"))];
        return new Comparison(problem, peers, columnMajor, rowMajor, [.. others], phases);
    }
}

internal static class Footprint
{
    /// <summary>Peak native memory plus every managed byte allocated, the result included: an upper bound on the peak.</summary>
    public static (TResult Result, long Bytes) Of<TResult>(Func<TResult> work)
    {
        NativeHeap.TakePeakBytes();
        long before = NativeHeap.OutstandingBytes + GC.GetTotalAllocatedBytes(precise: true);
        TResult result = work();
        return (result, NativeHeap.TakePeakBytes() + GC.GetTotalAllocatedBytes(precise: true) - before);
    }
}

namespace NativeLsir.Benchmarks;

/// <summary>One problem of the <see cref="SpeedMap"/>.</summary>
/// <param name="Columns">n.</param>
/// <param name="Aspect">m / n.</param>
/// <param name="Condition">κ.</param>
/// <param name="PeerSeconds">The time of the faster dgels.</param>
/// <param name="Seconds">Ours.</param>
/// <param name="Error">That of our x, in units of u.</param>
/// <param name="Regret">How the planner's choice compares with the best plan.</param>
internal sealed record MapCell(int Columns, double Aspect, double Condition, double PeerSeconds, double Seconds, double Error, Regret Regret)
{
    public double Speed => PeerSeconds / Seconds;
}

/// <summary>Speed over a grid of shapes and condition numbers, so that no shape goes untimed.</summary>
/// <param name="Columns">The values of n.</param>
/// <param name="Aspects">Those of m / n.</param>
/// <param name="Conditions">Those of κ.</param>
/// <param name="MaxEntries">Shapes of this many entries or more are left out.</param>
internal sealed record SpeedMap(int[] Columns, double[] Aspects, double[] Conditions, double MaxEntries)
{
    // Below this, fixed costs decide, and the planner has no choice to make. Such cells are summed up apart.
    private const int MinPlannedColumns = 20;

    public static SpeedMap Main { get; } = new([4, 12, 40, 120, 400, 1200], [1.5, 5, 25, 250], [1e2, 1e7, 1e12], 1e8);

    /// <summary>The cells of the main map that have the fewest columns.</summary>
    public static SpeedMap Tiny { get; } = Main with { Columns = [4, 12] };

    /// <summary>Other shapes, to which the planner's costs were fitted.</summary>
    public static SpeedMap Between { get; } = new([24, 64, 200, 700, 1600], [1.2, 3, 10, 70, 600], [30, 1e5, 1e10], 4e7);

    /// <summary>Prints a row for each cell as soon as it is known, and then the means.</summary>
    public List<MapCell> Run(Backend[] libraries, SolveOptions options, bool isRowMajor)
    {
        List<MapCell> cells = [];
        string[] Row(MapCell cell)
        {
            cells.Add(cell);
            return
            [
                $"{cell.Aspect * cell.Columns:N0} × {cell.Columns}", $"{cell.Condition:0e0}", Timing.Show(cell.PeerSeconds), Timing.Show(cell.Seconds),
                $"{cell.Speed:0.00}×", $"{cell.Error:0.00}", $"{cell.Regret.Ratio:0.00}", $"{cell.Regret.Best}",
            ];
        }

        Report.Table(
            ["shape", "κ", "faster dgels", "ours", "speed", "error / u", "regret", "best plan"],
            from n in Columns
            from aspect in Aspects
            where aspect * n * n < MaxEntries
            from cell in MeasureShape(n, aspect, libraries, options, isRowMajor)
            select Row(cell));
        Console.WriteLine();
        Summarize($"n < {MinPlannedColumns}", cells.FindAll(cell => cell.Columns < MinPlannedColumns));
        Summarize($"n ≥ {MinPlannedColumns}", cells.FindAll(cell => cell.Columns >= MinPlannedColumns));
        return cells;
    }

    private static void Summarize(string name, List<MapCell> cells)
    {
        if (cells.Count > 0)
        {
            double Mean(Func<MapCell, double> value) => Math.Exp(cells.Average(cell => Math.Log(value(cell))));
            Console.WriteLine(
                $"- {cells.Count} cells with {name}: geometric mean {Mean(cell => cell.Speed):0.00}×, least {cells.Min(cell => cell.Speed):0.00}×, "
                + $"{cells.Count(cell => cell.Speed < 1)} below 1×. Regret: mean {Mean(cell => cell.Regret.Ratio):0.00}, most {cells.Max(cell => cell.Regret.Ratio):0.00}.");
        }
    }

    /// <summary>The time of dgels does not depend on κ, so it takes turns with all the cells of one shape.</summary>
    private MapCell[] MeasureShape(int n, double aspect, Backend[] libraries, SolveOptions options, bool isRowMajor)
    {
        GC.Collect();
        Workload<double>[] problems = Array.ConvertAll(Conditions, condition => new Workload<double>((int)(aspect * n), n, condition, Family.Cosine));
        using var lapack = new LapackPeer<double>(problems[0]);
        Func<double> Gels(Backend library) => () => lapack.Gels(library.Library!);
        Func<double> Solving(Workload<double> problem)
        {
            MatrixView<double> a = problem.View(isRowMajor);
            return () => Timing.Of(() => LeastSquares.Solve(a, problem.B, options));
        }

        double[] times = Timing.InTurns([.. libraries.Select(Gels), .. problems.Select(Solving)]);
        double peer = times[..libraries.Length].Min();
        return [.. problems.Select((problem, k) => new MapCell(
            n, aspect, problem.Condition, peer, times[libraries.Length + k], ErrorOf(problem), Regret.Of(problem.View(isRowMajor), problem.B, options)))];

        double ErrorOf(Workload<double> problem)
        {
            using var own = new LapackPeer<double>(problem);
            own.Gels(libraries[0].Library!);
            LeastSquaresResult<double> result = LeastSquares.Solve(problem.View(isRowMajor), problem.B, options);
            return result.Status == SolveStatus.Converged ? ReferenceSolution.Compute(problem, own.Factor(), enough: 3e-18).Error(result.X) : double.NaN;
        }
    }
}

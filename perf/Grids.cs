using NativeLsir.Sparse;

namespace NativeLsir.Benchmarks;

/// <summary>Weighted levelling networks on grids. Their heights are whole numbers and fit exactly, so the solution is known.</summary>
internal static class Grids
{
    public static void Run(SolveOptions options) => Report.Table(
        ["grid", "time", "error in u", "result", "factor", "peak of the process"],
        new[] { (500, 2), (40, 3), (1000, 2) }.Select(grid => Measure(grid.Item1, grid.Item2, options.WithSparseFactor())));

    private static string[] Measure(int side, int dimensions, SolveOptions given)
    {
        var random = new Random(1);
        int n = (int)Math.Pow(side, dimensions);
        double[] heights = [.. Enumerable.Range(0, n).Select(_ => (double)random.Next(-999, 1000))];
        int[] steps = [.. Enumerable.Range(0, dimensions).Select(axis => (int)Math.Pow(side, axis))];
        (int From, int To)[] edges = [.. from k in Enumerable.Range(0, n) from step in steps where k / step % side < side - 1 select (k, k + step)];

        // Two more rows tie the first point down, and disagree about it.
        int[] columns = [.. edges.SelectMany(edge => new[] { edge.From, edge.To }), 0, 0];
        int[] starts = [.. Enumerable.Range(0, edges.Length + 1).Select(row => 2 * row), columns.Length - 1, columns.Length];
        double[] values = [.. edges.SelectMany(_ => (double[])[-1, 1]), 1, 1];
        double[] b = [.. edges.Select(edge => heights[edge.To] - heights[edge.From]), heights[0] + 1, heights[0] - 1];
        SolveOptions options = given with { Weights = [.. edges.Select(_ => Math.Pow(10, (2 * random.NextDouble()) - 1)), 1, 1] };
        MatrixView<double> a = MatrixView.SparseRows(b.Length, n, starts, columns, values);

        long start = Stopwatch.GetTimestamp();
        LeastSquaresResult<double> result = LeastSquares.Solve(a, b, options);
        double seconds = Timing.Since(start);
        double error = Math.Sqrt(result.X.Zip(heights, (x, y) => (x - y) * (x - y)).Sum() / heights.Sum(y => y * y));
        return
        [
            string.Join(" × ", Enumerable.Repeat(side, dimensions)),
            Timing.Show(seconds),
            $"{Math.ScaleB(error, 53):0.00}",
            $"{result.Status}, {result.Sweeps} sweeps",
            $"{result.Route.OfType<Recipe>().Last()}",
            $"{Process.GetCurrentProcess().PeakWorkingSet64 / 1e6:0} MB",
        ];
    }
}

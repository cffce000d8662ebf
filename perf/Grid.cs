namespace NativeLsir.Benchmarks;

/// <summary>
/// A weighted levelling network on a grid, in compressed rows of two entries. Its heights are whole numbers and fit exactly, so
/// the solution is known. The last two rows tie the first point down, and disagree about it.
/// </summary>
internal sealed class Grid
{
    public Grid(int side, int dimensions)
    {
        var random = new Random(1);
        Heights = [.. Enumerable.Range(0, (int)Math.Pow(side, dimensions)).Select(_ => (double)random.Next(-999, 1000))];
        int rows = (dimensions * (Heights.Length - (Heights.Length / side))) + 2, row = 0;
        (Indices, Values, B, Weights) = (new int[2 * rows], new double[2 * rows], new double[rows], new double[rows]);
        void Add(int from, int to, double ofFrom, double ofTo, double misfit, double weight)
        {
            (Indices[2 * row], Indices[(2 * row) + 1], Values[2 * row], Values[(2 * row) + 1]) = (from, to, ofFrom, ofTo);
            (B[row], Weights[row]) = ((ofFrom * Heights[from]) + (ofTo * Heights[to]) + misfit, weight);
            row++;
        }

        for (int point = 0; point < Heights.Length; point++)
        {
            for (int step = 1; step < Heights.Length; step *= side)
            {
                if (point / step % side < side - 1)
                {
                    Add(point, point + step, -1, 1, misfit: 0, weight: Math.Pow(10, (2 * random.NextDouble()) - 1));
                }
            }
        }

        Add(0, 1, 1, 0, misfit: 1, weight: 1);
        Add(0, 1, 1, 0, misfit: -1, weight: 1);
        Starts = [.. Enumerable.Range(0, rows + 1).Select(k => 2 * k)];
    }

    public int[] Starts { get; }

    public int[] Indices { get; }

    public double[] Values { get; }

    public double[] B { get; }

    public double[] Weights { get; }

    public double[] Heights { get; }

    /// <summary>Those of A, b and the weights.</summary>
    public double Bytes => 44.0 * B.Length;

    /// <summary>√W A and √W b, for solvers that take no weights.</summary>
    public (double[] Values, double[] B) Weighted() =>
        ([.. Values.Select((value, k) => value * Math.Sqrt(Weights[k / 2]))], [.. B.Zip(Weights, (entry, weight) => entry * Math.Sqrt(weight))]);

    /// <summary>In units of u.</summary>
    public double Error(double[] x) => Math.ScaleB(Math.Sqrt(x.Zip(Heights, (p, q) => (p - q) * (p - q)).Sum() / Heights.Sum(q => q * q)), 53);
}

using System.Runtime.CompilerServices;

namespace NativeLsir.Benchmarks;

/// <summary>
/// The answer that errors are measured against, made without the library: LAPACK's R in the corrected semi-normal
/// equations, with compensated residuals in plain loops, until the corrections fall below 10⁻²⁰.
/// </summary>
internal sealed class ReferenceSolution
{
    private readonly Sum[] x;

    private ReferenceSolution(Sum[] x) => this.x = x;

    /// <param name="problem">The problem.</param>
    /// <param name="r">LAPACK's R.</param>
    /// <param name="enough">The relative size of the last correction, in double. At κ = 1e12, compensated residuals cannot reach the default.</param>
    public static ReferenceSolution Compute<T>(Workload<T> problem, double[,] r, double enough = 1e-20)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        var x = new Sum[problem.Columns];
        for (int step = 0; step < 20; step++)
        {
            double[] correction = Gradient(problem, x);
            SolveNormal(r, correction);
            for (int j = 0; j < x.Length; j++)
            {
                x[j].AddProduct(correction[j], new Sum { Head = 1 });
            }

            if (Norm(correction) < (typeof(T) == typeof(float) ? 1e-11 : enough) * Norm(x.Select(entry => entry.Head)))
            {
                return new ReferenceSolution(x);
            }
        }

        throw new InvalidOperationException($"The reference solution for {problem} did not converge.");
    }

    /// <summary>The relative error of x, in units of u.</summary>
    public double Error<T>(T[] computed)
        where T : IBinaryFloatingPointIeee754<T> =>
        Norm(x.Select((entry, j) => double.CreateTruncating(computed[j]) - entry.Head - entry.Tail)) / Norm(x.Select(entry => entry.Head)) / ArithmeticFacts.Of<T>().UnitRoundoff();

    private static double Norm(IEnumerable<double> values) => Math.Sqrt(values.Sum(value => value * value));

    private static double[] Gradient<T>(Workload<T> problem, Sum[] x)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        const int TileRows = 512;
        var parts = new Sum[Partition.Count(problem.Rows, TileRows)][];
        Parallel.For(0, parts.Length, tile => parts[tile] = TileGradient(problem, x, tile * TileRows, Math.Min(TileRows, problem.Rows - (tile * TileRows))));
        return [.. Enumerable.Range(0, x.Length).Select(j =>
        {
            Sum total = default;
            Array.ForEach(parts, part => total.AddProduct(1, part[j]));
            return total.Head;
        })];
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static Sum[] TileGradient<T>(Workload<T> problem, Sum[] x, int top, int height)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        Sum[] residual = [.. problem.B.Skip(top).Take(height).Select(entry => new Sum { Head = double.CreateTruncating(entry) })], gradient = new Sum[x.Length];
        for (int j = 0; j < x.Length; j++)
        {
            for (int i = 0; i < height; i++)
            {
                residual[i].AddProduct(-double.CreateTruncating(problem.ColumnMajor[((long)j * problem.Rows) + top + i]), x[j]);
            }
        }

        for (int i = 0; i < height; i += 8)
        {
            for (int j = 0; j < x.Length; j++)
            {
                for (int k = i; k < Math.Min(height, i + 8); k++)
                {
                    gradient[j].AddProduct(double.CreateTruncating(problem.ColumnMajor[((long)j * problem.Rows) + top + k]), residual[k]);
                }
            }
        }

        return gradient;
    }

    private static void SolveNormal(double[,] r, double[] g)
    {
        for (int i = 0; i < g.Length; i++)
        {
            g[i] /= r[i, i];
            for (int j = i + 1; j < g.Length; j++)
            {
                g[j] -= r[i, j] * g[i];
            }
        }

        for (int i = g.Length - 1; i >= 0; i--)
        {
            for (int j = i + 1; j < g.Length; j++)
            {
                g[i] -= r[i, j] * g[j];
            }

            g[i] /= r[i, i];
        }
    }

    private struct Sum
    {
        public double Head;
        public double Tail;

        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public void AddProduct(double a, Sum b)
        {
            double product = a * b.Head, sum = Head + product, part = sum - Head;
            double rest = (Head - (sum - part)) + (product - part) + Math.FusedMultiplyAdd(a, b.Head, -product) + (a * b.Tail) + Tail;
            Head = sum + rest;
            Tail = rest - (Head - sum);
        }
    }
}

using MathNet.Numerics.LinearAlgebra.Double;
using NumFlat;

namespace NativeLsir.Benchmarks;

/// <summary>QR in the managed libraries that a .NET programmer would otherwise use, at sizes that they finish in seconds.</summary>
internal static class ManagedPeers
{
    public static IEnumerable<Entry> Run(Workload<double> problem, ReferenceSolution reference)
    {
        (int m, int n) = (problem.Rows, problem.Columns);
        Entry Time(string name, Func<double[]> solve)
        {
            double[] x = [];
            return new Entry(name, Timing.Median(() => Timing.Of(() => x = solve()), fewest: 1), reference.Error(x));
        }

        return (double)m * n * n > 3e9 ? [] :
        [
            Time("Math.NET QR", () => new DenseMatrix(m, n, problem.ColumnMajor).QR().Solve(new DenseVector(problem.B)).ToArray()),
            Time("NumFlat QR", () => [.. new Mat<double>(m, n, m, problem.ColumnMajor).Qr().Solve(new Vec<double>(problem.B))]),
        ];
    }
}

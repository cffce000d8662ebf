using System.Runtime.Intrinsics;

namespace NativeLsir;

/// <summary>The first pass over A: it measures the columns, and finds any NaN or infinity before it can reach LAPACK.</summary>
internal static unsafe class ColumnScan
{
    public static ColumnScales Measure<T>(Block<T> a, SolveContext context)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        double[] squares = SumSquares(a, context.Team);
        var exponents = new int[a.Columns];
        double[]? column = null;
        for (int j = 0; j < a.Columns; j++)
        {
            if (VectorMath.IsSafeSumOfSquares<double>(squares[j]))
            {
                exponents[j] = ColumnScales.NearestExponent(Math.Sqrt(squares[j]));
                continue;
            }

            context.Cancellation.ThrowIfCancellationRequested();
            column ??= new double[a.Rows];
            for (int i = 0; i < a.Rows; i++)
            {
                column[i] = double.CreateTruncating(a[i, j]);
                Input.Require(double.IsFinite(column[i]), $"A has {column[i]} at row {i}, column {j} (counting from 0). Every entry must be finite.");
            }

            (double fraction, int exponent) = VectorMath.NormWithExponent<double>(column);
            exponents[j] = ColumnScales.NearestExponent(fraction, exponent);
        }

        return new ColumnScales(exponents);
    }

    private static double[] SumSquares<T>(Block<T> a, WorkerTeam team)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        int shares = team.WorkersFor((double)a.Rows * a.Columns);
        var sums = new double[shares][];
        team.Run(shares, shares, (share, _) =>
        {
            (int start, int length) = Partition.Share(a.Rows, shares, share);
            AddSquares(a.SliceRows(start, length), sums[share] = new double[a.Columns]);
        });
        for (int share = 1; share < shares; share++)
        {
            VectorMath.Combine<double>(1, sums[share], 1, sums[0]);
        }

        return sums[0];
    }

    [MethodImpl(AggressiveOptimization)]
    private static void AddSquares<T>(Block<T> a, double[] sums)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        const int Ahead = 512;
        Lines<T> lines = a.Lines;
        int whole = lines.Length & -8;
        fixed (double* totals = sums)
        {
            for (int k = 0; k < lines.Count; k++)
            {
                T* line = lines[k];
                Vector256<double> sum = default;
                for (int i = 0; i < whole; i += 8)
                {
                    Hardware.Prefetch(line + i + Ahead);
                    Vector256<double> low = BlockCopy.Load(line + i), high = BlockCopy.Load(line + i + 4);
                    if (a.IsRowMajor)
                    {
                        (Vector256.Load(totals + i) + (low * low)).Store(totals + i);
                        (Vector256.Load(totals + i + 4) + (high * high)).Store(totals + i + 4);
                    }
                    else
                    {
                        sum += (low * low) + (high * high);
                    }
                }

                for (int i = whole; i < lines.Length; i++)
                {
                    double entry = double.CreateTruncating(line[i]);
                    totals[a.IsRowMajor ? i : k] += entry * entry;
                }

                if (!a.IsRowMajor)
                {
                    totals[k] += Vector256.Sum(sum);
                }
            }
        }
    }
}

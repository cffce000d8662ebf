using NativeLsir.Interop;
using NativeLsir.Kernels.Vectors;
using NativeLsir.Solvers.Execution;

namespace NativeLsir.Solvers.Smoothing;

/// <summary>
/// The kernel of the reduction to tridiagonal form. On the upper triangle of a leading block of A, it forms
/// A ← A − pqᵀ − qpᵀ and then y = Au, in one reading. Each thread takes a run of columns, and sums a y of its own.
/// </summary>
internal sealed unsafe class SymmetricUpdate(Panel<double> a, WorkerTeam team) : ITeamWork
{
    // With a smaller share of the order, waking a thread costs more than it gains.
    private const int MinOrderPerThread = 200;

    private readonly double[][] sums = Enumerable
        .Range(0, team.WorkersFor(double.MaxValue))
        .Take(Math.Max(1, a.Rows / MinOrderPerThread))
        .Select(_ => Charged.Array<double>(a.Rows))
        .ToChargedArray();

    private (double[] P, double[] Q, double[] U) vectors;
    private int order;
    private int parts;

    public void Run(int blockOrder, double[] p, double[] q, double[] u, double[] y)
    {
        (order, vectors) = (blockOrder, (p, q, u));
        parts = Math.Clamp(order / MinOrderPerThread, 1, sums.Length);
        team.Run(parts, parts, this);
        Array.Clear(y);
        for (int part = 0; part < parts; part++)
        {
            VectorMath.Axpby<double>(1, sums[part].AsSpan(0, order), 1, y.AsSpan(0, order));
        }
    }

    [MethodImpl(AggressiveOptimization)]
    public void Run(int task, int worker)
    {
        // The first j columns hold about j²/2 entries, so square roots give each thread an equal share.
        int Boundary(int part) => (int)Math.Round(order * Math.Sqrt((double)part / parts));
        Array.Clear(sums[task]);
        fixed (
            double* p = vectors.P,
                q = vectors.Q,
                u = vectors.U,
                y = sums[task]
        )
        {
            int j = Boundary(task);
            int end = Boundary(task + 1);
            for (; j + 1 < end; j += 2)
            {
                int done = UpdatePair(j, p, q, u, y);
                FinishColumn(j, done, p, q, u, y);
                FinishColumn(j + 1, done, p, q, u, y);
            }

            if (j < end)
            {
                FinishColumn(j, 0, p, q, u, y);
            }
        }
    }

    /// <summary>
    /// Updates columns j and j + 1 above the diagonal, as far as whole registers reach. They share their loads of the
    /// four vectors. Returns the number of rows that it has done.
    /// </summary>
    [MethodImpl(AggressiveOptimization | NoInlining)]
    private int UpdatePair(int j, double* p, double* q, double* u, double* y)
    {
        static Vector<double> Fma(Vector<double> x, Vector<double> y, Vector<double> z) =>
            Vector.MultiplyAddEstimate(x, y, z);

        double* left = a.First + ((nint)j * a.Stride);
        double* right = left + a.Stride;
        Vector<double> leftP = new(-p[j]),
            leftQ = new(-q[j]),
            leftU = new(u[j]);
        Vector<double> rightP = new(-p[j + 1]),
            rightQ = new(-q[j + 1]),
            rightU = new(u[j + 1]);
        Vector<double> leftSum = default,
            rightSum = default;
        nint i = 0;
        for (; i + Vector<double>.Count <= j; i += Vector<double>.Count)
        {
            Vector<double> pi = Vector.Load(p + i),
                qi = Vector.Load(q + i),
                ui = Vector.Load(u + i);
            Vector<double> first = Fma(qi, leftP, Fma(pi, leftQ, Vector.Load(left + i)));
            Vector<double> second = Fma(qi, rightP, Fma(pi, rightQ, Vector.Load(right + i)));
            first.Store(left + i);
            second.Store(right + i);
            Fma(second, rightU, Fma(first, leftU, Vector.Load(y + i))).Store(y + i);
            leftSum = Fma(first, ui, leftSum);
            rightSum = Fma(second, ui, rightSum);
        }

        y[j] += Vector.Sum(leftSum);
        y[j + 1] += Vector.Sum(rightSum);
        return (int)i;
    }

    /// <summary>Does column j from a row down to its diagonal.</summary>
    [MethodImpl(AggressiveInlining)]
    private void FinishColumn(int j, int firstRow, double* p, double* q, double* u, double* y)
    {
        double* column = a.First + ((nint)j * a.Stride);
        double sum = 0;
        for (int i = firstRow; i < j; i++)
        {
            column[i] -= (p[i] * q[j]) + (q[i] * p[j]);
            y[i] += column[i] * u[j];
            sum += column[i] * u[i];
        }

        column[j] -= 2 * p[j] * q[j];
        y[j] += sum + (column[j] * u[j]);
    }
}

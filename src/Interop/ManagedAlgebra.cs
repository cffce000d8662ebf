using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace NativeLsir.Interop;

/// <summary>The fallback for machines with no BLAS: textbook algorithms on two vectorised loops.</summary>
internal sealed class ManagedAlgebra<T> : DenseAlgebra<T>
    where T : unmanaged, IBinaryFloatingPointIeee754<T>
{
    // Products work on this many rows of A at a time, so that they stay in cache.
    private const int RowBlock = 512;
    private const int MostJacobiSweeps = 100;

    protected override void MultiplyCore(bool transposeA, T alpha, Panel<T> a, Panel<T> b, T beta, Panel<T> c)
    {
        for (int j = 0; j < c.Columns; j++)
        {
            foreach (ref T entry in c.Column(j))
            {
                // As in BLAS, β = 0 discards C even where it holds NaN.
                entry = T.IsZero(beta) ? T.Zero : beta * entry;
            }
        }

        Span<T> scratch = stackalloc T[RowBlock];
        for (int row = 0; row < a.Rows; row += RowBlock)
        {
            int rows = Math.Min(RowBlock, a.Rows - row);
            for (int j = 0; transposeA && j < c.Columns; j++)
            {
                for (int k = 0; k < a.Columns; k++)
                {
                    c[k, j] += alpha * Dot(a.Column(k).Slice(row, rows), b.Column(j).Slice(row, rows));
                }
            }

            for (int j = 0; !transposeA && j < c.Columns; j++)
            {
                // Summed apart from C, as in a BLAS. Otherwise every term would be rounded at the size of C.
                Span<T> sums = scratch[..rows];
                sums.Clear();
                for (int k = 0; k < a.Columns; k++)
                {
                    AddMultiple(b[k, j], a.Column(k).Slice(row, rows), sums);
                }

                AddMultiple(alpha, sums, c.Column(j).Slice(row, rows));
            }
        }
    }

    protected override void SolveUpperTransposedCore(Panel<T> r, Panel<T> b)
    {
        for (int j = 0; j < b.Columns; j++)
        {
            SubstituteForward(r, b.Column(j));
        }
    }

    protected override void FactorQrCore(Panel<T> a, Span<T> tau)
    {
        for (int k = 0; k < Math.Min(a.Rows, a.Columns); k++)
        {
            Span<T> reflector = a.Column(k)[k..];
            T head = reflector[0];
            T tailNorm = Norm(reflector[1..]);
            if (T.IsZero(tailNorm))
            {
                tau[k] = T.Zero;
                continue;
            }

            T diagonal = -T.CopySign(T.Hypot(head, tailNorm), head);
            tau[k] = (diagonal - head) / diagonal;
            foreach (ref T entry in reflector[1..])
            {
                entry /= head - diagonal;
            }

            reflector[0] = T.One;
            for (int j = k + 1; j < a.Columns; j++)
            {
                Span<T> column = a.Column(j)[k..];
                AddMultiple(-tau[k] * Dot(reflector, column), reflector, column);
            }

            reflector[0] = diagonal;
        }
    }

    protected override bool TryFactorCholeskyCore(Panel<T> a)
    {
        for (int j = 0; j < a.Columns; j++)
        {
            Span<T> above = a.Column(j)[..j];
            SubstituteForward(a, above);
            T pivot = a[j, j] - Dot(above, above);
            if (!(pivot > T.Zero))
            {
                return false;
            }

            a[j, j] = T.Sqrt(pivot);
        }

        return true;
    }

    /// <summary>One-sided Jacobi: rotates pairs of columns until all are orthogonal.</summary>
    protected override T[] SingularValuesCore(Panel<T> a)
    {
        T tolerance = (T.BitIncrement(T.One) - T.One) * T.CreateTruncating(Math.Sqrt(a.Rows));
        var saved = new T[a.Rows];
        bool isRotating = true;
        for (int sweep = 0; isRotating && sweep < MostJacobiSweeps; sweep++)
        {
            isRotating = false;
            for (int j = 1; j < a.Columns; j++)
            {
                for (int i = 0; i < j; i++)
                {
                    Span<T> x = a.Column(i), y = a.Column(j);
                    T xx = Dot(x, x), yy = Dot(y, y), xy = Dot(x, y);
                    if (T.Abs(xy) > tolerance * T.Sqrt(xx) * T.Sqrt(yy))
                    {
                        (T sine, T cosine) = T.SinCos(T.Atan((xy + xy) / (yy - xx)) / (T.One + T.One));
                        x.CopyTo(saved);
                        AddMultiple(cosine - T.One, x, x);
                        AddMultiple(-sine, y, x);
                        AddMultiple(cosine - T.One, y, y);
                        AddMultiple(sine, saved, y);
                        isRotating = true;
                    }
                }
            }
        }

        return [.. Enumerable.Range(0, a.Columns).Select(j => Norm(a.Column(j))).OrderDescending()];
    }

    private static void SubstituteForward(Panel<T> r, Span<T> x)
    {
        for (int i = 0; i < x.Length; i++)
        {
            x[i] = (x[i] - Dot(r.Column(i)[..i], x[..i])) / r[i, i];
        }
    }

    private static T Norm(ReadOnlySpan<T> x)
    {
        T squares = Dot(x, x);
        if (T.IsFinite(squares) && T.IsNormal(T.ScaleB(squares, -60)))
        {
            return T.Sqrt(squares);
        }

        T norm = T.Zero;
        foreach (T entry in x)
        {
            norm = T.Hypot(norm, entry);
        }

        return norm;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static T Dot(ReadOnlySpan<T> x, ReadOnlySpan<T> y)
    {
        ReadOnlySpan<Vector<T>> xs = MemoryMarshal.Cast<T, Vector<T>>(x), ys = MemoryMarshal.Cast<T, Vector<T>>(y);
        Vector<T> sums = Vector<T>.Zero;
        for (int i = 0; i < xs.Length; i++)
        {
            sums += xs[i] * ys[i];
        }

        T sum = Vector.Sum(sums);
        for (int i = xs.Length * Vector<T>.Count; i < x.Length; i++)
        {
            sum += x[i] * y[i];
        }

        return sum;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static void AddMultiple(T factor, ReadOnlySpan<T> x, Span<T> y)
    {
        ReadOnlySpan<Vector<T>> xs = MemoryMarshal.Cast<T, Vector<T>>(x);
        Span<Vector<T>> ys = MemoryMarshal.Cast<T, Vector<T>>(y);
        for (int i = 0; i < xs.Length; i++)
        {
            ys[i] += xs[i] * factor;
        }

        for (int i = xs.Length * Vector<T>.Count; i < x.Length; i++)
        {
            y[i] += x[i] * factor;
        }
    }
}

using NativeLsir.Interop;
using NativeLsir.Kernels.Vectors;
using NativeLsir.Solvers.Execution;

namespace NativeLsir.Solvers.Smoothing;

/// <summary>
/// The eigenvalues of a symmetric matrix, and the coordinates of one vector in its eigenvectors. The eigenvectors are
/// never formed, which leaves 4n³/3 operations. It is Householder's reduction to tridiagonal form, and then the
/// implicit QL iteration: Golub and Van Loan, Matrix Computations, 4th edition, section 8.3.
/// </summary>
internal static class SymmetricSpectrum
{
    /// <summary>Returns the eigenvalues, in no particular order, and overwrites v with its coordinates.</summary>
    /// <param name="a">The matrix, of a norm near 1. Its upper triangle is read, and destroyed.</param>
    /// <param name="v">The vector.</param>
    /// <param name="team">The threads, and the token that cancels the call.</param>
    public static double[] Of(Panel<double> a, double[] v, WorkerTeam team)
    {
        double[] diagonal = Charged.Array<double>(v.Length);
        double[] offDiagonal = Charged.Array<double>(v.Length);
        Tridiagonalize(a, v, diagonal, offDiagonal, team);
        Diagonalize(diagonal, offDiagonal, v, team.Cancellation);
        return diagonal;
    }

    /// <summary>
    /// Reduces the columns from the last to the first. A reflector I − uuᵀ changes the leading block by −uwᵀ − wuᵀ.
    /// That update is put off until the next reflector's product with the block, so the block is read once for each
    /// column.
    /// </summary>
    private static void Tridiagonalize(
        Panel<double> a,
        double[] v,
        double[] diagonal,
        double[] offDiagonal,
        WorkerTeam team
    )
    {
        int n = v.Length;
        (double[] lastU, double[] lastW) = (Charged.Array<double>(n), Charged.Array<double>(n));
        (double[] u, double[] w) = (Charged.Array<double>(n), Charged.Array<double>(n));
        var update = new SymmetricUpdate(a, team);
        for (int k = n - 1; k >= 0; k--)
        {
            team.Cancellation.ThrowIfCancellationRequested();
            Span<double> column = a.Column(k)[..(k + 1)];
            VectorMath.Axpby<double>(-lastW[k], lastU.AsSpan(0, k + 1), 1, column);
            VectorMath.Axpby<double>(-lastU[k], lastW.AsSpan(0, k + 1), 1, column);
            diagonal[k] = column[k];
            if (k == 0)
            {
                return;
            }

            Span<double> reflector = u.AsSpan(0, k);
            offDiagonal[k - 1] = MakeReflector(column[..k], reflector);
            VectorMath.Axpby<double>(-VectorMath.Dot<double>(reflector, v.AsSpan(0, k)), reflector, 1, v.AsSpan(0, k));

            // w = Au − (uᵀAu/2)u.
            update.Run(k, lastU, lastW, u, w);
            VectorMath.Axpby<double>(
                -VectorMath.Dot<double>(reflector, w.AsSpan(0, k)) / 2,
                reflector,
                1,
                w.AsSpan(0, k)
            );
            (lastU, lastW, u, w) = (u, w, lastU, lastW);
        }
    }

    /// <summary>Finds the u for which I − uuᵀ leaves only the last entry of x, and returns that entry.</summary>
    private static double MakeReflector(ReadOnlySpan<double> x, Span<double> u)
    {
        // A column this short is zero to far below rounding, and its squares could underflow.
        const double Negligible = 1e-100;
        double norm = VectorMath.Norm(x);
        if (norm < Negligible)
        {
            u.Clear();
            return 0;
        }

        double last = -Math.CopySign(norm, x[^1]);
        x.CopyTo(u);
        u[^1] -= last;
        VectorMath.Scale(u, 1 / Math.Sqrt(norm * (norm + Math.Abs(x[^1]))));
        return last;
    }

    /// <summary>
    /// The implicit QL iteration with Wilkinson's shift. Entry k of e couples entries k and k + 1 of d.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    private static void Diagonalize(double[] d, double[] e, double[] v, CancellationToken cancellation)
    {
        // The reduction has left errors of a roundoff of the norm, so smaller couplings mean nothing.
        const double Negligible = 1e-17;

        // Convergence is cubic, so this only guards against an endless loop.
        const int MaxSweeps = 60;
        for (int top = 0; top < d.Length; top++)
        {
            cancellation.ThrowIfCancellationRequested();
            for (int sweep = 0; sweep < MaxSweeps && Math.Abs(e[top]) > Negligible; sweep++)
            {
                int end = top + 1;
                while (Math.Abs(e[end]) > Negligible)
                {
                    end++;
                }

                ChaseBulge(d, e, v, top, end);
            }
        }
    }

    /// <summary>One QL step on the rows from top to end: a rotation by the shift, chased up the matrix.</summary>
    [MethodImpl(AggressiveOptimization)]
    private static void ChaseBulge(double[] d, double[] e, double[] v, int top, int end)
    {
        double half = (d[top + 1] - d[top]) / (2 * e[top]);
        double shift = d[top] - (e[top] / (half + Math.CopySign(Math.Sqrt((half * half) + 1), half)));
        double pivot = d[end] - shift;
        (double sine, double cosine, double carried) = (1, 1, 0);
        for (int i = end - 1; i >= top; i--)
        {
            double bulge = sine * e[i];
            double coupling = cosine * e[i];
            double length = Math.Sqrt((bulge * bulge) + (pivot * pivot));
            e[i + 1] = length;
            (sine, cosine) = length == 0 ? (0, 1) : (bulge / length, pivot / length);
            double below = d[i + 1] - carried;
            double mixed = ((d[i] - below) * sine) + (2 * cosine * coupling);
            carried = sine * mixed;
            d[i + 1] = below + carried;
            pivot = (cosine * mixed) - coupling;
            (v[i], v[i + 1]) = ((cosine * v[i]) - (sine * v[i + 1]), (sine * v[i]) + (cosine * v[i + 1]));
        }

        d[top] -= carried;
        e[top] = pivot;
        e[end] = 0;
    }
}

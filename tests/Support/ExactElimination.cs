namespace NativeLsir.Tests;

/// <summary>Fraction-free elimination of bordered normal equations, with the largest scaled pivot first. It gives the exact rank.</summary>
internal sealed class ExactElimination
{
    private readonly Dyadic[,] given;
    private readonly Dyadic[,] g;
    private readonly List<int> pivots = [];
    private readonly int n;

    /// <param name="upper">The upper triangle of a positive semi-definite matrix, and one more column.</param>
    public ExactElimination(Dyadic[,] upper)
    {
        n = upper.GetLength(1) - 1;
        given = Matrices.Build(n, n + 1, (i, j) => upper[Math.Min(i, j), Math.Max(i, j)]);
        g = (Dyadic[,])given.Clone();
        List<int> open = [.. Enumerable.Range(0, n)];
        Dyadic previous = 1.0;
        while (open.Exists(j => g[j, j].Sign != 0))
        {
            int k = open.Where(j => g[j, j].Sign != 0).MaxBy(j => g[j, j].Log2 - given[j, j].Log2);
            open.Remove(k);
            pivots.Add(k);
            foreach (int i in open)
            {
                foreach (int j in open.Where(j => j >= i).Append(n))
                {
                    g[i, j] = Divide((g[i, j] * g[k, k]) - (g[k, i] * g[k, j]), previous);
                    if (j < n)
                    {
                        g[j, i] = g[i, j];
                    }
                }
            }

            previous = g[k, k];
        }
    }

    public int Rank => pivots.Count;

    /// <summary>‖Â‖_F ‖B⁻¹‖_F, for Â with columns of unit length and a basis B among them: at least κ(Â), and rarely n times as much.</summary>
    public double Condition()
    {
        double Log2Root(int k) => (g[pivots[k], pivots[k]].Log2 + (k == 0 ? 0 : g[pivots[k - 1], pivots[k - 1]].Log2)) / 2;
        double Entry(int k, int j) => g[pivots[k], j].Sign * Math.Pow(2, g[pivots[k], j].Log2 - Log2Root(k) - (given[j, j].Log2 / 2));
        double[,] r = Matrices.Build(Rank, Rank, (k, l) => k <= l ? Entry(k, pivots[l]) : 0);
        double norm = 0;
        for (int l = 0; l < Rank; l++)
        {
            double[] column = new double[Rank];
            for (int k = l; k >= 0; k--)
            {
                column[k] = ((k == l ? 1 : 0) - Enumerable.Range(k + 1, l - k).Sum(j => r[k, j] * column[j])) / r[k, k];
            }

            norm = double.Hypot(norm, Matrices.Norm(column));
        }

        return double.IsNaN(norm) ? double.PositiveInfinity : Math.Max(1, Math.Sqrt(n) * norm);
    }

    /// <summary>The shortest solution is a combination of the pivot rows, which span all others.</summary>
    public (Dyadic[] Numerators, Dyadic Denominator) Shortest()
    {
        if (Rank == n || Rank == 0)
        {
            return Basic();
        }

        Dyadic Overlap(int p, int q) => Dyadic.Sum(Enumerable.Range(0, n).Select(j => given[pivots[p], j] * given[pivots[q], j]));
        Dyadic[,] system = Matrices.Build(Rank, Rank + 1, (p, q) => q == Rank ? given[pivots[p], n] : p <= q ? Overlap(p, q) : default);
        (Dyadic[] z, Dyadic denominator) = new ExactElimination(system).Basic();
        return ([.. Enumerable.Range(0, n).Select(j => Dyadic.Sum(z.Select((entry, p) => entry * given[pivots[p], j])))], denominator);
    }

    private static Dyadic Divide(Dyadic x, Dyadic y)
    {
        int zeros = (int)BigInteger.TrailingZeroCount(y.Integer);
        (BigInteger quotient, BigInteger remainder) = BigInteger.DivRem(x.Integer, y.Integer >> zeros);
        int spare = quotient.IsZero ? 0 : (int)BigInteger.TrailingZeroCount(quotient);
        return remainder.IsZero ? new Dyadic(quotient >> spare, x.Exponent - y.Exponent - zeros + spare) : throw new InvalidOperationException("Not exact.");
    }

    /// <summary>With zeros outside the pivots.</summary>
    private (Dyadic[] Numerators, Dyadic Denominator) Basic()
    {
        Dyadic determinant = Rank == 0 ? 1.0 : g[pivots[^1], pivots[^1]];
        var x = new Dyadic[n];
        for (int k = Rank - 1; k >= 0; k--)
        {
            int i = pivots[k];
            x[i] = Divide((g[i, n] * determinant) - Dyadic.Sum(pivots.Skip(k + 1).Select(j => g[i, j] * x[j])), g[i, i]);
        }

        return (x, determinant);
    }
}

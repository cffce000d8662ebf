namespace NativeLsir.Tests;

/// <summary>A floating-point number of 1200 bits, for oracles that must divide. It shares no code with the solvers.</summary>
internal readonly record struct Wide(Dyadic Value)
{
    private const int Bits = 1200;

    public int Sign => Value.Sign;

    public Wide Abs => Sign < 0 ? -this : this;

    public static implicit operator Wide(double value) => new((Dyadic)value);

    public static explicit operator double(Wide x)
    {
        int dropped = (int)Math.Max(0, x.Value.Integer.GetBitLength() - 100);
        return Math.ScaleB((double)(x.Value.Integer >> dropped), x.Value.Exponent + dropped);
    }

    public static Wide operator -(Wide x) => new(new Dyadic(-x.Value.Integer, x.Value.Exponent));

    public static Wide operator +(Wide x, Wide y) => Round(x.Value + y.Value);

    public static Wide operator -(Wide x, Wide y) => Round(x.Value - y.Value);

    public static Wide operator *(Wide x, Wide y) => Round(x.Value * y.Value);

    public static Wide operator /(Wide x, Wide y)
    {
        int shift = Bits + (int)y.Value.Integer.GetBitLength();
        return Round(new Dyadic((x.Value.Integer << shift) / y.Value.Integer, x.Value.Exponent - y.Value.Exponent - shift));
    }

    public static Wide Sum(int count, Func<int, Wide> term) => Round(Dyadic.Sum(Enumerable.Range(0, count).Select(i => term(i).Value)));

    public static Wide[,] Of(double[,] a) => a.Map((entry, _, _) => (Wide)entry);

    public static Wide[,] Column(IReadOnlyList<Wide> entries) => Matrices.Build(entries.Count, 1, (i, _) => entries[i]);

    /// <summary>AᵀB.</summary>
    public static Wide[,] Cross(Wide[,] a, Wide[,] b) =>
        Matrices.Build(a.GetLength(1), b.GetLength(1), (i, j) => Sum(a.GetLength(0), k => a[k, i] * b[k, j]));

    /// <summary>A⁻¹B, by Gaussian elimination with partial pivoting. Zeros are skipped, so a band is cheap.</summary>
    public static Wide[,] Solve(Wide[,] a, Wide[,] b)
    {
        (int n, int sides) = (a.GetLength(0), b.GetLength(1));
        Wide[][] rows = [.. Enumerable.Range(0, n).Select(i => Enumerable.Range(0, n + sides).Select(j => j < n ? a[i, j] : b[i, j - n]).ToArray())];
        for (int k = 0; k < n; k++)
        {
            int pivot = Enumerable.Range(k, n - k).MaxBy(i => rows[i][k].Value.Log2);
            (rows[k], rows[pivot]) = (rows[pivot], rows[k]);
            int[] filled = [.. Enumerable.Range(k + 1, n + sides - k - 1).Where(j => rows[k][j].Sign != 0)];
            foreach (Wide[] row in rows.Skip(k + 1).Where(row => row[k].Sign != 0))
            {
                Wide multiplier = row[k] / rows[k][k];
                Array.ForEach(filled, j => row[j] -= multiplier * rows[k][j]);
            }
        }

        var x = new Wide[n, sides];
        for (int i = n - 1; i >= 0; i--)
        {
            int[] filled = [.. Enumerable.Range(i + 1, n - i - 1).Where(j => rows[i][j].Sign != 0)];
            for (int side = 0; side < sides; side++)
            {
                x[i, side] = (rows[i][n + side] - Sum(filled.Length, k => rows[i][filled[k]] * x[filled[k], side])) / rows[i][i];
            }
        }

        return x;
    }

    private static Wide Round(Dyadic x)
    {
        int dropped = (int)Math.Max(0, x.Integer.GetBitLength() - Bits);
        return new(new Dyadic(x.Integer >> dropped, x.Exponent + dropped));
    }
}

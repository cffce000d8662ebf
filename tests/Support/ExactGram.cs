namespace NativeLsir.Tests;

/// <summary>Inner products of columns of doubles, without rounding. The upper triangle is what counts.</summary>
internal static class ExactGram
{
    public static Dyadic[,] Of(double[][] columns)
    {
        (long Integer, int Exponent)[][] split = [.. columns.Select(column => column.Select(Dyadic.Split).ToArray())];
        (int Lowest, int Highest)[] ranges = [.. split.Select(column => (column.Min(entry => entry.Exponent), column.Max(entry => entry.Exponent)))];
        var gram = new Dyadic[columns.Length, columns.Length];
        for (int i = 0; i < columns.Length; i++)
        {
            for (int j = 0; j <= i; j++)
            {
                gram[i, j] = gram[j, i] = Dot(split[i], split[j], ranges[i].Lowest + ranges[j].Lowest, ranges[i].Highest + ranges[j].Highest);
            }
        }

        return gram;
    }

    public static Dyadic[,] Weighted(double[][] columns, double[] weights)
    {
        Dyadic[][] plain = [.. columns.Select(column => column.Select(entry => (Dyadic)entry).ToArray())];
        Dyadic[][] weighted = [.. plain.Select(column => column.Zip(weights, (entry, weight) => entry * weight).ToArray())];
        return Matrices.Build(columns.Length, columns.Length, (i, j) => i > j ? default : Dyadic.Sum(plain[i].Zip(weighted[j], (x, y) => x * y)));
    }

    /// <summary>Products have 106 bits, so 2²¹ of those with the same exponent can be summed in 128.</summary>
    private static Dyadic Dot((long Integer, int Exponent)[] x, (long Integer, int Exponent)[] y, int lowest, int highest)
    {
        ArgumentOutOfRangeException.ThrowIfGreaterThan(x.Length, 1 << 21);
        var bins = new Int128[highest - lowest + 1];
        for (int i = 0; i < x.Length; i++)
        {
            bins[x[i].Exponent + y[i].Exponent - lowest] += Math.BigMul(x[i].Integer, y[i].Integer);
        }

        Dyadic sum = default;
        for (int bin = 0; bin < bins.Length; bin++)
        {
            sum = bins[bin] == 0 ? sum : sum + new Dyadic(bins[bin], lowest + bin);
        }

        return sum;
    }
}

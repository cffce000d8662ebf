namespace NativeLsir;

/// <summary>The 2-norms of a matrix's columns, each as fraction × 2^exponent, since double may not hold it.</summary>
internal readonly record struct ColumnNorms(double[] Fractions, int[] Exponents)
{
    public static ColumnNorms Zero(int columns) => new(new double[columns], new int[columns]);

    /// <summary>Norm j becomes that of the column with one more entry, fraction × 2^exponent.</summary>
    public void Include(int j, double fraction, int exponent)
    {
        int common = Fractions[j] == 0 ? exponent : fraction == 0 ? Exponents[j] : Math.Max(Math.ILogB(Fractions[j]) + Exponents[j], Math.ILogB(fraction) + exponent);
        Fractions[j] = double.Hypot(Math.ScaleB(Fractions[j], Exponents[j] - common), Math.ScaleB(fraction, exponent - common));
        Exponents[j] = common;
    }

    /// <summary>The norms over the rows of all processes.</summary>
    public ColumnNorms Across(IPeers? peers)
    {
        if (peers is null)
        {
            return this;
        }

        ColumnNorms total = Zero(Fractions.Length);
        foreach (double[] rank in peers.Gather([.. Fractions, .. Exponents.Select(exponent => (double)exponent)]).Chunk(2 * Fractions.Length))
        {
            for (int j = 0; j < Fractions.Length; j++)
            {
                total.Include(j, rank[j], (int)rank[Fractions.Length + j]);
            }
        }

        return total;
    }

    public ColumnScales ToScales()
    {
        var exponents = new int[Fractions.Length];
        for (int j = 0; j < exponents.Length; j++)
        {
            exponents[j] = ColumnScales.NearestExponent(Fractions[j], Exponents[j]);
        }

        return new ColumnScales(exponents);
    }

    /// <summary>The norms of the columns of AD.</summary>
    public double[] Under(ColumnScales scales)
    {
        int[] exponents = Exponents;
        return [.. Fractions.Select((fraction, j) => Math.ScaleB(fraction, exponents[j] - scales.Exponents[j]))];
    }
}

namespace NativeLsir;

/// <summary>G = ÂᵀWÂ + Λ and ÂᵀWb̂ for a system's columns, read from the <see cref="WideGram"/> of all its data.</summary>
internal readonly struct ReducedProblem(ScaledSystem system, (DoubleDoubleMatrix Gram, double Roundoff) sums)
{
    /// <summary>A bound on the error of an entry, relative to the lengths of its two columns.</summary>
    public double Roundoff => sums.Roundoff;

    /// <summary>ÂᵀWÂ for all columns of the data, with ÂᵀWb̂ after them.</summary>
    public DoubleDoubleMatrix OfData => sums.Gram;

    /// <summary>Whether G is the leading square of <see cref="OfData"/>, and needs no copy.</summary>
    public bool IsAllOfData => system is { Kept: null, Penalties: null };

    /// <summary>G, which the caller disposes of.</summary>
    public DoubleDoubleMatrix CopyGram()
    {
        int n = system.Columns;
        var gram = new DoubleDoubleMatrix(n, n, system.Context);
        for (int j = 0; j < n; j++)
        {
            int column = system.DataColumn(j);
            for (int i = 0; i < n; i++)
            {
                gram[i, j] = sums.Gram[system.DataColumn(i), column];
            }

            gram[j, j] += system.Penalties?[column] ?? 0;
        }

        return gram;
    }

    /// <summary>ÂᵀW times a column of the data that is not in the system, or times b̂ if none is named.</summary>
    public WordVector Overlaps(int? dataColumn = null)
    {
        var overlaps = new WordVector(system.Columns);
        for (int i = 0; i < overlaps.Length; i++)
        {
            overlaps[i] = sums.Gram[system.DataColumn(i), dataColumn ?? system.Data.Columns];
        }

        return overlaps;
    }
}

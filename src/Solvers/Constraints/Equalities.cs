namespace NativeLsir;

/// <summary>Rows of Cx = d, each divided by a power of two that brings its length below 1.</summary>
/// <param name="Rows">Those of C.</param>
/// <param name="Values">d, which double may not hold after scaling.</param>
internal sealed record Equalities(double[][] Rows, BigFloat[] Values)
{
    /// <summary>Rows that are this near to dependent, or to being met, differ by the rounding of the data.</summary>
    public const double Tolerance = 1e-14;

    public static Equalities None { get; } = new([], []);

    public int Count => Rows.Length;

    /// <summary>Checks the caller's constraints.</summary>
    public static Equalities Of(SolveOptions options, int columns)
    {
        if (options is not { Constraints: { } c, ConstraintValues: { } d })
        {
            return None;
        }

        Input.Require(c.GetLength(1) == columns, $"The constraints have {c.GetLength(1)} columns, but x has {columns} entries.");
        Input.Require(c.GetLength(0) == d.Length, $"There are {c.GetLength(0)} constraints, but {d.Length} constraint values.");
        Input.RequireFinite<double>(d, "The vector of constraint values");
        double[][] rows = [.. d.Select((_, i) => Enumerable.Range(0, columns).Select(j => c[i, j]).ToArray())];
        foreach ((int i, double[] row) in rows.Index())
        {
            int j = Array.FindIndex(row, entry => !double.IsFinite(entry));
            Input.Require(j < 0, $"The constraints have {row[j]} at row {i}, column {j} (counting from 0). Every entry must be finite.");
        }

        return new Equalities(rows, Array.ConvertAll(d, value => (BigFloat)value)).Scaled(new int[columns]);
    }

    /// <summary>The same constraints on the entries of x times 2^exponents.</summary>
    public Equalities Scaled(int[] exponents)
    {
        int headroom = 1 + (int)Math.Ceiling(Math.Log2(exponents.Length) / 2);
        int Largest(double[] row) => row.Select((entry, j) => entry == 0 ? (int?)null : Math.ILogB(entry) - exponents[j]).Max() ?? 0;
        int[] shifts = Array.ConvertAll(Rows, row => -Largest(row) - headroom);
        double[][] rows = [.. Rows.Select((row, i) => row.Select((entry, j) => Math.ScaleB(entry, shifts[i] - exponents[j])).ToArray())];
        return new Equalities(rows, [.. Values.Select((value, i) => value.ScaleB(shifts[i]))]);
    }

    /// <summary>Without the rows that others imply, on the entries that are not fixed.</summary>
    public Equalities Independent(Box box, SolveContext context)
    {
        if (Count == 0)
        {
            return this;
        }

        // The units of x should not decide which rows are alike.
        int n = box.Lower.Length;
        int[] exponents = [.. Enumerable.Range(0, n).Select(j => ColumnScales.NearestExponent(Rows.Max(row => Math.Abs(row[j]))))];
        double[][] open = Array.ConvertAll(Rows, row => row.Select((entry, j) => box.IsFixed(j) ? 0 : entry).ToArray());
        using DoubleDoubleMatrix transposed = (this with { Rows = open }).Scaled(exponents).Transposed([.. Enumerable.Range(0, n)], context);
        using var gram = new GramMatrix(transposed.TransposedTimes(transposed, context), WideProduct.Roundoff(n));
        using var cholesky = new PivotedCholesky(gram, new int[Count], Tolerance / 2, Math.Min(n, Count), context);
        int[] kept = cholesky.Order[..cholesky.Rank];
        return new Equalities(Array.ConvertAll(kept, i => Rows[i]), Array.ConvertAll(kept, i => Values[i]));
    }

    /// <summary>Some rows of Cᵀ.</summary>
    public DoubleDoubleMatrix Transposed(int[] columns, SolveContext context)
    {
        var transposed = new DoubleDoubleMatrix(columns.Length, Count, context);
        for (int i = 0; i < Count; i++)
        {
            Array.ConvertAll(columns, j => Rows[i][j]).CopyTo(transposed.HeadsOf(i));
        }

        return transposed;
    }

    /// <summary>d / 2^exponent − Cx, rounded once.</summary>
    public WordVector Gap(WordVector x, int exponent)
    {
        var gap = new WordVector(Count);
        BigFloat[] exact = Count == 0 ? [] : [.. Enumerable.Range(0, x.Length).Select(j => Exact(x, j))];
        for (int i = 0; i < Count; i++)
        {
            BigFloat sum = Values[i].ScaleB(-exponent);
            for (int j = 0; j < exact.Length; j++)
            {
                sum -= exact[j] * Rows[i][j];
            }

            gap[i] = sum.ToDoubleDouble();
        }

        return gap;
    }

    /// <summary>g ← g − Cᵀλ, likewise.</summary>
    public void SubtractForces(BigFloat[] multipliers, WordVector gradient)
    {
        for (int j = 0; Count > 0 && j < gradient.Length; j++)
        {
            BigFloat sum = Exact(gradient, j);
            for (int i = 0; i < Count; i++)
            {
                sum -= multipliers[i] * Rows[i][j];
            }

            (gradient[j], gradient.Word(2)[j]) = (sum.ToDoubleDouble(), 0);
        }
    }

    private static BigFloat Exact(WordVector x, int j) => (BigFloat)x.Word(0)[j] + x.Word(1)[j] + x.Word(2)[j];
}

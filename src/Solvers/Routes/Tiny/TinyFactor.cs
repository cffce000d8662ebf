namespace NativeLsir;

/// <summary>R for a tiny Â, with norms that are bounds and not estimates: they come from R⁻¹ itself.</summary>
internal readonly unsafe struct TinyFactor
{
    private readonly Block<double> r;
    private readonly int n;

    /// <summary>By modified Gram–Schmidt, whose R and Qᵀb are as accurate as Householder's.</summary>
    /// <param name="work">[Â b], which is destroyed.</param>
    /// <param name="scales">D.</param>
    /// <param name="storage">Zeros for <see cref="Length"/> entries.</param>
    public TinyFactor(Block<double> work, ColumnScales scales, double* storage)
    {
        n = work.Columns - 1;
        r = new Block<double>(storage, n, n + 1, n, isRowMajor: false);
        for (int j = 0; j < n; j++)
        {
            var q = new ReadOnlySpan<double>(work.Lines[j], work.Rows);
            double squares = VectorMath.Dot(q, q), length = r[j, j] = Math.Sqrt(squares);
            for (int k = j + 1; k <= n; k++)
            {
                var column = new Span<double>(work.Lines[k], work.Rows);
                double along = VectorMath.Dot(q, column) / squares;
                VectorMath.Combine(-along, q, 1, column);
                r[j, k] = along * length;
            }
        }

        var weighted = new Span<double>(storage + (n * (n + 1)), n * n);
        (Inverse, WeightedInverse) = WeighInverse(scales.SolutionWeights, weighted);
        double inverseEstimate = TwoNorm(weighted);
        double[] columnWeights = scales.MatrixWeights();
        for (int j = 0; j < n; j++)
        {
            for (int i = 0; i <= j; i++)
            {
                weighted[(j * n) + i] = r[i, j] * columnWeights[j];
            }
        }

        WeightedForward = TwoNorm(weighted);
        Condition = Math.ScaleB(WeightedForward * inverseEstimate, scales.Largest - scales.Smallest);
    }

    public Block<double> R => r;

    /// <summary>At least ‖R⁻¹‖. It is not finite if R is singular.</summary>
    public double Inverse { get; }

    /// <summary>At least ‖WR⁻¹‖, for the solution weights W.</summary>
    public double WeightedInverse { get; }

    /// <summary>At most ‖RW‖, for the matrix weights W.</summary>
    public double WeightedForward { get; }

    /// <summary>An estimate of κ(A).</summary>
    public double Condition { get; }

    /// <summary>Qᵀb.</summary>
    public ReadOnlySpan<double> Projection => new(r.Lines[n], n);

    public static int Length(int columns) => columns * ((2 * columns) + 1);

    /// <summary>Writes WR⁻¹ by columns, and returns the Frobenius norms of R⁻¹ and of that.</summary>
    private (double Plain, double Weighted) WeighInverse(double[] weights, Span<double> weighted)
    {
        double plainSquares = 0, weightedSquares = 0;
        for (int j = 0; j < n; j++)
        {
            Span<double> column = weighted.Slice(j * n, j + 1);
            column[j] = 1;
            Substitution.Solve(r, column);
            for (int i = 0; i <= j; i++)
            {
                plainSquares += column[i] * column[i];
                column[i] *= weights[i];
                weightedSquares += column[i] * column[i];
            }
        }

        return (Math.Sqrt(plainSquares), Math.Sqrt(weightedSquares));
    }

    /// <summary>Of an upper triangle, from below: its longest column, after a step of the power method.</summary>
    private double TwoNorm(ReadOnlySpan<double> upper)
    {
        Span<double> image = stackalloc double[n];
        (int longest, double longestSquares, double squares) = (0, 0, 0);
        for (int j = 0; j < n; j++)
        {
            double own = Dot(upper.Slice(j * n, j + 1), upper[(j * n)..]);
            (longest, longestSquares) = own > longestSquares ? (j, own) : (longest, longestSquares);
        }

        for (int j = 0; j < n; j++)
        {
            ReadOnlySpan<double> column = upper.Slice(j * n, j + 1);
            double overlap = Dot(column, upper[(longest * n)..]);
            squares += overlap * overlap;
            for (int i = 0; i <= j; i++)
            {
                image[i] += overlap * column[i];
            }
        }

        return Math.Sqrt(Dot(image, image) / squares);
    }

    /// <summary>For lengths at which vector registers do not pay.</summary>
    private static double Dot(ReadOnlySpan<double> x, ReadOnlySpan<double> y)
    {
        double sum = 0;
        for (int i = 0; i < x.Length; i++)
        {
            sum += x[i] * y[i];
        }

        return sum;
    }
}

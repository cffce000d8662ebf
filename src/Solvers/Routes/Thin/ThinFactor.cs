namespace NativeLsir;

/// <summary>R for a thin A, in the caller's units. Its norms are bounds and not estimates: they come from R⁻¹ itself.</summary>
internal sealed unsafe class ThinFactor : IDisposable
{
    private readonly LineKernels<double, double> kernels;
    private readonly NativeBuffer<double> memory;
    private readonly Block<double> r;
    private readonly int n;

    /// <param name="triangle">The rows of the triangle of [A b], with zeros below it and in their slack.</param>
    /// <param name="context">For the kernels.</param>
    public ThinFactor(Lines<double> triangle, SolveContext context)
    {
        n = triangle.Count - 1;
        kernels = context.Kernels<double, double>(Arithmetic.Double);
        memory = new NativeBuffer<double>(Length(n));
        memory.Clear();
        r = memory.AsPanel(n + 1, n + 1, Stride(n));
        var exponents = new int[n];
        for (int j = 0; j <= n; j++)
        {
            double length = CopyColumn(triangle, j);
            HasOrdinaryColumns &= IsOrdinary(length);
            int exponent = HasOrdinaryColumns ? ColumnScales.NearestExponent(length) : 0;
            if (j < n)
            {
                exponents[j] = exponent;
            }
            else
            {
                BExponent = exponent;
            }
        }

        Scales = new ColumnScales(exponents);
        var inverse = new Lines<double>(r.Lines[n + 1], n, n, Stride(n));
        (Inverse, WeightedInverse) = Invert(triangle, inverse);
        Norm = TwoNorm(r.Lines.Slice(0, n, 0, n), scratch: inverse[n]);
        Condition = Norm * TwoNorm(inverse, scratch: inverse[n]);
    }

    /// <summary>Whether the lengths of b and of all columns are far from overflow and underflow. Otherwise nothing else here holds.</summary>
    public bool HasOrdinaryColumns { get; } = true;

    public ColumnScales Scales { get; }

    /// <summary>‖b‖ is near this power of two.</summary>
    public int BExponent { get; }

    public Block<double> R => r;

    /// <summary>At least ‖(RD)⁻¹‖. It is not finite if R is singular.</summary>
    public double Inverse { get; }

    /// <summary>At least ‖W(RD)⁻¹‖, for the solution weights W.</summary>
    public double WeightedInverse { get; }

    /// <summary>At most ‖R‖.</summary>
    public double Norm { get; }

    /// <summary>An estimate of κ(A).</summary>
    public double Condition { get; }

    /// <summary>Qᵀb.</summary>
    public ReadOnlySpan<double> Projection => new(r.Lines[n], n);

    public static bool IsOrdinary(double length) => length is > 1e-30 and < 1e30;

    /// <summary>Of R, its inverse and two vectors.</summary>
    public static int Length(int columns) => ((2 * columns) + 3) * Stride(columns);

    public void Dispose() => memory.Dispose();

    private static int Stride(int columns) => (columns + 15) & -8;

    /// <summary>Returns its length.</summary>
    private double CopyColumn(Lines<double> triangle, int j)
    {
        double squares = 0;
        double* column = r.Lines[j];
        for (int i = 0; i <= j; i++)
        {
            double entry = column[i] = triangle[i][j];
            squares += entry * entry;
        }

        return Math.Sqrt(squares);
    }

    /// <summary>Back substitution for all columns of R⁻¹ at once, a row at a time. Returns the Frobenius norms of (RD)⁻¹ and of W(RD)⁻¹.</summary>
    private (double Plain, double Weighted) Invert(Lines<double> triangle, Lines<double> inverse)
    {
        double scaledSquares = 0, unscaledSquares = 0;
        for (int i = n - 1; i >= 0; i--)
        {
            var row = new Span<double>(inverse[i] + i, n - i);
            kernels.Combine(inverse.Slice(i + 1, n - i - 1, i + 1, n - i - 1), new(triangle[i] + i + 1, 0), new(inverse[i] + i + 1, 0));
            row[0] = -1;
            VectorMath.Scale(row, -1 / triangle[i][i]);
            double squares = VectorMath.Dot<double>(row, row);
            scaledSquares += squares / (Scales.Factors[i] * Scales.Factors[i]);
            unscaledSquares += squares;
        }

        return (Math.Sqrt(scaledSquares), Math.ScaleB(Math.Sqrt(unscaledSquares), Scales.Smallest));
    }

    /// <summary>From below: the longest line, after a step of the power method.</summary>
    private double TwoNorm(Lines<double> lines, double* scratch)
    {
        (int longest, double longestSquares) = (0, 0);
        for (int k = 0; k < n; k++)
        {
            var line = new ReadOnlySpan<double>(lines[k], n);
            double squares = VectorMath.Dot(line, line);
            (longest, longestSquares) = squares > longestSquares ? (k, squares) : (longest, longestSquares);
        }

        Planes<double> overlaps = new(scratch, 0), image = new(scratch + lines.Stride, 0);
        new Span<double>(scratch, 2 * (int)lines.Stride).Clear();
        kernels.Dots(lines, new(lines[longest], 0), overlaps);
        kernels.Combine(lines, overlaps, image);
        return VectorMath.Norm<double>(image.Word(0, n)) / VectorMath.Norm<double>(overlaps.Word(0, n));
    }
}

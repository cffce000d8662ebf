namespace NativeLsir;

/// <summary>min ‖b̂ − Âx̂‖, where b̂ and the columns of Â have lengths near 1, and the way back to the caller's units.</summary>
internal sealed class ScaledProblem : IDisposable
{
    private ScaledProblem(ScaledMatrix matrix, WordVector b, int exponent, Arithmetic working)
    {
        Matrix = matrix;
        B = b;
        BExponent = exponent;
        BNorm = VectorMath.Norm<double>(b.Head);
        Working = working;
    }

    public ScaledMatrix Matrix { get; }

    public WordVector B { get; }

    /// <summary>b = 2^BExponent × b̂.</summary>
    public int BExponent { get; }

    public double BNorm { get; }

    /// <summary>The precision of the caller's data and of the result.</summary>
    public Arithmetic Working { get; }

    public SolveContext Context => Matrix.Context;

    public static ScaledProblem Open<T>(MatrixView<T> a, ReadOnlySpan<T> b, SolveOptions? options, CancellationToken cancellation)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        ArgumentNullException.ThrowIfNull(a);
        options ??= SolveOptions.Default;
        options.Validate(a.Columns, ArithmeticFacts.Of<T>());
        Input.Require(b.Length == a.Rows, $"b has {b.Length} entries, but A has {a.Rows} rows (it is {a.Rows} × {a.Columns}).");
        Input.Require(a.Rows >= a.Columns, $"A is wide ({a.Rows} × {a.Columns}): it has fewer rows than columns, so x is not unique.");

        var context = new SolveContext(options, cancellation);
        context.Enter(SolveStage.Scanning);
        double[] scaled = GC.AllocateUninitializedArray<double>(b.Length);
        VectorMath.Convert<T, double>(b, scaled);
        double squares = VectorMath.Dot<double>(scaled, scaled);
        (double fraction, int exponent) = VectorMath.IsSafeSumOfSquares<double>(squares) ? (Math.Sqrt(squares), 0) : VectorMath.NormWithExponent(b);
        if (!double.IsFinite(fraction))
        {
            Input.RequireFinite(b, "b");
        }

        exponent = ColumnScales.NearestExponent(fraction, exponent);
        VectorMath.Shift(scaled, -exponent);
        return new ScaledProblem(a.Open(context), new WordVector(scaled), exponent, ArithmeticFacts.Of<T>());
    }

    /// <summary>x̂ for a caller's starting guess. An empty guess is zero.</summary>
    public WordVector ScaleSolution<T>(ReadOnlySpan<T> x)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        Input.Require(x.IsEmpty || x.Length == Matrix.Columns, $"The start has {x.Length} entries, but A has {Matrix.Columns} columns.");
        Input.RequireFinite(x, "The start");
        var scaled = new WordVector(Matrix.Columns);
        for (int j = 0; j < x.Length; j++)
        {
            scaled.Head[j] = Math.ScaleB(double.CreateTruncating(x[j]), -SolutionExponent(j));
        }

        return scaled;
    }

    public T[] UnscaleSolution<T>(ReadOnlySpan<double> scaled)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        var x = new T[scaled.Length];
        for (int j = 0; j < x.Length; j++)
        {
            x[j] = T.CreateTruncating(Math.ScaleB(scaled[j], SolutionExponent(j)));
        }

        return x;
    }

    /// <summary>Returns r in the caller's units, reusing the array where it can.</summary>
    public T[] UnscaleResidual<T>(double[] scaled)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        VectorMath.Shift(scaled, BExponent);
        if (scaled is T[] same)
        {
            return same;
        }

        T[] r = GC.AllocateUninitializedArray<T>(scaled.Length);
        VectorMath.Convert<double, T>(scaled, r);
        return r;
    }

    public void Dispose() => Matrix.Dispose();

    private int SolutionExponent(int column) => BExponent - Matrix.Scales.Exponents[column];
}

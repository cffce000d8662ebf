using System.Runtime.InteropServices;

namespace NativeLsir;

/// <summary>
/// ÂᵀW(b̂ − Âx̂) + c = 0, where b̂ and the columns of Â have lengths near 1, and the way back to the caller's units.
/// With no c, these are the normal equations of least squares.
/// </summary>
/// <param name="System">The matrix.</param>
/// <param name="B">b̂.</param>
/// <param name="BExponent">b = 2^BExponent × b̂.</param>
internal sealed record ScaledProblem(ScaledSystem System, WordVector B, int BExponent)
{
    /// <summary>c. A problem that has one is solved for the sake of its residual alone.</summary>
    public WordVector? Offset { get; init; }

    /// <summary>Multiplies the error that is aimed at.</summary>
    public double Strictness { get; init; } = System.Context.Options.Strictness;

    /// <summary>Whether scaling has flushed an entry of b to zero.</summary>
    public bool HasLostEntries { get; init; }

    public double BNorm { get; } = System.Matrix.WeightedNorm(B.HeadMemory);

    public ScaledMatrix Matrix => System.Matrix;

    public Arithmetic Working => System.Working;

    public SolveContext Context => System.Context;

    /// <summary>For the parts that are public by themselves, which need a tall matrix. The context owns all that is opened.</summary>
    public static ScaledProblem Open<T>(MatrixView<T> a, ReadOnlySpan<T> b, SolveContext context)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        a.RequireRightSide(b);
        Input.Require(a.Rows >= a.Columns || context.Options.Ridge > 0, $"A is wide ({a.Rows} × {a.Columns}). Only LeastSquares can solve such a problem.");
        Route.Reserve(a.Rows, a.Columns, context);
        return Of(ScaledSystem.Open(a.Pin(context), ArithmeticFacts.Of<T>(), context), b);
    }

    /// <summary>Scales a copy of b. An empty b is zero.</summary>
    public static unsafe ScaledProblem Of<T>(ScaledSystem system, ReadOnlySpan<T> b)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        double[] scaled = GC.AllocateUninitializedArray<double>(system.Matrix.Rows);
        scaled.AsSpan(b.Length).Clear();
        fixed (T* pinned = b)
        {
            T* given = pinned;
            LongVectors.ForPieces(b.Length, system.Context.Team, (start, count) => VectorMath.Convert(new ReadOnlySpan<T>(given + start, count), scaled.AsSpan(start, count)));
        }

        double norm = system.Matrix.WeightedNorm(scaled);
        int exponent = ColumnScales.NearestExponent(double.IsFinite(norm) ? norm : double.MaxValue);
        bool hasLostEntries = false;
        LongVectors.ForPieces(b.Length, system.Context.Team, (start, count) =>
        {
            if (!TryShift(scaled.AsSpan(start, count), -exponent))
            {
                hasLostEntries = true;
            }
        });
        return new ScaledProblem(system, new WordVector(scaled), exponent) { HasLostEntries = hasLostEntries };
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
            scaled.Head[j] = Math.ScaleB(double.CreateTruncating(x[j]), Matrix.Scales.Exponents[j] - BExponent);
        }

        return scaled;
    }

    /// <summary>x in the caller's units. Unlike x̂, it may overflow or underflow.</summary>
    public double[] UnscaleSolution(ReadOnlySpan<double> scaled)
    {
        var x = new double[scaled.Length];
        for (int j = 0; j < x.Length; j++)
        {
            x[j] = Math.ScaleB(scaled[j], BExponent - Matrix.Scales.Exponents[j]);
        }

        return x;
    }

    /// <summary>The caller's rows of r in the caller's units, reusing the array where it can.</summary>
    public double[] UnscaleResidual(double[] scaled)
    {
        double[] r = scaled.Length == System.DataRows ? scaled : scaled[..System.DataRows];
        LongVectors.ForPieces(r.Length, Context.Team, (start, count) => VectorMath.Shift(r.AsSpan(start, count), BExponent));
        return r;
    }

    /// <summary>Shifts all entries, and returns whether those that were not zero are still so.</summary>
    private static bool TryShift(Span<double> entries, int exponent)
    {
        // Zeros are counted by their bits, which the library does in whole registers.
        static int Zeros(Span<long> bits) => bits.Count(0) + bits.Count(long.MinValue);
        Span<long> bits = MemoryMarshal.Cast<double, long>(entries);
        int before = Zeros(bits);
        VectorMath.Shift(entries, exponent);
        return Zeros(bits) == before;
    }
}

namespace NativeLsir;

/// <summary>
/// Â = AD as solvers see it: a few passes over the whole matrix, each a sum over blocks of rows. Every kind of storage
/// is an implementation of this class. An instance serves one solve.
/// </summary>
internal abstract class ScaledMatrix(int rows, ColumnScales scales, SolveContext context) : IDisposable
{
    public int Rows => rows;

    public int Columns => scales.Exponents.Length;

    public ColumnScales Scales => scales;

    public SolveContext Context => context;

    /// <summary>Whether single-precision sweeps read the matrix as it is, at half the cost of double.</summary>
    public abstract bool IsStoredInSingle { get; }

    /// <summary>The cost of a sweep, as the bytes of memory that take as long to stream.</summary>
    public abstract double SweepBytes { get; }

    /// <summary>A cheap guess at ‖Â†‖, or 1. It only saves trying routes that would fail.</summary>
    public abstract double GuessInverseNorm();

    /// <summary>All the products of <paramref name="sweep"/> in one reading of the matrix. It allocates only on first use.</summary>
    public abstract void Run(Arithmetic arithmetic, in Sweep sweep);

    /// <summary>Writes Ω[Â b], in an arithmetic that <typeparamref name="T"/> can hold, times the recipe's <see cref="Recipe.Gain"/>.</summary>
    public abstract void Sketch<T>(Recipe recipe, WordVector b, Panel<T> sketch)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>;

    /// <summary>Writes the upper triangle of [Â b]ᵀ[Â b], with products in single or double.</summary>
    public abstract void Gram(Arithmetic arithmetic, WordVector b, Panel<double> gram);

    /// <summary>A smaller copy for fast normal products in single: of floats, or of 16-bit integers.</summary>
    public abstract ScaledMatrix Pack(bool isQuantized);

    /// <summary>Whether Âᵀb is exactly zero.</summary>
    public abstract bool IsOrthogonalTo(WordVector b);

    public abstract void Dispose();
}

/// <summary>
/// The products of one pass: t = Addend ± Â·X, and Gradient = Âᵀt. What is null is left out; vectors of length m need no slack.
/// </summary>
internal readonly record struct Sweep
{
    public WordVector? X { get; init; }

    /// <summary>Whether Â·X is subtracted.</summary>
    public bool Subtracts { get; init; }

    public WordVector? Addend { get; init; }

    /// <summary>Receives t. It may be the addend itself.</summary>
    public WordVector? Image { get; init; }

    /// <summary>Multiplied by Âᵀ in place of t.</summary>
    public WordVector? GradientOf { get; init; }

    public WordVector? Gradient { get; init; }

    /// <summary>r = b − Âx and g = Âᵀr.</summary>
    public static Sweep Residual(WordVector b, WordVector x, WordVector? r, WordVector? g) =>
        new() { Addend = b, X = x, Subtracts = true, Image = r, Gradient = g };
}

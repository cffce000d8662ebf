namespace NativeLsir;

/// <summary>
/// Â = AD with row weights W, as solvers see it: a few passes over the whole matrix, each a sum over blocks of rows.
/// Every kind of storage, and every derived problem, implements or wraps this class. An instance serves one solve.
/// </summary>
internal abstract class ScaledMatrix(int rows, ColumnScales scales, SolveContext context) : IDisposable
{
    /// <summary>The rows that this process holds.</summary>
    public int Rows => rows;

    /// <summary>The rows of all processes.</summary>
    public virtual long TotalRows => rows;

    public int Columns => scales.Exponents.Length;

    public ColumnScales Scales => scales;

    public SolveContext Context => context;

    public abstract MatrixTraits Traits { get; }

    /// <summary>√W, rounded, unless all weights are 1. It is for norms and preconditioners; sweeps use W itself.</summary>
    public abstract double[]? RootWeights { get; }

    /// <summary>Merges a value that comes from this process's rows with those of any others.</summary>
    public virtual double Combine(double own, Func<double, double, double> merge) => own;

    /// <summary>All the products of all the sweeps, in one reading of the matrix. It allocates only on first use.</summary>
    public abstract void Run(Arithmetic arithmetic, ReadOnlySpan<Sweep> sweeps);

    public void Run(Arithmetic arithmetic, in Sweep sweep) => Run(arithmetic, new ReadOnlySpan<Sweep>(in sweep));

    /// <summary>
    /// Writes Ω√W[Â b] times its <see cref="Embedding.Gain"/> over zeros, in an arithmetic that <typeparamref name="T"/>
    /// can hold. The rows meet the columns of Ω from <paramref name="firstRow"/> on.
    /// </summary>
    public abstract void Sketch<T>(Embedding omega, ILongVector? b, long firstRow, Panel<T> sketch)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>;

    /// <summary>
    /// Adds the upper triangle of ZᵀZ for Z = √W[Â b], with products in single or double. Given an upper triangular
    /// <paramref name="divisor"/>, Z is multiplied by its inverse in double, the products are in single, and the sum may be
    /// left unfinished once a column of Z is longer than <see cref="TwoStageQr"/> accepts.
    /// </summary>
    public abstract void AddGram(Arithmetic arithmetic, ILongVector? b, Panel<double> gram, Panel<double>? divisor = null);

    /// <summary>A smaller copy for fast normal products. The caller disposes of it.</summary>
    public abstract ScaledMatrix Pack(Packing packing);

    /// <summary>‖v‖, for a vector with entries for this process's rows.</summary>
    public double Norm<T>(ReadOnlySpan<T> v)
        where T : unmanaged, IBinaryFloatingPointIeee754<T> => Combine(VectorMath.Norm(v), double.Hypot);

    /// <summary>v ← √W v.</summary>
    public void Weigh(Span<double> v)
    {
        if (RootWeights is { } roots)
        {
            VectorMath.Multiply<double>(v, roots);
        }
    }

    /// <summary>The reverse, with zero where the weight is zero.</summary>
    public void Unweigh(Span<double> v)
    {
        for (int i = 0; RootWeights is { } roots && i < v.Length; i++)
        {
            v[i] = roots[i] == 0 ? 0 : v[i] / roots[i];
        }
    }

    public virtual void Dispose()
    {
    }
}

/// <summary>What passes over a matrix cost, for choosing among routes.</summary>
/// <param name="SweepBytes">A sweep, as the bytes of memory that take as long to stream.</param>
/// <param name="GramOperations">Forming ÂᵀÂ, as the operations of a dense product that take as long.</param>
/// <param name="IsStoredInSingle">Whether sweeps in single are cheaper with no copy.</param>
/// <param name="IsPackable">Whether a packed copy would make them so.</param>
internal readonly record struct MatrixTraits(double SweepBytes, double GramOperations, bool IsStoredInSingle, bool IsPackable)
{
    /// <summary>The processes that share the rows. The costs are those of one.</summary>
    public int Parts { get; init; } = 1;

    /// <summary>Forming ÂᵀÂ in double-double, counted as <see cref="GramOperations"/> is.</summary>
    public double WideGramOperations { get; init; } = double.PositiveInfinity;
}

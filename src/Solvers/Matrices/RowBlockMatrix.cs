namespace NativeLsir;

/// <summary>Implements every pass for a matrix that can copy out any block of itself.</summary>
internal abstract class RowBlockMatrix(int rows, ColumnScales scales, SolveContext context) : ScaledMatrix(rows, scales, context)
{
    private readonly ISweeper?[] sweepers = new ISweeper?[(int)Arithmetic.TripleDouble + 1];

    /// <summary>The layout in which blocks are cheapest to copy.</summary>
    public abstract bool IsRowMajor { get; }

    /// <summary>If given, a sweep multiplies t by these before it multiplies by Âᵀ.</summary>
    public virtual double[]? RowWeights => null;

    /// <summary>Copies the block of Â that starts at (row, column).</summary>
    public abstract void CopyBlock<T>(int row, int column, Block<T> destination)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>;

    public override void Run(Arithmetic arithmetic, in Sweep sweep) => (sweepers[(int)arithmetic] ??= CreateSweeper(arithmetic)).Run(sweep);

    public override double GuessInverseNorm() => ConditionPilot.Guess(this);

    public override void Sketch<T>(Recipe recipe, WordVector b, Panel<T> sketch)
    {
        var source = new AugmentedRows(this, b, recipe.Gain);
        switch (recipe.Sketch)
        {
            case SketchKind.SparseSign:
                new SparseSignSketch<T>(source, recipe, sketch, Context).Apply();
                break;
            case SketchKind.Gaussian:
                GaussianSketch.Apply(source, recipe, sketch, Context);
                break;
            default:
                IdentitySketch.Apply(source, recipe, sketch, Context);
                break;
        }
    }

    public override void Gram(Arithmetic arithmetic, WordVector b, Panel<double> gram) => GramMatrix.OfRows(new AugmentedRows(this, b, gain: 1), arithmetic, gram, Context);

    public override ScaledMatrix Pack(bool isQuantized) => isQuantized ? new QuantizedMatrix(this) : DenseMatrix<float>.Pack(this);

    public override bool IsOrthogonalTo(WordVector b) => ExactOrthogonality.Holds(this, b.Head);

    public override void Dispose()
    {
        foreach (ISweeper? sweeper in sweepers)
        {
            sweeper?.Dispose();
        }
    }

    protected virtual ISweeper CreateSweeper(Arithmetic arithmetic) => arithmetic == Arithmetic.Single
        ? new TileSweeper<float, float>(this, arithmetic, null)
        : new TileSweeper<double, double>(this, arithmetic, null);
}

/// <summary>Runs sweeps in one arithmetic, and owns their scratch space.</summary>
internal interface ISweeper : IDisposable
{
    void Run(in Sweep sweep);
}

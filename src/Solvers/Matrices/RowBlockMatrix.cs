namespace NativeLsir;

/// <summary>Implements every pass for a matrix that can copy out any block of itself.</summary>
internal abstract class RowBlockMatrix(int rows, ColumnScales scales, RowWeights? weights, SolveContext context) : ScaledMatrix(rows, scales, context)
{
    private readonly ISweeper?[] sweepers = new ISweeper?[(int)Arithmetic.TripleDouble + 1];

    public RowWeights? Weights => weights;

    public override double[]? RootWeights => weights?.Roots;

    /// <summary>The layout in which blocks are cheapest to copy.</summary>
    public abstract bool IsRowMajor { get; }

    /// <summary>Low-order parts of entries that double cannot hold. Only extra-precise sweeps add them.</summary>
    public virtual RowBlockMatrix? Tail => null;

    /// <summary>Copies the block of Â that starts at (row, column).</summary>
    public abstract void CopyBlock<T>(int row, int column, Block<T> destination)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>;

    /// <summary>The same for √W Â.</summary>
    public void CopyWeightedBlock<T>(int row, int column, Block<T> destination)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        CopyBlock(row, column, destination);
        if (RootWeights is { } roots)
        {
            BlockCopy.ScaleRows(destination, roots.AsSpan(row, destination.Rows));
        }
    }

    /// <summary>For prefetching: where some rows of the columns from the given one on lie. It is empty unless they are stored as columns.</summary>
    public virtual Lines<byte> StoredColumns(int row, int height, int column) => default;

    /// <summary>
    /// Visits each tile, given by its first row and its height. Workers take long runs of tiles, so that those who
    /// fill fresh memory do not wait for the same huge page.
    /// </summary>
    public void ForTiles(int tileRows, int workers, Action<int, int> visit) => Context.Team.Run(4 * workers, workers, (share, _) =>
    {
        (int start, int length) = Partition.TaperedShare(Rows, 4 * workers, share);
        for (int tile = 0; tile < Partition.Count(length, tileRows); tile++)
        {
            Context.Cancellation.ThrowIfCancellationRequested();
            (int row, int height) = Partition.Piece(length, tileRows, tile);
            visit(start + row, height);
        }
    });

    public override double GuessInverseNorm(double share = 1) => ConditionPilot.Guess(this, share);

    public override void Run(Arithmetic arithmetic, ReadOnlySpan<Sweep> sweeps)
    {
        // Penalty rows and later parts belong to the same pass.
        Context.CountPasses(sweeps[0] is { Offset: 0, Part.Index: 0 } ? 1 : 0);
        (sweepers[(int)arithmetic] ??= CreateSweeper(arithmetic)).Run(sweeps);
    }

    public override void Sketch<T>(Recipe recipe, ReadOnlyMemory<double> b, long firstRow, Panel<T> sketch)
    {
        var source = new AugmentedRows(this, b, firstRow, recipe.Gain);
        switch (recipe.Sketch)
        {
            case SketchKind.SparseSign when recipe.IsGrouped && IsRowMajor && Columns >= Context.Options.Costs.FewestZonedColumns:
                new ZonedSketch<T>(source, recipe, sketch, Context).Apply();
                break;
            case SketchKind.SparseSign:
                new SparseSignSketch<T>(source, recipe, sketch, Context).Apply();
                break;
            case SketchKind.Gaussian:
                GaussianSketch.Apply(source, recipe, sketch, Context);
                break;
            case SketchKind.None when recipe.IsSample && sketch is Panel<double> sample:
                RowSample.Apply(source, sample, Context);
                break;
            default:
                IdentitySketch.Apply(source, recipe, sketch.Slice((int)firstRow, 0, Rows, sketch.Columns), Context);
                break;
        }
    }

    public override void AddGram(Arithmetic arithmetic, ReadOnlyMemory<double> b, Panel<double> gram, Panel<double>? divisor = null)
    {
        var source = new AugmentedRows(this, b, firstRow: 0, gain: 1);
        if (divisor is { } r)
        {
            using var inverse = new PackedInverse(r, Context);
            inverse.AddGramOfProduct(Rows, (row, block) => source.CopyBlock(row, 0, block), gram, SampledQr.MostSquaredLength);
        }
        else
        {
            GramMatrix.AddRows(source, arithmetic, gram, Context);
        }
    }

    public override ScaledMatrix Pack(Packing packing) => packing switch
    {
        Packing.Int16 => FixedPointMatrix<short, float>.Pack(this),
        Packing.Single => DenseMatrix<float>.Pack(this),
        _ => FixedPointMatrix<Int40, double>.Pack(this),
    };

    public override ScaledMatrix PackAndRun(Packing packing, ReadOnlySpan<Sweep> sweeps) => (packing, weights) switch
    {
        (Packing.Int16, null) => FixedPointMatrix<short, float>.Pack(this, sweeps),
        (Packing.Int40, null) => FixedPointMatrix<Int40, double>.Pack(this, sweeps),
        _ => base.PackAndRun(packing, sweeps),
    };

    public override bool IsOrthogonalTo(ReadOnlySpan<double> b) => ExactOrthogonality.Holds(this, b) && (Tail is null || Tail.IsOrthogonalTo(b));

    public override void Dispose()
    {
        foreach (ISweeper? sweeper in sweepers)
        {
            sweeper?.Dispose();
        }

        base.Dispose();
    }

    protected virtual ISweeper CreateSweeper(Arithmetic arithmetic) => arithmetic == Arithmetic.Single
        ? new DenseSweeper<float, float>(this, arithmetic, null)
        : new DenseSweeper<double, double>(this, arithmetic, null);
}

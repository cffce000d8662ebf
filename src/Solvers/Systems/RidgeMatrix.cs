namespace NativeLsir;

/// <summary>
/// A matrix above n rows of the identity, whose weights are the penalties λD². Sweeps apply λ itself, where rows of √λ
/// would round it and so solve another problem.
/// </summary>
internal sealed unsafe class RidgeMatrix(ScaledMatrix data, WordVector penalties, bool ownsData = false)
    : ScaledMatrix(data.Rows + data.Columns, data.Scales, data.Context)
{
    private readonly List<WordVector> gradients = [];
    private readonly WordVector image = new(data.Columns);
    private readonly WordVector term = new(data.Columns);
    private double[] squares = [];

    public override MatrixTraits Traits => data.Traits;

    public override double[] RootWeights => field ??= [.. data.RootWeights ?? Enumerable.Repeat(1.0, data.Rows), .. PenaltyRows.RootWeights!];

    /// <summary>For sketches, to which the rounding of √λ does no harm.</summary>
    private SparseMatrix<double> PenaltyRows
    {
        get
        {
            int[] counting = [.. Enumerable.Range(0, Columns + 1)];
            var identity = new SparseRows<double>(counting, counting, Enumerable.Repeat(1.0, Columns).ToArray(), Columns);
            return new SparseMatrix<double>(identity, new ColumnScales(new int[Columns]), new RowWeights(penalties.Head.ToArray()), Context);
        }
    }

    public override void Run(Arithmetic arithmetic, ReadOnlySpan<Sweep> sweeps)
    {
        while (gradients.Count < sweeps.Length)
        {
            gradients.Add(new WordVector(Columns));
        }

        // The penalty rows go first, since a gradient may overwrite its x.
        squares = squares.Length < sweeps.Length ? new double[sweeps.Length] : squares;
        for (int k = 0; k < sweeps.Length; k++)
        {
            squares[k] = SweepPenaltyRows(sweeps[k], gradients[k]);
        }

        data.Run(arithmetic, sweeps);
        for (int k = 0; k < sweeps.Length; k++)
        {
            // Every part takes an equal share of all penalties, which keeps the parts alike.
            gradients[k].ScaleExactly(sweeps[k].Part.IsWhole ? 1 : 1.0 / sweeps[k].Part.Count);
            sweeps[k].Gradient?.Add(gradients[k]);
            sweeps[k].Sums?.Penalty = squares[k];
        }
    }

    public override void Sketch<T>(Embedding omega, ILongVector? b, long firstRow, Panel<T> sketch)
    {
        data.Sketch(omega, b, firstRow, sketch);
        PenaltyRows.Sketch(omega, null, firstRow + data.Rows, sketch);
    }

    public override void AddGram(Arithmetic arithmetic, ILongVector? b, Panel<double> gram, Panel<double>? divisor = null)
    {
        data.AddGram(arithmetic, b, gram, divisor);
        PenaltyRows.AddGram(arithmetic, null, gram, divisor);
    }

    public override ScaledMatrix Pack(Packing packing) => new RidgeMatrix(data.Pack(packing), penalties, ownsData: true);

    public override void Dispose()
    {
        (ownsData ? data : null)?.Dispose();
        base.Dispose();
    }

    /// <summary>In triple-double, since that costs nothing here. Returns Σ λⱼtⱼ².</summary>
    private double SweepPenaltyRows(in Sweep sweep, WordVector gradient)
    {
        Load(sweep.Addend, image);
        if (sweep.X is not null)
        {
            term.Set(sweep.X);
            term.ScaleExactly(sweep.Subtracts ? -1 : 1);
            image.Add(term);                                                       // t = addend ± x
        }

        for (int word = 0; sweep.Image?.Length > data.Rows && word < sweep.Image.Words; word++)
        {
            sweep.Image.Write(word, data.Rows, image.Word(word));
        }

        term.Set(image);
        VectorMath.Multiply<double>(term.Head, penalties.Head);
        double sum = VectorMath.Dot<double>(term.Head, image.Head);
        if (sweep.GradientOf is not null)
        {
            Load(sweep.GradientOf, image);
        }

        gradient.SetProduct(penalties, image, term, Context.Kernels<double, double>(Arithmetic.TripleDouble));   // g = λ ∘ t
        return sum;
    }

    private void Load(ILongVector? source, WordVector rows)
    {
        rows.Clear();
        for (int word = 0; word < (source?.Words ?? 0); word++)
        {
            source!.ReadPadded(word, data.Rows, rows.Word(word));
        }
    }
}

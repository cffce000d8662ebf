namespace NativeLsir;

/// <summary>
/// A matrix above n rows of the identity, whose weights are the penalties λD². Sweeps apply λ itself, where rows of √λ
/// would round it and so solve another problem.
/// </summary>
internal sealed class RidgeMatrix : ScaledMatrix
{
    private readonly ScaledMatrix data;
    private readonly ScaledMatrix penalty;
    private readonly bool ownsData;
    private readonly SweepBatch batch;

    private RidgeMatrix(ScaledMatrix data, ScaledMatrix penalty, double[]? rootWeights, bool ownsData)
        : base(data.Rows + penalty.Rows, data.Scales, data.Context)
    {
        this.data = data;
        this.penalty = penalty;
        this.ownsData = ownsData;
        RootWeights = rootWeights;
        batch = new SweepBatch(Columns);
    }

    public override MatrixTraits Traits => data.Traits;

    public override double[]? RootWeights { get; }

    public static RidgeMatrix Over(ScaledMatrix data, double[] penalties)
    {
        int n = data.Columns;
        int[] counting = [.. Enumerable.Range(0, n + 1)];
        var identity = new SparseRows<double>(counting, counting, Enumerable.Repeat(1.0, n).ToArray(), n);
        SparseMatrix<double> penalty = data.Context.Own(new SparseMatrix<double>(identity, new ColumnScales(new int[n]), new RowWeights(penalties), data.Context));
        return new RidgeMatrix(data, penalty, [.. data.RootWeights ?? Enumerable.Repeat(1.0, data.Rows), .. penalty.RootWeights!], ownsData: false);
    }

    /// <summary>No direction is weaker than its penalty.</summary>
    public override double GuessInverseNorm(double share = 1) => Math.Min(data.GuessInverseNorm(share), 1 / penalty.RootWeights!.Where(root => root > 0).DefaultIfEmpty().Min());

    public override void Run(Arithmetic arithmetic, ReadOnlySpan<Sweep> sweeps)
    {
        // The penalty rows go first, since a gradient may overwrite its x.
        Span<Sweep> extra = batch.Copy(sweeps);
        for (int k = 0; k < extra.Length; k++)
        {
            extra[k] = extra[k] with { Offset = data.Rows, Part = default, Gradient = extra[k].Gradient is null ? null : batch.Spare(k) };
        }

        penalty.Run(arithmetic, extra);
        data.Run(arithmetic, sweeps);
        for (int k = 0; k < extra.Length; k++)
        {
            // Every part takes an equal share of all penalties, which keeps the parts alike.
            batch.Spare(k).ScaleExactly(sweeps[k].Part.IsWhole ? 1 : 1.0 / sweeps[k].Part.Count);
            sweeps[k].Gradient?.Add(batch.Spare(k));
        }
    }

    public override void Sketch<T>(Recipe recipe, ReadOnlyMemory<double> b, long firstRow, Panel<T> sketch)
    {
        data.Sketch(recipe, b[..data.Rows], firstRow, sketch);
        penalty.Sketch(recipe, b[data.Rows..], firstRow + data.Rows, sketch);
    }

    public override void AddGram(Arithmetic arithmetic, ReadOnlyMemory<double> b, Panel<double> gram, Panel<double>? divisor = null)
    {
        data.AddGram(arithmetic, b[..data.Rows], gram, divisor);
        penalty.AddGram(arithmetic, b[data.Rows..], gram, divisor);
    }

    public override ScaledMatrix Pack(Packing packing) => new RidgeMatrix(data.Pack(packing), penalty, null, ownsData: true);

    public override bool IsOrthogonalTo(ReadOnlySpan<double> b) => data.IsOrthogonalTo(b[..data.Rows]) && penalty.IsOrthogonalTo(b[data.Rows..]);

    public override void Dispose()
    {
        (ownsData ? data : null)?.Dispose();
        base.Dispose();
    }

    protected override ScaledMatrix Fork(SolveContext other) => new RidgeMatrix(data.For(other), penalty.For(other), RootWeights, ownsData: false);
}

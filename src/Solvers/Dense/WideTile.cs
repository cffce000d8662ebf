namespace NativeLsir;

/// <summary>The memory of one <see cref="WideOperand"/>, which may be filled again and again with up to a given size.</summary>
internal sealed unsafe class WideTile : IDisposable
{
    private readonly WideProduct product;
    private readonly NativeBuffer<double> memory;
    private readonly int stride;
    private readonly long plane;

    public WideTile(int depth, int columns, bool hasTails, SolveContext context)
    {
        product = context.WideProduct;
        HasTails = hasTails;
        Shape = (depth, columns);

        // An odd number of cache lines, so that a strip does not crowd a few sets.
        stride = WideProduct.Padded(columns) | WideProduct.Strip;
        plane = (long)depth * stride;
        memory = context.Memory.Allocate<double>(stride + (plane * (hasTails ? 2 : 1)));
        memory.Clear();
    }

    public bool HasTails { get; }

    /// <summary>The part that is in use.</summary>
    public (int Depth, int Columns) Shape { get; set; }

    public Block<double> Heads => new(memory.First + stride, Shape.Depth, Shape.Columns, stride, isRowMajor: true);

    public Block<double> Tails => new(memory.First + stride + plane, Shape.Depth, Shape.Columns, stride, isRowMajor: true);

    public WideOperand Operand => new(Heads.Lines, HasTails ? Tails.Lines.First : null, scales: memory.First);

    /// <summary>With tails.</summary>
    public static double Bytes(double depth, double columns) => 16 * (depth + 1) * (columns + 16);

    public static WideTile Of(DoubleDoubleMatrix matrix, SolveContext context)
    {
        var tile = new WideTile(matrix.Rows, matrix.Columns, hasTails: true, context);
        tile.Load(matrix, matrix.Rows, matrix.Columns);
        return tile;
    }

    public static WideTile OfTranspose(DoubleDoubleMatrix matrix, SolveContext context)
    {
        var tile = new WideTile(matrix.Columns, matrix.Rows, hasTails: true, context);
        BlockCopy.Copy(matrix.Heads.Transpose(), [], tile.Heads);
        BlockCopy.Copy(matrix.Tails.Transpose(), [], tile.Tails);
        return tile;
    }

    /// <summary>Copies the leading block of a matrix.</summary>
    public void Load(DoubleDoubleMatrix matrix, int rows, int columns)
    {
        Shape = (rows, columns);
        BlockCopy.Copy(matrix.Heads.Slice(0, 0, rows, columns), [], Heads);
        if (HasTails)
        {
            BlockCopy.Copy(matrix.Tails.Slice(0, 0, rows, columns), [], Tails);
        }
    }

    /// <summary>Scales the entries in place, ready for a product.</summary>
    public WideOperand Normalize()
    {
        product.Normalize(Operand);
        return Operand;
    }

    public void Dispose() => memory.Dispose();
}

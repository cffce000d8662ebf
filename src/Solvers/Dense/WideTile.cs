using System.Runtime.InteropServices;

namespace NativeLsir;

/// <summary>Rows that may be filled again and again with up to a given size, and the <see cref="WideOperand"/> that is made of them.</summary>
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
        memory = context.Memory.Allocate<double>(stride + (2 * RowsLength));

        // Kernels read the padding too, so it must be finite. Panels are written whole before they are read.
        NativeMemory.Clear(memory.First, (nuint)((stride + RowsLength) * sizeof(double)));
    }

    public bool HasTails { get; }

    /// <summary>The part that is in use.</summary>
    public (int Depth, int Columns) Shape { get; set; }

    public Block<double> Heads => new(memory.First + stride, Shape.Depth, Shape.Columns, stride, isRowMajor: true);

    public Block<double> Tails => new(memory.First + stride + plane, Shape.Depth, Shape.Columns, stride, isRowMajor: true);

    public WideRows Rows => new(Heads.Lines, HasTails ? Tails.Lines.First : null);

    /// <summary>As of the last <see cref="Normalize"/>.</summary>
    public WideOperand Operand => new(Panels, HasTails ? Panels + plane : null, scales: memory.First, Shape.Depth, Shape.Columns);

    private long RowsLength => plane * (HasTails ? 2 : 1);

    private double* Panels => memory.First + stride + RowsLength;

    /// <summary>With tails.</summary>
    public static double Bytes(double depth, double columns) => 32 * (depth + 1) * (columns + 16);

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

    /// <summary>Scales the rows into the operand, ready for a product.</summary>
    public WideOperand Normalize()
    {
        product.Normalize(Rows, Operand);
        return Operand;
    }

    public void Dispose() => memory.Dispose();
}

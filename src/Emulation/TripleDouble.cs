namespace NativeLsir.Emulation;

/// <summary>
/// A number of about 159 significant bits, held as a double plus a <see cref="DoubleDouble"/> that is at most a few u
/// times as large. It has just the operations that turn a standard deviation or a weight into a factor for a row.
/// </summary>
/// <remarks>
/// Each operation forms the leading word in double, takes what that leaves exactly with a fused multiply-add, and
/// carries on with the remainder in double-double. Its relative error is a small multiple of u³.
/// </remarks>
internal readonly record struct TripleDouble(double Head, DoubleDouble Rest)
{
    public static implicit operator TripleDouble(double value) => new(value, 0);

    public static TripleDouble operator *(TripleDouble x, double y)
    {
        DoubleDouble product = DoubleDouble.TwoProduct(x.Head, y);
        return new(product.Head, (x.Rest * y) + product.Tail);
    }

    public static TripleDouble operator /(TripleDouble x, double y)
    {
        double quotient = x.Head / y;
        double remainder = Math.FusedMultiplyAdd(-quotient, y, x.Head);
        return new(quotient, (x.Rest + remainder) / y);
    }

    /// <summary>√x for x ≥ 0. With h = fl(√x), the rest is √x − h = (x − h²)/(√x + h).</summary>
    public static TripleDouble Sqrt(double x)
    {
        double root = Math.Sqrt(x);
        double remainder = Math.FusedMultiplyAdd(-root, root, x);
        return remainder == 0 ? root : new TripleDouble(root, remainder / (DoubleDouble.Sqrt(x) + root));
    }

    public DoubleDouble ToDoubleDouble() => Rest + Head;
}

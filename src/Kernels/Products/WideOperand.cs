namespace NativeLsir.Kernels;

/// <summary>
/// One side of a <see cref="WideProduct"/>: rows of heads, perhaps rows of tails, and a power of two for each column.
/// Each row is followed by zeros up to a whole strip. It owns nothing.
/// </summary>
/// <param name="heads">The rows.</param>
/// <param name="tails">The low-order words, laid out alike, or null.</param>
/// <param name="scales">What each column has been divided by.</param>
internal readonly unsafe struct WideOperand(Lines<double> heads, double* tails, double* scales)
{
    public readonly Lines<double> Heads = heads;
    public readonly double* Tails = tails;
    public readonly double* Scales = scales;

    /// <summary>The number of terms in each sum.</summary>
    public int Depth => Heads.Count;

    public int Columns => Heads.Length;

    /// <summary>Some columns, from a multiple of <see cref="WideProduct.Strip"/> on.</summary>
    public WideOperand Slice(int column, int count) => new(Heads.Slice(0, Depth, column, count), Tails == null ? null : Tails + column, Scales + column);
}

using NativeLsir.Kernels.Vectors;

namespace NativeLsir.Solvers.Dense;

/// <summary>
/// A vector such as b or r that stays in the caller's memory, precision and units. The solver reads and writes it in
/// double and divided by 2^<see cref="Exponent"/>, so it needs no scaled copy. Past its end, in the rows of a penalty
/// matrix, it reads as zero and is not written.
/// </summary>
internal abstract record CallerVector : IRowIndexedVector
{
    public abstract int Length { get; }

    public int Words => 1;

    /// <summary>
    /// Entries are divided by 2 to this power as they are read, and multiplied by it as they are written.
    /// </summary>
    public int Exponent { get; init; }

    /// <summary>
    /// If given, entry i reads as zero wherever entry i of the mask is zero. With the weights as the mask, this hides
    /// rows of weight zero, which may hold NaN.
    /// </summary>
    public double[]? Mask { get; init; }

    public abstract void Read(int word, int row, Span<double> values);

    public abstract void Write(int word, int row, ReadOnlySpan<double> values);
}

/// <summary>A <see cref="CallerVector"/> in an array, or in memory that the caller keeps pinned.</summary>
internal sealed unsafe record CallerVector<T> : CallerVector
    where T : unmanaged, IBinaryFloatingPointIeee754<T>
{
    private readonly T[]? array;
    private readonly nint address;

    public CallerVector(T[] array)
    {
        this.array = array;
        Length = array.Length;
    }

    public CallerVector(T* first, int length)
    {
        address = (nint)first;
        Length = length;
    }

    public override int Length { get; }

    /// <summary>The array that holds the entries, or null if they are in pinned memory.</summary>
    public T[]? Array => array;

    private Span<T> Entries => array ?? new Span<T>((T*)address, Length);

    public override void Read(int word, int row, Span<double> values)
    {
        if (row + values.Length > Length)
        {
            int held = Math.Max(0, Length - row);
            values[held..].Clear();
            values = values[..held];
            row = Math.Min(row, Length);
        }

        VectorMath.ScaleByPowerOfTwo<T, double>(Entries.Slice(row, values.Length), -Exponent, values);
        if (Mask is not null)
        {
            VectorMath.ClearWhereZero(Mask.AsSpan(row, values.Length), values);
        }
    }

    public override void Write(int word, int row, ReadOnlySpan<double> values)
    {
        int held = Math.Clamp(Length - row, 0, values.Length);
        VectorMath.ScaleByPowerOfTwo(values[..held], Exponent, Entries.Slice(Math.Min(row, Length), held));
    }
}

namespace NativeLsir.Curves.Functions;

/// <summary>A table of double-doubles, each a head and then a tail, at an address that never changes.</summary>
internal sealed unsafe class PairTable
{
    // This reference keeps the memory alive.
    private readonly double[] words;

    /// <summary>Rounds numbers in <see cref="FixedPoint"/>.</summary>
    public PairTable(BigInteger[] values)
    {
        words = GC.AllocateArray<double>(2 * values.Length, pinned: true);
        for (int row = 0; row < values.Length; row++)
        {
            (words[2 * row], words[(2 * row) + 1]) = FixedPoint.ToDoubleDouble(values[row]);
        }
    }

    public double* First
    {
        [MethodImpl(AggressiveInlining)]
        get => (double*)Unsafe.AsPointer(ref words[0]);
    }
}

using NativeLsir.Kernels.Simd;

namespace NativeLsir.Solvers.Tiny;

/// <summary>
/// Hands out arrays of doubles from one block of the caller's stack. Each starts on a cache line, and holds whatever
/// the stack held before.
/// </summary>
internal unsafe struct StackArena(double* block, int length)
{
    /// <summary>The doubles in a cache line, and so in the widest register.</summary>
    public const int Alignment = 8;

    private readonly double* end = block + length;
    private double* next = (double*)(((nint)block + (Alignment * sizeof(double)) - 1) & -(Alignment * sizeof(double)));

    /// <summary>
    /// An array's length, rounded up to whole cache lines. A block must hold the padded lengths of all its arrays, plus
    /// <see cref="Alignment"/> doubles so that its start can be aligned.
    /// </summary>
    public static int Padded(int length) => (length + Alignment - 1) & -Alignment;

    [MethodImpl(AggressiveInlining)]
    public double* Take(int length)
    {
        double* array = next;
        next += Padded(length);
        if (next > end)
        {
            ThrowExhausted();
        }

        return array;
    }

    /// <summary>
    /// Takes a vector whose entries are each the sum of several doubles, or <em>words</em>: two for double-double and
    /// three for triple-double. Each word has an array of its own.
    /// </summary>
    [MethodImpl(AggressiveInlining)]
    public MultiwordPointer<double> TakeVector(int length, int words) =>
        new(Take(words * Padded(length)), Padded(length));

    private static void ThrowExhausted() =>
        throw new InvalidOperationException("The stack block of a tiny solve is too short. This is a bug.");
}

using NativeLsir.Emulation;
using NativeLsir.Interop;
using NativeLsir.Kernels.Precisions;
using NativeLsir.Kernels.Products;
using Lanes = NativeLsir.Kernels.Simd.Lanes256<double>;

namespace NativeLsir.Kernels.Vectors;

/// <summary>
/// A vector in double, double-double or triple-double: each entry is the unevaluated sum of up to three doubles, its
/// <em>words</em>. Each word has its own array within <see cref="Storage"/>, the leading word first.
/// </summary>
/// <remarks>
/// A sweep in a lower precision reads only the leading words that it can use, and zeroes those that it does not write.
/// </remarks>
internal sealed class MultiwordVector : IRowIndexedVector
{
    public const int MaxWords = 3;

    /// <summary>A zero vector, with the slack that kernels need to work on it in place.</summary>
    public MultiwordVector(int length, int words = MaxWords)
    {
        Length = length;
        Words = words;
        // Eight doubles of slack fill the widest register. LineKernels.Padding is larger only for the sake of floats.
        Stride = DoubleDoubleProduct.Padded(length) + DoubleDoubleProduct.Strip;
        Storage = Charged.Array<double>((long)Stride * words);
    }

    /// <summary>Wraps an array, without copying it, as a vector of one word. It has no slack.</summary>
    public MultiwordVector(double[] values)
    {
        Length = values.Length;
        Stride = values.Length;
        Words = 1;
        Storage = values;
    }

    public int Length { get; }

    public int Words { get; }

    /// <summary>The distance in <see cref="Storage"/> from each word of an entry to the next.</summary>
    public int Stride { get; }

    public double[] Storage { get; }

    /// <summary>The leading word of every entry, which is the vector rounded to double.</summary>
    public Span<double> Head => Storage.AsSpan(0, Length);

    /// <summary>The first two words of an entry. Setting them leaves any third word as it is.</summary>
    public DoubleDouble this[int index]
    {
        [MethodImpl(AggressiveInlining)]
        get => new(Storage[index], Storage[Stride + index]);
        [MethodImpl(AggressiveInlining)]
        set => (Storage[index], Storage[Stride + index]) = (value.Head, value.Tail);
    }

    /// <summary>One word of every entry. Word 0 is the leading one.</summary>
    public Span<double> Word(int word) => Storage.AsSpan(word * Stride, Length);

    /// <summary>The unit vector with a 1 at <paramref name="index"/>, in three words.</summary>
    public static MultiwordVector Unit(int length, int index)
    {
        var unit = new MultiwordVector(length);
        unit.Head[index] = 1;
        return unit;
    }

    public void Read(int word, int row, Span<double> values) => Word(word).Slice(row, values.Length).CopyTo(values);

    public void Write(int word, int row, ReadOnlySpan<double> values) => values.CopyTo(Word(word)[row..]);

    public void Clear() => Array.Clear(Storage);

    /// <summary>Zeroes all but the leading words.</summary>
    public void Truncate(int words) => Storage.AsSpan(Math.Min(words, Words) * Stride).Clear();

    /// <summary>Copies values into the leading word, and zeroes the other words.</summary>
    public void Set<T>(ReadOnlySpan<T> values)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        VectorMath.Convert(values, Head);
        Truncate(1);
    }

    /// <summary>Copies another vector, dropping the words that do not fit and zeroing those that it lacks.</summary>
    public void Set(MultiwordVector other)
    {
        for (int word = 0; word < Math.Min(Words, other.Words); word++)
        {
            other.Word(word).CopyTo(Word(word));
        }

        Truncate(other.Words);
    }

    /// <summary>Copies one entry of another vector, times 2^exponent.</summary>
    public void SetEntry(int index, MultiwordVector other, int otherIndex, int exponent = 0)
    {
        for (int word = 0; word < Words; word++)
        {
            double value = word < other.Words ? other.Word(word)[otherIndex] : 0;
            Word(word)[index] = exponent == 0 ? value : Math.ScaleB(value, exponent);
        }
    }

    /// <summary>Sets this[i] = whole[places[i]] for each i.</summary>
    public void Gather(MultiwordVector whole, int[] places)
    {
        for (int i = 0; i < places.Length; i++)
        {
            SetEntry(i, whole, places[i]);
        }
    }

    /// <summary>Sets this[places[i]] = part[i] for each i, and all other entries to zero.</summary>
    public void Scatter(MultiwordVector part, int[] places)
    {
        Clear();
        for (int i = 0; i < places.Length; i++)
        {
            SetEntry(places[i], part, i);
        }
    }

    /// <summary>
    /// Sets this vector to the entrywise product x ∘ y, in the arithmetic of <paramref name="kernels"/>. It multiplies
    /// y by each word of x in turn, and adds the results.
    /// </summary>
    public unsafe void SetProduct(
        MultiwordVector x,
        MultiwordVector y,
        MultiwordVector scratch,
        LineKernels<double, double> kernels
    )
    {
        Clear();
        for (int word = 0; word < x.Words; word++)
        {
            scratch.Set(y);
            fixed (double* factors = x.Word(word))
            fixed (double* terms = scratch.Storage)
            {
                kernels.MultiplyEntrywise(factors, new(terms, scratch.Stride), Length);
            }

            Add(scratch);
        }
    }

    /// <summary>
    /// Multiplies by ±2ᵏ. Any other factor would round each word separately, and lose the extra precision.
    /// </summary>
    public void ScaleExactly(double factor) => VectorMath.Scale<double>(Storage, factor);

    /// <summary>Adds another vector, one of its words at a time.</summary>
    public void Add(MultiwordVector other)
    {
        for (int word = 0; word < other.Words; word++)
        {
            Add<double>(other.Word(word), 1);
        }
    }

    /// <summary>
    /// Adds fl(factor × values). The products are rounded to double, but the addition is a chain of TwoSums that rounds
    /// only in the last word: its error is O(u³) times the operands for three words, and O(u²) for two. The vector must
    /// have at least two words. The values go to the entries from an offset on.
    /// </summary>
    [MethodImpl(AggressiveOptimization | NoInlining)]
    public unsafe void Add<T>(ReadOnlySpan<T> values, double factor, int offset = 0)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        ArgumentOutOfRangeException.ThrowIfLessThan(Words, 2);
        ArgumentOutOfRangeException.ThrowIfGreaterThan(offset + values.Length, Length);
        fixed (T* terms = values)
        fixed (double* storage = Storage)
        {
            // The last register runs on into the slack, and adds zeros there.
            for (int i = 0; i < values.Length; i += Lanes.Count)
            {
                double* first = storage + offset + i;
                double* second = first + Stride;
                double* third = second + Stride;
                bool isWhole = i + Lanes.Count <= values.Length;
                Lanes entries = isWhole ? Lanes.Load(terms + i) : Lanes.LoadFirst(terms + i, values.Length - i);
                Lanes value = entries * Lanes.Broadcast(factor);

                // Add to the first word, and carry the error into the second.
                Lanes upper = TwoSum(Lanes.Load(first), value, out Lanes carry);
                Lanes middle = TwoSum(Lanes.Load(second), carry, out Lanes lower);

                // Renormalise. The plain addition to the third word is the only one that rounds.
                upper = TwoSum(upper, middle, out carry);
                middle = TwoSum(carry, Words > 2 ? lower + Lanes.Load(third) : lower, out lower);
                upper = TwoSum(upper, middle, out middle);
                upper.Store(first);
                middle.Store(second);
                if (Words > 2)
                {
                    lower.Store(third);
                }
            }
        }
    }

    /// <summary>
    /// Adds a value to one entry, by the same chain of TwoSums as <see cref="Add{T}"/>. The vector must have three
    /// words.
    /// </summary>
    [MethodImpl(AggressiveInlining)]
    public void AddToEntry(int index, double value)
    {
        (double upper, double carry) = DoubleDouble.TwoSum(Storage[index], value);
        (double middle, double lower) = DoubleDouble.TwoSum(Storage[Stride + index], carry);
        (upper, carry) = DoubleDouble.TwoSum(upper, middle);
        (middle, Storage[(2 * Stride) + index]) = DoubleDouble.TwoSum(carry, lower + Storage[(2 * Stride) + index]);
        this[index] = DoubleDouble.TwoSum(upper, middle);
    }

    /// <summary>Returns fl(a + b), and its rounding error exactly.</summary>
    [MethodImpl(AggressiveInlining)]
    private static Lanes TwoSum(Lanes a, Lanes b, out Lanes error)
    {
        Lanes sum = a + b;
        error = TwoWords<Lanes>.SumError(a, b, sum);
        return sum;
    }
}

namespace NativeLsir.Curves.Precise;

/// <summary>
/// An unsigned integer of four words, from the highest down, with arithmetic modulo 2²⁵⁶. It also serves as a
/// <em>fraction</em>: the number in [0, 1) that is the integer over 2²⁵⁶.
/// </summary>
internal readonly record struct UInt256(ulong Word3, ulong Word2, ulong Word1, ulong Word0)
{
    public const int Bits = 256;

    private const int WordBits = 64;

    public bool IsZero => (Word3 | Word2 | Word1 | Word0) == 0;

    public int LeadingZeroCount =>
        Word3 != 0 ? BitOperations.LeadingZeroCount(Word3)
        : Word2 != 0 ? WordBits + BitOperations.LeadingZeroCount(Word2)
        : Word1 != 0 ? (2 * WordBits) + BitOperations.LeadingZeroCount(Word1)
        : (3 * WordBits) + BitOperations.LeadingZeroCount(Word0);

    [MethodImpl(AggressiveInlining)]
    public static UInt256 operator +(in UInt256 x, in UInt256 y) => Add(x, y, carry: 0);

    /// <summary>x − y, as x plus the two's complement of y.</summary>
    [MethodImpl(AggressiveInlining)]
    public static UInt256 operator -(in UInt256 x, in UInt256 y) =>
        Add(x, new(~y.Word3, ~y.Word2, ~y.Word1, ~y.Word0), carry: 1);

    public static UInt256 operator -(in UInt256 x) => default(UInt256) - x;

    /// <summary>
    /// The product of two fractions, which is the high half of the product of the integers. It is too small by less
    /// than 8 units in the last place, and exact if the low half is zero.
    /// </summary>
    /// <remarks>
    /// This is long multiplication, one column at a time. The columns of the low half are left out, with their carry.
    /// Every partial product is a multiple of the lowest set bit of the whole, so they are empty if that half is zero.
    /// </remarks>
    public static UInt256 MultiplyFractions(in UInt256 x, in UInt256 y)
    {
        ColumnSum sum = default;
        sum.Add(x.Word0, y.Word3);
        sum.Add(x.Word1, y.Word2);
        sum.Add(x.Word2, y.Word1);
        sum.Add(x.Word3, y.Word0);
        sum.TakeWord(); // the top word of the low half
        sum.Add(x.Word1, y.Word3);
        sum.Add(x.Word2, y.Word2);
        sum.Add(x.Word3, y.Word1);
        ulong word0 = sum.TakeWord();
        sum.Add(x.Word2, y.Word3);
        sum.Add(x.Word3, y.Word2);
        ulong word1 = sum.TakeWord();
        sum.Add(x.Word3, y.Word3);
        ulong word2 = sum.TakeWord();
        return new(sum.TakeWord(), word2, word1, word0);
    }

    /// <summary>Multiplies by 2^count, for a count of any sign and size. Bits that leave either end are lost.</summary>
    public UInt256 Shift(int count)
    {
        if (count is <= -Bits or >= Bits)
        {
            return default;
        }

        // The count is split into whole words, rounded down, and a shift to the left by 0 to 63 bits.
        int bits = count & (WordBits - 1);
        ulong overflow = Join(0, Word3, bits);
        ulong word3 = Join(Word3, Word2, bits);
        ulong word2 = Join(Word2, Word1, bits);
        ulong word1 = Join(Word1, Word0, bits);
        ulong word0 = Word0 << bits;
        return ((count - bits) / WordBits) switch
        {
            3 => new(word0, 0, 0, 0),
            2 => new(word1, word0, 0, 0),
            1 => new(word2, word1, word0, 0),
            0 => new(word3, word2, word1, word0),
            -1 => new(overflow, word3, word2, word1),
            -2 => new(0, overflow, word3, word2),
            -3 => new(0, 0, overflow, word3),
            _ => new(0, 0, 0, overflow),
        };
    }

    /// <summary>Shifts a word to the left, and fills it from the word below.</summary>
    /// <remarks>The lower word moves in two steps, because C# takes a shift by 64 for a shift by 0.</remarks>
    [MethodImpl(AggressiveInlining)]
    private static ulong Join(ulong word, ulong below, int bits) =>
        (word << bits) | (below >> 1 >> (WordBits - 1 - bits));

    [MethodImpl(AggressiveInlining)]
    private static UInt256 Add(in UInt256 x, in UInt256 y, ulong carry)
    {
        ulong word0 = AddWithCarry(x.Word0, y.Word0, ref carry);
        ulong word1 = AddWithCarry(x.Word1, y.Word1, ref carry);
        ulong word2 = AddWithCarry(x.Word2, y.Word2, ref carry);
        return new(x.Word3 + y.Word3 + carry, word2, word1, word0);
    }

    [MethodImpl(AggressiveInlining)]
    private static ulong AddWithCarry(ulong x, ulong y, ref ulong carry)
    {
        ulong partial = x + y;
        ulong sum = partial + carry;
        carry = (partial < x ? 1UL : 0) + (sum < partial ? 1UL : 0);
        return sum;
    }

    /// <summary>The sum of a column of a long multiplication, in three words.</summary>
    private struct ColumnSum
    {
        private ulong low;
        private ulong middle;
        private ulong high;

        /// <summary>Adds the product xy.</summary>
        [MethodImpl(AggressiveInlining)]
        public void Add(ulong x, ulong y)
        {
            ulong upper = Math.BigMul(x, y, out ulong lower);
            low += lower;
            upper += low < lower ? 1UL : 0; // cannot wrap: the upper word of a product is at most 2⁶⁴ − 2
            middle += upper;
            high += middle < upper ? 1UL : 0;
        }

        /// <summary>Removes the lowest word. What is left is the carry into the next column.</summary>
        [MethodImpl(AggressiveInlining)]
        public ulong TakeWord()
        {
            ulong word = low;
            low = middle;
            middle = high;
            high = 0;
            return word;
        }
    }
}

using System.Buffers.Binary;
using System.Runtime.CompilerServices;

namespace NativeLsir.Formats.Tables;

/// <summary>
/// Parses, straight from UTF-8, the cells that make up nearly all of a large table: a sign, digits, at most one point
/// or comma, and perhaps an exponent, as in <c>-12.5</c>, <c>3,75</c> or <c>1.5e-8</c>.
/// </summary>
internal static class PlainNumber
{
    // Any number of this many digits fits in 64 bits.
    private const int MaxDigits = 19;

    // A longer exponent is left to .NET's parser.
    private const int MaxExponentDigits = 4;

    /// <summary>Parses a cell if it is a plain number.</summary>
    /// <param name="cell">The bytes of the cell, without blanks round them.</param>
    /// <param name="value">The correctly rounded number, with any point or comma taken as the decimal mark.</param>
    /// <returns>
    /// The kind that <see cref="NumberText.Classify"/> would give, or <see cref="CellKind.Text"/> if the cell is left
    /// for that method to judge.
    /// </returns>
    public static CellKind Read(ReadOnlySpan<byte> cell, out double value)
    {
        CellKind kind = ReadStart(cell, takesComma: true, out value, out int length);
        return length == cell.Length ? kind : CellKind.Text;
    }

    /// <summary>Parses the plain number at the start of some text, as <see cref="Read"/> does a whole cell.</summary>
    /// <param name="text">The text, which may go on past the number.</param>
    /// <param name="takesComma">Whether a comma can be part of the number. It cannot where it ends a cell.</param>
    /// <param name="value">The number.</param>
    /// <param name="length">The bytes that it takes.</param>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static CellKind ReadStart(ReadOnlySpan<byte> text, bool takesComma, out double value, out int length)
    {
        (value, length) = (0, 0);
        if (text.IsEmpty)
        {
            return CellKind.Text;
        }

        // Signs come at random, so they are handled without a branch. '+' and '-' are the codes 43 and 45.
        int firstDigit = ((text[0] - '+') & ~2) == 0 ? 1 : 0;
        ulong signBit = (text[0] == '-' ? 1UL : 0UL) << 63;

        // This overflows for a long number, but is then not used.
        ulong significand = 0;
        int mark = AddDigits(text, firstDigit, ref significand);
        bool hasComma = takesComma && mark < text.Length && text[mark] == ',';
        bool hasMark = hasComma || (mark < text.Length && text[mark] == '.');
        int end = hasMark ? AddDigits(text, AddEightDigits(text, mark + 1, ref significand), ref significand) : mark;
        int decimals = hasMark ? end - mark - 1 : 0;
        int digits = mark - firstDigit + decimals;
        if (digits == 0 || (hasMark && decimals == 0))
        {
            return CellKind.Text;
        }

        // Setting bit 0x20 turns 'E' into 'e'.
        int exponent = 0;
        length = end < text.Length && (text[end] | 0x20) == 'e' ? ReadExponent(text, end, out exponent) : end;
        bool fits = digits <= MaxDigits || digits - CountLeadingZeros(text[firstDigit..end]) <= MaxDigits;
        if (fits && DecimalToDouble.TryRound(significand, exponent - decimals, out double magnitude))
        {
            value = BitConverter.UInt64BitsToDouble(BitConverter.DoubleToUInt64Bits(magnitude) | signBit);
        }
        else if (hasComma || !TryParseSlowly(text[..length], out value))
        {
            return CellKind.Text;
        }

        // A thousands separator has three digits after it, and one to three before it with no leading zero.
        bool mayBeGrouped =
            decimals == 3 && length == end && mark - firstDigit is >= 1 and <= 3 && text[firstDigit] != '0';
        return (hasMark, hasComma, mayBeGrouped) switch
        {
            (false, _, _) => CellKind.NoMark,
            (_, false, false) => CellKind.DecimalPoint,
            (_, false, true) => CellKind.PointOrGrouped,
            (_, true, false) => CellKind.DecimalComma,
            _ => CellKind.CommaOrGrouped,
        };
    }

    /// <summary>Appends the digits from an offset on to a number, and returns the offset after them.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static int AddDigits(ReadOnlySpan<byte> text, int at, ref ulong number)
    {
        for (; (uint)at < (uint)text.Length && (uint)(text[at] - '0') <= 9; at++)
        {
            number = (10 * number) + (uint)(text[at] - '0');
        }

        return at;
    }

    /// <summary>
    /// The same for as long as there are eight digits together, which are converted in one 64-bit word.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static int AddEightDigits(ReadOnlySpan<byte> text, int at, ref ulong number)
    {
        const ulong EachByte = 0x0101010101010101;
        for (; at + sizeof(ulong) <= text.Length; at += sizeof(ulong))
        {
            // A byte above 9 has its top bit set, or gets it by adding 118.
            ulong bytes = BinaryPrimitives.ReadUInt64LittleEndian(text[at..]) ^ ('0' * EachByte);
            if (((bytes | (bytes + (118 * EachByte))) & (128 * EachByte)) != 0)
            {
                break;
            }

            // Neighbours are joined three times. The earlier digits are in the lower half of each pair.
            ulong pairs = ((10 * bytes) + (bytes >> 8)) & 0x00FF00FF00FF00FF;
            ulong fours = ((100 * pairs) + (pairs >> 16)) & 0x0000FFFF0000FFFF;
            number = (100_000_000 * number) + (uint)((10_000 * fours) + (fours >> 32));
        }

        return at;
    }

    /// <summary>
    /// Reads the exponent after an e, and returns the offset after it. Without digits, the e is not part of the number.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static int ReadExponent(ReadOnlySpan<byte> text, int letter, out int exponent)
    {
        bool isNegative = text[(letter + 1)..] is [(byte)'-', ..];
        int first = letter + (isNegative || text[(letter + 1)..] is [(byte)'+', ..] ? 2 : 1);
        ulong magnitude = 0;
        int end = AddDigits(text, first, ref magnitude);
        exponent = end - first > MaxExponentDigits ? short.MaxValue : (isNegative ? -1 : 1) * (int)magnitude;
        return end > first ? end : letter;
    }

    private static int CountLeadingZeros(ReadOnlySpan<byte> digits) =>
        digits[..^digits.TrimStart("0.,"u8).Length].Count((byte)'0');

    private static bool TryParseSlowly(ReadOnlySpan<byte> number, out double value) =>
        double.TryParse(number, NumberStyles.Float, CultureInfo.InvariantCulture, out value) && double.IsFinite(value);
}

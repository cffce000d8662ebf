using NativeLsir.Emulation;
using NativeLsir.Solvers.Exact;

namespace NativeLsir.Curves.Precise;

/// <summary>
/// A binary floating-point number of 248 bits, with signed zeros, infinities and NaN. It needs no heap. The default
/// value is zero.
/// </summary>
/// <remarks>
/// A <em>regular</em> number, one that is finite and not zero, is ±mantissa × 2^exponent with a mantissa in [½, 1).
/// Sums and products are truncated, with relative errors below 2⁻²⁴⁶. Quotients and square roots have relative errors
/// below 2⁻²³¹. All four are exact if the result has at most 232 bits, and sums and products if it has at most 248.
/// </remarks>
internal readonly struct PreciseNumber
{
    /// <summary>
    /// Beyond 2^±MaxExponent a number becomes infinity or zero. That is far outside the range of double, yet a sum of
    /// exponents cannot overflow.
    /// </summary>
    public const int MaxExponent = 1 << 20;

    // The lowest 8 bits of a mantissa are kept zero. As guard bits, they make a subtraction exact where it cancels.
    private const ulong GuardBits = 0xFF;

    // Newton's method leaves errors in the last few of the 248 bits. Rounding them off recovers an exact result.
    private const int NewtonBits = 232;

    // Each step doubles the correct bits of a start in double: 52, 104, 208, and then all.
    private const int NewtonSteps = 3;

    private const int DoubleBits = 53;

    private readonly UInt256 mantissa;

    private PreciseNumber(double unit, in UInt256 mantissa = default, int exponent = 0)
    {
        Unit = unit;
        Exponent = exponent;
        this.mantissa = mantissa;
    }

    public static PreciseNumber One { get; } = 1;

    /// <summary>
    /// ±1 for a regular number, and otherwise the number itself. Arithmetic on units, in double, gives the sign of a
    /// result and settles the special cases.
    /// </summary>
    public double Unit { get; }

    /// <summary>The e for which 2^(e − 1) ≤ |x| &lt; 2^e. It is 0 if the number is not regular.</summary>
    public int Exponent { get; }

    public bool IsRegular => mantissa.Word3 != 0;

    public bool IsZero => Unit == 0;

    public bool IsNegative => double.IsNegative(Unit);

    public PreciseNumber Abs => new(Math.Abs(Unit), mantissa, Exponent);

    /// <summary>The whole part of the magnitude, modulo 2⁶⁴.</summary>
    public ulong WholePart => mantissa.Shift(Exponent - UInt256.Bits).Word0;

    /// <summary>What the magnitude has beyond its whole part, as a fraction.</summary>
    public UInt256 FractionalPart => mantissa.Shift(Exponent);

    public static implicit operator PreciseNumber(double value)
    {
        if (value == 0 || !double.IsFinite(value))
        {
            return new(value);
        }

        int exponent = Math.ILogB(value) + 1;
        ulong digits = (ulong)Math.ScaleB(Math.Abs(value), DoubleBits - exponent);
        return new(Math.CopySign(1, value), new(digits << (64 - DoubleBits), 0, 0, 0), exponent);
    }

    public static PreciseNumber operator -(in PreciseNumber x) => new(-x.Unit, x.mantissa, x.Exponent);

    public static PreciseNumber operator -(in PreciseNumber x, in PreciseNumber y) => x + -y;

    public static PreciseNumber operator +(in PreciseNumber x, in PreciseNumber y)
    {
        if (!x.IsRegular || !y.IsRegular)
        {
            PreciseNumber other = x.IsRegular ? x : y;
            return other.IsRegular && (x.IsZero || y.IsZero) ? other : new(x.Unit + y.Unit);
        }

        // Both mantissas are aligned below ½, so that their sum is a fraction too.
        int exponent = Math.Max(x.Exponent, y.Exponent) + 1;
        UInt256 left = x.mantissa.Shift(x.Exponent - exponent);
        UInt256 right = y.mantissa.Shift(y.Exponent - exponent);
        if (x.Unit == y.Unit)
        {
            return Normalize(x.Unit, left + right, exponent);
        }

        UInt256 difference = left - right;
        bool hasWrapped = difference.LeadingZeroCount == 0;
        return hasWrapped ? Normalize(y.Unit, -difference, exponent)
            : difference.IsZero ? default
            : Normalize(x.Unit, difference, exponent);
    }

    public static PreciseNumber operator *(in PreciseNumber x, in PreciseNumber y) =>
        x.IsRegular && y.IsRegular
            ? Normalize(x.Unit * y.Unit, UInt256.MultiplyFractions(x.mantissa, y.mantissa), x.Exponent + y.Exponent)
            : new(x.Unit * y.Unit);

    /// <summary>
    /// x/y by Goldschmidt's form of Newton's method. If r ≈ 1/y and e = 1 − ry, then x/y = xr(1 + e)(1 + e²)(1 + e⁴)⋯.
    /// </summary>
    public static PreciseNumber operator /(in PreciseNumber x, in PreciseNumber y)
    {
        if (!x.IsRegular || !y.IsRegular)
        {
            return new(x.Unit / y.Unit);
        }

        PreciseNumber divisor = y.ScaleB(-y.Exponent);
        PreciseNumber reciprocal = 1 / divisor.ToDouble();
        PreciseNumber error = One - (reciprocal * divisor);
        PreciseNumber quotient = x.ScaleB(-x.Exponent) * reciprocal;
        for (int step = 0; step < NewtonSteps; step++)
        {
            quotient += quotient * error;
            error *= error;
        }

        return quotient.Round(NewtonBits).ScaleB(x.Exponent - y.Exponent);
    }

    /// <summary>√x = x/√x, with Newton's step r + r(1 − xr²)/2 for r = 1/√x, which needs no division.</summary>
    public static PreciseNumber Sqrt(in PreciseNumber x)
    {
        if (!x.IsRegular || x.IsNegative)
        {
            return new(Math.Sqrt(x.Unit));
        }

        int halfExponent = x.Exponent / 2;
        PreciseNumber square = x.ScaleB(-2 * halfExponent);
        PreciseNumber r = 1 / Math.Sqrt(square.ToDouble());
        for (int step = 0; step < NewtonSteps; step++)
        {
            r += (r * (One - (square * r * r))).ScaleB(-1);
        }

        return (square * r).Round(NewtonBits).ScaleB(halfExponent);
    }

    /// <summary>The number fraction × 2^exponent.</summary>
    public static PreciseNumber FromFraction(in UInt256 fraction, int exponent = 0) =>
        fraction.IsZero ? default : Normalize(1, fraction, exponent);

    public static PreciseNumber FromDoubleDouble(DoubleDouble value) =>
        value.Tail == 0 ? value.Head : (PreciseNumber)value.Head + value.Tail;

    /// <summary>Multiplies by 2^exponent.</summary>
    public PreciseNumber ScaleB(int exponent) => IsRegular ? InRange(Unit, mantissa, Exponent + exponent) : this;

    /// <summary>Rounds to the nearest number that has the given count of bits, and away from zero in a tie.</summary>
    public PreciseNumber Round(int bits)
    {
        if (!IsRegular)
        {
            return this;
        }

        // One bit more is kept at first. Adding 1 there carries into the others if the rest is half a unit or more.
        UInt256 kept = mantissa.Shift(bits + 1 - UInt256.Bits);
        UInt256 rounded = (kept + new UInt256(0, 0, 0, 1)).Shift(-1);
        return Normalize(Unit, rounded, Exponent + UInt256.Bits - bits);
    }

    /// <summary>
    /// Rounds to the nearest double. A subnormal result is rounded twice, and may be the second nearest.
    /// </summary>
    public double ToDouble()
    {
        if (!IsRegular)
        {
            return Unit;
        }

        // The last bit is set if any dropped bit is (a sticky bit), so that shortening and converting round only once.
        const int Kept = BigFloat.BitsForRounding;
        long sticky = mantissa.Shift(Kept).IsZero ? 0 : 1;
        long digits = (long)(mantissa.Word3 >> (64 - Kept)) | sticky;
        return Math.ScaleB(Unit * digits, Exponent - Kept);
    }

    /// <summary>Rounds to double-double. A head that is not finite has no tail.</summary>
    public DoubleDouble ToDoubleDouble()
    {
        double head = ToDouble();
        return double.IsFinite(head) ? new DoubleDouble(head, (this - head).ToDouble()) : head;
    }

    /// <summary>The number sign × fraction × 2^exponent, truncated, for a fraction that is not zero.</summary>
    private static PreciseNumber Normalize(double sign, in UInt256 fraction, int exponent)
    {
        int zeros = fraction.LeadingZeroCount;
        UInt256 shifted = fraction.Shift(zeros);
        return InRange(sign, shifted with { Word0 = shifted.Word0 & ~GuardBits }, exponent - zeros);
    }

    private static PreciseNumber InRange(double sign, in UInt256 mantissa, int exponent) =>
        exponent switch
        {
            > MaxExponent => new(sign * double.PositiveInfinity),
            < -MaxExponent => new(sign * 0),
            _ => new(sign, mantissa, exponent),
        };
}

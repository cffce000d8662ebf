using System.Globalization;

namespace NativeLsir.Tests;

/// <summary>
/// A floating-point number of 120 digits, mantissa × 2^exponent, which neither overflows nor underflows. It is the
/// arithmetic of <see cref="CurveOracle"/>, and shares no code with the library.
/// </summary>
internal readonly struct OracleNumber
{
    public const int Bits = 400;

    private readonly BigInteger mantissa;
    private readonly long exponent;

    private OracleNumber(BigInteger mantissa, long exponent)
    {
        int excess = (int)Math.Max(0, mantissa.GetBitLength() - Bits);
        this.mantissa = mantissa >> excess;
        this.exponent = exponent + excess;
    }

    public int Sign => mantissa.Sign;

    public bool IsZero => mantissa.IsZero;

    /// <summary>log₂ of the size, to within 1. It means nothing for zero.</summary>
    public long Magnitude => exponent + mantissa.GetBitLength();

    public OracleNumber Abs => Sign < 0 ? -this : this;

    public static implicit operator OracleNumber(int value) => new(value, 0);

    public static implicit operator OracleNumber(double value)
    {
        if (!double.IsFinite(value))
        {
            throw new ArithmeticException($"{value} is not finite.");
        }

        int lastPlace = value == 0 ? 0 : Math.ILogB(value) - 52;
        return new OracleNumber((long)Math.ScaleB(value, -lastPlace), lastPlace);
    }

    public static OracleNumber operator -(OracleNumber a) => new(-a.mantissa, a.exponent);

    public static OracleNumber operator +(OracleNumber a, OracleNumber b)
    {
        if (a.IsZero || b.IsZero)
        {
            return a.IsZero ? b : a;
        }

        if (Math.Abs(a.Magnitude - b.Magnitude) > Bits + 2)
        {
            return a.Magnitude > b.Magnitude ? a : b;
        }

        long lowest = Math.Min(a.exponent, b.exponent);
        return new((a.mantissa << (int)(a.exponent - lowest)) + (b.mantissa << (int)(b.exponent - lowest)), lowest);
    }

    public static OracleNumber operator -(OracleNumber a, OracleNumber b) => a + -b;

    public static OracleNumber operator *(OracleNumber a, OracleNumber b) =>
        a.IsZero || b.IsZero ? default : new(a.mantissa * b.mantissa, a.exponent + b.exponent);

    public static OracleNumber operator /(OracleNumber a, OracleNumber b)
    {
        int shift = (int)(Bits + b.mantissa.GetBitLength() - a.mantissa.GetBitLength());
        return new((a.mantissa << shift) / b.mantissa, a.exponent - shift - b.exponent);
    }

    public static bool operator <(OracleNumber a, OracleNumber b) => (a - b).Sign < 0;

    public static bool operator >(OracleNumber a, OracleNumber b) => (a - b).Sign > 0;

    public static bool operator <=(OracleNumber a, OracleNumber b) => !(a > b);

    public static bool operator >=(OracleNumber a, OracleNumber b) => !(a < b);

    public static OracleNumber Max(OracleNumber a, OracleNumber b) => a > b ? a : b;

    /// <summary>Reads a decimal number, such as -1.25e-9, with all its digits.</summary>
    public static OracleNumber Parse(string text)
    {
        string[] parts = text.Split('e');
        int point = parts[0].IndexOf('.');
        int decimals = point < 0 ? 0 : parts[0].Length - point - 1;
        int power = (parts.Length > 1 ? int.Parse(parts[1], CultureInfo.InvariantCulture) : 0) - decimals;
        var digits = new OracleNumber(BigInteger.Parse(parts[0].Replace(".", ""), CultureInfo.InvariantCulture), 0);
        var scale = new OracleNumber(BigInteger.Pow(10, Math.Abs(power)), 0);
        return power < 0 ? digits / scale : digits * scale;
    }

    /// <summary>This number times 2^power.</summary>
    public OracleNumber Scaled(long power) => new(mantissa, exponent + power);

    /// <summary>The nearest double.</summary>
    public double ToDouble()
    {
        // 62 bits are kept, and the last is set if any were dropped, so that rounding them to 53 is rounding the whole.
        BigInteger size = BigInteger.Abs(mantissa);
        int excess = (int)Math.Max(0, size.GetBitLength() - 62);
        long kept = (long)(size >> excess) | (!IsZero && BigInteger.TrailingZeroCount(size) < excess ? 1L : 0L);
        return Sign * Math.ScaleB(kept, (int)Math.Clamp(exponent + excess, -5000, 5000));
    }

    public override string ToString() => ToDouble().ToString(CultureInfo.InvariantCulture);
}

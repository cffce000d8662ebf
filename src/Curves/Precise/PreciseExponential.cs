namespace NativeLsir.Curves.Precise;

/// <summary>The exponential of a <see cref="PreciseNumber"/>, and the functions that are built on it.</summary>
internal static class PreciseExponential
{
    // Each of the two tables takes this many bits off the argument of the series.
    private const int TableBits = 8;

    // For r < 2⁻¹⁶ log 2, the first term that is left out is r¹²/12! < 2⁻²²⁷.
    private const int Degree = 11;

    // A whole exponent below 2³¹ is multiplied out, in at most 62 products.
    private const int WholePowerBits = 31;

    // A power such as 4^1.5 comes out exact if the error of exp(b log a) is rounded off. That costs 2⁻¹⁹² = 1.6e-58.
    private const int PowerBits = 192;

    // Below this, eˣ − e⁻ˣ would cancel by more than 8 bits.
    private const double SmallArgument = 1.0 / 256;

    // Beyond this, tanh x differs from ±1 by less than 2e⁻²⁰⁰ < 2⁻²⁸⁷.
    private const double TanhSaturation = 100;

    // The first 256 bits of log 2, and of (log₂ e)/2.
    private static readonly UInt256 Log2Fraction = new(
        0xB17217F7D1CF79AB,
        0xC9E3B39803F2F6AF,
        0x40F343267298B62D,
        0x8A0D175B8BAAFA2B
    );
    private static readonly UInt256 HalfLog2E = new(
        0xB8AA3B295C17F0BB,
        0xBE87FED0691D3E88,
        0xEB577AA8DD695A58,
        0x8B25166CD1A13247
    );

    private static readonly PreciseNumber Log2 = PreciseNumber.FromFraction(Log2Fraction);
    private static readonly PreciseNumber Log2E = PreciseNumber.FromFraction(HalfLog2E, exponent: 1);

    private static readonly UInt256 Quarter = ((PreciseNumber)0.25).FractionalPart;

    // 1/n! as a fraction, for n from 2 to the degree.
    private static readonly UInt256[] Coefficients =
    [
        .. Enumerable.Range(2, Degree - 1).Select(n => TaylorSeries.InverseFactorial(n).FractionalPart),
    ];

    // The fractions 2^(j/2⁸) − 1 and 2^(j/2¹⁶) − 1.
    private static readonly UInt256[] CoarseTable = MakeTable(TableBits);
    private static readonly UInt256[] FineTable = MakeTable(2 * TableBits);

    /// <summary>eˣ, with a relative error below 2⁻²²⁰.</summary>
    /// <remarks>
    /// With x log₂ e = n + i/2⁸ + j/2¹⁶ + s, where n, i and j are whole and 0 ≤ s &lt; 2⁻¹⁶, the result is the product
    /// of 2ⁿ, two entries of tables, and the series of exp(s log 2). The last three lie in [1, 2), so they are held as
    /// fractions without their 1. That is fixed-point arithmetic, which needs no alignment and no normalisation.
    /// </remarks>
    public static PreciseNumber Exp(in PreciseNumber x)
    {
        if (!x.IsRegular)
        {
            return Math.Exp(x.Unit);
        }

        PreciseNumber power = x * Log2E;
        if (Math.Abs(power.ToDouble()) > PreciseNumber.MaxExponent)
        {
            return x.IsNegative ? 0 : double.PositiveInfinity;
        }

        int n = (int)power.WholePart;
        UInt256 fraction = power.FractionalPart;
        if (x.IsNegative)
        {
            n = fraction.IsZero ? -n : -n - 1; // −(n + f) = (−n − 1) + (1 − f)
            fraction = -fraction;
        }

        ulong i = fraction.Word3 >> (64 - TableBits);
        ulong j = (fraction.Word3 << TableBits) >> (64 - TableBits);
        UInt256 s = fraction with { Word3 = fraction.Word3 & (ulong.MaxValue >> (2 * TableBits)) };
        UInt256 series = ExpMinusOne(UInt256.MultiplyFractions(s, Log2Fraction));
        UInt256 coarse = CoarseTable[i];
        UInt256 fine = Compound(FineTable[j], series);

        // Rounding could take (1 + coarse)(1 + fine) past 2, so it is formed at a quarter of its size.
        UInt256 rest = fine + UInt256.MultiplyFractions(coarse, fine);
        return PreciseNumber.FromFraction(Quarter + coarse.Shift(-2) + rest.Shift(-2), n + 2);
    }

    /// <summary>
    /// log x. For x = 2ⁿm and the estimate y of log m in double, it is n log 2 + y + log(1 + z), where z = me⁻ʸ − 1.
    /// </summary>
    public static PreciseNumber Log(in PreciseNumber x)
    {
        if (!x.IsRegular || x.IsNegative)
        {
            return Math.Log(x.Unit);
        }

        // Near 1 the number is left unscaled, or n log 2 would cancel against y.
        int n = x.Exponent == 1 ? 0 : x.Exponent;
        PreciseNumber m = x.ScaleB(-n);
        double y = Math.Log(m.ToDouble());
        PreciseNumber z = (m * Exp(-y)) - 1;

        // |z| < 2⁻⁵¹, so z − z²/2 + z³/3 − z⁴/4 is enough.
        PreciseNumber third = TaylorSeries.InverseFactorial(3).ScaleB(1);
        PreciseNumber correction = z * (1 - (z * (0.5 - (z * (third - z.ScaleB(-2))))));
        return (n * Log2) + (y + correction);
    }

    /// <summary>radix^exponent, with the special cases of C's <c>pow</c>.</summary>
    public static PreciseNumber Power(in PreciseNumber radix, in PreciseNumber exponent)
    {
        bool isWhole = exponent.Exponent > 0 && exponent.FractionalPart.IsZero;
        bool isOdd = isWhole && exponent.WholePart % 2 == 1;
        if (!radix.IsRegular || !exponent.IsRegular)
        {
            // Beside the signs, all that matters is how |radix| compares with 1, and whether the exponent is odd.
            double size = radix.IsRegular ? Math.ScaleB(1, Math.Sign((radix.Abs - 1).Unit)) : 1;
            return Math.Pow(radix.Unit * size, exponent.Unit * (isOdd ? 1 : 2));
        }

        if (radix.IsNegative && !isWhole)
        {
            return double.NaN;
        }

        if (isWhole && exponent.Exponent <= WholePowerBits)
        {
            PreciseNumber product = WholePower(radix, exponent.WholePart);
            return exponent.IsNegative ? 1 / product : product;
        }

        PreciseNumber magnitude = Exp(exponent * Log(radix.Abs)).Round(PowerBits);
        return radix.IsNegative && isOdd ? -magnitude : magnitude;
    }

    public static PreciseNumber Sinh(in PreciseNumber x) =>
        Math.Abs(x.ToDouble()) < SmallArgument ? TaylorSeries.Sinh(x) : (Exp(x) - Exp(-x)).ScaleB(-1);

    public static PreciseNumber Cosh(in PreciseNumber x) => (Exp(x) + Exp(-x)).ScaleB(-1);

    public static PreciseNumber Tanh(in PreciseNumber x)
    {
        double size = Math.Abs(x.ToDouble());
        if (size > TanhSaturation)
        {
            return x.IsNegative ? -1 : 1;
        }

        if (size < SmallArgument)
        {
            return Sinh(x) / Cosh(x);
        }

        PreciseNumber growth = Exp(x.ScaleB(1));
        return (growth - 1) / (growth + 1);
    }

    /// <summary>eʳ − 1 = r + r²(1/2! + r/3! + ⋯), for a fraction r below 2⁻¹⁶ log 2.</summary>
    private static UInt256 ExpMinusOne(in UInt256 r)
    {
        UInt256 sum = Coefficients[^1];
        for (int k = Coefficients.Length - 2; k >= 0; k--)
        {
            sum = UInt256.MultiplyFractions(sum, r) + Coefficients[k];
        }

        return r + UInt256.MultiplyFractions(UInt256.MultiplyFractions(r, r), sum);
    }

    /// <summary>(1 + a)(1 + b) − 1, for fractions whose result is below 1.</summary>
    private static UInt256 Compound(in UInt256 a, in UInt256 b) => a + b + UInt256.MultiplyFractions(a, b);

    /// <summary>A power by repeated squaring.</summary>
    private static PreciseNumber WholePower(PreciseNumber radix, ulong exponent)
    {
        PreciseNumber product = PreciseNumber.One;
        for (ulong rest = exponent; rest > 0; rest /= 2)
        {
            product = rest % 2 == 1 ? product * radix : product;
            radix *= radix;
        }

        return product;
    }

    /// <summary>The fractions 2^(j/2^bits) − 1.</summary>
    private static UInt256[] MakeTable(int bits)
    {
        // The step is eʳ − 1. Its series is summed until the terms vanish, since the table multiplies its error by j.
        UInt256 r = Log2Fraction.Shift(-bits);
        UInt256 step = r;
        UInt256 term = r;
        for (int n = 2; !term.IsZero; n++)
        {
            UInt256 reciprocal = (PreciseNumber.One / n).FractionalPart;
            term = UInt256.MultiplyFractions(UInt256.MultiplyFractions(term, r), reciprocal);
            step += term;
        }

        var table = new UInt256[1 << TableBits];
        for (int j = 1; j < table.Length; j++)
        {
            table[j] = Compound(table[j - 1], step);
        }

        return table;
    }
}

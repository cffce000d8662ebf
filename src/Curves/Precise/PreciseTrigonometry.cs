namespace NativeLsir.Curves.Precise;

/// <summary>The circular functions of a <see cref="PreciseNumber"/>.</summary>
internal static class PreciseTrigonometry
{
    // From 2¹⁸³ on, a relative change of 1e-55 in an angle is more than a radian, so its sine is unknown.
    private const int MaxAngleExponent = 183;

    // The first 256 bits of π/4.
    private static readonly UInt256 QuarterPi = new(
        0xC90FDAA22168C234,
        0xC4C6628B80DC1CD1,
        0x29024E088A67CC74,
        0x020BBEA63B139B22
    );

    private static readonly PreciseNumber HalfPi = PreciseNumber.FromFraction(QuarterPi, exponent: 1);

    public static PreciseNumber Pi => HalfPi.ScaleB(1);

    public static PreciseNumber Sin(in PreciseNumber x)
    {
        (ulong quadrant, PreciseNumber rest) = Reduce(x);
        PreciseNumber sine = Sin(quadrant, rest);
        return x.IsNegative ? -sine : sine;
    }

    public static PreciseNumber Cos(in PreciseNumber x)
    {
        (ulong quadrant, PreciseNumber rest) = Reduce(x);
        return Sin(quadrant + 1, rest);
    }

    public static PreciseNumber Tan(in PreciseNumber x)
    {
        (ulong quadrant, PreciseNumber rest) = Reduce(x);
        PreciseNumber tangent = Sin(quadrant, rest) / Sin(quadrant + 1, rest);
        return x.IsNegative ? -tangent : tangent;
    }

    /// <summary>atan x = y + atan z, for the estimate y in double and z = (x − tan y)/(1 + x tan y).</summary>
    public static PreciseNumber Atan(in PreciseNumber x)
    {
        if (!x.IsRegular)
        {
            return double.IsInfinity(x.Unit) ? Math.Sign(x.Unit) * HalfPi : x;
        }

        double y = Math.Atan(x.ToDouble());
        PreciseNumber sine = Sin(y);
        PreciseNumber cosine = Cos(y);
        PreciseNumber z = ((x * cosine) - sine) / (cosine + (x * sine));

        // |z| < 2⁻⁵¹, so z − z³/3 is enough.
        return y + (z - (z * z * z * TaylorSeries.InverseFactorial(3)).ScaleB(1));
    }

    /// <summary>Splits |x| into quadrant × π/2 + rest, with |rest| ≤ π/4 and the quadrant modulo 2⁶⁴.</summary>
    /// <remarks>
    /// The rest is off by up to 2⁻²³⁰|x|, as if x had been rounded. The division rounds off the error of a product, so
    /// a whole multiple of <see cref="Pi"/> leaves no rest.
    /// </remarks>
    private static (ulong Quadrant, PreciseNumber Angle) Reduce(in PreciseNumber x)
    {
        if (!double.IsFinite(x.Unit) || x.Exponent > MaxAngleExponent)
        {
            return (0, double.NaN);
        }

        if (Math.Abs(x.ToDouble()) < Math.PI / 4)
        {
            return (0, x.Abs);
        }

        PreciseNumber quadrants = x.Abs / HalfPi;
        UInt256 fraction = quadrants.FractionalPart;
        bool isPastHalf = fraction.LeadingZeroCount == 0;
        return isPastHalf
            ? (quadrants.WholePart + 1, -PreciseNumber.FromFraction(-fraction) * HalfPi)
            : (quadrants.WholePart, PreciseNumber.FromFraction(fraction) * HalfPi);
    }

    /// <summary>sin(quadrant × π/2 + rest).</summary>
    private static PreciseNumber Sin(ulong quadrant, in PreciseNumber rest)
    {
        PreciseNumber value = quadrant % 2 == 0 ? TaylorSeries.Sin(rest) : TaylorSeries.Cos(rest);
        return quadrant % 4 < 2 ? value : -value;
    }
}

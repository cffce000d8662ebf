namespace NativeLsir.Curves.Precise;

/// <summary>The error function of a <see cref="PreciseNumber"/>, and its complement.</summary>
internal static class PreciseErrorFunction
{
    // The series serves below this, and the continued fraction from here on. Both need about 130 terms here, and
    // 1 − erf x cancels by 26 bits.
    private const double Crossover = 4;

    // The series stops at a term that is this many bits below the sum, which is about the accuracy of exp.
    private const int SeriesBits = 224;

    // The series has stopped before this many terms, for any argument below the crossover.
    private const int MaxTerms = 140;

    // The error of the continued fraction at depth n is about exp(−4x√n) while n is well above x², so a depth of
    // (40/x)² gives e⁻¹⁶⁰ = 2⁻²³⁰. For a larger x that estimate is too low, which the extra levels make up for.
    private const double DepthScale = 40;
    private const int ExtraDepth = 32;

    private static readonly PreciseNumber TwoOverRootPi = 2 / PreciseNumber.Sqrt(PreciseTrigonometry.Pi);

    // 1/(2k + 1).
    private static readonly PreciseNumber[] OddReciprocals =
    [
        .. Enumerable.Range(0, MaxTerms).Select(k => PreciseNumber.One / ((2 * k) + 1)),
    ];

    public static PreciseNumber Erf(in PreciseNumber x) =>
        Math.Abs(x.ToDouble()) < Crossover ? Series(x)
        : x.IsNegative ? ContinuedFraction(-x) - 1
        : 1 - ContinuedFraction(x);

    public static PreciseNumber Erfc(in PreciseNumber x) =>
        x.ToDouble() >= Crossover ? ContinuedFraction(x) : 1 - Erf(x);

    /// <summary>erf x = erf′(x) x Σ (2x²)ᵏ/(1·3⋯(2k + 1)). The terms are positive, so nothing cancels.</summary>
    private static PreciseNumber Series(in PreciseNumber x)
    {
        PreciseNumber z = (x * x).ScaleB(1);
        PreciseNumber term = PreciseNumber.One;
        PreciseNumber sum = term;
        for (int k = 1; term.IsRegular && term.Exponent > sum.Exponent - SeriesBits; k++)
        {
            term *= z * OddReciprocals[k];
            sum += term;
        }

        return Derivative(x) * x * sum;
    }

    /// <summary>
    /// erfc x = erf′(x) x/(z + 1 − 1·2/(z + 5 − 3·4/(z + 9 − ⋯))), with z = 2x². This is the even part of Laplace's
    /// continued fraction.
    /// </summary>
    private static PreciseNumber ContinuedFraction(in PreciseNumber x)
    {
        PreciseNumber derivative = Derivative(x);
        if (!derivative.IsRegular)
        {
            return derivative;
        }

        // It is evaluated from the deepest level up, as a ratio, so that one division is enough.
        int depth = (int)Math.Pow(DepthScale / x.ToDouble(), 2) + ExtraDepth;
        PreciseNumber z = (x * x).ScaleB(1);
        PreciseNumber numerator = z + ((4 * depth) + 1);
        PreciseNumber denominator = PreciseNumber.One;
        for (int k = depth; k > 0; k--)
        {
            PreciseNumber next = ((z + ((4 * k) - 3)) * numerator) - (((2 * k) - 1) * 2 * k * denominator);
            denominator = numerator;
            numerator = next;
        }

        return derivative * (x * denominator / numerator);
    }

    /// <summary>erf′(x) = 2 exp(−x²)/√π.</summary>
    private static PreciseNumber Derivative(in PreciseNumber x) => TwoOverRootPi * PreciseExponential.Exp(-(x * x));
}

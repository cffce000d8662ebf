using NativeLsir.Emulation;

namespace NativeLsir.Curves.Functions;

/// <summary>
/// The arithmetic in which <see cref="Tables"/> are computed: integers that count units of 2⁻¹⁹². That is so far beyond
/// double-double that the errors of thousands of steps do not show.
/// </summary>
internal static class FixedPoint
{
    private const int Bits = 192;

    // Results are rounded to units of 2⁻¹⁶⁰ first, so that a value such as sin π comes out exact.
    private const int NoisyBits = 32;

    public static BigInteger One => BigInteger.One << Bits;

    /// <summary>π by Machin's formula.</summary>
    public static BigInteger Pi() => (16 * Atan(1, 5)) - (4 * Atan(1, 239));

    public static BigInteger Multiply(BigInteger x, BigInteger y) => (x * y) >> Bits;

    /// <summary>atan(p/q), for 0 &lt; p &lt; q.</summary>
    public static BigInteger Atan(long p, long q) => OddPowerSeries(p, q, -1);

    /// <summary>log((n + 1)/n), which is 2 atanh(1/(2n + 1)).</summary>
    public static BigInteger LogOfRatio(long n) => 2 * OddPowerSeries(1, (2 * n) + 1, 1);

    /// <summary>The terms xⁿ/n! of the exponential series, as far as they are not zero, for a positive x.</summary>
    public static List<BigInteger> ExponentialTerms(BigInteger x)
    {
        List<BigInteger> terms = [One];
        while (!terms[^1].IsZero)
        {
            terms.Add(Multiply(terms[^1], x) / terms.Count);
        }

        return terms;
    }

    /// <summary>1/√π, by Newton's iteration y ← y(3 − πy²)/2. Two steps from double's 53 bits give all 192.</summary>
    public static BigInteger ReciprocalRootOfPi()
    {
        BigInteger pi = Pi();
        var y = new BigInteger(Math.ScaleB(1 / Math.Sqrt(Math.PI), Bits));
        for (int step = 0; step < 2; step++)
        {
            y = Multiply(y, (3 * One) - Multiply(pi, Multiply(y, y))) / 2;
        }

        return y;
    }

    public static DoubleDouble ToDoubleDouble(BigInteger x)
    {
        // A conversion to double may truncate, so three words are taken and then rounded to two.
        BigInteger rest = (x + (1L << (NoisyBits - 1))) >> NoisyBits;
        double first = (double)rest;
        rest -= new BigInteger(first);
        double second = (double)rest;
        rest -= new BigInteger(second);
        DoubleDouble sum = DoubleDouble.TwoSum(first, second);
        return DoubleDouble.ScaleB(new(sum.Head, sum.Tail + (double)rest), NoisyBits - Bits);
    }

    /// <summary>Σ signⁿ x²ⁿ⁺¹/(2n + 1) for x = p/q.</summary>
    private static BigInteger OddPowerSeries(long p, long q, int sign)
    {
        BigInteger sum = 0;
        BigInteger power = One * p / q;
        for (int degree = 1; !power.IsZero; degree += 2)
        {
            sum += power / degree;
            power = power * (sign * p * p) / (q * q);
        }

        return sum;
    }
}

using NativeLsir.Emulation;

namespace NativeLsir.Solvers.Regression;

/// <summary>
/// Tail probabilities of Student's t, Fisher's F and the χ² distribution, to about 13 significant digits however small
/// they are. The first two come from the regularised incomplete beta function Iₓ(a, b), by its continued fraction:
/// equation 8.17.22 of the NIST Digital Library of Mathematical Functions (DLMF).
/// </summary>
internal static class Distributions
{
    /// <summary>P(|T| > |t|) for Student's T. Its square has the F distribution with 1 in the numerator.</summary>
    public static double TwoSidedTailOfT(double t, double degreesOfFreedom) => UpperTailOfF(t * t, 1, degreesOfFreedom);

    /// <summary>P(F > f), given the degrees of freedom of F's numerator and denominator. NaN gives NaN.</summary>
    public static double UpperTailOfF(double f, double numerator, double denominator)
    {
        // From here on the probability is taken as 0, and below the reciprocal as 1. That keeps the
        // arithmetic below clear of overflow.
        const double MaxOdds = 1e300;

        // With infinite degrees of freedom the variance is known, and F is χ² over its own degrees of freedom.
        if (double.IsPositiveInfinity(denominator))
        {
            return UpperTailOfChiSquared(numerator * f, numerator);
        }

        // The probability is Iₓ(a, b) for x = 1/(1 + odds).
        double odds = numerator * f / denominator;
        switch (odds)
        {
            case >= 0 and < 1 / MaxOdds:
                return 1;
            case >= MaxOdds:
                return 0;
            case < 0 or double.NaN:
                return double.NaN;
        }

        double a = denominator / 2;
        double b = numerator / 2;
        return SplitAt(odds, a, b, LogBeta(a, b)).Above;
    }

    /// <summary>
    /// P(χ² > value), or NaN without degrees of freedom. It is the regularised incomplete gamma function Q(a, x), for
    /// half of each argument: by the series of DLMF 8.7.1 below the mean, and above it by Legendre's continued
    /// fraction.
    /// </summary>
    public static double UpperTailOfChiSquared(double value, double degreesOfFreedom)
    {
        // Both expansions take a few times √a terms, so the limit only guards against an endless loop.
        const int MaxTerms = 10_000_000;
        const double Tolerance = 1e-17;

        (double a, double x) = (degreesOfFreedom / 2, value / 2);
        if (!(a > 0 && x > 0 && double.IsFinite(x)))
        {
            return !(a > 0 && x >= 0) ? double.NaN
                : x == 0 ? 1
                : 0;
        }

        // xᵃe⁻ˣ/Γ(a), with the large terms of Stirling's formula cancelled algebraically.
        double logOfRatio = x > a / 2 ? LogOfOnePlus((x - a) / a) : Math.Log(x / a);
        double density = Math.Sqrt(a / Math.Tau) * Math.Exp((a * logOfRatio) - (x - a) - StirlingError(a));
        if (x < a + 1)
        {
            double term = 1 / a;
            double sum = term;
            for (int k = 1; k < MaxTerms && term > Tolerance * sum; k++)
            {
                term *= x / (a + k);
                sum += term;
            }

            return 1 - (density * sum);
        }

        // The fraction x + 1 − a + 1(a − 1)/(x + 3 − a + 2(a − 2)/(x + 5 − a + …)), by Lentz's method.
        DoubleDouble convergent = DoubleDouble.TwoSum(x, 1 - a);
        DoubleDouble numeratorRatio = convergent;
        DoubleDouble denominatorRatio = 0;
        for (int k = 1; k < MaxTerms && density > 0; k++)
        {
            DoubleDouble top = DoubleDouble.TwoProduct(k, a - k);
            DoubleDouble bottom = DoubleDouble.TwoSum(x, (2 * k) + 1 - a);
            denominatorRatio = 1 / (bottom + (top * denominatorRatio));
            numeratorRatio = bottom + (top / numeratorRatio);
            DoubleDouble change = numeratorRatio * denominatorRatio;
            convergent *= change;
            if (Math.Abs((change - 1).Head) < Tolerance)
            {
                break;
            }
        }

        return density / convergent.Head;
    }

    /// <summary>
    /// The critical value t with P(|T| ≤ t) = level, for a level strictly between 0 and 1. It is NaN without degrees of
    /// freedom, and infinite if it is beyond the range of double.
    /// </summary>
    /// <remarks>
    /// Its relative error is about 1e-14. For ν &lt; 1 degrees of freedom t is ill conditioned, and the error is about
    /// 1e-14/ν.
    /// </remarks>
    public static double CriticalValueOfT(double level, double degreesOfFreedom)
    {
        // Beyond 2³² the continued fraction loses digits, but t is linear in 1/ν to within 2e-17 of itself.
        const double MaxDegrees = 1L << 32;

        // Below this, the first guess errs by less than the rounding of a probability would make an iteration err.
        const double MinDegrees = 1e-8;

        // A term this small beside 1 is lost in rounding.
        const double Negligible = 1e-17;

        double nu = degreesOfFreedom;
        switch (nu)
        {
            case <= 0 or double.NaN:
                return double.NaN;
            case < MinDegrees:
                return GuessForFewDegrees(level, nu);
            case > MaxDegrees:
                // Fisher's expansion about the normal quantile z starts t = z(1 + (z² + 1)/(4ν)).
                double nearby = CriticalValueOfT(level, MaxDegrees);
                double slope = nearby * ((nearby * nearby) + 1) / 4;
                return nearby + (slope * ((1 / nu) - (1 / MaxDegrees)));
        }

        // Near zero the density is flat, at 1/(√ν B), where B = B(ν/2, ½). Very small and very large t are found in
        // closed form, since t² may underflow or overflow.
        double logBeta = LogBeta(nu / 2, 0.5);
        double ifFlat = level * (Math.Sqrt(nu) * Math.Exp(logBeta) / 2);
        if (ifFlat * ifFlat * (nu + 1) / nu < Negligible)
        {
            return ifFlat;
        }

        // Far out the tail is a power, (t/√ν)^−ν / (Bν/2), to within ν/t² of itself.
        double guess = nu < 1 ? GuessForFewDegrees(level, nu) : GuessFromNormal(level, nu);
        if (nu / (guess * guess) < Negligible)
        {
            double logOfRatio = -(LogOfOnePlus(-level) + Math.Log(nu / 2) + logBeta) / nu;
            return Math.Exp(logOfRatio + (Math.Log(nu) / 2));
        }

        return RefineCriticalValue(guess, level, nu, logBeta);
    }

    /// <summary>
    /// Halley's iteration on log P as a function of log t, where P is the probability on one side of t. That function
    /// is concave and nearly straight at both ends, so two steps are usually enough.
    /// </summary>
    private static double RefineCriticalValue(double t, double level, double nu, double logBeta)
    {
        // The limit only guards against an endless loop.
        const int MaxSteps = 20;

        // Convergence is cubic, so a step this small leaves an error of about 1e-18.
        const double LastStep = 1e-6;

        // Far from the root, Halley's correction is not to be trusted. It may halve or double Newton's step at most.
        const double MaxCorrection = 2;

        // The smaller side is matched, since the larger one would round its digits away.
        bool matchesTail = level > 0.5;
        double target = matchesTail ? 1 - level : level;
        for (int count = 0; count < MaxSteps; count++)
        {
            double odds = t * t / nu;
            (double below, double above, double density) = SplitAt(odds, nu / 2, 0.5, logBeta);
            double probability = matchesTail ? above : below;

            // The first derivative, and the second over the first. The odds grow as t², which gives the factor 2.
            double slope = (matchesTail ? -2 : 2) * density / probability;
            double secondOverFirst = 1 - ((nu + 1) * odds / (1 + odds)) - slope;

            double newtonStep = Math.Log(target / probability) / slope;
            double correction = Math.Clamp(1 + (newtonStep * secondOverFirst / 2), 1 / MaxCorrection, MaxCorrection);
            double step = newtonStep / correction;
            t *= Math.Exp(step);
            if (Math.Abs(step) < LastStep)
            {
                break;
            }
        }

        return t;
    }

    /// <summary>
    /// A first guess at t for ν below 1. With t = √ν sinh y, the density of y is a multiple of (cosh y)^−ν, and so the
    /// tail is close to e^−νy.
    /// </summary>
    private static double GuessForFewDegrees(double level, double nu)
    {
        // Beyond this, sinh y is eʸ/2 to the last digit. It may then overflow though t does not.
        const double LargeArgument = 20;

        double y = -LogOfOnePlus(-level) / nu;
        return y < LargeArgument ? Math.Sqrt(nu) * Math.Sinh(y) : Math.Exp(y + Math.Log(Math.Sqrt(nu) / 2));
    }

    /// <summary>A first guess at t for ν from 1 on, by way of the normal distribution's critical value z.</summary>
    private static double GuessFromNormal(double level, double nu)
    {
        // Winitzki's approximation is erf²x ≈ 1 − exp(−x²(4/π + cx²)/(1 + cx²)). This c inverts it to about 0.2%.
        const double Shape = 0.147;

        // That is a quadratic equation in x² = z²/2. Its root is written so as not to cancel for a small level.
        double exponent = -LogOfOnePlus(-level * level);
        double linear = (2 / Math.PI) - (Shape * exponent / 2);
        double zSquared = 2 * exponent / (linear + Math.Sqrt((linear * linear) + (Shape * exponent)));

        // Wallace's approximation is z ≈ √(ν log(1 + t²/ν)) (8ν + 1)/(8ν + 3).
        double stretch = ((8 * nu) + 3) / ((8 * nu) + 1);
        double half = zSquared * stretch * stretch / (2 * nu);

        // This is e²ʰ − 1 for h = half, in a form that keeps its digits where h is small.
        double odds = 2 * Math.Sinh(half) * Math.Exp(half);
        return Math.Sqrt(nu * odds);
    }

    /// <summary>
    /// For the odds (1 − X)/X of a beta variable X with parameters a and b: the probabilities that they lie below and
    /// above the given value, and the density of their logarithm there. The probability above is Iₓ(a, b) for x = 1/(1
    /// + odds). The caller supplies log B(a, b).
    /// </summary>
    private static (double Below, double Above, double Density) SplitAt(double odds, double a, double b, double logBeta)
    {
        DoubleDouble x = 1 / DoubleDouble.TwoSum(1, odds);

        // xᵃ(1 − x)ᵇ / B(a, b).
        double density = Math.Exp((-a * LogOfOnePlus(odds)) - (b * LogOfOnePlus(1 / odds)) - logBeta);

        // The fraction converges quickly for x below about the mean. Above it, use Iₓ(a, b) = 1 − I₁₋ₓ(b, a).
        if (x.Head < (a + 1) / (a + b + 2))
        {
            double above = density * ContinuedFraction(x, a, b) / a;
            return (1 - above, above, density);
        }

        double below = density * ContinuedFraction(x * odds, b, a) / b;
        return (below, 1 - below, density);
    }

    /// <summary>
    /// The fraction 1/(1 + d₁/(1 + d₂/(1 + …))) of DLMF 8.17.22, by Lentz's method. Its first terms cancel where a is
    /// large, so it is evaluated in double-double.
    /// </summary>
    private static double ContinuedFraction(DoubleDouble x, double a, double b)
    {
        // The limit on the terms only guards against an endless loop. The tolerance is a safety margin: far below the
        // unit roundoff of double, and far above that of double-double.
        const int MaxTerms = 100_000;
        const double Tolerance = 1e-24;

        // For the convergents Pₖ/Qₖ of 1 + d₁/(1 + …), the two ratios are Pₖ/Pₖ₋₁ and Qₖ₋₁/Qₖ.
        DoubleDouble convergent = 1;
        DoubleDouble numeratorRatio = 1;
        DoubleDouble denominatorRatio = 0;
        for (int k = 1; k < MaxTerms; k++)
        {
            int m = k / 2;
            DoubleDouble top =
                k % 2 == 0 ? DoubleDouble.TwoProduct(m, b - m) : -DoubleDouble.TwoProduct(a + m, a + b + m);
            DoubleDouble term = x * top / DoubleDouble.TwoProduct(a + k - 1, a + k); // dₖ
            denominatorRatio = 1 / (1 + (term * denominatorRatio));
            numeratorRatio = 1 + (term / numeratorRatio);
            DoubleDouble change = numeratorRatio * denominatorRatio;
            convergent *= change;
            if (Math.Abs((change - 1).Head) < Tolerance)
            {
                break;
            }
        }

        return 1 / convergent.Head;
    }

    /// <summary>
    /// log B(a, b) = log Γ(a) + log Γ(b) − log Γ(a + b). The large terms of Stirling's formula for the three are
    /// cancelled algebraically, since subtracting them would lose digits.
    /// </summary>
    private static double LogBeta(double a, double b)
    {
        double leading =
            (0.5 * Math.Log(Math.Tau * (a + b) / (a * b))) - (a * LogOfOnePlus(b / a)) - (b * LogOfOnePlus(a / b));
        return leading + StirlingError(a) + StirlingError(b) - StirlingError(a + b);
    }

    /// <summary>The remainder of Stirling's formula: log Γ(z) − ((z − ½) log z − z + ½ log 2π).</summary>
    private static double StirlingError(double z)
    {
        // From here on, the first term that the series below omits, 691/(360360 z¹¹), is under 1e-17.
        const double MinSeriesArgument = 20;

        // Γ(z + 1) = zΓ(z) gives the difference between the remainders at z and at z + 1.
        double sum = 0;
        while (z < MinSeriesArgument)
        {
            sum += ((z + 0.5) * LogOfOnePlus(1 / z)) - 1;
            z++;
        }

        // Stirling's series, 1/(12z) − 1/(360z³) + 1/(1260z⁵) − 1/(1680z⁷) + 1/(1188z⁹), by Horner's rule.
        double inverseSquare = 1 / (z * z);
        double series = (1.0 / 1680) - (inverseSquare / 1188);
        series = (1.0 / 1260) - (inverseSquare * series);
        series = (1.0 / 360) - (inverseSquare * series);
        series = (1.0 / 12) - (inverseSquare * series);
        return sum + (series / z);
    }

    /// <summary>
    /// log(1 + x), accurate for small x. The runtime's <see cref="double.LogP1"/> rounds 1 + x first, and so is not.
    /// </summary>
    private static double LogOfOnePlus(double x)
    {
        (double sum, double lost) = DoubleDouble.TwoSum(1, x);
        return Math.Log(sum) + (lost / sum);
    }
}

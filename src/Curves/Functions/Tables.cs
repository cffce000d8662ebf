using static NativeLsir.Curves.Functions.FixedPoint;

namespace NativeLsir.Curves.Functions;

/// <summary>
/// The tables of the elementary functions. Each has a class of its own, so that it is computed only if it is used.
/// Those that lanes index have a power of two of rows, so that no index can leave them.
/// </summary>
internal static class Tables
{
    /// <summary>2^(j/256).</summary>
    public static class PowersOfTwo
    {
        public const int IndexBits = 9;
        public const int Rows = 1 << IndexBits;

        public static readonly PairTable Table = Compute();

        private static PairTable Compute()
        {
            BigInteger ratio = 0;
            foreach (BigInteger term in ExponentialTerms(LogOfRatio(1) / (Rows / 2)))
            {
                ratio += term;
            }

            var powers = new BigInteger[Rows];
            powers[0] = One;
            for (int j = 1; j < Rows; j++)
            {
                powers[j] = Multiply(powers[j - 1], ratio);
            }

            return new(powers);
        }
    }

    /// <summary>log(j/256), where j/256 is between about √½ and √2. The other rows are zero.</summary>
    public static class Logarithms
    {
        public const int RowsPerUnit = 256;
        public const int Rows = 2 * RowsPerUnit;

        public static readonly PairTable Table = Compute();

        private static PairTable Compute()
        {
            var logarithms = new BigInteger[Rows];
            for (int j = RowsPerUnit; j < RowsPerUnit * Math.Sqrt(2); j++)
            {
                logarithms[j + 1] = logarithms[j] + LogOfRatio(j);
            }

            for (int j = RowsPerUnit; j > RowsPerUnit / Math.Sqrt(2); j--)
            {
                logarithms[j - 1] = logarithms[j] - LogOfRatio(j - 1);
            }

            return new(logarithms);
        }
    }

    /// <summary>sin(jπ/256), for a whole turn.</summary>
    public static class Sines
    {
        public const int Rows = 512;

        public static readonly PairTable Table = Compute();

        private static PairTable Compute()
        {
            // The even terms of the exponential series make up the cosine, and the odd ones the sine.
            List<BigInteger> terms = ExponentialTerms(2 * Pi() / Rows);
            BigInteger[] cosineAndSine = [0, 0];
            for (int n = 0; n < terms.Count; n++)
            {
                cosineAndSine[n % 2] += n % 4 < 2 ? terms[n] : -terms[n];
            }

            // sin(a + d) = 2 cos d sin a − sin(a − d).
            var sines = new BigInteger[Rows];
            sines[1] = cosineAndSine[1];
            for (int j = 2; j < Rows; j++)
            {
                sines[j] = (2 * Multiply(cosineAndSine[0], sines[j - 1])) - sines[j - 2];
            }

            return new(sines);
        }
    }

    /// <summary>atan(j/64), up to atan 1. The other rows are zero.</summary>
    public static class Arctangents
    {
        public const int RowsPerUnit = 64;
        public const int Rows = 2 * RowsPerUnit;

        public static readonly PairTable Table = Compute();

        private static PairTable Compute()
        {
            // atan b − atan a = atan((b − a)/(1 + ab)).
            var angles = new BigInteger[Rows];
            for (int j = 1; j <= RowsPerUnit; j++)
            {
                angles[j] = angles[j - 1] + Atan(RowsPerUnit, (RowsPerUnit * RowsPerUnit) + (j * (j - 1)));
            }

            return new(angles);
        }
    }

    /// <summary>The coefficients 1/(2n + 1)! of (sinh x)/x as a series in x².</summary>
    public static class SinhSeries
    {
        /// <summary>The first coefficient left out is 1/31!, which is below 2⁻¹¹².</summary>
        public const int Terms = 15;

        public static readonly PairTable Table = Compute();

        private static PairTable Compute()
        {
            var coefficients = new BigInteger[Terms];
            coefficients[0] = One;
            for (int n = 1; n < Terms; n++)
            {
                coefficients[n] = coefficients[n - 1] / (2 * n * ((2 * n) + 1));
            }

            return new(coefficients);
        }
    }

    /// <summary>The coefficients (2/√π)(−1)ⁿ/(n!(2n + 1)) of (erf x)/x as a series in x².</summary>
    public static class ErfSeries
    {
        /// <summary>For |x| ≤ 1/2, the first term left out is below 2⁻¹¹².</summary>
        public const int Terms = 21;

        public static readonly PairTable Table = Compute();

        private static PairTable Compute()
        {
            var coefficients = new BigInteger[Terms];
            BigInteger factor = 2 * ReciprocalRootOfPi();
            for (int n = 0; n < Terms; n++)
            {
                coefficients[n] = factor / ((2 * n) + 1);
                factor /= -(n + 1);
            }

            return new(coefficients);
        }
    }

    /// <summary>g(x) = exp(x²) erfc x and its derivative g′ = 2xg − 2/√π, at x = j/8.</summary>
    public static class ScaledComplements
    {
        public const int RowsPerUnit = 8;
        public const int Rows = 256;

        public static readonly PairTable Values;
        public static readonly PairTable Slopes;

        // Terms below 2⁻¹³⁶, which is this many bits in fixed point, are left out.
        private const int NegligibleBits = 56;

        /// <summary>Steps down from the last row. In that direction the differential equation damps errors.</summary>
        static ScaledComplements()
        {
            BigInteger reciprocalRoot = ReciprocalRootOfPi();
            var values = new BigInteger[Rows];
            var slopes = new BigInteger[Rows];
            for (int j = Rows - 1; j >= 0; j--)
            {
                values[j] =
                    j == Rows - 1 ? Asymptotic(j, reciprocalRoot) : RowBefore(j + 1, values[j + 1], slopes[j + 1]);
                slopes[j] = 2 * ((j * values[j] / RowsPerUnit) - reciprocalRoot);
            }

            // The steps arrive within 2⁻¹³⁰ of g(0) = 1, which the tail would show.
            values[0] = One;
            Values = new(values);
            Slopes = new(slopes);
        }

        /// <summary>g(x) ~ (1 − 1/(2x²) + 1·3/(2x²)² − …)/(x√π), whose terms fall as far as exp(−x²).</summary>
        private static BigInteger Asymptotic(int j, BigInteger reciprocalRoot)
        {
            BigInteger sum = 0;
            BigInteger term = reciprocalRoot * RowsPerUnit / j;
            for (int odd = 1; !term.IsZero; odd += 2)
            {
                sum += term;
                term = term * (-odd * RowsPerUnit * RowsPerUnit) / (2 * j * j);
            }

            return sum;
        }

        /// <summary>The Taylor series of <see cref="ErrorFunction{TLanes}"/>, with c = j/8 and h = −1/8.</summary>
        private static BigInteger RowBefore(int j, BigInteger value, BigInteger slope)
        {
            BigInteger sum = value;
            BigInteger previous = value;
            BigInteger term = -slope / RowsPerUnit;
            for (int n = 2; term.GetBitLength() > NegligibleBits; n++)
            {
                sum += term;
                (previous, term) = (term, (previous - (j * term)) / (n * RowsPerUnit * RowsPerUnit / 2));
            }

            return sum;
        }
    }
}

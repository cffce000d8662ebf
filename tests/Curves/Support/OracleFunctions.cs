namespace NativeLsir.Tests;

/// <summary>
/// The elementary functions of an <see cref="OracleNumber"/>, from their series, to about 100 digits. An argument outside
/// a function's domain throws an <see cref="ArithmeticException"/>.
/// </summary>
internal static class OracleFunctions
{
    // Above this, erfc comes from its continued fraction. Below it, 1 − erf loses no more than 17 of the 120 digits.
    private const int ErfcSwitch = 6;

    private static readonly OracleNumber LogOfTwo = 2 * OddSeries((OracleNumber)1 / 3, sign: 1);

    public static OracleNumber Pi { get; } = 4 * Atan(1);

    public static OracleNumber LogOfTen { get; } = Log(10);

    public static OracleNumber RootOfPi { get; } = Sqrt(Pi);

    /// <summary>Stands for infinity, as in 1/(1 + 0⁻¹).</summary>
    public static OracleNumber Huge { get; } = ((OracleNumber)1).Scaled(1L << 42);

    public static OracleNumber Sqrt(OracleNumber x)
    {
        if (x.Sign <= 0)
        {
            return x.IsZero ? x : throw new ArithmeticException("The root of a negative number.");
        }

        // Each of Heron's steps doubles the 53 bits of the first guess.
        long half = x.Magnitude / 2;
        OracleNumber root = ((OracleNumber)Math.Sqrt(x.Scaled(-2 * half).ToDouble())).Scaled(half);
        for (int step = 0; step < 3; step++)
        {
            root = (root + (x / root)).Scaled(-1);
        }

        return root;
    }

    public static OracleNumber Exp(OracleNumber x)
    {
        if (x.Abs > 1e12)
        {
            return x.Sign > 0 ? Huge : 1 / Huge;
        }

        // eˣ = 2ᵏ(e^(r/2¹⁶))^(2¹⁶), where x = k log 2 + r. The halvings shorten the series.
        const int Halvings = 16;
        double k = Math.Round(x.ToDouble() / Math.Log(2));
        OracleNumber r = (x - (k * LogOfTwo)).Scaled(-Halvings);
        OracleNumber power = Sum(1, (term, i) => term * r / i);
        for (int step = 0; step < Halvings; step++)
        {
            power *= power;
        }

        return power.Scaled((long)k);
    }

    public static OracleNumber Log(OracleNumber x)
    {
        if (x.Sign <= 0)
        {
            throw new ArithmeticException("The logarithm of a number that is not positive.");
        }

        // log x = k log 2 + 2 atanh((m − 1)/(m + 1)), where x = 2ᵏm and m is within √2 of 1.
        long k = x.Magnitude + (long)Math.Round(Math.Log2(x.Scaled(-x.Magnitude).ToDouble()));
        OracleNumber m = x.Scaled(-k);
        return ((double)k * LogOfTwo) + (2 * OddSeries((m - 1) / (m + 1), sign: 1));
    }

    public static OracleNumber Sin(OracleNumber x)
    {
        OracleNumber r = WithinOneTurn(x);
        OracleNumber square = -r * r;
        return Sum(r, (term, i) => term * square / (2 * i * ((2 * i) + 1)));
    }

    public static OracleNumber Cos(OracleNumber x) => Sin(x + Pi.Scaled(-1));

    public static OracleNumber Atan(OracleNumber x)
    {
        // Each step halves the angle: tan(θ/2) = tan θ / (1 + sec θ).
        const int Halvings = 4;
        for (int step = 0; step < Halvings; step++)
        {
            x /= 1 + Sqrt(1 + (x * x));
        }

        return OddSeries(x, sign: -1).Scaled(Halvings);
    }

    public static OracleNumber Asin(OracleNumber x) => 2 * Atan(x / (1 + Sqrt(1 - (x * x))));

    public static OracleNumber Sinh(OracleNumber x) =>
        x.Abs < 0.01 ? Sum(x, (term, i) => term * x * x / (2 * i * ((2 * i) + 1))) : (Exp(x) - Exp(-x)).Scaled(-1);

    public static OracleNumber Cosh(OracleNumber x)
    {
        OracleNumber power = Exp(x);
        return (power + (1 / power)).Scaled(-1);
    }

    /// <summary>erf x = (2/√π) e^(−x²) Σ 2ⁱx²ⁱ⁺¹/(2i + 1)!!, whose terms have one sign.</summary>
    public static OracleNumber Erf(OracleNumber x)
    {
        if (x.Abs > ErfcSwitch)
        {
            return x.Sign * (1 - Erfc(x.Abs));
        }

        OracleNumber twiceSquare = 2 * x * x;
        return 2 / RootOfPi * Exp(-x * x) * Sum(x, (term, i) => term * twiceSquare / ((2 * i) + 1));
    }

    /// <summary>Laplace's continued fraction: √π e^(x²) erfc x = 1/(x + (1/2)/(x + (2/2)/(x + …))).</summary>
    public static OracleNumber Erfc(OracleNumber x)
    {
        if (x <= ErfcSwitch)
        {
            return 1 - Erf(x);
        }

        // The error after n terms is about exp(−2x√(2n)) while n is well above x². The first 100 cover a larger x.
        OracleNumber denominator = x;
        for (int i = 100 + (int)(12_000 / (x * x)).ToDouble(); i > 0; i--)
        {
            denominator = x + (0.5 * i / denominator);
        }

        return Exp(-x * x) / RootOfPi / denominator;
    }

    private static OracleNumber WithinOneTurn(OracleNumber x)
    {
        if (x.Abs > 1e30)
        {
            throw new ArithmeticException("The angle is too large to reduce.");
        }

        OracleNumber turn = 2 * Pi;
        while (x.Abs > 4)
        {
            x -= Math.Round((x / turn).ToDouble()) * turn;
        }

        return x;
    }

    /// <summary>Σ signⁱ z²ⁱ⁺¹/(2i + 1), which is atanh z for the sign 1, and atan z for −1.</summary>
    private static OracleNumber OddSeries(OracleNumber z, int sign)
    {
        OracleNumber square = sign * z * z;
        OracleNumber power = z;
        return Sum(z, (_, i) => (power *= square) / ((2 * i) + 1));
    }

    /// <summary>Sums a series, given its term 0 and how term i follows from the one before.</summary>
    private static OracleNumber Sum(OracleNumber first, Func<OracleNumber, int, OracleNumber> next)
    {
        OracleNumber sum = first;
        OracleNumber term = first;
        for (int i = 1; !term.IsZero && term.Magnitude > first.Magnitude - OracleNumber.Bits; i++)
        {
            term = next(term, i);
            sum += term;
        }

        return sum;
    }
}

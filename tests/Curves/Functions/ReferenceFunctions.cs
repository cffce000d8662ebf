using NativeLsir.Curves.Functions;

namespace NativeLsir.Tests;

/// <summary>The elementary functions in 320-bit floating point, by plain series and Newton's method, with no tables.</summary>
internal static class ReferenceFunctions
{
    private const int Bits = 320;

    // Long enough to reduce the largest double.
    private static readonly Dyadic Pi = ComputePi(1024 + (2 * Bits));
    private static readonly Dyadic RootOfPi = Sqrt(Round(Pi));

    public static Dyadic Apply(ElementaryFunction function, Dyadic x) => function switch
    {
        ElementaryFunction.Sqrt => Sqrt(x),
        ElementaryFunction.Exp => Exp(x),
        ElementaryFunction.Log => Log(x),
        ElementaryFunction.Sin => Sin(x),
        ElementaryFunction.Cos => Cos(x),
        ElementaryFunction.Tan => Divide(Sin(x), Cos(x)),
        ElementaryFunction.Atan => Atan(x),
        ElementaryFunction.Sinh => Sinh(x),
        ElementaryFunction.Cosh => Cosh(x),
        ElementaryFunction.Tanh => Divide(Sinh(x), Cosh(x)),
        ElementaryFunction.Erf => x.Log2 < 3 ? ErfBySeries(x) : Round(x.Sign * (1 - ErfcByFraction(x.Sign * x))),
        ElementaryFunction.Erfc => x.Sign > 0 && x.Log2 >= 3 ? ErfcByFraction(x) : 1 - Apply(ElementaryFunction.Erf, x),
        ElementaryFunction.Abs => x.Sign * x,
        ElementaryFunction.Sign => x.Sign,
        ElementaryFunction.Impulse when x.Sign != 0 => 0,
        _ => throw new ArgumentOutOfRangeException(nameof(function)),
    };

    /// <summary>eˣ, with x limited to ±2048, which is far outside the range of double.</summary>
    public static Dyadic Exp(Dyadic x)
    {
        const int Halvings = 20;
        Dyadic small = (x.Log2 > 11 ? 2048 * x.Sign : x) * Math.ScaleB(1, -Halvings);
        Dyadic value = Sum(1, (term, n) => Divide(term * small, n));
        for (int i = 0; i < Halvings; i++)
        {
            value = Round(value * value);
        }

        return value;
    }

    public static Dyadic Log(Dyadic x)
    {
        if ((x - 1).Log2 < -8)
        {
            return Sum(x - 1, (term, n) => Divide(term * (1 - x) * n, n + 1));
        }

        Dyadic y = x.Log2 * Math.Log(2);
        for (int step = 0; step < 3; step++)
        {
            y = Round(y + Divide(x, Exp(y)) - 1);
        }

        return y;
    }

    private static Dyadic Round(Dyadic x)
    {
        int dropped = (int)Math.Max(0, x.Integer.GetBitLength() - Bits);
        return new(x.Integer >> dropped, x.Exponent + dropped);
    }

    private static Dyadic Divide(Dyadic x, Dyadic y)
    {
        int shift = (int)(Bits + y.Integer.GetBitLength() - x.Integer.GetBitLength());
        return new((x.Integer << shift) / y.Integer, x.Exponent - y.Exponent - shift);
    }

    /// <summary>Sums a series, given its first term and the rule that makes term n from the one before.</summary>
    private static Dyadic Sum(Dyadic first, Func<Dyadic, int, Dyadic> next)
    {
        Dyadic sum = first;
        Dyadic term = first;
        for (int n = 1; term.Log2 > sum.Log2 - Bits; n++)
        {
            term = next(term, n);
            sum = Round(sum + term);
        }

        return sum;
    }

    /// <summary>π = 2 Σ n!/(2n + 1)!!.</summary>
    private static Dyadic ComputePi(int bits)
    {
        BigInteger sum = 0;
        BigInteger term = BigInteger.One << (bits + 1);
        for (int n = 1; !term.IsZero; n++)
        {
            sum += term;
            term = term * n / ((2 * n) + 1);
        }

        return new(sum, -bits);
    }

    private static Dyadic Sqrt(Dyadic x)
    {
        Dyadic root = Math.Pow(2, x.Log2 / 2);
        for (int step = 0; step < 3; step++)
        {
            root = Round((root + Divide(x, root)) * 0.5);
        }

        return root;
    }

    private static Dyadic Sin(Dyadic x)
    {
        Dyadic r = Round(x - (new Dyadic(x.At(Pi.Exponent) / (2 * Pi.Integer), 1) * Pi));
        Dyadic square = Round(r * r);
        return Sum(r, (term, n) => Divide(term * square, -2 * n * ((2 * n) + 1)));
    }

    private static Dyadic Cos(Dyadic x) => Sin(x + (Pi * 0.5));

    private static Dyadic Atan(Dyadic x)
    {
        if (x.Log2 > -4)
        {
            return 2 * Atan(x.Log2 > 400 ? x.Sign : Divide(x, 1 + Sqrt(1 + (x * x))));
        }

        Dyadic square = Round(x * x);
        return Sum(x, (term, n) => Divide(term * square * (1 - (2 * n)), (2 * n) + 1));
    }

    private static Dyadic Sinh(Dyadic x) =>
        x.Log2 < -4 ? Sum(x, (term, n) => Divide(term * x * x, 2 * n * ((2 * n) + 1))) : Round((Exp(x) - Exp(0 - x)) * 0.5);

    private static Dyadic Cosh(Dyadic x) => Round((Exp(x) + Exp(0 - x)) * 0.5);

    /// <summary>erf x = (2/√π) exp(−x²) Σ x(2x²)ⁿ/(2n + 1)!!.</summary>
    private static Dyadic ErfBySeries(Dyadic x)
    {
        Dyadic square = Round(x * x);
        return Divide(2 * Exp(0 - square) * Sum(x, (term, n) => Divide(term * square, n + 0.5)), RootOfPi);
    }

    /// <summary>Laplace's continued fraction, for x ≥ 8.</summary>
    private static Dyadic ErfcByFraction(Dyadic x)
    {
        Dyadic denominator = x;
        for (int n = 100; n > 0; n--)
        {
            denominator = Round(x + Divide(0.5 * n, denominator));
        }

        return Divide(Exp(0 - (x * x)), denominator * RootOfPi);
    }
}

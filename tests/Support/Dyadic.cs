namespace NativeLsir.Tests;

/// <summary>An integer times a power of two. Sums and products of doubles are exact in it.</summary>
internal readonly record struct Dyadic(BigInteger Integer, int Exponent)
{
    public int Sign => Integer.Sign;

    /// <summary>log₂ of the magnitude, or −∞.</summary>
    public double Log2
    {
        get
        {
            int dropped = (int)Math.Max(0, Integer.GetBitLength() - 62);
            return Math.Log2((double)(BigInteger.Abs(Integer) >> dropped)) + dropped + Exponent;
        }
    }

    public static implicit operator Dyadic(double value)
    {
        (long integer, int exponent) = Split(value);
        return new(integer, exponent);
    }

    public static implicit operator Dyadic(DoubleDouble value) => (Dyadic)value.Head + value.Tail;

    public static Dyadic operator +(Dyadic x, Dyadic y)
    {
        int exponent = Math.Min(x.Exponent, y.Exponent);
        return x.Sign == 0 ? y : y.Sign == 0 ? x : new(x.At(exponent) + y.At(exponent), exponent);
    }

    public static Dyadic operator -(Dyadic x, Dyadic y) => x + new Dyadic(-y.Integer, y.Exponent);

    public static Dyadic operator *(Dyadic x, Dyadic y) => new(x.Integer * y.Integer, x.Exponent + y.Exponent);

    public static (long Integer, int Exponent) Split(double value)
    {
        if (value == 0)
        {
            return (0, 0);
        }

        int exponent = double.IsFinite(value) ? Math.ILogB(value) - 52 : throw new ArgumentOutOfRangeException(nameof(value), value, "Not finite.");
        long integer = (long)Math.ScaleB(value, -exponent);
        int zeros = BitOperations.TrailingZeroCount(integer);
        return (integer >> zeros, exponent + zeros);
    }

    public static Dyadic Sum(IEnumerable<Dyadic> terms) => terms.Aggregate(default(Dyadic), (sum, term) => sum + term);

    /// <summary>log₂ of the 2-norm.</summary>
    public static double Log2Norm(IEnumerable<Dyadic> entries)
    {
        double[] logs = [.. entries.Select(entry => entry.Log2)];
        double largest = logs.Max();
        return double.IsFinite(largest) ? largest + (Math.Log2(logs.Sum(log => Math.Pow(4, log - largest))) / 2) : largest;
    }

    /// <summary>The value in units of 2^exponent, rounded down.</summary>
    public BigInteger At(int exponent) => Integer << (Exponent - exponent);

    /// <summary>|this| / |other|.</summary>
    public double Over(Dyadic other) => Sign == 0 ? 0 : Math.Pow(2, Log2 - other.Log2);
}

namespace NativeLsir.Emulation;

/// <summary>A binary floating-point format no wider than double, laid out like those of IEEE 754.</summary>
public sealed record FloatFormat
{
    /// <param name="significandBits">The precision, counting the hidden bit: 2 to 53.</param>
    /// <param name="exponentBits">The width of the exponent field: 2 to 11.</param>
    public FloatFormat(int significandBits, int exponentBits)
    {
        ArgumentOutOfRangeException.ThrowIfLessThan(significandBits, 2);
        ArgumentOutOfRangeException.ThrowIfGreaterThan(significandBits, 53);
        ArgumentOutOfRangeException.ThrowIfLessThan(exponentBits, 2);
        ArgumentOutOfRangeException.ThrowIfGreaterThan(exponentBits, 11);
        SignificandBits = significandBits;
        ExponentBits = exponentBits;
    }

    /// <summary>IEEE 754 binary16.</summary>
    public static FloatFormat Half { get; } = new(11, 5);

    /// <summary>bfloat16: the range of single with 8 bits of precision.</summary>
    public static FloatFormat BFloat16 { get; } = new(8, 8);

    /// <summary>The precision, counting the hidden bit.</summary>
    public int SignificandBits { get; }

    /// <summary>The width of the exponent field.</summary>
    public int ExponentBits { get; }

    /// <summary>Whether values below <see cref="SmallestNormal"/> exist. The default is true.</summary>
    public bool Subnormals { get; init; } = true;

    /// <summary>The largest relative error of rounding to nearest.</summary>
    public double UnitRoundoff => Math.ScaleB(1, -SignificandBits);

    /// <summary>The largest finite value.</summary>
    public double Largest => Math.ScaleB(2 - (2 * UnitRoundoff), MaxExponent);

    /// <summary>The smallest positive value that has full precision.</summary>
    public double SmallestNormal => Math.ScaleB(1, MinExponent);

    internal int MaxExponent => (1 << (ExponentBits - 1)) - 1;

    internal int MinExponent => 1 - MaxExponent;
}

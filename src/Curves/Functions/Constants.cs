namespace NativeLsir.Curves.Functions;

/// <summary>
/// Numbers that the elementary functions share. The <em>tail</em> of a number is the double nearest to what its own
/// nearest double leaves out.
/// </summary>
internal static class Constants
{
    /// <summary>
    /// 1.5 × 2⁵², around which doubles are 1 apart. Adding it to a number below 2⁵¹ in size rounds that to a whole
    /// number, which the lowest bits of the sum then hold in two's complement.
    /// </summary>
    public const double Shifter = 3L << 51;

    /// <summary>The number of bits below a double's exponent.</summary>
    public const int FractionBits = 52;

    /// <summary>What a double's exponent field holds for 2⁰.</summary>
    public const int ExponentBias = 1023;

    public const double TwoTo100 = (double)(1L << 50) * (1L << 50);

    public const double Ln2 = 0.6931471805599453;
    public const double Ln2Tail = 2.3190468138462996e-17;

    public const double PiTail = 1.2246467991473532e-16;

    /// <summary>What <see cref="Math.PI"/> and its tail leave out of π.</summary>
    public const double PiThirdWord = -2.9947698097183397e-33;

    // The tails of Taylor coefficients. Those of 1/6 and 1/24 follow from that of 1/3 by a power of two.
    public const double TailOfOneOver3 = 1.850371707708594e-17;
    public const double TailOfOneOver5 = -1.1102230246251566e-17;
    public const double TailOfOneOver6 = TailOfOneOver3 / 2;
    public const double TailOfOneOver7 = 7.93016446160826e-18;
    public const double TailOfOneOver24 = TailOfOneOver3 / 8;
    public const double TailOfOneOver120 = 1.1564823173178714e-19;
}

namespace NativeLsir.Curves.Precise;

/// <summary>The Taylor coefficients that the precise functions share, and the series of sin, cos and sinh.</summary>
internal static class TaylorSeries
{
    // For |x| ≤ π/4, the first term that is left out is at most (π/4)⁵⁰/50! < 2⁻²³¹.
    private const int Terms = 25;

    private static readonly PreciseNumber[] InverseFactorials = MakeInverseFactorials();

    /// <summary>1/n!, for n below 50.</summary>
    public static PreciseNumber InverseFactorial(int n) => InverseFactorials[n];

    /// <summary>sin x, for |x| ≤ π/4.</summary>
    public static PreciseNumber Sin(in PreciseNumber x) => x * Sum(-(x * x), parity: 1);

    /// <summary>cos x, for |x| ≤ π/4.</summary>
    public static PreciseNumber Cos(in PreciseNumber x) => Sum(-(x * x), parity: 0);

    /// <summary>sinh x, for |x| ≤ π/4.</summary>
    public static PreciseNumber Sinh(in PreciseNumber x) => x * Sum(x * x, parity: 1);

    /// <summary>The sum of zᵏ/(2k + parity)!, by Horner's rule.</summary>
    private static PreciseNumber Sum(in PreciseNumber z, int parity)
    {
        PreciseNumber sum = default;
        for (int k = Terms - 1; k >= 0; k--)
        {
            sum = (sum * z) + InverseFactorials[(2 * k) + parity];
        }

        return sum;
    }

    private static PreciseNumber[] MakeInverseFactorials()
    {
        var inverses = new PreciseNumber[2 * Terms];
        PreciseNumber factorial = 1; // exact, since 50! has 215 bits
        for (int n = 0; n < inverses.Length; n++)
        {
            inverses[n] = 1 / factorial;
            factorial *= n + 1;
        }

        return inverses;
    }
}

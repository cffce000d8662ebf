using System.Runtime.CompilerServices;

namespace NativeLsir.Formats.Tables;

/// <summary>Rounds d × 10ᵏ correctly to a double, for the whole numbers d and k that tables mostly have.</summary>
/// <remarks>
/// If d and 10^|k| are both exact in double, one product or quotient is correctly rounded: Clinger, "How to read
/// floating point numbers accurately", PLDI 1990. Otherwise it is formed in double-double, to about 31 digits. That
/// decides the rounding, unless the number is all but halfway between two doubles.
/// </remarks>
internal static class DecimalToDouble
{
    // The largest powers of ten that are exact in a double, and in a double-double.
    private const int MaxPowerInDouble = 22;
    private const int MaxPower = 2 * MaxPowerInDouble;

    // A tail that is this near to half a unit of its head, relatively, is left undecided. Its error is below 1e-14.
    private const double Margin = 1e-9;

    private static ReadOnlySpan<double> PowersOfTen =>
        [
            1e0,
            1e1,
            1e2,
            1e3,
            1e4,
            1e5,
            1e6,
            1e7,
            1e8,
            1e9,
            1e10,
            1e11,
            1e12,
            1e13,
            1e14,
            1e15,
            1e16,
            1e17,
            1e18,
            1e19,
            1e20,
            1e21,
            1e22,
        ];

    /// <summary>Returns false if the number must be left to a general parser.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static bool TryRound(ulong digits, int exponent, out double value)
    {
        if (digits >> 53 != 0 || exponent is < -MaxPowerInDouble or > MaxPowerInDouble)
        {
            return TryRoundInDoubleDouble(digits, exponent, out value);
        }

        value = exponent < 0 ? (long)digits / PowersOfTen[-exponent] : (long)digits * PowersOfTen[exponent];
        return true;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static bool TryRoundInDoubleDouble(ulong digits, int exponent, out double value)
    {
        value = 0;
        int k = Math.Abs(exponent);
        if (k > MaxPower)
        {
            return false;
        }

        // Both d and the power are held exactly, as a head and a tail. Each half of the digits is exact in double.
        (double high, double low) = ((long)(digits >> 32) * 4294967296.0, (long)(uint)digits);
        (double Head, double Tail) d = (high + low, low - (high + low - high));
        (double first, double second) = (PowersOfTen[k / 2], PowersOfTen[k - (k / 2)]);
        (double Head, double Tail) power = (first * second, Math.FusedMultiplyAdd(first, second, -(first * second)));
        double head;
        double tail;
        if (exponent < 0)
        {
            head = d.Head / power.Head;
            tail = (Math.FusedMultiplyAdd(-head, power.Head, d.Head) + d.Tail - (head * power.Tail)) / power.Head;
        }
        else
        {
            head = d.Head * power.Head;
            tail = Math.FusedMultiplyAdd(d.Head, power.Head, -head) + (d.Tail * power.Head) + (d.Head * power.Tail);
        }

        value = head + (tail * (1 + Margin));
        return value == head + (tail * (1 - Margin));
    }
}

namespace NativeLsir.Emulation;

/// <summary>
/// Random numbers as a pure function of a key and a position, so that any part of a random matrix can be made on any
/// thread, in any order. Each output is two rounds of the SplitMix64 mixer (Steele, Lea and Flood, 2014).
/// </summary>
internal readonly struct CounterRandom(long seed, int stream)
{
    private const ulong GoldenGamma = 0x9E3779B97F4A7C15;

    private readonly ulong key = Mix(Mix((ulong)seed + GoldenGamma) + ((ulong)stream * GoldenGamma));

    [MethodImpl(AggressiveInlining)]
    public ulong Bits(ulong position) => Mix(Mix((position + 1) * GoldenGamma) ^ key);

    /// <summary>Uniform on [0, 1).</summary>
    [MethodImpl(AggressiveInlining)]
    public double Uniform(ulong position) => (Bits(position) >> 11) * (1.0 / (1L << 53));

    /// <summary>Normal values by the Box–Muller transform. They use one position each from <paramref name="start"/> on, rounded up to even.</summary>
    [MethodImpl(AggressiveOptimization)]
    public void FillNormal<T>(ulong start, double deviation, Span<T> values)
        where T : IBinaryFloatingPointIeee754<T>
    {
        for (int i = 0; i < values.Length; i += 2)
        {
            double radius = deviation * Math.Sqrt(-2 * Math.Log(1 - Uniform(start + (ulong)i)));
            (double sine, double cosine) = Math.SinCos(Math.Tau * Uniform(start + (ulong)i + 1));
            values[i] = T.CreateTruncating(radius * cosine);
            if (i + 1 < values.Length)
            {
                values[i + 1] = T.CreateTruncating(radius * sine);
            }
        }
    }

    [MethodImpl(AggressiveInlining)]
    private static ulong Mix(ulong value)
    {
        value = (value ^ (value >> 30)) * 0xBF58476D1CE4E5B9;
        value = (value ^ (value >> 27)) * 0x94D049BB133111EB;
        return value ^ (value >> 31);
    }
}

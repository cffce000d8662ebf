using NativeLsir.Emulation;
using NativeLsir.Interop;

namespace NativeLsir.Solvers.Regression;

/// <summary>
/// Replaces each row of a stream by its sum with the L rows before it. Two rows that are l apart then share L + 1 − l
/// of those sums. So the Gram matrix of the sums is L + 1 times the estimate of Newey and West, with Bartlett's weights
/// 1 − l/(L + 1): "A simple, positive semi-definite, heteroskedasticity and autocorrelation consistent covariance
/// matrix", Econometrica 55 (1987). The stream must end with L rows of zeros.
/// </summary>
internal sealed class MovingSums(int columns, int lags)
{
    // For each column, its last L + 1 entries in a ring, and their sum. That is in double-double, so that a large entry
    // leaves an error of only about u² times its size once it has passed.
    private readonly double[] rings = Charged.Array<double>(columns * (lags + 1L));
    private readonly DoubleDouble[] sums = Charged.Array<DoubleDouble>(columns);
    private int oldest;

    /// <summary>Overwrites the next rows of the stream with their moving sums.</summary>
    [MethodImpl(AggressiveOptimization)]
    public void Apply(Panel<double> tile)
    {
        int window = lags + 1;
        for (int j = 0; j < columns; j++)
        {
            Span<double> ring = rings.AsSpan(j * window, window);
            int place = oldest;
            foreach (ref double entry in tile.Column(j))
            {
                sums[j] += DoubleDouble.TwoSum(entry, -ring[place]);
                ring[place] = entry;
                entry = sums[j].Head;
                place = place + 1 == window ? 0 : place + 1;
            }
        }

        oldest = (int)((oldest + (long)tile.Rows) % window);
    }
}

namespace NativeLsir.Curves.Ready;

/// <summary>
/// A frequency that stands out in some rows, with about the χ² that a sine of it would explain there.
/// </summary>
internal readonly record struct Tone(double Frequency, double Power, Range Rows);

/// <summary>
/// Finds the strong frequencies of a curve with any spacing, in O(n log n). Each row is shared between its two
/// neighbours on an even grid, which a fast Fourier transform then takes. The band is first shifted to lie around zero,
/// where that sharing distorts least.
/// </summary>
internal static class Periodogram
{
    // Frequencies are tried at steps of 1/range divided by at least this. A short curve gets finer ones from the least
    // size.
    private const int Oversampling = 2;
    private const int MinSize = 1024;

    // Rows in clusters resolve more cycles than evenly spaced ones. Up to this many are searched for in any case.
    private const int CheapCycles = 2048;

    /// <summary>
    /// The strongest few local maxima between two frequencies, in some rows, of which there are at least two.
    /// </summary>
    public static IEnumerable<Tone> Find(Sample all, Range rows, double low, double high, int count)
    {
        Sample sample = all.Slice(rows);
        double range = sample.Range;

        // Beyond Nyquist's frequency lie only aliases, unless the caller's bound says that one of those is meant.
        double nyquist = Math.Min(0.5 / MedianGap(sample.X), Math.Max(sample.Count / 2, CheapCycles) / range);
        double band = Math.Min(high, low < nyquist ? nyquist : low + nyquist) - low;
        if (!(band * range > 0 && double.IsFinite(band)))
        {
            return [];
        }

        // The grid has twice as many cells as the band needs.
        double middle = low + (band / 2);
        double cells = 2 * band * range;
        int size = (int)BitOperations.RoundUpToPowerOf2((uint)Math.Max(MinSize, Oversampling * cells));
        Complex[] spectrum = Spread(sample, middle, cells, size);
        Transform(spectrum);

        double totalWeight = sample.TotalWeight();
        double PowerAt(int k)
        {
            Complex sum = spectrum[k & (size - 1)];
            return 2 * ((sum.Real * sum.Real) + (sum.Imaginary * sum.Imaginary)) / totalWeight;
        }

        var strongest = new PriorityQueue<Tone, double>();
        for (int k = -size / 4; k <= size / 4; k++)
        {
            double power = PowerAt(k);
            if ((k == -size / 4 || power > PowerAt(k - 1)) && (k == size / 4 || power >= PowerAt(k + 1)))
            {
                strongest.Enqueue(new Tone(middle + (2 * band * k / size), power, rows), power);
                if (strongest.Count > count)
                {
                    strongest.Dequeue();
                }
            }
        }

        return strongest.UnorderedItems.Select(item => item.Element);
    }

    private static double MedianGap(ReadOnlySpan<double> x)
    {
        // About a thousand gaps tell the median well enough.
        int stride = 1 + (x.Length / 1000);
        List<double> gaps = [];
        for (int i = 1; i < x.Length; i += stride)
        {
            gaps.Add(x[i] - x[i - 1]);
        }

        gaps.Sort();
        return gaps[gaps.Count / 2];
    }

    /// <summary>Puts w·(y − mean)·exp(−2πi·shift·x) on a grid, whose first cells cover the range of x.</summary>
    private static Complex[] Spread(Sample sample, double shift, double cells, int size)
    {
        var grid = new Complex[size];
        double mean = sample.MeanOf(sample.Y);
        for (int i = 0; i < sample.Count; i++)
        {
            double distance = sample.X[i] - sample.X[0];
            (double sine, double cosine) = double.SinCosPi(-2 * shift * distance);
            Complex value = sample.W[i] * (sample.Y[i] - mean) * new Complex(cosine, sine);
            double place = distance / sample.Range * cells;
            int cell = (int)place;
            grid[cell] += (cell + 1 - place) * value;
            grid[cell + 1] += (place - cell) * value;
        }

        return grid;
    }

    /// <summary>
    /// The discrete Fourier transform of a power of two of values, in place, by Cooley and Tukey's method.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    private static void Transform(Complex[] values)
    {
        int size = values.Length;
        int reversed = 0;
        for (int i = 1; i < size; i++)
        {
            // Adding 1 flips the low bits of i up to its lowest 1, and so as many high bits of its reversal.
            reversed ^= size - (size >> (BitOperations.TrailingZeroCount(i) + 1));
            if (i < reversed)
            {
                (values[i], values[reversed]) = (values[reversed], values[i]);
            }
        }

        for (int half = 1; half < size; half *= 2)
        {
            Complex turn = Complex.FromPolarCoordinates(1, -Math.PI / half);
            for (int first = 0; first < size; first += 2 * half)
            {
                Complex twiddle = Complex.One;
                for (int i = first; i < first + half; i++)
                {
                    Complex odd = twiddle * values[i + half];
                    values[i + half] = values[i] - odd;
                    values[i] += odd;
                    twiddle *= turn;
                }
            }
        }
    }
}

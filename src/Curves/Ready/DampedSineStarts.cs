using NativeLsir.Curves.Fitting;

namespace NativeLsir.Curves.Ready;

/// <summary>
/// The starts of a damped sine. χ² has a valley for every cycle, so frequencies come from a <see cref="Periodogram"/>.
/// The search sees the model as exp(−rate·x)·(a·sin 2πfx + b·cos 2πfx) + offset, in which the phase is linear too, and
/// keeps a and b in the places of the amplitude and the phase.
/// </summary>
internal sealed class DampedSineStarts : IStartFinder, IShape
{
    private const int Amplitude = 0;
    private const int Rate = 1;
    private const int Frequency = 2;
    private const int Phase = 3;

    // A curve of more than twice this many rows is thinned to between one and a few times as many.
    private const int ThinnedRows = 2048;

    // The fewest rows of which a periodogram is taken, unless they are all that there are.
    private const int MinStretch = 6;

    // Each periodogram offers a few tones. Of those, the strongest are followed, down to a fraction of the greatest
    // power.
    private const int TonesInStretch = 4;
    private const int MaxTones = 16;
    private const double MinPower = 0.1;

    public ReadOnlySpan<int> Linear => [Amplitude, Phase, 4];

    public ReadOnlySpan<int> Nonlinear => [Rate, Frequency];

    // The rates that are tried with a tone, as the fall of the envelope's logarithm over the tone's rows.
    private static ReadOnlySpan<double> Falls => [0, 1, -1, 3, -3];

    // A periodogram is misled by the mean when there is about one cycle or less, so these numbers of cycles are tried
    // too.
    private static ReadOnlySpan<double> FewCycles => [0.3, 0.6, 1, 1.5, 2];

    public void Evaluate(in Point point, ReadOnlySpan<double> x, Span<double> columns)
    {
        for (int i = 0; i < x.Length; i++)
        {
            double envelope = Math.Exp(-point[Rate] * x[i]);
            (double sine, double cosine) = double.SinCosPi(2 * point[Frequency] * x[i]);
            columns[i] = envelope * sine;
            columns[x.Length + i] = envelope * cosine;
        }

        columns.Slice(2 * x.Length, x.Length).Fill(1);
    }

    public double UnitOf(int j, in Point point, double range) =>
        ExponentialStarts.UnitOfRate(point[Rate], range) / (j == Rate ? 1 : Math.PI);

    public void Guess(CurveData data, ParameterSpace space, Span<double> start)
    {
        Sample all = Sample.Of(data, new double[Sample.StorageInRow * data.Rows]);
        var given = new Limits(this, space, start);
        Limits limits = LimitsOfSearch(given, all);
        Tone[] tones = FindTones(all, limits);
        Range focus = tones is [] ? Range.All : tones[0].Rows;
        Sample sample = all.Count > 2 * ThinnedRows ? Binning.Thin(all, focus, ThinnedRows) : all;
        var search = new StartSearch(this, sample, limits, new double[StartSearch.StorageInRow * sample.Count]);
        foreach (double cycles in FewCycles)
        {
            TryRates(ref search, cycles / all.Range, all.Range);
        }

        search.Descend();
        foreach (Tone tone in tones)
        {
            TryRates(ref search, tone.Frequency, all.Slice(tone.Rows).Range);
            search.Descend();
        }

        Point guess = search.Best;
        ToPolar(ref guess);
        MatchPhase(ref guess, sample, given, given.Clamp(Phase, start[Phase]));
        GridStarts.Complete(start, guess);
    }

    public bool Normalize(Span<double> parameters)
    {
        (double amplitude, double frequency, double phase) = (
            parameters[Amplitude],
            parameters[Frequency],
            parameters[Phase]
        );
        if (amplitude >= 0 && frequency >= 0 && phase is > -Math.PI and <= Math.PI)
        {
            return false;
        }

        // sin(−t + φ) = −sin(t − φ), and −sin t = sin(t + π).
        (amplitude, phase) = frequency < 0 ? (-amplitude, -phase) : (amplitude, phase);
        phase = Math.IEEERemainder(amplitude < 0 ? phase + Math.PI : phase, Math.Tau);
        parameters[Amplitude] = Math.Abs(amplitude);
        parameters[Frequency] = Math.Abs(frequency);
        parameters[Phase] = phase == -Math.PI ? Math.PI : phase;
        return true;
    }

    /// <summary>
    /// Frees a and b. The frequency is kept from its mirror images, below zero and above Nyquist's, which fit as well.
    /// </summary>
    private static Limits LimitsOfSearch(Limits limits, Sample all)
    {
        limits.Lower[Amplitude] = limits.Lower[Phase] = double.NegativeInfinity;
        limits.Upper[Amplitude] = limits.Upper[Phase] = double.PositiveInfinity;

        // At Nyquist's frequency itself the sine and the cosine cannot be told apart, so it stops a tenth of a cycle
        // short.
        double nyquist = (0.5 / Grids.FinestGap(all.X)) - (0.1 / all.Range);
        limits.Lower[Frequency] = limits.Clamp(Frequency, 0);
        if (limits.Lower[Frequency] < nyquist)
        {
            limits.Upper[Frequency] = limits.Clamp(Frequency, nyquist);
        }

        return limits;
    }

    /// <summary>
    /// The strongest tones, in falling order. A sine that soon dies away is lost in the noise of the whole curve, so
    /// the first half, quarter and so on are searched too, and the last ones for a sine that grows.
    /// </summary>
    private static Tone[] FindTones(Sample all, in Limits limits)
    {
        double low = limits.Lower[Frequency];
        double high = limits.Upper[Frequency];
        List<Tone> tones = all.Count < 2 ? [] : [.. Periodogram.Find(all, Range.All, low, high, TonesInStretch)];
        for (int rows = all.Count / 2; rows >= MinStretch; rows /= 2)
        {
            tones.AddRange(Periodogram.Find(all, ..rows, low, high, TonesInStretch));
            tones.AddRange(Periodogram.Find(all, ^rows.., low, high, TonesInStretch));
        }

        double least = tones is [] ? 0 : MinPower * tones.Max(tone => tone.Power);
        return [.. tones.Where(tone => tone.Power >= least).OrderByDescending(tone => tone.Power).Take(MaxTones)];
    }

    private static void TryRates(ref StartSearch search, double frequency, double range)
    {
        foreach (double fall in Falls)
        {
            search.Try(fall / range, frequency);
        }
    }

    /// <summary>Turns the multipliers of the sine and the cosine into an amplitude and a phase.</summary>
    private static void ToPolar(ref Point guess) =>
        (guess[Amplitude], guess[Phase]) = (
            double.Hypot(guess[Amplitude], guess[Phase]),
            Math.Atan2(guess[Phase], guess[Amplitude])
        );

    /// <summary>
    /// Makes a guess suit the limits of the amplitude and the phase, and the phase's start unless that is NaN.
    /// </summary>
    private static void MatchPhase(ref Point guess, Sample sample, in Limits limits, double wanted)
    {
        // Half a turn changes the sign of the amplitude. If only one sign is allowed, only whole turns are free.
        if (limits.Upper[Amplitude] <= 0)
        {
            (guess[Amplitude], guess[Phase]) = (-guess[Amplitude], guess[Phase] + Math.PI);
        }

        bool hasOneSign = limits.Lower[Amplitude] >= 0 || limits.Upper[Amplitude] <= 0;
        double period = hasOneSign ? Math.Tau : Math.PI;
        double middle = (limits.Lower[Phase] + limits.Upper[Phase]) / 2;
        double target =
            !double.IsNaN(wanted) ? wanted
            : double.IsFinite(middle) ? middle
            : Math.Clamp(guess[Phase], limits.Lower[Phase] + (period / 2), limits.Upper[Phase] - (period / 2));
        double turns = Math.Round((target - guess[Phase]) / period);
        double nearest = guess[Phase] + (turns * period);
        guess[Amplitude] *= hasOneSign || double.IsEvenInteger(turns) ? 1 : -1;
        guess[Phase] = double.IsNaN(wanted) ? limits.Clamp(Phase, nearest) : wanted;

        // Far from x = 0, a slight change of frequency makes up for the rest, and keeps the sine in step with the data.
        double centre = guess[Rate] >= 0 ? sample.X[0] : sample.X[^1];
        if (Math.Abs(centre) * ExponentialStarts.UnitOfRate(guess[Rate], sample.Range) > 1)
        {
            guess[Frequency] += (nearest - guess[Phase]) / (Math.Tau * centre);
        }
    }
}

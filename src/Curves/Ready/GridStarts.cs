using NativeLsir.Curves.Fitting;

namespace NativeLsir.Curves.Ready;

/// <summary>
/// Finds the starts of a smooth model by a <see cref="StartSearch"/> over the trials that a subclass proposes.
/// </summary>
internal abstract class GridStarts : IStartFinder, IShape
{
    // A curve of up to this many rows is searched as it is, on the stack. A longer one is binned.
    private const int MaxShortRows = 256;

    public abstract ReadOnlySpan<int> Linear { get; }

    public abstract ReadOnlySpan<int> Nonlinear { get; }

    public abstract void Evaluate(in Point point, ReadOnlySpan<double> x, Span<double> columns);

    public abstract double UnitOf(int j, in Point point, double range);

    public virtual bool Normalize(Span<double> parameters) => false;

    public void Guess(CurveData data, ParameterSpace space, Span<double> start)
    {
        bool isShort = data.Rows <= MaxShortRows;
        int size = Sample.StorageInRow * data.Rows;
        Sample all = Sample.Of(data, isShort ? stackalloc double[size] : new double[size]);
        Sample sample = all.Count > MaxShortRows ? Binning.Average(all) : all;

        size = StartSearch.StorageInRow * sample.Count;
        Span<double> storage = isShort ? stackalloc double[size] : new double[size];
        var search = new StartSearch(this, sample, Narrow(new Limits(this, space, start)), storage);
        Propose(ref search);
        Complete(start, search.Best);
    }

    /// <summary>Fills the gaps in a start.</summary>
    public static void Complete(Span<double> start, in Point guess)
    {
        for (int j = 0; j < start.Length; j++)
        {
            start[j] = double.IsNaN(start[j]) ? guess[j] : start[j];
        }
    }

    /// <summary>The logarithms of those x that are positive.</summary>
    protected static double[] LogarithmsOf(ReadOnlySpan<double> x) =>
        [.. x.ToArray().Where(value => value > 0).Select(value => Math.Log(value))];

    /// <summary>
    /// Keeps the guess, though not the fit, from values that the caller allows but that make poor starts.
    /// </summary>
    protected virtual Limits Narrow(Limits limits) => limits;

    /// <summary>Makes at least one trial.</summary>
    protected abstract void Propose(ref StartSearch search);
}

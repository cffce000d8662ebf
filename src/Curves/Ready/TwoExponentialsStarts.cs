namespace NativeLsir.Curves.Ready;

/// <summary>The starts of two exponentials and an offset, from a grid of pairs of rates.</summary>
internal sealed class TwoExponentialsStarts : GridStarts
{
    private const int Amplitude1 = 0;
    private const int Rate1 = 1;
    private const int Amplitude2 = 2;
    private const int Rate2 = 3;

    // The ratio of neighbouring rates. The cost goes with the square of their number, so it is coarser than for one
    // term.
    private const double Ratio = 3;

    public override ReadOnlySpan<int> Linear => [Amplitude1, Amplitude2, 4];

    public override ReadOnlySpan<int> Nonlinear => [Rate1, Rate2];

    public override void Evaluate(in Point point, ReadOnlySpan<double> x, Span<double> columns)
    {
        ExponentialStarts.Decay(point[Rate1], x, columns);
        ExponentialStarts.Decay(point[Rate2], x, columns[x.Length..]);
        columns.Slice(2 * x.Length, x.Length).Fill(1);
    }

    public override double UnitOf(int j, in Point point, double range) => ExponentialStarts.UnitOfRate(point[j], range);

    public override bool Normalize(Span<double> parameters)
    {
        if (Math.Abs(parameters[Rate1]) >= Math.Abs(parameters[Rate2]))
        {
            return false;
        }

        (parameters[Amplitude1], parameters[Amplitude2]) = (parameters[Amplitude2], parameters[Amplitude1]);
        (parameters[Rate1], parameters[Rate2]) = (parameters[Rate2], parameters[Rate1]);
        return true;
    }

    protected override void Propose(ref StartSearch search)
    {
        Limits limits = search.Limits;
        double[] firstRates = Grids.SignedRates(search.Sample.X, Ratio, limits, Rate1);
        double[] secondRates = Grids.SignedRates(search.Sample.X, Ratio, limits, Rate2);

        // Terms with the same limits can be exchanged, so half of the pairs suffice.
        bool areAlike = limits.AreAlike(Rate1, Rate2) && limits.AreAlike(Amplitude1, Amplitude2);
        foreach (double first in firstRates)
        {
            foreach (double second in secondRates)
            {
                if (!areAlike || Math.Abs(second) <= Math.Abs(first))
                {
                    // Equal rates would give equal columns, so the second moves halfway to its neighbour.
                    search.Try(first, second == first ? second / Math.Sqrt(Ratio) : second);
                }
            }

            search.Descend();
        }
    }
}

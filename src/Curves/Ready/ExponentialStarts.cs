namespace NativeLsir.Curves.Ready;

/// <summary>
/// The starts of amplitude·exp(−rate·x) + offset, from the best rate of decay and the best of growth.
/// </summary>
internal sealed class ExponentialStarts : GridStarts
{
    private const int Rate = 1;

    public override ReadOnlySpan<int> Linear => [0, 2];

    public override ReadOnlySpan<int> Nonlinear => [Rate];

    /// <summary>Writes exp(−rate·x).</summary>
    public static void Decay(double rate, ReadOnlySpan<double> x, Span<double> column)
    {
        for (int i = 0; i < x.Length; i++)
        {
            column[i] = Math.Exp(-rate * x[i]);
        }
    }

    /// <summary>A rate is its own unit, unless it is so slow that the curve is nearly straight.</summary>
    public static double UnitOfRate(double rate, double range) => Math.Max(Math.Abs(rate), 1 / range);

    public override void Evaluate(in Point point, ReadOnlySpan<double> x, Span<double> columns)
    {
        Decay(point[Rate], x, columns);
        columns.Slice(x.Length, x.Length).Fill(1);
    }

    public override double UnitOf(int j, in Point point, double range) => UnitOfRate(point[Rate], range);

    protected override void Propose(ref StartSearch search)
    {
        foreach (int sign in (ReadOnlySpan<int>)[1, -1])
        {
            foreach (double rate in Grids.Rates(search.Sample.X, isGrowth: sign < 0, ratio: 2))
            {
                search.Try(sign * rate);
            }

            search.Descend();
        }
    }
}

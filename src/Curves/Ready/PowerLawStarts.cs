namespace NativeLsir.Curves.Ready;

/// <summary>
/// The starts of amplitude·x^exponent, which is an exponential in log x. A line through log y would fail where noise
/// makes y change its sign.
/// </summary>
internal sealed class PowerLawStarts : GridStarts
{
    private const int Exponent = 1;

    public override ReadOnlySpan<int> Linear => [0];

    public override ReadOnlySpan<int> Nonlinear => [Exponent];

    public override void Evaluate(in Point point, ReadOnlySpan<double> x, Span<double> columns)
    {
        for (int i = 0; i < x.Length; i++)
        {
            columns[i] = Math.Pow(x[i], point[Exponent]);
        }
    }

    public override double UnitOf(int j, in Point point, double range) => Math.Max(Math.Abs(point[Exponent]), 1);

    protected override void Propose(ref StartSearch search)
    {
        // A root comes first. It is finite for any x ≥ 0, and for a negative x the fit names the row at fault.
        search.Try(0.5);
        double[] logarithms = LogarithmsOf(search.Sample.X);
        foreach (int sign in (ReadOnlySpan<int>)[1, -1])
        {
            foreach (double rate in Grids.Rates(logarithms, isGrowth: sign > 0, ratio: 2))
            {
                search.Try(sign * rate);
            }

            search.Descend();
        }
    }
}

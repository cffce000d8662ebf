namespace NativeLsir.Curves.Ready;

/// <summary>
/// The starts of vmax·x/(km + x), from a grid of km. That has the sign of x, which keeps the pole away.
/// </summary>
internal sealed class MichaelisMentenStarts : GridStarts
{
    private const int Km = 1;

    // The grid reaches beyond the data by this factor, to where the curve is nearly constant or nearly straight.
    private const double Reach = 8;

    public override ReadOnlySpan<int> Linear => [0];

    public override ReadOnlySpan<int> Nonlinear => [Km];

    public override void Evaluate(in Point point, ReadOnlySpan<double> x, Span<double> columns)
    {
        for (int i = 0; i < x.Length; i++)
        {
            columns[i] = x[i] / (point[Km] + x[i]);
        }
    }

    public override double UnitOf(int j, in Point point, double range) => Math.Abs(point[Km]);

    protected override void Propose(ref StartSearch search)
    {
        ReadOnlySpan<double> x = search.Sample.X;
        double farthest = double.MaxMagnitude(x[0], x[^1]);
        farthest = farthest == 0 ? 1 : farthest;
        double nearest = Math.Abs(farthest);
        foreach (double value in x)
        {
            nearest = value == 0 ? nearest : Math.Min(nearest, Math.Abs(value));
        }

        foreach (double km in Grids.Between(nearest / Reach, Math.Abs(farthest) * Reach, ratio: 2))
        {
            search.Try(Math.CopySign(km, farthest));
        }

        search.Descend();
    }
}

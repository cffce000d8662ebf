namespace NativeLsir.Curves.Ready;

/// <summary>
/// The starts of a dose–response curve. In log x it is a step, with its centre at log ec50 and a width of about
/// 1.5/hill, which is searched for at every place and width.
/// </summary>
internal sealed class LogisticStarts : GridStarts
{
    private const int Baseline = 0;
    private const int Plateau = 1;
    private const int Ec50 = 2;
    private const int Hill = 3;

    public override ReadOnlySpan<int> Linear => [Baseline, Plateau];

    public override ReadOnlySpan<int> Nonlinear => [Ec50, Hill];

    public override void Evaluate(in Point point, ReadOnlySpan<double> x, Span<double> columns)
    {
        for (int i = 0; i < x.Length; i++)
        {
            double odds = Math.Pow(x[i] / point[Ec50], point[Hill]);
            columns[i] = 1 / (1 + odds);
            columns[x.Length + i] = 1 / (1 + (1 / odds));
        }
    }

    public override double UnitOf(int j, in Point point, double range) =>
        j == Hill ? Math.Abs(point[Hill]) : Math.Abs(point[Ec50]) * Math.Min(1, 2 / Math.Abs(point[Hill]));

    public override bool Normalize(Span<double> parameters)
    {
        if (parameters[Hill] >= 0)
        {
            return false;
        }

        (parameters[Baseline], parameters[Plateau]) = (parameters[Plateau], parameters[Baseline]);
        parameters[Hill] = -parameters[Hill];
        return true;
    }

    protected override void Propose(ref StartSearch search)
    {
        // Without a positive dose there is nothing to place, and any curve will do.
        double[] logarithms = LogarithmsOf(search.Sample.X);
        Grids.Slide(ref search, logarithms is [] ? [0] : logarithms, Place);
    }

    private static void Place(ref StartSearch search, double centre, double width)
    {
        int sign = search.Limits.Upper[Hill] > 0 ? 1 : -1;
        search.Try(Math.Exp(centre), sign * 1.5 / width);
    }
}

namespace NativeLsir;

/// <summary>Bounds on each entry of a vector.</summary>
internal sealed record Box(double[] Lower, double[] Upper)
{
    /// <summary>Checks the caller's bounds.</summary>
    public static Box Of(SolveOptions options, int columns)
    {
        var box = new Box(Expand(options.Lower, columns, double.NegativeInfinity, "lower"), Expand(options.Upper, columns, double.PositiveInfinity, "upper"));
        for (int j = 0; j < columns; j++)
        {
            (double lower, double upper) = (box.Lower[j], box.Upper[j]);
            Input.Require(!double.IsNaN(lower) && !double.IsNaN(upper), $"A bound of entry {j} (counting from 0) is NaN. Use an infinite one for none.");
            Input.Require(
                lower <= upper && lower < double.PositiveInfinity && upper > double.NegativeInfinity,
                $"The bounds are infeasible: entry {j} (counting from 0) has the lower bound {lower} and the upper bound {upper}.");
        }

        return box;
    }

    public bool IsFixed(int j) => Lower[j] == Upper[j];

    public double NearestToZero(int j) => Math.Clamp(0, Lower[j], Upper[j]);

    public double At(int j, Side side) => side == Side.Lower ? Lower[j] : Upper[j];

    /// <summary>The bounds on x̂, for a b that is divided by 2^exponent.</summary>
    public Box Scaled(ColumnScales scales, int exponent)
    {
        double[] Scale(double[] bounds) => [.. bounds.Select((bound, j) => Math.ScaleB(bound, scales.Exponents[j] - exponent))];
        return new Box(Scale(Lower), Scale(Upper));
    }

    private static double[] Expand(double[]? bounds, int columns, double none, string name)
    {
        Input.Require(bounds is null or [_] || bounds.Length == columns, $"There are {bounds?.Length} {name} bounds, but x has {columns} entries.");
        return [.. Enumerable.Range(0, columns).Select(j => bounds is null ? none : bounds[bounds.Length == 1 ? 0 : j])];
    }
}

/// <summary>Where an entry is held. The value is the sign of a gradient that presses it against that bound.</summary>
internal enum Side
{
    Lower = -1,
    Free,
    Upper,
}

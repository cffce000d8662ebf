namespace NativeLsir.Curves.Ready;

/// <summary>
/// A ready model as a sum of columns, which depend on its nonlinear parameters, times its linear ones.
/// </summary>
internal interface IShape
{
    /// <summary>
    /// The parameter that multiplies each column. There are at most <see cref="SmallSystem.MaxSize"/>.
    /// </summary>
    ReadOnlySpan<int> Linear { get; }

    /// <summary>The other parameters, of which there are at most as many.</summary>
    ReadOnlySpan<int> Nonlinear { get; }

    /// <summary>Writes the columns one after another, each with an entry for each x.</summary>
    void Evaluate(in Point point, ReadOnlySpan<double> x, Span<double> columns);

    /// <summary>A change in nonlinear parameter j that alters the columns markedly, given the range of x.</summary>
    double UnitOf(int j, in Point point, double range);
}

/// <summary>A number for each parameter of a ready model, none of which has more than five.</summary>
[InlineArray(5)]
internal struct Point
{
    private double first;
}

using NativeLsir.Curves.Fitting;

namespace NativeLsir.Curves.Ready;

/// <summary>Guesses from the mean and the range of x alone.</summary>
internal sealed class RangeStarts(Func<double, double, double[]> guess) : IStartFinder
{
    public void Guess(CurveData data, ParameterSpace space, Span<double> start)
    {
        double[] x = data.Columns[0][..data.Rows];
        double[] guesses = guess(x.Average(), x.Max() > x.Min() ? x.Max() - x.Min() : 1);
        for (int j = 0; j < start.Length; j++)
        {
            start[j] = double.IsNaN(start[j]) ? guesses[j] : start[j];
        }
    }

    public bool Normalize(Span<double> parameters) => false;
}

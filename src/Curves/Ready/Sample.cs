using NativeLsir.Curves.Fitting;

namespace NativeLsir.Curves.Ready;

/// <summary>A curve as a guess reads it: x strictly increasing, and y and the weights scaled to sizes near 1.</summary>
internal readonly ref struct Sample(
    ReadOnlySpan<double> x,
    ReadOnlySpan<double> y,
    ReadOnlySpan<double> w,
    double scale
)
{
    /// <summary>The storage that <see cref="Of"/> needs for each row.</summary>
    public const int StorageInRow = 3;

    // No weight is smaller, so that none underflows to zero and every mean exists.
    private const double MinWeight = 1e-200;

    public ReadOnlySpan<double> X { get; } = x;

    public ReadOnlySpan<double> Y { get; } = y;

    public ReadOnlySpan<double> W { get; } = w;

    /// <summary>The caller's y is this times <see cref="Y"/>.</summary>
    public double Scale { get; } = scale;

    public int Count => X.Length;

    public double Range => RangeOf(X);

    /// <summary>The distance from the first position to the last, or 1 if there are not two.</summary>
    public static double RangeOf(ReadOnlySpan<double> positions) =>
        positions.Length > 1 && positions[^1] > positions[0] ? positions[^1] - positions[0] : 1;

    /// <summary>
    /// Sorts the rows, and replaces those that share an x by their mean, which changes χ² by a constant.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    public static Sample Of(CurveData data, Span<double> storage)
    {
        int rows = data.Rows;
        Span<double> x = storage[..rows];
        Span<double> y = storage.Slice(rows, rows);
        Span<double> w = storage.Slice(2 * rows, rows);
        ReadOnlySpan<double> response = data.Response;
        data.Columns[0].AsSpan(0, rows).CopyTo(x);

        // Until the rows are in order, y holds their numbers.
        double scale = 0;
        double maxFactor = 0;
        bool isSorted = true;
        for (int i = 0; i < rows; i++)
        {
            y[i] = i;
            scale = double.MaxNative(scale, Math.Abs(response[i]));
            maxFactor = double.MaxNative(maxFactor, data.FactorOf(i));
            isSorted &= i == 0 || x[i - 1] <= x[i];
        }

        scale = scale > 0 ? scale : 1;
        if (!isSorted)
        {
            x.Sort(y);
        }

        int last = -1;
        for (int i = 0; i < rows; i++)
        {
            int row = (int)y[i];
            double factor = data.FactorOf(row) / maxFactor;
            double weight = double.MaxNumber(factor * factor, MinWeight);
            double value = response[row] / scale;
            if (last >= 0 && x[i] == x[last])
            {
                w[last] += weight;
                y[last] += (value - y[last]) * (weight / w[last]);
            }
            else
            {
                last++;
                (x[last], y[last], w[last]) = (x[i], value, weight);
            }
        }

        return new Sample(x, y, w, scale).Slice(..(last + 1));
    }

    public Sample Slice(Range rows) => new(X[rows], Y[rows], W[rows], Scale);

    public double TotalWeight()
    {
        double total = 0;
        foreach (double weight in W)
        {
            total += weight;
        }

        return total;
    }

    /// <summary>The weighted mean of x or y.</summary>
    public double MeanOf(ReadOnlySpan<double> values)
    {
        double sum = 0;
        for (int i = 0; i < values.Length; i++)
        {
            sum += W[i] * (values[i] - values[0]);
        }

        return values[0] + (sum / TotalWeight());
    }

    /// <summary>The χ² of the best constant.</summary>
    public double Variation()
    {
        double mean = MeanOf(Y);
        double sum = 0;
        for (int i = 0; i < Count; i++)
        {
            sum += W[i] * (Y[i] - mean) * (Y[i] - mean);
        }

        return sum;
    }
}

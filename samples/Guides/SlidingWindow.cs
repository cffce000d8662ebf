using NativeLsir;

namespace Guides;

/// <summary>A straight line through the latest readings, which any thread may add to or ask for.</summary>
internal sealed class SlidingWindow(int size)
{
    private readonly Queue<(double Load, double Power)> readings = new();
    private readonly Lock gate = new();
    private RowAccumulator sums = new(columns: 2);

    public void Add(double load, double power)
    {
        lock (gate)
        {
            sums.Add([1, load], power);   // first, so that a reading that is refused never joins the queue
            readings.Enqueue((load, power));
            if (readings.Count > size)
            {
                var oldest = readings.Dequeue();
                sums.Remove([1, oldest.Load], oldest.Power);
            }
        }
    }

    public AccumulatedResult? Fit()
    {
        lock (gate)
        {
            if (readings.Count <= 2)
            {
                return null;
            }

            AccumulatedResult fit = sums.Solve();
            if (fit.Status == SolveStatus.Converged)
            {
                return fit;
            }

            // A huge reading leaves rounding errors in the sums, even after it is removed. New sums are free of them.
            sums = new RowAccumulator(columns: 2);
            foreach (var reading in readings)
            {
                sums.Add([1, reading.Load], reading.Power);
            }

            return sums.Solve();
        }
    }

    public static void Run()
    {
        var window = new SlidingWindow(size: 100);
        for (int hour = 0; hour < 4; hour++)
        {
            // Each hour, 100 readings arrive on several threads. The slope changes after two hours.
            double slope = hour < 2 ? 2.0 : 2.5;
            Parallel.For(100 * hour, 100 * (hour + 1), i => window.Add(i % 20, 50 + (slope * (i % 20)) + Math.Sin(i * i)));
            if (window.Fit() is { } fit)
            {
                Console.WriteLine($"Hour {hour}: {fit.Status}, {fit.Rows} rows, slope {fit.X[1]:F2} +/- {fit.StandardErrors[1]:F2}");
            }
        }

        try
        {
            window.Add(5, double.NaN);
        }
        catch (ArgumentException)
        {
            Console.WriteLine($"NaN is refused, and the slope is still {window.Fit()?.X[1]:F2}");
        }

        // An overloaded instrument reports 9.9e37. The window recovers once that reading has left it.
        window.Add(9.9e37, 60);
        Parallel.For(0, 100, i => window.Add(i % 20, 50 + (3.0 * (i % 20)) + Math.Sin(i * i)));
        Console.WriteLine($"After an overload: {window.Fit()?.Status}, slope {window.Fit()?.X[1]:F1}");
    }
}

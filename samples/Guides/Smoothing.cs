using NativeLsir;

namespace Guides;

/// <summary>A noisy signal, smoothed by an amount that is chosen from the data.</summary>
internal static class Smoothing
{
    public static (double[] Noisy, double[] Truth, double[] Smooth) Run()
    {
        // A fading wave. The second sine stands in for noise.
        const int Points = 200;
        double[] truth = [.. Enumerable.Range(0, Points).Select(i => Math.Exp(-i / 150.0) * Math.Sin(i / 15.0))];
        double[] noisy = [.. truth.Select((value, i) => value + (0.2 * Math.Sin(i * i)))];
        double Error(double[] x) => Math.Sqrt(x.Zip(truth, (a, b) => (a - b) * (a - b)).Average());
        Console.WriteLine($"Raw data: error {Error(noisy):F3}");

        var identity = MatrixView.Identity(Points);
        var bends = MatrixView.Differences(Points, order: 2);
        var smooth = LeastSquares.Solve(identity, noisy, new SolveOptions { Penalty = bends, CrossValidateRidge = true });
        Console.WriteLine($"Chosen ridge {smooth.Ridge:0.0e0}: error {Error(smooth.X):F3} ({smooth.Status})");

        foreach (double ridge in new[] { 1, 1e6 })
        {
            var fixedRidge = LeastSquares.Solve(identity, noisy, new SolveOptions { Penalty = bends, Ridge = ridge });
            Console.WriteLine($"Given ridge {ridge:0.0e0}: error {Error(fixedRidge.X):F3} ({fixedRidge.Status})");
        }

        return (noisy, truth, smooth.X);
    }
}

using NativeLsir;

namespace Guides;

/// <summary>A straight line for every pixel of a stack of images, in one call.</summary>
internal static class Pixels
{
    public static void Run()
    {
        const int Count = 64 * 64, Frames = 5, Bad = 2;
        double[] exposure = [1, 2, 4, 8, 16];

        // All pixels share one matrix, with a row (1, exposure) for each frame.
        double[] design = [.. exposure.SelectMany(t => new[] { 1, t })];

        // The readings of one pixel lie together. The sine stands in for noise.
        var readings = new double[Count * Frames];
        for (int i = 0; i < readings.Length; i++)
        {
            int pixel = i / Frames, frame = i % Frames;
            readings[i] = 100 + ((20 + (pixel % 8)) * exposure[frame]) + Math.Sin(i * i);
        }

        readings[(Bad * Frames) + 3] = double.NaN;

        var lines = new double[Count * 2];   // the offset and the gain of each pixel in turn
        var errors = new double[Count * 2];
        var status = new SolveStatus[Count];
        LeastSquares.SolveBatch<double>(design, Frames, 2, readings, lines, status, new BatchExtras { StandardErrors = errors });
        Console.WriteLine($"Converged: {status.Count(s => s == SolveStatus.Converged)} of {Count}");
        for (int p = 0; p < 4; p++)
        {
            Console.WriteLine($"Pixel {p}: {status[p]}, offset {lines[2 * p]:F1}, gain {lines[(2 * p) + 1]:F2} +/- {errors[(2 * p) + 1]:F2}");
        }

        // A weight of 0 leaves a reading out, so the bad pixel can use its other four.
        double[] weights = [.. readings.Select(r => double.IsFinite(r) ? 1.0 : 0.0)];
        LeastSquares.SolveBatch<double>(design, Frames, 2, readings, lines, status, new BatchExtras { Weights = weights });
        Console.WriteLine($"Pixel {Bad} with weights: {status[Bad]}, offset {lines[2 * Bad]:F1}, gain {lines[(2 * Bad) + 1]:F2}");
    }
}

using NativeLsir;

namespace Guides;

/// <summary>The position, height, width and area of one peak.</summary>
internal static class Peak
{
    public static (double[] X, double[] Y, CurveFit Fit) Run()
    {
        // A peak of height 80 and width 4 at 520, on a background of 10. The sine stands in for noise.
        double[] x = [.. Enumerable.Range(500, 41).Select(i => (double)i)];
        double[] y = [.. x.Select(v => 10 + (80 * Math.Exp(-Math.Pow((v - 520) / 4, 2) / 2)) + (3 * Math.Sin(v * v)))];

        CurveFit fit = CurveModel.Gaussian.Fit(x, y);
        Console.WriteLine($"Status: {fit.Status}");
        for (int j = 0; j < fit.Parameters.Length; j++)
        {
            Console.WriteLine($"{fit.ParameterNames[j]}: {fit.Parameters[j]:F2} +/- {fit.StandardErrors[j]:F2}");
        }

        CurveFit other = CurveModel.Lorentzian.Fit(x, y);
        Console.WriteLine($"Scatter: {fit.ResidualStandardDeviation:F1} as a Gaussian, {other.ResidualStandardDeviation:F1} as a Lorentzian");

        // To get the area with its error, make it a parameter. NaN means "no first guess".
        var byArea = CurveModel.Parse(
            "area/(width*sqrt(2*pi))*exp(-((x - centre)/width)^2/2) + offset",
            variables: ["x"],
            parameters: ["area", "centre", "width", "offset"]);
        CurveFit area = byArea.Fit(x, y, start: [double.NaN, 518, 5, double.NaN]);
        Console.WriteLine($"Area: {area.Parameters[0]:F0} +/- {area.StandardErrors[0]:F0} ({area.Status})");
        return (x, y, fit);
    }
}

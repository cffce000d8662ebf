using MathNet.Numerics;
using MathNet.Numerics.LinearAlgebra;
using NativeLsir;
using Precision = NativeLsir.Precision;

namespace Guides;

/// <summary>Familiar calls of SciPy and Math.NET, and their equivalents.</summary>
internal static class FromScipyOrMathNet
{
    public static void Run()
    {
        double[] t = [0, 1, 2, 3, 4, 5];
        double[] y = [9.9, 6.2, 3.5, 2.4, 1.3, 0.9];
        double[] sigma = [0.3, 0.3, 0.2, 0.2, 0.1, 0.1];
        static void Show(string name, double[] values) => Console.WriteLine($"{name}: {string.Join(", ", values.Select(v => $"{v:F4}"))}");

        var (intercept, slope) = Fit.Line(t, y);
        Show("Fit.Line", [intercept, slope]);
        Show("Regression.Fit", Regression.Fit(t, y).Coefficients);

        // A dense Math.NET matrix is read in place.
        Matrix<double> m = Matrix<double>.Build.Dense(t.Length, 2, (i, j) => j == 0 ? 1 : t[i]);
        var a = MatrixView.ColumnMajor(m.AsColumnMajorArray(), m.RowCount, m.ColumnCount);
        Show("lstsq", LeastSquares.Solve(a, y).X);
        Show("nnls", LeastSquares.Solve(a, y, new SolveOptions { Lower = [0] }).X);
        Show("lsq_linear", LeastSquares.Solve(a, y, new SolveOptions { Lower = [0, -1.5], Upper = [10, 0] }).X);

        var decay = CurveModel.From((x, height, rate) => height * Math.Exp(-rate * x));
        CurveFit relative = decay.Fit(t, y, start: [10, 1], new CurveOptions { Weights = [.. sigma.Select(s => 1 / (s * s))] });
        CurveFit absolute = decay.Fit(t, y, start: [10, 1], new CurveOptions { StandardDeviations = sigma });
        CurveFit huber = decay.Fit(t, y, start: [10, 1], new CurveOptions { Loss = RobustLoss.Huber, LossThreshold = 0.1 });
        Show("curve_fit", relative.Parameters);
        Show("  errors, absolute_sigma=False", relative.StandardErrors);
        Show("  errors, absolute_sigma=True", absolute.StandardErrors);
        Show("least_squares, huber", huber.Parameters);

        // With the alias, Precision is NativeLsir's. Math.NET's goes by its full name.
        var options = new SolveOptions { ResidualPrecision = Precision.Quad };
        double ours = LeastSquares.Solve(a, y, options).X[1];
        Console.WriteLine($"The slopes agree: {MathNet.Numerics.Precision.AlmostEqual(ours, slope, 1e-12)}");
    }
}

using NativeLsir.Curves.Fitting;
using NativeLsir.Emulation;
using NativeLsir.Kernels.Vectors;

namespace NativeLsir.Curves.Delegates;

/// <summary>
/// Differentiates residuals by differences of second order, with an estimate of the error. Each parameter's step h is adapted
/// to balance the truncation error against the rounding, since the size of a parameter says little: the centre of a narrow
/// peak needs a step far below it, and an offset near zero one far above it.
/// </summary>
internal sealed class FiniteDifferences(WeightedResiduals function, ParameterSpace space, double[] start)
{
    // About ∛u, the best relative step where a parameter acts on the scale of its own size.
    private const double FirstStep = 6e-6;

    // A step stays between these multiples of the parameter's size. For the upper one, that size is at least 1.
    private const double MinStep = 4 * ArithmeticFacts.DoubleRoundoff;
    private const double MaxStep = 1e-2;

    // A step is kept if the balance asks to change it by less than the first factor, and never changes by more than the
    // second at once. A relative error below the last value is not worth lowering.
    private const double Slack = 5;
    private const double MaxChange = 1e3;
    private const double GoodEnough = 1e-12;
    private const int MaxTries = 8;

    private readonly double[] steps = Array.ConvertAll(start, value => FirstStep * (value == 0 ? 1 : Math.Abs(value)));
    private readonly double[] first = new double[function.Length];
    private readonly double[] second = new double[function.Length];

    /// <summary>The norm of the rounding error in the residuals, as far as it is known.</summary>
    public double Noise { get; set; }

    /// <summary>A signed step in parameter j that is some multiple of its h, and stays within the bounds if it can.</summary>
    public double StepInside(double[] x, int j, double multiple)
    {
        double above = space.Box.Upper[j] - x[j];
        double below = x[j] - space.Box.Lower[j];
        double wanted = multiple * Math.Max(steps[j], MinStep * Math.Abs(x[j]));
        return wanted <= above || above >= below ? Math.Min(wanted, above) : -Math.Min(wanted, below);
    }

    /// <summary>Writes the derivative by parameter j, and returns the norm of its error. Both are NaN if there is none.</summary>
    /// <param name="x">The parameters. They are changed and restored.</param>
    /// <param name="center">The residuals there.</param>
    /// <param name="j">The parameter.</param>
    /// <param name="column">Receives the derivative.</param>
    public double Differentiate(double[] x, double[] center, int j, double[] column)
    {
        for (int tries = 1; ; tries++)
        {
            steps[j] = Math.Clamp(steps[j], MinStep * Math.Abs(x[j]), MaxStep * Math.Max(1, Math.Abs(x[j])));
            (double h, double slope, double bend) = Difference(x, center, j, column);

            // The third derivative is taken to be to the second as that is to the first. Noise may pass for some of the bend.
            double rounding = 2 * Noise / slope;
            double truncation = Math.Pow(Math.Max(0, bend - (4 * Noise)) / slope, 2);
            double change =
                double.IsNaN(slope) ? 0
                : slope == 0 ? MaxChange
                : Math.Cbrt(rounding / Math.Max(truncation, GoodEnough));
            bool isBalanced = (change > 1 / Slack && change < Slack) || rounding + truncation < GoodEnough;
            bool isAtLimit = change > 1 && steps[j] >= MaxStep * Math.Max(1, Math.Abs(x[j]));
            if (isBalanced || isAtLimit || tries == MaxTries)
            {
                return slope == 0 ? 0 : (rounding + truncation) * slope / h;
            }

            steps[j] *= Math.Clamp(double.IsNaN(change) ? 0 : change, 1 / MaxChange, MaxChange);
        }
    }

    /// <summary>
    /// Measures the rounding of the residuals from their fourth difference along a line, in which their smooth part cancels
    /// (Moré and Wild, "Estimating computational noise", SIAM J. Sci. Comput. 33, 2011). It is 0 if that leaves the domain.
    /// </summary>
    public double MeasureNoise(double[] x, double[] center)
    {
        ReadOnlySpan<double> coefficients = [-4, 6, -4, 1];
        double[] moved = [.. x];
        center.CopyTo(second, 0);
        for (int k = 0; k < coefficients.Length; k++)
        {
            foreach (int j in space.Order)
            {
                // A power of two keeps the points equally spaced.
                double step = StepInside(x, j, 1);
                moved[j] = x[j] + ((k + 1) * Math.Sign(step) * Objective.PowerOfTwoNear(step / coefficients.Length));
            }

            if (!function.Evaluate(moved, first))
            {
                return 0;
            }

            VectorMath.Axpby<double>(coefficients[k], first, 1, second);
        }

        // The squares of the five coefficients add up to 70.
        return VectorMath.Norm<double>(second) / Math.Sqrt(70);
    }

    /// <summary>
    /// Takes the derivative of the parabola through three points: central ones if the bounds and the domain allow. Returns h,
    /// and the norms of h times the first derivative and of h² times the second.
    /// </summary>
    private (double Step, double Slope, double Bend) Difference(double[] x, double[] center, int j, double[] column)
    {
        double h = StepInside(x, j, 2) / 2;
        double a = Probe(x, j, h, first);
        double b = Probe(x, j, -h, second);
        if (double.IsNaN(a))
        {
            a = Probe(x, j, -2 * h, first);
        }
        else if (double.IsNaN(b))
        {
            b = Probe(x, j, 2 * h, second);
        }

        for (int i = 0; i < column.Length; i++)
        {
            double towardA = (first[i] - center[i]) / a;
            double towardB = (second[i] - center[i]) / b;
            first[i] = (towardA - towardB) * (h / (a - b));
            column[i] = towardA - (first[i] * (a / h));
        }

        h = Math.Abs(h);
        return (h, h * VectorMath.Norm<double>(column), 2 * h * VectorMath.Norm<double>(first));
    }

    /// <summary>Evaluates with one parameter moved. Returns the move as it was rounded, or NaN if it leaves the domain.</summary>
    private double Probe(double[] x, int j, double step, double[] values)
    {
        double kept = x[j];
        x[j] += step;
        double moved = x[j] - kept;
        bool isFinite = x[j] >= space.Box.Lower[j] && x[j] <= space.Box.Upper[j] && function.Evaluate(x, values);
        x[j] = kept;
        return isFinite ? moved : double.NaN;
    }
}

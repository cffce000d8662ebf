using NativeLsir.Curves.Fitting;
using NativeLsir.Emulation;
using NativeLsir.Kernels.Vectors;

namespace NativeLsir.Curves.Delegates;

/// <summary>
/// Differentiates residuals by differences of second order, with an estimate of the error. Each parameter's step h is
/// adapted to balance the truncation error against the rounding, since the size of a parameter says little: the centre
/// of a narrow peak needs a step far below it, and an offset near zero one far above it.
/// </summary>
internal sealed class FiniteDifferences(WeightedResiduals function, ParameterSpace space, double[] start)
{
    // About ∛u, for the unit roundoff u. That is the best relative step of a central difference if the residuals change
    // on the scale of the parameter's own size.
    private const double FirstStep = 6e-6;

    // A step stays between these multiples of the parameter's size. For the upper one, that size is at least 1.
    private const double MinStep = 4 * ArithmeticFacts.DoubleRoundoff;
    private const double MaxStep = 1e-2;

    // A step is kept if the best step is within this factor of it.
    private const double StepSlack = 5;

    // One try changes a step by at most this factor.
    private const double MaxStepChange = 1e3;

    // A relative error of the derivative below this is not worth lowering.
    private const double NegligibleRelativeError = 1e-12;

    // The most steps that are tried for one derivative.
    private const int MaxTries = 8;

    // The step h of each parameter, which is kept from one call to the next.
    private readonly double[] steps = Array.ConvertAll(start, value => FirstStep * (value == 0 ? 1 : Math.Abs(value)));

    // Scratch space for the residuals at two other points.
    private readonly double[] first = new double[function.Length];
    private readonly double[] second = new double[function.Length];

    /// <summary>The norm of the rounding error in the residuals, as far as it is known.</summary>
    public double Noise { get; set; }

    /// <summary>
    /// A signed step in parameter j that is some multiple of its h, and stays within the bounds if it can.
    /// </summary>
    public double StepInside(double[] x, int j, double multiple)
    {
        double above = space.Box.Upper[j] - x[j];
        double below = x[j] - space.Box.Lower[j];
        double wanted = multiple * Math.Max(steps[j], MinStep * Math.Abs(x[j]));
        return wanted <= above || above >= below ? Math.Min(wanted, above) : -Math.Min(wanted, below);
    }

    /// <summary>
    /// Writes the derivative by parameter j, and returns the estimated norm of its error. Both are NaN if no step was
    /// found that stays within the bounds and the model's domain.
    /// </summary>
    /// <param name="x">The parameters. They are changed and restored.</param>
    /// <param name="center">The residuals there.</param>
    /// <param name="j">The parameter.</param>
    /// <param name="column">Receives the derivative.</param>
    public double Differentiate(double[] x, double[] center, int j, double[] column)
    {
        for (int tries = 1; ; tries++)
        {
            steps[j] = Math.Clamp(steps[j], MinStep * Math.Abs(x[j]), MaxStep * Math.Max(1, Math.Abs(x[j])));
            (double h, double firstDifference, double secondDifference) = Difference(x, center, j, column);

            // The relative errors of the derivative r′. Rounding gives about 2 × noise/‖hr′‖. Truncation gives about
            // ‖h²r‴‖/‖r′‖, which is (‖h²r″‖/‖hr′‖)² if we assume ‖r‴‖/‖r″‖ = ‖r″‖/‖r′‖. Noise can add 4 times its size
            // to a second difference, whose coefficients are 1, −2 and 1, so that is taken off first.
            double rounding = 2 * Noise / firstDifference;
            double truncation = Math.Pow(Math.Max(0, secondDifference - (4 * Noise)) / firstDifference, 2);

            // Rounding goes as 1/h and truncation as h², so multiplying h by the cube root of their ratio balances
            // them. The step shrinks as fast as it may outside the domain (NaN), or if it leaps over a whole peak, so
            // that only the second difference is not 0. If it has no effect at all, it grows as fast.
            double change =
                double.IsNaN(firstDifference) ? 0
                : firstDifference == 0 ? (secondDifference > 4 * Noise ? 0 : MaxStepChange)
                : Math.Cbrt(rounding / Math.Max(truncation, NegligibleRelativeError));
            bool isBalanced =
                (change > 1 / StepSlack && change < StepSlack) || rounding + truncation < NegligibleRelativeError;
            bool isAtLimit = change > 1 && steps[j] >= MaxStep * Math.Max(1, Math.Abs(x[j]));
            if (isBalanced || isAtLimit || tries == MaxTries)
            {
                return firstDifference == 0 ? 0 : (rounding + truncation) * firstDifference / h;
            }

            steps[j] *= Math.Clamp(double.IsNaN(change) ? 0 : change, 1 / MaxStepChange, MaxStepChange);
        }
    }

    /// <summary>
    /// Measures the rounding of the residuals from their fourth difference along a line, in which their smooth part
    /// cancels (Moré and Wild, "Estimating computational noise", SIAM J. Sci. Comput. 33, 2011). It is 0 if that leaves
    /// the domain.
    /// </summary>
    public double MeasureNoise(double[] x, double[] center)
    {
        // The fourth difference has the coefficients 1, −4, 6, −4, 1. The first is for the residuals at x.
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

        // Independent errors of size σ give a fourth difference of size σ√(1² + 4² + 6² + 4² + 1²) = σ√70.
        return VectorMath.Norm<double>(second) / Math.Sqrt(70);
    }

    /// <summary>
    /// Takes the derivative of the parabola through three points: central ones if the bounds and the domain allow.
    /// Returns h, and the norms of h times the first derivative and of h² times the second.
    /// </summary>
    private (double Step, double FirstDifference, double SecondDifference) Difference(
        double[] x,
        double[] center,
        int j,
        double[] column
    )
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

        // Newton's divided differences on the offsets 0, a and b: r′ = r[0, a] − a r[0, a, b], and r″ = 2r[0, a, b].
        // The first array is reused for h r[0, a, b].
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

    /// <summary>
    /// Evaluates with one parameter moved. Returns the move as it was rounded, or NaN if it leaves the domain.
    /// </summary>
    private double Probe(double[] x, int j, double step, double[] values)
    {
        double original = x[j];
        x[j] += step;
        double moved = x[j] - original;
        bool isFinite = x[j] >= space.Box.Lower[j] && x[j] <= space.Box.Upper[j] && function.Evaluate(x, values);
        x[j] = original;
        return isFinite ? moved : double.NaN;
    }
}

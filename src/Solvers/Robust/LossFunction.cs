using NativeLsir.Emulation;
using NativeLsir.Interop;
using NativeLsir.Kernels.Vectors;

namespace NativeLsir.Solvers.Robust;

/// <summary>
/// A <see cref="RobustLoss"/> with its threshold C. For a weighted residual z, the <em>influence</em> ψ(z) is half the
/// derivative of the loss, and the <em>weight</em> is ψ(z)/z. Near zero, ψ(z) = z for every loss. The kind is never
/// <see cref="RobustLoss.Squared"/>, for which <see cref="Squared"/> stands. So the last case of each switch is the
/// bisquare.
/// </summary>
internal readonly record struct LossFunction(RobustLoss Kind, double Threshold)
{
    /// <summary>
    /// The median of |z| for a standard normal z. Dividing the median magnitude of some residuals by this estimates
    /// their standard deviation, in a way that a few wild ones cannot spoil.
    /// </summary>
    public const double MedianOfNormal = 0.6744897501960817;

    /// <summary>Ordinary least squares, as Huber's loss with a threshold that nothing reaches.</summary>
    public static LossFunction Squared => new(RobustLoss.Huber, double.PositiveInfinity);

    public bool IsConvex => Kind == RobustLoss.Huber;

    /// <summary>
    /// The usual threshold in standard deviations, at which a fit to normal errors is 95% as efficient as least
    /// squares. See Holland and Welsch, "Robust regression using iteratively reweighted least-squares", Comm. Statist.
    /// A6 (1977).
    /// </summary>
    public static double UsualConstant(RobustLoss kind) =>
        kind switch
        {
            RobustLoss.Huber => 1.345,
            RobustLoss.Cauchy => 2.385,
            _ => 4.685,
        };

    /// <summary>Whether |z| is above the threshold.</summary>
    public bool IsBeyond(DoubleDouble z) =>
        Math.Abs(z.Head) > Threshold || (Math.Abs(z.Head) == Threshold && Math.Sign(z.Tail) == Math.Sign(z.Head));

    /// <summary>The loss itself. Cauchy's is accurate only to double.</summary>
    public DoubleDouble Value(DoubleDouble z)
    {
        if (Kind == RobustLoss.Cauchy)
        {
            // log(1 + t²), in a form that neither cancels for a small t nor overflows for a large one.
            double t = Math.Abs(z.Head) / Threshold;
            DoubleDouble sum = DoubleDouble.TwoSum(1, t > 1 ? 1 / t / t : t * t);
            return Threshold * Threshold * (Math.Log(sum.Head) + (sum.Tail / sum.Head) + (t > 1 ? 2 * Math.Log(t) : 0));
        }

        if (IsBeyond(z))
        {
            DoubleDouble magnitude = z.Head < 0 ? -z : z;
            return Threshold * (Kind == RobustLoss.Huber ? (2 * magnitude) - Threshold : (DoubleDouble)Threshold / 3);
        }

        DoubleDouble square = z / Threshold * (z / Threshold);
        return z * z * (Kind == RobustLoss.Huber ? 1 : 1 - square + (square * square / 3));
    }

    public double Weight(double z)
    {
        double t = Math.Abs(z) / Threshold;
        return Kind switch
        {
            RobustLoss.Huber => t <= 1 ? 1 : 1 / t,
            RobustLoss.Cauchy => 1 / (1 + (t * t)),
            _ => t < 1 ? Math.Pow((1 - t) * (1 + t), 2) : 0,
        };
    }

    /// <summary>ψ(z), in double-double.</summary>
    public DoubleDouble Influence(DoubleDouble z)
    {
        if (Kind == RobustLoss.Huber)
        {
            return IsBeyond(z) ? Math.CopySign(Threshold, z.Head) : z;
        }

        if (IsBeyond(z))
        {
            // Cauchy's is written in C/z, since the square of z/C could overflow.
            DoubleDouble reciprocal = Threshold / z;
            return Kind == RobustLoss.Cauchy ? Threshold * reciprocal / (1 + (reciprocal * reciprocal)) : 0;
        }

        DoubleDouble t = z / Threshold;
        DoubleDouble complement = 1 - (t * t);
        return Kind == RobustLoss.Cauchy ? z / (1 + (t * t)) : z * complement * complement;
    }

    /// <summary>ψ′(z). It is negative where the influence falls again, which Huber's never does.</summary>
    public double Slope(double z)
    {
        double t = Math.Abs(z) / Threshold;
        return Kind switch
        {
            RobustLoss.Huber => t <= 1 ? 1 : 0,
            RobustLoss.Cauchy => Weight(z) * ((2 * Weight(z)) - 1),
            _ => t < 1 ? (1 - (t * t)) * (1 - (5 * t * t)) : 0,
        };
    }

    /// <summary>Describes what this loss makes of the residuals of a finished fit.</summary>
    /// <param name="z">The weighted residual of each of the caller's rows, with NaN for a row of weight zero.</param>
    /// <param name="exponent">
    /// The caller's weighted residuals and threshold are 2 to this power times those here.
    /// </param>
    /// <param name="exactScale">Influences of up to this size are only rounding.</param>
    public RobustResult Describe(double[] z, int exponent, double exactScale)
    {
        LossFunction loss = this;
        double[] weights = Charged.ConvertAll(z, entry => double.IsNaN(entry) ? 1 : loss.Weight(entry));
        double listedBelow = Kind == RobustLoss.Huber ? 1 : 0.5;
        double[] counted = z.Where(entry => !double.IsNaN(entry)).ToChargedArray();
        double[] influences = Charged.ConvertAll(counted, entry => entry * loss.Weight(entry));
        double meanSlope = counted.Average(loss.Slope);
        double slopeVariance = counted.Average(entry => Math.Pow(loss.Slope(entry) - meanSlope, 2));
        double scale = MedianMagnitude(counted) / MedianOfNormal;
        return new RobustResult
        {
            Loss = Kind,
            Threshold = Math.ScaleB(Threshold, exponent),
            Scale = Math.ScaleB(scale, exponent),
            RowsWithin = counted.Count(entry => Math.Abs(entry) <= loss.Threshold),
            HasCollapsed = VectorMath.Norm<double>(influences) <= exactScale * Math.Sqrt(counted.Length),
            Weights = weights,
            DownweightedRows = Enumerable.Range(0, z.Length).Where(i => weights[i] < listedBelow).ToChargedArray(),
            Observations = counted.Length,
            InfluenceNorm = Math.ScaleB(VectorMath.Norm<double>(influences), exponent),
            MeanSlope = meanSlope,
            SlopeVariance = slopeVariance,
        };
    }

    /// <summary>The median of the magnitudes of some values, leaving out NaN. The values are overwritten.</summary>
    public static double MedianMagnitude(Span<double> values)
    {
        foreach (ref double value in values)
        {
            value = Math.Abs(value);
        }

        // NaN sorts first.
        values.Sort();
        Span<double> sorted = values[values.Count(double.NaN)..];
        return sorted.IsEmpty ? double.NaN : (sorted[(sorted.Length - 1) / 2] / 2) + (sorted[sorted.Length / 2] / 2);
    }
}

namespace NativeLsir.Solvers.Robust;

/// <summary>
/// A fit in progress, linear or nonlinear, that <see cref="RobustSchedule"/> steers. It keeps its present parameters,
/// and starts each minimisation from where the last one ended.
/// </summary>
internal interface IRobustFit
{
    /// <summary>The median magnitude of the weighted observations, or a typical magnitude if that is zero.</summary>
    double SizeOfObservations { get; }

    /// <summary>The median magnitude of the weighted residuals at the present parameters.</summary>
    double MedianResidual();

    /// <summary>Moves from the present parameters to a minimum of the loss. Returns false if that fails.</summary>
    /// <param name="loss">The loss and its threshold.</param>
    /// <param name="tolerance">
    /// The error that will do in the weighted residuals, as a fraction of the threshold. With 0, the fit is finished to
    /// the last digit.
    /// </param>
    bool TryMinimize(LossFunction loss, double tolerance);
}

/// <summary>
/// Leads a fit from its least-squares solution to a robust one, through a sequence of losses in which each minimum is a
/// good start for the next. Huber's loss comes first, since it is convex. A loss that is not starts from that.
/// </summary>
/// <remarks>
/// Without a given threshold, C = k × median|z| / 0.6745 must hold for the residuals z of the fit that C itself gives,
/// where k is the <see cref="LossFunction.UsualConstant"/>. That is the fixed point of R's rlm and of statsmodels' RLM.
/// Here it is found by the secant method on log C.
/// </remarks>
internal sealed class RobustSchedule(IRobustFit fit)
{
    // The relative accuracy of a stage that only gives a start, and that of an estimated threshold.
    private const double RoughTolerance = 1e-3;
    private const double ThresholdTolerance = 1e-11;

    // Successive thresholds differ by at most this ratio. With a larger jump, too few rows may be left within the
    // threshold to steer the fit.
    private const double MaxThresholdRatio = 10;

    // If most rows fit exactly, the scale tends to zero. It stops at this fraction of the observations, safely above
    // their rounding.
    private const double MinRelativeScale = 1e-14;

    // Enough to cross the whole range of double at the largest ratio, and then to bisect to the tolerance.
    private const int MaxThresholds = 700;

    /// <summary>The loss of the last stage.</summary>
    public LossFunction Loss { get; private set; }

    /// <summary>
    /// Runs all stages. Returns whether the last has reached a minimum, with a threshold that has settled.
    /// </summary>
    /// <param name="kind">The loss to end with.</param>
    /// <param name="threshold">Its threshold, or null to estimate that.</param>
    public bool Run(RobustLoss kind, double? threshold)
    {
        if (threshold is { } given)
        {
            LowerHuberThreshold(
                given * LossFunction.UsualConstant(RobustLoss.Huber) / LossFunction.UsualConstant(kind)
            );
            return Minimize(kind, given, tolerance: 0);
        }

        if (kind != RobustLoss.Huber)
        {
            TrySettleThreshold(RobustLoss.Huber, RoughTolerance);
        }

        return TrySettleThreshold(kind, ThresholdTolerance) && Minimize(kind, Loss.Threshold, tolerance: 0);
    }

    /// <summary>Describes the finished fit. See <see cref="LossFunction.Describe"/> for the arguments.</summary>
    public RobustResult Describe(double[] z, int exponent) =>
        Loss.Describe(z, exponent, exactScale: 2 * MinRelativeScale * fit.SizeOfObservations);

    private bool Minimize(RobustLoss kind, double threshold, double tolerance)
    {
        Loss = new LossFunction(kind, threshold);
        return fit.TryMinimize(Loss, tolerance);
    }

    /// <summary>The usual threshold for the present residuals.</summary>
    private double UsualThreshold(RobustLoss kind)
    {
        double scale = fit.MedianResidual() / LossFunction.MedianOfNormal;
        return LossFunction.UsualConstant(kind) * Math.Max(scale, MinRelativeScale * fit.SizeOfObservations);
    }

    /// <summary>Minimises Huber's loss roughly for falling thresholds, from the usual one down to a goal.</summary>
    private void LowerHuberThreshold(double goal)
    {
        double threshold = UsualThreshold(RobustLoss.Huber);
        while (threshold > goal && Minimize(RobustLoss.Huber, threshold, RoughTolerance))
        {
            threshold /= MaxThresholdRatio;
        }

        Minimize(RobustLoss.Huber, goal, RoughTolerance);
    }

    /// <summary>Finds a zero of the gap log(usual threshold after a fit with C) − log C.</summary>
    private bool TrySettleThreshold(RobustLoss kind, double tolerance)
    {
        // The gap has the slope −1 if the scale does not depend on C. A secant that is flatter than this is not
        // trusted.
        const double MaxSlope = -0.05;

        // The gap is positive at the low end of the bracket, and negative at the high end.
        (double low, double high) = (0, double.PositiveInfinity);
        (double Threshold, double Gap)? previous = null;
        double threshold = UsualThreshold(kind);
        for (int count = 0; count < MaxThresholds; count++)
        {
            if (!Minimize(kind, threshold, tolerance / 10))
            {
                return false;
            }

            double gap = Math.Log(UsualThreshold(kind) / threshold);
            (low, high) = gap > 0 ? (threshold, high) : (low, threshold);

            // The gap may jump across zero, where the fit changes from one local minimum to another.
            if (Math.Abs(gap) <= tolerance || high - low <= tolerance * low)
            {
                return true;
            }

            double slope = previous is var (last, lastGap) ? (gap - lastGap) / Math.Log(threshold / last) : -1;
            double factor = Math.Exp(-gap / Math.Min(slope, MaxSlope));
            double next = threshold * Math.Clamp(factor, 1 / MaxThresholdRatio, MaxThresholdRatio);
            bool isBracketed = low > 0 && double.IsFinite(high);
            bool isSlow = Math.Abs(gap) > Math.Abs(previous?.Gap ?? double.PositiveInfinity) / 2;
            previous = (threshold, gap);
            threshold =
                isBracketed && (isSlow || next <= low || next >= high) ? Math.Sqrt(low) * Math.Sqrt(high) : next;
        }

        return false;
    }
}

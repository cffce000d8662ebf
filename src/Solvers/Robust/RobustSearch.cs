using NativeLsir.Emulation;
using NativeLsir.Interop;
using NativeLsir.Kernels.Vectors;
using NativeLsir.Solvers.Calls;
using NativeLsir.Solvers.Dense;
using NativeLsir.Solvers.Execution;
using NativeLsir.Solvers.Problems;

namespace NativeLsir.Solvers.Robust;

/// <summary>
/// Minimises a robust loss for a linear model and one right-hand side. Each step solves a <see cref="WeightedModel"/>
/// to beyond double precision. The steps end when x stops moving.
/// </summary>
/// <remarks>
/// For Huber's loss this is Newton's method with an exact line search, which ends once it has found which rows lie
/// within the threshold: Madsen and Nielsen, "Finite algorithms for robust linear regression", BIT 30 (1990). For the
/// other losses it is iteratively reweighted least squares, and near the minimum a Newton iteration that leaves out the
/// negative curvature. That converges linearly, and only to a local minimum.
/// </remarks>
internal sealed class RobustSearch : IRobustFit, IDisposable
{
    // A guard against an endless loop, for each threshold.
    private const int MaxSteps = 600;

    // The largest change in a weighted residual, as a fraction of the threshold, after which Newton's curvatures are
    // used. Below the second fraction, the line search would see only rounding.
    private const double NearChange = 1e-2;
    private const double MinSearchedChange = 1e-7;

    // A residual of this many times the larger of the threshold and the median residual is remote. See
    // WeightedModel.Update.
    private const double RemoteRatio = 1e8;

    // x has stopped moving if no entry changes by more than this fraction, beyond the errors of the solves. It is a
    // thousandth of u, which leaves room for slow convergence.
    private const double StillChange = 1e-19;

    // The size of the random push that starts a loss that is not convex, as a fraction of the threshold.
    private const double Nudge = 1e-3;

    private readonly RobustRows rows;
    private readonly WeightedModel model;
    private readonly RightHandSideJob job;
    private readonly SolveResources resources;

    // The last step in x̂, and its image under Â.
    private readonly MultiwordVector step;
    private readonly double[] image;
    private readonly double[] scratch;

    private Answer? last;

    // The factor by which the last full steps have shrunk, or null if none has been seen under this loss.
    private double? contraction;
    private RobustLoss? lastKind;

    /// <summary>Starts at the least-squares solution. Each step writes its residual to the job.</summary>
    public RobustSearch(RobustRows rows, RightHandSideJob job, SolveContext context)
    {
        this.rows = rows;
        this.job = job;
        resources = rows.System.Resources;
        model = resources.Own(new WeightedModel(rows, context));
        step = new MultiwordVector(rows.X.Length);
        image = Charged.Array<double>(rows.Weights.Length);
        scratch = Charged.Array<double>(rows.Observations);

        // At x̂ = 0 the residuals are the observations, whose weighted norm is near 1 unless all are zero.
        double median = MedianResidual();
        SizeOfObservations = median > 0 ? median : 1 / Math.Sqrt(rows.Observations);
        model.Update(LossFunction.Squared, isNear: true, remote: double.PositiveInfinity);
        Solve(LossFunction.Squared, nudges: null);
        Move(1);
    }

    public double SizeOfObservations { get; }

    public double MedianResidual()
    {
        rows.GetWeighted(scratch);
        return LossFunction.MedianMagnitude(scratch);
    }

    public bool TryMinimize(LossFunction loss, double tolerance)
    {
        bool isNewKind = loss.Kind != lastKind;
        double remote = RemoteRatio * Math.Max(loss.Threshold, MedianResidual());
        lastKind = loss.Kind;
        contraction = isNewKind ? null : contraction;
        double change = double.PositiveInfinity;
        double lastEnergy = double.NaN;
        for (int count = 0; count < MaxSteps && IsUsable(last!); count++)
        {
            bool isNear = loss.IsConvex || change <= NearChange;
            bool isRefactored = model.Update(loss, isNear, remote);

            // A start that is exactly on a saddle, as symmetric data give, would stay there. After a push, the
            // iteration can converge only to a minimum.
            bool isNudged = isNewKind && count == 0 && !loss.IsConvex;
            bool isStill = Solve(loss, isNudged ? Nudges(loss) : null);
            (change, double energy) = MeasureStep(loss);
            double length = loss.IsConvex && change > MinSearchedChange && !isStill ? SearchLine(loss) : 1;
            Move(length);

            // Only small steps near the minimum, with an unchanged factor, show the final rate.
            if (!isStill && isNear && !isRefactored && energy < lastEnergy && change <= MinSearchedChange)
            {
                contraction = energy / lastEnergy;
            }

            if ((isStill || (change <= tolerance && length == 1)) && !isNudged)
            {
                return IsUsable(last!);
            }

            lastEnergy = length == 1 ? energy : double.NaN;
        }

        return false;
    }

    /// <summary>
    /// The answer of the last step, with bounds that allow for the steps that were not taken. If those shrink by the
    /// factor θ, they add up to θ/(1 − θ) times the last, and the error of each solve grows by 1/(1 − θ).
    /// </summary>
    public Answer Finish()
    {
        // Where no contraction was seen, the model's mismatch tells whether there can be much of one.
        const double ContractionPerMismatch = 1e3;
        double seen = contraction ?? Math.Min(0.5, ContractionPerMismatch * model.Mismatch);

        // For safety the rate is doubled, but goes at most halfway to 1.
        double theta = Math.Min(2 * seen, (1 + seen) / 2);
        double Widen(double error, double lastStep) => (error + (theta * lastStep)) / (1 - theta);

        Answer answer = last!;
        double[] moved = rows.System.InCallersUnits(step, rows.B).Head.ToChargedArray();
        rows.GetWeighted(scratch);
        for (int i = 0; i < scratch.Length; i++)
        {
            scratch[i] = double.IsNaN(scratch[i]) ? 0 : rows.Residual(i);
        }

        double residualNorm = Math.ScaleB(VectorMath.Norm<double>(scratch), rows.B.Exponent);
        double solutionNorm = VectorMath.Norm<double>(answer.X);
        double residualScale = Math.Max(residualNorm, answer.Facts!.MinResidualScale(Arithmetic.Double, solutionNorm));
        static double Ratio(double part, double whole) => part == 0 ? 0 : part / whole;
        return answer with
        {
            ErrorBounds = answer.ErrorBounds.Select((bound, j) => Widen(bound, Math.Abs(moved[j]))).ToChargedArray(),
            SolutionError = Widen(answer.SolutionError, Ratio(VectorMath.Norm<double>(moved), solutionNorm)),
            ResidualError = Widen(answer.ResidualError, Ratio(ChangeOfResidual(), residualScale)),
            ResidualNorm = residualNorm,
            IsResidualZero = residualNorm == 0,
            IsResidualWithinErrorBound = answer.IsResidualWithinErrorBound && residualNorm <= 2 * answer.ResidualNorm,
        };
    }

    public void Dispose() => model.Dispose();

    private static bool IsUsable(Answer answer) => answer.IsBounded && Array.TrueForAll(answer.X, double.IsFinite);

    /// <summary>
    /// Solves the model, and leaves the step to its solution. Returns whether that step is negligible.
    /// </summary>
    private bool Solve(LossFunction loss, double[]? nudges)
    {
        resources.Reporter.CountRefinement();
        Answer answer = model.Solve(job with { LinearTerm = rows.LinearTermFor(loss, model.Weights, nudges) });
        bool isStill = last is not null;
        step.Set(rows.X);
        step.ScaleExactly(-1);
        for (int j = 0; j < step.Length; j++)
        {
            int exponent = rows.System.Scales.Exponents[j] - rows.B.Exponent;
            DoubleDouble entry = DoubleDouble.ScaleB(answer.Entry(j), exponent);
            step.AddToEntry(j, entry.Head);
            step.AddToEntry(j, entry.Tail);
            double ofSolves = Math.ScaleB(answer.ErrorBounds[j] + (last?.ErrorBounds[j] ?? 0), exponent);
            isStill &= Math.Abs(step.Head[j]) <= ofSolves + (StillChange * Math.Abs(entry.Head));
        }

        // Where the fit is close, r is far more sensitive than x. The steps are in double-double, and can do no better.
        rows.Multiply(step, image);
        double floor = answer.Facts!.MinResidualScale(Arithmetic.Double, VectorMath.Norm<double>(answer.X));
        double relativeChange = StillChange + answer.ResidualError + (last?.ResidualError ?? 0);
        double allowed =
            (relativeChange * Math.Max(answer.ResidualNorm, floor)) + (ArithmeticFacts.DoubleRoundoff * floor);
        last = answer;
        return isStill && ChangeOfResidual() <= allowed;
    }

    /// <summary>
    /// The norm of what the last step adds to the residuals of the observations, in the caller's units.
    /// </summary>
    private double ChangeOfResidual() =>
        Math.ScaleB(VectorMath.Norm<double>(image.AsSpan(0, rows.Observations)), rows.B.Exponent);

    private void Move(double length)
    {
        if (length == 1)
        {
            rows.X.Add(step);
        }
        else
        {
            rows.X.Add<double>(step.Head, length);
        }

        rows.FormResiduals();
    }

    /// <summary>
    /// The step's largest change in a weighted residual over the threshold, and its norm in the model.
    /// </summary>
    private (double Change, double Energy) MeasureStep(LossFunction loss)
    {
        double largest = 0;
        for (int i = 0; i < rows.Observations; i++)
        {
            largest = Math.Max(largest, Math.Abs(rows.Root(i) * image[i]));
            scratch[i] = Math.Sqrt(model.Weights[i]) * image[i];
        }

        return (largest / loss.Threshold, VectorMath.Norm<double>(scratch));
    }

    /// <summary>Scores that move each observation of the model by a small random amount.</summary>
    private double[] Nudges(LossFunction loss)
    {
        resources.Random(RandomUse.Probe).FillNormal<double>(0, 1, scratch);
        for (int i = 0; i < scratch.Length; i++)
        {
            scratch[i] *= model.Weights[i] == 0 ? 0 : Nudge * loss.Threshold * model.Weights[i] / rows.Root(i);
        }

        return scratch;
    }

    /// <summary>
    /// The fraction of the step, at most 1, at which a convex loss is least. It bisects on the sign of the slope, in
    /// the logarithm of the fraction, since a step along a direction without curvature is far too long.
    /// </summary>
    private double SearchLine(LossFunction loss)
    {
        const double Shortest = 1e-30;
        const int Bisections = 26;

        // A full step that overshoots by less than this is taken, which lets Newton's method finish.
        const double NearlyFull = 0.99;
        if (Descent(loss, NearlyFull) >= 0)
        {
            return 1;
        }

        (double low, double high) = (Shortest, NearlyFull);
        for (int count = 0; count < Bisections; count++)
        {
            double middle = Math.Sqrt(low * high);
            (low, high) = Descent(loss, middle) > 0 ? (middle, high) : (low, middle);
        }

        return high;
    }

    /// <summary>How fast the loss and the penalty fall along the step, at a fraction of it, in units of 2C².</summary>
    [MethodImpl(AggressiveOptimization)]
    private double Descent(LossFunction loss, double length)
    {
        resources.Cancellation.ThrowIfCancellationRequested();
        double scale = 1 / loss.Threshold;
        double sum = 0;
        for (int i = 0; i < image.Length; i++)
        {
            double root = scale * (i < rows.Observations ? rows.Root(i) : Math.Sqrt(rows.Weights[i]));
            double z = root * (rows.Residual(i) - (length * image[i]));
            sum += (i < rows.Observations ? Math.Clamp(z, -1, 1) : z) * root * image[i];
        }

        for (int j = 0; j < step.Length && rows.System.Penalties is { } penalties; j++)
        {
            sum -= penalties.Head[j] * (scale * (rows.X.Head[j] + (length * step.Head[j]))) * (scale * step.Head[j]);
        }

        return sum;
    }
}

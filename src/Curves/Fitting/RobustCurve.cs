using NativeLsir.Curves.Evaluation;
using NativeLsir.Emulation;
using NativeLsir.Kernels.Vectors;
using NativeLsir.Solvers.Robust;

namespace NativeLsir.Curves.Fitting;

/// <summary>
/// Fits a formula under a robust loss. The <see cref="RobustSchedule"/> chooses the thresholds, and for each of them
/// the ordinary fitter minimises the loss, through <see cref="LossRows"/>, from where the last one ended.
/// </summary>
internal sealed class RobustCurve : IRobustFit, IDisposable
{
    // Under Huber's loss, a residual of over this many times the larger of the threshold and the median residual is
    // moved in to that distance. It pulls just as hard from there, and its share of the loss no longer swamps the rest.
    private const double RemoteRatio = 100;

    // The running median that removes spikes for a start takes this many points to each side.
    private const int MedianReach = 2;

    private readonly CompiledFormula compiled;
    private readonly CurveData data;
    private readonly ParameterSpace space;
    private readonly IStartFinder? starts;
    private readonly FitSettings settings;

    // The fitter reads these in place of the caller's observations.
    private readonly double[] response;
    private readonly FormulaFitter fitter;

    // The present parameters, and the weighted residuals of the caller's observations there.
    private double[] point = [];
    private double[] z = [];

    public RobustCurve(
        CompiledFormula compiled,
        CurveData data,
        ParameterSpace space,
        IStartFinder? starts,
        FitSettings settings
    )
    {
        this.compiled = compiled;
        this.data = data;
        this.space = space;
        this.starts = starts;
        this.settings = settings;
        response = data.Response.ToArray();
        fitter = new FormulaFitter(compiled, data.WithResponse(response), space, starts, settings, residuals: null);
        double median = LossFunction.MedianMagnitude(Weigh(response));
        double typical = median > 0 ? median : data.WeightedNorm() / Math.Sqrt(data.Rows);
        SizeOfObservations = typical > 0 ? typical : 1;
    }

    public double SizeOfObservations { get; }

    public Solution Solution => fitter.Solution;

    public int Iterations { get; private set; }

    private Outcome LastOutcome { get; set; }

    /// <summary>Runs the whole fit, and leaves its statistics in the <see cref="Solution"/>.</summary>
    /// <param name="start">The caller's start, with NaN for what it leaves out.</param>
    /// <param name="kind">The loss.</param>
    /// <param name="threshold">Its threshold, or null to estimate that.</param>
    /// <param name="callersRows">The number of the caller's rows, those of weight zero included.</param>
    /// <exception cref="ArgumentException">The model is not finite at the start.</exception>
    public Outcome Fit(double[] start, RobustLoss kind, double? threshold, int callersRows)
    {
        ChooseStart(start);
        var schedule = new RobustSchedule(this);
        bool hasSettled = schedule.Run(kind, threshold);
        if (hasSettled && start.Contains(double.NaN) && TryNormalize())
        {
            hasSettled = TryMinimize(schedule.Loss, tolerance: 0);
        }

        // Huber's formula for the covariance takes the caller's own weights. Known errors take those of the loss.
        if (!Solution.HasKnownErrors)
        {
            fitter.RecordPlainStatistics();
        }

        RobustResult robust = schedule.Describe(data.ToCallersRows(z, callersRows, double.NaN), exponent: 0);
        Solution.SetRobust(robust, VectorMath.Norm<double>(z));
        if (!hasSettled && Fitter.IsSuccess(LastOutcome))
        {
            Array.Fill(Solution.Errors, double.PositiveInfinity);
            return Outcome.Stall;
        }

        return Fitter.IsSuccess(LastOutcome) && !KeepsPromise(robust) ? Outcome.Imprecise : LastOutcome;
    }

    public double MedianResidual() => LossFunction.MedianMagnitude([.. z]);

    /// <summary>
    /// Every stage aims at the last digit, since Newton's method makes that cheap. One with a positive tolerance, which
    /// is any but the last, counts as a success wherever it ends.
    /// </summary>
    public bool TryMinimize(LossFunction loss, double tolerance)
    {
        // Each round can bring remote rows nearer by the whole ratio, so this only guards against an endless loop.
        const int MaxRounds = 20;
        for (int round = 0; round < MaxRounds; round++)
        {
            double[] before = z;
            double remote = loss.IsConvex
                ? RemoteRatio * Math.Max(loss.Threshold, MedianResidual())
                : double.PositiveInfinity;
            double norm = MoveInRemoteRows(remote, loss);
            fitter.Transform = new LossRows(loss, space.Count, norm);
            LastOutcome = Run(point) ?? Outcome.Singular;

            // The rows that were moved in must have stayed beyond the threshold, on their own side.
            double[] moved = Weigh(Predictor().ResidualsOf(data.Variables, response, settings.Team.Cancellation));
            bool IsSound(int i) =>
                Math.Abs(before[i]) <= remote
                || Math.Min(moved[i] * Math.Sign(before[i]), z[i] * Math.Sign(before[i])) > loss.Threshold;
            if (Enumerable.Range(0, z.Length).All(IsSound))
            {
                return tolerance > 0 || Fitter.IsSuccess(LastOutcome);
            }
        }

        return false;
    }

    public void Dispose() => fitter.Dispose();

    private CurvePredictor Predictor() => new(compiled, Solution, settings.Width);

    private double[] Weigh(double[] values) => [.. values.Select((value, row) => value * data.FactorOf(row))];

    /// <summary>
    /// Fits from a start, and moves the present point to the result. Returns null if the start is impossible.
    /// </summary>
    private Outcome? Run(double[] start)
    {
        Outcome? outcome = fitter.Fit(start);
        Iterations += fitter.Iterations;
        if (outcome is not null)
        {
            point = Array.ConvertAll(Solution.Point, value => value.Head);
            z = Weigh(Predictor().ResidualsOf(data.Variables, data.Response.ToArray(), settings.Team.Cancellation));
        }

        return outcome;
    }

    /// <summary>
    /// A nonlinear least-squares fit can latch on to a wild point, as a peak does to a spike. So the data are fitted
    /// both as they are and with their spikes removed, and the start is the fit that leaves fewer large residuals.
    /// </summary>
    private void ChooseStart(double[] start)
    {
        // Residuals are capped at three robust standard deviations.
        const double CapInMedians = 3 / LossFunction.MedianOfNormal;
        if (Run(start) is null)
        {
            throw new ArgumentException(fitter.DescribeBadStart());
        }

        (double[] plainPoint, double[] plainZ, double plainMedian) = (point, z, MedianResidual());
        WithoutSpikes().CopyTo(response, 0);
        Run(start);
        double cap = CapInMedians * Math.Min(plainMedian, MedianResidual());
        double CappedLoss(double[] residuals) =>
            residuals.Sum(value => Math.Pow(Math.Min(1, Math.Abs(value) / cap), 2));

        // A cap of zero means that one of the fits is exact on most rows, and that one is kept.
        bool isSmoothedFitBetter = cap > 0 ? CappedLoss(z) < CappedLoss(plainZ) : plainMedian != 0;
        if (!isSmoothedFitBetter)
        {
            (point, z) = (plainPoint, plainZ);
        }
    }

    /// <summary>
    /// The observations after a running median along the only variable. With several variables there is no order to go
    /// by, so each is only limited to a few times the spread of all.
    /// </summary>
    private double[] WithoutSpikes()
    {
        const double MaxSpreads = 10;
        double[] y = data.Response.ToArray();
        static double Median(IEnumerable<double> values) => values.Order().ElementAt(values.Count() / 2);
        if (data.Variables is not [double[] x])
        {
            double center = Median(y);
            double reach = MaxSpreads * Median(y.Select(value => Math.Abs(value - center)));
            return Array.ConvertAll(y, value => Math.Clamp(value, center - reach, center + reach));
        }

        // Near the ends the window keeps its length, so that it removes a spike there too.
        int[] order = [.. Enumerable.Range(0, y.Length).OrderBy(row => x[row])];
        int length = Math.Min(y.Length, (2 * MedianReach) + 1);
        double[] smoothed = new double[y.Length];
        for (int k = 0; k < y.Length; k++)
        {
            int first = Math.Clamp(k - MedianReach, 0, y.Length - length);
            smoothed[order[k]] = Median(order[first..(first + length)].Select(row => y[row]));
        }

        return smoothed;
    }

    /// <summary>
    /// Sets the observations that the fitter reads: the caller's, but with the remote ones moved in. Returns their
    /// weighted norm as far as the loss heeds them, with each wild one counted as its fitted value.
    /// </summary>
    private double MoveInRemoteRows(double remote, LossFunction loss)
    {
        for (int j = 0; j < point.Length; j++)
        {
            Solution.Point[j] = point[j];
        }

        // The residuals of observations of zero are −f.
        double[] negated = Predictor().ResidualsOf(data.Variables, new double[data.Rows], settings.Team.Cancellation);
        double[] heeded = new double[data.Rows];
        for (int row = 0; row < data.Rows; row++)
        {
            double factor = data.FactorOf(row);
            response[row] =
                Math.Abs(z[row]) > remote
                    ? (Math.CopySign(remote, z[row]) / factor) - negated[row]
                    : data.Response[row];
            heeded[row] = Math.Abs(negated[row] * factor) + Math.Min(Math.Abs(z[row]), loss.Threshold);
        }

        return VectorMath.Norm<double>(heeded);
    }

    /// <summary>
    /// Rewrites the parameters in a ready model's usual form, if that changes them and keeps them allowed.
    /// </summary>
    private bool TryNormalize()
    {
        double[] usual = [.. point];
        bool IsAllowed(int j) =>
            usual[j] == (space.IsFixed[j] ? point[j] : Math.Clamp(usual[j], space.Box.Lower[j], space.Box.Upper[j]));
        bool hasChanged = starts?.Normalize(usual) == true && Enumerable.Range(0, usual.Length).All(IsAllowed);
        point = hasChanged ? usual : point;
        return hasChanged;
    }

    /// <summary>Checks the errors again, against the standard errors as they are reported.</summary>
    private bool KeepsPromise(RobustResult robust)
    {
        const double Promise = 4 * ArithmeticFacts.DoubleRoundoff;
        bool IsAccurate(int j) =>
            Solution.Errors[j] <= Promise * double.MaxNumber(Math.Abs(point[j]), Solution.StandardError(j));
        return robust.HasCollapsed
            || Enumerable
                .Range(0, point.Length)
                .All(j => Solution.IsConstant[j] || Solution.IsUndetermined[j] || IsAccurate(j));
    }
}

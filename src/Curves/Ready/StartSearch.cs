namespace NativeLsir.Curves.Ready;

/// <summary>
/// Looks for the valley of χ² in which a fit should start. A model <see cref="Try">tries</see> values of its nonlinear
/// parameters, each of which is scored with the best linear ones. A coarse grid cannot tell which valley is deepest, so
/// the trials come in groups, and the best of each is <see cref="Descend">followed downhill</see> before they are
/// compared.
/// </summary>
internal ref struct StartSearch
{
    /// <summary>The storage for each row: the columns, the Jacobian, and the residuals at two points.</summary>
    public const int StorageInRow = (2 * SmallSystem.MaxSize) + 2;

    // Steps are measured in the units of IShape.UnitOf. The longest keeps the sign of a parameter that is its own unit.
    private const double DifferenceStep = 1e-5;
    private const double MaxStep = 0.6;

    // A descent ends after this many steps, or with one that gains less than this fraction of χ².
    private const int MaxSteps = 30;
    private const double MinGain = 1e-4;

    // A step that fails is tried again with each of these dampings.
    private static ReadOnlySpan<double> Dampings => [0, 1e-4, 1e-2, 1, 10];

    // A column or its multiplier beyond this size, or below its reciprocal, leaves the fit no room to move.
    private const double MaxMagnitude = 1e280;

    private readonly IShape shape;
    private readonly Span<double> columns;
    private readonly Span<double> jacobian;
    private readonly Span<double> residuals;
    private readonly Span<double> trialResiduals;

    private Point best;
    private double bestCost = double.NaN;
    private Point leader;
    private double leaderCost = double.PositiveInfinity;

    public StartSearch(IShape shape, Sample sample, in Limits limits, Span<double> storage)
    {
        this.shape = shape;
        Sample = sample;
        Limits = limits;
        int rows = sample.Count;
        residuals = storage[..rows];
        trialResiduals = storage.Slice(rows, rows);
        columns = storage.Slice(2 * rows, SmallSystem.MaxSize * rows);
        jacobian = storage.Slice((2 + SmallSystem.MaxSize) * rows, SmallSystem.MaxSize * rows);
    }

    public Sample Sample { get; }

    public Limits Limits { get; }

    /// <summary>
    /// The lowest point so far. If the model was finite at none, it is the first, with linear parameters of 0.
    /// </summary>
    public readonly Point Best => best;

    /// <summary>Scores values of the nonlinear parameters, moved within their limits, and returns χ².</summary>
    public double Try(params ReadOnlySpan<double> values)
    {
        Point point = default;
        for (int k = 0; k < shape.Nonlinear.Length; k++)
        {
            int j = shape.Nonlinear[k];
            point[j] = Limits.Clamp(j, double.IsFinite(values[k]) ? values[k] : 1);
        }

        double cost = Score(ref point, trialResiduals);
        if (cost < leaderCost)
        {
            (leader, leaderCost) = (point, cost);
        }

        Keep(point, cost);
        return cost;
    }

    /// <summary>Ends a group of trials, and improves its best by the Levenberg–Marquardt method.</summary>
    public void Descend()
    {
        if (double.IsFinite(leaderCost))
        {
            double before = Score(ref leader, residuals);
            for (int step = 0; step < MaxSteps && TryStep() && leaderCost < (1 - MinGain) * before; step++)
            {
                before = leaderCost;
            }

            Keep(leader, leaderCost);
        }

        leaderCost = double.PositiveInfinity;
    }

    private void Keep(in Point point, double cost)
    {
        if (cost < bestCost || double.IsNaN(bestCost))
        {
            (best, bestCost) = (point, cost);
        }
    }

    /// <summary>
    /// Moves the leader to a lower point, with a Jacobian from differences, and returns whether it has.
    /// </summary>
    private bool TryStep()
    {
        ReadOnlySpan<int> moving = shape.Nonlinear;
        Point units = default;
        Limits room = default;
        for (int k = 0; k < moving.Length; k++)
        {
            int j = moving[k];
            units[k] = shape.UnitOf(j, leader, Sample.Range);
            room.Lower[k] = Math.Max(-MaxStep, (Limits.Lower[j] - leader[j]) / units[k]);
            room.Upper[k] = Math.Min(MaxStep, (Limits.Upper[j] - leader[j]) / units[k]);
            if (!(units[k] > 0) || !TryDifferentiate(j, units[k], jacobian.Slice(k * Sample.Count, Sample.Count)))
            {
                return false;
            }
        }

        var system = new SmallSystem(moving.Length, jacobian, residuals, Sample.W);
        foreach (double lambda in Dampings)
        {
            SmallSystem damped = system;
            damped.Damp(lambda);
            Point step = damped.Solve(room);
            Point trial = leader;
            for (int k = 0; k < moving.Length; k++)
            {
                trial[moving[k]] = Limits.Clamp(moving[k], leader[moving[k]] + (step[k] * units[k]));
            }

            double cost = Score(ref trial, trialResiduals);
            if (cost < leaderCost)
            {
                (leader, leaderCost) = (trial, cost);
                trialResiduals.CopyTo(residuals);
                return true;
            }
        }

        return false;
    }

    /// <summary>Writes the change of the fitted curve for one unit of parameter j, or zeros if that is held.</summary>
    private readonly bool TryDifferentiate(int j, double unit, Span<double> slopes)
    {
        if (Limits.IsHeld(j))
        {
            slopes.Clear();
            return true;
        }

        Point near = leader;
        near[j] += DifferenceStep * unit;
        bool isFinite = double.IsFinite(Score(ref near, slopes));
        for (int i = 0; i < slopes.Length; i++)
        {
            slopes[i] = (residuals[i] - slopes[i]) / DifferenceStep;
        }

        return isFinite;
    }

    /// <summary>Gives a point its best linear parameters, and returns χ², which is infinite if the model is.</summary>
    [MethodImpl(AggressiveOptimization)]
    private readonly double Score(ref Point point, Span<double> differences)
    {
        ReadOnlySpan<int> linear = shape.Linear;
        int rows = Sample.Count;
        shape.Evaluate(point, Sample.X, columns);

        // With columns of size 1, a linear parameter is its coefficient times its unit.
        Point units = default;
        Limits limits = default;
        for (int k = 0; k < linear.Length; k++)
        {
            units[k] = Sample.Scale / ScaleToOne(columns.Slice(k * rows, rows));
            if (units[k] is not (> 1 / MaxMagnitude and < MaxMagnitude))
            {
                return double.PositiveInfinity;
            }

            limits.Lower[k] = Limits.Lower[linear[k]] / units[k];
            limits.Upper[k] = Limits.Upper[linear[k]] / units[k];
        }

        Point coefficients = new SmallSystem(linear.Length, columns, Sample.Y, Sample.W).Solve(limits);
        Sample.Y.CopyTo(differences);
        for (int k = 0; k < linear.Length; k++)
        {
            ReadOnlySpan<double> column = columns.Slice(k * rows, rows);
            double coefficient = coefficients[k];
            for (int i = 0; i < rows; i++)
            {
                differences[i] -= coefficient * column[i];
            }
        }

        double cost = SmallSystem.Dot(differences, differences, Sample.W);
        for (int k = 0; k < linear.Length && double.IsFinite(cost); k++)
        {
            point[linear[k]] = coefficients[k] * units[k];
        }

        return double.IsFinite(cost) ? cost : double.PositiveInfinity;
    }

    /// <summary>Divides a column by its largest magnitude, which it returns, or NaN if that is too extreme.</summary>
    private static double ScaleToOne(Span<double> column)
    {
        double size = 0;
        foreach (double entry in column)
        {
            size = double.MaxNative(size, Math.Abs(entry));
        }

        double factor = 1 / size;
        foreach (ref double entry in column)
        {
            entry *= factor;
        }

        return size is > 1 / MaxMagnitude and < MaxMagnitude ? size : double.NaN;
    }
}

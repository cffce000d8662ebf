namespace NativeLsir.Solvers.Smoothing;

/// <summary>
/// The generalised cross-validation score as a function of t = λ/μ, for a reference value μ of the ridge. The score is
/// RSS/(m − tr H)², where RSS is the weighted sum of squares of the residuals and H is the hat matrix: Golub, Heath and
/// Wahba, "Generalized cross-validation as a method for choosing a good ridge parameter", Technometrics 21 (1979).
/// </summary>
internal abstract class CrossValidationCurve
{
    /// <summary>The range of log₁₀ t in which rounding can leave the score meaningful.</summary>
    public abstract (double Low, double High) Window { get; }

    /// <summary>The spacing of the grid that is scanned for the lowest minimum, in log₁₀ t.</summary>
    public virtual double GridStep => 0.25;

    /// <summary>How closely the minimum is then located, in log₁₀ t.</summary>
    public virtual double Tolerance => 1e-5;

    /// <summary>The score, up to a constant factor. It is NaN where rounding has left too little of it.</summary>
    public abstract double Score(double t);

    /// <summary>Finds the lowest score in the window.</summary>
    /// <returns>
    /// Its t. Then −1 or 1 if that is at the low or the high end of where the score is known, and otherwise 0. And
    /// whether the score is still falling at that end.
    /// </returns>
    public (double T, int Side, bool IsFalling) Minimize()
    {
        // The score counts as level once it changes by less than this fraction over a decade. Scores that differ by no
        // more are also taken as tied.
        const double LevelChange = 1e-7;

        // The scan goes outwards from t = 1, to the end of the window or a NaN. If scores are dear, it also ends where
        // they level off.
        List<(double Log, double Score)> grid = [(0, ScoreAt(0))];
        foreach (int side in (ReadOnlySpan<int>)[-1, 1])
        {
            double previous = grid[side < 0 ? 0 : ^1].Score;
            for (double log = side * GridStep; log >= Window.Low && log <= Window.High; log += side * GridStep)
            {
                double score = ScoreAt(log);
                if (double.IsNaN(score))
                {
                    break;
                }

                grid.Insert(side < 0 ? 0 : grid.Count, (log, score));
                if (StopsWhereLevel && Math.Abs(score - previous) <= LevelChange * GridStep * score)
                {
                    break;
                }

                previous = score;
            }
        }

        int best = grid.Index().MinBy(point => point.Item.Score).Index;
        double lowest = grid[best].Score;
        bool IsAsLow(int end) => grid[end].Score <= (1 + LevelChange) * lowest;
        if (!IsAsLow(0) && !IsAsLow(grid.Count - 1))
        {
            return (Math.Pow(10, Refine(grid[best - 1].Log, grid[best + 1].Log)), 0, false);
        }

        // Of the points that are as good as the end, take the nearest to t = 1, which is the best conditioned.
        int direction = IsAsLow(0) ? -1 : 1;
        int edge = direction < 0 ? 0 : grid.Count - 1;
        int chosen = edge;
        while (grid[chosen].Log != 0 && IsAsLow(chosen - direction))
        {
            chosen -= direction;
        }

        return (Math.Pow(10, grid[chosen].Log), direction, IsFalling: chosen == edge && grid.Count > 1);
    }

    /// <summary>Whether scores are so dear that the scan should end at the first level stretch.</summary>
    protected virtual bool StopsWhereLevel => false;

    private double ScoreAt(double log) => Score(Math.Pow(10, log));

    /// <summary>Golden-section search between two values of log₁₀ t.</summary>
    private double Refine(double low, double high)
    {
        double ratio = (Math.Sqrt(5) - 1) / 2;
        (double left, double right) = (high - (ratio * (high - low)), low + (ratio * (high - low)));
        (double atLeft, double atRight) = (ScoreAt(left), ScoreAt(right));
        while (high - low > Tolerance)
        {
            if (atLeft <= atRight)
            {
                (high, right, atRight) = (right, left, atLeft);
                left = high - (ratio * (high - low));
                atLeft = ScoreAt(left);
            }
            else
            {
                (low, left, atLeft) = (left, right, atRight);
                right = low + (ratio * (high - low));
                atRight = ScoreAt(right);
            }
        }

        return (low + high) / 2;
    }
}

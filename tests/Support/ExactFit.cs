namespace NativeLsir.Tests;

/// <summary>A regression with an intercept, in exact arithmetic. Only sums of positive terms are taken in double.</summary>
internal sealed class ExactFit
{
    private readonly int degree;
    private readonly Dyadic[][] design;
    private readonly Dyadic[,] gram;
    private readonly Dyadic[] coefficients;
    private readonly Dyadic[] residuals;
    private readonly Dyadic denominator;

    public ExactFit(double[][] predictors, double[] response, int degree, double ridge = 0)
    {
        this.degree = degree;
        design = Array.ConvertAll(predictors, Terms);
        gram = new Dyadic[Count, Count];
        for (int k = 0; k < gram.Length; k++)
        {
            (int i, int j) = Math.DivRem(k, Count);
            gram[i, j] = Dyadic.Sum(design.Select(row => row[i] * row[j])) + (i == j && i > 0 ? ridge : 0);
        }

        (coefficients, denominator) = Solve([.. Enumerable.Range(0, Count).Select(j => Dyadic.Sum(design.Select((row, i) => row[j] * response[i])))]);
        residuals = [.. design.Select((row, i) => (denominator * response[i]) - Dot(row, coefficients))];
    }

    public double[] Coefficients => Array.ConvertAll(coefficients, entry => Ratio(entry, denominator));

    public double[] Leverages => field ??= Array.ConvertAll(design, row => Solve(row) is var (v, over) ? Ratio(Dot(row, v), over) : 0);

    private int Count => design[0].Length;

    private int Freedom => design.Length - Count;

    public double Mean(double[] predictors) => Ratio(Dot(Terms(predictors), coefficients), denominator);

    public double ErrorOfMean(double[] predictors, StandardErrorKind kind, int[]? clusters) => Error(Terms(predictors), kind, clusters);

    public double[] Errors(StandardErrorKind kind, int[]? clusters) =>
        [.. Enumerable.Range(0, Count).Select(k => Error([.. Enumerable.Range(0, Count).Select(j => (Dyadic)(j == k ? 1.0 : 0.0))], kind, clusters))];

    private static Dyadic Dot(Dyadic[] x, Dyadic[] y) => Dyadic.Sum(x.Select((entry, j) => entry * y[j]));

    private static double Ratio(Dyadic top, Dyadic bottom)
    {
        int shift = 100 + (int)(bottom.Integer.GetBitLength() - top.Integer.GetBitLength());
        return Math.ScaleB((double)((top.Integer << shift) / bottom.Integer), top.Exponent - bottom.Exponent - shift);
    }

    /// <summary>That of a combination of the coefficients.</summary>
    private double Error(Dyadic[] combination, StandardErrorKind kind, int[]? clusters)
    {
        (Dyadic[] v, Dyadic over) = Solve(combination);
        Dyadic[] scores = [.. design.Select((row, i) => Dot(row, v) * residuals[i])];
        double Square(Dyadic score) => Math.Pow(Ratio(score, over * denominator), 2);
        if (clusters is not null)
        {
            double[] sums = [.. scores.Index().GroupBy(row => clusters[row.Index], row => row.Item).Select(cluster => Square(Dyadic.Sum(cluster)))];
            return Math.Sqrt(sums.Sum() * sums.Length / (sums.Length - 1) * (design.Length - 1) / Freedom);
        }

        // Bartlett's weights, for the default number of lags.
        int lags = (int)(4 * Math.Pow(design.Length / 100.0, 2.0 / 9));
        IEnumerable<Dyadic> pairs =
            from i in Enumerable.Range(0, scores.Length)
            from lag in Enumerable.Range(0, Math.Min(lags, i) + 1)
            select scores[i] * scores[i - lag] * (lag == 0 ? lags + 1.0 : 2.0 * (lags + 1 - lag));
        return Math.Sqrt(kind switch
        {
            StandardErrorKind.NeweyWest => Ratio(Dyadic.Sum(pairs), over * over * denominator * denominator) / (lags + 1) * design.Length / Freedom,
            StandardErrorKind.Hc1 => scores.Sum(Square) * design.Length / Freedom,
            StandardErrorKind.Hc3 => scores.Select((score, i) => Square(score) / Math.Pow(OneMinusLeverage(design[i]), 2)).Sum(),
            _ => Ratio(Dot(residuals, residuals) * Dot(combination, v), denominator * denominator * over) / Freedom,
        });
    }

    private double OneMinusLeverage(Dyadic[] row) => Solve(row) is var (v, over) ? Ratio(over - Dot(row, v), over) : 0;

    private Dyadic[] Terms(double[] predictors) =>
        [1.0, .. predictors.SelectMany(x => Enumerable.Range(1, degree).Select(power => Enumerable.Repeat((Dyadic)x, power).Aggregate((p, q) => p * q)))];

    private (Dyadic[] Numerators, Dyadic Denominator) Solve(Dyadic[] side)
    {
        var system = new Dyadic[Count, Count + 1];
        for (int k = 0; k < system.Length; k++)
        {
            (int i, int j) = Math.DivRem(k, Count + 1);
            system[i, j] = j < Count ? gram[i, j] : side[i];
        }

        return new ExactElimination(system).Shortest();
    }
}

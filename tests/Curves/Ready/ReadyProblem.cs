namespace NativeLsir.Tests.Curves.Ready;

/// <summary>The ways in which a seeded problem may be awkward.</summary>
public enum Variation
{
    Plain,
    Shuffled,
    Uneven,
    Logarithmic,
    Edge,
    Noisy,
    Weighted,
    Few,
    Far,
    Units,
    Exact,
    PartialStart,
    Fixed,
    Bounded,
    ManyRows,
}

/// <summary>
/// Seeded data from a ready model with known parameters. The curves are written out here, apart from the library's.
/// </summary>
internal sealed class ReadyProblem
{
    private readonly string name;
    private readonly Variation variation;
    private readonly Random random;

    public ReadyProblem(string name, Variation variation, int seed, int? rows = null)
    {
        this.name = name;
        this.variation = variation;
        random = new Random((seed * 100) + (int)variation);
        Model = CurveModel.ReadyModels[name];
        int count = rows
            ?? variation switch
            {
                Variation.Few => Model.Parameters.Count + random.Next(3, 7),
                Variation.ManyRows => random.Next(300, 6000),
                _ => random.Next(30, 120),
            };
        double[] t = Positions(count);
        double origin = variation == Variation.Far ? Origin() : 0;
        double xUnit =
            variation == Variation.Units ? Math.Pow(10, Between(-100, 100)) : LogBetween(0.1, 100);
        double yUnit =
            variation == Variation.Units ? Math.Pow(10, Between(-100, 100)) : LogBetween(0.1, 100);
        X = Array.ConvertAll(t, value => (origin + value) * xUnit);
        Truth = DrawParameters(count, origin, xUnit, yUnit);
        Y = Array.ConvertAll(X, x => Curve(name, Truth, x));
        AddNoise();
        Start = Array.ConvertAll(Truth, _ => double.NaN);
        Restrict();
    }

    public CurveModel Model { get; }

    public double[] X { get; }

    public double[] Y { get; }

    public double[] Truth { get; }

    /// <summary>What the user knows, with NaN for the rest.</summary>
    public double[] Start { get; }

    public CurveOptions Options { get; private set; } = new() { Threads = 1 };

    public static double Curve(string name, double[] p, double x)
    {
        double u = p.Length > 2 ? (x - p[1]) / p[2] : 0;
        return name switch
        {
            "gaussian" => (p[0] * Math.Exp(-u * u / 2)) + p[3],
            "lorentzian" => (p[0] / (1 + (u * u))) + p[3],
            "pseudo-voigt" => (p[0] * ((p[3] / (1 + (u * u))) + ((1 - p[3]) * Math.Pow(2, -u * u))))
                + p[4],
            "exponential" => (p[0] * Math.Exp(-p[1] * x)) + p[2],
            "two-exponentials" => (p[0] * Math.Exp(-p[1] * x))
                + (p[2] * Math.Exp(-p[3] * x))
                + p[4],
            "power-law" => p[0] * Math.Pow(x, p[1]),
            "michaelis-menten" => p[0] * (x / (p[1] + x)),
            "logistic" => p[1] + ((p[0] - p[1]) / (1 + Math.Pow(x / p[2], p[3]))),
            _ => (p[0] * Math.Exp(-p[1] * x) * Math.Sin((Math.Tau * p[2] * x) + p[3])) + p[4],
        };
    }

    public CurveFit FitUnaided() => Model.Fit(X, Y, Start, Options);

    public CurveFit FitFromTruth() => Model.Fit(X, Y, Truth, Options);

    /// <summary>
    /// Whether the data determine the curve: the fit from the truth converges, and has each parameter that sets the
    /// size or the scale of a feature to within a third.
    /// </summary>
    public bool IsWellPosed(CurveFit reference)
    {
        int[] scales = name switch
        {
            "gaussian" or "lorentzian" or "pseudo-voigt" => [0, 2],
            "exponential" or "power-law" or "michaelis-menten" => [1],
            "two-exponentials" => [1, 3],
            "logistic" => [2, 3],
            _ => variation == Variation.Far ? [2] : [0, 2],
        };
        return reference.Status == SolveStatus.Converged
            && scales
                .Where(j => Options.Fixed?[0] != Model.Parameters[j])
                .All(j =>
                    3 * reference.StandardErrors[j]
                    < Math.Min(Math.Abs(reference.Parameters[j]), Math.Abs(Truth[j]))
                );
    }

    /// <summary>Whether a fit has converged at least as low as another, apart from rounding.</summary>
    public bool IsAsGood(CurveFit fit, CurveFit reference)
    {
        double rounding = variation == Variation.Exact ? 1e-14 * Y.Max(Math.Abs) : 0;
        return fit.Status == SolveStatus.Converged
            && fit.ResidualStandardDeviation * Math.Sqrt(fit.DegreesOfFreedom)
                <= (
                    reference.ResidualStandardDeviation
                    * Math.Sqrt(reference.DegreesOfFreedom)
                    * (1 + 1e-9)
                ) + rounding;
    }

    private double Between(double low, double high) => low + ((high - low) * random.NextDouble());

    private double LogBetween(double low, double high) =>
        Math.Exp(Between(Math.Log(low), Math.Log(high)));

    private int Sign() => random.Next(2) == 0 ? 1 : -1;

    private double Normal() =>
        Math.Sqrt(-2 * Math.Log(1 - random.NextDouble())) * Math.Cos(Between(0, Math.Tau));

    /// <summary>Positions from 0 to 1.</summary>
    private double[] Positions(int count)
    {
        bool isLogarithmic =
            variation == Variation.Logarithmic
            || (name == "logistic" && variation != Variation.Uneven);
        double[] t = new double[count];
        for (int i = 0; i < count; i++)
        {
            double even =
                variation == Variation.Shuffled
                    ? i / 2 / (double)((count - 1) / 2)
                    : i / (count - 1.0);
            t[i] =
                variation == Variation.Uneven ? random.NextDouble()
                : isLogarithmic ? Math.Pow(1000, even - 1)
                : name == "power-law" ? 0.02 + even
                : even;
        }

        t[0] = name == "logistic" ? 0 : t[0];
        if (variation == Variation.Shuffled)
        {
            random.Shuffle(t);
        }

        return t;
    }

    /// <summary>A distance from zero, in ranges of x, at which the model's parameters still fit in a double.</summary>
    private double Origin() =>
        name switch
        {
            "gaussian" or "lorentzian" or "pseudo-voigt" => Sign() * LogBetween(10, 1e9),
            "exponential" or "two-exponentials" => Sign() * Between(1, 5),
            "damped-sine" => Sign() * LogBetween(1, 40),
            "logistic" => Between(0.005, 0.02),
            _ => Between(0.5, 3),
        };

    private double[] DrawParameters(int count, double origin, double xUnit, double yUnit)
    {
        bool isEdge = variation == Variation.Edge;
        double height = Sign() * yUnit;
        double offset = variation == Variation.Exact ? 0 : Between(-3, 3) * yUnit;
        double[] Term(double amplitude, double rate) =>
            [amplitude * Math.Exp((rate * origin) + Math.Min(rate, 0)), rate / xUnit];

        switch (name)
        {
            case "gaussian" or "lorentzian" or "pseudo-voigt":
                double width = LogBetween(Math.Min(0.15, (isEdge ? 4.0 : 1.5) / count), 0.3);
                double place = isEdge
                    ? 0.5 + (Sign() * (0.5 + (Between(-1, 0.7) * width)))
                    : Between(0.1, 0.9);
                double[] fraction = name == "pseudo-voigt" ? [Between(0.05, 0.95)] : [];
                return [height, (origin + place) * xUnit, width * xUnit, .. fraction, offset];
            case "exponential":
                return
                [
                    .. Term(height, Sign() * (isEdge ? LogBetween(10, 60) : LogBetween(0.5, 12))),
                    offset,
                ];
            case "two-exponentials":
                double slow = LogBetween(1, 5) * (isEdge ? -1 : 1);
                double fast = slow * LogBetween(3, 10) * (isEdge ? Sign() : 1);
                return
                [
                    .. Term(height, fast),
                    .. Term(Sign() * LogBetween(0.3, 3) * yUnit, slow),
                    offset,
                ];
            case "power-law":
                double exponent = Sign() * (isEdge ? LogBetween(2, 10) : LogBetween(0.2, 1.8));
                return [height * Math.Pow(xUnit, -exponent), exponent];
            case "michaelis-menten":
                return [height, (isEdge ? LogBetween(1, 5) : LogBetween(0.02, 1)) * xUnit];
            case "logistic":
                double ec50 = isEdge ? LogBetween(0.5, 1.2) : LogBetween(0.01, 0.3);
                return [offset, offset + height, ec50 * xUnit, LogBetween(0.6, 5)];
            default:
                double cycles = LogBetween(
                    1,
                    Math.Max(1.5, count * (variation is Variation.Logarithmic ? 0.1 : 0.3))
                );
                double fall = isEdge ? Sign() * Between(1, 3) * cycles : Between(-2, 5);
                return [.. Term(yUnit, fall), cycles / xUnit, Between(-3, 3), offset];
        }
    }

    private void AddNoise()
    {
        double level = variation switch
        {
            Variation.Exact => 0,
            Variation.Noisy => Between(0.1, 0.25),
            _ => LogBetween(1e-4, 0.03),
        };
        level *= name == "two-exponentials" ? 0.2 : 1;
        double sigma = level * (Y.Max() - Y.Min());
        double[] sigmas = Array.ConvertAll(Y, _ =>
            variation == Variation.Weighted ? sigma * LogBetween(0.3, 100) : sigma
        );
        for (int i = 0; i < Y.Length; i++)
        {
            Y[i] += sigmas[i] * Normal();
        }

        if (variation == Variation.Weighted)
        {
            Options =
                Sign() > 0
                    ? Options with
                    {
                        StandardDeviations = sigmas,
                    }
                    : Options with
                    {
                        Weights = Array.ConvertAll(sigmas, value => 1 / (value * value)),
                    };
        }
    }

    /// <summary>Gives one parameter a rough start or a fixed value, or some of them bounds around the truth.</summary>
    private void Restrict()
    {
        int j = random.Next(Truth.Length);
        if (variation == Variation.PartialStart)
        {
            // A centre or a frequency is of use only if it is within the width of its valley.
            bool isSharp = Model.Parameters[j] is "centre" or "frequency";
            Start[j] = Truth[j] * (1 + (Between(-1, 1) * (isSharp ? 0.005 : 0.3)));
        }
        else if (variation == Variation.Fixed)
        {
            Start[j] = Truth[j];
            Options = Options with { Fixed = [Model.Parameters[j]] };
        }
        else if (variation == Variation.Bounded)
        {
            double Bound(double value, int side) =>
                Sign() > 0
                    ? side * double.PositiveInfinity
                    : value + (side * Math.Abs(value) * Between(0.05, 0.95));
            Options = Options with
            {
                Lower = Array.ConvertAll(Truth, value => Bound(value, -1)),
                Upper = Array.ConvertAll(Truth, value => Bound(value, 1)),
            };
        }
    }
}

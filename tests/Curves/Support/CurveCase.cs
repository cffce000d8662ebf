namespace NativeLsir.Tests;

/// <summary>A seeded random curve fit: a family, with units, noise, weights, a start, bounds and fixed parameters.</summary>
internal sealed class CurveCase
{
    // No parameter, in its units, comes nearer than this factor to overflow or underflow.
    private const double Headroom = 1e40;

    private readonly Random random;
    private readonly string[] names;
    private readonly List<string> traits = [];
    private readonly int seed;
    private double unitOfX;
    private double unitOfY;

    public CurveCase(int seed)
    {
        this.seed = seed;

        // Generators with neighbouring seeds give related numbers, so the seed is scrambled first.
        random = new Random((int)(((ulong)seed * 0x9E3779B97F4A7C15) >> 33) ^ (seed * seed));
        Family = CurveFamily.All[seed % CurveFamily.All.Length];
        names = Family.Names.Split(' ');
        Sizes = DrawUnits();
        Truth = DrawTruth();
        HasFairStart = random.Next(3) > 0;
        traits.Add(HasFairStart ? "fair start" : "poor start");
        int rows = random.Next(8) == 0 ? names.Length : names.Length + Pick(1, 4, 8, 13, 20, 30);
        double[][] columns = [.. Family.Variables.Select((_, k) => DrawVariable(rows, isOrdered: k == 0))];
        Problem = new CurveProblem(Family.Formula, names, columns, new double[rows], DrawStart())
        {
            Variables = Family.Variables,
            Options = new CurveOptions { Width = (VectorWidth)(128 << random.Next(3)), Threads = 1 },
        };
        Problem = WithObservations(Problem);
        Problem = WithFixedParameter(Problem);
        Problem = WithBounds(Problem);
    }

    public CurveFamily Family { get; }

    public CurveProblem Problem { get; }

    /// <summary>The parameters that made the data.</summary>
    public double[] Truth { get; }

    /// <summary>The size of a typical value of each parameter.</summary>
    public double[] Sizes { get; }

    /// <summary>Whether each start is within 5% of its typical size from the truth.</summary>
    public bool HasFairStart { get; }

    public override string ToString() => $"seed {seed} ({Family.Name}, {Problem.Y.Length} rows, {string.Join(", ", traits)})";

    private T Pick<T>(params T[] choices) => choices[random.Next(choices.Length)];

    private double Between(double low, double high) => low + ((high - low) * random.NextDouble());

    private double Normal() => Math.Sqrt(-2 * Math.Log(1 - random.NextDouble())) * Math.Cos(Between(0, Math.Tau));

    private double[] DrawUnits()
    {
        // Timestamps get powers of two, so that data without noise can lie exactly on the model.
        double Unit(int decades)
        {
            double power = Between(-decades, decades);
            return Family.HasTimestamps ? Math.ScaleB(1, (int)(power / Math.Log10(2))) : Math.Pow(10, power);
        }

        double[] sizes;
        do
        {
            int decades = Pick(0, 0, 6, 30, 120, 120);
            (unitOfX, unitOfY) = (Unit(decades), Unit(decades));
            sizes = [.. Family.Typical(unitOfX, unitOfY).Select(Math.Abs)];
        } while (!sizes.All(size => double.IsNormal(size * Headroom) && double.IsNormal(size / Headroom)));

        traits.Add($"units {unitOfX:G2} and {unitOfY:G2}");
        return sizes;
    }

    private double[] DrawTruth()
    {
        double[] truth = Family.Typical(unitOfX, unitOfY);
        bool hasZeros = random.Next(4) == 0;
        for (int j = 0; j < truth.Length; j++)
        {
            truth[j] *= names[j] == Family.Exact ? 1 : random.Next(52, 77) / 64.0;
            if (hasZeros && Family.MayBeZero.Split(' ').Contains(names[j]) && random.Next(3) > 0)
            {
                truth[j] = 0;
                traits.Add($"{names[j]} = 0");
            }
        }

        return truth;
    }

    private double[] DrawVariable(int rows, bool isOrdered)
    {
        if (Family.HasTimestamps)
        {
            int spacing = Pick(1, 60, 86_400);
            return [.. Enumerable.Range(0, rows).Select(i => (1.7e9 + (i * spacing)) * unitOfX)];
        }

        double[] x = CurveProblem.Grid(Family.First, 10, rows);
        for (int i = 1; i < rows - 1; i++)
        {
            x[i] += Between(-3, 3) / rows;
        }

        if (!isOrdered)
        {
            random.Shuffle(x);
        }

        if (Family.HasFarPoints && rows > 10 && random.Next(2) == 0)
        {
            (x[0], x[^1]) = (-Pick(400, 700, 3000, 1e6), Pick(400, 700, 3000, 1e6));
            traits.Add("far points");
        }

        return [.. x.Select(value => value * unitOfX)];
    }

    private double[] DrawStart()
    {
        int kind = random.Next(5);
        double Poor(int j) =>
            kind switch
            {
                0 => Sizes[j] * Math.Pow(10, Between(-1, 1)),
                1 => Sizes[j] * Math.Pow(10, Between(-4, 4)),
                2 => Sizes[j] * Between(-3, 3),
                3 => Pick(0, Truth[j], Sizes[j] * 2),
                _ => 1,
            };

        return [.. Truth.Select((value, j) => HasFairStart ? value + (Sizes[j] * Between(-0.05, 0.05)) : Poor(j))];
    }

    private CurveProblem WithObservations(CurveProblem problem)
    {
        double noise = Pick(0, 0, 1e-14, 1e-9, 1e-5, 1e-3, 1e-2, 1e-2, 0.1, 0.1, 1, 30);
        string weighting = Pick("unweighted", "unweighted", "weights", "wild weights", "zero weights", "deviations");
        traits.Add($"noise {noise}, {weighting}");
        double decades = weighting switch { "unweighted" => 0, "wild weights" => 4, _ => 0.5 };
        double[] spreads = [.. problem.Y.Select(_ => Math.Pow(10, Between(-decades, 0)))];
        var formula = new OracleFormula(problem.Formula, problem.Variables, names);
        double[] y = [.. spreads.Select((spread, i) => (formula.Evaluate(problem.Row(i), Truth) + (noise * unitOfY * spread * Normal())).ToDouble())];

        double common = Pick(1, 1e-15, 1e15);
        double[] weights = [.. spreads.Select(spread => common / spread / spread)];
        double[] deviations = [.. spreads.Select(spread => spread * unitOfY * (noise == 0 ? 1e-3 : noise))];
        problem = problem with { Y = y };
        return weighting switch
        {
            "unweighted" => problem,
            "deviations" => problem with { Options = problem.Options with { StandardDeviations = deviations } },
            "zero weights" => WithMissingRows(problem, weights),
            _ => problem with { Options = problem.Options with { Weights = weights } },
        };
    }

    /// <summary>Inserts two rows of weight zero, which hold values that would ruin the fit.</summary>
    private CurveProblem WithMissingRows(CurveProblem problem, double[] weights)
    {
        int place = random.Next(weights.Length + 1);
        double[] Insert(double[] column, double first, double second) => [.. column[..place], first, .. column[place..], second];
        return problem with
        {
            Columns = [.. problem.Columns.Select(column => Insert(column, double.NaN, column[0]))],
            Y = Insert(problem.Y, Pick(1, double.PositiveInfinity), double.NaN),
            Options = problem.Options with { Weights = Insert(weights, 0, 0) },
        };
    }

    private CurveProblem WithFixedParameter(CurveProblem problem)
    {
        if (random.Next(6) > 0)
        {
            return problem;
        }

        int j = random.Next(names.Length);
        problem.Start[j] = Truth[j];
        traits.Add($"{names[j]} fixed");
        return problem with { Options = problem.Options with { Fixed = [names[j]] } };
    }

    private CurveProblem WithBounds(CurveProblem problem)
    {
        string kind = Pick("none", "none", "none", "none", "inactive", "active", "barely active", "barely active", "at the truth");
        if (kind == "none")
        {
            return problem;
        }

        // The bounds are placed around the minimum that there is without them.
        ExactCurve? unbounded = kind == "barely active" ? CurveOracle.Minimize(problem, Truth) : null;
        double[] lower = [.. names.Select(_ => double.NegativeInfinity)];
        double[] upper = [.. names.Select(_ => double.PositiveInfinity)];
        int chosen = random.Next(names.Length);
        foreach (int j in Enumerable.Range(0, names.Length).Where(j => !problem.IsFixed(j) && (j == chosen || random.Next(3) == 0)))
        {
            double center = unbounded?.Parameters[j].ToDouble() ?? Truth[j];
            double cut = kind switch
            {
                "inactive" => -Between(0.3, 0.9) * Sizes[j],
                "active" => Between(0.005, 0.05) * Sizes[j],
                "barely active" => Pick(-1, 1) * Pick(0, 2e-16, 1e-15, 1e-13, 1e-10, 1e-7) * Sizes[j],
                _ => 0,
            };
            if (random.Next(2) == 0)
            {
                lower[j] = center + cut;
            }
            else
            {
                upper[j] = center - cut;
            }
        }

        traits.Add($"bounds {kind}");
        return problem with { Options = problem.Options with { Lower = lower, Upper = upper } };
    }
}

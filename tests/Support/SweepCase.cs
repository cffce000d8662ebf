namespace NativeLsir.Tests;

/// <summary>One problem of the honesty sweep, and the settings to solve it with: a function of its seed.</summary>
internal sealed record SweepCase(double[,] A, double[] B, bool IsSingle, bool IsRowMajor, double Condition, SolveOptions Options, string Group, string Description)
{
    /// <summary>The exact rank, for a matrix that was built to lose rank or to be wide.</summary>
    public int? PlantedRank { get; init; }

    /// <param name="seed">Chooses everything.</param>
    /// <param name="isLarge">Whether the problem should be big enough to take the fast routes by itself.</param>
    public static SweepCase Draw(int seed, bool isLarge = false)
    {
        var random = new Random(seed);
        bool isSingle = random.Next(3) == 0;
        int n = isLarge ? random.Pick(8, 20, 50, 90, 140, 200, 260) + random.Next(8) : random.Next(10) == 0 ? random.Next(13, 25) : random.Next(1, 13);
        int m = isLarge ? (int)(random.Decades(5.8, 6.7) / n) : random.Pick(n, n + random.Next(4), random.Next(2 * n, (10 * n) + 1), random.Next(130, 400), random.Next(130, 900));
        double condition = random.Decades(0, (isSingle ? 10 : 20) * (isLarge ? 0.8 : 1));
        (double[,] a, string structure) = DrawMatrix(random, m, n, condition);
        (a, string scaling) = Rescale(random, a, isSingle);
        (double[] b, string residual) = DrawRightSide(random, a, isSingle);
        (SolveOptions options, string group) = DrawOptions(random, n, isSingle, isLarge);
        int? rank = null;
        if (random.Next(6) == 0 && n <= 12)
        {
            (a, rank) = DrawDeficient(random, isLarge || random.Next(2) == 0 ? m : random.Next(1, n + 1), n, isSingle);
            (m, structure, scaling, group) = (a.GetLength(0), $"rank {rank}", "powers of two", "wide or rank-deficient");
            (b, residual) = DrawRightSide(random, a, isSingle);
            options = options with { RankTolerance = null, Method = SolveMethod.Auto, SketchRows = null };
        }

        if (random.Next(6) == 0 && (n <= 12 || isLarge) && (long)m * n * n < 1e7)
        {
            double[] weights = DrawWeights(random, m, n, rank is null ? random.Pick(1, 10) : 1);
            double ridge = DrawRidge(random, a, minDecade: rank is null ? -24 : -6);
            options = options with { Weights = random.Next(3) > 0 ? weights : null, Ridge = random.Pick(0, ridge) };
            (structure, rank) = ($"{structure}{(options.Weights is null ? "" : ", weights")}, ridge {options.Ridge:G2}", options.Ridge > 0 ? null : rank);
        }

        string description = $"seed {seed}: {m} × {n} {(isSingle ? "single" : "double")}, κ {condition:G2}, {structure}, {scaling}, {residual}, {group}";
        return new SweepCase(a, b, isSingle, random.Next(2) == 0, condition, options, group, description) { PlantedRank = rank };
    }

    /// <summary>A small problem with no choice of route, on either side of the κ and the scales at which a solve on the stack gives up.</summary>
    public static SweepCase DrawTiny(int seed)
    {
        var random = new Random(seed);
        bool isSingle = random.Next(4) == 0;
        int n = random.Next(8) == 0 ? random.Next(9, 17) : random.Next(1, 9);
        int m = n + random.Pick(0, random.Next(4), random.Next(30), random.Next(30), random.Next(700));
        double condition = random.Decades(0, isSingle ? 7 : 14);
        (double[,] a, string structure) = DrawMatrix(random, m, n, condition);
        (a, string scaling) = Rescale(random, a, isSingle);
        double size = random.Next(6) == 0 && !isSingle && scaling == "unscaled" ? random.Decades(-55, 55) : 1;
        a = a.Map((entry, _, _) => size * entry);
        (double[] b, string residual) = DrawRightSide(random, a, isSingle);
        double decades = random.Pick(1, 1, 8);
        var options = new SolveOptions
        {
            RankTolerance = random.Next(2) == 0 ? null : 0,
            Width = (VectorWidth)(128 << random.Next(3)),
            Componentwise = random.Next(6) == 0,
            Weights = n <= 12 && random.Next(3) == 0 ? [.. b.Select(_ => random.Decades(-decades, decades))] : null,
            Ridge = n <= 12 && random.Next(4) == 0 ? DrawRidge(random, a, minDecade: -24) : 0,
        };
        string description = $"tiny seed {seed}: {m} × {n} {(isSingle ? "single" : "double")}, κ {condition:G2}, {structure}, {scaling}, {residual}";
        return new SweepCase(a, b, isSingle, random.Next(2) == 0, condition, options, "auto, no settings", description);
    }

    /// <summary>A problem with few columns, with up to 200,000 entries.</summary>
    public static SweepCase DrawThin(int seed)
    {
        var random = new Random(seed);
        bool isSingle = random.Next(4) == 0;
        int n = random.Pick(random.Next(1, 6), random.Next(1, 25), random.Next(1, 25), random.Next(25, 65));
        int m = n + (int)(random.Decades(3, n <= 24 ? 5.3 : 4.4) / n);
        double condition = random.Decades(0, isSingle ? 8 : 14);
        (double[,] a, string structure) = DrawMatrix(random, m, n, condition);
        (a, string scaling) = Rescale(random, a, isSingle);
        (double[] b, string residual) = DrawRightSide(random, a, isSingle);
        (SolveOptions options, string group) = DrawOptions(random, n, isSingle, isLarge: true);
        double[]? weights = n <= 12 && random.Next(3) == 0 ? DrawWeights(random, m, n, random.Pick(1, 10)) : null;
        (bool isRowMajor, double ridge) = (random.Next(2) == 0, n <= 16 && random.Next(3) == 0 ? DrawRidge(random, a, minDecade: -24) : 0);
        string description = $"thin seed {seed}: {m} × {n} {(isSingle ? "single" : "double")}, κ {condition:G2}, {structure}, {scaling}, {residual}{(weights is null ? "" : ", weights")}, ridge {ridge:G2}";
        return new SweepCase(a, b, isSingle, isRowMajor, condition, options with { Overrides = Routes.Planned, Weights = weights, Ridge = ridge }, group, description);
    }

    /// <summary>
    /// A problem whose κ is near where a Gram matrix stops being good enough: from 1e6 to 1e9 for one in double, and now and then from
    /// 2e2 to 5e4 for one in single. It goes down a route that starts with Cholesky.
    /// </summary>
    public static SweepCase DrawNearGramLimit(int seed)
    {
        var random = new Random(seed);
        int n = random.Pick(random.Next(2, 7), random.Next(2, 14), random.Next(14, 40));
        int m = n + (int)(random.Decades(1.5, 4.5) / n);
        double condition = random.Next(5) == 0 ? random.Decades(2.3, 4.7) : random.Decades(6, 9);
        (double[,] a, string structure) = DrawMatrix(random, m, n, condition);
        (double[] b, string residual) = DrawRightSide(random, a, isSingle: false);
        (SolveOptions options, string group) = DrawOptions(random, n, isSingle: false, isLarge: true);
        options = options with
        {
            Overrides = random.Pick(Routes.Measured, Routes.Measured, Routes.Continued, Routes.SketchContinued, Routes.WithoutDoubleDoubleGram),
            Weights = n <= 12 && random.Next(5) == 0 ? DrawWeights(random, m, n, decades: 1) : null,
        };
        string description = $"Gram seed {seed}: {m} × {n}, κ {condition:G2}, {structure}, {residual}{(options.Weights is null ? "" : ", weights")}";
        return new SweepCase(a, b, IsSingle: false, random.Next(2) == 0, condition, options, group, description);
    }

    private static double DrawRidge(Random random, double[,] a, int minDecade)
    {
        double size = a.Cast<double>().Max(Math.Abs);
        return size is > 1e-100 and < 1e100 ? size * size * random.Decades(minDecade, 4) : 0;
    }

    private static double[] DrawWeights(Random random, int m, int n, double decades) =>
        [.. Enumerable.Range(0, m).Select(i => i > 2 * n && random.Next(5) == 0 ? 0 : random.Decades(-decades, decades))];

    public static (double[,], string) DrawMatrix(Random random, int m, int n, double condition)
    {
        double[] points = [.. Enumerable.Range(0, m).Select(_ => random.NextDouble())];
        double offset = Math.Round(Math.Min(condition, 1e15));
        return random.Next(10) switch
        {
            0 => (Matrices.WithSpectrum(random, m, n, j => j == n - 1 ? 1 / condition : 1), "one small singular value"),
            1 => (Matrices.WithSpectrum(random, m, n, j => j == 0 ? 1 : 1 / condition), "one large singular value"),
            2 => (Matrices.Coherent(random, m, n, condition, random.Pick(0, 1e-3 / condition)), "coherent"),
            3 => (Matrices.Build(m, n, (i, j) => Math.Pow(points[i], j)), "Vandermonde"),
            4 => (Matrices.Build(m, n, (i, j) => j == 0 ? 1 : (j == 1 ? offset : 0) + random.Next(-3, 4)), "integers with an offset"),
            5 => (Matrices.Build(m, n, (i, j) => j == 0 ? 0.1 : j == n - 1 ? 0.3 + (random.Normal() / condition) : i % (j + 1) * 0.7), "periodic"),
            _ => (Matrices.Conditioned(random, m, n, condition), "geometric"),
        };
    }

    /// <summary>An exact product of integer matrices, the first with an identity in its top rows, the second in some columns.</summary>
    private static (double[,], int) DrawDeficient(Random random, int m, int n, bool isSingle)
    {
        int rank = random.Next(0, Math.Min(m, n) + 1), reach = random.Pick(0, 3, isSingle ? 10 : 40), size = isSingle ? 3 : random.Pick(3, 1000);
        int[] order = [.. Enumerable.Range(0, n)], shifts = [.. order.Select(_ => random.Next(-reach, reach + 1))];
        random.Shuffle(order);
        double[,] left = Matrices.Build(m, rank, (i, k) => i < rank ? (i == k ? size : 0.0) : random.Next(-size, size + 1));
        double[,] right = Matrices.Build(rank, n, (k, j) => order[j] < rank ? (order[j] == k ? 3 : 0.0) : random.Next(2) * random.Next(-7, 8));
        return (Matrices.Build(m, n, (i, j) => Math.ScaleB(Enumerable.Range(0, rank).Sum(k => left[i, k] * right[k, j]), shifts[j])), rank);
    }

    private static (double[,], string) Rescale(Random random, double[,] a, bool isSingle)
    {
        double reach = isSingle ? 1 : 10;
        (double rows, double columns, double all, string name) = random.Next(8) switch
        {
            0 => (0.0, 8.0, 1.0, "scaled columns"),
            1 => (isSingle ? 3 : 8, 0, 1, "scaled rows"),
            2 => (isSingle ? 2 : 5, 10 * reach, 1, "scaled rows and columns"),
            3 => (0, 0, Math.Pow(10, random.Pick(-20, 20) * reach), "extreme entries"),
            _ => (0, 0, 1, "unscaled"),
        };
        double[] rowScales = [.. Enumerable.Range(0, a.GetLength(0)).Select(_ => random.Decades(-rows, rows))];
        double[] columnScales = [.. Enumerable.Range(0, a.GetLength(1)).Select(_ => all * random.Decades(-columns, columns))];
        return (a.Map((entry, i, j) => entry * rowScales[i] * columnScales[j]), name);
    }

    private static (double[], string) DrawRightSide(Random random, double[,] a, bool isSingle)
    {
        (int m, int n) = (a.GetLength(0), a.GetLength(1));
        double[] noise = random.Normals(m), fit = Matrices.Multiply(a, random.Next(4) == 0 ? [.. Enumerable.Repeat(1.0, n)] : random.Normals(n));
        double size = Matrices.Norm(fit), small = random.Decades(isSingle ? -9 : -18, 0);
        int kind = random.Next(6);
        if (kind >= 4 && m > n)
        {
            Matrices.Orthogonalize(noise, Matrices.Orthonormalize(Enumerable.Range(0, n).Select(j => Matrices.Column(a, j))));
        }

        return kind switch
        {
            0 or 1 => (noise, "random b"),
            2 => (fit, "consistent"),
            3 or 4 => ([.. fit.Zip(noise, (f, e) => f + (small * size * e))], $"residual {small:G2}"),
            _ => ([.. fit.Zip(noise, (f, e) => (small * f) + (size * e))], $"solution {small:G2}"),
        };
    }

    private static (SolveOptions, string) DrawOptions(Random random, int n, bool isSingle, bool isLarge)
    {
        var options = new SolveOptions
        {
            RankTolerance = random.Next(8) == 0 ? null : 0,
            Seed = random.Next(),
            Threads = random.Next(1, 4),
            Backend = !isLarge && random.Next(5) == 0 ? "managed" : "auto",
            Width = (VectorWidth)Math.Min((int)Hardware.Widest, random.Pick(128, 256, 512, 512)),
            Overrides = random.Pick(
                Routes.Planned, Routes.Planned, Routes.WithoutDoubleDoubleGram, Routes.Measured, Routes.Continued, Routes.Sampled,
                Routes.Sketched, Routes.Sketched, Routes.Staged, Routes.Staggered, Routes.SketchContinued),
            LowMemory = random.Next(8) == 0,
        };
        if (isLarge || random.Next(5) < 2)
        {
            return (options, "auto, no settings");
        }

        options = options with { Method = random.Pick(SolveMethod.Auto, SolveMethod.Auto, SolveMethod.Fgmres, SolveMethod.Fgmres, SolveMethod.Lsqr) };
        string method = options.Method.ToString().ToLowerInvariant();
        if (options.Method != SolveMethod.Auto && random.Next(3) == 0)
        {
            return (options, $"{method}, no settings");
        }

        Precision? Sometimes(params Precision[] choices) => random.Next(3) == 0 ? random.Pick(choices) : null;
        Precision[] any = Enum.GetValues<Precision>();
        SketchKind? sketch = random.Pick<SketchKind?>(null, SketchKind.SparseSign, SketchKind.Gaussian, SketchKind.None);
        return (options with
        {
            Sketch = sketch,
            SketchRows = sketch != SketchKind.None && random.Next(2) == 0 ? random.Pick(n, n + 1, 2 * n, 4 * n, 16 * n) : null,
            SketchPrecision = Sometimes(any[..^1]),
            QrPrecision = Sometimes(any[..^1]),
            ResidualPrecision = Sometimes(any[(isSingle ? 2 : 3)..]),
            MatvecPrecision = Sometimes(any),
            LeftPrecision = Sometimes(any),
            RightPrecision = Sometimes(any),
        }, $"{method}, random settings");
    }
}

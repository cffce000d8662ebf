namespace NativeLsir;

/// <summary>
/// The middle M of the covariance s²UMUᵀ, and the leverages, from one pass over Z = ÂU. M is ZᵀWZ for classical errors, and
/// otherwise the sum of the squared scores wᵢrᵢzᵢ/s of rows or of clusters.
/// </summary>
internal sealed unsafe class Sandwich
{
    /// <summary>In double, a leverage this near 1 cannot be told from that of a row that is fitted exactly.</summary>
    public const double LeastSlack = 1e-11;

    private readonly Whitening whitening;
    private readonly RegressionOptions options;
    private readonly double[] residual;
    private readonly int[]? clusterOfRow;
    private readonly int clusters;
    private readonly double unit;
    private readonly Sums[] shares;
    private readonly InfluentialRow[] influential = [];

    /// <param name="whitening">U.</param>
    /// <param name="options">What is wanted.</param>
    /// <param name="residual">r, for the observations alone.</param>
    /// <param name="unit">s: anything near the size of √W r, in the weights of Â.</param>
    public Sandwich(Whitening whitening, RegressionOptions options, double[] residual, double unit)
    {
        this.whitening = whitening;
        this.options = options;
        this.residual = residual;
        this.unit = unit;
        clusterOfRow = options.Clusters is null ? null : NumberClusters(options.Clusters, out clusters);
        Leverages = new double[residual.Length];

        // Each share has sums for all clusters, and together they should not outgrow the rows.
        int count = Math.Clamp(residual.Length / Math.Max(1, clusters), 1, WhitenedRows.Shares(whitening.System.Data));
        Context.Memory.Require(8.0 * count * Rank * ((2 * Rank) + clusters), "the sums for standard errors");
        shares = [.. Enumerable.Range(0, count).Select(_ => new Sums(new double[Rank * Rank], new double[Rank * Rank], new double[(long)clusters * Rank]))];
        WhitenedRows.Visit(whitening.System.Data, whitening.Transposed, residual.Length, count, AddTile);
        OfData = Total(sums => sums.OfData);
        OfScores = Total(sums => sums.OfScores);
        if (clusterOfRow is not null)
        {
            fixed (double* scores = Total(sums => sums.OfClusters))
            {
                AddGram(new Panel<double>(scores, clusters, Rank, clusters), OfScores);
            }
        }

        int[] postponed = IsHc3 ? [.. Enumerable.Range(0, Leverages.Length).Where(IsInfluential)] : [];
        if (postponed.Length > 0)
        {
            influential = InfluentialRows.Of(whitening, postponed);
        }
    }

    /// <summary>G: those with any weight.</summary>
    public int Clusters => clusters;

    public double[] Leverages { get; }

    /// <summary>ZᵀWZ by columns, under a ridge. Without one it is I, and is not formed.</summary>
    public double[] OfData { get; }

    /// <summary>For robust errors, likewise, and without any factor for the degrees of freedom.</summary>
    public double[] OfScores { get; }

    /// <summary>How many rows are fitted exactly whatever they hold.</summary>
    public int SelfFitted => IsHc3 ? influential.Count(row => row.Slack == 0) : Leverages.Count(leverage => 1 - leverage < LeastSlack);

    private bool IsHc3 => options.Errors == StandardErrorKind.Hc3;

    private int Rank => whitening.Rank;

    private SolveContext Context => whitening.System.Context;

    private RowWeights? Weights => whitening.System.Data.Weights;

    /// <summary>
    /// Under HC3, the scores of the rows of high leverage, times a factor. They can dwarf all others, so they are left out of
    /// <see cref="OfScores"/>, where rounding would swamp the rest.
    /// </summary>
    public WordVector[] LargeScores(double factor) => [.. influential.Where(row => row.Slack > 0 && unit > 0).Select(row =>
    {
        double multiple = factor * (Weights?.Roots[row.Index] ?? 1) * residual[row.Index] / unit / row.Slack;
        var score = new WordVector(Rank);
        for (int k = 0; k < Rank; k++)
        {
            score[k] = row.Whitened[k] * multiple;
        }

        return score;
    })];

    private bool IsInfluential(int row) => IsHc3 && 1 - Leverages[row] < InfluentialRows.LeastSlackInDouble;

    /// <summary>From 0, in the order in which they occur. Rows of weight zero add nothing, so they may have any number.</summary>
    private int[] NumberClusters(IReadOnlyList<int> labels, out int count)
    {
        Dictionary<int, int> numbers = [];
        int[] numbered = new int[labels.Count];
        for (int i = 0; i < numbered.Length; i++)
        {
            if (Weights?.Values[i] != 0)
            {
                numbers.TryAdd(labels[i], numbers.Count);
                numbered[i] = numbers[labels[i]];
            }
        }

        count = numbers.Count;
        Input.Require(count > 1, $"Clustered standard errors need at least two clusters, but all rows are in one.");
        return numbered;
    }

    [MethodImpl(AggressiveOptimization)]
    private void AddTile(int share, int row, Panel<double> z)
    {
        Span<double> leverages = Leverages.AsSpan(row, z.Rows);
        if (Weights is not null)
        {
            BlockCopy.ScaleRows<double>(z, Weights.Roots.AsSpan(row, z.Rows));
        }

        WhitenedRows.DotRows(z, z, leverages);                                     // hᵢ = wᵢ‖zᵢ‖²
        if (options.HasRidge)
        {
            AddGram(z, shares[share].OfData);
        }

        if (!options.IsRobust)
        {
            return;
        }

        Span<double> factors = stackalloc double[z.Rows];
        for (int i = 0; i < z.Rows; i++)
        {
            double root = Weights?.Roots[row + i] ?? 1;
            double slack = IsHc3 ? 1 - leverages[i] : 1;
            factors[i] = root == 0 || unit == 0 || IsInfluential(row + i) ? 0 : root * residual[row + i] / unit / slack;
        }

        BlockCopy.ScaleRows<double>(z, factors);                                   // the scores
        if (clusterOfRow is null)
        {
            AddGram(z, shares[share].OfScores);
            return;
        }

        for (int j = 0; j < Rank; j++)
        {
            Span<double> scores = z.Column(j), sums = shares[share].OfClusters.AsSpan(j * clusters, clusters);
            for (int i = 0; i < scores.Length; i++)
            {
                sums[clusterOfRow[row + i]] += scores[i];
            }
        }
    }

    private void AddGram(Panel<double> rows, double[] sum)
    {
        fixed (double* first = sum)
        {
            Context.Backend.For<double>().MultiplyTransposed(1, rows, rows, 1, new Panel<double>(first, Rank, Rank, Rank));
        }
    }

    private double[] Total(Func<Sums, double[]> part)
    {
        foreach (Sums other in shares.Skip(1))
        {
            VectorMath.Combine<double>(1, part(other), 1, part(shares[0]));
        }

        return part(shares[0]);
    }

    private sealed record Sums(double[] OfData, double[] OfScores, double[] OfClusters);
}

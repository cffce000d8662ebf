using NativeLsir.Interop;
using NativeLsir.Kernels.Vectors;
using NativeLsir.Solvers.Execution;
using NativeLsir.Solvers.Matrices;
using NativeLsir.Solvers.Problems;

namespace NativeLsir.Solvers.Regression;

/// <summary>
/// Sums the middle matrix M, or "meat", of the sandwich covariance s²UMUᵀ (see <see cref="Inference"/>), and finds the
/// leverages hᵢ = wᵢ‖zᵢ‖². Both take one sweep over the rows zᵢ of Z = ÂU.
/// </summary>
/// <remarks>
/// For classical errors M = ZᵀWZ. For robust ones M is a multiple of Σ gᵢᵀgᵢ, where gᵢ = wᵢrᵢzᵢ is the <em>score</em>
/// of row i. HC3 divides each score by 1 − hᵢ. With clusters, the scores within each cluster are added up first, and
/// for Newey–West errors those within each window of time.
/// <para/>
/// Where memory cannot hold the scores of all clusters, they are taken in batches. Each further batch reads from its
/// first row to its last. That adds up to one more sweep if the rows are sorted by cluster, and to one for each batch
/// if they are shuffled.
/// </remarks>
internal sealed unsafe class SandwichSums
{
    /// <summary>
    /// A leverage h that was computed in double counts as 1 if 1 − h is below this. It is a safety margin of about a
    /// thousand over the error that U leaves in h.
    /// </summary>
    public const double UnitLeverageTolerance = 1e-11;

    // The scores of this many clusters take as much memory as a few tiles of Z. Smaller batches would add sweeps and
    // save little.
    private const int MinClustersInBatch = 4 * StreamedProduct.TileRows;

    private readonly CovarianceFactor covarianceFactor;
    private readonly RegressionOptions options;
    private readonly double[] residual;
    private readonly ClusterNumbers? clusters;
    private readonly MovingSums? windows;
    private readonly double scoreDivisor;

    // Each thread's share of the rows has sums of its own.
    private readonly Sums[] shares;

    // Under HC3, the rows whose leverage is too near 1 for double.
    private readonly HighLeverageRow[] highLeverageRows = [];

    /// <summary>Makes the sweep.</summary>
    /// <param name="covarianceFactor">U, with the matrix Â that it belongs to.</param>
    /// <param name="options">The estimator, the clusters, and whether there is a ridge penalty.</param>
    /// <param name="residual">The residuals r of the observations, without any penalty rows.</param>
    /// <param name="scoreDivisor">
    /// What every score is divided by, to keep its square in range: about ‖√W r‖, under the solver's scaled weights.
    /// </param>
    public SandwichSums(
        CovarianceFactor covarianceFactor,
        RegressionOptions options,
        double[] residual,
        double scoreDivisor
    )
    {
        this.covarianceFactor = covarianceFactor;
        this.options = options;
        this.residual = residual;
        this.scoreDivisor = scoreDivisor;
        MemoryBudget.SetPurpose("the sums for standard errors");
        clusters = options.Clusters is null
            ? null
            : new ClusterNumbers(options.Clusters, Weights, Resources.Cancellation);
        Leverages = Charged.Array<double>(residual.Length);

        // Each share holds a score for every cluster of a batch. Together they should not outnumber the rows.
        int rowsPerCluster = residual.Length / Math.Max(1, Clusters);
        int shareCount = Math.Clamp(rowsPerCluster, 1, StreamedProduct.CountShares(covarianceFactor.System.Data));
        if (options.Errors == StandardErrorKind.NeweyWest)
        {
            // The windows must see the rows in order.
            windows = new MovingSums(Rank, options.LagsFor(residual.Length));
            shareCount = 1;
        }

        int batchSize = ClustersPerBatch(shareCount);
        double bytes = (double)sizeof(double) * shareCount * Rank * ((2 * Rank) + batchSize);
        Resources.Memory.Require(bytes, "the sums for standard errors");
        shares = Enumerable
            .Range(0, shareCount)
            .Select(_ => new Sums(Charged.Array<double>(Rank * Rank), Charged.Array<double>(Rank * Rank)))
            .ToChargedArray();
        int batches = clusters is null ? 1 : Partition.Count(Clusters, batchSize);
        for (int batch = 0; batch < batches; batch++)
        {
            AddBatch(Partition.Piece(Clusters, batchSize, batch));
        }

        AddLastWindows();
        DataGram = SumOverShares(sums => sums.DataGram);
        ScoreGram = SumOverShares(sums => sums.ScoreGram);
        int[] postponed = IsHc3 ? Enumerable.Range(0, Leverages.Length).Where(IsPostponed).ToChargedArray() : [];
        if (postponed.Length > 0)
        {
            highLeverageRows = HighLeverageRows.Of(covarianceFactor, postponed);
        }
    }

    /// <summary>G: the number of clusters with a row of positive weight, or 0 if errors are not clustered.</summary>
    public int Clusters => clusters?.Count ?? 0;

    public double[] Leverages { get; }

    /// <summary>ZᵀWZ, stored by columns. It is summed only with ridge, since it is I otherwise.</summary>
    public double[] DataGram { get; }

    /// <summary>
    /// Σ gᵀg over the scores g of rows or clusters, each divided by <c>scoreDivisor</c>, stored by columns. It is
    /// summed only for robust errors, and has no small-sample factor.
    /// </summary>
    public double[] ScoreGram { get; }

    /// <summary>
    /// The number of rows of leverage 1. Their residuals are zero whatever their responses are, so a robust estimate
    /// cannot see their variance.
    /// </summary>
    public int RowsOfLeverageOne =>
        IsHc3
            ? highLeverageRows.Count(row => row.OneMinusLeverage == 0)
            : Leverages.Count(leverage => 1 - leverage < UnitLeverageTolerance);

    private bool IsHc3 => options.Errors == StandardErrorKind.Hc3;

    private int Rank => covarianceFactor.Rank;

    private SolveResources Resources => covarianceFactor.System.Resources;

    private RowWeights? Weights => covarianceFactor.System.Data.Weights;

    /// <summary>
    /// Under HC3, the scores of the rows of high leverage, times factor / <c>scoreDivisor</c>. They can dwarf all
    /// others, so they are left out of <see cref="ScoreGram"/>, where their rounding errors would swamp the rest.
    /// </summary>
    public MultiwordVector[] LargeScores(double factor) =>
        highLeverageRows
            .Where(row => row.OneMinusLeverage > 0 && scoreDivisor > 0)
            .Select(row => ScoreOf(row, factor))
            .ToChargedArray();

    private MultiwordVector ScoreOf(HighLeverageRow row, double factor)
    {
        double rootWeight = Weights?.Roots[row.Index] ?? 1;
        double multiple = factor * rootWeight * residual[row.Index] / scoreDivisor / row.OneMinusLeverage;
        var score = new MultiwordVector(Rank);
        for (int k = 0; k < Rank; k++)
        {
            score[k] = row.Whitened[k] * multiple;
        }

        return score;
    }

    /// <summary>Whether the sweep leaves a row's score to <see cref="HighLeverageRows"/>.</summary>
    private bool IsPostponed(int row) => IsHc3 && 1 - Leverages[row] < HighLeverageRows.MinOneMinusLeverageInDouble;

    /// <summary>
    /// Halves the batch until its scores take at most half of the memory that is left. The sweep over Z and the
    /// covariance need some too.
    /// </summary>
    private int ClustersPerBatch(int shareCount)
    {
        int size = Clusters;
        double bytesPerCluster = (double)sizeof(double) * shareCount * Rank;
        while (size > MinClustersInBatch && !Resources.Memory.FitsNow(2 * bytesPerCluster * size))
        {
            size = Partition.Count(size, 2);
        }

        return size;
    }

    /// <summary>
    /// Adds the outer products of the scores of a range of clusters. The first batch reads every row, and also forms
    /// the sums that do not go by cluster. Without clusters it is the only batch, and its range is empty.
    /// </summary>
    private void AddBatch((int Start, int Length) batch)
    {
        long length = (long)batch.Length * Rank;
        using NativeBuffer<double> memory = Resources.Memory.Allocate<double>(shares.Length * length);
        Panel<double> ScoresOf(int share) =>
            memory.AsPanel(batch.Length, Rank, Math.Max(1, batch.Length), share * length);
        Resources.Team.ForEach(shares.Length * Rank, batch.Length, k => ScoresOf(k / Rank).Column(k % Rank).Clear());

        (int, int) rows = batch.Start == 0 ? (0, residual.Length) : clusters!.RowsOf(batch);
        StreamedProduct.Visit(
            covarianceFactor.System.Data,
            covarianceFactor.Transposed,
            rows,
            shares.Length,
            (share, row, z) => AddTile(share, row, z, batch.Start, ScoresOf(share))
        );

        // Add up each cluster's score over the shares. Going by tiles keeps each product short, so that a request to
        // cancel is seen in time.
        for (int tile = 0; tile < Partition.Count(batch.Length, StreamedProduct.TileRows); tile++)
        {
            Resources.Cancellation.ThrowIfCancellationRequested();
            (int top, int height) = Partition.Piece(batch.Length, StreamedProduct.TileRows, tile);
            Panel<double> total = ScoresOf(0).Slice(top, 0, height, Rank);
            for (int share = 1; share < shares.Length; share++)
            {
                for (int j = 0; j < Rank; j++)
                {
                    VectorMath.Axpby<double>(1, ScoresOf(share).Column(j).Slice(top, height), 1, total.Column(j));
                }
            }

            AddGram(total, shares[0].ScoreGram);
        }
    }

    /// <summary>
    /// Finds the leverages of a tile of rows of Z, and adds the tile to the sums. The tile is overwritten.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    private void AddTile(int share, int row, Panel<double> z, int firstCluster, Panel<double> clusterScores)
    {
        Span<double> leverages = Leverages.AsSpan(row, z.Rows);
        if (Weights is not null)
        {
            BlockCopy.ScaleRows<double>(z, Weights.Roots.AsSpan(row, z.Rows));
        }

        StreamedProduct.DotRows(z, z, leverages); // hᵢ = wᵢ‖zᵢ‖²
        if (options.HasRidge && firstCluster == 0)
        {
            AddGram(z, shares[share].DataGram);
        }

        if (!options.IsRobust)
        {
            return;
        }

        Span<double> factors = stackalloc double[z.Rows];
        for (int i = 0; i < z.Rows; i++)
        {
            double rootWeight = Weights?.Roots[row + i] ?? 1;
            double hc3Divisor = IsHc3 ? 1 - leverages[i] : 1;
            bool isLeftOut = rootWeight == 0 || scoreDivisor == 0 || IsPostponed(row + i);
            factors[i] = isLeftOut ? 0 : rootWeight * residual[row + i] / scoreDivisor / hc3Divisor;
        }

        BlockCopy.ScaleRows<double>(z, factors); // the scores
        if (clusters is null)
        {
            windows?.Apply(z);
            AddGram(z, shares[share].ScoreGram);
            return;
        }

        for (int j = 0; j < Rank; j++)
        {
            Span<double> scores = z.Column(j);
            Span<double> sums = clusterScores.Column(j);
            for (int i = 0; i < scores.Length; i++)
            {
                // Rows of other batches, and those of weight zero, fall outside the range.
                int place = clusters.OfRow[row + i] - firstCluster;
                if ((uint)place < (uint)sums.Length)
                {
                    sums[place] += scores[i];
                }
            }
        }
    }

    /// <summary>Adds the windows of Newey–West errors that reach past the last row.</summary>
    private void AddLastWindows()
    {
        int count = windows is null ? 0 : options.LagsFor(residual.Length);
        for (int tile = 0; tile < Partition.Count(count, StreamedProduct.TileRows); tile++)
        {
            Resources.Cancellation.ThrowIfCancellationRequested();
            int height = Partition.Piece(count, StreamedProduct.TileRows, tile).Length;
            using var zeros = new NativeBuffer<double>((long)height * Rank);
            zeros.Clear();
            windows!.Apply(zeros.AsPanel(height, Rank));
            AddGram(zeros.AsPanel(height, Rank), shares[0].ScoreGram);
        }
    }

    /// <summary>Adds rowsᵀ × rows to a square matrix that is stored by columns.</summary>
    private void AddGram(Panel<double> rows, double[] sum)
    {
        fixed (double* first = sum)
        {
            var target = new Panel<double>(first, Rank, Rank, Rank);
            Resources.Backend.For<double>().MultiplyTransposed(1, rows, rows, 1, target);
        }
    }

    /// <summary>Adds one kind of sum from every share into the first share's, in order, and returns that.</summary>
    private double[] SumOverShares(Func<Sums, double[]> part)
    {
        foreach (Sums other in shares.Skip(1))
        {
            VectorMath.Axpby<double>(1, part(other), 1, part(shares[0]));
        }

        return part(shares[0]);
    }

    private sealed record Sums(double[] DataGram, double[] ScoreGram);
}

using NativeLsir.Emulation;
using NativeLsir.Interop;
using NativeLsir.Kernels.Vectors;
using NativeLsir.Solvers.Contracts;
using NativeLsir.Solvers.Execution;
using NativeLsir.Solvers.Matrices;

namespace NativeLsir.Solvers.Systems;

/// <summary>
/// All of a least-squares problem except its right-hand side: A with its columns scaled, its weights, and any ridge.
/// The scaled problem is to minimise ‖√W(b̂ − Âx̂)‖² + Σ λⱼx̂ⱼ², where Â = AD.
/// </summary>
/// <remarks>
/// It holds the matrix in three forms, each of which wraps the last. <see cref="Data"/> is the caller's storage, read
/// with D and W. <see cref="AllColumns"/> wraps that in a <see cref="KnownErrorMatrix"/> if the errors are known, in a
/// <see cref="StackedMatrix"/> if there is a ridge, and in a <see cref="DistributedMatrix"/> if there are several
/// processes. <see cref="Matrix"/> wraps that in a <see cref="ColumnSubset"/> if some columns are left out. With none
/// of these, all three are the same object.
/// <para>Rows of weight zero count in none of the norms.</para>
/// </remarks>
internal sealed record ScaledSystem
{
    // Weights count as uneven if the smallest √w is below this, so that they span a ratio of some hundreds. It is a
    // threshold chosen by trial.
    private const double MinEvenRootWeight = 0.05;

    // Raised weights are harmless if they move √W Â by less than this fraction of its smallest singular value. Its
    // square, the relative change in ÂᵀWÂ, is then far below the unit roundoff.
    private const double NegligibleWeightEffect = 1e-10;

    // Ratios of column scales are capped at 2 to this power, a margin that keeps products with them finite.
    private const int MaxScaleRatioExponent = 600;

    private ScaledSystem() { }

    public required Objective Objective { get; init; }

    public required AccuracySettings Accuracy { get; init; }

    /// <summary>The precision of the caller's data and of the result.</summary>
    public Arithmetic Working => Accuracy.Working;

    /// <summary>All columns of Â in this process's rows, with their weights.</summary>
    /// <remarks>With correlated errors these are the rows of the stand-in: see <see cref="KnownErrors"/>.</remarks>
    public required StoredMatrix Data { get; init; }

    /// <summary>Â as the caller gave it. It is the <see cref="Data"/> itself, unless the errors are known.</summary>
    public required StoredMatrix CallersRows { get; init; }

    /// <summary>
    /// The matrix that solvers multiply by: the <see cref="KeptColumns"/> of the data and of any penalty rows, over all
    /// processes.
    /// </summary>
    public required ScaledMatrix Matrix { get; init; }

    /// <summary>The data and any penalty rows, over all processes, with no column left out.</summary>
    public required ScaledMatrix AllColumns { get; init; }

    /// <summary>The scaled ridge penalty λⱼ of each column of the data, or null if there is no ridge.</summary>
    public MultiwordVector? Penalties { get; init; }

    /// <summary>The columns of the data that are in use, in ascending order, or null if all are.</summary>
    public int[]? KeptColumns { get; init; }

    /// <summary>The norms of the columns of Â that are in use, without weights or penalty.</summary>
    public required double[] PlainNorms { get; init; }

    /// <summary>The norms of the columns of √W Â that are in use, without the penalty.</summary>
    public required double[] WeightedNorms { get; init; }

    /// <summary>The smallest positive √w, after scaling. The largest is above ½, and at most 1.</summary>
    public double MinRootWeight { get; init; } = 1;

    /// <summary>The caller's weights are 4 to this power times the scaled weights W.</summary>
    public int WeightExponent { get; init; }

    /// <summary>
    /// A bound on how far any scaled weight has been raised: <see cref="WeightRange.MinWeight"/> if some were raised to
    /// it, and otherwise 0.
    /// </summary>
    public double WeightError { get; init; }

    /// <summary>
    /// Whether the positive weights differ so much that √W Â may look rank-deficient where A clearly is not.
    /// </summary>
    public bool HasUnevenWeights => MinRootWeight < MinEvenRootWeight;

    /// <summary>
    /// The factor by which correlated errors can magnify the rounding of a sweep. It is 1 without them.
    /// </summary>
    public double ErrorGrowth => Objective.Errors?.ErrorGrowth ?? 1;

    /// <summary>The objective's λ in the units of the scaled weights, the largest of which is near 1.</summary>
    public double ScaledRidge => Math.ScaleB(Objective.Ridge, -2 * (WeightExponent - Objective.WeightExponent));

    public SolveResources Resources => Data.Resources;

    public int Columns => Matrix.Columns;

    public ColumnScales Scales => Matrix.Scales;

    /// <summary>
    /// Checks and measures A and the weights, chooses the scales, and wraps the matrix. Whatever it makes belongs to
    /// <paramref name="resources"/>. Under MPI, every process must call it.
    /// </summary>
    public static ScaledSystem Open(
        StoredMatrix stored,
        Objective objective,
        AccuracySettings accuracy,
        SolveResources resources
    )
    {
        IPeers? peers = resources.Peers;
        WeightRange range = objective.Weights is null
            ? WeightRange.Ones
            : WeightRange.Of(objective.Weights, stored.Rows);
        range = range.OverAllProcesses(peers);
        RowWeights? weights = objective.Weights is null
            ? null
            : RowWeights.Scaled(objective.Weights, range, resources.Team, objective.PenaltyRows);

        (ColumnNorms plain, ColumnNorms weighted) = stored.Measure(weights, resources);
        StoredMatrix standIn = objective.Errors?.Decorrelate(stored, resources) ?? stored;
        weighted = standIn == stored ? weighted : standIn.MeasureOnce(weights, resources);
        plain = plain.OverAllProcesses(peers);
        weighted = weights is null ? plain : weighted.OverAllProcesses(peers);

        // The scales equilibrate the matrix that is factored, which has the penalty rows in it.
        ColumnNorms withPenalties = weighted;
        if (objective.Ridge > 0)
        {
            withPenalties = new ColumnNorms(weighted.Fractions.ToChargedArray(), weighted.Exponents.ToChargedArray());
            objective.IncludePenalties(withPenalties, range.Exponent);
        }

        ColumnScales scales = withPenalties.ToScales();
        StoredMatrix data = resources.Own(standIn.WithScales(scales, weights, resources));
        StoredMatrix callersRows = objective.Errors is null
            ? data
            : resources.Own(stored.WithScales(scales, null, resources));
        MultiwordVector? penalties = objective.Ridge > 0 ? objective.Penalties(scales, range.Exponent) : null;
        double[] plainNorms = plain.ScaledBy(scales);
        ScaledMatrix matrix = Wrap(data, callersRows, objective.Errors, penalties);
        return new ScaledSystem
        {
            Objective = objective,
            Accuracy = accuracy,
            Data = data,
            CallersRows = callersRows,
            Matrix = matrix,
            AllColumns = matrix,
            Penalties = penalties,
            PlainNorms = plainNorms,
            WeightedNorms = weights is null ? plainNorms : weighted.ScaledBy(scales),
            MinRootWeight = range.MinScaledRoot / (objective.Errors?.MaxShrinkage ?? 1),
            WeightExponent = range.Exponent + objective.WeightExponent,
            WeightError = range.RaisesSmallWeights ? WeightRange.MinWeight : 0,
        };
    }

    /// <summary>
    /// This system with the threads and scratch space of another solve, as each solve with a prepared matrix needs. A
    /// is not read again. This system must outlive the result.
    /// </summary>
    public ScaledSystem WithResources(SolveResources resources)
    {
        if (resources == Resources)
        {
            return this;
        }

        StoredMatrix data = resources.Own(Data.WithScales(Data.Scales, Data.Weights, resources));
        StoredMatrix callersRows =
            CallersRows == Data ? data : resources.Own(CallersRows.WithScales(Data.Scales, null, resources));
        ScaledMatrix all = Wrap(data, callersRows, Objective.Errors, Penalties);
        return this with
        {
            Data = data,
            CallersRows = callersRows,
            AllColumns = all,
            Matrix = KeptColumns is null ? all : new ColumnSubset(all, KeptColumns),
        };
    }

    /// <summary>This system restricted to some of its columns, which must be in ascending order.</summary>
    public ScaledSystem Subset(int[] columns)
    {
        int[] kept = Charged.ConvertAll(columns, DataColumn);
        return this with
        {
            Matrix = new ColumnSubset(AllColumns, kept),
            KeptColumns = kept,
            PlainNorms = Charged.ConvertAll(columns, j => PlainNorms[j]),
            WeightedNorms = Charged.ConvertAll(columns, j => WeightedNorms[j]),
        };
    }

    /// <summary>
    /// Whether raising the smallest weights may have changed ÂᵀWÂ noticeably in its weakest direction. If so, a factor
    /// of it says nothing of the caller's problem.
    /// </summary>
    /// <remarks>
    /// No weight rose by more than δ = <see cref="WeightError"/>, so ÂᵀWÂ changed by at most δ‖Â‖_F². The test compares
    /// the square root of that with the smallest singular value. A NaN counts as noticeable.
    /// </remarks>
    /// <param name="inverseNorm">A bound on ‖(√W Â)†‖₂, the reciprocal of the smallest singular value.</param>
    public bool DependsOnRaisedWeights(double inverseNorm)
    {
        if (WeightError == 0)
        {
            return false;
        }

        double effect = Math.Sqrt(WeightError) * VectorMath.Norm<double>(PlainNorms) * inverseNorm;
        return !(effect < NegligibleWeightEffect);
    }

    /// <summary>The column of <see cref="Data"/> that a column of <see cref="Matrix"/> comes from.</summary>
    public int DataColumn(int column) => KeptColumns?[column] ?? column;

    /// <summary>
    /// The largest column norm of A, which is a lower bound on ‖A‖₂, multiplied by the largest entry of D.
    /// </summary>
    /// <remarks>
    /// In these units its product with the norm of x̂ under <see cref="ColumnScales.SolutionWeights"/> is a lower bound
    /// on ‖A‖‖x‖ in the units of b̂. Capping it, so that it stays finite, keeps it a lower bound.
    /// </remarks>
    public double MaxColumnNorm()
    {
        double longest = 0;
        for (int j = 0; j < Columns; j++)
        {
            int exponent = Math.Min(MaxScaleRatioExponent, Scales.Exponents[j] - Scales.MinExponent);
            longest = double.MaxNative(longest, PlainNorms[j] * VectorMath.PowerOfTwo(exponent));
        }

        return longest;
    }

    /// <summary>
    /// Σ |x̂ⱼ| ‖âⱼ‖, where âⱼ is column j of Â. It bounds ‖Âx̂‖ with no help from cancellation, and so sets the scale
    /// of the rounding errors in that product.
    /// </summary>
    public double SizeOfTerms(ReadOnlySpan<double> x)
    {
        double sum = 0;
        for (int j = 0; j < x.Length; j++)
        {
            sum += Math.Abs(x[j]) * PlainNorms[j];
        }

        return sum;
    }

    /// <summary>x = 2ᵉDx̂ with all its words, where b̂ = b / 2ᵉ.</summary>
    public MultiwordVector InCallersUnits(MultiwordVector scaled, RightHandSide b)
    {
        var x = new MultiwordVector(scaled.Length);
        for (int j = 0; j < x.Length; j++)
        {
            x.SetEntry(j, scaled, j, b.Exponent - Scales.Exponents[j]);
        }

        return x;
    }

    /// <summary>
    /// Applies any known errors, puts the rows of any ridge below the data, and joins the result to the rows of any
    /// other processes.
    /// </summary>
    private static ScaledMatrix Wrap(
        RowBlockMatrix data,
        RowBlockMatrix callersRows,
        KnownErrors? errors,
        MultiwordVector? penalties
    )
    {
        IPeers? peers = data.Resources.Peers;
        ScaledMatrix matrix = errors is null ? data : new KnownErrorMatrix(data, callersRows, errors);

        // Among several processes, the last holds the penalty rows.
        if (penalties is not null && (peers is null || peers.Rank == peers.Size - 1))
        {
            matrix = new StackedMatrix(matrix, new RidgeRows(penalties, data.Scales, data.Resources));
        }

        return peers is null ? matrix : new DistributedMatrix(matrix, peers);
    }
}

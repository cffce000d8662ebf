using NativeLsir.Emulation;
using NativeLsir.Solvers.Dense;
using NativeLsir.Solvers.Execution;
using NativeLsir.Solvers.Planning;
using NativeLsir.Solvers.Preconditioning;
using NativeLsir.Solvers.Systems;

namespace NativeLsir.Sparse;

/// <summary>
/// Decides whether R should be sparse, from the fill of the Cholesky factor of ÂᵀÂ under a minimum degree ordering. If
/// so, it plans a factorisation in double, followed by two in double-double in case that falls short.
/// </summary>
internal sealed record FillPlanner : ISparsePlanner
{
    // The limits on size and fill are heuristic, and affect only time and memory. Below the minimum a dense R is cheap
    // anyway. Above the maximum its n² doubles would take over 3 GB, so R is sparse whatever its fill.
    private const int MinColumns = 200;
    private const int MaxColumnsForDenseFactor = 20_000;

    // The maximum entries of a sparse R, as a fraction of a dense one's. Dense kernels are several times faster for
    // each entry.
    private const double MaxFill = 0.25;

    // Sampling is worth its cost only for a large pattern, and only while the sample is well short of the whole.
    private const int MinColumnsToSample = 5000;
    private const double MaxSampleFraction = 0.6;

    // With fewer neighbours for each column, the graph of a sample falls apart, and shows no fill.
    private const double MinNeighbours = 3;

    /// <summary>Whether to plan a sparse R whatever the size and the fill. It is for tests.</summary>
    public bool IsForced { get; init; }

    public List<Step>? Plan(ScaledSystem system)
    {
        double n = system.Columns;
        if (n < MinColumns && !IsForced)
        {
            return null;
        }

        double maxEntries = IsForced || n > MaxColumnsForDenseFactor ? double.PositiveInfinity : MaxFill * n * n / 2;
        var rows = new NonzeroRows(system);
        SparsityPattern? pattern = rows.GramPattern(maxEntries);
        if (pattern is null || SampleShowsTooMuchFill(pattern, maxEntries, system.Resources))
        {
            return null;
        }

        int[] order = MinimumDegree.Order(pattern, system.Resources.Cancellation);
        var shape = SymbolicCholesky.Of(pattern, order, system.Resources.Cancellation);
        if (shape.Entries > maxEntries)
        {
            return null;
        }

        return
        [
            new SparseCholeskyStep<double, DoubleScalars>(rows, shape),
            new SparseCholeskyStep<DoubleDouble, DoubleDoubleScalars>(rows, shape),
            new SparseCholeskyStep<DoubleDouble, DoubleDoubleScalars>(rows, shape) { IsLast = true },
        ];
    }

    /// <summary>
    /// Whether samples of the columns show that R would have more than <paramref name="maxEntries"/> entries. Ordering
    /// a pattern that fills in takes time in proportion to n², so samples of doubling size are ordered first. The
    /// factor of a fraction p of the columns needs no more than about p² of the whole factor's entries, so dividing by
    /// p² gives a lower estimate of those.
    /// </summary>
    /// <exception cref="InsufficientMemoryException">Even the lower estimate would not fit in memory.</exception>
    private static bool SampleShowsTooMuchFill(SparsityPattern gram, double maxEntries, SolveResources resources)
    {
        if (gram.Count < MinColumnsToSample)
        {
            return false;
        }

        double meanNeighbours = (double)gram.Indices.Length / gram.Count;
        for (double fraction = MinNeighbours / meanNeighbours; fraction <= MaxSampleFraction; fraction *= 2)
        {
            SparsityPattern sample = gram.Sample(fraction);
            double ofSample = sample.Count < MinColumns ? 0 : EntriesBeyondDiagonal(sample, resources.Cancellation);
            double entries = ofSample / (fraction * fraction);
            if (entries > maxEntries)
            {
                return true;
            }

            resources.Memory.Require(
                sizeof(double) * entries,
                FormattableString.Invariant($"a sparse factor of {entries:0.0e0} entries or more")
            );
        }

        return false;
    }

    /// <summary>The number of off-diagonal entries in a pattern's factor, under a minimum degree ordering.</summary>
    private static double EntriesBeyondDiagonal(SparsityPattern gram, CancellationToken cancellation) =>
        SymbolicCholesky.Of(gram, MinimumDegree.Order(gram, cancellation), cancellation).Entries - gram.Count;
}

using NativeLsir.Emulation;
using NativeLsir.Kernels.Products;
using NativeLsir.Kernels.Simd;
using NativeLsir.Kernels.Vectors;

namespace NativeLsir.Solvers.Tiny;

/// <summary>
/// The two kinds of pass over the rows that a tiny solve needs: one forms the Gram matrix of [A b], and the other, a
/// <em>sweep</em>, forms the residual r and the gradient AᵀWr. Each copies a <em>tile</em> of rows at a time to the
/// stack, as columns of doubles.
/// </summary>
[SkipLocalsInit]
internal unsafe ref struct TinyRows<T>
    where T : unmanaged, IBinaryFloatingPointIeee754<T>
{
    // Bounds the rounding of a sum in triple-double, relative to the size of its terms. A lane adds at most 128 terms
    // before it renormalises, and k terms err by at most about 3k³u³, which is a tenth of this.
    private const double TripleDoubleRoundoff = 1e-40;

    // A tile has at most this many rows, and about this many entries, so that it stays in the first-level cache.
    private const int MaxTileRows = 256;
    private const int MaxTileEntries = 2560;

    private const int MaxWords = 3;
    private const int MaxLanes = StackArena.Alignment;

    private readonly TinyProblem<T> problem;
    private readonly VectorWidth width;
    private readonly int n;

    // The columns of A and then b, each of this height. Rows past the end of the problem are zero.
    private readonly double* tile;
    private readonly int height;
    private readonly double* weights;

    // The same columns times the weights, which is exact in double-double. Without weights it is the tile itself.
    private readonly MultiwordPointer<double> weighted;

    // The residual of each row of the tile.
    private readonly MultiwordPointer<double> residuals;

    // The first row of the tile that is loaded. A problem of one tile is loaded only once.
    private int loaded = -1;

    public TinyRows(in TinyProblem<T> problem, VectorWidth width, scoped ref StackArena arena)
    {
        this.problem = problem;
        this.width = width;
        n = problem.Columns;
        height = TileHeight(problem);
        tile = arena.Take((n + 1) * height);
        weights = arena.Take(height);
        residuals = arena.TakeVector(height, MaxWords);
        weighted = problem.Weights == null ? new(tile, stride: 0) : arena.TakeVector((n + 1) * height, words: 2);
    }

    /// <summary>
    /// An ε for which each entry of the Gram matrix errs by at most ε times the weighted norms of its columns.
    /// </summary>
    public readonly double GramRoundoff => SmallGram.Roundoff(height) + RoundoffOfTotals;

    /// <summary>Adding a tile's sum to a total, or one lane's to another's, errs by at most 4u² each time.</summary>
    private readonly double RoundoffOfTotals =>
        4 * (((double)problem.Rows / height) + 1 + MaxLanes) * Arithmetic.DoubleDouble.UnitRoundoff();

    /// <summary>The doubles that the constructor takes from its arena.</summary>
    public static int ArenaLength(in TinyProblem<T> problem) =>
        (TileColumns(problem) + 1 + MaxWords) * TileHeight(problem);

    /// <summary>Writes [A b]ᵀW[A b] in double-double, packed as <see cref="SmallGram"/> does.</summary>
    [MethodImpl(AggressiveOptimization)]
    public void FormGram(MultiwordPointer<double> gram)
    {
        gram.Word(0, 2 * (int)gram.Stride).Clear();
        for (int first = 0; first < problem.Rows; first += height)
        {
            Lines<double> columns = Load(first, out _);
            if (problem.Weights != null)
            {
                WeighColumns(columns);
            }

            SmallGram.Add(columns, weighted, gram, width);
        }
    }

    /// <summary>
    /// A bound on the rounding of each sum of a <see cref="Sweep"/>, relative to the size of its terms.
    /// </summary>
    public readonly double Roundoff(Arithmetic arithmetic)
    {
        if (arithmetic == Arithmetic.TripleDouble)
        {
            return TripleDoubleRoundoff;
        }

        // In a compensated sum, step i errs by up to 9u² in computing its error term, 3u² in applying a weight, and
        // 3iu² in adding the error term to the low word. A sum along a row has n steps. A sum down a column has one for
        // each register of the tile's height, and a register holds width / 64 doubles.
        double steps = Math.Max(n, height * 64 / (int)width);
        return ((12 + (1.5 * steps)) * steps * Arithmetic.DoubleDouble.UnitRoundoff()) + RoundoffOfTotals;
    }

    /// <summary>Forms r = b − Ax, rounds it once to the caller's type, and adds AᵀWr to a gradient.</summary>
    /// <param name="arithmetic">Double-double or triple-double.</param>
    /// <param name="minusX">−x, with as many words.</param>
    /// <param name="residual">Receives r.</param>
    /// <param name="gradient">The vector to which AᵀWr is added, or default if no gradient is wanted.</param>
    /// <returns>‖r‖, without weights.</returns>
    [MethodImpl(AggressiveOptimization)]
    public double Sweep(
        Arithmetic arithmetic,
        MultiwordPointer<double> minusX,
        T* residual,
        MultiwordPointer<double> gradient
    )
    {
        LineKernels<double, double> kernels = LineKernels.For<double, double>(arithmetic, width);
        double squares = 0;
        for (int first = 0; first < problem.Rows; first += height)
        {
            Lines<double> columns = Load(first, out int rows);
            new ReadOnlySpan<double>(columns[n], columns.Length).CopyTo(residuals.Word(0, columns.Length));
            residuals.Word(1, (kernels.Words - 1) * height).Clear();
            Lines<double> ofA = columns.Slice(0, n, 0, columns.Length);
            kernels.AddCombination(ofA, minusX, residuals);

            ReadOnlySpan<double> heads = residuals.Word(0, rows);
            VectorMath.Convert(heads, new Span<T>(residual + first, rows));
            squares += VectorMath.Dot(heads, heads);
            if (gradient.First == null)
            {
                continue;
            }

            if (problem.Weights != null)
            {
                kernels.MultiplyEntrywise(weights, residuals, columns.Length);
            }

            kernels.AddDotProducts(ofA, residuals, gradient);
        }

        return Math.Sqrt(squares);
    }

    private static int TileHeight(in TinyProblem<T> problem)
    {
        int fitting = (MaxTileEntries / TileColumns(problem)) & -StackArena.Alignment;
        return Math.Min(StackArena.Padded(problem.Rows), Math.Min(MaxTileRows, fitting));
    }

    /// <summary>
    /// How many columns a tile stores: those of [A b] and, with weights, the high and low words of W[A b].
    /// </summary>
    private static int TileColumns(in TinyProblem<T> problem) =>
        (problem.Columns + 1) * (problem.Weights == null ? 1 : 3);

    /// <summary>
    /// Copies the tile that starts at a row, and returns its columns, padded with zeros to whole registers.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    private Lines<double> Load(int first, out int rows)
    {
        rows = Math.Min(height, problem.Rows - first);
        int padded = StackArena.Padded(rows);
        var columns = new Lines<double>(tile, n + 1, padded, height);
        if (first == loaded)
        {
            return columns;
        }

        loaded = first;
        for (int j = 0; j <= n && padded > rows; j++)
        {
            new Span<double>(tile + (j * height) + padded - StackArena.Alignment, StackArena.Alignment).Clear();
        }

        if (problem.HasIntercept)
        {
            new Span<double>(tile, rows).Fill(1);
        }

        double* firstStored = tile + (problem.Intercepts * height);
        var ofStored = new Block<double>(firstStored, rows, problem.Stored.Columns, height, isRowMajor: false);
        BlockCopy.Copy(problem.Stored.SliceRows(first, rows), [], ofStored);
        VectorMath.Convert(new ReadOnlySpan<T>(problem.B + first, rows), new Span<double>(tile + (n * height), rows));
        if (problem.Weights != null)
        {
            new ReadOnlySpan<double>(problem.Weights + first, rows).CopyTo(new Span<double>(weights, rows));
            new Span<double>(weights + rows, padded - rows).Clear();
        }

        return columns;
    }

    private readonly void WeighColumns(Lines<double> columns)
    {
        LineKernels<double, double> kernels = LineKernels.For<double, double>(Arithmetic.DoubleDouble, width);
        new ReadOnlySpan<double>(tile, (n + 1) * height).CopyTo(weighted.Word(0, (n + 1) * height));
        weighted.Word(1, (n + 1) * height).Clear();
        for (int j = 0; j <= n; j++)
        {
            kernels.MultiplyEntrywise(weights, weighted + (j * height), columns.Length);
        }
    }
}

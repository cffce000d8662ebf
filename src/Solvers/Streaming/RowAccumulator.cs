using NativeLsir.Emulation;
using NativeLsir.Solvers.Calls;
using NativeLsir.Solvers.Contracts;
using NativeLsir.Solvers.Dense;
using NativeLsir.Solvers.Execution;
using NativeLsir.Solvers.Matrices;
using NativeLsir.Solvers.Streaming;
using NativeLsir.Solvers.Systems;

namespace NativeLsir;

/// <summary>
/// Solves a least-squares problem, min Σ wᵢ(bᵢ − aᵢx)², whose rows are added and removed in batches, as in a stream or
/// a sliding window. It keeps only the sums [A b]ᵀW[A b], in extra precision, so for n columns its memory is O(n²)
/// however many rows there are.
/// </summary>
/// <remarks>
/// It solves the normal equations, and cannot refine x against the rows. So it shows full accuracy only up to a
/// condition number of about 1e5; beyond that, use <see cref="LeastSquares"/>. Any number of threads may use an
/// accumulator at once. A call that throws leaves it unchanged.
/// </remarks>
public sealed class RowAccumulator
{
    // At this size the two sets of sums take 2.4 GB, and the saved form, of 1.2 GB, still fits in one array.
    internal const int MaxColumns = 10_000;

    // Below this, one step could fade the sums by more than their exponents can follow.
    internal const double MinForgetting = 1e-30;

    // The accumulator calls no BLAS, so it need not look for one.
    private static readonly SolveOptions Settings = new() { Backend = "managed" };

    // Guards the fields below. Batches are summed, and solves made, outside it, unless rows must be added in order.
    private readonly Lock gate = new();

    // Room for one row of [A b].
    private readonly double[] row;

    // An update writes its result to the spare sums, and the two change places only once nothing can fail.
    private RowSums sums;
    private RowSums spare;

    /// <summary>Creates an accumulator that holds no rows.</summary>
    /// <param name="columns">The number of columns of A, which is the number of unknowns: from 1 to 10,000.</param>
    public RowAccumulator(int columns)
        : this(EmptySums(columns, forgettingFactor: 1)) { }

    /// <summary>
    /// Creates an accumulator that forgets: each row that is added multiplies the weights of all earlier rows by a
    /// factor f. The fit then follows a drifting system, with a memory of about 1/(1 − f) rows, as recursive least
    /// squares does.
    /// </summary>
    /// <remarks>
    /// A batch has the same effect as its rows one by one, and takes as long. A row of weight zero fades nothing. Such
    /// an accumulator cannot
    /// <see cref="Remove(MatrixView{double}, ReadOnlySpan{double}, ReadOnlySpan{double}, CancellationToken)"/> or
    /// <see cref="Merge"/>.
    /// </remarks>
    /// <param name="columns">The number of columns of A, which is the number of unknowns: from 1 to 10,000.</param>
    /// <param name="forgettingFactor">
    /// f, which is at most 1, such as 0.99. With 1, nothing is forgotten.
    /// </param>
    public RowAccumulator(int columns, double forgettingFactor)
        : this(EmptySums(columns, forgettingFactor)) { }

    private RowAccumulator(RowSums sums)
    {
        this.sums = sums;
        ForgettingFactor = sums.Forgetting;
        spare = new RowSums(sums.Order) { Forgetting = sums.Forgetting };
        row = new double[sums.Order];
    }

    /// <summary>The number of columns of A, which every batch must have.</summary>
    public int Columns => row.Length - 1;

    /// <summary>
    /// The factor by which each new row multiplies the weights of the earlier ones. It is 1 unless one was given.
    /// </summary>
    public double ForgettingFactor { get; }

    /// <summary>
    /// The number of rows that the accumulator holds: those added, less those removed. Rows of weight zero do not
    /// count.
    /// </summary>
    public long Rows
    {
        get
        {
            lock (gate)
            {
                return sums.Rows;
            }
        }
    }

    private bool HasRemovals
    {
        get
        {
            lock (gate)
            {
                return sums.HasRemovals;
            }
        }
    }

    /// <summary>
    /// Restores an accumulator that <see cref="Save"/> wrote. The stream is left open, just past the end of the saved
    /// data.
    /// </summary>
    /// <exception cref="InvalidDataException">
    /// The data is not a saved accumulator, is cut short or altered, or has a later format version.
    /// </exception>
    public static RowAccumulator Load(Stream stream)
    {
        ArgumentNullException.ThrowIfNull(stream);
        return new RowAccumulator(SavedSums.Read(stream));
    }

    /// <summary>Adds a batch of rows to the problem. The accumulator keeps no reference to them.</summary>
    /// <param name="a">The batch's rows of A, each with <see cref="Columns"/> entries.</param>
    /// <param name="b">The batch's entries of the right-hand side b, one for each row.</param>
    /// <param name="weights">A weight for each row, which must not be negative. The default is 1 for each.</param>
    /// <param name="cancellationToken">Cancels the call, which then leaves the accumulator unchanged.</param>
    public void Add(
        MatrixView<double> a,
        ReadOnlySpan<double> b,
        ReadOnlySpan<double> weights = default,
        CancellationToken cancellationToken = default
    ) => Update(a, b, weights, sign: 1, cancellationToken);

    /// <summary>Adds one row to the problem. It allocates nothing.</summary>
    /// <param name="row">The row of A, with <see cref="Columns"/> entries.</param>
    /// <param name="y">Its entry of the right-hand side b.</param>
    /// <param name="weight">Its weight, which must not be negative. A row of weight zero is ignored.</param>
    public void Add(ReadOnlySpan<double> row, double y, double weight = 1) => Update(row, y, weight, sign: 1);

    /// <summary>Removes one row that was added earlier. Pass the same values and weight as then.</summary>
    /// <inheritdoc cref="Add(ReadOnlySpan{double}, double, double)" path="/param"/>
    /// <exception cref="ArgumentException">The sums show that this row was never added.</exception>
    public void Remove(ReadOnlySpan<double> row, double y, double weight = 1) => Update(row, y, weight, sign: -1);

    /// <summary>
    /// Removes rows that were added earlier. Pass the same values and weights as then; the batches need not be the
    /// same. After a removal, batches are summed in triple-double. That is slower, but keeps rounding errors from
    /// building up in a sliding window.
    /// </summary>
    /// <inheritdoc cref="Add(MatrixView{double}, ReadOnlySpan{double}, ReadOnlySpan{double}, CancellationToken)" path="/param"/>
    /// <exception cref="ArgumentException">
    /// The sums show that these rows were never added. Not every such mistake can be detected.
    /// </exception>
    public void Remove(
        MatrixView<double> a,
        ReadOnlySpan<double> b,
        ReadOnlySpan<double> weights = default,
        CancellationToken cancellationToken = default
    ) => Update(a, b, weights, sign: -1, cancellationToken);

    /// <summary>
    /// Adds all the rows of another accumulator to this one. The other must have the same number of columns, and is not
    /// changed.
    /// </summary>
    public void Merge(RowAccumulator other)
    {
        ArgumentNullException.ThrowIfNull(other);
        Input.Require(
            other.Columns == Columns,
            $"The other accumulator has {other.Columns} columns, but this one has {Columns}."
        );
        Input.Require(
            ForgettingFactor == 1 && other.ForgettingFactor == 1,
            $"Merging is not offered with a forgetting factor, since the two sets of rows have no common order."
        );
        Include(other.Snapshot(), sign: 1, CancellationToken.None);
    }

    /// <summary>
    /// Solves the least-squares problem for the rows that the accumulator holds. It is not changed, so more rows may
    /// follow.
    /// </summary>
    /// <param name="ridge">The ridge parameter λ ≥ 0, which adds λ‖x‖² to what is minimised.</param>
    /// <param name="cancellationToken">Cancels the solve.</param>
    /// <exception cref="InvalidOperationException">The accumulator holds no rows.</exception>
    public AccumulatedResult Solve(double ridge = 0, CancellationToken cancellationToken = default)
    {
        if (ridge != 0)
        {
            (Settings with { Ridge = ridge }).Validate();
        }

        using var context = new SolveContext(Settings, cancellationToken);
        SumsSolver solver;
        lock (gate)
        {
            if (sums.Rows <= 0)
            {
                throw new InvalidOperationException("The accumulator holds no rows, so there is nothing to fit.");
            }

            // The solver takes a copy, so other threads need not wait for the factorisation.
            solver = new SumsSolver(sums, ridge, context);
        }

        AccumulatedResult result = solver.Solve();
        cancellationToken.ThrowIfCancellationRequested();
        return result;
    }

    /// <summary>
    /// Writes the accumulator's state to a stream, which is left open. <see cref="Load"/> can read it on any machine,
    /// and in any later release.
    /// </summary>
    public void Save(Stream stream)
    {
        ArgumentNullException.ThrowIfNull(stream);
        SavedSums.Write(Snapshot(), stream);
    }

    private static RowSums EmptySums(int columns, double forgettingFactor)
    {
        Input.Require(
            columns is > 0 and <= MaxColumns,
            $"An accumulator has 1 to {MaxColumns} columns, but {columns} were asked for."
        );
        Input.Require(
            forgettingFactor is >= MinForgetting and <= 1,
            $"The forgetting factor must be from {MinForgetting} to 1, such as 0.99, but is {forgettingFactor}."
        );
        return new RowSums(columns + 1) { Forgetting = forgettingFactor };
    }

    /// <summary>A copy of the sums, so that no thread holds the lock while it waits for a stream or a lock.</summary>
    private RowSums Snapshot()
    {
        lock (gate)
        {
            return sums.Copy();
        }
    }

    private void RequireOffered(int sign) =>
        Input.Require(
            sign > 0 || ForgettingFactor == 1,
            $"Removing rows is not offered with a forgetting factor, which fades them instead."
        );

    /// <summary>Adds one row for a sign of 1, or removes it for a sign of −1.</summary>
    private void Update(ReadOnlySpan<double> entries, double y, double weight, int sign)
    {
        RequireOffered(sign);
        Input.Require(
            entries.Length == Columns,
            $"The row has {entries.Length} entries, but the accumulator has {Columns} columns."
        );
        Input.Require(
            weight is >= 0 and <= double.MaxValue,
            $"The weight is {weight}, but must be finite and not negative."
        );
        FloatingPointMode.Require();
        if (weight == 0)
        {
            return;
        }

        Input.Require(double.IsFinite(y), $"y is {y}, but must be finite.");
        for (int j = 0; j < entries.Length; j++)
        {
            Input.Require(
                double.IsFinite(entries[j]),
                $"The row has {entries[j]} in column {j} (counting from 0). Every entry must be finite."
            );
        }

        lock (gate)
        {
            entries.CopyTo(row);
            row[^1] = y;
            spare.SetToSum(sums, row, weight, sign, CancellationToken.None);
            Commit(sign, CancellationToken.None);
        }
    }

    /// <summary>Adds rows for a sign of 1, or removes them for a sign of −1.</summary>
    private void Update(
        MatrixView<double> a,
        ReadOnlySpan<double> b,
        ReadOnlySpan<double> weights,
        int sign,
        CancellationToken cancellation
    )
    {
        ArgumentNullException.ThrowIfNull(a);
        Input.Require(a.Columns == Columns, $"The batch has {a.Columns} columns, but the accumulator has {Columns}.");
        a.RequireRows(b.Length, "b");
        RequireOffered(sign);
        cancellation.ThrowIfCancellationRequested();
        FloatingPointMode.Require();
        bool hasNoWeight = weights.Length == a.Rows && !weights.ContainsAnyExcept(0);
        if (hasNoWeight)
        {
            return;
        }

        bool isOneRow = a.Rows == 1 && weights.Length <= 1;
        if (isOneRow && TryIncludeRow(a, b[0], weights.IsEmpty ? 1 : weights[0], sign, cancellation))
        {
            return;
        }

        if (ForgettingFactor != 1)
        {
            AddInOrder(a, b, weights, cancellation);
            return;
        }

        RowSums batch = SumBatch(a, b, weights, inTripleDouble: sign < 0 || HasRemovals, cancellation);
        Include(batch, sign, cancellation);
    }

    /// <summary>
    /// Adds or removes one dense row directly. Any other row is left to the code for batches, and so is an invalid one,
    /// since that code says what is wrong with it.
    /// </summary>
    private bool TryIncludeRow(MatrixView<double> a, double b, double weight, int sign, CancellationToken cancellation)
    {
        lock (gate)
        {
            row[^1] = b;
            bool hasValidWeight = weight > 0 && double.IsFinite(weight);
            if (!hasValidWeight || !a.TryCopyOnlyRow(row) || !Array.TrueForAll(row, double.IsFinite))
            {
                return false;
            }

            spare.SetToSum(sums, row, weight, sign, cancellation);
            Commit(sign, cancellation);
            return true;
        }
    }

    /// <summary>
    /// Adds the rows of a batch one after another, since the powers of the forgetting factor would have to be rounded
    /// to serve as weights. It works on a copy, so that a cancellation changes nothing.
    /// </summary>
    private void AddInOrder(
        MatrixView<double> a,
        ReadOnlySpan<double> b,
        ReadOnlySpan<double> weights,
        CancellationToken cancellation
    )
    {
        SolveOptions options = weights.IsEmpty ? Settings : Settings with { Weights = weights.ToArray() };
        using var context = new SolveContext(options, cancellation);
        StoredMatrix stored = a.Pin(context.Resources);

        // This is called for its checks of A and of the weights.
        ScaledSystem.Open(stored, options.ToObjective(), options.ToAccuracy(Arithmetic.Double), context.Resources);
        new RightHandSideJob(new CallerVector<double>(b.ToArray()), new CallerVector<double>([])).RequireFinite(
            options.Weights
        );
        lock (gate)
        {
            (RowSums current, RowSums next) = (sums.Copy(), spare);
            for (int i = 0; i < a.Rows; i++)
            {
                if (options.Weights?[i] != 0)
                {
                    stored.CopyExactRow(i, row);
                    row[^1] = b[i];
                    next.SetToSum(current, row, options.Weights?[i] ?? 1, sign: 1, cancellation);
                    (current, next) = (next, current);
                }
            }

            (sums, spare) = (current, next);
        }
    }

    private unsafe RowSums SumBatch(
        MatrixView<double> a,
        ReadOnlySpan<double> b,
        ReadOnlySpan<double> weights,
        bool inTripleDouble,
        CancellationToken cancellation
    )
    {
        SolveOptions options = weights.IsEmpty ? Settings : Settings with { Weights = weights.ToArray() };
        using var context = new SolveContext(options, cancellation);
        fixed (double* first = b)
        {
            var job = new RightHandSideJob(new CallerVector<double>(first, b.Length), new CallerVector<double>([]));
            return BatchSums.Of(a, job, inTripleDouble, context);
        }
    }

    /// <summary>Adds a batch's sums for a sign of 1, or checks and subtracts them for a sign of −1.</summary>
    private void Include(RowSums batch, int sign, CancellationToken cancellation)
    {
        FloatingPointMode.Require();
        lock (gate)
        {
            spare.SetToSum(sums, batch, sign, cancellation);
            Commit(sign, cancellation);
        }
    }

    /// <summary>Checks the spare sums, and makes them the current ones. The caller holds the lock.</summary>
    private void Commit(int sign, CancellationToken cancellation)
    {
        Input.Require(
            spare.Rows >= 0,
            $"{sums.Rows - spare.Rows} rows cannot be removed, since only {sums.Rows} were added and are left."
        );
        int? column = sign < 0 ? spare.FindInconsistentColumn() : null;
        Input.Require(
            column is null,
            $"These rows cannot be removed: the sums for "
                + $"{(column == Columns ? "b" : $"column {column} (counting from 0)")} "
                + $"show that they were not added."
        );

        // With no rows left, the sums hold only rounding errors, so they start afresh.
        if (spare.Rows == 0)
        {
            spare.Clear(cancellation);
        }

        (sums, spare) = (spare, sums);
    }
}

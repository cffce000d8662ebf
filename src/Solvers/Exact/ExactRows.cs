using NativeLsir.Interop;
using NativeLsir.Kernels.Vectors;
using NativeLsir.Solvers.Dense;
using NativeLsir.Solvers.Execution;
using NativeLsir.Solvers.Matrices;
using NativeLsir.Solvers.Systems;

namespace NativeLsir.Solvers.Exact;

/// <summary>
/// Reads the rows of A one at a time as the caller gave them, unscaled, and forms their residuals in arithmetic that
/// neither rounds nor underflows.
/// </summary>
internal sealed class ExactRows(StoredMatrix stored, Objective objective, SolveResources resources) : IDisposable
{
    /// <summary>
    /// The relative error that is reported for an x or r from exact arithmetic. It is about the precision of the head
    /// and tail in which x is handed on; the <see cref="ExactSolver.SolutionBits"/> are far more precise.
    /// </summary>
    public const double RelativeError = 1e-32;

    // A sparse matrix is read only if it has at most this many entries, zeros included. It limits the time taken.
    private const double MaxSparseEntries = 1e8;

    private readonly StoredMatrix a = stored.Unscaled(resources);
    private readonly double[] row = Charged.Array<double>((long)stored.ExactWords * stored.Columns);
    private readonly ExactSum residual = new();

    /// <summary>The number of rows in this process.</summary>
    public int Count => stored.Rows;

    public int Columns => stored.Columns;

    /// <summary>
    /// The work of forming the Gram matrix, as the mn² of a matrix of doubles that would take as long. Entries of
    /// several words need a product for each pair of words, of which most are zero.
    /// </summary>
    public double GramProducts => (double)Count * Columns * Columns * Math.Max(1, a.ExactWords * a.ExactWords / 4);

    public Objective Objective => objective;

    public SolveResources Resources => resources;

    /// <summary>
    /// Whether it is affordable to read every row. Rows are read with their zeros, of which a large sparse matrix has
    /// far too many.
    /// </summary>
    public bool IsAffordable => !stored.IsSparse || (double)Count * Columns <= MaxSparseEntries;

    /// <summary>The head of one entry of a vector. A null vector is zero.</summary>
    public static double Entry(IRowIndexedVector? vector, int index)
    {
        double value = 0;
        vector?.Read(0, index, new Span<double>(ref value));
        return value;
    }

    /// <summary>
    /// Converts a double to a <see cref="BigFloat"/>, and counts the two words of its mantissa toward any memory limit.
    /// </summary>
    public static BigFloat ToChargedBigFloat(double value)
    {
        MemoryLedger.Expect(2 * sizeof(uint));
        return value;
    }

    /// <summary>
    /// Whether the weights here state the job's problem exactly. They do not if they stand in for known errors, or if
    /// the job has a linear term.
    /// </summary>
    public bool CanPose(RightHandSideJob job) => objective.Errors is null && job.LinearTerm is null;

    public double Weight(int index) => objective.Weights?[index] ?? 1;

    /// <summary>
    /// Whether a row of A and its entry of b are free of NaN and infinity. Only a row of weight zero can fail this.
    /// </summary>
    public bool IsFinite(int index, IRowIndexedVector b)
    {
        double observation = 0;
        b.Read(0, index, new Span<double>(ref observation));
        return double.IsFinite(observation) && a.IsRowFinite(index);
    }

    /// <summary>
    /// Reads a row as n heads, followed by n tails for each further word that its entries have. So value k belongs to
    /// column k mod n. The next call overwrites the span.
    /// </summary>
    public ReadOnlySpan<double> Read(int index)
    {
        resources.Cancellation.ThrowIfCancellationRequested();
        a.CopyExactRow(index, row);
        return row;
    }

    /// <summary>
    /// The exact bᵢ − aᵢᵀx of one row, for an x whose entries have been through <see cref="ExactTerm.Split"/>. A null b
    /// is zero. The next call overwrites the sum.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    public ExactSum Residual(int index, IRowIndexedVector? b, ExactTerm[][] x)
    {
        ReadOnlySpan<double> entries = Read(index);
        residual.Clear();
        residual.AddProduct(Entry(b, index), 1.0);
        for (int k = 0; k < entries.Length; k++)
        {
            foreach (ExactTerm term in x[k % Columns])
            {
                residual.AddProduct(-entries[k], term);
            }
        }

        return residual;
    }

    /// <summary>
    /// Writes r = b − Ax, with each entry rounded once. It is NaN in a row of weight zero whose data are not finite.
    /// </summary>
    /// <param name="job">Holds b, and receives r.</param>
    /// <param name="x">The solution.</param>
    /// <param name="isConsistent">
    /// Whether r is known to be zero in the rows of positive weight. It is then written as zero, even if x has been
    /// rounded.
    /// </param>
    /// <returns>‖r‖ over this process's rows of positive weight.</returns>
    public double WriteResidual(RightHandSideJob job, BigFloat[] x, bool isConsistent)
    {
        ExactTerm[][] terms = Charged.ConvertAll(x, ExactTerm.Split);
        double norm = 0;
        for (int i = 0; i < Count - objective.PenaltyRows; i++)
        {
            double entry;
            if (Weight(i) != 0)
            {
                entry = isConsistent ? 0 : Residual(i, job.B, terms).ToDouble();
                norm = double.Hypot(norm, entry);
            }
            else
            {
                entry = IsFinite(i, job.B) ? Residual(i, job.B, terms).ToDouble() : double.NaN;
            }

            job.Residual.Write(0, i, [entry]);
        }

        return norm;
    }

    /// <summary>Whether a condition holds in every process. All processes must call it together.</summary>
    public bool HoldsInAllProcesses(bool holds) =>
        resources.Peers?.Gather([holds ? 1 : 0]).All(flag => flag == 1) ?? holds;

    public void Dispose() => a.Dispose();
}

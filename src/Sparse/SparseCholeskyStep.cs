using NativeLsir.Emulation;
using NativeLsir.Interop;
using NativeLsir.Kernels.Vectors;
using NativeLsir.Solvers.Dense;
using NativeLsir.Solvers.Execution;
using NativeLsir.Solvers.Preconditioning;
using NativeLsir.Solvers.Systems;

namespace NativeLsir.Sparse;

/// <summary>Makes a sparse R of any pattern, by a supernodal Cholesky factorisation.</summary>
/// <param name="Rows">The nonzeros of Â.</param>
/// <param name="Shape">The symbolic factorisation.</param>
internal sealed record SparseCholeskyStep<T, TScalars>(NonzeroRows Rows, SymbolicFactor Shape)
    : SparseStep(TScalars.Arithmetic)
    where T : unmanaged
    where TScalars : IScalars<T>
{
    // The raising of a pivot is undone only if the downdate leaves at least this × MinPivot of ‖Rx‖², for every x. It
    // is a safety margin.
    private const double DowndateMargin = 1e4;

    protected override (int Elimination, int Assembly) LongestSums =>
        (Shape.MaxSupernodeColumns, Rows.MaxColumnEntries);

    protected override bool HasDenseRows => Rows.DenseRows.Length > 0;

    /// <summary>The memory for R, two panels, an update and a downdate for each dense row, and m + n doubles.</summary>
    public override double Bytes(double m, double n, WorkerTeam team)
    {
        double panelEntries = 2.0 * Supernode.MaxPivots * Shape.MaxSupernodeColumns;
        double updateEntries = 2 * Rows.DenseRows.Length * n;
        return (Unsafe.SizeOf<T>() * (Shape.Entries + panelEntries + updateEntries)) + (sizeof(double) * (m + n));
    }

    public override void RequireMemory(ScaledProblem problem) =>
        problem.Resources.Memory.Require(
            Bytes(Rows.Count, Rows.Columns, problem.Resources.Team),
            FormattableString.Invariant($"a sparse factor of {Shape.Entries} entries")
        );

    public override unsafe StepOutcome Take(FactorDraft draft, double rankTolerance)
    {
        ScaledProblem problem = draft.Problem;
        Announce(problem.Resources, SolveStage.Factoring);

        var r = new SparseFactor<T, TScalars>(Shape, problem.Resources);
        StepOutcome outcome = default;
        try
        {
            using var cholesky = new SupernodalCholesky<T, TScalars>(Shape, r.Entries, problem.Resources);
            cholesky.Assemble(Rows);
            List<int> raised = cholesky.Factor(MinPivot, RaiseFor(rankTolerance));
            List<int> stillRaised = AddDenseRows(r, raised, problem.Resources.Cancellation);
            problem.Resources.Reporter.EnterStage(SolveStage.Checking);
            outcome = Judge(r, stillRaised, problem, rankTolerance);
            return outcome;
        }
        finally
        {
            // Only an outcome with a factor takes over R.
            if (outcome.Factor is null)
            {
                r.Dispose();
            }
        }
    }

    /// <summary>The step's description in the log, which <c>lsir --verbose</c> prints.</summary>
    public override string ToString() =>
        FormattableString.Invariant($"sparse Cholesky in {TScalars.Arithmetic}, with {Shape.Entries} entries");

    /// <summary>
    /// Adds the dense rows of Â to R, as rank-one updates. Each can restore one rank that the sparse rows lack, as a
    /// row that fixes the mean height does in a levelling network. So the raising of up to that many pivots is then
    /// undone, by downdates.
    /// </summary>
    /// <returns>The columns whose pivots stay raised.</returns>
    private List<int> AddDenseRows(SparseFactor<T, TScalars> r, List<int> raised, CancellationToken cancellation)
    {
        if (Rows.DenseRows.Length == 0)
        {
            return raised;
        }

        // One vector serves for every update, since it may take tens of megabytes.
        var entries = new MultiwordVector(Rows.Columns);
        foreach (int row in Rows.DenseRows)
        {
            cancellation.ThrowIfCancellationRequested();
            entries.Clear();
            ReadOnlySpan<int> columns = Rows.ColumnsOf(row);
            ReadOnlySpan<double> values = Rows.ValuesOf(row);
            DoubleDouble rootWeight = DoubleDouble.Sqrt(Rows.Weight(row));
            for (int k = 0; k < columns.Length; k++)
            {
                entries[columns[k]] = rootWeight * values[k];
            }

            r.TryUpdate(entries, sign: 1, minEigenvalue: 0);
        }

        // Raising a pivot by 1 appended that column's row of the identity to Â. This removes the row.
        bool TryUndoRaise(int column)
        {
            cancellation.ThrowIfCancellationRequested();
            entries.Clear();
            entries.Head[column] = 1;
            return r.TryUpdate(entries, sign: -1, minEigenvalue: DowndateMargin * MinPivot);
        }

        List<int> stillRaised = [];
        int undone = 0;
        foreach (int column in raised)
        {
            if (undone < Rows.DenseRows.Length && TryUndoRaise(column))
            {
                undone++;
            }
            else
            {
                stillRaised.AddCharged(column);
            }
        }

        return stillRaised;
    }
}

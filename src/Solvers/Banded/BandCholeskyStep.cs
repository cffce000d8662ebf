using NativeLsir.Emulation;
using NativeLsir.Interop;
using NativeLsir.Kernels.Vectors;
using NativeLsir.Solvers.Dense;
using NativeLsir.Solvers.Execution;
using NativeLsir.Solvers.Matrices;
using NativeLsir.Solvers.Preconditioning;
using NativeLsir.Solvers.Storage;
using NativeLsir.Solvers.Systems;

namespace NativeLsir.Solvers.Banded;

/// <summary>Makes a banded R, by Cholesky's method on the band of ÂᵀWÂ.</summary>
/// <param name="Width">The most columns that a row of Â spans, which is the length of a row of R.</param>
internal sealed record BandCholeskyStep<T, TScalars>(int Width) : SparseStep(TScalars.Arithmetic)
    where T : unmanaged
    where TScalars : IScalars<T>
{
    protected override (int Elimination, int Assembly) LongestSums => (Width, MaxColumnEntries);

    /// <summary>The most entries in a column of Â, once the band has been assembled.</summary>
    private int MaxColumnEntries { get; init; }

    /// <summary>The memory for R, and for two indices and a vector of length n.</summary>
    public override double Bytes(double m, double n, WorkerTeam team) =>
        n * ((Unsafe.SizeOf<T>() * (Width + 1)) + (2 * sizeof(int)));

    public override void RequireMemory(ScaledProblem problem) =>
        problem.Resources.Memory.Require(Bytes(0, problem.System.Columns, problem.Resources.Team), "a banded factor");

    public override StepOutcome Take(FactorDraft draft, double rankTolerance)
    {
        ScaledProblem problem = draft.Problem;
        ScaledSystem system = problem.System;
        Announce(problem.Resources, SolveStage.Factoring);
        var r = new BandFactor<T, TScalars>(system.Columns, Width, problem.Resources);
        StepOutcome outcome = default;
        try
        {
            int longest = system.Data is SparseMatrix<double> a
                ? Assemble(a, system, r)
                : Assemble((SparseMatrix<float>)system.Data, system, r);
            List<int> raised = r.Factor(MinPivot, RaiseFor(rankTolerance), problem.Resources.Cancellation);
            problem.Resources.Reporter.EnterStage(SolveStage.Checking);
            outcome = (this with { MaxColumnEntries = longest }).Judge(r, raised, problem, rankTolerance);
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
        FormattableString.Invariant($"banded Cholesky in {TScalars.Arithmetic}, of width {Width}");

    protected override void MultiplyByGram(IFactor r, ScaledMatrix a, MultiwordVector x) =>
        ((BandFactor<T, TScalars>)r).MultiplyByGram(x.Head);

    /// <summary>
    /// Adds ÂᵀWÂ and any ridge to the band, for the columns that the system uses. Returns the most entries in a column.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    private unsafe int Assemble<TStored>(SparseMatrix<TStored> a, ScaledSystem system, BandFactor<T, TScalars> band)
        where TStored : unmanaged, IBinaryFloatingPointIeee754<TStored>
    {
        // Leaving columns out only brings the others closer together.
        int[]? places = system.KeptColumns is null ? null : Charged.Filled(a.Columns, -1);
        for (int j = 0; j < system.Columns; j++)
        {
            places?[system.DataColumn(j)] = j;
            *band.Row(j) = TScalars.FromDoubleDouble(system.Penalties?[system.DataColumn(j)] ?? 0);
        }

        system.Resources.Reporter.CountSweeps();
        ReadOnlySpan<int> starts = a.Entries.Starts.Span;
        ReadOnlySpan<int> indices = a.Entries.Indices.Span;
        ReadOnlySpan<TStored> values = a.Entries.Values.Span;
        int[] counts = Charged.Array<int>(system.Columns);
        int* columns = stackalloc int[Width];
        T* entries = stackalloc T[Width];
        for (int i = 0; i < a.Rows; i++)
        {
            system.Resources.Cancellation.ThrowIfCancellationRequested();
            double weight = a.Weights?.Values[i] ?? 1;
            int count = 0;
            for (int k = starts[i]; k < starts[i + 1] && weight != 0; k++)
            {
                int column = places?[indices[k]] ?? indices[k];
                if (column < 0)
                {
                    continue;
                }

                double tail = a.Tails is null ? 0 : a.Scaled(a.Tails[k], indices[k]);
                columns[count] = column;
                entries[count] = TScalars.FromDoubleDouble(new DoubleDouble(a.Scaled(values[k], indices[k]), tail));
                T weighted = TScalars.Multiply(entries[count], TScalars.FromDoubleDouble(weight));
                for (int other = 0; other <= count; other++)
                {
                    T* sum = band.Row(Math.Min(column, columns[other])) + Math.Abs(column - columns[other]);
                    *sum = TScalars.Add(*sum, TScalars.Multiply(weighted, entries[other]));
                }

                counts[column]++;
                count++;
            }
        }

        return counts.Max();
    }
}

using NativeLsir.Kernels.Precisions;
using NativeLsir.Kernels.Simd;

namespace NativeLsir.Solvers.Batches;

/// <summary>
/// Finds which bounds are active in each problem of a group. Each round solves for the free variables in plain double,
/// and lets the <see cref="LaneActiveSet{TLanes}"/> hold or free the variables that break their optimality conditions.
/// The result is only a guess, which <see cref="LaneSolver{T, TLanes}"/> checks against the refined solution.
/// </summary>
internal sealed unsafe class LaneSearch<T, TLanes>(
    LaneGram<T, TLanes> gram,
    LaneInverse<TLanes> inverse,
    LaneActiveSet<TLanes> activeSet,
    LaneEquality<TLanes>? equality,
    int n,
    LaneScratch scratch
)
    where T : unmanaged, IBinaryFloatingPointIeee754<T>
    where TLanes : unmanaged, ILanes<TLanes, double>
{
    private readonly TLanes* x = scratch.Allocate<TLanes>(n);
    private readonly TLanes* gradient = scratch.Allocate<TLanes>(n);

    /// <summary>Runs the search, and leaves G factored for the variables that end up free.</summary>
    public void Run(int problems)
    {
        activeSet.Reset();
        for (int round = 0; ; round++)
        {
            inverse.Factor(gram[0], gram.Stride, activeSet.IsFree);
            equality?.Prepare(inverse);
            if (round == activeSet.MaxRounds)
            {
                return;
            }

            SolveForFreeVariables();
            if (!activeSet.Exchange(x, gradient, problems, round))
            {
                return;
            }
        }
    }

    [MethodImpl(AggressiveOptimization)]
    private void SolveForFreeVariables()
    {
        TLanes* held = activeSet.HeldValues;
        FormGradient(activeSet.HoldsOnlyZeros ? null : held, x);
        inverse.Substitute(x);
        TLanes multiplier = default;
        if (equality is not null)
        {
            equality.Start();
            equality.UpdateGap(held);
            multiplier = equality.CloseGap(x);
        }

        for (int j = 0; j < n; j++)
        {
            x[j] += held[j];
        }

        FormGradient(x, gradient);
        for (int j = 0; j < n && equality is not null; j++)
        {
            gradient[j] = TLanes.MultiplyAdd(multiplier, equality[j], gradient[j]);
        }
    }

    /// <summary>result ← c − Gv from their leading words, where a null v is zero.</summary>
    [MethodImpl(AggressiveOptimization | NoInlining)]
    private void FormGradient(TLanes* v, TLanes* result)
    {
        TwoWords<TLanes>* c = gram[n];
        for (int j = 0; j < n; j++)
        {
            result[j] = c[j].Head;
        }

        for (int k = 0; k < n && v != null; k++)
        {
            TwoWords<TLanes>* row = gram[k];
            TLanes factor = -v[k];
            for (nint j = 0; j < n; j++)
            {
                result[j] = TLanes.MultiplyAdd(factor, row[j].Head, result[j]);
            }
        }
    }
}

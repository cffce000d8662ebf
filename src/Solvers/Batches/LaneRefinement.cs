using NativeLsir.Kernels.Precisions;
using NativeLsir.Kernels.Simd;

namespace NativeLsir.Solvers.Batches;

/// <summary>
/// Iterative refinement of the normal equations Gx = c, with one problem in each lane. G, c, x and the gradient
/// g = c − Gx are in double-double, and each correction is Mg for the approximate inverse M in double. A correction
/// multiplies the error by about uκ², where κ is the condition number of A with its columns scaled to equal length.
/// </summary>
internal sealed unsafe class LaneRefinement<T, TLanes>(
    LaneGram<T, TLanes> gram,
    LaneInverse<TLanes> inverse,
    LaneEquality<TLanes>? equality,
    int n,
    LaneScratch scratch
)
    where T : unmanaged, IBinaryFloatingPointIeee754<T>
    where TLanes : unmanaged, ILanes<TLanes, double>
{
    private readonly TLanes* step = scratch.Allocate<TLanes>(n);

    public TwoWords<TLanes>* X { get; } = scratch.Allocate<TwoWords<TLanes>>(n);

    /// <summary>g = c − Gx, plus the multiplier of any equality times its coefficients.</summary>
    public TwoWords<TLanes>* Gradient { get; } = scratch.Allocate<TwoWords<TLanes>>(n);

    /// <summary>
    /// τ = ‖√W b‖ + Σ dⱼ|δⱼ|, summed over all the steps δ that x is made of, where dⱼ is the norm of column j. It is
    /// the size of the terms of the residual, to which its rounding errors are relative.
    /// </summary>
    public TLanes* Terms { get; } = scratch.Allocate<TLanes>(1);

    /// <summary>Starts from x = values, or from x = 0 if that pointer is null.</summary>
    [MethodImpl(AggressiveOptimization)]
    public void Start(TLanes* values)
    {
        TwoWords<TLanes>* c = gram[n];
        for (int j = 0; j < n; j++)
        {
            X[j] = default;
            Gradient[j] = c[j];
        }

        *Terms = gram.Norms[n];
        equality?.Start();
        if (values != null)
        {
            Add(values);
        }
    }

    /// <summary>x ← x + Mg. Under an equality, the step and the multiplier are adjusted so that x meets it.</summary>
    [MethodImpl(AggressiveOptimization)]
    public void Correct()
    {
        for (int j = 0; j < n; j++)
        {
            step[j] = Gradient[j].Head;
        }

        inverse.Apply(step);
        if (equality is not null)
        {
            TLanes multiplier = equality.CloseGap(step);
            for (int j = 0; j < n; j++)
            {
                Gradient[j] = TwoWords<TLanes>.MultiplyAdd(multiplier, TwoWords<TLanes>.Of(equality[j]), Gradient[j]);
            }
        }

        Add(step);
    }

    /// <summary>
    /// Entry (j, j) of G⁻¹. With v for column j of M, it is 2vⱼ − vᵀGv, whose relative error is the square of that of
    /// M.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    public TLanes InverseDiagonal(int j)
    {
        new Span<TLanes>(step, n).Clear();
        step[j] = TLanes.Broadcast(1);
        inverse.Apply(step);
        var sum = TwoWords<TLanes>.Of(step[j] + step[j]);
        for (int k = 0; k < n; k++)
        {
            sum = TwoWords<TLanes>.MultiplyAdd(step[k], SubtractProduct(default, gram[k], step), sum);
        }

        return sum.Normalize().Head;
    }

    /// <summary>x ← x + δ and g ← g − Gδ.</summary>
    [MethodImpl(AggressiveOptimization | NoInlining)]
    private void Add(TLanes* delta)
    {
        TLanes terms = *Terms;
        for (int j = 0; j < n; j++)
        {
            X[j] = (X[j] + TwoWords<TLanes>.Of(delta[j])).Normalize();
            Gradient[j] = SubtractProduct(Gradient[j], gram[j], delta);
            terms = TLanes.MultiplyAdd(gram.Norms[j], LaneScratch.Abs(delta[j]), terms);
        }

        *Terms = terms;
        equality?.UpdateGap(delta);
    }

    /// <summary>sum − rowᵀv.</summary>
    [MethodImpl(AggressiveInlining)]
    private TwoWords<TLanes> SubtractProduct(TwoWords<TLanes> sum, TwoWords<TLanes>* row, TLanes* v)
    {
        for (int k = 0; k < n; k++)
        {
            sum = TwoWords<TLanes>.MultiplyAdd(-v[k], row[k], sum);
        }

        return sum.Normalize();
    }
}

using NativeLsir.Kernels.Precisions;
using NativeLsir.Kernels.Simd;
using static NativeLsir.Solvers.Batches.LaneScratch;

namespace NativeLsir.Solvers.Batches;

/// <summary>
/// An approximate inverse M = VᵀD⁻¹V of a Gram matrix G, in double, with one problem in each lane. It comes from the
/// factorisation G = LDLᵀ, with V = L⁻¹. Only the variables that are <em>free</em> take part: the rows and columns of M
/// for the others are zero.
/// </summary>
/// <remarks>
/// There is no pivoting and no test, so every lane runs the same instructions. A lane whose G is singular gets a huge
/// or NaN <see cref="RowNorms"/>, so its problem fails the error test and goes to the general solver.
/// </remarks>
internal sealed unsafe class LaneInverse<TLanes>(int n, LaneScratch scratch)
    where TLanes : unmanaged, ILanes<TLanes, double>
{
    // L and V = L⁻¹. Both are unit lower triangular, and stored by rows.
    private readonly TLanes* lower = scratch.Allocate<TLanes>(n * n);
    private readonly TLanes* inverse = scratch.Allocate<TLanes>(n * n);

    // 1/Dⱼ for a free variable, and 0 for another.
    private readonly TLanes* reciprocals = scratch.Allocate<TLanes>(n);
    private readonly TLanes* work = scratch.Allocate<TLanes>(n);

    /// <summary>sⱼ = √Mⱼⱼ. By Cauchy–Schwarz, |Mⱼₖ| ≤ sⱼsₖ.</summary>
    public TLanes* RowNorms { get; } = scratch.Allocate<TLanes>(n);

    /// <summary>Factors G rounded to double, that is, the high words of its double-double entries.</summary>
    /// <param name="gram">Row 0 of G.</param>
    /// <param name="stride">The distance between its rows.</param>
    /// <param name="isFree">For each variable, 1 in the lanes where it is free and 0 in the others.</param>
    [MethodImpl(AggressiveOptimization | NoInlining)]
    public void Factor(TwoWords<TLanes>* gram, nint stride, TLanes* isFree)
    {
        TLanes one = TLanes.Broadcast(1);
        TLanes* scaled = work;
        for (int i = 0; i < n; i++)
        {
            // Row i of LD comes by forward substitution, and row i of L from that.
            TLanes* row = lower + (i * n);
            TwoWords<TLanes>* ofGram = gram + (i * stride);
            TLanes pivot = ofGram[i].Head;
            for (int j = 0; j < i; j++)
            {
                scaled[j] = (ofGram[j].Head * isFree[i]) - Dot(scaled, lower + (j * n), j);
                row[j] = scaled[j] * reciprocals[j];
                pivot -= scaled[j] * row[j];
            }

            // A held variable gets 0 / 1. Its column of L is then zero, as its row already is.
            reciprocals[i] = isFree[i] / ((pivot * isFree[i]) + (one - isFree[i]));
        }
    }

    /// <summary>v ← Mv by forward and back substitution, which needs no <see cref="Invert"/>.</summary>
    [MethodImpl(AggressiveOptimization | NoInlining)]
    public void Substitute(TLanes* v)
    {
        for (int i = 0; i < n; i++)
        {
            work[i] = v[i] - Dot(lower + (i * n), work, i);
            v[i] = work[i] * reciprocals[i];
        }

        for (int i = n - 1; i > 0; i--)
        {
            TLanes* row = lower + (i * n);
            TLanes factor = -v[i];
            for (nint j = 0; j < i; j++)
            {
                v[j] = TLanes.MultiplyAdd(row[j], factor, v[j]);
            }
        }
    }

    /// <summary>
    /// v ← Mv, after <see cref="Invert"/>. Unlike those of a substitution, its products are independent, so the
    /// processor can overlap them.
    /// </summary>
    [MethodImpl(AggressiveOptimization | NoInlining)]
    public void Apply(TLanes* v)
    {
        for (int i = 0; i < n; i++)
        {
            work[i] = (v[i] + Dot(inverse + (i * n), v, i)) * reciprocals[i];
        }

        for (int i = 0; i < n; i++)
        {
            TLanes* row = inverse + (i * n);
            TLanes factor = work[i];
            v[i] = factor;
            for (int j = 0; j < i; j++)
            {
                v[j] = TLanes.MultiplyAdd(row[j], factor, v[j]);
            }
        }
    }

    /// <summary>Solves VL = I a row at a time, and sums the diagonal of M.</summary>
    /// <remarks>In this order it is VL − I that is small, which is what keeps VGVᵀ near D.</remarks>
    [MethodImpl(AggressiveOptimization | NoInlining)]
    public void Invert()
    {
        TLanes* diagonal = RowNorms;
        for (int i = 0; i < n; i++)
        {
            TLanes* row = inverse + (i * n);
            TLanes* ofLower = lower + (i * n);
            for (int j = 0; j < i; j++)
            {
                row[j] = -ofLower[j];
            }

            for (int k = i - 1; k >= 0; k--)
            {
                TLanes entry = row[k];
                ofLower = lower + (k * n);
                for (int j = 0; j < k; j++)
                {
                    row[j] = TLanes.MultiplyAdd(-entry, ofLower[j], row[j]);
                }

                diagonal[k] = TLanes.MultiplyAdd(entry * entry, reciprocals[i], diagonal[k]);
            }

            // Adding 0 × √(1/Dᵢ) makes a negative pivot show as NaN, whatever later rows add.
            diagonal[i] = TLanes.MultiplyAdd(default, TLanes.Sqrt(reciprocals[i]), reciprocals[i]);
        }

        for (int j = 0; j < n; j++)
        {
            diagonal[j] = TLanes.Sqrt(diagonal[j]);
        }
    }
}

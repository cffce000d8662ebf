using NativeLsir.Curves.Fitting;
using NativeLsir.Kernels.Precisions;
using NativeLsir.Kernels.Simd;
using NativeLsir.Solvers.Batches;
using static NativeLsir.Solvers.Batches.LaneScratch;

namespace NativeLsir.Curves.Batches;

/// <summary>
/// Gauss–Newton steps δ = G⁻¹g and Newton steps δ = (G − S)⁻¹g for a group of curves, from the sums of their last pass.
/// Here g = Jᵀr, G = JᵀJ, and S is the second-order term of <see cref="Curvature"/>. A lane whose matrix is not
/// positive definite gets useless steps, and NaN for its <see cref="InverseNorms"/>.
/// </summary>
internal sealed unsafe class LaneSteps<TLanes>(LaneCurves<TLanes> curves, int n, LaneScratch scratch)
    where TLanes : unmanaged, ILanes<TLanes, double>
{
    private readonly LaneInverse<TLanes> inverse = new(n, scratch);
    private readonly TwoWords<TLanes>* matrix = scratch.Allocate<TwoWords<TLanes>>(n * n);

    /// <summary>
    /// The step δ. Parameter j changes by δⱼ times its unit, which is in <see cref="LaneCurves{TLanes}.Settings"/>.
    /// </summary>
    public TLanes* Step { get; } = scratch.Allocate<TLanes>(n);

    /// <summary>Factors G, or the Hessian G − S, over some parameters.</summary>
    /// <param name="isFree">For each parameter, 1 if it may move, and 0 if not.</param>
    /// <param name="curvature">S, packed as G is, or null.</param>
    [MethodImpl(AggressiveOptimization)]
    public void Factor(TLanes* isFree, TLanes* curvature)
    {
        TLanes* gram = curves.Gram;
        for (int j = 0; j < n; j++)
        {
            for (int k = 0, packed = Linearization.PackedIndex(0, j); k <= j; k++, packed++)
            {
                matrix[(j * n) + k] = TwoWords<TLanes>.Of(
                    curvature == null ? gram[packed] : gram[packed] - curvature[packed]
                );
            }
        }

        inverse.Factor(matrix, n, isFree);
    }

    /// <summary>Finds the step with the last factor, and returns gᵀδ: the decrease in χ² that it predicts.</summary>
    [MethodImpl(AggressiveOptimization)]
    public TLanes Solve()
    {
        for (int j = 0; j < n; j++)
        {
            Step[j] = curves.Gradient[j];
        }

        inverse.Substitute(Step);
        return Dot(curves.Gradient, Step, n);
    }

    /// <summary>
    /// The square roots of the diagonal of the last factored matrix's inverse. The next call overwrites them.
    /// </summary>
    public TLanes* InverseNorms()
    {
        inverse.Invert();
        return inverse.RowNorms;
    }
}

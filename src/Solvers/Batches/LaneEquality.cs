using NativeLsir.Kernels.Precisions;
using NativeLsir.Kernels.Simd;
using NativeLsir.Solvers.Feasibility;
using static NativeLsir.Solvers.Batches.LaneScratch;

namespace NativeLsir.Solvers.Batches;

/// <summary>
/// One equality constraint aᵀx = d that all problems of a group share, such as that x sums to one. It is met by the
/// range-space method. With M for the inverse of the Gram matrix, let z = Ma, and let q = aᵀz, which is the Schur
/// complement of the Karush–Kuhn–Tucker system up to its sign. The <em>gap</em> is the constraint's residual d − aᵀx.
/// Adding αz to a step reduces the gap by αq, at the least cost to the fit, and adds α to the Lagrange multiplier.
/// </summary>
/// <remarks>
/// The gradient is then that of the Lagrangian, which gains αa. A gap γ that is left adds |γ|/√q to the bound E on the
/// energy norm of the error, and the multiplier errs by at most E/√q.
/// </remarks>
internal sealed unsafe class LaneEquality<TLanes>
    where TLanes : unmanaged, ILanes<TLanes, double>
{
    // Between these, 1/√q and its products with the other terms of the bound neither underflow nor overflow.
    private const double MinSchurComplement = 1e-200;
    private const double MaxSchurComplement = 1e200;

    private readonly int n;
    private readonly double value;

    // The constraint's coefficients a, and the direction z = Ma.
    private readonly TLanes* coefficients;
    private readonly TLanes* direction;

    // One register each: q; the gap d − aᵀx; and the sums of the sizes of the terms in that gap and in the multiplier.
    private readonly TLanes* schurComplement;
    private readonly TwoWords<TLanes>* gap;
    private readonly TLanes* termsOfGap;
    private readonly TLanes* termsOfMultiplier;

    public LaneEquality(Equalities equality, int n, LaneScratch scratch)
    {
        this.n = n;
        value = equality.Values[0];
        coefficients = scratch.Allocate<TLanes>(n);
        direction = scratch.Allocate<TLanes>(n);
        schurComplement = scratch.Allocate<TLanes>(1);
        gap = scratch.Allocate<TwoWords<TLanes>>(1);
        termsOfGap = scratch.Allocate<TLanes>(1);
        termsOfMultiplier = scratch.Allocate<TLanes>(1);
        for (int j = 0; j < n; j++)
        {
            coefficients[j] = TLanes.Broadcast(equality.Matrix[0, j]);
        }
    }

    /// <summary>Entry j of the constraint's coefficients a.</summary>
    public TLanes this[int j] => coefficients[j];

    /// <summary>Forms z and q for the variables that are free in a factorisation.</summary>
    [MethodImpl(AggressiveOptimization)]
    public void Prepare(LaneInverse<TLanes> inverse)
    {
        new Span<TLanes>(coefficients, n).CopyTo(new Span<TLanes>(direction, n));
        inverse.Substitute(direction);
        *schurComplement = Dot(coefficients, direction, n);
    }

    /// <summary>Starts from x = 0.</summary>
    public void Start()
    {
        *gap = TwoWords<TLanes>.Of(TLanes.Broadcast(value));
        *termsOfGap = TLanes.Broadcast(Math.Abs(value));
        *termsOfMultiplier = default;
    }

    /// <summary>Adds αz to a step, so that it closes the gap, and returns α.</summary>
    [MethodImpl(AggressiveOptimization)]
    public TLanes CloseGap(TLanes* step)
    {
        TLanes alpha = (gap->Head - Dot(coefficients, step, n)) / *schurComplement;
        for (int j = 0; j < n; j++)
        {
            step[j] = TLanes.MultiplyAdd(alpha, direction[j], step[j]);
        }

        *termsOfMultiplier += Abs(alpha);
        return alpha;
    }

    /// <summary>Updates the gap, in double-double, for a step that has been added to x.</summary>
    [MethodImpl(AggressiveOptimization)]
    public void UpdateGap(TLanes* step)
    {
        TwoWords<TLanes> left = *gap;
        TLanes terms = *termsOfGap;
        for (int j = 0; j < n; j++)
        {
            left = TwoWords<TLanes>.MultiplyAdd(-step[j], TwoWords<TLanes>.Of(coefficients[j]), left);
            terms += Abs(step[j] * coefficients[j]);
        }

        *gap = left.Normalize();
        *termsOfGap = terms;
    }

    /// <summary>What the gap, and the rounding of the gap and of the multiplier's terms, add to E.</summary>
    /// <param name="rowNorms">The square roots of the diagonal of M.</param>
    /// <param name="roundoff">The error of a sum in double-double, relative to its terms.</param>
    [MethodImpl(AggressiveOptimization)]
    public TLanes EnergyBound(TLanes* rowNorms, double roundoff)
    {
        TLanes size = default;
        for (int j = 0; j < n; j++)
        {
            size = TLanes.MultiplyAdd(rowNorms[j], Abs(coefficients[j]), size);
        }

        TLanes epsilon = TLanes.Broadcast(roundoff);
        TLanes ofGap = (Abs(gap->Head) + (epsilon * *termsOfGap)) / TLanes.Sqrt(*schurComplement);
        return ofGap + (epsilon * *termsOfMultiplier * size);
    }

    /// <summary>Whether one problem's q is in the range for which the bounds hold.</summary>
    public bool IsInRange(int lane) => At(schurComplement, 0, lane) is >= MinSchurComplement and <= MaxSchurComplement;

    /// <summary>What the error of one problem's multiplier adds to that of entry j of its gradient.</summary>
    public double GradientError(int j, int lane, double energyBound, double roundoff)
    {
        double ofMultiplier =
            (energyBound / Math.Sqrt(At(schurComplement, 0, lane))) + (roundoff * At(termsOfMultiplier, 0, lane));
        return Math.Abs(At(coefficients, j, lane)) * ofMultiplier;
    }
}

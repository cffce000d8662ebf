using NativeLsir.Kernels.Simd;
using NativeLsir.Solvers.Feasibility;
using static NativeLsir.Solvers.Batches.LaneScratch;

namespace NativeLsir.Solvers.Batches;

/// <summary>
/// For each problem of a group, which variables are held at a bound. They are found by block principal pivoting, the
/// method of Júdice and Pires: solve for the free variables, then hold all that have left their bounds and free all
/// that the gradient pulls inward. Every lane takes one such round at the same time, whatever its own set is.
/// </summary>
/// <remarks>
/// Exchanging whole blocks can cycle, so later rounds exchange only the last variable that is wrong, which is Murty's
/// rule. The result is not trusted: <see cref="IsConfirmed"/> checks it against the error bounds.
/// </remarks>
internal sealed unsafe class LaneActiveSet<TLanes>
    where TLanes : unmanaged, ILanes<TLanes, double>
{
    // Block exchanges usually settle in fewer rounds than this. The value is a choice, and affects only the speed.
    private const int BlockRounds = 10;

    private readonly Box? box;
    private readonly int n;

    /// <param name="box">The bounds, or null if every variable is always free.</param>
    /// <param name="n">The number of variables.</param>
    /// <param name="scratch">Supplies the arrays.</param>
    public LaneActiveSet(Box? box, int n, LaneScratch scratch)
    {
        this.box = box;
        this.n = n;
        IsFree = scratch.Allocate<TLanes>(n);
        HeldValues = scratch.Allocate<TLanes>(n);
        HoldsOnlyZeros =
            box is null || box.Lower.Concat(box.Upper).All(bound => bound == 0 || double.IsInfinity(bound));
        Reset();
    }

    /// <summary>Whether every finite bound is zero, as for a non-negative x.</summary>
    public bool HoldsOnlyZeros { get; }

    public bool HasBounds => box is not null;

    /// <summary>The rounds after which a problem that has not settled is left to the general solver.</summary>
    public int MaxRounds => BlockRounds + n;

    /// <summary>For each variable, 1 in the lanes where it is free and 0 where it is held.</summary>
    public TLanes* IsFree { get; }

    /// <summary>For each variable, the bound at which it is held, or 0 where it is free.</summary>
    public TLanes* HeldValues { get; }

    /// <summary>Frees every variable whose bounds differ.</summary>
    public void Reset()
    {
        for (int j = 0; j < n; j++)
        {
            bool isFixed = box?.IsFixed(j) == true;
            IsFree[j] = TLanes.Broadcast(isFixed ? 0 : 1);
            HeldValues[j] = TLanes.Broadcast(isFixed ? box!.Lower[j] : 0);
        }
    }

    /// <summary>
    /// Takes one round of exchanges in each lane in use, and returns whether any active set has changed.
    /// </summary>
    /// <param name="x">The minimisers over the free variables.</param>
    /// <param name="gradient">c − Gx, which points downhill.</param>
    /// <param name="problems">The number of lanes in use.</param>
    /// <param name="round">How many rounds have gone before.</param>
    [MethodImpl(AggressiveOptimization)]
    public bool Exchange(TLanes* x, TLanes* gradient, int problems, int round)
    {
        bool hasChanged = false;
        for (int lane = 0; lane < problems; lane++)
        {
            for (int j = n - 1; j >= 0; j--)
            {
                bool isExchanged = TryExchange(j, lane, At(x, j, lane), At(gradient, j, lane));
                hasChanged |= isExchanged;
                if (isExchanged && round >= BlockRounds)
                {
                    break;
                }
            }
        }

        return hasChanged;
    }

    /// <summary>
    /// Whether variable j meets its Karush–Kuhn–Tucker condition for certain. A free one must lie within its bounds,
    /// and a held one must have a gradient that points out of the feasible box. The distance from the bounds must be at
    /// least <paramref name="errorOfX"/>, and the outward gradient at least <paramref name="errorOfGradient"/>.
    /// </summary>
    public bool IsConfirmed(int j, int lane, double x, double errorOfX, double gradient, double errorOfGradient)
    {
        if (box is null || box.IsFixed(j))
        {
            return true;
        }

        if (At(IsFree, j, lane) != 0)
        {
            return x - box.Lower[j] >= errorOfX && box.Upper[j] - x >= errorOfX;
        }

        double outwardGradient = At(HeldValues, j, lane) == box.Lower[j] ? -gradient : gradient;
        return outwardGradient >= errorOfGradient;
    }

    [MethodImpl(AggressiveInlining)]
    private bool TryExchange(int j, int lane, double x, double gradient)
    {
        double lower = box!.Lower[j];
        double upper = box.Upper[j];
        ref double isFree = ref At(IsFree, j, lane);
        ref double held = ref At(HeldValues, j, lane);
        if (isFree != 0)
        {
            bool isOutside = x < lower || x > upper;
            if (isOutside)
            {
                isFree = 0;
                held = x < lower ? lower : upper;
            }

            return isOutside;
        }

        bool isPulledInward = (gradient > 0 && held < upper) || (gradient < 0 && held > lower);
        if (isPulledInward)
        {
            isFree = 1;
            held = 0;
        }

        return isPulledInward;
    }
}

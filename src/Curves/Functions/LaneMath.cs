using NativeLsir.Kernels.Precisions;
using NativeLsir.Kernels.Simd;

namespace NativeLsir.Curves.Functions;

/// <summary>
/// The steps that the elementary functions are built from: signs, polynomials, and double-double arithmetic. Results
/// are not normalised unless they say so: a tail may reach a few units in the last place of its head.
/// </summary>
internal static unsafe class LaneMath
{
    /// <summary>The sign bit of each lane. An exclusive or with it negates the lanes where x is negative.</summary>
    [MethodImpl(AggressiveInlining)]
    public static TLanes SignBit<TLanes>(TLanes x)
        where TLanes : unmanaged, ILanes<TLanes, double> => x & TLanes.Broadcast(-0.0);

    /// <summary>Negates the lanes where a <see cref="SignBit"/> is set.</summary>
    [MethodImpl(AggressiveInlining)]
    public static TwoWords<TLanes> FlipSign<TLanes>(TwoWords<TLanes> x, TLanes signBit)
        where TLanes : unmanaged, ILanes<TLanes, double> => new(x.Head ^ signBit, x.Tail ^ signBit);

    [MethodImpl(AggressiveInlining)]
    public static TwoWords<TLanes> Negate<TLanes>(TwoWords<TLanes> x)
        where TLanes : unmanaged, ILanes<TLanes, double> => new(-x.Head, -x.Tail);

    [MethodImpl(AggressiveInlining)]
    public static TwoWords<TLanes> Abs<TLanes>(TwoWords<TLanes> x)
        where TLanes : unmanaged, ILanes<TLanes, double> => FlipSign(x, SignBit(x.Head));

    [MethodImpl(AggressiveInlining)]
    public static TwoWords<TLanes> Select<TLanes>(TLanes mask, TwoWords<TLanes> whereSet, TwoWords<TLanes> whereClear)
        where TLanes : unmanaged, ILanes<TLanes, double> =>
        new(TLanes.Select(mask, whereSet.Head, whereClear.Head), TLanes.Select(mask, whereSet.Tail, whereClear.Tail));

    /// <summary>The smaller of x and a limit. NaN stays NaN.</summary>
    [MethodImpl(AggressiveInlining)]
    public static TLanes AtMost<TLanes>(TLanes x, double limit)
        where TLanes : unmanaged, ILanes<TLanes, double> =>
        TLanes.Select(TLanes.LessThan(TLanes.Broadcast(limit), x), TLanes.Broadcast(limit), x);

    /// <summary>The smaller of x and a limit, judged by the head. NaN stays NaN.</summary>
    [MethodImpl(AggressiveInlining)]
    public static TwoWords<TLanes> AtMost<TLanes>(TwoWords<TLanes> x, double limit)
        where TLanes : unmanaged, ILanes<TLanes, double> =>
        Select(TLanes.LessThan(TLanes.Broadcast(limit), x.Head), new(TLanes.Broadcast(limit), default), x);

    /// <summary>Clears the tail where the head is infinite or NaN.</summary>
    [MethodImpl(AggressiveInlining)]
    public static TwoWords<TLanes> ClearTailUnlessFinite<TLanes>(TwoWords<TLanes> x)
        where TLanes : unmanaged, ILanes<TLanes, double> =>
        new(x.Head, x.Tail & TLanes.LessThan(TLanes.Abs(x.Head), TLanes.Broadcast(double.PositiveInfinity)));

    /// <summary>Reads a table of double-doubles, at the rows that the lowest bits of the indices give.</summary>
    [MethodImpl(AggressiveInlining)]
    public static TwoWords<TLanes> LookUp<TLanes>(double* table, int rows, TLanes indices)
        where TLanes : unmanaged, ILanes<TLanes, double>
    {
        TLanes heads = TLanes.LookUp(table, rows, indices, out TLanes tails);
        return new(heads, tails);
    }

    [MethodImpl(AggressiveInlining)]
    public static TwoWords<TLanes> Product<TLanes>(TLanes a, TwoWords<TLanes> b)
        where TLanes : unmanaged, ILanes<TLanes, double>
    {
        TLanes head = a * b.Head;
        return new(head, TLanes.MultiplyAdd(a, b.Tail, TLanes.FusedMultiplySubtract(a, b.Head, head)));
    }

    /// <summary>ab, without the product of the tails, which is below the rounding.</summary>
    [MethodImpl(AggressiveInlining)]
    public static TwoWords<TLanes> Product<TLanes>(TwoWords<TLanes> a, TwoWords<TLanes> b)
        where TLanes : unmanaged, ILanes<TLanes, double>
    {
        TLanes head = a.Head * b.Head;
        TLanes error = TLanes.MultiplyAdd(a.Tail, b.Head, TLanes.FusedMultiplySubtract(a.Head, b.Head, head));
        return new(head, TLanes.MultiplyAdd(a.Head, b.Tail, error));
    }

    /// <summary>a/b, normalised, by long division: the quotient q of the heads, less (qb − a)/b.</summary>
    [MethodImpl(AggressiveInlining)]
    public static TwoWords<TLanes> Quotient<TLanes>(TwoWords<TLanes> a, TwoWords<TLanes> b)
        where TLanes : unmanaged, ILanes<TLanes, double>
    {
        TLanes q = a.Head / b.Head;
        TLanes excess = TLanes.MultiplyAdd(q, b.Tail, TLanes.FusedMultiplySubtract(q, b.Head, a.Head) - a.Tail);
        return new TwoWords<TLanes>(q, -excess / b.Head).Normalize();
    }

    /// <summary>c₀ + c₁x: the pairs of terms from which Estrin's scheme builds a polynomial.</summary>
    [MethodImpl(AggressiveInlining)]
    public static TLanes Linear<TLanes>(TLanes x, double c0, double c1)
        where TLanes : unmanaged, ILanes<TLanes, double> =>
        TLanes.MultiplyAdd(x, TLanes.Broadcast(c1), TLanes.Broadcast(c0));

    /// <summary>c + xp, a step of Horner's rule, for a coefficient c = head + tail with |xp| ≤ |c|/2.</summary>
    /// <remarks>
    /// The rounded sum is then within a factor of 2 of c, so their difference is exact (Sterbenz's lemma), and one more
    /// FMA gives the rounding error. The heads of successive steps are only one FMA apart.
    /// </remarks>
    [MethodImpl(AggressiveInlining)]
    public static TwoWords<TLanes> HornerStep<TLanes>(double head, double tail, TLanes x, TwoWords<TLanes> p)
        where TLanes : unmanaged, ILanes<TLanes, double>
    {
        TLanes c = TLanes.Broadcast(head);
        TLanes sum = TLanes.FusedMultiplyAdd(x, p.Head, c);
        TLanes error = TLanes.FusedMultiplyAdd(x, p.Head, c - sum);
        return new(sum, TLanes.MultiplyAdd(x, p.Tail, error + TLanes.Broadcast(tail)));
    }

    /// <summary>The same step for a coefficient that is a double.</summary>
    [MethodImpl(AggressiveInlining)]
    public static TwoWords<TLanes> HornerStep<TLanes>(double coefficient, TLanes x, TwoWords<TLanes> p)
        where TLanes : unmanaged, ILanes<TLanes, double>
    {
        TLanes c = TLanes.Broadcast(coefficient);
        TLanes sum = TLanes.FusedMultiplyAdd(x, p.Head, c);
        return new(sum, TLanes.MultiplyAdd(x, p.Tail, TLanes.FusedMultiplyAdd(x, p.Head, c - sum)));
    }

    /// <summary>The same step for an x of two words.</summary>
    [MethodImpl(AggressiveInlining)]
    public static TwoWords<TLanes> HornerStep<TLanes>(double head, double tail, TwoWords<TLanes> x, TwoWords<TLanes> p)
        where TLanes : unmanaged, ILanes<TLanes, double>
    {
        TLanes c = TLanes.Broadcast(head);
        TLanes sum = TLanes.FusedMultiplyAdd(x.Head, p.Head, c);
        TLanes error = TLanes.FusedMultiplyAdd(x.Head, p.Head, c - sum);
        return new(
            sum,
            TLanes.MultiplyAdd(x.Head, p.Tail, error + TLanes.MultiplyAdd(x.Tail, p.Head, TLanes.Broadcast(tail)))
        );
    }

    /// <summary>The first terms of a power series in double, from the heads of a table of its coefficients.</summary>
    [MethodImpl(AggressiveInlining)]
    public static TLanes Series<TLanes>(double* coefficients, int terms, TLanes x)
        where TLanes : unmanaged, ILanes<TLanes, double>
    {
        TLanes sum = default;
        for (int n = terms - 1; n >= 0; n--)
        {
            sum = TLanes.MultiplyAdd(x, sum, TLanes.Broadcast(coefficients[2 * n]));
        }

        return sum;
    }

    /// <summary>The same in double-double. Each term must be under a third of the one before.</summary>
    [MethodImpl(AggressiveInlining)]
    public static TwoWords<TLanes> Series<TLanes>(double* coefficients, int terms, TwoWords<TLanes> x)
        where TLanes : unmanaged, ILanes<TLanes, double>
    {
        TwoWords<TLanes> sum = default;
        for (int n = terms - 1; n >= 0; n--)
        {
            sum = HornerStep(coefficients[2 * n], coefficients[(2 * n) + 1], x, sum);
        }

        return sum;
    }
}

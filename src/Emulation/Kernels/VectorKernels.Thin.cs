namespace NativeLsir.Emulation;

// A whole residual in registers. With so few columns, storing t between the two products would cost as much as they do.
internal sealed unsafe partial class VectorKernels<TStored, T, TLanes, TNumber>
{
    [MethodImpl(AggressiveOptimization | NoInlining)]
    public override T SweepFewColumns(Lines<TStored> columns, TStored* b, Planes<T> x, T* r, Planes<T> g, nint ahead)
    {
        int count = columns.Count, last = count - 1;
        TStored* first = columns.First, second = columns[1], third = columns[2], fourth = columns[3];
        TNumber weightA = TNumber.Broadcast(x, 0), weightB = Weight(x, 1, last), weightC = Weight(x, 2, last), weightD = Weight(x, 3, last);
        TNumber dotA = default, dotB = default, dotC = default, dotD = default;
        TLanes squares = default;
        for (nint i = 0; i < columns.Length; i += TLanes.Count)
        {
            Hardware.Prefetch(b + i + (RowPrefetchBytes / 2));
            Hardware.Prefetch(r + i + (RowPrefetchBytes / 2));
            TNumber t = AddTerm(first + i, ahead, weightA, TNumber.Of(TLanes.Load(b + i)));
            t = count > 1 ? AddTerm(second + i, ahead, weightB, t) : t;
            t = count > 2 ? AddTerm(third + i, ahead, weightC, t) : t;
            t = (count > 3 ? AddTerm(fourth + i, ahead, weightD, t) : t).Normalize();
            t.Head.Store(r + i);
            TLanes.AddProduct(ref squares, t.Head, t.Head);
            dotA = TNumber.MultiplyAdd(TLanes.Load(first + i), t, dotA);
            dotB = count > 1 ? TNumber.MultiplyAdd(TLanes.Load(second + i), t, dotB) : dotB;
            dotC = count > 2 ? TNumber.MultiplyAdd(TLanes.Load(third + i), t, dotC) : dotC;
            dotD = count > 3 ? TNumber.MultiplyAdd(TLanes.Load(fourth + i), t, dotD) : dotD;
        }

        T sumOfSquares = SumLanes(TNumber.Of(squares)).Head.First;
        T* spill = stackalloc T[3 * LineKernels.Padding];
        AddTotals(dotA, dotB, dotC, dotD, g, count, spill);
        return sumOfSquares;
    }

    [MethodImpl(AggressiveInlining)]
    private static TNumber AddTerm(TStored* entries, nint ahead, TNumber weight, TNumber sum)
    {
        Hardware.PrefetchFar(entries + ahead);
        return TNumber.MultiplyAdd(TLanes.Load(entries), weight, sum);
    }

    [MethodImpl(AggressiveOptimization | NoInlining)]
    private static void AddTotals(TNumber a, TNumber b, TNumber c, TNumber d, Planes<T> sums, int count, T* spill) =>
        StoreTotals(a + TNumber.LoadOne(sums, 0), b + TNumber.LoadOne(sums, 1), c + TNumber.LoadOne(sums, 2), d + TNumber.LoadOne(sums, 3), sums, count, spill);
}

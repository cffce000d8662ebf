namespace NativeLsir.Emulation;

// Both products of a sweep in one loop. While some lines arrive from memory for the first product, those before them
// are in cache for the second, so that memory never waits for arithmetic.
internal sealed unsafe partial class VectorKernels<TStored, T, TLanes, TNumber>
{
    private const int RowPrefetchBytes = 512;

    /// <summary>A processor fetches fastest from many places at once. Sums of more than one word leave registers for only four.</summary>
    private static int Streams => TNumber.Words == 1 ? 2 * Group : Group;

    [MethodImpl(AggressiveOptimization | NoInlining)]
    public override void FuseRows(Lines<TStored> rows, Planes<T> x, Planes<T> t, T* weights, Planes<T> g)
    {
        // Each stream runs through its own share of the rows.
        int share = rows.Count / Streams, rest = rows.Count % Streams;
        nint apart = share * rows.Stride;
        T* spare = stackalloc T[6 * LineKernels.Padding];
        Planes<T> latest = new(spare, LineKernels.Padding), weighted = new(spare + (3 * LineKernels.Padding), LineKernels.Padding);
        new Span<T>(spare, 6 * LineKernels.Padding).Clear();

        // Finite entries past the end of a row meet zeros in x. Rows of integers have slack, and others may have a next row.
        bool hasSlack = typeof(TStored) == typeof(short) || typeof(TStored) == typeof(Int40), isPacked = rows.Stride == rows.Length && rows.Length >= TLanes.Count;
        for (int row = 0; row < share; row++)
        {
            CopyEntries(t + row, share, latest, 1, Streams);
            int whole = (rows.Length + (hasSlack || (isPacked && row < share - 1) ? TLanes.Count - 1 : 0)) & -TLanes.Count;
            Overlap(new(rows[row], Streams, rows.Length, apart), whole, x, latest, row == 0 ? 0 : -rows.Stride, weighted, g);
            CopyEntries(latest, 1, t + row, share, Streams);
            CopyWeighted(latest, weights == null ? null : weights + row, share, weighted, Streams);
        }

        if (share > 0)
        {
            Combine(new(rows[share - 1], Streams, rows.Length, apart), weighted, g);
        }

        if (rest > 0)
        {
            int top = rows.Count - rest;
            Dots(rows.Slice(top, rest, 0, rows.Length), x, t + top);
            CopyWeighted(t + top, weights == null ? null : weights + top, 1, weighted, rest);
            Combine(rows.Slice(top, rest, 0, rows.Length), weighted, g);
        }
    }

    /// <summary><see cref="Dots"/> on <see cref="Streams"/> lines, and <see cref="Combine"/> on those <paramref name="shift"/> entries further on. The first <paramref name="whole"/> of each are read in whole registers.</summary>
    [MethodImpl(AggressiveInlining)]
    private void Overlap(Lines<TStored> lines, int whole, Planes<T> vector, Planes<T> dots, nint shift, Planes<T> weights, Planes<T> sums)
    {
        nint ahead = RowPrefetchBytes / sizeof(TStored);
        if (TNumber.Words == 1)
        {
            OverlapEight(lines.First, lines.Stride, whole, vector, dots, shift, weights, sums, ahead);
        }
        else
        {
            OverlapFour(lines.First, lines.Stride, whole, vector, dots, shift, weights, sums, ahead);
        }

        if (whole < lines.Length)
        {
            Dots(lines.Slice(0, Streams, whole, lines.Length - whole), vector + whole, dots);
            Combine(new(lines.First + shift + whole, Streams, lines.Length - whole, lines.Stride), weights, sums + whole);
        }
    }

    [MethodImpl(AggressiveOptimization | NoInlining)]
    private static void OverlapFour(TStored* first, nint apart, nint length, in Planes<T> vector, in Planes<T> dots, nint shift, in Planes<T> weights, in Planes<T> sums, nint ahead)
    {
        T* spill = stackalloc T[3 * LineKernels.Padding];
        var four = new FourLines(dots, weights);
        for (nint i = 0; i < length; i += TLanes.Count)
        {
            four.Advance(first + i, apart, shift, ahead, TNumber.Load(vector, i), TNumber.Load(sums, i)).Normalize().Store(sums, i);
        }

        four.StoreDots(dots, spill);
    }

    [MethodImpl(AggressiveOptimization | NoInlining)]
    private static void OverlapEight(TStored* first, nint apart, nint length, in Planes<T> vector, in Planes<T> dots, nint shift, in Planes<T> weights, in Planes<T> sums, nint ahead)
    {
        T* spill = stackalloc T[LineKernels.Padding];
        FourLines low = new(dots, weights), high = new(dots + Group, weights + Group);
        for (nint i = 0; i < length; i += TLanes.Count)
        {
            TNumber x = TNumber.Load(vector, i), sum = low.Advance(first + i, apart, shift, ahead, x, TNumber.Load(sums, i));
            high.Advance(first + (Group * apart) + i, apart, shift, ahead, x, sum).Store(sums, i);
        }

        low.StoreDots(dots, spill);
        high.StoreDots(dots + Group, spill);
    }

    [MethodImpl(AggressiveInlining)]
    private static void CopyEntries(Planes<T> from, nint fromStep, Planes<T> to, nint toStep, int count)
    {
        for (nint k = 0; k < count; k++)
        {
            TNumber.Broadcast(from, k * fromStep).StoreFirst(to, k * toStep);
        }
    }

    [MethodImpl(AggressiveInlining)]
    private static void CopyWeighted(Planes<T> from, T* weights, nint weightStep, Planes<T> to, int count)
    {
        for (nint k = 0; k < count; k++)
        {
            TNumber entry = TNumber.Broadcast(from, k);
            (weights == null ? entry : TNumber.MultiplyAdd(TLanes.Broadcast(weights[k * weightStep]), entry, default).Normalize()).StoreFirst(to, k);
        }
    }

    /// <summary>The running dot products of four lines, and the weights of four others. It lives in registers.</summary>
    private struct FourLines
    {
        private readonly TNumber weightA, weightB, weightC, weightD;
        private TNumber dotA, dotB, dotC, dotD;

        [MethodImpl(AggressiveInlining)]
        public FourLines(Planes<T> dots, Planes<T> weights)
        {
            (weightA, weightB, weightC, weightD) = (TNumber.Broadcast(weights, 0), TNumber.Broadcast(weights, 1), TNumber.Broadcast(weights, 2), TNumber.Broadcast(weights, 3));
            (dotA, dotB, dotC, dotD) = (TNumber.LoadOne(dots, 0), TNumber.LoadOne(dots, 1), TNumber.LoadOne(dots, 2), TNumber.LoadOne(dots, 3));
        }

        /// <summary>Resumes lines k to k + 3, whose partial sums are a whole register each.</summary>
        [MethodImpl(AggressiveInlining)]
        public FourLines(in Planes<T> partials, in Planes<T> weights, nint k)
        {
            nint lanes = TLanes.Count, start = k * lanes;
            (weightA, weightB, weightC, weightD) = (TNumber.Broadcast(weights, k), TNumber.Broadcast(weights, k + 1), TNumber.Broadcast(weights, k + 2), TNumber.Broadcast(weights, k + 3));
            (dotA, dotB) = (TNumber.Load(partials, start), TNumber.Load(partials, start + lanes));
            (dotC, dotD) = (TNumber.Load(partials, start + (2 * lanes)), TNumber.Load(partials, start + (3 * lanes)));
        }

        /// <summary>Takes in a register of each line.</summary>
        [MethodImpl(AggressiveInlining)]
        public TNumber Advance(TStored* a, nint apart, nint shift, nint ahead, TNumber x, TNumber sum)
        {
            TStored* next = a + ahead, other = a + shift;
            Hardware.Prefetch(next);
            Hardware.Prefetch(next + apart);
            Hardware.Prefetch(next + (2 * apart));
            Hardware.Prefetch(next + (3 * apart));
            dotA = TNumber.MultiplyAdd(TLanes.Load(a), x, dotA);
            dotB = TNumber.MultiplyAdd(TLanes.Load(a + apart), x, dotB);
            dotC = TNumber.MultiplyAdd(TLanes.Load(a + (2 * apart)), x, dotC);
            dotD = TNumber.MultiplyAdd(TLanes.Load(a + (3 * apart)), x, dotD);
            sum = TNumber.MultiplyAdd(TLanes.Load(other), weightA, sum);
            sum = TNumber.MultiplyAdd(TLanes.Load(other + apart), weightB, sum);
            sum = TNumber.MultiplyAdd(TLanes.Load(other + (2 * apart)), weightC, sum);
            return TNumber.MultiplyAdd(TLanes.Load(other + (3 * apart)), weightD, sum);
        }

        [MethodImpl(AggressiveInlining)]
        public readonly void StoreDots(Planes<T> destination, T* spill) => StoreTotals(dotA, dotB, dotC, dotD, destination, Group, spill);

        [MethodImpl(AggressiveInlining)]
        public readonly void StorePartials(in Planes<T> partials, nint k)
        {
            nint lanes = TLanes.Count, start = k * lanes;
            dotA.Store(partials, start);
            dotB.Store(partials, start + lanes);
            dotC.Store(partials, start + (2 * lanes));
            dotD.Store(partials, start + (3 * lanes));
        }
    }
}

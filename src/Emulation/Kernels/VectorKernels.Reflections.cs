namespace NativeLsir.Emulation;

// Householder QR of a triangle on top of a tile. Each reflection mixes one row of the triangle with the whole tile.
internal sealed unsafe partial class VectorKernels<TStored, T, TLanes, TNumber>
{
    // A column this short in a tile is left out: its square would lose digits to underflow, and its reflection would not be one.
    private const double LeastSquaredLength = 1e-200;

    [MethodImpl(AggressiveOptimization | NoInlining)]
    public override void Absorb(Lines<T> columns, Lines<T> triangle, Lines<byte> upcoming)
    {
        int count = columns.Count, length = count + LineKernels.Padding;
        T* weights = stackalloc T[2 * length], dots = weights + length;
        new Span<T>(weights, 2 * length).Clear();
        for (int j = 0; j < count; j++)
        {
            for (int offset = 0; j < upcoming.Count && offset < upcoming.Length; offset += CacheLine)
            {
                Hardware.PrefetchFar(upcoming[j] + offset);
            }

            Reflect(columns[Math.Max(j - 1, 0)], columns.Slice(j, count - j, 0, columns.Length), weights + j, dots + j);
            if (dots[j] < T.CreateTruncating(LeastSquaredLength))
            {
                new Span<T>(weights, length).Clear();
                continue;
            }

            // The reflector is (pivot + norm, column j). The triangle's row is negated after it, to keep the pivot positive.
            T* row = triangle[j];
            T pivot = row[j], norm = row[j] = T.Sqrt((pivot * pivot) + dots[j]);
            TLanes before = TLanes.Broadcast(pivot), overNorm = TLanes.Broadcast(T.One / norm), overHead = TLanes.Broadcast(-T.One / (pivot + norm));
            for (nint k = j + 1; k < count; k += TLanes.Count)
            {
                TLanes old = TLanes.Load(row + k), entries = TLanes.MultiplyAdd(old, before, TLanes.Load(dots + k)) * overNorm;
                entries.Store(row + k);
                ((old + entries) * overHead).Store(weights + k);
            }
        }
    }

    /// <summary>Adds weights[k] × reflector to each column, and takes the dot products of the first with all, ready for the next reflection.</summary>
    [MethodImpl(AggressiveOptimization | NoInlining)]
    private static void Reflect(T* reflector, in Lines<T> columns, T* weights, T* dots)
    {
        T* spill = stackalloc T[3 * LineKernels.Padding], first = columns.First;
        nint length = columns.Length, k = 0;
        for (; k + Group <= columns.Count; k += Group)
        {
            T* a = columns[k], b = columns[k + 1], c = columns[k + 2], d = columns[k + 3];
            TLanes weightA = TLanes.Broadcast(weights[k]), weightB = TLanes.Broadcast(weights[k + 1]), weightC = TLanes.Broadcast(weights[k + 2]), weightD = TLanes.Broadcast(weights[k + 3]);
            TNumber dotA = default, dotB = default, dotC = default, dotD = default;
            for (nint i = 0; i < length; i += TLanes.Count)
            {
                TLanes along = TLanes.Load(reflector + i);
                TNumber newA = Update(a + i, along, weightA), newB = Update(b + i, along, weightB), newC = Update(c + i, along, weightC), newD = Update(d + i, along, weightD);
                TLanes next = TLanes.Load(first + i);
                TNumber.AddProduct(ref dotA, next, newA);
                TNumber.AddProduct(ref dotB, next, newB);
                TNumber.AddProduct(ref dotC, next, newC);
                TNumber.AddProduct(ref dotD, next, newD);
            }

            StoreTotals(dotA, dotB, dotC, dotD, new(dots + k, 0), Group, spill);
        }

        for (; k < columns.Count; k++)
        {
            T* a = columns[k];
            TLanes weight = TLanes.Broadcast(weights[k]);
            TNumber even = default, odd = default;
            for (nint i = 0, other = TLanes.Count; i < length; i += 2 * TLanes.Count, other += 2 * TLanes.Count)
            {
                TNumber newEven = Update(a + i, TLanes.Load(reflector + i), weight), newOdd = Update(a + other, TLanes.Load(reflector + other), weight);
                TNumber.AddProduct(ref even, TLanes.Load(first + i), newEven);
                TNumber.AddProduct(ref odd, TLanes.Load(first + other), newOdd);
            }

            dots[k] = SumLanes(even + odd).Head.First;
        }
    }

    [MethodImpl(AggressiveInlining)]
    private static TNumber Update(T* entries, TLanes along, TLanes weight)
    {
        TLanes updated = TLanes.MultiplyAdd(along, weight, TLanes.Load(entries));
        updated.Store(entries);
        return TNumber.Of(updated);
    }
}

namespace NativeLsir.Emulation;

/// <summary>
/// The loops, written once. The JIT makes a copy for each storage type, width and arithmetic that is used, fully
/// optimised from the first call. Lines are taken four at a time, so that each load of a vector serves four.
/// </summary>
[SkipLocalsInit]
internal sealed unsafe class VectorKernels<TStored, T, TLanes, TNumber> : LineKernels<TStored, T>
    where TStored : unmanaged
    where T : unmanaged, IBinaryFloatingPointIeee754<T>
    where TLanes : struct, ILanes<TLanes, T>
    where TNumber : struct, IArithmetic<TNumber, TLanes, T>
{
    private const int Group = 4;

    public static VectorKernels<TStored, T, TLanes, TNumber> Instance { get; } = new();

    public override int Words => TNumber.Words;

    public override int LaneCount => TLanes.Count;

    [MethodImpl(AggressiveOptimization)]
    public override void Dots(Lines<TStored> lines, Planes<T> vector, Planes<T> sums, nint ahead = 0)
    {
        nint whole = lines.Length & -TLanes.Count;
        int rest = lines.Length - (int)whole, last = lines.Count - 1;
        for (int k = 0; k <= last; k += Group)
        {
            // A short last group repeats its last line and drops the repeats.
            TStored* a = lines[k], b = lines[Math.Min(k + 1, last)], c = lines[Math.Min(k + 2, last)], d = lines[Math.Min(k + 3, last)];
            TNumber sumA = default, sumB = default, sumC = default, sumD = default;
            for (nint i = 0; i < whole; i += TLanes.Count)
            {
                TNumber x = TNumber.Load(vector, i);
                sumA = TNumber.MultiplyAdd(Read(a + i, ahead), x, sumA);
                sumB = TNumber.MultiplyAdd(Read(b + i, ahead), x, sumB);
                sumC = TNumber.MultiplyAdd(Read(c + i, ahead), x, sumC);
                sumD = TNumber.MultiplyAdd(Read(d + i, ahead), x, sumD);
            }

            if (rest > 0)
            {
                TNumber x = TNumber.Load(vector, whole);
                sumA = TNumber.MultiplyAdd(ReadFirst(a + whole, rest, ahead), x, sumA);
                sumB = TNumber.MultiplyAdd(ReadFirst(b + whole, rest, ahead), x, sumB);
                sumC = TNumber.MultiplyAdd(ReadFirst(c + whole, rest, ahead), x, sumC);
                sumD = TNumber.MultiplyAdd(ReadFirst(d + whole, rest, ahead), x, sumD);
            }

            for (int distance = TLanes.Count / 2; distance > 0; distance /= 2)
            {
                sumA += sumA.Swap(distance);
                sumB += sumB.Swap(distance);
                sumC += sumC.Swap(distance);
                sumD += sumD.Swap(distance);
            }

            AddFirst(sumA, sums, k, last);
            AddFirst(sumB, sums, k + 1, last);
            AddFirst(sumC, sums, k + 2, last);
            AddFirst(sumD, sums, k + 3, last);
        }
    }

    [MethodImpl(AggressiveOptimization)]
    public override void Combine(Lines<TStored> lines, Planes<T> weights, Planes<T> sums, nint ahead = 0)
    {
        nint whole = lines.Length & -TLanes.Count;
        int rest = lines.Length - (int)whole, last = lines.Count - 1;
        for (int k = 0; k <= last; k += Group)
        {
            // A short last group repeats its last line with weight zero.
            TStored* a = lines[k], b = lines[Math.Min(k + 1, last)], c = lines[Math.Min(k + 2, last)], d = lines[Math.Min(k + 3, last)];
            TNumber weightA = Weight(weights, k, last), weightB = Weight(weights, k + 1, last);
            TNumber weightC = Weight(weights, k + 2, last), weightD = Weight(weights, k + 3, last);
            for (nint i = 0; i < whole; i += TLanes.Count)
            {
                TNumber sum = TNumber.MultiplyAdd(Read(a + i, ahead), weightA, TNumber.Load(sums, i));
                sum = TNumber.MultiplyAdd(Read(b + i, ahead), weightB, sum);
                sum = TNumber.MultiplyAdd(Read(c + i, ahead), weightC, sum);
                TNumber.MultiplyAdd(Read(d + i, ahead), weightD, sum).Normalize().Store(sums, i);
            }

            if (rest > 0)
            {
                TNumber sum = TNumber.MultiplyAdd(ReadFirst(a + whole, rest, ahead), weightA, TNumber.Load(sums, whole));
                sum = TNumber.MultiplyAdd(ReadFirst(b + whole, rest, ahead), weightB, sum);
                sum = TNumber.MultiplyAdd(ReadFirst(c + whole, rest, ahead), weightC, sum);
                TNumber.MultiplyAdd(ReadFirst(d + whole, rest, ahead), weightD, sum).Normalize().Store(sums, whole);
            }
        }
    }

    // Both solves divide by the negated diagonal. That yields −x, so that every update is an addition.
    [MethodImpl(AggressiveOptimization)]
    public override void SolveUpper(Lines<T> columns, Planes<T> x)
    {
        for (int start = (columns.Count - 1) / Group * Group; start >= 0; start -= Group)
        {
            int end = Math.Min(start + Group, columns.Count);
            for (int j = end - 1; j >= start; j--)
            {
                TNumber.Divide(x, j, -columns[j][j]);
                for (int i = start; i < j; i++)
                {
                    AddProduct(columns[j][i], x, j, i);
                }
            }

            VectorKernels<T, T, TLanes, TNumber>.Instance.Combine(columns.Slice(start, end - start, 0, start), x + start, x, -Group * columns.Stride);
        }

        Negate(x, columns.Count);
    }

    [MethodImpl(AggressiveOptimization)]
    public override void SolveUpperTransposed(Lines<T> columns, Planes<T> x)
    {
        for (int start = 0; start < columns.Count; start += Group)
        {
            int end = Math.Min(start + Group, columns.Count);
            VectorKernels<T, T, TLanes, TNumber>.Instance.Dots(columns.Slice(start, end - start, 0, start), x, x + start, Group * columns.Stride);
            for (int j = start; j < end; j++)
            {
                for (int i = start; i < j; i++)
                {
                    AddProduct(columns[j][i], x, i, j);
                }

                TNumber.Divide(x, j, -columns[j][j]);
            }
        }

        Negate(x, columns.Count);
    }

    [MethodImpl(AggressiveOptimization)]
    public override void Scatter(T* source, int count, uint* targets, int fanOut, T* factors, T* sums)
    {
        Planes<T> signs = new(factors, 0), destination = new(sums, 0);
        for (T* end = source + ((nint)count * TLanes.Count); source < end; source += TLanes.Count)
        {
            TLanes entries = TLanes.Load(source);
            for (uint* stop = targets + fanOut; targets < stop; targets++)
            {
                nint target = (nint)(*targets), index = (target >> 1) * TLanes.Count;
                TNumber.MultiplyAdd(entries, TNumber.Broadcast(signs, target & 1), TNumber.Load(destination, index)).Store(destination, index);
            }
        }
    }

    [MethodImpl(AggressiveInlining)]
    private static TLanes Read(TStored* source, nint ahead)
    {
        Hardware.Prefetch(source + ahead);
        return TLanes.Load(source);
    }

    [MethodImpl(AggressiveInlining)]
    private static TLanes ReadFirst(TStored* source, int count, nint ahead)
    {
        Hardware.Prefetch(source + ahead);
        return TLanes.LoadFirst(source, count);
    }

    [MethodImpl(AggressiveInlining)]
    private static TNumber Weight(Planes<T> weights, int index, int last) => index <= last ? TNumber.Broadcast(weights, index) : default;

    [MethodImpl(AggressiveInlining)]
    private static void AddFirst(TNumber value, Planes<T> sums, int index, int last)
    {
        if (index <= last)
        {
            (TNumber.Broadcast(sums, index) + value).Normalize().StoreFirst(sums, index);
        }
    }

    /// <summary>x[to] += factor × x[from].</summary>
    [MethodImpl(AggressiveInlining)]
    private static void AddProduct(T factor, Planes<T> x, int from, int to) =>
        TNumber.MultiplyAdd(TLanes.Broadcast(factor), TNumber.Broadcast(x, from), TNumber.Broadcast(x, to)).Normalize().StoreFirst(x, to);

    [MethodImpl(AggressiveInlining)]
    private static void Negate(Planes<T> x, int length)
    {
        for (int word = 0; word < TNumber.Words; word++)
        {
            foreach (ref T entry in x.Word(word, length))
            {
                entry = -entry;
            }
        }
    }
}

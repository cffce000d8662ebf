namespace NativeLsir.Emulation;

/// <summary>The innermost loop of a matrix product: a block of the result that stays in registers.</summary>
[SkipLocalsInit]
internal static unsafe class RegisterBlock<T, TLanes>
    where T : unmanaged, IBinaryFloatingPointIeee754<T>
    where TLanes : unmanaged, ILanes<TLanes, T>
{
    public static int Height => 3 * TLanes.Count;

    /// <summary>As many columns as 32 or 16 registers allow. It divides the height.</summary>
    public static int Width => sizeof(TLanes) == 64 ? 8 : Math.Min(4, TLanes.Count);

    /// <summary>block = leftᵀ × right, by columns. Both have rows that are <see cref="Height"/> apart.</summary>
    /// <param name="left">Whole rows.</param>
    /// <param name="right"><see cref="Width"/> entries of each row.</param>
    /// <param name="rows">The rows of both.</param>
    /// <param name="later">A register's worth from here on is prefetched for each row.</param>
    /// <param name="block">The result.</param>
    [MethodImpl(AggressiveOptimization | NoInlining)]
    public static void Multiply(T* left, T* right, nint rows, T* later, T* block)
    {
        Column a = default, b = default, c = default, d = default, e = default, f = default, g = default, h = default;
        for (T* end = left + (rows * Height); left < end; left += Height, right += Height, later += TLanes.Count)
        {
            TLanes top = TLanes.Load(left), middle = TLanes.Load(left + TLanes.Count), bottom = TLanes.Load(left + (2 * TLanes.Count));
            Hardware.PrefetchFar(later);
            a.Add(top, middle, bottom, right[0]);
            b.Add(top, middle, bottom, right[1]);
            if (sizeof(TLanes) > 2 * sizeof(T))
            {
                c.Add(top, middle, bottom, right[2]);
                d.Add(top, middle, bottom, right[3]);
            }

            if (sizeof(TLanes) == 64)
            {
                Hardware.Prefetch(right + (16 * Height));
                e.Add(top, middle, bottom, right[4]);
                f.Add(top, middle, bottom, right[5]);
                g.Add(top, middle, bottom, right[6]);
                h.Add(top, middle, bottom, right[7]);
            }
        }

        a.Store(block);
        b.Store(block + Height);
        if (sizeof(TLanes) > 2 * sizeof(T))
        {
            c.Store(block + (2 * Height));
            d.Store(block + (3 * Height));
        }

        if (sizeof(TLanes) == 64)
        {
            e.Store(block + (4 * Height));
            f.Store(block + (5 * Height));
            g.Store(block + (6 * Height));
            h.Store(block + (7 * Height));
        }
    }

    private struct Column
    {
        private TLanes upper;
        private TLanes centre;
        private TLanes lower;

        [MethodImpl(AggressiveInlining)]
        public void Add(TLanes top, TLanes middle, TLanes bottom, T entry)
        {
            TLanes factor = TLanes.Broadcast(entry);
            upper = TLanes.MultiplyAdd(top, factor, upper);
            centre = TLanes.MultiplyAdd(middle, factor, centre);
            lower = TLanes.MultiplyAdd(bottom, factor, lower);
        }

        [MethodImpl(AggressiveInlining)]
        public readonly void Store(T* destination)
        {
            upper.Store(destination);
            centre.Store(destination + TLanes.Count);
            lower.Store(destination + (2 * TLanes.Count));
        }
    }
}

using System.Runtime.Intrinsics.X86;

namespace NativeLsir.Emulation;

/// <summary>
/// The two matrix products that a BLAS cannot do for us, because they change precision on the way. Operands are packed
/// as strips of <see cref="StripColumns"/> columns, each strip row by row, and the last padded with finite values.
/// </summary>
internal abstract unsafe class StripProducts<T>
    where T : unmanaged, IBinaryFloatingPointIeee754<T>
{
    public abstract int StripColumns { get; }

    /// <summary>Older processors prefer 256 bits for work that is bound by memory, but gain from 512 here.</summary>
    public static StripProducts<T> For(VectorWidth width) => (width == Hardware.Widest && Avx512F.IsSupported ? VectorWidth.Bits512 : width) switch
    {
        VectorWidth.Bits512 => new StripProducts<T, Lanes512<T>>(),
        VectorWidth.Bits256 => new StripProducts<T, Lanes256<T>>(),
        _ => new StripProducts<T, Lanes128<T>>(),
    };

    /// <summary>Adds YᵀY to the upper triangle of a square matrix, and to some entries below it.</summary>
    /// <param name="strips">Y.</param>
    /// <param name="rows">Its rows.</param>
    /// <param name="sums">The columns of the matrix, in <typeparamref name="T"/> or in double.</param>
    public abstract void AddGram<TSum>(T* strips, int rows, Lines<TSum> sums)
        where TSum : unmanaged, IBinaryFloatingPointIeee754<TSum>;

    /// <summary>Z = YX, rounded to single, for one strip X. It prefetches what follows that strip.</summary>
    /// <param name="transposed">The strips of Yᵀ.</param>
    /// <param name="order">The rows of each.</param>
    /// <param name="strip">X.</param>
    /// <param name="depth">The rows of X, below which it is zero.</param>
    /// <param name="product">The rows of Z, each with room for a whole strip.</param>
    public abstract void MultiplyStrip(T* transposed, int order, T* strip, int depth, Lines<float> product);
}

[SkipLocalsInit]
internal sealed unsafe class StripProducts<T, TLanes> : StripProducts<T>
    where T : unmanaged, IBinaryFloatingPointIeee754<T>
    where TLanes : unmanaged, ILanes<TLanes, T>
{
    // So many bytes of strips stay in the second-level cache while the others pass by.
    private const int ResidentBytes = 300_000;

    public override int StripColumns => Height;

    private static int Height => RegisterBlock<T, TLanes>.Height;

    private static int Width => RegisterBlock<T, TLanes>.Width;

    [MethodImpl(AggressiveOptimization | NoInlining)]
    public override void AddGram<TSum>(T* strips, int rows, Lines<TSum> sums)
    {
        T* block = stackalloc T[Height * Width];
        int n = sums.Count, resident = Math.Max(1, ResidentBytes / (rows * Height * sizeof(T))) * Height;
        for (int band = 0; band < n; band += resident)
        {
            for (int j = band; j < n; j += Width)
            {
                T* strip = strips + ((nint)(j - (j % Height)) * rows);
                for (int i = band; i <= j && i < band + resident; i += Height)
                {
                    Lines<TSum> target = sums.Slice(j, Math.Min(Width, n - j), i, Math.Min(Height, n - i));
                    Prefetch(target);
                    RegisterBlock<T, TLanes>.Multiply(strips + ((nint)i * rows), strip + (j % Height), rows, Following(strip, rows, j / Width), block);
                    AddBlock(block, target);
                }
            }
        }
    }

    [MethodImpl(AggressiveOptimization | NoInlining)]
    public override void MultiplyStrip(T* transposed, int order, T* strip, int depth, Lines<float> product)
    {
        T* block = stackalloc T[Height * Width];
        for (int top = 0; top < product.Count; top += Width)
        {
            RegisterBlock<T, TLanes>.Multiply(strip, transposed + ((nint)(top - (top % Height)) * order) + (top % Height), depth, Following(strip, depth, top / Width), block);
            for (int row = 0; row < Math.Min(Width, product.Count - top); row++)
            {
                float* rounded = product[top + row];
                for (nint j = 0; j < Height; j++)
                {
                    rounded[j] = float.CreateTruncating(block[(row * Height) + j]);
                }
            }
        }
    }

    /// <summary>Three products in turn fetch a third each of the next strip.</summary>
    [MethodImpl(AggressiveInlining)]
    private static T* Following(T* strip, nint rows, int turn) => strip + (rows * TLanes.Count * (3 + (turn % 3)));

    [MethodImpl(AggressiveInlining)]
    private static void Prefetch<TSum>(Lines<TSum> target)
        where TSum : unmanaged
    {
        for (int j = 0; j < target.Count; j++)
        {
            for (nint i = 0; i < target.Length; i += 64 / sizeof(TSum))
            {
                Hardware.PrefetchFar(target[j] + i);
            }
        }
    }

    [MethodImpl(AggressiveInlining)]
    private static void AddBlock<TSum>(T* block, Lines<TSum> target)
        where TSum : unmanaged, IBinaryFloatingPointIeee754<TSum>
    {
        for (int j = 0; j < target.Count; j++, block += Height)
        {
            TSum* sums = target[j];
            nint i = 0;
            for (; i + Lanes256<TSum>.Count <= target.Length; i += Lanes256<TSum>.Count)
            {
                (Lanes256<TSum>.Load(sums + i) + Lanes256<TSum>.Load(block + i)).Store(sums + i);
            }

            for (; i < target.Length; i++)
            {
                sums[i] += TSum.CreateTruncating(block[i]);
            }
        }
    }
}

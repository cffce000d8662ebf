using System.Runtime.Intrinsics;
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

    public static StripProducts<T> For(VectorWidth width) => Hardware.ForMatrixProducts(width) switch
    {
        VectorWidth.Bits512 => new StripProducts<T, Lanes512<T>, Lanes512<double>>(),
        VectorWidth.Bits256 => new StripProducts<T, Lanes256<T>, Lanes256<double>>(),
        _ => new StripProducts<T, Lanes128<T>, Lanes128<double>>(),
    };

    /// <summary>Adds YᵀY to the upper triangle of a square matrix. Some entries below it change too.</summary>
    /// <param name="strips">Y.</param>
    /// <param name="rows">Its rows.</param>
    /// <param name="sums">The columns of the matrix, in <typeparamref name="T"/> or in double.</param>
    public abstract void AddGram<TSum>(T* strips, int rows, Lines<TSum> sums)
        where TSum : unmanaged, IBinaryFloatingPointIeee754<TSum>;

    /// <summary>Z = YX, rounded to single, for one strip X. It prefetches what follows that strip.</summary>
    /// <param name="columns">Those of Y, each followed by room for <see cref="LineKernels.Padding"/> entries.</param>
    /// <param name="strip">X.</param>
    /// <param name="depth">The rows of X, below which it is zero.</param>
    /// <param name="product">The rows of Z, each with room for a whole strip.</param>
    public abstract void MultiplyStrip(Lines<T> columns, T* strip, int depth, Lines<float> product);

    /// <summary>Multiplies each row of some strips by its factor.</summary>
    public abstract void ScaleRows(T* strips, int count, ReadOnlySpan<T> factors);
}

[SkipLocalsInit]
internal sealed unsafe class StripProducts<T, TLanes, TDoubles> : StripProducts<T>
    where T : unmanaged, IBinaryFloatingPointIeee754<T>
    where TLanes : unmanaged, ILanes<TLanes, T>
    where TDoubles : unmanaged, ILanes<TDoubles, double>
{
    // So many bytes of strips stay in the second-level cache while the others pass by.
    private const int ResidentBytes = 400_000;

    // Sums are formed in runs of this many terms. A run of a strip stays in the first-level cache, and four short runs
    // round a quarter as much as one long one.
    private const int RunRows = 96;

    // So many rows of a product share each run, and their sums stay in cache beside it.
    private const int RowsTogether = 48;

    public override int StripColumns => Height;

    private static int Height => RegisterBlock<T, TLanes>.Height;

    private static int Width => RegisterBlock<T, TLanes>.Width;

    [MethodImpl(AggressiveOptimization | NoInlining)]
    public override void AddGram<TSum>(T* strips, int rows, Lines<TSum> sums)
    {
        T* square = stackalloc T[Height * Height];
        int n = sums.Count, resident = Math.Max(1, ResidentBytes / (rows * Height * sizeof(T))) * Height;
        for (int band = 0; band < n; band += resident)
        {
            for (int j = band; j < n; j += Height)
            {
                for (int i = band; i <= j && i < band + resident; i += Height)
                {
                    AddProductOfStrips(strips + ((nint)i * rows), strips + ((nint)j * rows), rows, square, sums.Slice(j, Math.Min(Height, n - j), i, Math.Min(Height, n - i)));
                }
            }
        }
    }

    [MethodImpl(AggressiveOptimization | NoInlining)]
    public override void MultiplyStrip(Lines<T> columns, T* strip, int depth, Lines<float> product)
    {
        T* sums = stackalloc T[Height * RowsTogether];
        for (int first = 0; first < product.Count; first += RowsTogether)
        {
            int rows = Math.Min(RowsTogether, product.Count - first);
            for (int top = 0; top < depth; top += RunRows)
            {
                int terms = Math.Min(RunRows, depth - top);
                T* run = strip + (top * Height);
                for (int row = 0; row < rows; row += Width)
                {
                    RegisterBlock<T, TLanes>.Multiply(run, product.Length, columns[top] + first + row, columns.Stride, terms, ThirdOf(run + (terms * Height), row / Width), sums + (row * Height), adds: top > 0);
                }
            }

            for (int row = 0; row < rows; row++)
            {
                Round(sums + (row * Height), product[first + row]);
            }
        }
    }

    [MethodImpl(AggressiveOptimization | NoInlining)]
    public override void ScaleRows(T* strips, int count, ReadOnlySpan<T> factors)
    {
        for (int strip = 0; strip < count; strip++)
        {
            foreach (T entry in factors)
            {
                TLanes factor = TLanes.Broadcast(entry);
                (TLanes.Load(strips) * factor).Store(strips);
                (TLanes.Load(strips + TLanes.Count) * factor).Store(strips + TLanes.Count);
                (TLanes.Load(strips + (2 * TLanes.Count)) * factor).Store(strips + (2 * TLanes.Count));
                strips += Height;
            }
        }
    }

    /// <summary>target += leftᵀ × right, leaving out most of what is below the diagonal if they are the same strip.</summary>
    [MethodImpl(AggressiveOptimization | NoInlining)]
    private static void AddProductOfStrips<TSum>(T* left, T* right, int rows, T* square, Lines<TSum> target)
        where TSum : unmanaged, IBinaryFloatingPointIeee754<TSum>
    {
        for (int run = 0, top = 0; top < rows; run++, top += RunRows)
        {
            for (int j = 0; j < target.Count; j += Width)
            {
                // The target is fetched a little at a time, or the fetches would queue up.
                Prefetch(target[j + (2 * run % Width)]);
                Prefetch(target[j + (((2 * run) + 1) % Width)]);
                int wanted = left == right ? Math.Min(j + Width, target.Length) : Height;
                T* later = ThirdOf(right + ((rows + top) * Height), j / Width);
                RegisterBlock<T, TLanes>.Multiply(left + (top * Height), wanted, right + (top * Height) + j, Height, Math.Min(RunRows, rows - top), later, square + (j * Height), adds: run > 0);
            }
        }

        AddBlock(square, target);
    }

    /// <summary>Three products in turn fetch a third each of a later run.</summary>
    [MethodImpl(AggressiveInlining)]
    private static T* ThirdOf(T* run, int turn) => run + (RunRows * TLanes.Count * (turn % 3));

    [MethodImpl(AggressiveInlining)]
    private static void Round(T* row, float* rounded)
    {
        nint j = 0;
        for (; typeof(T) == typeof(double) && Avx.IsSupported && j + 4 <= Height; j += 4)
        {
            Avx.ConvertToVector128Single(Vector256.Load((double*)row + j)).Store(rounded + j);
        }

        for (; j < Height; j++)
        {
            rounded[j] = float.CreateTruncating(row[j]);
        }
    }

    [MethodImpl(AggressiveInlining)]
    private static void Prefetch<TSum>(TSum* column)
        where TSum : unmanaged
    {
        for (nint bytes = 0; bytes < Height * sizeof(TSum); bytes += 192)
        {
            Hardware.PrefetchFar((byte*)column + bytes);
            Hardware.PrefetchFar((byte*)column + bytes + 64);
            Hardware.PrefetchFar((byte*)column + bytes + 128);
        }

        Hardware.PrefetchFar(column + Height - 1);
    }

    [MethodImpl(AggressiveInlining)]
    private static void AddBlock<TSum>(T* block, Lines<TSum> target)
        where TSum : unmanaged, IBinaryFloatingPointIeee754<TSum>
    {
        for (int j = 0; j < target.Count; j++, block += Height)
        {
            TSum* sums = target[j];
            if (target.Length < Height)
            {
                for (nint i = 0; i < target.Length; i++)
                {
                    sums[i] += TSum.CreateTruncating(block[i]);
                }
            }
            else if (typeof(TSum) == typeof(T))
            {
                AddThree<T, TLanes>(block, (T*)sums);
            }
            else
            {
                AddThree<double, TDoubles>(block, (double*)sums);
                AddThree<double, TDoubles>(block + (Height / 2), (double*)sums + (Height / 2));
            }
        }
    }

    [MethodImpl(AggressiveInlining)]
    private static void AddThree<TSum, TSums>(T* terms, TSum* sums)
        where TSum : unmanaged, IBinaryFloatingPointIeee754<TSum>
        where TSums : unmanaged, ILanes<TSums, TSum>
    {
        (TSums.Load(sums) + TSums.Load(terms)).Store(sums);
        (TSums.Load(sums + TSums.Count) + TSums.Load(terms + TSums.Count)).Store(sums + TSums.Count);
        (TSums.Load(sums + (2 * TSums.Count)) + TSums.Load(terms + (2 * TSums.Count))).Store(sums + (2 * TSums.Count));
    }
}

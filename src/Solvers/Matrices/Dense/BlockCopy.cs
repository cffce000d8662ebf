using System.Runtime.Intrinsics;
using System.Runtime.Intrinsics.X86;

namespace NativeLsir;

/// <summary>Copies a block between any two layouts and precisions, multiplying each column by a factor on the way.</summary>
internal static unsafe class BlockCopy
{
    public const int FewLines = 16;

    private const int Side = 4;

    /// <param name="source">The block to copy.</param>
    /// <param name="factors">One for each column, or none to copy as it is.</param>
    /// <param name="destination">A block of the same shape.</param>
    public static void Copy<TFrom, TTo>(Block<TFrom> source, ReadOnlySpan<double> factors, Block<TTo> destination)
        where TFrom : unmanaged, IBinaryFloatingPointIeee754<TFrom>
        where TTo : unmanaged, IBinaryFloatingPointIeee754<TTo>
    {
        double* ones = stackalloc double[Side] { 1, 1, 1, 1 };
        fixed (double* given = factors)
        {
            var scales = factors.IsEmpty ? new Scales(ones, 0, 0) : source.IsRowMajor ? new Scales(given, 0, 1) : new Scales(given, 1, 0);
            if (source.IsRowMajor == destination.IsRowMajor)
            {
                CopyLines(source.Lines, scales, destination.Lines);
            }
            else
            {
                Transpose(source.Lines, scales, destination.Lines);
            }
        }
    }

    /// <summary>Multiplies each row by a factor. A factor of zero clears the row, even of infinities.</summary>
    [MethodImpl(AggressiveOptimization | NoInlining)]
    public static void ScaleRows<T>(Block<T> block, ReadOnlySpan<double> factors)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        fixed (double* given = factors)
        {
            CopyLines(block.Lines, block.IsRowMajor ? new Scales(given, 1, 0) : new Scales(given, 0, 1), block.Lines);
        }

        for (int row = 0; row < factors.Length; row++)
        {
            if (factors[row] == 0)
            {
                block.SliceRows(row, 1).Clear();
            }
        }
    }

    [MethodImpl(AggressiveOptimization | NoInlining)]
    private static void CopyLines<TFrom, TTo>(Lines<TFrom> source, Scales scales, Lines<TTo> destination)
        where TFrom : unmanaged, IBinaryFloatingPointIeee754<TFrom>
        where TTo : unmanaged, IBinaryFloatingPointIeee754<TTo>
    {
        nint ahead = PrefetchDistance(source), whole = source.Length & -(2 * Side);
        for (nint line = 0; line < source.Count; line += Side)
        {
            // Four lines side by side, which memory delivers faster than one.
            nint end = Math.Min(line + Side, source.Count);
            for (nint i = 0; i < whole; i += 2 * Side)
            {
                TFrom* from = source[line] + i;
                TTo* to = destination[line] + i;
                for (nint k = line; k < end; k++, from += source.Stride, to += destination.Stride)
                {
                    Hardware.Prefetch(from + ahead);
                    Store(Load(from) * scales.Four(k, i), to);
                    Store(Load(from + Side) * scales.Four(k, i + Side), to + Side);
                }
            }

            for (nint k = line; k < end; k++)
            {
                for (nint i = whole; i < source.Length; i++)
                {
                    destination[k][i] = TTo.CreateTruncating(double.CreateTruncating(source[k][i]) * scales.One(k, i));
                }
            }
        }
    }

    [MethodImpl(AggressiveOptimization | NoInlining)]
    private static void Transpose<TFrom, TTo>(Lines<TFrom> source, Scales scales, Lines<TTo> destination)
        where TFrom : unmanaged, IBinaryFloatingPointIeee754<TFrom>
        where TTo : unmanaged, IBinaryFloatingPointIeee754<TTo>
    {
        nint ahead = PrefetchDistance(source);
        for (nint line = 0; line < source.Count; line += Side)
        {
            nint i = 0;
            for (; Avx.IsSupported && line + Side <= source.Count && i + Side <= source.Length; i += Side)
            {
                Hardware.Prefetch(source[line + ((i >> 1) & 2)] + i + ahead);
                Hardware.Prefetch(source[line + ((i >> 1) & 2) + 1] + i + ahead);
                Vector256<double> a = Load(source[line] + i) * scales.Four(line, i), b = Load(source[line + 1] + i) * scales.Four(line + 1, i);
                Vector256<double> c = Load(source[line + 2] + i) * scales.Four(line + 2, i), d = Load(source[line + 3] + i) * scales.Four(line + 3, i);
                Vector256<double> evenTop = Avx.UnpackLow(a, b), oddTop = Avx.UnpackHigh(a, b);
                Vector256<double> evenBottom = Avx.UnpackLow(c, d), oddBottom = Avx.UnpackHigh(c, d);
                Store(Avx.Permute2x128(evenTop, evenBottom, 0x20), destination[i] + line);
                Store(Avx.Permute2x128(oddTop, oddBottom, 0x20), destination[i + 1] + line);
                Store(Avx.Permute2x128(evenTop, evenBottom, 0x31), destination[i + 2] + line);
                Store(Avx.Permute2x128(oddTop, oddBottom, 0x31), destination[i + 3] + line);
            }

            for (nint end = Math.Min(line + Side, source.Count); i < source.Length; i++)
            {
                for (nint k = line; k < end; k++)
                {
                    destination[i][k] = TTo.CreateTruncating(double.CreateTruncating(source[k][i]) * scales.One(k, i));
                }
            }
        }
    }

    /// <summary>
    /// In elements. A block of a few lines is taken to be continued along them. Otherwise it is some kilobytes' worth of
    /// lines ahead, since the processor would not foresee a jump between lines.
    /// </summary>
    [MethodImpl(AggressiveInlining)]
    private static nint PrefetchDistance<T>(Lines<T> lines)
        where T : unmanaged => lines.Count <= FewLines ? 768 / sizeof(T) : Side * lines.Stride * (1 + (2048 / (1 + ((nint)lines.Length * sizeof(T)))));

    [MethodImpl(AggressiveInlining)]
    public static Vector256<double> Load<T>(T* source)
        where T : unmanaged =>
        typeof(T) == typeof(double) ? Vector256.Load((double*)source) : Vector256.WidenLower(Vector128.Load((float*)source).ToVector256Unsafe());

    [MethodImpl(AggressiveInlining)]
    private static void Store<T>(Vector256<double> values, T* destination)
        where T : unmanaged
    {
        if (typeof(T) == typeof(double))
        {
            values.Store((double*)destination);
        }
        else
        {
            (Avx.IsSupported ? Avx.ConvertToVector128Single(values) : Vector128.Narrow(values.GetLower(), values.GetUpper())).Store((float*)destination);
        }
    }

    /// <summary>Column factors as the source's lines see them: they change either from line to line or along each.</summary>
    private readonly struct Scales(double* factors, nint lineStep, nint entryStep)
    {
        [MethodImpl(AggressiveInlining)]
        public double One(nint line, nint entry) => factors[(line * lineStep) + (entry * entryStep)];

        [MethodImpl(AggressiveInlining)]
        public Vector256<double> Four(nint line, nint entry) => entryStep == 0 ? Vector256.Create(factors[line * lineStep]) : Vector256.Load(factors + entry);
    }
}

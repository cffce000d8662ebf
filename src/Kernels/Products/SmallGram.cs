using NativeLsir.Kernels.Simd;
using FourEntries = NativeLsir.Kernels.Precisions.TwoWords<NativeLsir.Kernels.Simd.Lanes256<double>>;

namespace NativeLsir.Kernels.Products;

/// <summary>
/// The Gram matrix YᵀWY in double-double, for a Y so small that setting up a product costs as much as its sums. Unlike
/// <see cref="TallSkinnyGram{TLanes}"/>, it does not scale Y, and so needs columns of moderate norm.
/// </summary>
/// <remarks>
/// Each entry is a <see cref="BiasedSum{TLanes}"/> whose bias is scaled to the norms of its two columns. All lanes
/// share that bias, so their heads are multiples of one power of two, and add up exactly.
/// </remarks>
internal static unsafe class SmallGram
{
    /// <summary>The most columns of Y.</summary>
    public const int MaxOrder = 32;

    /// <summary>
    /// The dot products that are formed together. They are independent, so their instructions overlap.
    /// </summary>
    public const int PairsAtOnce = 4;

    /// <summary>
    /// The length of the packed upper triangle for a Y with <paramref name="order"/> columns, rounded up to a multiple
    /// of <see cref="PairsAtOnce"/>.
    /// </summary>
    public static int PackedLength(int order) => (PackedIndex(0, order) + PairsAtOnce - 1) & -PairsAtOnce;

    /// <summary>Where the sums keep entry (i, j) of the upper triangle.</summary>
    public static int PackedIndex(int i, int j) => (j * (j + 1) / 2) + i;

    /// <summary>
    /// A bound on the error that a Y with this many rows adds to an entry, relative to the norms of its two columns.
    /// </summary>
    /// <remarks>
    /// The bound <see cref="DoubleDoubleProduct.Roundoff"/> holds for the sum of the products. Adding up the tails of
    /// the lanes errs no more than four further terms would.
    /// </remarks>
    public static double Roundoff(int rows) => DoubleDoubleProduct.Roundoff(rows + 4);

    /// <summary>sums += the upper triangle of YᵀWY.</summary>
    /// <param name="columns">The columns of Y, padded with zeros to a multiple of eight rows.</param>
    /// <param name="weighted">
    /// WY in double-double, laid out as Y is. Without weights, pass Y itself with a stride of 0, which means that there
    /// are no low words.
    /// </param>
    /// <param name="sums">The upper triangle by columns, with no gaps.</param>
    /// <param name="width">The width of the registers.</param>
    public static void Add(
        Lines<double> columns,
        MultiwordPointer<double> weighted,
        MultiwordPointer<double> sums,
        VectorWidth width
    )
    {
        switch (width)
        {
            case VectorWidth.Bits512:
                Kernel<Lanes512<double>>.Add(columns, weighted, sums);
                break;
            case VectorWidth.Bits256:
                Kernel<Lanes256<double>>.Add(columns, weighted, sums);
                break;
            default:
                Kernel<Lanes128<double>>.Add(columns, weighted, sums);
                break;
        }
    }

    /// <summary>
    /// One entry of the Gram matrix: its two columns, and a power of two that bounds the product of their norms.
    /// </summary>
    private struct Pair
    {
        public double* Left;
        public double* Right;
        public double Scale;
    }

    [SkipLocalsInit]
    private static class Kernel<TLanes>
        where TLanes : unmanaged, ILanes<TLanes, double>
    {
        [MethodImpl(AggressiveOptimization | NoInlining)]
        public static void Add(Lines<double> columns, MultiwordPointer<double> weighted, MultiwordPointer<double> sums)
        {
            double* scales = stackalloc double[MaxOrder];
            double* words = stackalloc double[2 * DoubleDoubleProduct.Strip];
            var products = new MultiwordPointer<double>(words, DoubleDoubleProduct.Strip);
            Pair* pairs = stackalloc Pair[PairsAtOnce];
            for (int j = 0; j < columns.Count; j++)
            {
                double squares = Dot(weighted.First + (j * columns.Stride), columns[j], columns.Length);
                scales[j] = DoubleDoubleProduct.PowerOfTwo(DoubleDoubleProduct.ScaleExponent(squares));
            }

            // The last group is filled up with the last entry, whose extra sums are never read.
            nint row = 0;
            nint column = 0;
            for (int first = 0; first < PackedLength(columns.Count); first += PairsAtOnce)
            {
                for (int k = 0; k < PairsAtOnce; k++)
                {
                    pairs[k].Left = weighted.First + (row * columns.Stride);
                    pairs[k].Right = columns[column];
                    pairs[k].Scale = scales[row] * scales[column];
                    if (row < column)
                    {
                        row++;
                    }
                    else if (column < columns.Count - 1)
                    {
                        row = 0;
                        column++;
                    }
                }

                SumProducts(pairs, columns.Length, words);
                for (int k = 0; k < PairsAtOnce && weighted.Stride != 0; k++)
                {
                    products.Second[k] += Dot(pairs[k].Left + weighted.Stride, pairs[k].Right, columns.Length);
                }

                (FourEntries.Load(sums, first) + FourEntries.Load(products, 0)).Normalize().Store(sums, first);
            }
        }

        /// <summary>
        /// Writes the heads of four dot products, and their tails a <see cref="DoubleDoubleProduct.Strip"/> further on.
        /// </summary>
        [MethodImpl(AggressiveOptimization | NoInlining)]
        private static void SumProducts(Pair* pairs, nint rows, double* words)
        {
            BiasedSum<TLanes> a = new(pairs[0].Scale);
            BiasedSum<TLanes> b = new(pairs[1].Scale);
            BiasedSum<TLanes> c = new(pairs[2].Scale);
            BiasedSum<TLanes> d = new(pairs[3].Scale);
            double* xA = pairs[0].Left;
            double* xB = pairs[1].Left;
            double* xC = pairs[2].Left;
            double* xD = pairs[3].Left;
            double* yA = pairs[0].Right;
            double* yB = pairs[1].Right;
            double* yC = pairs[2].Right;
            double* yD = pairs[3].Right;
            nint row = 0;
            while (row < rows)
            {
                nint runEnd = Math.Min(row + (BiasedSum<TLanes>.RunLength * TLanes.Count), rows);
                do
                {
                    a.Add(TLanes.Load(xA + row), TLanes.Load(yA + row));
                    b.Add(TLanes.Load(xB + row), TLanes.Load(yB + row));
                    c.Add(TLanes.Load(xC + row), TLanes.Load(yC + row));
                    d.Add(TLanes.Load(xD + row), TLanes.Load(yD + row));
                    row += TLanes.Count;
                } while (row < runEnd);

                a.Carry();
                b.Carry();
                c.Carry();
                d.Carry();
            }

            StoreLaneSums(a.Tail, b.Tail, c.Tail, d.Tail, words + DoubleDoubleProduct.Strip);
            StoreLaneSums(
                a.Unbiased(pairs[0].Scale),
                b.Unbiased(pairs[1].Scale),
                c.Unbiased(pairs[2].Scale),
                d.Unbiased(pairs[3].Scale),
                words
            );
        }

        /// <summary>Writes the sum of the lanes of each of four registers. It may write a whole register.</summary>
        [MethodImpl(AggressiveInlining)]
        private static void StoreLaneSums(TLanes a, TLanes b, TLanes c, TLanes d, double* sums)
        {
            TLanes ofAB = Fold(a, b, run: 1);
            TLanes ofCD = Fold(c, d, run: 1);
            if (TLanes.Count == 2)
            {
                ofAB.Store(sums);
                ofCD.Store(sums + 2);
                return;
            }

            TLanes ofAll = Fold(ofAB, ofCD, run: 2);
            (TLanes.Count == 4 ? ofAll : ofAll + ofAll.Swap(4)).Store(sums);
        }

        /// <summary>
        /// One step of a horizontal sum of two registers. It splits each into blocks of <paramref name="run"/> lanes,
        /// and adds the blocks in adjacent pairs. The blocks of the result come from x and y in turn.
        /// </summary>
        [MethodImpl(AggressiveInlining)]
        private static TLanes Fold(TLanes x, TLanes y, int run) =>
            TLanes.Interleave(x, y, run) + TLanes.Interleave(y, x, run).Swap(run);

        /// <summary>xᵀy in double, for a length that is a multiple of eight.</summary>
        [MethodImpl(AggressiveInlining)]
        private static double Dot(double* x, double* y, nint length)
        {
            Lanes256<double> even = default;
            Lanes256<double> odd = default;
            for (nint i = 0; i < length; i += 8)
            {
                Lanes256<double>.AddProduct(ref even, Lanes256<double>.Load(x + i), Lanes256<double>.Load(y + i));
                Lanes256<double>.AddProduct(
                    ref odd,
                    Lanes256<double>.Load(x + i + 4),
                    Lanes256<double>.Load(y + i + 4)
                );
            }

            Lanes256<double> sums = even + odd;
            sums += sums.Swap(2);
            return (sums + sums.Swap(1)).First;
        }
    }
}

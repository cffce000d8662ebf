using NativeLsir.Emulation;
using NativeLsir.Kernels.Simd;

namespace NativeLsir.Kernels.Products;

/// <summary>
/// The matrix product XᵀY in double-double, at two to three times the cost of a product in double. X and Y may each be
/// in double or double-double. It is the library's only matrix-matrix kernel in extra precision.
/// </summary>
/// <remarks>
/// <see cref="ScaleAndPack"/> scales the columns of each operand by powers of two, to norms between about 1/2 and 1,
/// and packs them. <see cref="Add"/> then forms each dot product as a <see cref="BiasedSum{TLanes}"/>, which explains
/// the arithmetic, and undoes the scaling. The error is normwise, not componentwise:
/// <code>
/// |computed − xᵀy| ≤ (80k + 8) u² ‖x‖‖y‖
/// </code>
/// for columns x and y of k entries, with u = 2⁻⁵³; see <see cref="Roundoff"/>.
/// </remarks>
internal abstract unsafe class DoubleDoubleProduct
{
    /// <summary>Operands and sums are padded to a multiple of this many columns: one cache line of doubles.</summary>
    public const int Strip = 8;

    /// <summary>
    /// A column of smaller norm is scaled as if it had this norm, and its error bound is relative to that. The square,
    /// 1e-280, is safely above double's underflow threshold of about 1e-308, so no product of two scales underflows.
    /// </summary>
    public const double MinNorm = 1e-140;

    /// <summary>Up to this many columns, <see cref="AddTallSkinnyGram"/> is the faster way to a Gram matrix.</summary>
    public const int MaxTallSkinnyColumns = 14;

    // The two coefficients of the error bound, in units of u². Roundoff explains them.
    private const double ErrorPerTerm = 80;
    private const double ErrorPerSum = 8;

    // A computed squared norm times this bounds the true one. The margin is far more than is needed to cover the
    // rounding of the squares, and the tails that they leave out.
    private const double SquaredNormMargin = 1.01;

    // The layout of a double, for reading exponents and making powers of two without a call.
    private const int FractionBits = 52;
    private const int ExponentBias = 1023;

    /// <summary>The number of doubles in a register.</summary>
    public abstract int LaneCount { get; }

    /// <summary>The implementation for a register width.</summary>
    public static DoubleDoubleProduct For(VectorWidth width) =>
        Hardware.ForMatrixProducts(width) switch
        {
            VectorWidth.Bits512 => DoubleDoubleProduct<Lanes512<double>>.Instance,
            VectorWidth.Bits256 => DoubleDoubleProduct<Lanes256<double>>.Instance,
            _ => DoubleDoubleProduct<Lanes128<double>>.Instance,
        };

    /// <summary>The exponent of a power of two that lies above a column's norm, by a factor of at most 2.01.</summary>
    [MethodImpl(AggressiveInlining)]
    public static long ScaleExponent(double squaredNorm)
    {
        // If 2ᵉ ≤ bound < 2ᵉ⁺¹, then dividing the column by 2^(⌊e/2⌋ + 1) brings the bound into [1/4, 1).
        double bound = (SquaredNormMargin * squaredNorm) + (MinNorm * MinNorm);
        long exponent = (BitConverter.DoubleToInt64Bits(bound) >> FractionBits) - ExponentBias;
        return (exponent >> 1) + 1;
    }

    /// <summary>2^exponent, which must be a normal number.</summary>
    [MethodImpl(AggressiveInlining)]
    public static double PowerOfTwo(long exponent) =>
        BitConverter.Int64BitsToDouble((ExponentBias + exponent) << FractionBits);

    /// <summary>A number of columns, rounded up to a multiple of <see cref="Strip"/>.</summary>
    public static int Padded(int columns) => (columns + Strip - 1) & -Strip;

    /// <summary>
    /// A bound on the error of a dot product xᵀy of <paramref name="depth"/> terms, relative to ‖x‖‖y‖. Errors that
    /// fall at random are some hundred times smaller.
    /// </summary>
    /// <remarks>
    /// For scaled operands in double, each term costs at most about 14u²; see <see cref="BiasedSum{TLanes}"/>. Tails
    /// add two roundings of at most 2u² to each term, and at most 2u to the sum's tail, which raises the cost to
    /// 19.5u². Scaled columns have ‖x‖‖y‖ ≥ 1/4.04, so relative to that it is just under 80u². The further 8u² is an
    /// allowance for what happens once in each sum: the dropped products of two tails, and the addition to the totals.
    /// </remarks>
    public static double Roundoff(int depth) =>
        ((ErrorPerTerm * depth) + ErrorPerSum) * Arithmetic.DoubleDouble.UnitRoundoff();

    /// <summary>
    /// Packs a matrix into an operand of the same shape, dividing each column by a power of two that brings its norm
    /// below 1, and records those powers.
    /// </summary>
    public abstract void ScaleAndPack(
        DoubleDoubleRows rows,
        DoubleDoubleOperand operand,
        CancellationToken cancellation = default
    );

    /// <summary>
    /// Multiplies each row by its factor, in double-double. The destination may be the source. A destination without
    /// tails cannot hold the rounding errors, so the factors must then be powers of two.
    /// </summary>
    public abstract void MultiplyRows(
        DoubleDoubleRows source,
        ReadOnlySpan<double> factors,
        DoubleDoubleRows destination
    );

    /// <summary>sums += XᵀY, for operands that <see cref="ScaleAndPack"/> has filled.</summary>
    /// <param name="left">X.</param>
    /// <param name="right">Y, with as many rows as X.</param>
    /// <param name="sums">
    /// A column-major double-double matrix, whose columns have room for a multiple of <see cref="Strip"/> rows.
    /// </param>
    /// <param name="stride">The distance between the columns of the sums.</param>
    /// <param name="isUpper">
    /// Whether only the upper triangle is wanted. Blocks wholly below the diagonal are then skipped.
    /// </param>
    /// <param name="cancellation">It is checked as the product goes, since a large one takes seconds.</param>
    public abstract void Add(
        DoubleDoubleOperand left,
        DoubleDoubleOperand right,
        MultiwordPointer<double> sums,
        nint stride,
        bool isUpper = false,
        CancellationToken cancellation = default
    );

    /// <summary>Adds YᵀY to running totals, for a Y of at most <see cref="MaxTallSkinnyColumns"/> columns.</summary>
    /// <param name="columns">
    /// The columns of Y. They are overwritten, and so is their padding up to a multiple of <see cref="Strip"/> rows.
    /// </param>
    /// <param name="totals">
    /// A register of double-double partial sums for each entry of the upper triangle, taken by columns.
    /// </param>
    public abstract void AddTallSkinnyGram(Lines<double> columns, MultiwordPointer<double> totals);

    /// <summary>
    /// Adds up the lanes of the totals from <see cref="AddTallSkinnyGram"/>, and writes the upper triangle of the Gram
    /// matrix to the column-major <paramref name="sums"/>.
    /// </summary>
    public abstract void CollectTallSkinnyGram(
        MultiwordPointer<double> totals,
        int order,
        MultiwordPointer<double> sums,
        nint stride
    );
}

/// <summary>
/// The <see cref="DoubleDoubleProduct"/> for one register width: the scaling and packing of operands, and the loops
/// over blocks.
/// </summary>
[SkipLocalsInit]
internal sealed unsafe class DoubleDoubleProduct<TLanes> : DoubleDoubleProduct
    where TLanes : unmanaged, ILanes<TLanes, double>
{
    // Adding this to a scaled entry and subtracting it again leaves either zero or at least about 1e-116. No product of
    // two entries is then subnormal, which some processors are slow at. The change is negligible beside u².
    private const double FlushOffset = 1e-100;

    // X is taken in bands of this many bytes, each of which stays in the second-level cache while all of Y passes by.
    private const int BandBytes = 128 << 10;

    public static DoubleDoubleProduct<TLanes> Instance { get; } = new();

    /// <summary>
    /// The number of columns in a panel of an operand, and in a block of sums. Each column of a block takes two
    /// registers, so AVX-512's 32 registers allow 8, and the 16 of AVX2 allow 4.
    /// </summary>
    public static int PanelColumns => sizeof(TLanes) == 64 ? 8 : 4;

    public override int LaneCount => TLanes.Count;

    /// <summary>
    /// Copies as many columns as a register has lanes, dividing each by a power of two that brings its norm below 1.
    /// </summary>
    /// <param name="heads">The rows of those columns, each one register long.</param>
    /// <param name="tails">The low words, with the same stride, or null.</param>
    /// <param name="scales">Receives the power of two for each column.</param>
    /// <param name="destination">
    /// The rows to write, which may be the source's, and the distance in entries from each head to its tail.
    /// </param>
    [MethodImpl(AggressiveOptimization | NoInlining)]
    public static void ScaleLanes(
        Lines<double> heads,
        double* tails,
        double* scales,
        (Lines<double> Heads, nint ToTails) destination
    )
    {
        // Each lane holds its column's squared norm at first, and then the reciprocal of its scale.
        double* factors = stackalloc double[Strip];
        SumSquares(heads).Store(factors);
        for (int lane = 0; lane < TLanes.Count; lane++)
        {
            long exponent = ScaleExponent(factors[lane]);
            scales[lane] = PowerOfTwo(exponent);
            factors[lane] = PowerOfTwo(-exponent);
        }

        Lines<double> scaled = destination.Heads;
        CopyScaled(heads.First, heads, TLanes.Load(factors), scaled.First, scaled.Stride);
        if (tails != null)
        {
            CopyScaled(tails, heads, TLanes.Load(factors), scaled.First + destination.ToTails, scaled.Stride);
        }
    }

    [MethodImpl(AggressiveOptimization | NoInlining)]
    public override void ScaleAndPack(
        DoubleDoubleRows rows,
        DoubleDoubleOperand operand,
        CancellationToken cancellation = default
    )
    {
        int paddedColumns = (operand.Columns + PanelColumns - 1) & -PanelColumns;
        for (int column = 0; column < paddedColumns; column += TLanes.Count)
        {
            cancellation.ThrowIfCancellationRequested();
            double* first = operand.Heads + operand.Offset(column, PanelColumns);
            var panel = new Lines<double>(first, operand.Depth, TLanes.Count, PanelColumns);
            Lines<double> heads = rows.Heads.Slice(0, operand.Depth, column, TLanes.Count);
            double* tails = rows.Tails == null ? null : rows.Tails + column;
            ScaleLanes(heads, tails, operand.Scales + column, (panel, (nint)(operand.Tails - operand.Heads)));
        }
    }

    public override void AddTallSkinnyGram(Lines<double> columns, MultiwordPointer<double> totals) =>
        TallSkinnyGram<TLanes>.Add(columns, totals);

    public override void CollectTallSkinnyGram(
        MultiwordPointer<double> totals,
        int order,
        MultiwordPointer<double> sums,
        nint stride
    ) => TallSkinnyGram<TLanes>.Collect(totals, order, sums, stride);

    [MethodImpl(AggressiveOptimization | NoInlining)]
    public override void MultiplyRows(
        DoubleDoubleRows source,
        ReadOnlySpan<double> factors,
        DoubleDoubleRows destination
    )
    {
        for (int row = 0; row < factors.Length; row++)
        {
            TLanes factor = TLanes.Broadcast(factors[row]);
            nint from = row * source.Heads.Stride;
            nint to = row * destination.Heads.Stride;
            for (nint j = 0; j < source.Heads.Length; j += TLanes.Count)
            {
                TLanes entries = TLanes.Load(source.Heads.First + from + j);
                TLanes head = entries * factor;
                head.Store(destination.Heads.First + to + j);
                if (destination.Tails != null)
                {
                    // TwoProduct gives the error of the head's product exactly. The tail's product is rounded.
                    TLanes tails = source.Tails == null ? default : TLanes.Load(source.Tails + from + j);
                    TLanes
                        .MultiplyAdd(tails, factor, TLanes.FusedMultiplyAdd(entries, factor, -head))
                        .Store(destination.Tails + to + j);
                }
            }
        }
    }

    public override void Add(
        DoubleDoubleOperand left,
        DoubleDoubleOperand right,
        MultiwordPointer<double> sums,
        nint stride,
        bool isUpper = false,
        CancellationToken cancellation = default
    )
    {
        if (left.Tails != null && right.Tails != null)
        {
            Add<Yes, Yes>(left, right, sums, stride, isUpper, cancellation);
        }
        else if (left.Tails != null)
        {
            Add<Yes, No>(left, right, sums, stride, isUpper, cancellation);
        }
        else if (right.Tails != null)
        {
            Add<No, Yes>(left, right, sums, stride, isUpper, cancellation);
        }
        else
        {
            Add<No, No>(left, right, sums, stride, isUpper, cancellation);
        }
    }

    /// <summary>
    /// The sum of squares in each lane. Even and odd rows have separate sums, so that the additions overlap.
    /// </summary>
    [MethodImpl(AggressiveInlining)]
    private static TLanes SumSquares(Lines<double> strip)
    {
        TLanes even = default;
        TLanes odd = default;
        nint row = 0;
        for (; row + 1 < strip.Count; row += 2)
        {
            TLanes first = TLanes.Load(strip[row]);
            TLanes second = TLanes.Load(strip[row + 1]);
            TLanes.AddProduct(ref even, first, first);
            TLanes.AddProduct(ref odd, second, second);
        }

        TLanes last = row < strip.Count ? TLanes.Load(strip[row]) : default;
        return even + odd + (last * last);
    }

    /// <summary>
    /// Copies rows of one register each, multiplied by <paramref name="factors"/>, and flushes tiny results to zero.
    /// <paramref name="shape"/> gives only the number of rows and the source's stride.
    /// </summary>
    [MethodImpl(AggressiveInlining)]
    private static void CopyScaled(
        double* entries,
        Lines<double> shape,
        TLanes factors,
        double* destination,
        nint stride
    )
    {
        TLanes offset = TLanes.Broadcast(FlushOffset);
        for (int row = 0; row < shape.Count; row++, entries += shape.Stride, destination += stride)
        {
            (TLanes.MultiplyAdd(TLanes.Load(entries), factors, offset) - offset).Store(destination);
        }
    }

    /// <summary>Runs through the blocks of the result, taking one band of the columns of X at a time.</summary>
    [MethodImpl(AggressiveOptimization | NoInlining)]
    private static void Add<TLeftTails, TRightTails>(
        in DoubleDoubleOperand left,
        in DoubleDoubleOperand right,
        MultiwordPointer<double> sums,
        nint stride,
        bool isUpper,
        CancellationToken cancellation
    )
        where TLeftTails : struct
        where TRightTails : struct
    {
        int bandColumns = Math.Max(Strip, (BandBytes / sizeof(double) / Math.Max(1, left.Depth)) & -Strip);
        for (int band = 0; band < left.Columns; band += bandColumns)
        {
            cancellation.ThrowIfCancellationRequested();
            for (int j = isUpper ? band : 0; j < right.Columns; j += PanelColumns)
            {
                int columns = Math.Min(PanelColumns, right.Columns - j);
                int end = Math.Min(band + bandColumns, isUpper ? j + columns : left.Columns);
                for (int i = band; i < end; i += TLanes.Count)
                {
                    MultiwordPointer<double> block = sums + (i + (j * stride));
                    if (columns > 4)
                    {
                        DoubleDoubleBlock<TLanes, TLeftTails, TRightTails, Yes>.Add(left, i, right, j, block, stride);
                    }
                    else
                    {
                        DoubleDoubleBlock<TLanes, TLeftTails, TRightTails, No>.Add(left, i, right, j, block, stride);
                    }
                }
            }
        }
    }
}

namespace NativeLsir.Kernels;

/// <summary>
/// XᵀY in double-double, at about twice the cost of a product in double. It is the one extra-precise matrix × matrix kernel.
/// </summary>
/// <remarks>
/// Columns are first scaled to lengths below 1, so by Cauchy–Schwarz every partial sum lies in (−1, 1). A sum that starts at 3
/// therefore never changes its exponent, and the rounding error of each step comes out exactly, with no TwoSum.
/// </remarks>
internal abstract unsafe class WideProduct
{
    /// <summary>Operands and sums are padded to a multiple of this many columns: one cache line.</summary>
    public const int Strip = 8;

    /// <summary>Shorter columns are scaled as if they had this length, so that no square or scale underflows.</summary>
    public const double LeastLength = 1e-140;

    public static WideProduct For(VectorWidth width) => Hardware.ForMatrixProducts(width) switch
    {
        VectorWidth.Bits512 => WideProduct<Lanes512<double>>.Instance,
        VectorWidth.Bits256 => WideProduct<Lanes256<double>>.Instance,
        _ => WideProduct<Lanes128<double>>.Instance,
    };

    public static int Padded(int columns) => (columns + Strip - 1) & -Strip;

    /// <summary>A bound on the error of xᵀy, relative to ‖x‖‖y‖. Errors that fall at random are some hundred times smaller.</summary>
    public static double Roundoff(int depth) => (80.0 * depth + 8) * Arithmetic.DoubleDouble.UnitRoundoff();

    /// <summary>Divides each column by a power of two that brings its length below 1, and notes that power.</summary>
    public abstract void Normalize(WideOperand operand);

    /// <summary>Multiplies each row by its factor. The destination may be the source; without tails, it needs factors that are powers of two.</summary>
    public abstract void MultiplyRows(WideOperand source, ReadOnlySpan<double> factors, WideOperand destination);

    /// <summary>sums += leftᵀ × right, for normalised operands.</summary>
    /// <param name="left">X.</param>
    /// <param name="right">Y.</param>
    /// <param name="sums">Heads and tails, by columns, with padded rows.</param>
    /// <param name="stride">The distance between the columns of the sums.</param>
    /// <param name="isUpper">Whether strips below the diagonal are left out.</param>
    public abstract void Add(WideOperand left, WideOperand right, Planes<double> sums, nint stride, bool isUpper = false);
}

[SkipLocalsInit]
internal sealed unsafe class WideProduct<TLanes> : WideProduct
    where TLanes : unmanaged, ILanes<TLanes, double>
{
    private const double Bias = 3;

    // Adding this and taking it away leaves no entry so small that a product is subnormal, which some processors are slow at.
    private const double Negligible = 1e-100;

    // Tails move into their heads this often. Otherwise those of regular data would grow, and round at a larger size.
    private const int RunRows = 16;

    // So many bytes of the left operand stay in the second-level cache while the right one passes by.
    private const int ResidentBytes = 256 << 10;

    public static WideProduct<TLanes> Instance { get; } = new();

    /// <summary>The columns of a block of sums: as many as 32 or 16 registers allow.</summary>
    private static int BlockColumns => sizeof(TLanes) == 64 ? 8 : 4;

    [MethodImpl(AggressiveOptimization | NoInlining)]
    public override void Normalize(WideOperand operand)
    {
        double* factors = stackalloc double[Strip];
        for (int column = 0; column < operand.Columns; column += TLanes.Count)
        {
            var strip = new Lines<double>(operand.Heads.First + column, operand.Depth, TLanes.Count, operand.Heads.Stride);
            SumSquares(strip).Store(factors);
            for (int lane = 0; lane < TLanes.Count; lane++)
            {
                // The margin covers the rounding of the squares, and the tails.
                long exponent = (BitConverter.DoubleToInt64Bits((1.01 * factors[lane]) + (LeastLength * LeastLength)) >> 52) - 1023;
                long above = (exponent >> 1) + 1;
                operand.Scales[column + lane] = BitConverter.Int64BitsToDouble((1023 + above) << 52);
                factors[lane] = BitConverter.Int64BitsToDouble((1023 - above) << 52);
            }

            Multiply(strip.First, strip, TLanes.Load(factors));
            if (operand.Tails != null)
            {
                Multiply(operand.Tails + column, strip, TLanes.Load(factors));
            }
        }
    }

    [MethodImpl(AggressiveOptimization | NoInlining)]
    public override void MultiplyRows(WideOperand source, ReadOnlySpan<double> factors, WideOperand destination)
    {
        for (int row = 0; row < factors.Length; row++)
        {
            TLanes factor = TLanes.Broadcast(factors[row]);
            nint from = row * source.Heads.Stride, to = row * destination.Heads.Stride;
            for (nint j = 0; j < source.Columns; j += TLanes.Count)
            {
                TLanes entries = TLanes.Load(source.Heads.First + from + j), head = entries * factor;
                head.Store(destination.Heads.First + to + j);
                if (destination.Tails != null)
                {
                    TLanes tails = source.Tails == null ? default : TLanes.Load(source.Tails + from + j);
                    TLanes.MultiplyAdd(tails, factor, TLanes.FusedMultiplyAdd(entries, factor, -head)).Store(destination.Tails + to + j);
                }
            }
        }
    }

    public override void Add(WideOperand left, WideOperand right, Planes<double> sums, nint stride, bool isUpper = false)
    {
        if (left.Tails != null && right.Tails != null)
        {
            Add<Yes, Yes>(left, right, sums, stride, isUpper);
        }
        else if (left.Tails != null)
        {
            Add<Yes, No>(left, right, sums, stride, isUpper);
        }
        else if (right.Tails != null)
        {
            Add<No, Yes>(left, right, sums, stride, isUpper);
        }
        else
        {
            Add<No, No>(left, right, sums, stride, isUpper);
        }
    }

    [MethodImpl(AggressiveInlining)]
    private static TLanes SumSquares(Lines<double> strip)
    {
        TLanes even = default, odd = default;
        nint row = 0;
        for (; row + 1 < strip.Count; row += 2)
        {
            TLanes first = TLanes.Load(strip[row]), second = TLanes.Load(strip[row + 1]);
            TLanes.AddProduct(ref even, first, first);
            TLanes.AddProduct(ref odd, second, second);
        }

        TLanes last = row < strip.Count ? TLanes.Load(strip[row]) : default;
        return even + odd + (last * last);
    }

    [MethodImpl(AggressiveInlining)]
    private static void Multiply(double* entries, Lines<double> shape, TLanes factors)
    {
        TLanes flusher = TLanes.Broadcast(Negligible);
        for (int row = 0; row < shape.Count; row++, entries += shape.Stride)
        {
            (TLanes.MultiplyAdd(TLanes.Load(entries), factors, flusher) - flusher).Store(entries);
        }
    }

    [MethodImpl(AggressiveOptimization | NoInlining)]
    private static void Add<TLeftTails, TRightTails>(in WideOperand left, in WideOperand right, Planes<double> sums, nint stride, bool isUpper)
        where TLeftTails : struct
        where TRightTails : struct
    {
        double* block = stackalloc double[2 * Strip * Strip];
        int resident = Math.Max(Strip, (ResidentBytes / sizeof(double) / Math.Max(1, left.Depth)) & -Strip);
        for (int band = 0; band < left.Columns; band += resident)
        {
            for (int j = isUpper ? band : 0; j < right.Columns; j += BlockColumns)
            {
                int columns = Math.Min(BlockColumns, right.Columns - j);
                int end = Math.Min(band + resident, isUpper ? j + columns : left.Columns);
                for (int i = band; i < end; i += TLanes.Count)
                {
                    if (columns > 4)
                    {
                        MultiplyBlock<TLeftTails, TRightTails, Yes>(left, i, right, j, block);
                    }
                    else
                    {
                        MultiplyBlock<TLeftTails, TRightTails, No>(left, i, right, j, block);
                    }

                    AddBlock(block, TLanes.Load(left.Scales + i), right.Scales + j, columns, sums + (i + (j * stride)), stride);
                }
            }
        }
    }

    /// <summary>A register of columns of X times four or eight columns of Y, with all sums in registers.</summary>
    [MethodImpl(AggressiveOptimization | NoInlining)]
    private static void MultiplyBlock<TLeftTails, TRightTails, TEight>(in WideOperand left, int i, in WideOperand right, int j, double* block)
        where TLeftTails : struct
        where TRightTails : struct
        where TEight : struct
    {
        Sum<TLeftTails, TRightTails> a = new(), b = a, c = a, d = a, e = a, f = a, g = a, h = a;
        double* x = left.Heads.First + i, y = right.Heads.First + j;
        nint xStride = left.Heads.Stride, yStride = right.Heads.Stride;
        nint toXTail = (nint)left.Tails - (nint)left.Heads.First, toYTail = (nint)right.Tails - (nint)right.Heads.First;
        for (int remaining = left.Depth; remaining > 0; remaining -= RunRows)
        {
            for (int row = Math.Min(remaining, RunRows); row > 0; row--, x += xStride, y += yStride)
            {
                Hardware.Prefetch(x + (8 * xStride));
                TLanes head = TLanes.Load(x);
                TLanes tail = typeof(TLeftTails) == typeof(Yes) ? TLanes.Load((double*)((byte*)x + toXTail)) : default;
                double* yTail = (double*)((byte*)y + toYTail);
                a.Add(head, tail, y, yTail, 0);
                b.Add(head, tail, y, yTail, 1);
                c.Add(head, tail, y, yTail, 2);
                d.Add(head, tail, y, yTail, 3);
                if (typeof(TEight) == typeof(Yes))
                {
                    e.Add(head, tail, y, yTail, 4);
                    f.Add(head, tail, y, yTail, 5);
                    g.Add(head, tail, y, yTail, 6);
                    h.Add(head, tail, y, yTail, 7);
                }
            }

            a.Carry();
            b.Carry();
            c.Carry();
            d.Carry();
            if (typeof(TEight) == typeof(Yes))
            {
                e.Carry();
                f.Carry();
                g.Carry();
                h.Carry();
            }
        }

        a.Store(block, 0);
        b.Store(block, 1);
        c.Store(block, 2);
        d.Store(block, 3);
        if (typeof(TEight) == typeof(Yes))
        {
            e.Store(block, 4);
            f.Store(block, 5);
            g.Store(block, 6);
            h.Store(block, 7);
        }
    }

    /// <summary>Takes off the bias, undoes the scales, and adds to the totals.</summary>
    [MethodImpl(AggressiveInlining)]
    private static void AddBlock(double* block, TLanes leftScales, double* rightScales, int columns, Planes<double> sums, nint stride)
    {
        for (int k = 0; k < columns; k++, block += 2 * Strip)
        {
            TLanes scales = leftScales * TLanes.Broadcast(rightScales[k]);
            TLanes head = (TLanes.Load(block) - TLanes.Broadcast(Bias)) * scales;
            TLanes tail = TLanes.Load(block + Strip) * scales;
            (TwoWords<TLanes>.Load(sums, k * stride) + new TwoWords<TLanes>(head, tail)).Normalize().Store(sums, k * stride);
        }
    }

    // Choices as types, so that the JIT makes a loop for each.
    private struct Yes;

    private struct No;

    /// <summary>A register of biased sums, and of the errors that their heads have made.</summary>
    [method: MethodImpl(AggressiveInlining)]
    private struct Sum<TLeftTails, TRightTails>()
        where TLeftTails : struct
        where TRightTails : struct
    {
        private TLanes head = TLanes.Broadcast(Bias);
        private TLanes tail;

        [MethodImpl(AggressiveInlining)]
        public void Add(TLanes x, TLanes xTail, double* ys, double* yTails, int column)
        {
            TLanes y = TLanes.Broadcast(ys[column]), error = head;
            TLanes.AddFusedProduct(ref head, x, y);                  // t = fl(s + xy)
            error -= head;                                           // s − t, exactly
            TLanes.AddFusedProduct(ref error, x, y);                 // s + xy − t
            if (typeof(TLeftTails) == typeof(Yes))
            {
                TLanes.AddProduct(ref error, xTail, y);
            }

            if (typeof(TRightTails) == typeof(Yes))
            {
                TLanes.AddProduct(ref error, x, TLanes.Broadcast(yTails[column]));
            }

            tail += error;
        }

        [MethodImpl(AggressiveInlining)]
        public void Carry()
        {
            TLanes before = head;
            head += tail;
            tail += before - head;
        }

        [MethodImpl(AggressiveInlining)]
        public readonly void Store(double* block, int column)
        {
            head.Store(block + (2 * Strip * column));
            tail.Store(block + (2 * Strip * column) + Strip);
        }
    }
}

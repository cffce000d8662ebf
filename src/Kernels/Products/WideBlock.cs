namespace NativeLsir.Kernels;

/// <summary>The innermost loop of the <see cref="WideProduct"/>: a block of sums that stays in registers.</summary>
/// <remarks>
/// Columns have lengths below 1, so by Cauchy–Schwarz every partial sum lies in (−1, 1). A sum that starts at 3 therefore never
/// changes its exponent, and the rounding error of each step comes out exactly, with no TwoSum.
/// </remarks>
/// <typeparam name="TLanes">A register.</typeparam>
/// <typeparam name="TLeftTails">Whether X has tails.</typeparam>
/// <typeparam name="TRightTails">Whether Y has.</typeparam>
/// <typeparam name="TEight">Whether the block has eight columns, as 32 registers allow, and not four.</typeparam>
[SkipLocalsInit]
internal static unsafe class WideBlock<TLanes, TLeftTails, TRightTails, TEight>
    where TLanes : unmanaged, ILanes<TLanes, double>
    where TLeftTails : struct
    where TRightTails : struct
    where TEight : struct
{
    private const int Strip = WideProduct.Strip;
    private const double Bias = 3;

    // Tails move into their heads this often. Otherwise those of regular data would grow, and round at a larger size.
    private const int RunRows = 16;

    private static int Width => WideProduct<TLanes>.PanelColumns;

    /// <summary>Adds a register of columns of X, from i on, times the block's columns of Y, from j on, to their part of the totals.</summary>
    [MethodImpl(AggressiveOptimization | NoInlining)]
    public static void Add(in WideOperand left, int i, in WideOperand right, int j, Planes<double> totals, nint stride)
    {
        int columns = Math.Min(typeof(TEight) == typeof(Yes) ? 8 : 4, right.Columns - j);
        for (int k = 0; k < columns; k++)
        {
            Hardware.Prefetch(totals.First + (k * stride));
            Hardware.Prefetch(totals.Second + (k * stride));
        }

        double* block = stackalloc double[2 * Strip * Strip];
        Multiply(left, i, right, j, block);
        for (int k = 0; k < columns; k++, block += 2 * Strip)
        {
            // Takes off the bias, and undoes the scales.
            TLanes scales = TLanes.Load(left.Scales + i) * TLanes.Broadcast(right.Scales[j + k]);
            TLanes head = (TLanes.Load(block) - TLanes.Broadcast(Bias)) * scales;
            TLanes tail = TLanes.Load(block + Strip) * scales;
            (TwoWords<TLanes>.Load(totals, k * stride) + new TwoWords<TLanes>(head, tail)).Normalize().Store(totals, k * stride);
        }
    }

    [MethodImpl(AggressiveOptimization | NoInlining)]
    private static void Multiply(in WideOperand left, int i, in WideOperand right, int j, double* block)
    {
        Sum a = new(), b = a, c = a, d = a, e = a, f = a, g = a, h = a;
        double* x = left.Heads + left.Offset(i, Width), y = right.Heads + right.Offset(j, Width);
        nint toXTail = (nint)left.Tails - (nint)left.Heads, toYTail = (nint)right.Tails - (nint)right.Heads;
        for (double* last = x + (left.Depth * (nint)Width); x < last;)
        {
            double* end = x + (RunRows * Width) < last ? x + (RunRows * Width) : last;
            do
            {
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

                x += Width;
                y += Width;
            }
            while (x < end);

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

    /// <summary>A register of biased sums, and of the errors that their heads have made.</summary>
    [method: MethodImpl(AggressiveInlining)]
    private struct Sum()
    {
        private TLanes head = TLanes.Broadcast(Bias);
        private TLanes tail;

        /// <summary>In this form the JIT keeps every sum in a register, with the fewest moves between them.</summary>
        [MethodImpl(AggressiveInlining)]
        public void Add(TLanes x, TLanes xTail, double* ys, double* yTails, int column)
        {
            TLanes y = TLanes.Broadcast(ys[column]);
            TLanes next = TLanes.FusedMultiplyAdd(x, y, head);                     // t = fl(s + xy)
            TLanes error = TLanes.FusedMultiplyAdd(x, y, head - next);             // xy + (s − t), where s − t is exact
            head = next;
            if (typeof(TLeftTails) == typeof(Yes))
            {
                error = TLanes.MultiplyAdd(xTail, y, error);
            }

            if (typeof(TRightTails) == typeof(Yes))
            {
                error = TLanes.MultiplyAdd(x, TLanes.Broadcast(yTails[column]), error);
            }

            TLanes.Accumulate(ref tail, error);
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

/// <summary>A choice as a type, so that the JIT makes a loop for each.</summary>
internal struct Yes;

/// <inheritdoc cref="Yes"/>
internal struct No;

using NativeLsir.Interop;
using NativeLsir.Kernels.Precisions;
using NativeLsir.Kernels.Simd;

namespace NativeLsir.Curves.Evaluation;

/// <summary>
/// One thread's memory for the passes of a model: an <see cref="Interpreter{TNumbers, TLanes}"/> in each precision, and
/// the running sum of each inner product of its results, lane by lane. A <em>tile</em> is the block of rows that is
/// evaluated at once, and its <em>height</em> is the number of vector registers that one value takes for them.
/// </summary>
internal sealed unsafe class Accumulator<TLanes> : IDisposable
    where TLanes : unmanaged, ILanes<TLanes, double>
{
    // The height is chosen so that the slots of the first-order pass, the most common one, take about this many bytes
    // and so stay in the first-level cache.
    private const int TileBytes = 24 << 10;

    // A lower tile would spend too much of its time decoding instructions. A higher one would add more terms in
    // sequence, and so increase the rounding error of the sums.
    private const int MinHeight = 8;
    private const int MaxHeight = 32;

    private readonly NativeBuffer<byte> memory;

    /// <summary>Makes room for tiles whose height is at most <paramref name="maxRegisters"/>.</summary>
    public Accumulator(CompiledModel model, int maxRegisters)
    {
        Tape first = model.FirstOrder.Tape;
        Tape second = model.SecondOrder.Tape;
        int slots = Math.Max(first.Slots, second.Slots);
        int uniforms = Math.Max(first.UniformCount, second.UniformCount);
        int heightInCache = Math.Clamp(TileBytes / (first.Slots * sizeof(TLanes)), MinHeight, MaxHeight);
        Height = Math.Min(heightInCache, maxRegisters);
        int products = model.SecondOrder.Count + Pass.ProductsAtOnce;

        // Each product takes three registers: one for its sum in double, and two for that in double-double. Each value
        // of a tape takes two, as a double-double. The two interpreters never run at the same time, so they share
        // those.
        memory = new NativeBuffer<byte>(((3L * products) + (2 * (uniforms + ((long)slots * Height)))) * sizeof(TLanes));
        Totals = (TLanes*)memory.First;
        PreciseTotals = (TwoWords<TLanes>*)(Totals + products);
        InDouble = new((Doubles<TLanes>*)(PreciseTotals + products), uniforms, Height);
        InDoubleDouble = new((DoubleDoubles<TLanes>*)(PreciseTotals + products), uniforms, Height);
    }

    /// <summary>The most registers in a slot.</summary>
    public int Height { get; }

    public Interpreter<Doubles<TLanes>, TLanes> InDouble { get; }

    public Interpreter<DoubleDoubles<TLanes>, TLanes> InDoubleDouble { get; }

    /// <summary>The sums that are formed in double-double. Those are the first products of a pass.</summary>
    public TwoWords<TLanes>* PreciseTotals { get; }

    /// <summary>The sums that are formed in double. Entry k is for product k of the pass.</summary>
    public TLanes* Totals { get; }

    /// <summary>
    /// Zeroes the sums of a pass, of which the first <paramref name="precise"/> are to be formed in double-double. The
    /// loops work in groups, so the spare sums that fill the last group are zeroed too.
    /// </summary>
    public void Clear(Pass pass, int precise)
    {
        new Span<TLanes>(Totals, pass.Count + Pass.ProductsAtOnce).Clear();
        new Span<TwoWords<TLanes>>(PreciseTotals, precise == 0 ? 0 : precise + 1).Clear();
    }

    /// <summary>Adds the products of the tile that an interpreter has just computed.</summary>
    [MethodImpl(AggressiveInlining)]
    public void Add<TNumbers>(in Interpreter<TNumbers, TLanes> interpreter, Pass pass, int precise, int registers)
        where TNumbers : unmanaged, INumbers<TNumbers, TLanes>
    {
        fixed (int* slots = pass.Slots)
        {
            if (precise > 0)
            {
                AddPreciseProducts(slots, precise, registers);
            }

            AddProducts(interpreter, slots, precise, pass.Count, registers);
        }
    }

    public void Dispose() => memory.Dispose();

    /// <summary>
    /// Adds one tile to the sums of the products from <paramref name="first"/> up to <paramref name="end"/>, in double.
    /// Of a double-double operand it reads only the head.
    /// </summary>
    [MethodImpl(AggressiveOptimization | NoInlining)]
    private void AddProducts<TNumbers>(
        in Interpreter<TNumbers, TLanes> interpreter,
        int* slots,
        int first,
        int end,
        nint registers
    )
        where TNumbers : unmanaged, INumbers<TNumbers, TLanes>
    {
        nint bytes = registers * sizeof(TNumbers);
        for (int k = first; k < end; k += Pass.ProductsAtOnce)
        {
            int* pairs = slots + (2 * k);
            byte* xA = (byte*)interpreter.RowsOf(pairs[0]);
            byte* yA = (byte*)interpreter.RowsOf(pairs[1]);
            byte* xB = (byte*)interpreter.RowsOf(pairs[2]);
            byte* yB = (byte*)interpreter.RowsOf(pairs[3]);
            byte* xC = (byte*)interpreter.RowsOf(pairs[4]);
            byte* yC = (byte*)interpreter.RowsOf(pairs[5]);
            byte* xD = (byte*)interpreter.RowsOf(pairs[6]);
            byte* yD = (byte*)interpreter.RowsOf(pairs[7]);
            TLanes a = default;
            TLanes b = default;
            TLanes c = default;
            TLanes d = default;
            for (nint offset = 0; offset < bytes; offset += sizeof(TNumbers))
            {
                TLanes.AddProduct(ref a, *(TLanes*)(xA + offset), *(TLanes*)(yA + offset));
                TLanes.AddProduct(ref b, *(TLanes*)(xB + offset), *(TLanes*)(yB + offset));
                TLanes.AddProduct(ref c, *(TLanes*)(xC + offset), *(TLanes*)(yC + offset));
                TLanes.AddProduct(ref d, *(TLanes*)(xD + offset), *(TLanes*)(yD + offset));
            }

            Totals[k] += a;
            Totals[k + 1] += b;
            Totals[k + 2] += c;
            Totals[k + 3] += d;
        }
    }

    /// <summary>Adds one tile to the sums of the first products in double-double, two at a time.</summary>
    [MethodImpl(AggressiveOptimization | NoInlining)]
    private void AddPreciseProducts(int* slots, int count, nint registers)
    {
        for (int k = 0; k < count; k += 2)
        {
            int* pairs = slots + (2 * k);
            var xA = (TwoWords<TLanes>*)InDoubleDouble[pairs[0]];
            var yA = (TwoWords<TLanes>*)InDoubleDouble[pairs[1]];
            var xB = (TwoWords<TLanes>*)InDoubleDouble[pairs[2]];
            var yB = (TwoWords<TLanes>*)InDoubleDouble[pairs[3]];
            TwoWords<TLanes> a = default;
            TwoWords<TLanes> b = default;
            for (nint i = 0; i < registers; i++)
            {
                a = TwoWords<TLanes>.MultiplyAdd(xA[i], yA[i], a);
                b = TwoWords<TLanes>.MultiplyAdd(xB[i], yB[i], b);
            }

            PreciseTotals[k] = (PreciseTotals[k] + a).Normalize();
            PreciseTotals[k + 1] = (PreciseTotals[k + 1] + b).Normalize();
        }
    }
}

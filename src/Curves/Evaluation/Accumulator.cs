using NativeLsir.Interop;
using NativeLsir.Kernels.Precisions;
using NativeLsir.Kernels.Simd;

namespace NativeLsir.Curves.Evaluation;

/// <summary>
/// One thread's memory for the passes of a model: an <see cref="Interpreter{TNumbers, TLanes}"/> in each precision, and
/// the running sum of each inner product of its results, lane by lane.
/// </summary>
internal sealed unsafe class Accumulator<TLanes> : IDisposable
    where TLanes : unmanaged, ILanes<TLanes, double>
{
    // The slots of the most common pass should fill about this much of the first-level cache. The limits on the registers
    // in a slot keep the cost of decoding small, and the rounding of a tile's sums too.
    private const int TileBytes = 24 << 10;
    private const int MinHeight = 8;
    private const int MaxHeight = 32;

    private readonly NativeBuffer<byte> memory;

    /// <summary>Makes room for tiles, which need be no higher than some number of registers.</summary>
    public Accumulator(CompiledModel model, int maxRegisters)
    {
        Tape first = model.FirstOrder.Tape;
        Tape second = model.SecondOrder.Tape;
        int slots = Math.Max(first.Slots, second.Slots);
        int uniforms = Math.Max(first.UniformCount, second.UniformCount);
        int fitting = Math.Clamp(TileBytes / (first.Slots * sizeof(TLanes)), MinHeight, MaxHeight);
        Height = Math.Min(fitting, maxRegisters);
        int products = model.SecondOrder.Count + Pass.ProductsAtOnce;

        // The two interpreters never run at the same time, so they share their memory.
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

    /// <summary>The sums of the products that are formed in double-double, which are the first.</summary>
    public TwoWords<TLanes>* PreciseTotals { get; }

    /// <summary>The sums of the others, at their own indices.</summary>
    public TLanes* Totals { get; }

    /// <summary>Zeroes the sums of a pass, of which the first few are to be formed in double-double.</summary>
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

    /// <summary>Adds one tile to the sums of some products, in double and from the heads alone.</summary>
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

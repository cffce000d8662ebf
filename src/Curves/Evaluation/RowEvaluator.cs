using NativeLsir.Emulation;
using NativeLsir.Interop;
using NativeLsir.Kernels.Precisions;
using NativeLsir.Kernels.Simd;

namespace NativeLsir.Curves.Evaluation;

/// <summary>What one call of <see cref="RowEvaluator.Sum"/> is to do.</summary>
/// <param name="Pass">The tape and its inner products.</param>
/// <param name="PreciseProducts">
/// How many products, from the first on, are summed in double-double. If any is, the tape is run in double-double too.
/// </param>
/// <param name="Differences">Receives y − f for each row, unless it is null.</param>
internal readonly record struct SumRequest(Pass Pass, int PreciseProducts, double[]? Differences);

/// <summary>Is shown the results of a tape for one row.</summary>
internal delegate void RowVisitor(int row, ReadOnlySpan<DoubleDouble> results);

/// <summary>
/// One thread's means to evaluate a model on a range of rows. It holds a single tile of them at a time, so the Jacobian is
/// never stored whole.
/// </summary>
internal abstract class RowEvaluator : IDisposable
{
    /// <summary>Makes an evaluator for the passes of a model, on up to some rows at a call.</summary>
    public static RowEvaluator For(CompiledModel model, int rows, VectorWidth width) =>
        width switch
        {
            VectorWidth.Bits512 => new RowEvaluator<Lanes512<double>>(model, rows),
            VectorWidth.Bits256 => new RowEvaluator<Lanes256<double>>(model, rows),
            _ => new RowEvaluator<Lanes128<double>>(model, rows),
        };

    /// <summary>Writes the inner products of a pass over some rows.</summary>
    public abstract void Sum(
        SumRequest request,
        TapeInputs inputs,
        (int First, int Count) rows,
        Span<DoubleDouble> sums,
        CancellationToken cancellation
    );

    /// <summary>Runs a tape in double-double, and shows a visitor each row. That is far slower than a sum.</summary>
    public abstract void Visit(
        Tape tape,
        TapeInputs inputs,
        int rows,
        RowVisitor visit,
        CancellationToken cancellation
    );

    public abstract void Dispose();
}

/// <summary>The <see cref="RowEvaluator"/> for one register width.</summary>
internal sealed unsafe class RowEvaluator<TLanes> : RowEvaluator
    where TLanes : unmanaged, ILanes<TLanes, double>
{
    // The slots of the most common pass should fill about this much of the first-level cache. The limits on the registers
    // in a slot keep the cost of decoding small, and the rounding of a tile's sums too.
    private const int TileBytes = 24 << 10;
    private const int MinHeight = 8;
    private const int MaxHeight = 32;

    private readonly NativeBuffer<byte> memory;
    private readonly Interpreter<Doubles<TLanes>, TLanes> inDouble;
    private readonly Interpreter<DoubleDoubles<TLanes>, TLanes> inDoubleDouble;

    // The running sum of each inner product in each lane.
    private readonly TwoWords<TLanes>* preciseTotals;
    private readonly TLanes* totals;

    public RowEvaluator(CompiledModel model, int rows)
    {
        Tape first = model.FirstOrder.Tape;
        Tape second = model.SecondOrder.Tape;
        int slots = Math.Max(first.Slots, second.Slots);
        int uniforms = Math.Max(first.Prologue.Length, second.Prologue.Length);
        int fitting = Math.Clamp(TileBytes / (first.Slots * sizeof(TLanes)), MinHeight, MaxHeight);
        int height = Math.Min(fitting, (rows / TLanes.Count) + 1);
        int products = model.SecondOrder.Count + Pass.ProductsAtOnce;

        // The two interpreters never run at the same time, so they share their memory.
        memory = new NativeBuffer<byte>(((3L * products) + (2 * (uniforms + ((long)slots * height)))) * sizeof(TLanes));
        totals = (TLanes*)memory.First;
        preciseTotals = (TwoWords<TLanes>*)(totals + products);
        inDouble = new((Doubles<TLanes>*)(preciseTotals + products), uniforms, height);
        inDoubleDouble = new((DoubleDoubles<TLanes>*)(preciseTotals + products), uniforms, height);
    }

    [MethodImpl(AggressiveOptimization)]
    public override void Sum(
        SumRequest request,
        TapeInputs inputs,
        (int First, int Count) rows,
        Span<DoubleDouble> sums,
        CancellationToken cancellation
    )
    {
        int count = request.Pass.Count;
        new Span<TLanes>(totals, count + Pass.ProductsAtOnce).Clear();
        if (request.PreciseProducts == 0)
        {
            SumTiles(inDouble, request, inputs, rows, cancellation);
        }
        else
        {
            new Span<TwoWords<TLanes>>(preciseTotals, request.PreciseProducts + 1).Clear();
            SumTiles(inDoubleDouble, request, inputs, rows, cancellation);
        }

        for (int k = 0; k < request.PreciseProducts; k++)
        {
            sums[k] = SumOfLanes(preciseTotals[k]);
        }

        for (int k = request.PreciseProducts; k < count; k++)
        {
            TLanes sum = totals[k] + totals[k].Swap(1);
            sum = TLanes.Count > 2 ? sum + sum.Swap(2) : sum;
            sums[k] = (TLanes.Count > 4 ? sum + sum.Swap(4) : sum).First;
        }
    }

    public override void Visit(Tape tape, TapeInputs inputs, int rows, RowVisitor visit, CancellationToken cancellation)
    {
        var results = new DoubleDouble[tape.Results.Length];
        inDoubleDouble.Start(tape, inputs);
        for (int done = 0, length; done < rows; done += length)
        {
            cancellation.ThrowIfCancellationRequested();
            length = Math.Min(inDoubleDouble.TileRows, rows - done);
            inDoubleDouble.Run(tape, inputs, done, length);
            for (int row = 0; row < length; row++)
            {
                for (int k = 0; k < results.Length; k++)
                {
                    results[k] = Interpreter<DoubleDoubles<TLanes>, TLanes>.At(inDoubleDouble[tape.Results[k]], row);
                }

                visit(done + row, results);
            }
        }
    }

    public override void Dispose() => memory.Dispose();

    [MethodImpl(AggressiveInlining)]
    private static DoubleDouble SumOfLanes(TwoWords<TLanes> sum)
    {
        sum += sum.Swap(1);
        sum = TLanes.Count > 2 ? sum + sum.Swap(2) : sum;
        sum = TLanes.Count > 4 ? sum + sum.Swap(4) : sum;
        return DoubleDouble.TwoSum(sum.Head.First, sum.Tail.First);
    }

    [MethodImpl(AggressiveOptimization)]
    private void SumTiles<TNumbers>(
        in Interpreter<TNumbers, TLanes> interpreter,
        SumRequest request,
        TapeInputs inputs,
        (int First, int Count) rows,
        CancellationToken cancellation
    )
        where TNumbers : unmanaged, INumbers<TNumbers, TLanes>
    {
        Pass pass = request.Pass;
        interpreter.Start(pass.Tape, inputs);
        for (int done = 0, length; done < rows.Count; done += length)
        {
            cancellation.ThrowIfCancellationRequested();
            length = Math.Min(interpreter.TileRows, rows.Count - done);
            int registers = interpreter.Run(pass.Tape, inputs, rows.First + done, length);
            fixed (int* slots = pass.Slots)
            {
                AddPreciseProducts(slots, request.PreciseProducts, registers);
                AddProducts(interpreter, slots, request.PreciseProducts, pass.Count, registers);
            }

            TNumbers* differences = interpreter[pass.Tape.Results[CompiledModel.Difference]];
            for (int row = 0; row < length && request.Differences is not null; row++)
            {
                request.Differences[rows.First + done + row] = Interpreter<TNumbers, TLanes>.At(differences, row).Head;
            }
        }
    }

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
            byte* xA = (byte*)interpreter[pairs[0]];
            byte* yA = (byte*)interpreter[pairs[1]];
            byte* xB = (byte*)interpreter[pairs[2]];
            byte* yB = (byte*)interpreter[pairs[3]];
            byte* xC = (byte*)interpreter[pairs[4]];
            byte* yC = (byte*)interpreter[pairs[5]];
            byte* xD = (byte*)interpreter[pairs[6]];
            byte* yD = (byte*)interpreter[pairs[7]];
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

            totals[k] += a;
            totals[k + 1] += b;
            totals[k + 2] += c;
            totals[k + 3] += d;
        }
    }

    /// <summary>Adds one tile to the sums of the first products in double-double, two at a time.</summary>
    [MethodImpl(AggressiveOptimization | NoInlining)]
    private void AddPreciseProducts(int* slots, int count, nint registers)
    {
        for (int k = 0; k < count; k += 2)
        {
            int* pairs = slots + (2 * k);
            var xA = (TwoWords<TLanes>*)inDoubleDouble[pairs[0]];
            var yA = (TwoWords<TLanes>*)inDoubleDouble[pairs[1]];
            var xB = (TwoWords<TLanes>*)inDoubleDouble[pairs[2]];
            var yB = (TwoWords<TLanes>*)inDoubleDouble[pairs[3]];
            TwoWords<TLanes> a = default;
            TwoWords<TLanes> b = default;
            for (nint i = 0; i < registers; i++)
            {
                a = TwoWords<TLanes>.MultiplyAdd(xA[i], yA[i], a);
                b = TwoWords<TLanes>.MultiplyAdd(xB[i], yB[i], b);
            }

            preciseTotals[k] = (preciseTotals[k] + a).Normalize();
            preciseTotals[k + 1] = (preciseTotals[k + 1] + b).Normalize();
        }
    }
}

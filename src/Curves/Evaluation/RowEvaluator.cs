using NativeLsir.Curves.Formulas;
using NativeLsir.Emulation;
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

/// <summary>Receives the results of a tape for one row.</summary>
internal delegate void RowVisitor(int row, ReadOnlySpan<DoubleDouble> results);

/// <summary>
/// Evaluates a model on a range of rows, for one thread. It holds only one tile (block) of rows at a time, so the
/// Jacobian is never stored whole.
/// </summary>
internal abstract class RowEvaluator : IDisposable
{
    /// <summary>
    /// Makes an evaluator for the passes of a model. A tile is made no larger than <paramref name="rows"/> rows need.
    /// </summary>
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

    /// <summary>
    /// Runs a tape in double-double, and calls a visitor for each row. That is far slower than <see cref="Sum"/>.
    /// </summary>
    public abstract void Visit(
        Tape tape,
        TapeInputs inputs,
        int rows,
        RowVisitor visit,
        CancellationToken cancellation
    );

    public abstract void Dispose();
}

/// <summary>The <see cref="RowEvaluator"/> for one register width. Its lanes hold consecutive rows.</summary>
internal sealed unsafe class RowEvaluator<TLanes>(CompiledModel model, int maxRows) : RowEvaluator
    where TLanes : unmanaged, ILanes<TLanes, double>
{
    private readonly Accumulator<TLanes> accumulator = new(model, (maxRows / TLanes.Count) + 1);

    private int TileRows => accumulator.Height * TLanes.Count;

    [MethodImpl(AggressiveOptimization)]
    public override void Sum(
        SumRequest request,
        TapeInputs inputs,
        (int First, int Count) rows,
        Span<DoubleDouble> sums,
        CancellationToken cancellation
    )
    {
        accumulator.Clear(request.Pass, request.PreciseProducts);
        if (request.PreciseProducts == 0)
        {
            SumTiles(accumulator.InDouble, request, inputs, rows, cancellation);
        }
        else
        {
            SumTiles(accumulator.InDoubleDouble, request, inputs, rows, cancellation);
        }

        for (int k = 0; k < request.PreciseProducts; k++)
        {
            sums[k] = SumOfLanes(accumulator.PreciseTotals[k]);
        }

        for (int k = request.PreciseProducts; k < request.Pass.Count; k++)
        {
            sums[k] = SumOfLanes(accumulator.Totals[k]);
        }
    }

    public override void Visit(Tape tape, TapeInputs inputs, int rows, RowVisitor visit, CancellationToken cancellation)
    {
        Interpreter<DoubleDoubles<TLanes>, TLanes> interpreter = accumulator.InDoubleDouble;
        var results = new DoubleDouble[tape.Results.Length];
        Start(interpreter, tape, inputs);
        for (int done = 0, length; done < rows; done += length)
        {
            cancellation.ThrowIfCancellationRequested();
            length = Math.Min(TileRows, rows - done);
            RunTile(interpreter, tape, inputs, done, length);
            for (int row = 0; row < length; row++)
            {
                for (int k = 0; k < results.Length; k++)
                {
                    results[k] = interpreter.At(tape.Results[k], row);
                }

                visit(done + row, results);
            }
        }
    }

    public override void Dispose() => accumulator.Dispose();

    [MethodImpl(AggressiveInlining)]
    private static double SumOfLanes(TLanes sum)
    {
        sum += sum.Swap(1);
        sum = TLanes.Count > 2 ? sum + sum.Swap(2) : sum;
        return (TLanes.Count > 4 ? sum + sum.Swap(4) : sum).First;
    }

    [MethodImpl(AggressiveInlining)]
    private static DoubleDouble SumOfLanes(TwoWords<TLanes> sum)
    {
        sum += sum.Swap(1);
        sum = TLanes.Count > 2 ? sum + sum.Swap(2) : sum;
        sum = TLanes.Count > 4 ? sum + sum.Swap(4) : sum;
        return DoubleDouble.TwoSum(sum.Head.First, sum.Tail.First);
    }

    /// <summary>Gives every lane the parameters and the settings, and computes the uniform values.</summary>
    [MethodImpl(AggressiveOptimization)]
    private static void Start<TNumbers>(in Interpreter<TNumbers, TLanes> interpreter, Tape tape, TapeInputs inputs)
        where TNumbers : unmanaged, INumbers<TNumbers, TLanes>
    {
        foreach (Instruction input in tape.UniformInputs)
        {
            DoubleDouble value =
                input.Operation == Operation.Parameter ? inputs.Parameters[input.Index] : inputs.Settings[input.Index];
            *interpreter[input.Result] = TNumbers.Of(TLanes.Broadcast(value.Head), TLanes.Broadcast(value.Tail));
        }

        interpreter.Start(tape, inputs.IsCareful);
    }

    /// <summary>
    /// Computes the results for one tile, and returns the number of registers that each fills. Lanes past the last row
    /// are zeroed, so that they add nothing to the sums.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    private static int RunTile<TNumbers>(
        in Interpreter<TNumbers, TLanes> interpreter,
        Tape tape,
        TapeInputs inputs,
        int firstRow,
        int rows
    )
        where TNumbers : unmanaged, INumbers<TNumbers, TLanes>
    {
        foreach (Instruction column in tape.Columns)
        {
            Load(inputs.Columns[column.Index].AsSpan(firstRow, rows), interpreter[column.Result]);
        }

        int registers = (rows + TLanes.Count - 1) / TLanes.Count;
        interpreter.Run(tape, registers, inputs.IsCareful);
        int rowsInLast = rows % TLanes.Count;
        if (rowsInLast > 0)
        {
            TLanes mask = default;
            new Span<long>(&mask, rowsInLast).Fill(-1);
            foreach (int slot in tape.Results)
            {
                TNumbers* last = interpreter[slot] + registers - 1;
                *last = TNumbers.Of(last->Head & mask, last->Tail & mask);
            }
        }

        return registers;
    }

    /// <summary>
    /// Copies a column into a slot. The last register is padded with the last value, since a zero might send a function
    /// down its slow path.
    /// </summary>
    [MethodImpl(AggressiveOptimization | NoInlining)]
    private static void Load<TNumbers>(ReadOnlySpan<double> values, TNumbers* slot)
        where TNumbers : unmanaged, INumbers<TNumbers, TLanes>
    {
        int row = 0;
        fixed (double* first = values)
        {
            for (; row + TLanes.Count <= values.Length; row += TLanes.Count)
            {
                *slot++ = TNumbers.Of(TLanes.Load(first + row), default);
            }
        }

        if (row < values.Length)
        {
            *slot = TNumbers.Of(TLanes.Broadcast(values[^1]), default);
            values[row..].CopyTo(new Span<double>(slot, TLanes.Count));
        }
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
        Tape tape = request.Pass.Tape;
        Start(interpreter, tape, inputs);
        for (int done = 0, length; done < rows.Count; done += length)
        {
            cancellation.ThrowIfCancellationRequested();
            length = Math.Min(TileRows, rows.Count - done);
            int registers = RunTile(interpreter, tape, inputs, rows.First + done, length);
            accumulator.Add(interpreter, request.Pass, request.PreciseProducts, registers);
            int slot = tape.Results[CompiledModel.Difference];
            for (int row = 0; row < length && request.Differences is { } differences; row++)
            {
                differences[rows.First + done + row] = interpreter.At(slot, row).Head;
            }
        }
    }
}

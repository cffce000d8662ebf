using NativeLsir.Curves.Formulas;
using NativeLsir.Curves.Functions;
using NativeLsir.Emulation;
using NativeLsir.Kernels.Simd;

namespace NativeLsir.Curves.Evaluation;

/// <summary>
/// Runs a <see cref="Tape"/> on one tile of rows at a time. Each step is a short loop over vector registers, so the cost
/// of decoding it is shared by the rows, and no code is generated at run time.
/// </summary>
/// <remarks>
/// An infinite intermediate value need not be a fault: 1/(1 + exp(800)) is 0. But it turns double-double arithmetic and
/// the chain rule into NaN. A <em>careful</em> run mends such values one by one, and is used only after a plain one fails.
/// </remarks>
/// <param name="memory">Room for the uniform values, and then for <paramref name="height"/> registers in each slot.</param>
/// <param name="uniformCount">The most uniform values of any tape that will be run.</param>
/// <param name="height">The most registers of rows in a tile.</param>
internal readonly unsafe struct Interpreter<TNumbers, TLanes>(TNumbers* memory, int uniformCount, int height)
    where TNumbers : unmanaged, INumbers<TNumbers, TLanes>
    where TLanes : unmanaged, ILanes<TLanes, double>
{
    // The uniform values run downwards from the first slot, so that a negative slot number is an offset.
    private readonly TNumbers* origin = memory + uniformCount;

    private interface IBinary
    {
        static abstract TNumbers Apply(TNumbers left, TNumbers right);
    }

    /// <summary>The most rows in a tile.</summary>
    public int TileRows => height * TLanes.Count;

    /// <summary>The first register of a slot.</summary>
    public TNumbers* this[int slot]
    {
        [MethodImpl(AggressiveInlining)]
        get => origin + (slot < 0 ? slot : slot * height);
    }

    /// <summary>The value of one row of the tile in a slot.</summary>
    [MethodImpl(AggressiveInlining)]
    public static DoubleDouble At(TNumbers* slot, int row)
    {
        double* head = HeadOf(slot, row);
        return new DoubleDouble(*head, sizeof(TNumbers) == sizeof(TLanes) ? 0 : head[TLanes.Count]);
    }

    /// <summary>Computes the uniform values.</summary>
    [MethodImpl(AggressiveOptimization | NoInlining)]
    public void Start(Tape tape, TapeInputs inputs)
    {
        foreach (ref readonly Instruction step in tape.Prologue.AsSpan())
        {
            TNumbers* result = origin + step.Result;
            switch (step.Operation)
            {
                case Operation.Constant:
                    *result = Broadcast(tape.Constants[step.Index]);
                    break;
                case Operation.Parameter:
                    *result = Broadcast(inputs.Parameters[step.Index]);
                    break;
                case Operation.Setting:
                    *result = Broadcast(inputs.Settings[step.Index]);
                    break;
                case Operation.Multiply or Operation.Chain when !inputs.IsCareful:
                    // Most uniform values are products, and a loop for each would take as long as a short tile does.
                    *result = origin[step.Left] * origin[step.Right];
                    break;
                default:
                    Execute(step, 1, inputs.IsCareful);
                    break;
            }
        }
    }

    /// <summary>Computes the results for some rows. Their lanes past the last row are zero.</summary>
    /// <returns>The number of registers in each slot.</returns>
    [MethodImpl(AggressiveOptimization | NoInlining)]
    public int Run(Tape tape, TapeInputs inputs, int firstRow, int rows)
    {
        int registers = (rows + TLanes.Count - 1) / TLanes.Count;
        int rowsInLast = rows - ((registers - 1) * TLanes.Count);
        TLanes mask = default;
        for (int lane = 0; lane < rowsInLast; lane++)
        {
            ((long*)&mask)[lane] = -1;
        }

        foreach (ref readonly Instruction step in tape.Body.AsSpan())
        {
            if (step.Operation == Operation.Column)
            {
                Load(inputs.Columns[step.Index].AsSpan(firstRow, rows), this[step.Result]);
            }
            else
            {
                Execute(step, registers, inputs.IsCareful);
            }
        }

        for (int k = 0; k < tape.Results.Length && rowsInLast < TLanes.Count; k++)
        {
            TNumbers* last = this[tape.Results[k]] + registers - 1;
            *last = TNumbers.Of(last->Head & mask, last->Tail & mask);
        }

        return registers;
    }

    [MethodImpl(AggressiveInlining)]
    private static double* HeadOf(TNumbers* slot, int row) =>
        (double*)(slot + (row / TLanes.Count)) + (row % TLanes.Count);

    [MethodImpl(AggressiveInlining)]
    private static TNumbers Broadcast(DoubleDouble value) =>
        TNumbers.Of(TLanes.Broadcast(value.Head), TLanes.Broadcast(value.Tail));

    /// <summary>Copies a column. Its last value fills the last register, since a zero might take a function's slow path.</summary>
    [MethodImpl(AggressiveOptimization | NoInlining)]
    private static void Load(ReadOnlySpan<double> values, TNumbers* slot)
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
            *slot = Broadcast(values[^1]);
            for (int lane = 0; row + lane < values.Length; lane++)
            {
                ((double*)slot)[lane] = values[row + lane];
            }
        }
    }

    /// <summary>One operation on all registers. A step of 0 repeats a uniform operand.</summary>
    [MethodImpl(AggressiveInlining)]
    private static void Map<TBinary>(
        TNumbers* left,
        nint leftStep,
        TNumbers* right,
        nint rightStep,
        TNumbers* result,
        nint count
    )
        where TBinary : struct, IBinary
    {
        TNumbers* end = result + count;
        nint leftBytes = leftStep * sizeof(TNumbers);
        nint rightBytes = rightStep * sizeof(TNumbers);
        do
        {
            *result = TBinary.Apply(*left, *right);
            left = (TNumbers*)((byte*)left + leftBytes);
            right = (TNumbers*)((byte*)right + rightBytes);
        } while (++result < end);
    }

    [MethodImpl(AggressiveOptimization | NoInlining)]
    private void Execute(in Instruction step, nint count, bool isCareful)
    {
        TNumbers* left = this[step.Left];
        TNumbers* right = this[step.Right];
        TNumbers* result = this[step.Result];
        nint leftStep = step.Left < 0 ? 0 : 1;
        nint rightStep = step.Right < 0 ? 0 : 1;
        switch (step.Operation)
        {
            case Operation.Add:
                Map<Sum>(left, leftStep, right, rightStep, result, count);
                break;
            case Operation.Subtract:
                Map<Difference>(left, leftStep, right, rightStep, result, count);
                break;
            case Operation.Multiply or Operation.Chain:
                Map<Multiple>(left, leftStep, right, rightStep, result, count);
                break;
            case Operation.Divide:
                Map<Quotient>(left, leftStep, right, rightStep, result, count);
                break;
            case Operation.Negate:
                Map<Negation>(left, leftStep, right, rightStep, result, count);
                break;
            case Operation.Power:
                TNumbers.Power(left, leftStep, right, rightStep, result, count);
                return;
            case Operation.Function:
                TNumbers.Apply((ElementaryFunction)step.Index, left, result, count);
                return;
            default:
                Map<Copy>(left, leftStep, right, rightStep, result, count);
                return;
        }

        if (isCareful)
        {
            Mend(step, (int)count * TLanes.Count);
        }
    }

    /// <summary>Computes each result that is not finite again, from the heads of its operands alone.</summary>
    [MethodImpl(AggressiveOptimization | NoInlining)]
    private void Mend(in Instruction step, int rows)
    {
        for (int row = 0; row < rows; row++)
        {
            double* head = HeadOf(this[step.Result], row);
            if (double.IsFinite(*head))
            {
                continue;
            }

            double left = *HeadOf(this[step.Left], step.Left < 0 ? 0 : row);
            double right = *HeadOf(this[step.Right], step.Right < 0 ? 0 : row);
            *head = ScalarArithmetic.Compute(step.Operation, step.Index, left, right);
            if (sizeof(TNumbers) > sizeof(TLanes))
            {
                head[TLanes.Count] = 0;
            }
        }
    }

    private struct Sum : IBinary
    {
        [MethodImpl(AggressiveInlining)]
        public static TNumbers Apply(TNumbers left, TNumbers right) => left + right;
    }

    private struct Difference : IBinary
    {
        [MethodImpl(AggressiveInlining)]
        public static TNumbers Apply(TNumbers left, TNumbers right) => left - right;
    }

    private struct Multiple : IBinary
    {
        [MethodImpl(AggressiveInlining)]
        public static TNumbers Apply(TNumbers left, TNumbers right) => left * right;
    }

    private struct Quotient : IBinary
    {
        [MethodImpl(AggressiveInlining)]
        public static TNumbers Apply(TNumbers left, TNumbers right) => left / right;
    }

    private struct Negation : IBinary
    {
        [MethodImpl(AggressiveInlining)]
        public static TNumbers Apply(TNumbers left, TNumbers right) => -left;
    }

    private struct Copy : IBinary
    {
        [MethodImpl(AggressiveInlining)]
        public static TNumbers Apply(TNumbers left, TNumbers right) => left;
    }
}

using NativeLsir.Curves.Formulas;
using NativeLsir.Curves.Functions;
using NativeLsir.Emulation;
using NativeLsir.Kernels.Simd;

namespace NativeLsir.Curves.Evaluation;

/// <summary>
/// Runs a <see cref="Tape"/> on one tile (block) of rows at a time. Each instruction is a short loop over vector
/// registers, so the cost of decoding it is shared by the rows, and no code is generated at run time. A
/// <em>uniform</em> value is one that is the same for all rows, and is computed only once.
/// </summary>
/// <remarks>
/// An infinite intermediate value need not be a fault: 1/(1 + exp(800)) is 0. But it turns double-double arithmetic and
/// the chain rule into NaN. A <em>careful</em> run recomputes each such value in scalar double arithmetic. That is
/// slow, so it is used only after a plain run has failed.
/// </remarks>
/// <param name="memory">
/// Room for the uniform values, and then for <paramref name="height"/> registers in each slot.
/// </param>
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

    /// <summary>The first register of a slot.</summary>
    public TNumbers* this[int slot]
    {
        [MethodImpl(AggressiveInlining)]
        get => origin + (slot < 0 ? slot : slot * height);
    }

    /// <summary>The first register of a slot that is known to have a value for each row.</summary>
    [MethodImpl(AggressiveInlining)]
    public TNumbers* RowsOf(int slot) => origin + (slot * height);

    /// <summary>The value for one row of the tile, in a slot that has a value for each row.</summary>
    [MethodImpl(AggressiveInlining)]
    public DoubleDouble At(int slot, int row)
    {
        double* head = HeadOf(RowsOf(slot), row);
        return new DoubleDouble(*head, sizeof(TNumbers) == sizeof(TLanes) ? 0 : head[TLanes.Count]);
    }

    /// <summary>
    /// Computes the uniform values. The caller must have filled the slots of the <see cref="Tape.UniformInputs"/>.
    /// </summary>
    [MethodImpl(AggressiveOptimization | NoInlining)]
    public void Start(Tape tape, bool isCareful)
    {
        foreach ((int slot, DoubleDouble value) in tape.Constants)
        {
            origin[slot] = TNumbers.Of(TLanes.Broadcast(value.Head), TLanes.Broadcast(value.Tail));
        }

        foreach (ref readonly Instruction step in tape.Prologue.AsSpan())
        {
            // Most uniform values are products. They are formed inline, since a call of Map for each would take as long
            // as evaluating a short tile.
            if (step.Operation is Operation.Multiply or Operation.Chain && !isCareful)
            {
                origin[step.Result] = origin[step.Left] * origin[step.Right];
            }
            else
            {
                Execute(step, 1, isCareful);
            }
        }
    }

    /// <summary>
    /// Computes the results of a tile. The caller must have filled the slots of the <see cref="Tape.Columns"/>.
    /// </summary>
    [MethodImpl(AggressiveOptimization | NoInlining)]
    public void Run(Tape tape, int registers, bool isCareful)
    {
        foreach (ref readonly Instruction step in tape.Body.AsSpan())
        {
            Execute(step, registers, isCareful);
        }
    }

    [MethodImpl(AggressiveInlining)]
    private static double* HeadOf(TNumbers* slot, int row) =>
        (double*)(slot + (row / TLanes.Count)) + (row % TLanes.Count);

    /// <summary>Applies one operation to all registers of a slot. A stride of 0 repeats a uniform operand.</summary>
    [MethodImpl(AggressiveOptimization | NoInlining)]
    private static void Map<TBinary>(
        TNumbers* left,
        nint leftStride,
        TNumbers* right,
        nint rightStride,
        TNumbers* result,
        nint count
    )
        where TBinary : struct, IBinary
    {
        // In double (where TNumbers is a single register) the loop's overhead would exceed its one operation, so it is
        // unrolled four times.
        TNumbers* end = result + count;
        if (sizeof(TNumbers) == sizeof(TLanes) && (leftStride & rightStride) != 0)
        {
            for (; result + 4 <= end; result += 4, left += 4, right += 4)
            {
                result[0] = TBinary.Apply(left[0], right[0]);
                result[1] = TBinary.Apply(left[1], right[1]);
                result[2] = TBinary.Apply(left[2], right[2]);
                result[3] = TBinary.Apply(left[3], right[3]);
            }
        }
        else if (sizeof(TNumbers) == sizeof(TLanes) && leftStride != 0)
        {
            for (TNumbers uniform = *right; result + 4 <= end; result += 4, left += 4)
            {
                result[0] = TBinary.Apply(left[0], uniform);
                result[1] = TBinary.Apply(left[1], uniform);
                result[2] = TBinary.Apply(left[2], uniform);
                result[3] = TBinary.Apply(left[3], uniform);
            }
        }

        for (; result < end; result++, left += leftStride, right += rightStride)
        {
            *result = TBinary.Apply(*left, *right);
        }
    }

    [MethodImpl(AggressiveInlining)]
    private void Execute(in Instruction step, nint count, bool isCareful)
    {
        TNumbers* left = this[step.Left];
        TNumbers* right = this[step.Right];
        TNumbers* result = this[step.Result];
        nint leftStride = step.Left < 0 ? 0 : 1;
        nint rightStride = step.Right < 0 ? 0 : 1;
        switch (step.Operation)
        {
            case Operation.Add:
                Map<Addition>(left, leftStride, right, rightStride, result, count);
                break;
            case Operation.Subtract:
                Map<Subtraction>(left, leftStride, right, rightStride, result, count);
                break;
            case Operation.Multiply or Operation.Chain:
                Map<Multiplication>(left, leftStride, right, rightStride, result, count);
                break;
            case Operation.Divide:
                Map<Division>(left, leftStride, right, rightStride, result, count);
                break;
            case Operation.Negate:
                Map<Negation>(left, leftStride, right, rightStride, result, count);
                break;
            case Operation.Power:
                TNumbers.Power(left, leftStride, right, rightStride, result, count);
                return;
            case Operation.Function:
                TNumbers.Apply((ElementaryFunction)step.Index, left, result, count);
                return;
            default:
                Map<Copy>(left, leftStride, right, rightStride, result, count);
                return;
        }

        if (isCareful)
        {
            RecomputeNonFinite(step, (int)count * TLanes.Count);
        }
    }

    /// <summary>
    /// Recomputes each result that is not finite, in double and from the heads of its operands alone.
    /// </summary>
    [MethodImpl(AggressiveOptimization | NoInlining)]
    private void RecomputeNonFinite(in Instruction step, int rows)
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

    private struct Addition : IBinary
    {
        [MethodImpl(AggressiveInlining)]
        public static TNumbers Apply(TNumbers left, TNumbers right) => left + right;
    }

    private struct Subtraction : IBinary
    {
        [MethodImpl(AggressiveInlining)]
        public static TNumbers Apply(TNumbers left, TNumbers right) => left - right;
    }

    private struct Multiplication : IBinary
    {
        [MethodImpl(AggressiveInlining)]
        public static TNumbers Apply(TNumbers left, TNumbers right) => left * right;
    }

    private struct Division : IBinary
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

using NativeLsir.Emulation;

namespace NativeLsir.Curves.Evaluation;

/// <summary>
/// The values that a <see cref="Tape"/> reads. <see cref="CompiledModel"/> says what each column and setting is.
/// </summary>
internal sealed class TapeInputs(double[][] columns, int parameters)
{
    public double[][] Columns { get; } = columns;

    public DoubleDouble[] Parameters { get; } = new DoubleDouble[parameters];

    public double[] Settings { get; } = new double[parameters + 1];

    /// <summary>
    /// Whether the interpreter recomputes each value that is not finite in scalar arithmetic, which is slow.
    /// </summary>
    public bool IsCareful { get; set; }
}

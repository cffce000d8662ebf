using NativeLsir.Curves.Formulas;

namespace NativeLsir.Curves.Evaluation;

/// <summary>A formula with its <see cref="CompiledModel"/>s, each of which is made when it is first needed. Threads may share it.</summary>
internal sealed class CompiledFormula(Formula formula)
{
    private const int Weightings = 3;

    private readonly CompiledModel?[] models = new CompiledModel?[2 * Weightings];

    // Compiling adds nodes to the formula's graph.
    private readonly Lock gate = new();

    public Formula Formula => formula;

    public Linearity Linearity { get; } = new(formula);

    public CompiledModel For(Weighting weighting, bool isDifferenceGiven = false)
    {
        ref CompiledModel? model = ref models[(int)weighting + (isDifferenceGiven ? Weightings : 0)];
        if (Volatile.Read(ref model) is { } ready)
        {
            return ready;
        }

        lock (gate)
        {
            Volatile.Write(ref model, model ?? new CompiledModel(formula, weighting, isDifferenceGiven));
            return model;
        }
    }
}

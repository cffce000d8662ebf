using System.Collections.Concurrent;
using NativeLsir.Curves.Formulas;

namespace NativeLsir.Curves.Evaluation;

/// <summary>
/// A formula with its <see cref="CompiledModel"/>s, each of which is made when it is first needed. Threads may share
/// it.
/// </summary>
internal sealed class CompiledFormula(Formula formula)
{
    private readonly ConcurrentDictionary<ModelVariant, CompiledModel> models = [];

    // Compiling adds nodes to the formula's graph, so only one thread may compile at a time.
    private readonly Lock gate = new();

    public Formula Formula => formula;

    public Linearity Linearity { get; } = new(formula);

    public CompiledModel For(ModelVariant variant) =>
        models.TryGetValue(variant, out CompiledModel? model) ? model : Compile(variant);

    private CompiledModel Compile(ModelVariant variant)
    {
        lock (gate)
        {
            return models.GetOrAdd(variant, _ => new CompiledModel(formula, variant));
        }
    }
}

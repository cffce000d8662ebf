using NativeLsir.Emulation;
using NativeLsir.Interop;
using NativeLsir.Kernels.Vectors;
using NativeLsir.Solvers.Dense;
using NativeLsir.Solvers.Matrices;
using NativeLsir.Solvers.Sketching;

namespace NativeLsir.Solvers.Systems;

/// <summary>
/// Â under the weight matrix W of some <see cref="KnownErrors"/>. Whatever only has to be near the truth is left to the
/// stand-in: sketches, Gram matrices, and the products of inner iterations. Any other sweep is for the true problem.
/// </summary>
/// <remarks>
/// Such a sweep reads A twice. It forms all of t = b̂ − Âx̂ first, and only then applies W, so that the errors of W are
/// relative to the residual, and not to b.
/// </remarks>
/// <param name="standIn">The stand-in's rows, with its rounded weights.</param>
/// <param name="rows">The caller's rows under the same column scales, without weights.</param>
/// <param name="errors">Applies W.</param>
internal sealed class KnownErrorMatrix(RowBlockMatrix standIn, RowBlockMatrix rows, KnownErrors errors)
    : ScaledMatrix(standIn.Rows, standIn.Scales, standIn.Resources)
{
    private readonly Lazy<MultiwordVector> scratch = new(() => new MultiwordVector(rows.Rows));

    public override MatrixTraits Traits => standIn.Traits;

    public override double[]? RootWeights => standIn.RootWeights;

    private MultiwordVector Image => field ??= new MultiwordVector(Rows);

    public override void Run(Arithmetic arithmetic, ReadOnlySpan<Sweep> sweeps)
    {
        // The sweeps of one call are all of one kind. One that has no vector over the rows only forms ÂᵀWÂx.
        bool isGramProduct = sweeps[0] is { Addend: null, Image: null, GradientOf: null };
        bool standInSuffices = (arithmetic <= Arithmetic.Double && isGramProduct) || !sweeps[0].Subset.IsWhole;
        if (standInSuffices)
        {
            standIn.Run(arithmetic, sweeps);
            return;
        }

        foreach (ref readonly Sweep sweep in sweeps)
        {
            RunPrecisely(arithmetic == Arithmetic.TripleDouble ? arithmetic : Arithmetic.DoubleDouble, sweep);
        }
    }

    public override void Sketch<T>(Embedding omega, IRowIndexedVector? b, long firstRow, Panel<T> sketch) =>
        standIn.Sketch(omega, b is null ? null : errors.Decorrelate(b), firstRow, sketch);

    public override void AddGram(GramMatrix sum, IRowIndexedVector? b, Panel<double>? divisor) =>
        standIn.AddGram(sum, b is null ? null : errors.Decorrelate(b), divisor);

    public override ScaledMatrix CopyInLowPrecision(CopyFormat format) => standIn.CopyInLowPrecision(format);

    private void RunPrecisely(Arithmetic arithmetic, in Sweep sweep)
    {
        MultiwordVector t = Image;
        t.Clear();
        if (sweep.X is null)
        {
            for (int word = 0; word < sweep.GradientOf!.Words; word++)
            {
                sweep.GradientOf.ReadPadded(word, 0, t.Word(word));
            }
        }
        else
        {
            rows.Run(arithmetic, sweep with { Image = t, Sums = null, GradientOf = null, Gradient = null });
            for (int word = 0; word < (sweep.Image?.Words ?? 0); word++)
            {
                sweep.Image!.Write(word, 0, t.Word(word)[..Math.Min(Rows, sweep.Image.Length)]);
            }
        }

        ReadOnlySpan<double> observed = t.Head[..errors.Weights.Length];
        double plain = VectorMath.Dot(observed, observed);
        double weighted = Weigh(t, arithmetic);
        sweep.Sums?.Set([(plain, weighted)]);
        if (sweep.Gradient is not null)
        {
            rows.Run(arithmetic, new Sweep { GradientOf = t, Gradient = sweep.Gradient });
        }
    }

    /// <summary>Sets t ← Wt in the units of the stand-in's weights, and returns tᵀWt.</summary>
    private double Weigh(MultiwordVector t, Arithmetic arithmetic)
    {
        int observations = errors.Weights.Length;
        double[] weights = standIn.Weights!.Values;

        // The system has scaled all weights by one power of four.
        double scale = weights[0] / errors.Weights[0];
        double squares = scale * errors.Weigh(t, arithmetic, scratch, Resources.Cancellation);
        for (int word = 0; word < t.Words; word++)
        {
            VectorMath.Scale(t.Word(word)[..observations], scale);
        }

        // Penalty rows have ordinary weights.
        for (int i = observations; i < Rows; i++)
        {
            var entry = new TripleDouble(t.Head[i], DoubleDouble.TwoSum(t.Word(1)[i], t.Word(2)[i]));
            (t.Head[i], (t.Word(1)[i], t.Word(2)[i])) = entry * weights[i];
            squares += entry.Head * t.Head[i];
        }

        return squares;
    }
}
